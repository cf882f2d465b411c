"""The fast likelihood as a bilby `Likelihood`, for any of bilby's samplers."""

import logging
from collections.abc import Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.likelihood import Likelihood
from bilby.core.prior import Constraint, DeltaFunction
from bilby.gw.likelihood import GravitationalWaveTransient

from ..errors import InputError
from ..likelihood.marginal import Marginal
from ..likelihood.reweighting import GOOD_EFFICIENCY
from ..parameters.roles import Roles
from ..waveforms.models import make_model
from .survey import Survey


def exact_likelihood(
    interferometers: Sequence[Any], waveform_generator: Any, reference_frame: Any, time_reference: str
) -> GravitationalWaveTransient:
    """bilby's own likelihood, with nothing marginalised."""
    return GravitationalWaveTransient(
        interferometers, waveform_generator, reference_frame=reference_frame, time_reference=time_reference
    )


class SurveyedLikelihood(Likelihood):
    """A survey's function as a bilby likelihood. It fixes the marginalised parameters in `priors`."""

    def __init__(self, survey: Survey, exact: GravitationalWaveTransient, priors: MutableMapping[str, Any]) -> None:
        super().__init__()
        self._survey, self._exact, roles = survey, exact, survey.marginal.roles
        self.interferometers, self.waveform_generator = exact.interferometers, exact.waveform_generator
        self.priors, self.meta_data = type(priors)(dict(priors)), exact.meta_data  # type: ignore[call-arg]
        for key in roles.free(roles.priors):
            if key not in roles.sampled:
                self._marginalized_parameters.append(key)
                priors[key] = DeltaFunction(float(roles.priors[key].rescale(0.5)), name=key)
        for key in [key for key, prior in priors.items() if isinstance(prior, Constraint)]:
            del priors[key]  # the likelihood is zero where one fails, whichever conversion function the prior has

    def log_likelihood_ratio(self, parameters: Mapping[str, Any] | None = None) -> float:
        """ln L against noise, averaged over the prior of all that is integrated out."""
        given = self.parameters if parameters is None else parameters
        return float(self._survey.integrals(given, 1)[1].log_integral[0])

    def noise_log_likelihood(self) -> float:
        return float(self._exact.noise_log_likelihood())

    def log_likelihood(self, parameters: Mapping[str, Any] | None = None) -> float:
        return self.log_likelihood_ratio(parameters) + self.noise_log_likelihood()

    def restore(self, posterior: pd.DataFrame) -> pd.DataFrame:
        """Equal-weight samples with all 15 parameters, reweighted to the exact `log_likelihood` ratio in them."""
        reweighted = self._survey.reweight(posterior, np.ones(len(posterior)), len(posterior))
        if reweighted.efficiency < GOOD_EFFICIENCY:
            message = "Reweighting kept only %.0f%% of the samples. Use pnr_pe.analyse, which refines and goes on."
            logging.getLogger("pnr_pe").warning(message, 100 * reweighted.efficiency)
        return pd.DataFrame(reweighted.samples | {"log_likelihood": reweighted.exact.log_likelihood})


class FastLikelihood(SurveyedLikelihood):
    """The likelihood of the masses and spins, with distance, phase, time, sky and orientation integrated out.

    The arguments are those of bilby's `GravitationalWaveTransient`, and the generator's source model must be
    `pnr_pe.binary_black_hole`. As with bilby's own marginalisations, the parameters that are integrated out are fixed
    in `priors`, which is then the prior to sample, and the original is kept as `self.priors`.

    Making it takes some seconds: it finds the signal, and fits its relative binning and its extrinsic draws to the
    posterior. Near the posterior ln L is good to about 0.1. Far below the peak it is rougher. Its Monte Carlo error is
    fixed by the parameters and `seed`, and L itself is unbiased.

    >>> likelihood = FastLikelihood(interferometers, pnr_pe.waveform_generator(4, 2048, reference_frequency=20), priors)
    >>> result = bilby.run_sampler(likelihood, priors, sampler="dynesty", sample="unif", bound="multi", nlive=500)
    >>> posterior = likelihood.restore(result.posterior)
    """

    def __init__(
        self,
        interferometers: Sequence[Any],
        waveform_generator: Any,
        priors: MutableMapping[str, Any],
        reference_frame: Any = "sky",
        time_reference: str = "geocent",
        *,
        seed: int = 0,
        cores: int | None = None,
        checkpoint_dir: Path | None = None,
    ) -> None:
        model = make_model(waveform_generator.waveform_arguments)
        if waveform_generator.frequency_domain_source_model is not model.source_function:
            raise InputError("FastLikelihood needs a generator of pnr_pe.binary_black_hole: see waveform_generator.")
        roles = Roles(priors, model, reference_frame, time_reference)
        if roles.unsupported:
            raise InputError(f"FastLikelihood cannot be used, as {roles.unsupported}. Use GravitationalWaveTransient.")
        exact = exact_likelihood(interferometers, waveform_generator, reference_frame, time_reference)
        survey = Survey(Marginal(interferometers, roles, reference_frame, cores), seed, checkpoint_dir)
        super().__init__(survey, exact, priors)
