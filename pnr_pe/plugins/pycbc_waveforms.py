"""PhenomPNR and PhenomPNRHM as PyCBC's approximants. `docs/plugins.md` gives the conventions.

PyCBC loads this module for everyone who imports `pycbc.waveform`. So it imports the models only when one is called.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .cartesian import CartesianBinary

# How PyCBC's names begin for what the models lack. Other keys must pass, as a template brings all its columns.
_OTHER_PHYSICS = (
    *("lambda1", "lambda2", "lambda_octu", "dquad_mon", "quadfmode", "octufmode"),  # matter
    *("dchi", "dalpha", "dbeta"),  # departures from general relativity
    *("frame_axis", "modes_choice", "side_bands"),  # options of LAL's models
)


@contextmanager
def _as_pycbc_errors() -> Iterator[None]:
    """PyCBC's likelihoods reject a point that raises its `NoWaveformError`, and stop at any other."""
    from pycbc.waveform import NoWaveformError

    from .cartesian import EmptyBandError

    try:
        yield
    except EmptyBandError as error:
        raise NoWaveformError(str(error)) from None


class Approximant:
    """The functions that PyCBC calls for one model. Each takes PyCBC's parameters, with its defaults filled in."""

    def __init__(self, name: str) -> None:
        self.name = name

    def _read(self, parameters: Mapping[str, Any]) -> tuple["CartesianBinary", dict[str, Any]]:
        """The binary and the waveform arguments."""
        from .cartesian import OPTIONS, non_negative, positive, read_binary, refuse_other_physics

        other = [key for key in parameters if key == "eccentricity" or key.startswith(_OTHER_PHYSICS)]
        refuse_other_physics(self.name, {key: parameters[key] for key in other})
        options = {key: parameters[key] for key in OPTIONS if key in parameters}
        arguments = options | {
            "waveform_approximant": self.name,
            "minimum_frequency": positive(parameters, "f_lower"),
            "reference_frequency": non_negative(parameters, "f_ref"),
        }
        return read_binary(parameters, "coa_phase", "long_asc_nodes"), arguments

    def fd_waveform(self, **parameters: Any) -> tuple[Any, ...]:
        """For `get_fd_waveform`: h₊ and h× as `FrequencySeries`."""
        from pycbc.types import FrequencySeries

        from .cartesian import frequency_series, non_negative, positive

        binary, arguments = self._read(parameters)
        delta_f = positive(parameters, "delta_f")
        arguments["maximum_frequency"] = non_negative(parameters, "f_final")
        with _as_pycbc_errors():
            strain = frequency_series(delta_f, binary, arguments)
        return tuple(FrequencySeries(h, delta_f=delta_f, epoch=-1 / delta_f) for h in strain)

    def fd_sequence(self, **parameters: Any) -> tuple[Any, ...]:
        """For `get_fd_waveform_sequence`: h₊ and h× as `Array`s, at the `sample_points`."""
        from pycbc.types import Array

        from .cartesian import at_frequencies

        f = parameters["sample_points"].numpy()
        lowest = f[f > 0].min() if f.max() > 0 else 1.0  # with none above 0 Hz the strain is zero, whatever this is
        binary, arguments = self._read(parameters | {"f_lower": lowest})
        return tuple(Array(h) for h in at_frequencies(f, binary, arguments))

    def td_waveform(self, **parameters: Any) -> tuple[Any, ...]:
        """For `get_td_waveform`: h₊ and h× as `TimeSeries`, with the merger at t = 0."""
        from pycbc.types import TimeSeries

        from .cartesian import positive, time_series

        delta_t = positive(parameters, "delta_t")
        binary, arguments = self._read(parameters)
        with _as_pycbc_errors():
            strain = time_series(delta_t, binary, arguments)
        return tuple(TimeSeries(h.value, delta_t=delta_t, epoch=h.t0.value) for h in strain)

    def length_in_time(self, **parameters: Any) -> float:
        """For `get_waveform_filter_length_in_time`: PyCBC's own estimate in seconds, as for IMRPhenomD or XPHM."""
        from pycbc.waveform import get_waveform_filter_length_in_time

        from .cartesian import chosen_multipoles

        binary, arguments = self._read(parameters)
        order = max([2, *(multipole.order for multipole in chosen_multipoles(arguments))])
        f_lower = 2 / order * arguments["minimum_frequency"]  # of (2, 2), when the highest order enters the band
        return float(get_waveform_filter_length_in_time("IMRPhenomD", f_lower=f_lower, **binary._asdict()))


PHENOMPNR = Approximant("PhenomPNR")
PHENOMPNRHM = Approximant("PhenomPNRHM")

# This writes into a private table of PyCBC's. Its public hook for the length, `add_length_estimator`, also replaces
# `td_waveform` with its own transform. That one lowers f_lower, and with it the frequency at which the spins hold under
# the default f_ref = 0. A test fails once the hook leaves `td_waveform` alone.
with suppress(ImportError):
    from pycbc.waveform.waveform import _filter_time_lengths

    _filter_time_lengths.update({model.name: model.length_in_time for model in (PHENOMPNR, PHENOMPNRHM)})
