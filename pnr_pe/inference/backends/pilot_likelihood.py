"""A pilot run's marginal likelihood, with all that bilby's samplers and conversions ask of one."""

import inspect
import logging
from collections.abc import Mapping, MutableMapping
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.likelihood import Likelihood
from bilby.core.prior import JointPrior
from bilby.core.utils import random
from bilby.gw.likelihood import GravitationalWaveTransient

from ...diagnostics import log
from ...errors import InputError
from ...likelihood.exact import exact_products
from ...likelihood.reweighting import GOOD_EFFICIENCY, complete
from ...parameters.split import ParameterSplit, quantiles
from ...parameters.stand_ins import as_given, fix_marginalised
from ...waveforms.interface import SOURCE_PARAMETERS
from .peaks import missed_peaks
from .pilot_run import PilotRun

logger = logging.getLogger("pnr_pe")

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
        priors.update(split.added_priors)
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
        log_likelihood = reweighted.exact.log_likelihood
        split = self._pilot.marginal.split
        if term := split.extension.term:
            log_likelihood = log_likelihood + term(split.derived(reweighted.samples))
        return pd.DataFrame(reweighted.samples | {"log_likelihood": log_likelihood})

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
        has_other_prior = any(split.given.get(key) is not original.get(key) for key in split.free(split.sampled))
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
                        f"hold that term. Give it to FastLikelihood as added_log_likelihood instead, and sample again."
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
