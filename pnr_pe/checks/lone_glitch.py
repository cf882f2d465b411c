"""A glitch that poses as the signal, so that the posterior describes the glitch."""

import numpy as np

from ..diagnostics import Diagnostic, unsound
from . import wavelets
from .bursts import CROSSING, Burst, merger_span
from .coherence import Coherence
from .fit import Fit
from .glitches import ADVICE
from .thresholds import THRESHOLDS


def check_lone_glitch(
    fit: Fit, coherence: Coherence, bursts: list[Burst], prior: tuple[float, float]
) -> list[Diagnostic]:
    """Name a glitch if the fit explains power in one detector alone, and that power is unlike a signal's.

    `prior` is the first and last time of the prior.
    """
    loudest = coherence.loudest
    if np.delete(fit.explained, loudest).sum() > THRESHOLDS.detection**2:
        return []
    text = _better_wavelet(fit, coherence) or _neglected_signal(fit, loudest, bursts, prior)
    return [unsound("lone-glitch", text, ADVICE)] if text else []


def _better_wavelet(fit: Fit, coherence: Coherence) -> str | None:
    """A wavelet fits better than a binary. The other detectors' silence adds to the evidence."""
    loudest = coherence.loudest
    names = fit.network.names
    found = wavelets.search(fit, loudest, fit.data[loudest], merger_span(fit, loudest))
    wavelet = wavelets.refined(found.within[0], fit, loudest, fit.data[loudest])
    lead = (wavelet.snr**2 - fit.explained[loudest]) / 2
    alone = coherence.log_bayes_factor(np.eye(len(names))[loudest])
    if wavelet.snr < THRESHOLDS.glitch_on_signal or lead < 0 or lead + alone < THRESHOLDS.lone_glitch:
        return None
    return (
        f"The power is in {names[loudest]} alone, does not fit a binary, and may be a glitch: a sine-Gaussian at GPS "
        f"{fit.gps(wavelet.time):.3f}, near {wavelet.frequency:.0f} Hz, has an SNR of {wavelet.snr:.1f}, and the "
        f"binary {np.sqrt(fit.explained[loudest]):.1f}."
    )


def _neglected_signal(fit: Fit, loudest: int, bursts: list[Burst], prior: tuple[float, float]) -> str | None:
    """The residual holds a burst that this detector shares with another, at a time that the prior allows."""
    names = fit.network.names
    merger = float(np.median(fit.arrivals[:, loudest]))
    allowed = [burst for burst in bursts if prior[0] - CROSSING < burst.wavelet.time < prior[1] + CROSSING]
    own = [burst.wavelet for burst in allowed if burst.detector == loudest]
    for other in allowed:
        is_shared = any(abs(each.time - other.wavelet.time) < CROSSING + each.duration for each in own)
        if other.detector != loudest and is_shared:
            return (
                f"The posterior describes power in {names[loudest]} alone, which may be a glitch, of SNR "
                f"{np.sqrt(fit.explained[loudest]):.1f} at GPS {fit.gps(merger):.3f}. It leaves out a signal that "
                f"{names[loudest]} and {names[other.detector]} share, at GPS {fit.gps(other.wavelet.time):.3f}."
            )
    return None
