"""bilby_pipe's data generation, with files read as people save them and checks on what comes out."""

import copy
import errno
import pickle
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import Prior
from bilby.core.utils import random
from bilby.gw.detector import Interferometer, InterferometerList
from bilby_pipe.data_generation import DataGenerationInput
from bilby_pipe.utils import DataDump
from gwpy.timeseries import TimeSeries

from ...checks.inputs import check_data, check_gaps
from ...checks.whiteness import is_noise_free
from ...diagnostics import Diagnostic, log, note, warning
from ...errors import InputError
from ...files import atomic
from ...likelihood.calibration.response_curves import marginalise_calibration
from ...parameters.conversion import convert_parameters
from ...results import checksum
from ...waveforms.lal_models.arguments import lal_options
from ...waveforms.models import decisive_arguments, guarded_generator
from ..config import parameters, paths, priors
from ..config.approximants import check_lal_name
from ..config.keys import dictionary
from ..config.model_choice import APPROXIMANT, APPROXIMANTS, LAL_SOURCE, MODEL_ARGUMENTS, MULTIPOLE_ARGUMENTS, SOURCE
from ..config.settings import band
from . import flags, injections, noise, releases, strain
from .plan import Task, chosen_numbers, trigger_times
from .problem import Problem

_HANDLED_HERE = (
    *("prior_file", "prior_dict", "psd_dict", "spline_calibration_envelope_dict", "calibration_lookup_table"),
    *("injection_file", "injection_dict", "injection_numbers"),
)


def prepare(args: Namespace, task: Task, like: Problem | None = None) -> Problem:
    """Generate and check one task's data in this process, leaving no file behind.

    `like` is the problem of the same ini with another model. Only its waveform arguments are then replaced.
    """
    args = copy.copy(args)
    args.conda_env, args.transfer_files = None, False
    args.plot_data = args.plot_spectrogram = args.plot_injection = False
    with tempfile.TemporaryDirectory() as args.outdir:
        return GenerationInput(args, [], task, like).problem


