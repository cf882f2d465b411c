"""The fast likelihood as a bilby `Likelihood`, for any of bilby's samplers."""

import inspect
import logging
from collections.abc import Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.likelihood import Likelihood
from bilby.core.prior import JointPrior
from bilby.core.utils import random
from bilby.gw.likelihood import GravitationalWaveTransient

from ..checks.inputs import check_data
from ..diagnostics import Diagnostic, Severity, log, texts
from ..errors import InputError, suggestion
from ..likelihood.calibration.response_curves import marginalise_calibration
from ..likelihood.exact import exact_products
from ..likelihood.marginal import Marginal
from ..likelihood.reweighting import GOOD_EFFICIENCY, complete
from ..numerics.weights import resample
from ..parameters.split import ParameterSplit, quantiles
from ..parameters.stand_ins import as_given, fix_marginalised
from ..waveforms.interface import SOURCE_PARAMETERS
from ..waveforms.models import model_of
from .backends.peaks import missed_peaks
from .backends.pilot_run import PilotRun
from .own_code import TRIED_POINTS, check_conversion, check_generator
from .preparation import check_inputs, exact_likelihood

logger = logging.getLogger("pnr_pe")

# The arguments of bilby's likelihood that choose how it marginalises. None of them changes the posterior.
_STOCK_OPTIONS = (
    "time_marginalization",
    "distance_marginalization",
    "phase_marginalization",
    "jitter_time",
    "distance_marginalization_lookup_table",
)
_FLAG_NAMES = {"luminosity_distance": "distance", "geocent_time": "time"}  # in bilby's `*_marginalization`
_COMPARED_ROWS = 100
_SCATTER = 0.3  # in ln L: over twice what Monte Carlo error leaves between two calls at almost the same point
_SAME_LIKELIHOOD = 1e-6  # in ln L, between two calls at the same point


