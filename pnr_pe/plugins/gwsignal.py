"""PhenomPNR and PhenomPNRHM as generators of LAL's gwsignal. `docs/plugins.md` gives the conventions."""

import re
from typing import Any, ClassVar

from astropy import units
from gwpy.frequencyseries import FrequencySeries
from gwpy.timeseries import TimeSeries
from lalsimulation.gwsignal import CompactBinaryCoalescenceGenerator
from lalsimulation.gwsignal.core.waveform_conditioning import generate_conditioned_fd_waveform_from_fd

from ..errors import InputError, suggestion
from ..waveforms.arguments import parse_arguments
from .cartesian import (
    OPTIONS,
    CartesianBinary,
    end_frequency,
    frequency_series,
    number,
    read_binary,
    refuse_other_physics,
    time_series,
)

__all__ = ["PhenomPNR", "PhenomPNRHM"]

_UNITS = {
    **dict.fromkeys(["mass1", "mass2"], units.solMass),
    **dict.fromkeys([f"spin{body}{axis}" for body in "12" for axis in "xyz"], units.one),
    **dict.fromkeys(["inclination", "phi_ref", "longAscNodes", "meanPerAno"], units.rad),
    **dict.fromkeys(["deltaF", "f22_start", "f22_ref", "f_max"], units.Hz),
    "deltaT": units.s,
    "distance": units.Mpc,
}
_NAMES = "hplus", "hcross"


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

    approximant: ClassVar[str] = "PhenomPNR"

    def __init__(self, **options: Any) -> None:
        super().__init__()
        for key in sorted(options.keys() - OPTIONS):
            hint = suggestion(key, OPTIONS) or f" Give any of {', '.join(OPTIONS)}."
            raise InputError(f"The generator has no option '{key}'.{hint}")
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

    def _read(self, given: dict[str, Any]) -> tuple[CartesianBinary, dict[str, Any], dict[str, float]]:
        """The binary, the waveform arguments, and each parameter of _UNITS in that unit."""
        for key in "mass1", "mass2":
            if key not in given:  # gwsignal would fill in one solar mass
                raise InputError(f"The parameters lack {key}. Give mass1 and mass2, each with its unit.")
        full = self.parameter_check(**{key: value for key, value in given.items() if key != "ModeArray"})
        other = full.keys() - _UNITS.keys() - {"condition", "approximant"}
        refuse_other_physics(self.approximant, {key: full[key] for key in sorted(other)})
        values = {key: full[key].to_value(unit) for key, unit in _UNITS.items()}
        minimum = number(values, "f22_start", 0)
        arguments = self._options | {
            "minimum_frequency": minimum,
            "reference_frequency": number(values, "f22_ref", 0, inclusive=True) or minimum,
        }
        if (modes := given.get("ModeArray")) is not None:
            arguments["mode_array"] = _pairs(modes)
        return read_binary(values, "phi_ref", "longAscNodes"), arguments, values

    def generate_fd_waveform(self, **parameters: Any) -> tuple[FrequencySeries, ...]:
        """h₊ and h× in strain per Hz, for gwsignal's parameters with their astropy units."""
        binary, arguments, values = self._read(parameters)
        if "f_max" not in parameters:  # gwsignal reads deltaT as seconds in any unit, and its default ends at 32 Hz
            values["f_max"] = 0.5 / number(values, "deltaT", 0) if "deltaT" in parameters else 0.0
        maximum = number(values, "f_max", 0, inclusive=True) or end_frequency(binary, arguments)
        if parameters.get("condition"):
            values |= {"f_max": maximum, "f22_ref": arguments["reference_frequency"]}
            values["deltaF"] = number(values, "deltaF", 0, inclusive=True)  # for 0, gwsignal chooses one
            whole = parameters | {key: value * _UNITS[key] for key, value in values.items()}
            self._generation_domain = "freq"
            return generate_conditioned_fd_waveform_from_fd(whole, self)
        spacing = number(values, "deltaF", 0)
        strain = frequency_series(spacing, binary, arguments | {"maximum_frequency": maximum})
        return tuple(FrequencySeries(h, df=spacing, epoch=0, name=name) for h, name in zip(strain, _NAMES, strict=True))

    def generate_td_waveform(self, **parameters: Any) -> tuple[TimeSeries, ...]:
        """h₊ and h× with the merger at t = 0. They start smoothly, with or without `condition`."""
        if "deltaT" not in parameters:
            raise InputError("The parameters lack deltaT. Give the time between samples, with its unit.")
        binary, arguments, values = self._read(parameters)
        strain = time_series(number(values, "deltaT", 0), binary, arguments)
        return tuple(TimeSeries(h.value, t0=h.t0, dt=h.dt, name=name) for h, name in zip(strain, _NAMES, strict=True))

    def generate_td_modes(self, **parameters: Any) -> Any:
        """Not offered."""
        raise NotImplementedError("The generator gives polarisations alone. pnr_pe.time_domain_multipoles gives modes.")

    def generate_fd_modes(self, **parameters: Any) -> Any:
        """Not offered."""
        raise NotImplementedError("The generator gives polarisations alone. pnr_pe.multipoles gives modes.")


class PhenomPNRHM(PhenomPNR):
    """The same for PhenomPNRHM, which has higher multipoles."""

    approximant: ClassVar[str] = "PhenomPNRHM"


def _pairs(modes: Any) -> Any:
    """LAL writes a ModeArray as text, such as "[(2,+2),(3,-3)]". gwsignal's Python models take a list of pairs."""
    if not isinstance(modes, str):
        return modes
    numbers = [int(word) for word in re.findall(r"[-+]?\d+", modes)]
    return [tuple(numbers[n : n + 2]) for n in range(0, len(numbers), 2)]
