"""Short bursts of excess power in the residual: whether they are glitches, and whether they move the posterior."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..diagnostics import Diagnostic, note, unsound, warning
from ..numerics.arrays import ComplexArray
from . import wavelets
from .fit import Fit, normalised
from .thresholds import THRESHOLDS
from .wavelets import Wavelet

MOST_WAVELETS = 4  # in one detector
CANDIDATES = 16  # near the merger, of which the fit may have absorbed different shares
MOST_ABSORBED = 0.6  # of a wavelet's SNR². The spread of the samples gives a larger share only roughly
WORTH_REFINING = 0.85  # of a threshold
SAME_BURST = 0.15  # s between wavelets
CROSSING = 0.043  # s for light to cross the Earth
ADVICE = "Subtract the glitch from the strain, or leave the detector out."


class Burst(NamedTuple):
    """A significant wavelet in one detector's residual."""

    detector: int
    wavelet: Wavelet
    strain: ComplexArray  # whitened, as it stands in the residual
    snr: float  # with what the fit has absorbed of it
    is_near: bool  # to the merger
    significance: float  # its SNR over the threshold


def find_bursts(fit: Fit, detector: int) -> list[Burst]:
    """Subtract a detector's most significant wavelet until none is left."""
    residual = fit.residual[detector]
    span = merger_span(fit, detector)
    bursts: list[Burst] = []
    while len(bursts) < MOST_WAVELETS:
        found = wavelets.search(fit, detector, residual, span)
        candidates = [_burst(fit, detector, residual, each, True) for each in found.within[:CANDIDATES]]
        candidates += [_burst(fit, detector, residual, each, False) for each in found.anywhere[:1]]
        burst = max(candidates, key=attrgetter("significance"))
        if burst.significance > WORTH_REFINING:
            wavelet = wavelets.refined(burst.wavelet, fit, detector, residual)
            burst = max(burst, _burst(fit, detector, residual, wavelet, burst.is_near), key=attrgetter("significance"))
        if burst.significance < 1:
            break
        bursts.append(burst)
        residual = residual - burst.strain
    return bursts


def merger_span(fit: Fit, detector: int) -> tuple[float, float]:
    """The times that count as near the merger."""
    first, last = np.quantile(fit.arrivals[:, detector], [0.05, 0.95]) + THRESHOLDS.near
    return first, last


def _burst(fit: Fit, detector: int, residual: ComplexArray, wavelet: Wavelet, is_near: bool) -> Burst:
    """The fit absorbs the same share of the noise along a wavelet as of a glitch: the variance of the samples."""
    strain = wavelet.fitted(fit, detector, residual)
    spread = fit.spread(detector, normalised(strain))
    snr = wavelet.snr / np.sqrt(1 - min(spread**2, MOST_ABSORBED))
    is_on_signal = is_near and spread * THRESHOLDS.glitch_on_signal > 1
    threshold = THRESHOLDS.glitch_on_signal if is_on_signal else THRESHOLDS.glitch
    return Burst(detector, wavelet, strain, snr, is_near, snr / threshold)


def check_bursts(fit: Fit, bursts: list[Burst]) -> list[Diagnostic]:
    """A diagnostic for each group of wavelets in one detector, the loudest first."""
    diagnostics = []
    left = sorted(bursts, key=lambda burst: -burst.snr)
    while left:
        together = [_belong_together(left[0], burst) for burst in left]
        diagnostics += _judge(fit, [burst for burst, joins in zip(left, together, strict=True) if joins])
        left = [burst for burst, joins in zip(left, together, strict=True) if not joins]
    return diagnostics


def _belong_together(first: Burst, second: Burst) -> bool:
    gap = abs(first.wavelet.time - second.wavelet.time) - first.wavelet.duration - second.wavelet.duration
    return first.detector == second.detector and gap < SAME_BURST


