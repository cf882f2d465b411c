"""A quick search for a signal near a given time, and the ranges that will hold its posterior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label, maximum_filter1d, median_filter

from ..numerics.arrays import Array
from .matched_filter import LIGHTEST, RATE, ROLL_OFF, TIMES, Whitened
from .template_bank import NEAR, Bank

THRESHOLD = np.log(100)  # of ln B. Gaussian noise passes it less than once in 100 times

_TAIL = 1e-4  # of the cautious posterior, which is left out at each end of a range
_MASS_MARGIN = (0.04, 0.15)  # in ln(chirp mass): a constant, and a share of the range
_MOST_FAVOUR = 100.0  # that heavier binaries get. With more, a light signal would lose to heavy noise
_MASS_LIMITS = (0.8 * LIGHTEST, 400.0)  # of a range of chirp masses
_TIME_MARGIN = 0.05  # s. Precession and higher multipoles move the peak of a heavy signal by less
_SNR_MARGIN = 3.0  # the true SNR may be this much below the matched filter's
_FARTHER, _NEARER = (
    1.25,
    30.0,
)  # factors on distance. A source near a detector's blind spot is much nearer than it seems
_GLITCH = 7.0  # standard deviations of whitened strain. Gaussian noise reaches that once in ten years
_GATE = 0.0625  # s on each side of a glitch, at least
_SEEN = 5.5  # the SNR at which a second detector confirms a signal
_LOPSIDED = 6.0  # the ratio of two detectors' effective distances that few places on the sky give


class Glitch(NamedTuple):
    detector: str
    time: float  # s after the given time


class Signal(NamedTuple):
    """Masses are in solar masses in the detector's frame, distances in Mpc, and times in s after the given time."""

    chirp_mass: float
    snrs: dict[str, float]  # by detector, the loudest first
    time: float  # of the merger, in the loudest detector
    chirp_masses: tuple[float, float]
    least_mass_ratio: float  # of the templates that fit, with no margin
    distances: tuple[float, float]
    times: tuple[float, float]
    unseen: list[str]  # where one detector alone sees it, the others that would be expected to

    @property
    def snr(self) -> float:
        return float(np.linalg.norm(list(self.snrs.values())))

    @property
    def may_be_lighter(self) -> bool:
        """Whether it is about the lightest template, below which the search knows nothing."""
        return self.chirp_mass < 1.1 * LIGHTEST


class Detection(NamedTuple):
    signal: Signal | None
    log_bayes_factor: float
    horizons: dict[str, float]  # the farthest, in Mpc, that each detector sees any template at an SNR of 1
    glitches: list[Glitch]  # these were gated for the search


def search(detectors: Sequence[Whitened]) -> Detection:
    """Look for a black-hole binary that merges within a second of the given time."""
    cleaned, glitches = [], []
    for detector in detectors:
        for time, half_width in _bursts(detector):
            detector = detector.gated(time, half_width)
            glitches.append(Glitch(detector.name, time))
        cleaned.append(detector)
    bank = Bank(cleaned)
    signal = _signal(bank)
    if signal is not None and abs(signal.time) > NEAR and not _confirmed(signal.snrs):
        # One detector sees something at another time. If it is a glitch, it may hide a signal at the given time.
        suspect = Glitch(next(iter(signal.snrs)), signal.time)
        again = Bank([each.gated(suspect.time, _GATE) if each.name == suspect.detector else each for each in cleaned])
        if (hidden := _signal(again)) is not None and abs(hidden.time) <= NEAR:
            bank, signal, glitches = again, hidden, [*glitches, suspect]
    horizons = {name: float(bank.table[f"{name}_horizon"].max()) for name in bank.names}
    return Detection(signal, bank.log_bayes_factor, horizons, glitches)


def _confirmed(snrs: dict[str, float]) -> bool:
    return sum(snr > _SEEN for snr in snrs.values()) > 1


def _bursts(detector: Whitened) -> list[tuple[float, float]]:
    """The time and half-width of each loud burst that cannot be the merger. A loud inspiral is not one: it lasts."""
    order = np.argsort(detector.times)
    times, size = detector.times[order], abs(detector.series[order])
    level = np.maximum(1, median_filter(size, RATE // 2 + 1) / 0.6745)  # the median size of a unit Gaussian
    inside = (detector.span[0] + ROLL_OFF < times) & (times < detector.span[1] - ROLL_OFF)
    loud = inside & (size > _GLITCH * level) & (abs(times) > TIMES[-1] + _GATE)
    groups, count = label(maximum_filter1d(loud, round(2 * _GATE * RATE)))
    spans = (times[groups == number][[0, -1]] for number in range(1, count + 1))
    return [(float(span.mean()), float(np.ptp(span) / 2)) for span in spans]


def _signal(bank: Bank) -> Signal | None:
    if bank.log_bayes_factor < THRESHOLD:
        return None
    table, best = bank.table, bank.best
    # The run's prior, uniform in the two masses and in volume, favours heavy binaries far more than the search's does.
    # Cosmology slows the growth of the volume from the cube of the horizon to about its square.
    favour = (table["chirp_mass"] * table["horizon"] / (best["chirp_mass"] * best["horizon"])) ** 2
    weightings = bank.weights(), bank.weights(np.log(np.minimum(favour, _MOST_FAVOUR)))

    def extent(values: Array) -> Array:
        ends = [np.quantile(values, [_TAIL, 1 - _TAIL], weights=each, method="inverted_cdf") for each in weightings]
        return np.array([np.min(ends), np.max(ends)])

    snrs = dict(sorted(((name, float(best[f"{name}_snr"])) for name in bank.names), key=lambda item: -item[1]))
    loudest, outwards = next(iter(snrs)), np.array([-1, 1])
    masses = extent(np.log(table["chirp_mass"]))
    masses = np.exp(masses + outwards * (_MASS_MARGIN[0] + _MASS_MARGIN[1] * np.ptp(masses))).clip(*_MASS_LIMITS)
    near, far = extent(table["horizon"]) / [best["snr"] * _NEARER, max(best["snr"] - _SNR_MARGIN, 2) / _FARTHER]
    # A weak signal leaves some weight on chance peaks at any time. Those are not part of its own peak.
    time, times = float(best[f"{loudest}_time"]), table[f"{loudest}_time"]
    first, last = extent(times.where(abs(times - time) < NEAR, time)) + outwards * _TIME_MARGIN
    expected = {name: snrs[loudest] * best[f"{name}_horizon"] / best[f"{loudest}_horizon"] for name in snrs}
    unseen = [name for name, snr in snrs.items() if expected[name] > _LOPSIDED * max(snr, 2) and not _confirmed(snrs)]
    median = np.quantile(table["chirp_mass"], 0.5, weights=weightings[1], method="inverted_cdf")
    ranges = (masses[0], masses[1]), extent(table["mass_ratio"])[0], (near, far), (first, last)
    return Signal(float(median), snrs, time, *ranges, unseen)
