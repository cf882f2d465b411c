"""A random bank of aligned-spin templates, and how well each explains the data.

Each template gets a Bayes factor against Gaussian noise. Its amplitude in each detector has a complex Gaussian prior,
and its arrival times are averaged over. The mean over the bank is then a Bayes factor too, which noise alone raises
above x less than once in x times.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from bilby.gw.conversion import chirp_mass_and_mass_ratio_to_component_masses
from lal import C_SI, MTSUN_SI
from scipy.ndimage import maximum_filter1d
from scipy.special import logsumexp, softmax
from scipy.stats import qmc

from ..likelihood.network import stock_detector
from ..numerics.arrays import Array
from ..waveforms.models import make_model
from .matched_filter import LIGHTEST, RATE, SPAN, TIMES, MatchedFilter, Whitened

HEAVIEST = 300.0  # chirp mass, in solar masses
LEAST_MASS_RATIO = 0.05
NEAR = 0.2  # s from the given time, within which the merger is expected

_NEAR_SHARE = 0.9  # of the prior on the merger's time
_LARGEST_SPIN = 0.99
_RINGDOWN = 0.1  # Mf. A binary that rings down below the band is no template
_TYPICAL_SNR = 8.0
# Precession and higher multipoles make the true signal differ from every template, by tenths of its SNR².
# So the weights of a louder signal are tempered until they say no more than those of one of this SNR.
_TRUSTED_SNR = 9.0
_OWN_PEAK = 0.6  # of the best template's ln B. One that falls short by more fits noise, or a mere part of the signal
_PEAK_WIDTH = 16  # samples on each side of the best time, over which the likelihood is summed
_SLACK = 2  # samples that noise may add to the light's travel time
# The bank is stratified in chirp mass. The strata narrow towards light binaries, as their templates do.
_CROWDING = 1.25
_EDGES = np.union1d(
    np.linspace(LIGHTEST**-_CROWDING, 30**-_CROWDING, 113)[:-1] ** (-1 / _CROWDING), np.geomspace(30, HEAVIEST, 17)
)
_FIRST, _REFINEMENTS = 32, (512, 512)  # templates in each stratum, and then in all where the weight lies
_BATCH = 32


class Bank:
    """The templates and their outcomes, as the rows of `table`.

    Its columns are `chirp_mass`, `mass_ratio`, `spin`, `log_prior` and `log_bayes_factor`; the network's `snr`; its
    `horizon`, the distance in Mpc at which it could at most see an SNR of 1; and for each detector its own, as
    `H1_snr` and `H1_horizon`, and `H1_time` in s after the given time.
    """

    def __init__(self, detectors: Sequence[Whitened]) -> None:
        self.names = [each.name for each in detectors]
        lowest = min(np.flatnonzero(each.inverse_asd)[0] for each in detectors) / SPAN
        self._largest_mass = _RINGDOWN / (lowest * MTSUN_SI)
        self._filter = MatchedFilter(detectors, make_model({"reference_frequency": 20.0}))
        places = np.array([stock_detector(name).vertex for name in self.names])
        self._lags = np.ceil(np.linalg.norm(places[:, None] - places, axis=2) / C_SI * RATE).astype(int) + _SLACK
        self._anchor = int(np.argmax(self._filter(_binaries(np.array([30.0]), np.ones(1), np.zeros(1)))[1]))
        near = abs(TIMES) <= NEAR
        self._time_prior = np.log(np.where(near, _NEAR_SHARE / near.sum(), (1 - _NEAR_SHARE) / (~near).sum()))
        self._points, self._counts = qmc.Sobol(3, seed=0), np.zeros(len(_EDGES) - 1, int)
        self.table = pd.DataFrame()
        self._add(np.full(len(self._counts), _FIRST))
        for count in _REFINEMENTS:
            wanted = np.sqrt(np.bincount(self.table["stratum"], self.weights(), len(self._counts)))
            self._add(np.diff(np.round(count * np.cumsum(wanted) / wanted.sum()), prepend=0).astype(int))

    @property
    def log_bayes_factor(self) -> float:
        return float(logsumexp(self.table["log_prior"] + self.table["log_bayes_factor"]))

    @property
    def best(self) -> pd.Series:
        """The likeliest template, allowing for how many more trials there are among light binaries."""
        trials = -np.log(np.diff(np.log(_EDGES)))[self.table["stratum"]]
        return self.table.iloc[np.argmax(self.table["log_bayes_factor"] - trials)]

    def weights(self, log_factor: Array | float = 0.0) -> Array:
        """Each template's share of a cautious posterior. The prior is uniform in ln(chirp mass), times a factor."""
        power = (_TRUSTED_SNR / max(self.table["snr"].max(), _TRUSTED_SNR)) ** 2
        fit, best = self.table["log_bayes_factor"], self.best["log_bayes_factor"]
        log_weights = self.table["log_prior"] + power * fit + log_factor
        return softmax(np.where(fit >= best - _OWN_PEAK * abs(best), log_weights, -np.inf))

    def _add(self, counts: Array) -> None:
        stratum, widths = np.repeat(np.arange(len(counts)), counts), np.diff(np.log(_EDGES))
        u, v, w = self._points.random(len(stratum)).T
        rows = pd.DataFrame({"stratum": stratum, "chirp_mass": _EDGES[stratum] * np.exp(u * widths[stratum])})
        rows["mass_ratio"] = np.interp(v, (0, 1), (np.sqrt(LEAST_MASS_RATIO), 1)) ** 2
        rows["spin"] = _LARGEST_SPIN * np.sign(w - 0.5) * (1 - np.sqrt(1 - abs(2 * w - 1)))  # a triangle
        binaries = _binaries(*(rows[key].to_numpy() for key in ("chirp_mass", "mass_ratio", "spin")))
        kept = binaries[:, :2].sum(axis=1) < self._largest_mass
        batches = np.array_split(binaries[kept], kept.sum() // _BATCH + 1)
        outcomes = pd.concat([pd.DataFrame(self._weigh(batch)) for batch in batches], ignore_index=True)
        self.table = pd.concat([self.table, rows[kept].reset_index(drop=True).join(outcomes)], ignore_index=True)
        self._counts += counts
        self.table["log_prior"] = np.log(widths / widths.sum() / self._counts)[self.table["stratum"]]

    def _weigh(self, binaries: Array) -> dict[str, Array]:
        power, horizons = self._filter(binaries)
        horizon, rows = np.linalg.norm(horizons, axis=0), np.arange(len(binaries))
        expected = (_TYPICAL_SNR * horizons / horizon) ** 2 / 2
        log_l = power * (expected / (1 + expected) / 2).astype(np.float32)[..., None]
        log_l[self._anchor] += self._time_prior.astype(np.float32)
        lags, total = self._lags[self._anchor], log_l[self._anchor].copy()
        for d in set(range(len(self.names))) - {self._anchor}:
            total += maximum_filter1d(log_l[d], 2 * lags[d] + 1)
        best = total.argmax(axis=1)
        out = {"horizon": horizon, "log_bayes_factor": -np.log1p(expected).sum(axis=0)}
        for d, name in enumerate(self.names):
            reach = _PEAK_WIDTH if d == self._anchor else lags[d]
            around = np.clip(best, reach, len(TIMES) - 1 - reach)[:, None] + np.arange(-reach, reach + 1)
            values = log_l[d][rows[:, None], around]
            out["log_bayes_factor"] += logsumexp(values, axis=1) - (0 if d == self._anchor else np.log(2 * reach + 1))
            peak = around[rows, values.argmax(axis=1)]
            out[f"{name}_snr"], out[f"{name}_time"] = np.sqrt(power[d, rows, peak]), TIMES[peak]
            out[f"{name}_horizon"] = horizons[d]
        return out | {"snr": np.linalg.norm([out[f"{name}_snr"] for name in self.names], axis=0)}


def _binaries(chirp_mass: Array, mass_ratio: Array, spin: Array) -> Array:
    """In the order of INTRINSIC, with the same aligned spin on both black holes."""
    masses, tilt = chirp_mass_and_mass_ratio_to_component_masses(chirp_mass, mass_ratio), np.pi * (spin < 0)
    return np.column_stack([*masses, abs(spin), tilt, abs(spin), tilt, np.zeros(len(spin))])