@contextmanager
def _blamed_on(what: str) -> Iterator[None]:
    """bilby_pipe, gwpy and LAL meet bad settings with errors of every class."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise  # a full disk is no fault of the settings
        raise InputError(f"{what}: {type(error).__name__}: {error}") from error


class GenerationInput(DataGenerationInput):
    """The `generation-input-class` of an adopted ini. `problem` holds the outcome."""

    def __init__(
        self, args: Namespace, unknown_args: list[str], task: Task | None = None, like: Problem | None = None
    ) -> None:
        self.settings, self.task = args, task or _task_of_job(args)
        self.warnings: list[Diagnostic] = []
        self._recorded: dict[str, tuple[TimeSeries, str]] = {}  # each segment before resampling, and its origin
        self._sources: dict[str, list[strain.Strain]] = {}  # what was read for any noise curve, and then the segment
        stock = copy.copy(args)
        for name in _HANDLED_HERE:
            setattr(stock, name, None)
        stock.idx, stock.trigger_time, stock.enforce_signal_duration = self.task.number, self.task.trigger_time, False
        if args.calibration_model == "Precomputed":  # from lookup tables, which are read below
            stock.calibration_model = None
        stock.injection = False  # the signal goes in below, the same way for real and simulated noise
        stock.data_dict = {
            det: [str(path) for path in files] for det, files in self._files("data-dict").items()
        } or None
        with _blamed_on(f"{args.ini}: bilby_pipe cannot use these settings"):
            super().__init__(stock, unknown_args, create_data=False)
            self.meta_data["command_line_args"] = vars(args)
            self._psd_dict = {det: self._files("psd-dict").get(det, [None])[0] for det in self.detectors}
            waveform_arguments = self.get_default_waveform_arguments()
            decisive_arguments(waveform_arguments)
            if like is not None:
                self.problem = replace(like, waveform_arguments=waveform_arguments)
                return
            self._build_priors()
        random.seed(self.generation_seed)
        with _blamed_on(f"{args.ini}: bilby_pipe cannot get the data"):
            self.create_data(stock)
        self._check_data()
        if self.task.injection is not None:
            self._inject(dict(self.task.injection))
        self.problem = Problem(
            self._with_response_curves(),
            self.priors,
            waveform_arguments,
            self.reference_frame,
            self.time_reference,
            self.injection_parameters,
            self.warnings,
        )

    def _files(self, key: str) -> dict[str, list[Path]]:
        named = paths.parse(key, getattr(self.settings, key.replace("-", "_")))
        found = {name: paths.delivered(key, name) for names in named.values() for name in names}
        if len(set(found.values())) < len(found):
            raise InputError(f"{key}: HTCondor delivers files to one folder, and two of these have the same name.")
        return {det: [found[name] for name in names] for det, names in named.items()}

    def get_default_waveform_arguments(self) -> dict[str, Any]:
        extra = dictionary("waveform-arguments-dict", self.settings.waveform_arguments_dict)
        return super().get_default_waveform_arguments() | extra | {"waveform_approximant": self.waveform_approximant}

    # Priors

    def _build_priors(self) -> None:
        where = priors.source(self.settings)
        self._prior_dict = dict(priors.read(self.settings))
        with tempfile.TemporaryDirectory() as folder:  # bilby reads an envelope only from a plain file
            self._spline_calibration_envelope_dict = {}
            for det, (path,) in self._files("spline-calibration-envelope-dict").items():
                values, warnings = noise.read_envelope(path, band(self.settings, det))
                np.savetxt(plain := f"{folder}/{det}.txt", values)
                self._spline_calibration_envelope_dict[det] = plain
                self.warnings += warnings
            built = self.priors
        if "azimuth" not in built and "zenith" not in built:
            self.reference_frame = "sky"  # bilby_pipe keeps ra and dec unless their prior is its default
        elif self.reference_frame == "sky" or "ra" in built or "dec" in built:
            raise InputError(f"{where}: azimuth and zenith need a reference-frame such as H1L1, and no ra or dec.")
        first, last = built[self.time_parameter].rescale(np.array([1e-6, 1 - 1e-6]))
        self._check_in_segment(first, last, f"The prior on {self.time_parameter}")
        draws = priors.draw(built, where)
        priors.check_draws(draws, where)
        self.warnings += priors.check_duration(draws, self._lowest_frequency, self.settings, "a signal of the prior")

    def _priors_contains_default_sky_prior(self, given: Mapping[str, Any]) -> bool:
        """As bilby_pipe's, whose `==` between priors imports scipy.stats: a tenth of a whole run."""
        return all(
            isinstance(own := given.get(key), Prior)
            and (type(own), own.get_instantiation_dict()) == (type(usual), usual.get_instantiation_dict())
            for key, usual in self._get_default_sky_priors().items()
        )

    @property
    def _lowest_frequency(self) -> float:
        return min(self.minimum_frequency_dict[det] for det in self.detectors)

    def _check_in_segment(self, first: float, last: float, what: str) -> None:
        if not self.start_time <= first <= last <= self.start_time + self.duration:
            raise InputError(
                f"{what} reaches GPS {first if first < self.start_time else last:.3f}, outside the segment, which runs "
                f"from {self.start_time:.3f} to {self.start_time + self.duration:.3f}. Check trigger-time."
            )

    def _with_response_curves(self) -> InterferometerList:
        """The detectors with the curves of their lookup tables, whose number joins the prior."""
        if not (tables := {det: path for det, (path,) in self._files(paths.TABLES).items()}):
            return self.interferometers
        count, shared = self.settings.number_of_response_curves, self.settings.calibration_marginalization
        detectors, remarks = marginalise_calibration(self.interferometers, self.priors, tables, count, shared=shared)
        self.warnings += remarks
        return detectors

    # Strain and noise

    def _set_psd_from_file(self, ifo: Interferometer) -> None:
        if (path := self.psd_dict[ifo.name]) is not None:
            ifo.power_spectral_density = noise.read_curve(path, band(self.settings, ifo.name))

    def _gwpy_read(self, det: str, channel: str, start_time: float, end_time: float) -> TimeSeries:
        files = [Path(name) for name in self.data_dict[det]]
        found = strain.read(files, channel, start_time, end_time)
        return self._kept(det, found, f"{det}'s strain in {files[0]}")

    def _gwpy_fetch_open_data(self, det: str, start_time: float, end_time: float, _: Any = None) -> TimeSeries:
        keywords = dictionary("fetch-open-data-kwargs", self.settings.fetch_open_data_kwargs)
        found = releases.Archive.from_keywords(keywords).strain(det, start_time, end_time)
        return self._kept(det, found, f"{det}'s strain from GWOSC")

    def _kept(self, det: str, found: strain.Strain, what: str) -> TimeSeries:
        self.warnings += [each for each in found.notes if each not in self.warnings]
        self._sources.setdefault(det, []).append(found)
        return self._checked(det, found.series.copy(), what)  # a time slide shifts the series in place

    def _gwpy_get(self, channel: str, start_time: float, end_time: float) -> TimeSeries:
        """bilby_pipe uses the frame type and the server only to find files for HTCondor."""
        det, args = channel.partition(":")[0], self.settings
        named = {
            "frametype": dictionary("frame-type-dict", args.frame_type_dict).get(det),
            "host": args.data_find_url,
            "urltype": None
            if args.data_find_urltype == "osdf"
            else args.data_find_urltype,  # the default, for HTCondor
        }
        if not (options := {key: value for key, value in named.items() if value is not None}):
            return self._fetched(det, super()._gwpy_get, channel, start_time, end_time, what=f"The channel {channel}")
        if named["frametype"] or named["host"]:
            options["source"] = "gwdatafind"  # gwpy's other sources would give other frames
        get = partial(TimeSeries.get, start=start_time, end=end_time, allow_tape=self.allow_tape, **options)
        return self._fetched(det, lambda: get(channel).astype(float), what=f"The channel {channel}")

    def _fetched(self, det: str, fetch: Callable[..., TimeSeries | None], *arguments: Any, what: str) -> TimeSeries:
        advice = f"{what} could not be fetched (data-dict reads a local file in its place)"
        with _blamed_on(advice):
            series = fetch(*arguments)
        if series is None:
            raise InputError(f"{advice}.")
        return self._checked(det, series, what)

    def _checked(self, det: str, series: TimeSeries, what: str) -> TimeSeries:
        """Zeros are a gap, except in a segment that proves to be free of noise. A PSD cannot be made from that."""
        strain.check(series, what, self.sampling_frequency)
        if self.psd_dict[det] is not None and series.value.any():
            self._recorded[det] = series.copy(), what
            return series
        try:
            check_gaps(series.value, series.t0.value, series.sample_rate.value, what)
        except InputError as error:
            if self.psd_dict[det] is None:
                raise InputError(f"{error} If the strain is meant to hold no noise, give psd-dict.") from None
            raise
        return series

    def _check_data(self) -> None:
        for ifo in self.interferometers:
            if ifo.name in self._recorded and not is_noise_free(ifo):  # resampling hides a gap from check_data
                series, what = self._recorded[ifo.name]
                check_gaps(series.value, series.t0.value, series.sample_rate.value, what)
        taken = {}
        for det, sources in self._sources.items():
            *for_noise, segment = sources
            self.warnings += flags.in_segment(det, segment.flags, segment.series.span)
            for each in for_noise:
                self.warnings += flags.in_noise(det, each.flags, each.series.span)
            taken[det] = [name for each in sources for name in each.releases]
        self.warnings += releases.remarks(taken)
        self.warnings += check_data(self.interferometers, self.trigger_time)

    # Injection

    def _inject(self, injection: dict[str, Any]) -> None:
        """Add the signal in the frequency domain.

        bilby_pipe does so in simulated noise. In real strain it rounds each detector's arrival time to a sample,
        which moves a loud signal across the sky.
        """
        what = f"Injection {self.task.number}"
        approximant = self._injection_model(injection.pop(injections.MODEL, None), what)
        frequency = injection.get(injections.FREQUENCY)
        time = injection.setdefault("geocent_time", self.trigger_time)
        if abs(time) <= self.deltaT / 2 and not self.start_time <= time <= self.start_time + self.duration:
            injection["geocent_time"] += self.trigger_time
            text = f"The injection's geocent_time, {time:g}, is taken as seconds after trigger-time."
            self.warnings.append(note("relative-time", text))
        self._check_in_segment(injection["geocent_time"], injection["geocent_time"], f"{what}'s geocent_time")
        for name, value in injection.items():
            parameters.check_range(name, value, value, what)
        with _blamed_on(f"{what} cannot be made with {approximant}"):
            derived = convert_parameters(dict(injection))[0]
            as_draws = {name: np.array([derived[name]]) for name in parameters.STANDARD}
            priors.check_draws(as_draws, what)
            self.warnings += priors.check_duration(as_draws, self._lowest_frequency, self.settings, "the injection")
            self.injection_parameters = injection
            generator = guarded_generator(self._injection_generator(approximant, frequency))
            polarizations = generator.frequency_domain_strain(injection)
            if polarizations is None or not all(np.isfinite(values).all() for values in polarizations.values()):
                raise ValueError("the model gives no finite waveform for these parameters")
            for ifo in self.interferometers:
                ifo.inject_signal_from_waveform_polarizations(injection, polarizations)
        self._warn_outside_prior(injection)
        self._warn_of_frequency(frequency)

    def _injection_model(self, own: str | None, what: str) -> str:
        """The ini's injection-waveform-approximant, or else the row's `own` model, or else that of the analysis."""
        named = self.injection_waveform_approximant
        if named and own and own.lower() != named.lower():
            text = f"The injection is made with the ini's {named}, though its table names {own}."
            advice = f"To make it with the table's model, set injection-waveform-approximant = {own}."
            self.warnings.append(warning("injection-model", text, advice))
        if own and not named and own not in APPROXIMANTS:
            check_lal_name(own, f"{what}'s approximant")
        return named or own or self.waveform_approximant

    def _warn_of_frequency(self, own: float | None) -> None:
        analysed = self.get_default_waveform_arguments()["reference_frequency"]
        if own is not None and own != analysed:
            text = (
                f"The injection has its spins at {own:g} Hz, as its table says, and the posterior has them at "
                f"{analysed:g} Hz. So its true phase and spin angles are not those that the posterior should hold."
            )
            advice = f"To compare them, set reference-frequency = {own:g}."
            self.warnings.append(warning("injection-frequency", text, advice))

    def _injection_generator(self, approximant: str, reference_frequency: float | None) -> Any:
        source = self.settings.injection_frequency_domain_source_model
        source = source or (SOURCE if approximant in APPROXIMANTS else LAL_SOURCE)
        if source == SOURCE and approximant not in APPROXIMANTS:
            raise ValueError(
                f"injection-frequency-domain-source-model = {SOURCE} makes only {' and '.join(APPROXIMANTS)}"
            )
        arguments = self.get_injection_waveform_arguments() | {"catch_waveform_errors": False}
        if source == SOURCE:
            arguments = {key: value for key, value in arguments.items() if key not in lal_options()}
        if approximant == APPROXIMANT:  # it cannot inherit a choice of multipoles from the analysis
            arguments = {key: value for key, value in arguments.items() if key not in MULTIPOLE_ARGUMENTS}
        arguments |= dictionary("injection-waveform-arguments", self.settings.injection_waveform_arguments)
        arguments["waveform_approximant"] = approximant  # as in bilby_pipe, no dictionary overrides it
        if reference_frequency not in (None, arguments["reference_frequency"]):
            arguments["reference_frequency"] = reference_frequency
            # Some models take no spins from before their start.
            arguments["minimum_frequency"] = min(arguments["minimum_frequency"], reference_frequency)
        if not self.settings.injection_waveform_generator:
            self.waveform_generator_class_ctor_args = None  # they were for the generator that was replaced
        if source != SOURCE:
            arguments = {key: value for key, value in arguments.items() if key not in (*MODEL_ARGUMENTS, "asymmetry")}
        return self.injection_waveform_generator_class(
            **self.get_default_injection_waveform_generator_class_ctor_arguments(),
            duration=self.duration,
            start_time=self.start_time,
            sampling_frequency=self.sampling_frequency,
            frequency_domain_source_model=self.get_bilby_source_model_function(source),
            parameter_conversion=convert_parameters,
            waveform_arguments=arguments,
        )

    def _warn_outside_prior(self, injection: dict[str, float]) -> None:
        truth = self.priors.conversion_function(dict(injection)) | injection
        outside = [
            f"{name} = {truth[name]:.6g}"
            for name, prior in self.priors.items()
            if name in truth and not name.startswith("recalib_")
            if not prior.minimum - 1e-6 <= truth[name] <= prior.maximum + 1e-6 and prior.boundary != "periodic"
        ]
        if outside:
            text = (
                f"The injection lies outside the prior, at {', '.join(outside)}, so the posterior cannot hold the "
                "true values."
            )
            self.warnings.append(warning("injection-outside-prior", text, "Widen the prior."))

    def save_data_dump(self) -> None:
        """Hand the problem to the analysis job. bilby_pipe would first build a likelihood that it does not keep."""
        log(self.warnings)
        dump = DataDump(
            label=self.label,
            outdir=self.data_directory,
            trigger_time=self.trigger_time,
            likelihood_lookup_table=None,
            likelihood_roq_weights=None,
            likelihood_roq_params=None,
            likelihood_multiband_weights=None,
            priors_dict=dict(self.priors),
            priors_class=type(self.priors),
            interferometers=self.interferometers,
            meta_data=self.meta_data,
            idx=self.task.number,
        )
        dump.problem = self.problem
        dump.checksum = checksum.BLANK
        with atomic(Path(dump.filename)) as unfinished:
            unfinished.write_bytes(checksum.sealed(pickle.dumps(dump)))


def _task_of_job(args: Namespace) -> Task:
    """bilby_pipe counts its jobs from 0, whichever rows injection-numbers picks."""
    numbers = chosen_numbers(args)
    number = numbers[args.idx] if numbers else args.idx
    table = injections.given(args)
    if table is None:
        return Task(number, float(args.trigger_time), None)
    return Task(number, trigger_times(args, table)[number], table.iloc[number].to_dict())