def _judge(fit: Fit, group: list[Burst]) -> list[Diagnostic]:
    loudest = group[0]
    name = fit.network.names[loudest.detector]
    snr = np.linalg.norm([burst.snr for burst in group])
    where = f"at GPS {fit.gps(loudest.wavelet.time):.3f}, near {loudest.wavelet.frequency:.0f} Hz"
    lead = np.median(fit.arrivals[:, loudest.detector]) - loudest.wavelet.time
    when = f"{abs(lead):.2f} s {'before' if lead > 0 else 'after'} the merger"
    shift = fit.spread(loudest.detector, np.sum([burst.strain for burst in group], axis=0))
    matters = shift > THRESHOLDS.shift or any(burst.is_near for burst in group)
    if not matters:
        text = f"{name} has a glitch of SNR {snr:.1f} {where}. It is {when}, and does not move the posterior."
        return [] if _is_in_taper(fit, loudest) else [note("distant-glitch", text)]
    if _is_of_the_signal(fit, loudest):
        text = (
            f"The waveform does not fit all of the signal: {name}'s residual has an SNR of {snr:.1f} {where}, {when}."
        )
        return [warning("misfit", text, "Compare with another model, and see that the priors hold the signal.")]
    if fit.explained.sum() < THRESHOLDS.detection**2:
        text = f"{name} has a glitch of SNR {snr:.1f} {where}, where the signal is sought."
    else:
        text = f"{name} has a glitch of SNR {snr:.1f} {where}. It is {when}, and can bias the posterior."
    return [unsound("glitch", text, ADVICE)]


def _is_in_taper(fit: Fit, burst: Burst) -> bool:
    """There the window itself spreads the noise's lines into bursts."""
    from_edge = min(burst.wavelet.time, fit.network.duration - burst.wavelet.time)
    return from_edge < fit.network.interferometers[burst.detector].strain_data.roll_off


def _is_of_the_signal(fit: Fit, burst: Burst) -> bool:
    """Whether an imperfect model, or a prior that shuts the signal out, explains a burst as well as a glitch does."""
    share = burst.snr**2 / max(fit.explained[burst.detector], 1)
    if share < THRESHOLDS.misfit:
        return True
    if share > 1:  # the fit is too poor to say how the detectors' signals are related
        return _is_coincident(fit, burst)
    expected, seen = _in_other_detectors(fit, burst)
    if expected < THRESHOLDS.witness:
        return share < THRESHOLDS.unwitnessed_misfit
    return seen > expected / 2


def _in_other_detectors(fit: Fit, burst: Burst) -> tuple[float, float]:
    """The SNR that the other detectors' residuals would have if the burst came with the signal, and what they have."""
    f = fit.network.frequencies
    delays = np.exp(-2j * np.pi * f * fit.arrivals[fit.best][:, None])
    templates = fit.templates[fit.best] * fit.whitening * delays
    responses = np.sum(templates.conj() * fit.signals[fit.best], axis=1) / np.sum(abs(templates) ** 2, axis=1)
    everywhere = burst.wavelet.spectrum(f) * fit.whitening * responses[:, None] * delays
    everywhere /= delays[burst.detector]
    own = everywhere[burst.detector]
    everywhere *= np.vdot(own, burst.strain) / np.vdot(own, own)
    others = np.delete(everywhere, burst.detector, axis=0)
    expected = float(np.linalg.norm(others))
    seen = np.vdot(others, np.delete(fit.residual, burst.detector, axis=0)).real / (expected + 1e-300)
    return expected, float(seen)


def _is_coincident(fit: Fit, burst: Burst) -> bool:
    """Whether another detector has the same wavelet at the same time, with at least a third of the amplitude."""
    f = fit.network.frequencies
    shapes = burst.wavelet.spectrum(f) * fit.whitening
    sensitivities = np.linalg.norm(shapes, axis=1)
    shifts = np.exp(2j * np.pi * f[:, None] * np.linspace(-CROSSING, CROSSING, 43))
    snrs = abs((normalised(shapes).conj() * fit.residual) @ shifts).max(axis=1)
    least = np.maximum(burst.wavelet.snr * sensitivities / sensitivities[burst.detector] / 3, THRESHOLDS.witness)
    return bool(np.delete(snrs > least, burst.detector).any())
