"""The calls that give a time-domain model's multipoles: LAL's, and gwsignal's."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import lal
import lalsimulation
import numpy as np
from astropy import units
from bilby.gw.source import set_waveform_dictionary

from ...numerics.arrays import Array, ComplexArray
from ..interface import DEFAULT_FREQUENCIES
from ..lal_models.calls import quietly
from . import conditioning, rotation
from .calls import GeneratorCalls, Point
from .conditioning import Conditioning, TimeSeries

Multipoles = dict[tuple[int, int], ComplexArray]  # h_ℓm(t) at 1 Mpc, in LAL's frame

SPIN_KEYS = tuple(f"spin{body}{axis}" for body in "12" for axis in "xyz")
_HIGHEST_ELL = 5  # that any model has. Some make no more than they are asked for
_HIGHEST_AMPLITUDE_ORDER = 6
# bilby's defaults of the waveform arguments that it reads itself.
_DEFAULTS: dict[str, Any] = {
    **DEFAULT_FREQUENCIES,
    "catch_waveform_errors": False,
    "mode_array": None,
    "numerical_relativity_file": None,
    "pn_spin_order": -1,
    "pn_tidal_order": -1,
    "pn_phase_order": -1,
    "pn_amplitude_order": 0,
}


class MultipoleRequest(NamedTuple):
    """What is wanted of each of some binaries."""

    frequencies: Array  # in Hz. Each stands for the nearest of the grid
    highest_ell: int


class MultipoleCalls(GeneratorCalls):
    """A point here holds `mass1`, `mass2` and SPIN_KEYS, and the angles `polar` and `azimuth` of J."""

    def __init__(self, generator: Any) -> None:
        super().__init__(generator)
        self.settings = _DEFAULTS | {"maximum_frequency": generator.frequency_array[-1]} | self.arguments
        self._count = conditioning.sample_count(self.settings["maximum_frequency"], generator.duration)
        self._step = generator.duration / self._count

    @abstractmethod
    def _conditioning(self, point: Point) -> Conditioning:
        """As the model's own polarisations have it."""

    @abstractmethod
    def _multipoles(self, point: Point, start_frequency: float) -> tuple[Multipoles, float]:
        """With the time of their first sample. Raises RuntimeError or ValueError outside the model's domain."""

    def _extended(self, point: Point, frequency: float) -> Conditioning:
        masses = np.array([point["mass1"], point["mass2"]])
        return conditioning.extended(frequency, masses, np.array([point["spin1z"], point["spin2z"]]))

    def highest_ell(self, point: Point) -> int:
        """Of the model's multipoles. It is 0 if the model gives none."""
        with quietly():
            try:
                multipoles, _ = self._multipoles(point, self._conditioning(point).start_frequency)
            except (RuntimeError, ValueError, NotImplementedError):
                return 0
        return max(ell for (ell, _), values in multipoles.items() if values.any())

    def terms(self, points: list[Point], request: MultipoleRequest) -> ComplexArray:
        """B[point, term, frequency], in the order of `multipoles.terms_up_to`. NaN where the model fails."""
        ells = range(2, request.highest_ell + 1)
        terms = np.full((len(points), sum(4 * ell + 2 for ell in ells), len(request.frequencies)), np.nan, complex)
        bins = self.places(request.frequencies)
        with quietly():
            for row, point in enumerate(points):
                if made := self._spectra(point, bins):
                    terms[row] = np.concatenate([_terms_of(ell, made, point, len(bins)) for ell in ells])
        return terms

    def _spectra(self, point: Point, bins: Array) -> dict[tuple[int, int], ComplexArray]:
        """h̃_ℓm[sign of f, bin]. Empty where the model fails."""
        try:
            tapers = self._conditioning(point)
            multipoles, start = self._multipoles(point, tapers.start_frequency)
        except (RuntimeError, ValueError):
            return {}
        series = TimeSeries(np.array(list(multipoles.values())), start)
        if not np.isfinite(series.values).all():
            return {}
        spectra = conditioning.spectra(series, tapers, self._count, self.generator.duration, bins)
        return dict(zip(multipoles, spectra, strict=True))


