"""Adding a simulated signal to the data.

It is added in the frequency domain, as bilby_pipe does in simulated noise. In real strain bilby_pipe would round each
detector's arrival time to a sample, which moves a loud signal across the sky.
"""

from argparse import Namespace
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from bilby.gw import WaveformGenerator
from bilby_pipe.data_generation import DataGenerationInput

from ...diagnostics import Diagnostic, note, warning
from ...parameters.conversion import convert_parameters, with_single_spin
from ...waveforms.lal_models.arguments import lal_options
from ...waveforms.models import guarded_generator
from ...waveforms.registry import LalEntry, ModelEntry, find_entry, foreign_options, own_models
from ..config import own_code, parameters, priors
from ..config.approximants import check_lal_name
from ..config.keys import dictionary
from .blame import blamed_on
from .foreign_injections import FREQUENCY, MODEL
from .injections import source_code
from .segment import check_in_segment, in_segment, lowest_frequency

_PRIOR_SLACK = 1e-6  # by which a true value may pass a prior's end, through rounding


class Injector:
    """Checks an injection, makes its signal and adds it to each detector.

    Parameters
    ----------
    data
        With its interferometers and priors made.
    settings
        The ini's.
    what
        Names the injection in an error, as in "Injection 3".

    Attributes
    ----------
    diagnostics
        The warnings and notes on the injection.
    """

    def __init__(self, data: DataGenerationInput, settings: Namespace, what: str) -> None:
        self._data = data
        self._settings = settings
        self._what = what
        self._code = source_code(settings)
        self.diagnostics: list[Diagnostic] = []

    def inject(self, row: Mapping[str, Any]) -> None:
        """Add the signal of a row of `injections.given`, and set the data's `injection_parameters`."""
        injection = dict(row)
        approximant = self._choose_model(injection.pop(MODEL, None))
        own_frequency = injection.get(FREQUENCY)
        injection["geocent_time"] = self._merger_time(injection.get("geocent_time", self._data.trigger_time))
        for name, value in injection.items():
            parameters.check_range(name, value, value, self._what)

        with blamed_on(f"{self._what} cannot be made with {approximant}"):
            self._check_binary(injection)
            self._data.injection_parameters = injection  # bilby_pipe adds to it a calibration with no error
            generator = guarded_generator(self._generator(approximant, own_frequency))
            polarizations = generator.frequency_domain_strain(injection)
            if polarizations is None or not all(np.isfinite(values).all() for values in polarizations.values()):
                raise ValueError("the model gives no finite waveform for these parameters")
            for ifo in self._data.interferometers:
                ifo.inject_signal_from_waveform_polarizations(injection, polarizations)

        self._warn_outside_prior(injection)
        self._warn_of_frequency(own_frequency)

    def _choose_model(self, in_table: str | None) -> str:
        """The ini's injection-waveform-approximant, or else the row's own model, or else that of the analysis."""
        in_ini = self._data.injection_waveform_approximant
        if in_ini:
            if in_table and in_table.lower() != in_ini.lower():
                text = f"The injection is made with the ini's {in_ini}, though its table names {in_table}."
                advice = f"To make it with the table's model, set injection-waveform-approximant = {in_table}."
                self.diagnostics.append(warning("injection-model", text, advice))
            return in_ini
        if in_table:
            if not find_entry(in_table) and not own_code.names_any_model(self._code):
                check_lal_name(in_table, f"{self._what}'s approximant")
            return in_table
        return self._data.waveform_approximant

    def _merger_time(self, given: float) -> float:
        """The GPS time. A small one outside the segment counts from the trigger."""
        time = given
        if abs(given) <= self._data.deltaT / 2 and not in_segment(self._data, given):
            time += self._data.trigger_time
            text = f"The injection's geocent_time, {given:g}, is taken as seconds after trigger-time."
            self.diagnostics.append(note("relative-time", text))
        check_in_segment(self._data, [time], f"{self._what}'s geocent_time")
        return time

    def _check_binary(self, injection: dict[str, float]) -> None:
        """By the tests that a prior's draws must pass."""
        derived, _ = with_single_spin(self._conversion()(dict(injection))[0])
        as_draws = {name: np.array([derived[name]]) for name in parameters.STANDARD if name in derived}
        priors.check_draws(as_draws, self._what)
        frequency = lowest_frequency(self._data)
        self.diagnostics += priors.check_duration(as_draws, frequency, self._settings, "the injection")

    def _conversion(self) -> Callable[[Any], Any]:
        if own_code.makes_waveform(self._code):
            return own_code.conversion_for(self._code, self._code.get(own_code.SOURCE, ""))
        return convert_parameters

    def _generator(self, approximant: str, own_frequency: float | None) -> WaveformGenerator:
        data = self._data
        source = self._source_function(approximant)
        arguments = self._waveform_arguments(approximant, source, own_frequency)
        if not self._settings.injection_waveform_generator and own_code.GENERATOR not in self._code:
            data.waveform_generator_class_ctor_args = None  # they were for the generator that was replaced
        return data.injection_waveform_generator_class(
            **data.get_default_injection_waveform_generator_class_ctor_arguments(),
            duration=data.duration,
            start_time=data.start_time,
            sampling_frequency=data.sampling_frequency,
            frequency_domain_source_model=own_code.imported(own_code.SOURCE, source),
            parameter_conversion=self._conversion(),
            waveform_arguments=arguments,
        )

    def _source_function(self, approximant: str) -> str:
        """Its name, as an ini gives it."""
        is_ours = approximant in own_models()
        entry = find_entry(approximant)
        usual = self._code.get(own_code.SOURCE, entry.source if entry else LalEntry.source)
        source = self._settings.injection_frequency_domain_source_model or usual
        if source == ModelEntry.source and not is_ours:
            ours = " and ".join(own_models())
            raise ValueError(f"injection-frequency-domain-source-model = {source} makes only {ours}")
        return source

    def _waveform_arguments(self, approximant: str, source: str, own_frequency: float | None) -> dict[str, Any]:
        """Those of the analysis that the injection's model can take, and then injection-waveform-arguments."""
        arguments = self._data.get_injection_waveform_arguments() | {"catch_waveform_errors": False}
        if source == ModelEntry.source:
            arguments = _without(arguments, lal_options())
        if approximant in own_models():  # PhenomPNR, say, cannot inherit a choice of multipoles from the analysis
            arguments = _without(arguments, foreign_options(approximant))
        arguments |= dictionary("injection-waveform-arguments", self._settings.injection_waveform_arguments)
        arguments["waveform_approximant"] = approximant  # as in bilby_pipe, no dictionary overrides it
        if own_frequency is not None and own_frequency != arguments["reference_frequency"]:
            arguments["reference_frequency"] = own_frequency
            # Some models take no spins from before their start.
            arguments["minimum_frequency"] = min(arguments["minimum_frequency"], own_frequency)
        if source != ModelEntry.source and not own_code.names_any_model(self._code):  # it is one of LAL's
            arguments = _without(arguments, foreign_options("IMRPhenomXPHM"))
        return arguments

    def _warn_outside_prior(self, injection: dict[str, float]) -> None:
        truth = self._data.priors.conversion_function(dict(injection)) | injection
        outside = []
        for name, prior in self._data.priors.items():
            if name not in truth or name.startswith("recalib_") or prior.boundary == "periodic":
                continue
            if not prior.minimum - _PRIOR_SLACK <= truth[name] <= prior.maximum + _PRIOR_SLACK:
                outside.append(f"{name} = {truth[name]:.6g}")
        if outside:
            text = (
                f"The injection lies outside the prior, at {', '.join(outside)}, so the posterior cannot hold the "
                "true values."
            )
            self.diagnostics.append(warning("injection-outside-prior", text, "Widen the prior."))

    def _warn_of_frequency(self, own: float | None) -> None:
        analysed = self._data.get_default_waveform_arguments()["reference_frequency"]
        if own is not None and own != analysed:
            text = (
                f"The injection has its spins at {own:g} Hz, as its table says, and the posterior has them at "
                f"{analysed:g} Hz. So its true phase and spin angles are not those that the posterior should hold."
            )
            advice = f"To compare them, set reference-frequency = {own:g}."
            self.diagnostics.append(warning("injection-frequency", text, advice))


def _without(arguments: dict[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in arguments.items() if key not in keys}
