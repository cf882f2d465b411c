"""Choosing the cheapest route that is exact for a waveform generator, by probing it over the prior."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import lalsimulation
import numpy as np
import pandas as pd
from bilby.gw.source import lal_binary_black_hole

from ...diagnostics import Diagnostic, note, warning
from ...errors import InputError
from ...numerics.arrays import Array
from ...parameters.cosmology import with_redshift
from ...waveforms.generators.calls import GeneratorCalls
from ...waveforms.generators.guarded import GuardedCalls
from ...waveforms.generators.multipole_calls import GwsignalMultipoleCalls, LalMultipoleCalls
from ...waveforms.generators.multipoles import MultipoleModel, binary_of, points_of
from ...waveforms.generators.polarisations import GeneratorModel, Symmetries
from ...waveforms.generators.probing import Draw, Probes
from ...waveforms.generators.stock import has_source, is_gwsignal, maker_name
from ...waveforms.interface import SOURCE_PARAMETERS
from ...waveforms.models import has_stock_conversion
from .extending import Survey

MOST_DRAWS = 200  # a model may have no waveform in most of the prior
# Of the sum of the multipoles, as `Probes.errors` gives it. The taper of a model that starts in band leaves 0.02.
MULTIPOLE_ERROR = 0.05
# About how many points a run takes: by multipoles, from a warm start, and from the prior with a search.
_MULTIPOLE_POINTS = 18_000
_WARM_POINTS = 40_000
_COLD_POINTS = 120_000
_EXACT_CALLS = 4_000


class Choice(NamedTuple):
    """A model of the generator, and about how many seconds of one core its calls will take."""

    model: GeneratorModel
    seconds: float
    unsupported: str = ""  # as in `Extension`


class Prober:
    """Makes the models of one generator.

    Attributes
    ----------
    diagnostics : list of Diagnostic
        What probing has shown that the user should know.
    """

    def __init__(self, generator: Any, survey: Survey, interferometers: Sequence[Any]) -> None:
        self._generator = generator
        self._survey = survey
        self._split = split = survey.whole
        # bilby's conversion would work the phase out from `delta_phase` and ψ.
        keys = ["phase" if key == split.phase else key for key in split.priors if key not in split.calibration]
        self._keys = list(dict.fromkeys([*keys, "ra", "dec", "geocent_time"]))
        self._sky_and_time = tuple(dict.fromkeys(["psi", *split.sky, split.time, "ra", "dec", "geocent_time"]))

        rows = pd.DataFrame(with_redshift(survey.draws)).head(MOST_DRAWS)
        points = rows[self._keys].to_dict("records")
        draws = [Draw(*each) for each in zip(points, rows["luminosity_distance"].tolist(), strict=True)]
        self._is_time_domain = self._is_stock and _is_time_domain(generator)
        self._calls = GuardedCalls(self._calls_of_generator())
        self._probes = Probes(self._calls, draws, *_band(interferometers))
        self.diagnostics = [*self._without_helpers(), *self._without_effect()]

    @property
    def _is_stock(self) -> bool:
        """Whether the waveforms are of ordinary black holes, by bilby's own code."""
        generator = self._generator
        has_stock_source = is_gwsignal(generator) or has_source(generator, lal_binary_black_hole)
        return has_stock_source and has_stock_conversion(generator)

    def _calls_of_generator(self) -> GeneratorCalls:
        if not self._is_time_domain:
            return GeneratorCalls(self._generator)
        return (GwsignalMultipoleCalls if is_gwsignal(self._generator) else LalMultipoleCalls)(self._generator)

    def _without_helpers(self) -> list[Diagnostic]:
        if self._calls.has_helpers:
            return []
        text = (
            f"{maker_name(self._generator)} runs on one core, since other processes cannot load it, or make other "
            "waveforms with it. A function that holds no open objects, and reads no variable that the program has "
            "set in another module, uses all cores."
        )
        return [note("one-core", text)]

    def _without_effect(self) -> list[Diagnostic]:
        idle = [key for key in self._split.free(self._survey.of_generator) if not self._probes.depends_on([key])]
        if not idle:
            return []
        text = f"The waveform did not change with {', '.join(idle)} at any point of the prior that was tried."
        return [warning("no-effect", text, "Check that the model named in waveform-approximant takes each.")]

    def by_multipoles(self) -> Choice | None:
        """None unless the generator is a time-domain model's, whose multipoles add up to its waveform."""
        if not self._is_time_domain:
            return None
        probes = self._probes
        frequency = self._calls.calls.settings["reference_frequency"]  # type: ignore[attr-defined]

        def source(draw: Draw) -> dict[str, float]:
            converted, _ = self._generator.parameter_conversion(dict(draw.point))
            return {key: float(converted[key]) for key in SOURCE_PARAMETERS}

        (point,) = points_of(binary_of(source(probes.draws[0]), frequency)[None], frequency)
        if highest_ell := self._calls.call("highest_ell", point):
            model = MultipoleModel(self._calls, self._keys, Symmetries(falls_with_distance=True), highest_ell)
            with suppress(InputError):  # it has no multipoles where it has polarisations
                errors = list(probes.errors(lambda draw, _: model.summed(source(draw), probes.frequencies)))
                if np.median(errors) < MULTIPOLE_ERROR:
                    return Choice(model, probes.seconds * (_MULTIPOLE_POINTS + _EXACT_CALLS))
        return None

    def by_polarisations(self) -> Choice:
        """With all that probing shows to be exact left to be marginalised."""
        probes = self._probes
        if reason := self._why_unsupported():
            return Choice(GeneratorModel(self._calls, self._keys), 0.0, reason)
        falls_with_distance = probes.falls_with_distance(self._split.distance)
        orders = probes.orders() if self._split.free([self._split.phase]) else ()
        grid, seconds = probes.cheapest_grid()

        unused = list(self._sky_and_time)
        if falls_with_distance:
            unused.append(self._split.distance)
        if orders:
            unused.append("phase")
        symmetries = Symmetries(probes.draws[0], tuple(unused), falls_with_distance, orders, grid)
        is_costly = self._is_time_domain or (self._is_stock and len(orders) > 1)
        calls = (_WARM_POINTS if is_costly else _COLD_POINTS) * max(len(orders), 1)
        model = GeneratorModel(self._calls, self._keys, symmetries, is_costly)
        return Choice(model, calls * seconds + _EXACT_CALLS * probes.seconds)

    def _why_unsupported(self) -> str:
        if others := self._probes.other_polarisations():
            return f"the waveform has the polarisation '{others[0]}'"
        if self._probes.depends_on(self._sky_and_time):
            return "the waveform itself depends on the sky, the time or psi"
        return ""


def _is_time_domain(generator: Any) -> bool:
    """Of a stock generator."""
    default = "SEOBNRv5PHM" if is_gwsignal(generator) else "IMRPhenomPv2"
    name = generator.waveform_arguments.get("waveform_approximant", default)
    if is_gwsignal(generator):
        return name.startswith("SEOBNRv5")
    return not lalsimulation.SimInspiralImplementedFDApproximants(lalsimulation.GetApproximantFromString(name))


def _band(interferometers: Sequence[Any]) -> tuple[Array, Array]:
    """The frequencies that any detector analyses, and the sum of their 1/S there."""
    frequencies = np.asarray(interferometers[0].frequency_array, dtype=float)
    weights = np.zeros(len(frequencies))
    for ifo in interferometers:
        psd = ifo.power_spectral_density_array
        weights += np.divide(1, psd, out=np.zeros(len(psd)), where=ifo.frequency_mask & (psd > 0))
    in_band = (weights > 0) & (frequencies > 0)
    if not in_band.any():
        raise InputError("No noise curve covers the band. Check the curves and the frequency limits.")
    return frequencies[in_band], weights[in_band]