class PilotLikelihood(Likelihood):
    """The marginal likelihood that a pilot run has fitted, as a bilby likelihood.

    Parameters
    ----------
    pilot
        With None nothing is marginalised, and this is the exact likelihood.
    exact
        bilby's likelihood of the same data and model.
    priors
        The marginalised parameters are fixed in this dictionary, and the original is kept as `self.priors`.
    """

    _has_checked_terms = False

    def __init__(
        self, pilot: PilotRun | None, exact: GravitationalWaveTransient, priors: MutableMapping[str, Any] | None
    ) -> None:
        super().__init__()
        self._pilot = pilot
        self._exact = exact
        self.meta_data = exact.meta_data
        self.interferometers = exact.interferometers
        self.waveform_generator = exact.waveform_generator
        self.reference_frame = exact.reference_frame
        self.time_reference = exact.time_reference
        self.priors = None if priors is None else type(priors)(as_given(priors))  # type: ignore[call-arg]
        self._marginalised: list[str] = []
        if pilot is not None and priors is not None:
            self._fix_marginalised(pilot.marginal.split, priors)

    def _fix_marginalised(self, split: ParameterSplit, priors: MutableMapping[str, Any]) -> None:
        self._marginalised = [key for key in split.free(split.priors) if key not in split.sampled]
        fix_marginalised(priors, {key: split.priors[key] for key in self._marginalised})
        for key in self._marginalised:
            setattr(self, f"{_FLAG_NAMES.get(key, key)}_marginalization", True)  # bilby then puts the prior back
        _sort_joint_priors(priors)
        # bilby's conversion draws these anew. It has by then worked out the others from the stand-in values.
        derived = [key for key in (*SOURCE_PARAMETERS, "ra", "dec", "geocent_time") if key not in split.priors]
        of_detectors = [f"{ifo.name}_log_likelihood" for ifo in self.interferometers]
        self._marginalized_parameters = [*self._marginalised, *derived, *of_detectors]

    @property
    def marginalized_parameters(self) -> list[str]:
        """The prior's free parameters that are not sampled."""
        return self._marginalised

    def log_likelihood_ratio(self, parameters: Mapping[str, Any] | None = None) -> float:
        """ln L against noise, averaged over the prior of all that is marginalised."""
        given = self.parameters if parameters is None else parameters
        if self._pilot is None:
            return float(self._exact.log_likelihood_ratio(dict(given)))
        _, integrals = self._pilot.integrals(given, 1)
        return float(integrals.log_integral[0])

    def noise_log_likelihood(self) -> float:
        """As bilby's exact likelihood gives it."""
        return float(self._exact.noise_log_likelihood())

    def log_likelihood(self, parameters: Mapping[str, Any] | None = None) -> float:
        """`log_likelihood_ratio` plus `noise_log_likelihood`."""
        return self.log_likelihood_ratio(parameters) + self.noise_log_likelihood()

    def restore(self, posterior: pd.DataFrame) -> pd.DataFrame:
        """Draw the marginalised parameters back, and reweight to the exact likelihood.

        Parameters
        ----------
        posterior : DataFrame
            Equal-weight samples of the sampled parameters, as in a bilby result.

        Returns
        -------
        DataFrame
            As many equal-weight samples with all 15 parameters. Their `log_likelihood` is the exact ratio to noise.
        """
        if self._pilot is None:
            return posterior.copy()
        self._refuse_terms_in_marginalised(posterior.iloc[0].to_dict())
        reweighted = self._pilot.reweight(posterior, np.ones(len(posterior)), len(posterior))
        if reweighted.efficiency < GOOD_EFFICIENCY:
            message = "Reweighting kept only %.0f%% of the samples. Use pnr_pe.analyse, which refines and goes on."
            logger.warning(message, 100 * reweighted.efficiency)
        if self._is_posterior_of_pilot(self._pilot, posterior):
            log(missed_peaks(self._pilot.peaks, reweighted.samples, "the sampler"))
        return pd.DataFrame(reweighted.samples | {"log_likelihood": reweighted.exact.log_likelihood})

    def _is_extended(self) -> bool:
        """Whether a subclass, or an attribute, has changed ln L."""
        names = "log_likelihood", "log_likelihood_ratio"
        return any(inspect.getattr_static(self, name) is not getattr(PilotLikelihood, name) for name in names)

    def _is_posterior_of_pilot(self, pilot: PilotRun, posterior: pd.DataFrame) -> bool:
        """Whether the sampler had this very likelihood and prior, so that it must have found the pilot run's peaks.

        A likelihood that holds this one and adds a term, as a `JointLikelihood` does, shows in the stored ln L.
        """
        split = pilot.marginal.split
        original = self.priors or {}
        has_other_prior = any(split.given.get(key) is not original.get(key) for key in split.sampled)
        if self._is_extended() or has_other_prior:
            return False
        if "log_likelihood" not in posterior:
            return True
        rows = posterior.head(_COMPARED_ROWS)
        _, integrals = pilot.integrals(rows, len(rows))
        added = rows["log_likelihood"].to_numpy() - integrals.log_integral
        return bool(np.std(added) < _SCATTER)

    def _refuse_terms_in_marginalised(self, point: Mapping[str, Any]) -> None:
        """A subclass sees a marginalised parameter only at its fixed value, so a term in one would be lost."""
        if self._pilot is None or not self._is_extended():
            return
        priors = self._pilot.marginal.split.priors
        for key in self._marginalised:
            low, high = quantiles(priors[key], np.array([0.2, 0.7]))
            for method in self.log_likelihood_ratio, self.log_likelihood:
                if abs(method({**point, key: low}) - method({**point, key: high})) > _SAME_LIKELIHOOD:
                    raise InputError(
                        f"{type(self).__name__} adds a term in {key}, which is marginalised, so the samples do not "
                        f"hold that term. Put it in the prior of {key} instead, and sample again."
                    )

    # What bilby's `generate_all_bbh_parameters` asks of a likelihood

    def generate_posterior_sample_from_marginalized_likelihood(
        self, parameters: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """One sample with the marginalised parameters drawn from their posterior, and each detector's exact ln L."""
        given = dict(self.parameters if parameters is None else parameters)
        if self._pilot is None:
            return given
        if not self._has_checked_terms:
            self._refuse_terms_in_marginalised(given)
            self._has_checked_terms = True
        marginal = self._pilot.marginal
        sampled, integrals = self._pilot.integrals(given, 1)
        sample, _ = marginal.restore(sampled, integrals.marginalised, integrals.auxiliary, random.rng)
        sample = complete(sample)
        exact = exact_products(marginal.network, sample, 1)
        for name, value in zip(marginal.network.names, exact.detector_log_likelihoods.T, strict=True):
            sample[f"{name}_log_likelihood"] = value
        return given | {key: float(value[0]) for key, value in sample.items()}

    def compute_per_detector_log_likelihood(self, parameters: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """As bilby's exact likelihood gives it."""
        return self._exact.compute_per_detector_log_likelihood(self.parameters if parameters is None else parameters)

    def calculate_snrs(self, *arguments: Any, **keywords: Any) -> Any:
        """As bilby's exact likelihood gives them."""
        return self._exact.calculate_snrs(*arguments, **keywords)

    def get_sky_frame_parameters(self, parameters: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """`ra`, `dec` and `geocent_time`, from the sky and time in the reference frame."""
        return self._exact.get_sky_frame_parameters(self.parameters if parameters is None else parameters)


def _sort_joint_priors(priors: MutableMapping[str, Any]) -> None:
    """Move them to the end, in their distributions' order: only then does bilby's `rescale` give each its own value."""
    joint = {key: prior for key, prior in priors.items() if isinstance(prior, JointPrior)}

    def place(key: str) -> tuple[list[str], int]:
        names = joint[key].dist.names
        return names, names.index(joint[key].name)

    for key in sorted(joint, key=place):
        del priors[key]
        priors[key] = joint[key]


def _check_options(options: Mapping[str, Any], priors: Any) -> None:
    for name, value in options.items():
        if name not in _STOCK_OPTIONS:
            raise TypeError(f"FastLikelihood has no argument '{name}'.{suggestion(name, _STOCK_OPTIONS)}")
        if name.endswith("_marginalization") and value and priors is None:
            raise InputError(f"{name} needs the priors. Pass them to FastLikelihood.")


class FastLikelihood(PilotLikelihood):
    """The likelihood of the masses and spins, with distance, phase, time, sky and orientation marginalised.

    The arguments are those of bilby's `GravitationalWaveTransient`, and the generator's source model must be
    `pnr_pe.binary_black_hole`, or bilby's `lal_binary_black_hole` with a model that `analyse` takes. It makes its own
    waveforms, so it refuses a generator, a conversion or a detector of your own that would change them. A subclass may
    add to ln L any term in the sampled parameters.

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
        As `pnr_pe.waveform_generator` makes it.
    priors : dict, optional
        Changed in place. Without it this is bilby's slow, exact likelihood.
    reference_frame : str or list
        "sky", or two detectors.
    time_reference : str
        "geocent", or a detector's name.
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
        model = model_of(waveform_generator)
        if priors is None:
            if calibration_marginalization:
                raise InputError("calibration_marginalization needs the priors. Pass them to FastLikelihood.")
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
        split = ParameterSplit(priors, model, reference_frame, time_reference)
        if split.unsupported:
            raise InputError(f"FastLikelihood cannot be used, as {split.unsupported}. Use GravitationalWaveTransient.")
        check_generator(waveform_generator, split)
        diagnostics += check_inputs(interferometers, split, reference_frame, checks)
        exact = exact_likelihood(interferometers, waveform_generator, reference_frame, time_reference)
        self._report(diagnostics)

        pilot = PilotRun(Marginal(interferometers, split, reference_frame, cores), seed, checkpoint_dir)
        likely = resample(pilot.outcome.weights, TRIED_POINTS, np.random.default_rng(seed))
        check_conversion(waveform_generator, split, split.rescale(pilot.outcome.points[likely]))
        super().__init__(pilot, exact, priors)
        log(pilot.warnings)

    def _report(self, diagnostics: list[Diagnostic]) -> None:
        self.warnings = texts(diagnostics, Severity.UNSOUND, Severity.WARNING)
        log(diagnostics)
