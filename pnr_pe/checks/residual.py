"""All the tests of the residual, in an order in which one fault is given one cause."""

from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..diagnostics import Diagnostic, causes
from ..likelihood.network import Network
from ..parallel.threads import threaded
from ..parameters.split import Columns
from .bursts import find_bursts
from .coherence import Alteration, Coherence
from .fit import Fit, first_samples, polarizations
from .glitches import check_bursts
from .level import check_level, measure_levels
from .lines import check_lines
from .lone_glitch import check_lone_glitch
from .thresholds import THRESHOLDS
from .timing import check_clocks, check_time_prior
from .whiteness import is_noise_free


class Examination(NamedTuple):
    """What the residual shows, and the alterations of the data that only another analysis can rule out."""

    fit: Fit
    diagnostics: list[Diagnostic]
    suspects: list[Alteration]


def examine(
    network: Network, samples: Columns, prior: Columns, times: tuple[float, float], cores: int | None = 1
) -> Examination:
    """Test the data once a waveform has been fitted to them.

    Parameters
    ----------
    network
        The data and the model.
    samples
        Whole samples of the posterior, with equal weights and in random order. The best fit alone also serves.
    prior
        Draws of the masses and spins from the prior.
    times
        The first and last GPS time of the prior.
    cores
        The number of threads. None is for all.
    """
    fit = Fit.of(network, samples, cores)
    wrong_levels = []
    noise = np.ones(len(network.names))
    for detector, ifo in enumerate(network.interferometers):
        levels = None if is_noise_free(ifo) else measure_levels(fit, detector)
        if levels is not None:
            wrong_levels += check_level(ifo.name, levels)
            noise[detector] = max(levels.band.value, 1) if levels.fault else 1
    fit = fit.with_noise_levels(noise)  # or louder noise would pass for glitches

    of_each_detector = threaded(partial(find_bursts, fit), range(len(noise)), cores)
    bursts = list(chain.from_iterable(of_each_detector))
    span = times[0] - network.start_time, times[1] - network.start_time
    coherence = Coherence(fit) if fit.explained.max() > THRESHOLDS.fit**2 else None
    outside = check_time_prior(fit, bursts, _bank(network, prior, samples, cores), span)
    # A glitch that draws the fit leaves the signal unfitted, which would pass for a wrong clock. A signal just outside
    # the time prior would pass for such a glitch.
    lone = check_lone_glitch(fit, coherence, bursts, span) if coherence and not causes(outside) else []
    if lone:
        return Examination(fit, lone + wrong_levels, [])
    timing = check_clocks(fit, bursts) or outside
    if causes(timing):  # the signal that was not fitted would pass for glitches too
        return Examination(fit, timing + wrong_levels, [])

    lines = [line for detector in range(len(noise)) for line in check_lines(fit, detector)]
    diagnostics = timing + wrong_levels + lines + check_bursts(fit, bursts)
    has_signal = fit.explained.sum() > THRESHOLDS.detection**2
    if coherence and has_signal and len(noise) > 1 and not causes(diagnostics):
        return Examination(fit, diagnostics, coherence.suspects())
    return Examination(fit, diagnostics, [])


def _bank(network: Network, prior: Columns, samples: Columns, cores: int | None) -> np.ndarray:
    """Templates of binaries from the prior, seen nearly face-on as most are. What it lacks is a sample's."""
    binaries = first_samples(prior, len(network.frequencies))
    count = len(binaries["mass_1"])
    view = {"luminosity_distance": 1000.0, "theta_jn": 0.5, "phi_jl": 0.0, "phase": 0.0}
    columns = {key: np.full(count, values[0]) for key, values in samples.items()} | binaries
    return polarizations(network, columns | {key: np.full(count, value) for key, value in view.items()}, cores)[:, 0]
