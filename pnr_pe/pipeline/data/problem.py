"""Everything that decides a posterior, and its fingerprint."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
from bilby.core.prior import Prior
from bilby.gw.detector import InterferometerList

from ...parameters.prior import PriorDict
from ...waveforms.source import parse_arguments

_COSMETIC = ("name", "latex_label", "unit")


@dataclass(frozen=True)
class Problem:
    """Conditioned data, priors and waveform settings that have passed the checks, with the warnings that they got."""

    interferometers: InterferometerList
    priors: PriorDict
    waveform_arguments: dict[str, Any]
    reference_frame: str
    time_reference: str
    injection: dict[str, float] | None
    warnings: list[str]

    @property
    def fingerprint(self) -> str:
        """A hash of the numbers that enter the analysis, whatever files they came from."""
        detectors = [
            [
                ifo.name,
                ifo.start_time,
                ifo.frequency_array[ifo.frequency_mask],
                ifo.frequency_domain_strain[ifo.frequency_mask],
                ifo.power_spectral_density_array[ifo.frequency_mask],
                repr(ifo.calibration_model),
            ]
            for ifo in self.interferometers
        ]
        waveform = parse_arguments(self.waveform_arguments)._replace(catch_waveform_errors=False)
        return digest([detectors, dict(self.priors), waveform, self.reference_frame, self.time_reference])

    def in_detectors(self, names: list[str]) -> Self:
        """The same problem with only some of the detectors."""
        absent = tuple(f"recalib_{ifo.name}_" for ifo in self.interferometers if ifo.name not in names)
        kept = InterferometerList([ifo for ifo in self.interferometers if ifo.name in names])
        priors = PriorDict({key: prior for key, prior in self.priors.items() if not key.startswith(absent)})
        return replace(self, interferometers=kept, priors=priors) if absent else self


def digest(value: Any) -> str:
    """128 bits that depend on a nested value's content, not on the order of its keys or on 1 against 1.0."""
    return hashlib.sha256(_canonical(value)).hexdigest()[:32]


def _canonical(value: Any) -> bytes:
    if isinstance(value, Prior) or hasattr(value, "get_instantiation_dict"):
        settings = {key: item for key, item in value.get_instantiation_dict().items() if key not in _COSMETIC}
        return _canonical([type(value).__name__, settings])
    if isinstance(value, Mapping):
        return _canonical([[key, value[key]] for key in sorted(value, key=str)])
    if isinstance(value, list | tuple):
        return b"[" + b"".join(hashlib.sha256(_canonical(item)).digest() for item in value)
    if isinstance(value, np.ndarray):
        return b"a" + np.ascontiguousarray(value).tobytes()
    if isinstance(value, Real):
        return repr(float(value)).encode()
    return (f"{value.__module__}.{value.__qualname__}" if hasattr(value, "__qualname__") else repr(value)).encode()
