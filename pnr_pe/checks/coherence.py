"""Whether the detectors' amplitudes, phases and times are those of one source.

Each detector's fit has a free complex amplitude and time. The evidence that one source gives them all is averaged over
an isotropic population that is uniform in volume, with the (2, 2) multipole and no precession.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..diagnostics import Diagnostic, unsound
from ..numerics.arrays import Array, ComplexArray
from .bursts import CROSSING
from .fit import Fit, normalised
from .thresholds import THRESHOLDS

SOURCES = 2**14
LOUDEST = 14.0  # a louder network is scaled down to this SNR, which so many sources and so simple a waveform can match
TIME_STEP = 2.5e-4  # s, in which the phase turns by a fifth of a radian at 130 Hz
TIME_SHIFTS = -6, -3, 0, 3, 6  # steps from the peak in the loudest detector


class Alteration(NamedTuple):
    """The hypothesis that a detector's strain has the wrong sign, or else that it holds no signal."""

    detector: int
    is_reversal: bool

    @property
    def threshold(self) -> float:
        return THRESHOLDS.reversed_sign if self.is_reversal else THRESHOLDS.empty_detector


class Coherence:
    """Quick estimates of Bayes factors between the data as they are given and as they might be meant."""

    def __init__(self, fit: Fit) -> None:
        network = fit.network
        self.loudest = int(np.argmax(fit.explained))
        templates = fit.templates[fit.best] * fit.whitening
        reach = round(CROSSING / TIME_STEP) + max(TIME_SHIFTS)
        series = _snr_series(fit, templates, fit.arrivals[fit.best, self.loudest], 2 * reach)
        central = abs(series[self.loudest, reach:-reach])
        peak = reach + np.argmax(central)
        series *= min(1, LOUDEST / np.linalg.norm(abs(series).max(axis=1)))

        directions, polarization, cos_inclination = _population()
        patterns = network.response(directions).T * polarization
        responses = patterns.real * (1 + cos_inclination**2) / 2 + 1j * patterns.imag * cos_inclination
        sensitivities = np.linalg.norm(templates, axis=1)
        responses *= sensitivities[:, None] / sensitivities.max()
        delays = (network.vertices[self.loudest] - network.vertices) @ directions.T
        places = peak + np.rint(delays / TIME_STEP).astype(int) + np.reshape(TIME_SHIFTS, (-1, 1, 1))
        self._products = responses.conj() * series[np.arange(len(series))[:, None], places]
        self._norms = abs(responses) ** 2
        self._as_given = self._log_evidence(np.ones(len(series)))

    def log_bayes_factor(self, factors: Array) -> float:
        """For signals that are multiplied by these factors, one for each detector, against the data as given."""
        return self._log_evidence(factors) - self._as_given

    def _log_evidence(self, factors: Array) -> float:
        """The average over phase and distance is about σ³ ρ⁻⁵ exp(ρ²/2), for a sensitivity σ and an SNR ρ."""
        norms = factors**2 @ self._norms + 1e-30
        power = abs(np.einsum("d,tds->ts", factors, self._products)) ** 2 / norms
        return float(logsumexp(power / 2 + 1.5 * np.log(norms) - 2.5 * np.log(power + 9)))

    def suspects(self) -> list[Alteration]:
        """The alterations that may fit better than the data as given, the likeliest first."""
        count = len(self._norms)
        reversible = range(count) if count > 2 else [1 - self.loudest]  # only the relative sign can be known
        alterations = [Alteration(detector, True) for detector in reversible]
        alterations += [Alteration(detector, False) for detector in range(count) if detector != self.loudest]
        estimates = {}
        for each in alterations:
            factors = np.ones(count)
            factors[each.detector] = -1 if each.is_reversal else 0
            estimates[each] = self.log_bayes_factor(factors)
        suspects = [each for each in alterations if estimates[each] > each.threshold - THRESHOLDS.suspicion]
        return sorted(suspects, key=lambda each: -estimates[each])


@cache
def _population() -> tuple[Array, ComplexArray, Array]:
    """Unit vectors to the sources, e^(2iψ), and the cosines of their inclinations."""
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(SOURCES, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return directions, np.exp(2j * np.pi * rng.random(SOURCES)), rng.uniform(-1, 1, SOURCES)


def _snr_series(fit: Fit, templates: ComplexArray, centre: float, reach: int) -> ComplexArray:
    """Each detector's complex SNR at so many steps on each side of a time."""
    network = fit.network
    count = round(network.duration / TIME_STEP)
    spectrum = np.zeros((len(templates), count), complex)
    bins = np.rint(network.frequencies * network.duration).astype(int)
    products = normalised(templates).conj() * fit.data * np.exp(2j * np.pi * network.frequencies * centre)
    spectrum[:, bins[bins < count]] = products[:, bins < count]
    return np.fft.ifft(spectrum, norm="forward")[:, np.arange(-reach, reach + 1)]


def report_alteration(fit: Fit, alteration: Alteration, log_bayes_factor: float) -> Diagnostic:
    """The diagnostic of data whose analysis has a far higher evidence once they are altered."""
    names = fit.network.names
    name = names[alteration.detector]
    when = f"at GPS {fit.gps(float(np.median(fit.arrivals[:, alteration.detector]))):.2f}"
    gain = f"ln B is higher by {log_bayes_factor:.1f}"
    if alteration.is_reversal:
        text = f"The detectors agree far better on the signal {when} with the sign of {name} reversed: {gain}."
        whose = name if len(names) > 2 else " and of ".join(names)
        return unsound("sign", text, f"Check the sign of the strain of {whose}.")
    text = f"{name} holds none of the signal {when}, which few places on the sky would explain: without it, {gain}."
    advice = f"Check the start time of {name}'s strain, and that the power in the others is no glitch."
    return unsound("empty-detector", text, advice)
