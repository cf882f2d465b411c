"""A quick search for a signal near a given time, and the ranges that will hold its posterior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import label, maximum_filter1d, median_filter

from .matched_filter import LIGHTEST, TIMES
from .template_bank import NEAR, Bank
from .whitening import RATE, ROLL_OFF, Whitened

THRESHOLD = np.log(100)  # of ln B. Gaussian noise passes it less than once in 100 times

_TAIL = 1e-4  # of the cautious posterior, which is left out at each end of a range
_MASS_MARGIN = 0.04  # in ln(chirp mass)
_MASS_MARGIN_SHARE = 0.15  # of the range of ln(chirp mass), which is added to that
_MOST_FAVOUR = 100.0  # that heavier binaries get. With more, a light signal would lose to heavy noise
_MASS_LIMITS = (0.8 * LIGHTEST, 400.0)  # of a range of chirp masses
_TIME_MARGIN = 0.05  # s. Precession and higher multipoles move the peak of a heavy signal by less
_SNR_MARGIN = 3.0  # the true SNR may be this much below the matched filter's
_FAINTEST = 2.0  # the least SNR that is reckoned with, since noise alone gives as much
_FARTHER = 1.25  # a factor on the greatest distance
_NEARER = 30.0  # a factor on the least. A source near a detector's blind spot is much nearer than it seems
_MEDIAN_SIZE = 0.6745  # of a unit Gaussian
_GLITCH = 7.0  # standard deviations of whitened strain. Gaussian noise reaches that once in ten years
_GATE = 0.0625  # s on each side of a glitch, at least
_SEEN = 5.5  # the SNR at which a second detector confirms a signal
_LOPSIDED = 6.0  # the ratio of two detectors' effective distances that few places on the sky give


class Glitch(NamedTuple):
    """A burst in one detector that is not the signal."""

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
    def loudest(self) -> str:
        """The detector with the highest SNR."""
        return next(iter(self.snrs))

    @property
    def is_confirmed(self) -> bool:
        """Whether two detectors see it."""
        return _is_confirmed(self.snrs)

    @property
    def may_be_lighter(self) -> bool:
        """Whether it is about the lightest template, below which the search knows nothing."""
        return self.chirp_mass < 1.1 * LIGHTEST


class Detection(NamedTuple):
    """What a search found. There is a signal if ln B, against Gaussian noise, passes THRESHOLD."""

    signal: Signal | None
    log_bayes_factor: float
    horizons: dict[str, float]  # the farthest, in Mpc, that each detector sees any template at an SNR of 1
    glitches: list[Glitch]  # these were gated for the search


def search(detectors: Sequence[Whitened]) -> Detection:
    """Look for a black-hole binary that merges within a second of the given time.

    Parameters
    ----------
    detectors
        The strain of each, from `whiten` with the same given time.
    """
    cleaned = []
    glitches = []
    for detector in detectors:
        for time, half_width in _bursts(detector):
            detector = detector.gated(time, half_width)
            glitches.append(Glitch(detector.name, time))
        cleaned.append(detector)
    bank = Bank(cleaned)
    signal = _signal(bank)

    if signal is not None and abs(signal.time) > NEAR and not signal.is_confirmed:
        # One detector sees something at another time. If it is a glitch, it may hide a signal at the given time.
        suspect = Glitch(signal.loudest, signal.time)
        gated = [each.gated(suspect.time, _GATE) if each.name == suspect.detector else each for each in cleaned]
        gated_bank = Bank(gated)
        hidden = _signal(gated_bank)
        if hidden is not None and abs(hidden.time) <= NEAR:
            return _detection(gated_bank, hidden, [*glitches, suspect])
    return _detection(bank, signal, glitches)


def _detection(bank: Bank, signal: Signal | None, glitches: list[Glitch]) -> Detection:
    horizons = {name: float(bank.table[f"{name}_horizon"].max()) for name in bank.names}
    return Detection(signal, bank.log_bayes_factor, horizons, glitches)


def _is_confirmed(snrs: dict[str, float]) -> bool:
    return sum(snr > _SEEN for snr in snrs.values()) > 1


def _bursts(detector: Whitened) -> list[tuple[float, float]]:
    """The time and half-width of each loud burst that cannot be the merger. A loud inspiral is not one: it lasts."""
    order = np.argsort(detector.times)
    times = detector.times[order]
    size = abs(detector.series[order])
    local_deviation = np.maximum(1, median_filter(size, RATE // 2 + 1) / _MEDIAN_SIZE)
    is_untapered = (detector.span[0] + ROLL_OFF < times) & (times < detector.span[1] - ROLL_OFF)
    is_far_from_merger = abs(times) > TIMES[-1] + _GATE
    is_loud = (size > _GLITCH * local_deviation) & is_untapered & is_far_from_merger

    groups, count = label(maximum_filter1d(is_loud, round(2 * _GATE * RATE)))
    bursts = []
    for number in range(1, count + 1):
        start, end = times[groups == number][[0, -1]].tolist()
        bursts.append(((start + end) / 2, (end - start) / 2))
    return bursts


class _CautiousPosterior:
    """The bank's templates under two priors: the search's own, and one more like that of a run."""

    def __init__(self, bank: Bank) -> None:
        table = bank.table
        best = bank.best
        # A run's prior, uniform in the two masses and in volume, favours heavy binaries far more than the search's.
        # Cosmology slows the growth of the volume from the cube of the horizon to about its square.
        favour = (table["chirp_mass"] * table["horizon"] / (best["chirp_mass"] * best["horizon"])) ** 2
        self._as_searched = bank.weights()
        self._as_run = bank.weights(np.log(np.minimum(favour, _MOST_FAVOUR)))

    def median(self, values: pd.Series) -> float:
        return float(np.quantile(values, 0.5, weights=self._as_run, method="inverted_cdf"))

    def extent(self, values: pd.Series) -> tuple[float, float]:
        """The range that holds all but the tails, under either prior."""
        ends = [
            np.quantile(values, [_TAIL, 1 - _TAIL], weights=weights, method="inverted_cdf")
            for weights in (self._as_searched, self._as_run)
        ]
        return float(np.min(ends)), float(np.max(ends))


def _signal(bank: Bank) -> Signal | None:
    if bank.log_bayes_factor < THRESHOLD:
        return None
    table = bank.table
    best = bank.best
    posterior = _CautiousPosterior(bank)
    ranked = sorted(bank.names, key=lambda name: -best[f"{name}_snr"])
    snrs = {name: float(best[f"{name}_snr"]) for name in ranked}

    # A weak signal leaves some weight on chance peaks at any time. Those are not part of its own peak.
    time = float(best[f"{ranked[0]}_time"])
    times = table[f"{ranked[0]}_time"]
    first, last = posterior.extent(times.where(abs(times - time) < NEAR, time))

    return Signal(
        chirp_mass=posterior.median(table["chirp_mass"]),
        snrs=snrs,
        time=time,
        chirp_masses=_chirp_masses(*posterior.extent(np.log(table["chirp_mass"]))),
        least_mass_ratio=posterior.extent(table["mass_ratio"])[0],
        distances=_distances(*posterior.extent(table["horizon"]), best["snr"]),
        times=(first - _TIME_MARGIN, last + _TIME_MARGIN),
        unseen=_unseen(snrs, best),
    )


def _chirp_masses(log_lightest: float, log_heaviest: float) -> tuple[float, float]:
    """The range with its margins."""
    margin = _MASS_MARGIN + _MASS_MARGIN_SHARE * (log_heaviest - log_lightest)
    lightest, heaviest = np.exp([log_lightest - margin, log_heaviest + margin]).clip(*_MASS_LIMITS)
    return lightest, heaviest


def _distances(least_horizon: float, greatest_horizon: float, snr: float) -> tuple[float, float]:
    """The range with its margins."""
    least_snr = max(snr - _SNR_MARGIN, _FAINTEST)
    return least_horizon / (snr * _NEARER), greatest_horizon / (least_snr / _FARTHER)


def _unseen(snrs: dict[str, float], best: pd.Series) -> list[str]:
    """Where only the first detector sees the best template, the others that would be expected to."""
    if _is_confirmed(snrs):
        return []
    loudest = next(iter(snrs))
    expected = {name: snrs[loudest] * best[f"{name}_horizon"] / best[f"{loudest}_horizon"] for name in snrs}
    return [name for name, snr in snrs.items() if expected[name] > _LOPSIDED * max(snr, _FAINTEST)]
