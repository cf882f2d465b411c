"""PhenomPNR and PhenomPNRHM as generators of LAL's gwsignal. `docs/plugins.md` gives the conventions."""

import re
from typing import Any, ClassVar, NamedTuple

from astropy import units
from gwpy.frequencyseries import FrequencySeries
from gwpy.timeseries import TimeSeries
from lalsimulation.gwsignal import CompactBinaryCoalescenceGenerator
from lalsimulation.gwsignal.core.waveform_conditioning import generate_conditioned_fd_waveform_from_fd

from ..errors import InputError, suggestion
from ..waveforms.arguments import parse_arguments
from ..waveforms.registry import DEFAULT, HIGHER_MODEL
from .cartesian import (
    OPTIONS,
    SPINS,
    CartesianBinary,
    end_frequency,
    frequency_series,
    non_negative,
    positive,
    read_binary,
    refuse_other_physics,
    time_series,
)

__all__ = ["PhenomPNR", "PhenomPNRHM"]

_UNITS = {
    **dict.fromkeys(["mass1", "mass2"], units.solMass),
    **dict.fromkeys(SPINS, units.one),
    **dict.fromkeys(["inclination", "phi_ref", "longAscNodes", "meanPerAno"], units.rad),
    **dict.fromkeys(["deltaF", "f22_start", "f22_ref", "f_max"], units.Hz),
    "deltaT": units.s,
    "distance": units.Mpc,
}
_NAMES = "hplus", "hcross"


class _Request(NamedTuple):
    binary: CartesianBinary
    arguments: dict[str, Any]  # the waveform arguments
    values: dict[str, float]  # each parameter of _UNITS in that unit, with gwsignal's defaults


class PhenomPNR(CompactBinaryCoalescenceGenerator):
    """PhenomPNR, for gwsignal's `GenerateFDWaveform` and `GenerateTDWaveform`.

    Parameters
    ----------
    **options
        Any of the waveform arguments `tuned_angles`, `tuned_coprecessing` and `inspiral_angles`. PhenomPNRHM also
        takes `mode_array` and `asymmetry`.

    Examples
    --------
    >>> from astropy import units as u
    >>> from lalsimulation.gwsignal import GenerateFDWaveform
    >>> parameters = dict(mass1=40 * u.solMass, mass2=10 * u.solMass, spin1x=0.7 * u.one, condition=0)
    >>> plus, cross = GenerateFDWaveform(parameters, PhenomPNR())
    """

    approximant: ClassVar[str] = DEFAULT

    def __init__(self, **options: Any) -> None:
        super().__init__()
        if unknown := sorted(options.keys() - OPTIONS):
            hint = suggestion(unknown[0], OPTIONS) or f" Give any of {', '.join(OPTIONS)}."
            raise InputError(f"The generator has no option '{unknown[0]}'.{hint}")
        self._options = options | {"waveform_approximant": self.approximant}
        parse_arguments(self._options)
        self._generation_domain: str | None = None
        self._update_domains()

    @property
    def metadata(self) -> dict[str, Any]:
        """What gwsignal asks of a generator. Both domains are ours, so it converts neither into the other."""
        return {
            "type": "precessing",
            "f_ref_spin": True,
            "modes": False,
            "polarizations": True,
            "implemented_domain": self._generation_domain or "freq",
            "generation_domain": self._generation_domain,
            "approximant": self.approximant,
            "implementation": "pnr_pe",
            "conditioning_routines": "pnr_pe",
        }

    def _read(self, given: dict[str, Any]) -> _Request:
        for key in "mass1", "mass2":
            if key not in given:  # gwsignal would fill in one solar mass
                raise InputError(f"The parameters lack {key}. Give mass1 and mass2, each with its unit.")
        full = self.parameter_check(**{key: value for key, value in given.items() if key != "ModeArray"})
        other = full.keys() - _UNITS.keys() - {"condition", "approximant"}
        refuse_other_physics(self.approximant, {key: full[key] for key in sorted(other)})
        values = {key: full[key].to_value(unit) for key, unit in _UNITS.items()}
        minimum = positive(values, "f22_start")
        reference = non_negative(values, "f22_ref") or minimum
        arguments = self._options | {"minimum_frequency": minimum, "reference_frequency": reference}
        if given.get("ModeArray") is not None:
            arguments["mode_array"] = _mode_pairs(given["ModeArray"])
        return _Request(read_binary(values, "phi_ref", "longAscNodes"), arguments, values)

    def generate_fd_waveform(self, **parameters: Any) -> tuple[FrequencySeries, ...]:
        """h₊ and h× in strain per Hz, for gwsignal's parameters with their astropy units."""
        request = self._read(parameters)
        maximum = _maximum_frequency(parameters, request)
        if parameters.get("condition"):
            return self._conditioned(parameters, request, maximum)
        spacing = positive(request.values, "deltaF")
        strain = frequency_series(spacing, request.binary, request.arguments | {"maximum_frequency": maximum})
        return tuple(FrequencySeries(h, df=spacing, epoch=0, name=name) for h, name in zip(strain, _NAMES, strict=True))

    def _conditioned(self, given: dict[str, Any], request: _Request, maximum: float) -> tuple[FrequencySeries, ...]:
        """gwsignal calls the generator again from a lower frequency, so the spins' reference must be explicit."""
        values = request.values | {
            "f_max": maximum,
            "f22_ref": request.arguments["reference_frequency"],
            "deltaF": non_negative(request.values, "deltaF"),  # for 0, gwsignal chooses one
        }
        complete = given | {key: value * _UNITS[key] for key, value in values.items()}
        self._generation_domain = "freq"
        return generate_conditioned_fd_waveform_from_fd(complete, self)

    def generate_td_waveform(self, **parameters: Any) -> tuple[TimeSeries, ...]:
        """h₊ and h× with the merger at t = 0. They start smoothly, with or without `condition`."""
        if "deltaT" not in parameters:
            raise InputError("The parameters lack deltaT. Give the time between samples, with its unit.")
        request = self._read(parameters)
        strain = time_series(positive(request.values, "deltaT"), request.binary, request.arguments)
        return tuple(TimeSeries(h.value, t0=h.t0, dt=h.dt, name=name) for h, name in zip(strain, _NAMES, strict=True))

    def generate_td_modes(self, **parameters: Any) -> Any:
        """Not offered."""
        raise NotImplementedError("The generator gives polarisations alone. pnr_pe.time_domain_multipoles gives modes.")

    def generate_fd_modes(self, **parameters: Any) -> Any:
        """Not offered."""
        raise NotImplementedError("The generator gives polarisations alone. pnr_pe.multipoles gives modes.")


class PhenomPNRHM(PhenomPNR):
    """The same for PhenomPNRHM, which has higher multipoles."""

    approximant: ClassVar[str] = HIGHER_MODEL


def _maximum_frequency(given: dict[str, Any], request: _Request) -> float:
    """gwsignal's default is of no use: it reads deltaT as seconds in any unit, and without one it ends at 32 Hz."""
    if "f_max" in given:
        return non_negative(request.values, "f_max") or end_frequency(request.binary, request.arguments)
    if "deltaT" in given:
        return 0.5 / positive(request.values, "deltaT")
    return end_frequency(request.binary, request.arguments)


def _mode_pairs(modes: Any) -> Any:
    """LAL writes a ModeArray as text, such as "[(2,+2),(3,-3)]". gwsignal's Python models take a list of pairs."""
    if not isinstance(modes, str):
        return modes
    numbers = [int(word) for word in re.findall(r"[-+]?\d+", modes)]
    return [tuple(numbers[n : n + 2]) for n in range(0, len(numbers), 2)]