def _terms_of(ell: int, spectra: dict[tuple[int, int], ComplexArray], point: Point, size: int) -> ComplexArray:
    """For each order from -ℓ to ℓ, its part of (h₊ + ih×)/2 and then of (h₊ - ih×)/2."""
    in_lals_frame = np.zeros((2 * ell + 1, 2, size), complex)
    for m in range(-ell, ell + 1):
        if (ell, m) in spectra:
            in_lals_frame[ell + m] = spectra[ell, m]
        elif (ell, -m) in spectra:  # a model without precession may leave the mirror images out
            in_lals_frame[ell + m] = (-1) ** ell * spectra[ell, -m][::-1].conj()
    turned = np.tensordot(rotation.into_j_frame(ell, point["polar"], point["azimuth"]), in_lals_frame, 1)
    positive, negative = turned.swapaxes(0, 1)
    return np.stack([negative.conj(), positive[::-1]], axis=1).reshape(-1, size) / 2


class LalMultipoleCalls(MultipoleCalls):
    """For a generator of bilby's `lal_binary_black_hole`."""

    @cached_property
    def _approximant(self) -> int:
        return lalsimulation.GetApproximantFromString(self.settings["waveform_approximant"])

    def _conditioning(self, point: Point) -> Conditioning:
        frequency = float(self.settings["minimum_frequency"])
        if order := int(self.settings["pn_amplitude_order"]):
            frequency = lalsimulation.SimInspiralfLow2fStart(frequency, order, self._approximant)
        spins_are_given_at = lalsimulation.SimInspiralGetSpinFreqFromApproximant(self._approximant)
        at_start = lalsimulation.SIM_INSPIRAL_SPINS_FLOW, lalsimulation.SIM_INSPIRAL_SPINS_CASEBYCASE
        zero = lalsimulation.SimInspiralGetAllowZeroMinFreqFromApproximant(self._approximant)
        if spins_are_given_at in at_start or zero == lalsimulation.SIM_INSPIRAL_ALLOW_ZERO_FMIN:
            return conditioning.abrupt(frequency)
        return self._extended(point, frequency)

    def _multipoles(self, point: Point, start_frequency: float) -> tuple[Multipoles, float]:
        link = lalsimulation.SimInspiralChooseTDModes(
            0.0,
            self._step,
            point["mass1"] * lal.MSUN_SI,
            point["mass2"] * lal.MSUN_SI,
            *(point[key] for key in SPIN_KEYS),
            start_frequency,
            float(self.settings["reference_frequency"]),
            1e6 * lal.PC_SI,
            set_waveform_dictionary(dict(self.settings)),
            _HIGHEST_ELL,
            self._approximant,
        )
        head = link  # it owns the memory of all
        multipoles = {}
        while link:
            multipoles[link.l, link.m] = link.mode.data.data.copy()
            link = link.next
        return multipoles, float(head.mode.epoch)


class GwsignalMultipoleCalls(MultipoleCalls):
    """For either of bilby's ways to call gwsignal."""

    def _conditioning(self, point: Point) -> Conditioning:
        order = self.settings["pn_amplitude_order"]
        order = _HIGHEST_AMPLITUDE_ORDER if order == -1 else order
        return self._extended(point, self.settings["minimum_frequency"] * 2 / (order + 2))

    def _multipoles(self, point: Point, start_frequency: float) -> tuple[Multipoles, float]:
        from lalsimulation.gwsignal import gwsignal_get_waveform_generator  # it takes seconds, and prints

        read_by_bilby = {*_DEFAULTS, "waveform_approximant", "maximum_frequency"}
        parameters = {key: value for key, value in self.settings.items() if key not in read_by_bilby}
        if self.settings["mode_array"] is not None:
            parameters["ModeArray"] = [(int(ell), int(m)) for ell, m in self.settings["mode_array"]]
        parameters |= {key: point[key] * units.solMass for key in ("mass1", "mass2")}
        parameters |= {key: point[key] * units.dimensionless_unscaled for key in SPIN_KEYS}
        parameters |= {
            "deltaT": self._step * units.s,
            "f22_start": start_frequency * units.Hz,
            "f22_ref": self.settings["reference_frequency"] * units.Hz,
            "f_max": self.settings["maximum_frequency"] * units.Hz,
            "distance": 1.0 * units.Mpc,
            "phi_ref": 0.0 * units.rad,
            "inclination": 0.0 * units.rad,
            "condition": 0,
        }
        series = gwsignal_get_waveform_generator(self.settings["waveform_approximant"]).generate_td_modes(**parameters)
        return {key: each.value for key, each in series.items()}, float(series[2, 2].times[0].value)
