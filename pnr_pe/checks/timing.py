"""The signal's own template at other times: a detector whose clock is wrong, or a signal outside the time prior."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from ..diagnostics import Diagnostic, unsound, warning
from ..numerics.arrays import Array, ComplexArray
from .bursts import CROSSING, SAME_BURST, Burst
from .fit import Fit, normalised, snr_squared
from .thresholds import THRESHOLDS

LEAST_RATE = 512  # Hz, of a series of SNRs
WAVELET_LEAD = 4.0  # in SNR²: what noise may give a wavelet over the template of a heavy binary
COARSE_BANK = 0.8  # of a signal's SNR², which the best of a few templates from the prior recovers


class Match(NamedTuple):
    """A template in the data, with each detector's time, amplitude and phase free."""

    template: ComplexArray
    powers: Array  # each detector's SNR²
    time: float  # of the merger, in the loudest detector


def check_clocks(fit: Fit, bursts: list[Burst]) -> list[Diagnostic]:
    """Name each detector that holds the others' signal at another time than the joint fit does."""
    count = _count(fit)
    diagnostics = []
    shares = fit.explained.clip(0)  # a fit that the others force on a detector can add to its residual
    for detector, explained in enumerate(shares):
        if shares.sum() - explained < THRESHOLDS.detection**2:
            continue
        whitening, data = fit.whitening[detector], fit.data[detector]
        series = np.max([snr_squared(template * whitening, data, count) for template in fit.templates], axis=0)
        power = series.max()
        time = np.argmax(series) * fit.network.duration / count
        is_better = power - explained > THRESHOLDS.detection**2 and explained < THRESHOLDS.clock_share * power
        is_chirp = power > _wavelet_power(bursts, detector, time) - WAVELET_LEAD
        is_elsewhere = abs(time - np.median(fit.arrivals[:, detector])) > THRESHOLDS.clock_offset
        if is_better and is_chirp and is_elsewhere:
            diagnostics.append(_wrong_clock(fit, detector, time, np.sqrt(power)))
    return diagnostics


def _wrong_clock(fit: Fit, detector: int, time: float, snr: float) -> Diagnostic:
    names = fit.network.names
    other = next(each for each in np.argsort(-fit.explained) if each != detector)
    delay = time - np.median(fit.arrivals[:, other])
    held = "none" if fit.explained[detector] < THRESHOLDS.fit**2 else "only a part"
    text = (
        f"{names[detector]} holds {held} of the signal at the time that {names[other]} allows, but a match of SNR "
        f"{snr:.1f} lies {abs(delay):.2f} s {'later' if delay > 0 else 'earlier'}, at GPS {fit.gps(time):.3f}. So the "
        "detectors' clocks disagree."
    )
    return unsound("clock", text, "Check the start time of each detector's strain, and any prior on the sky position.")


def check_time_prior(fit: Fit, bursts: list[Burst], bank: ComplexArray, prior: tuple[float, float]) -> list[Diagnostic]:
    """Name a signal outside the time prior that is louder than what the posterior holds.

    `bank` holds further templates, and `prior` the first and last time of the prior.
    """
    match = _loudest_outside(fit, np.concatenate([fit.templates, bank]), prior)
    explained = fit.explained.sum()
    if match.powers.sum() < max(THRESHOLDS.loud**2, explained + THRESHOLDS.detection**2):
        return []
    loudest = int(np.argmax(match.powers))
    has_signal = explained > THRESHOLDS.detection**2
    is_coincident = np.sum(match.powers > THRESHOLDS.coincident**2) > 1
    least_share = 1 if has_signal else COARSE_BANK
    if not is_coincident and match.powers[loudest] < least_share * _wavelet_power(bursts, loudest, match.time):
        return []

    found = f"SNR {np.sqrt(match.powers.sum()):.0f} at GPS {fit.gps(match.time):.2f}"
    if not is_coincident:
        found += f". Only {fit.network.names[loudest]} sees it clearly, so it may be a glitch"
    span = f"GPS {fit.gps(prior[0]):.2f} to {fit.gps(prior[1]):.2f}"
    advice = "If that is the one that you mean, set trigger-time to it."
    if not has_signal:
        text = f"The time prior, {span}, holds no signal, but there is a loud one of {found}."
        return [unsound("outside-time-prior", text, advice)]
    text = f"The time prior, {span}, leaves out a signal that is louder than the one fitted, of {found}."
    delay = np.exp(-2j * np.pi * fit.network.frequencies * match.time)
    shape = normalised(match.template * fit.whitening[loudest] * delay)
    strain = shape * np.vdot(shape, fit.data[loudest])
    is_apart = fit.spread(loudest, strain) < THRESHOLDS.shift and explained > THRESHOLDS.loud**2
    return [(warning if is_apart else unsound)("outside-time-prior", text, advice)]


def _loudest_outside(fit: Fit, templates: ComplexArray, prior: tuple[float, float]) -> Match:
    count = _count(fit)
    step = fit.network.duration / count
    times = np.arange(count) * step
    outside = (times < prior[0] - CROSSING) | (prior[1] + CROSSING < times)
    vertices = fit.network.vertices
    baseline = np.linalg.norm(vertices[:, None] - vertices, axis=-1).max()
    best = Match(templates[0], np.zeros(len(vertices)), 0.0)
    for template in templates:
        series = snr_squared(template * fit.whitening, fit.data, count)
        if series.max(axis=1).sum() < max(best.powers.sum(), THRESHOLDS.loud**2):
            continue
        nearby = maximum_filter1d(series, 2 * int(baseline / step) + 3, mode="wrap")
        # Each peak counts at its own time, in the detector that sees it best.
        totals = nearby.sum(axis=0) * (outside & (series.max(axis=0) == nearby.max(axis=0)))
        place = np.argmax(totals)
        if totals[place] > best.powers.sum():
            best = Match(template, nearby[:, place], times[place])
    return best


def _count(fit: Fit) -> int:
    return fft.next_fast_len(max(len(fit.network.frequencies), int(LEAST_RATE * fit.network.duration)))


def _wavelet_power(bursts: list[Burst], detector: int, time: float) -> float:
    """The SNR² of the loudest wavelet near a time."""
    near = [each.wavelet for each in bursts if each.detector == detector]
    return max((each.snr**2 for each in near if abs(each.time - time) < SAME_BURST + each.duration), default=0.0)
