"""The fast likelihood as a bilby `Likelihood`, for any of bilby's samplers."""

import logging
from collections.abc import Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any

from ..checks.inputs import check_data
from ..diagnostics import Diagnostic, Severity, log, texts
from ..errors import InputError, suggestion
from ..likelihood.calibration.response_curves import marginalise_calibration
from ..likelihood.marginal import Marginal
from ..parameters.extension import Term
from ..waveforms.models import model_of
from ..waveforms.versions import folder_of_version
from .backends.importance import POLARISATIONS_FOLDER, CoarseMultipoles
from .backends.pilot_likelihood import PilotLikelihood
from .backends.pilot_run import PilotRun
from .preparation.inputs import check_inputs, exact_likelihood
from .preparation.splitting import Physics, Splitting, split_prior

logger = logging.getLogger("pnr_pe")

# The arguments of bilby's likelihood that choose how it marginalises. None of them changes the posterior.
_STOCK_OPTIONS = (
    "time_marginalization",
    "distance_marginalization",
    "phase_marginalization",
    "jitter_time",
    "distance_marginalization_lookup_table",
)


def _check_options(options: Mapping[str, Any], priors: Any) -> None:
    for name, value in options.items():
        if name not in _STOCK_OPTIONS:
            raise TypeError(f"FastLikelihood has no argument '{name}'.{suggestion(name, _STOCK_OPTIONS)}")
        if name.endswith("_marginalization") and value and priors is None:
            raise InputError(f"{name} needs the priors. Pass them to FastLikelihood.")


class FastLikelihood(PilotLikelihood):
    """The likelihood of the masses and spins, with distance, phase, time, sky and orientation marginalised.

    The arguments are those of bilby's `GravitationalWaveTransient`, with any generator. Further parameters are
    sampled, and so is any other that a generator of your own does not let be marginalised exactly. A detector with a
    response of its own is refused. A subclass may add to ln L any term in the sampled parameters.

    As with bilby's own marginalisations, the marginalised parameters are fixed in `priors`, which is then the prior to
    sample, and the original is kept as `self.priors`. A second likelihood that is given the same `priors` takes the
    original too. `restore` draws them back, and so does bilby's `generate_all_bbh_parameters` as a
    `conversion_function`.

    Making it takes some seconds: it finds the signal, and fits its relative binning and its extrinsic draws to the
    posterior. Near the posterior ln L is good to about 0.1. Far below the peak it is rougher. Its Monte Carlo error is
    fixed by the parameters and `seed`, and L itself is unbiased.

    Parameters
    ----------
    interferometers : sequence of Interferometer
        bilby's, each with its strain and noise curve.
    waveform_generator : WaveformGenerator
        As `pnr_pe.waveform_generator` makes it, or any other.
    priors : dict, optional
        Changed in place. Without it this is bilby's slow, exact likelihood.
    reference_frame : str or list
        "sky", or two detectors.
    time_reference : str
        "geocent", or a detector's name.
    added_log_likelihood : callable, optional
        A term to add to ln L, in any parameters, as for `analyse`.
    seed : int
        The same seed gives the same function.
    cores : int, optional
        That make it, and that `restore` uses. By default, all.
    checkpoint_dir : Path, optional
        A folder in which the work of making it is kept. It must belong to these inputs alone.
    checks : bool
        Whether the data and the prior are checked as for an ini.
    calibration_marginalization : bool
        Whether to average over response curves. That adds `recalib_index` to the parameters to sample.
    calibration_lookup_table : mapping, optional
        Each detector's file of those curves.
    number_of_response_curves, starting_index : int
        How many of them are used, and the number of the first.
    **stock_options
        bilby's other switches, such as `distance_marginalization`, which change nothing.

    Attributes
    ----------
    warnings : list of str
        What the checks logged.

    Examples
    --------
    >>> likelihood = FastLikelihood(interferometers, pnr_pe.waveform_generator(4, 2048, reference_frequency=20), priors)
    >>> result = bilby.run_sampler(likelihood, priors, sampler="dynesty", sample="unif", bound="multi", nlive=500)
    >>> posterior = likelihood.restore(result.posterior)
    """

    def __init__(
        self,
        interferometers: Sequence[Any],
        waveform_generator: Any,
        priors: MutableMapping[str, Any] | None = None,
        reference_frame: Any = "sky",
        time_reference: str = "geocent",
        *,
        added_log_likelihood: Term | None = None,
        seed: int = 0,
        cores: int | None = None,
        checkpoint_dir: Path | None = None,
        checks: bool = True,
        calibration_marginalization: bool = False,
        calibration_lookup_table: Mapping[str, Any] | None = None,
        number_of_response_curves: int = 1000,
        starting_index: int = 0,
        **stock_options: Any,
    ) -> None:
        _check_options(stock_options, priors)
        if priors is None:
            if calibration_marginalization or added_log_likelihood:
                name = "calibration_marginalization" if calibration_marginalization else "added_log_likelihood"
                raise InputError(f"{name} needs the priors. Pass them to FastLikelihood.")
            model_of(waveform_generator)  # it refuses a name that the source function does not make
            diagnostics = check_data(interferometers, None) if checks else []
            exact = exact_likelihood(interferometers, waveform_generator, reference_frame, time_reference)
            self._report(diagnostics)
            logger.warning(
                "FastLikelihood was given no priors, so it marginalises nothing and is no faster than bilby's."
            )
            super().__init__(None, exact, None)
            return

        diagnostics = []
        if calibration_marginalization:
            interferometers, diagnostics = marginalise_calibration(
                interferometers, priors, calibration_lookup_table, number_of_response_curves, starting_index
            )
        physics = Physics(
            interferometers, None, waveform_generator, added_log_likelihood, reference_frame, time_reference
        )

        def pilot_run(splitting: Splitting, folder: Path | None) -> PilotRun:
            split = splitting.split
            if split.unsupported:
                advice = "Use pnr_pe.analyse, which then samples every parameter, or GravitationalWaveTransient."
                raise InputError(f"FastLikelihood cannot be used, as {split.unsupported}. {advice}")
            self._report(
                diagnostics + splitting.diagnostics + check_inputs(interferometers, split, reference_frame, checks)
            )
            folder = folder and folder_of_version(folder, waveform_generator.waveform_arguments)
            return PilotRun(Marginal(interferometers, split, reference_frame, cores), seed, folder)

        splitting = split_prior(physics, priors)
        try:
            pilot = pilot_run(splitting, checkpoint_dir)
        except CoarseMultipoles:
            splitting = split_prior(physics, priors, by_multipoles=False)
            pilot = pilot_run(splitting, checkpoint_dir and checkpoint_dir / POLARISATIONS_FOLDER)
        super().__init__(pilot, splitting.likelihood, priors)
        log(pilot.posterior.diagnostics)

    def _report(self, diagnostics: list[Diagnostic]) -> None:
        self.warnings = texts(diagnostics, Severity.UNSOUND, Severity.WARNING)
        log(diagnostics)
