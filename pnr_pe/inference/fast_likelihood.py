"""The fast likelihood as a bilby `Likelihood`, for any of bilby's samplers."""

import hashlib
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
from ..likelihood.reweighting import GOOD_EFFICIENCY, Reweighted, check
from ..numerics.arrays import Array
from ..numerics.cube import Integrals
from ..numerics.threads import single_threaded_blas
from ..numerics.weights import resample
from ..parameters.roles import Columns, Roles
from ..sampling.history import merge
from ..sampling.tempering import Sampler
from ..waveforms.arguments import parse_arguments
from ..waveforms.source import binary_black_hole

INNER_SIZE = 120  # effective extrinsic draws in a call, which leaves a scatter of 0.09 in ln L
SHARED_DRAWS = 2**17


def exact_likelihood(
    interferometers: Sequence[Any], waveform_generator: Any, reference_frame: Any, time_reference: str
) -> GravitationalWaveTransient:
    """bilby's own likelihood, with nothing marginalised."""
    return GravitationalWaveTransient(
        interferometers, waveform_generator, reference_frame=reference_frame, time_reference=time_reference
    )


class FastLikelihood(Likelihood):
    """The likelihood of the masses and spins, with distance, phase, time, sky and orientation integrated out.

    The arguments are those of bilby's `GravitationalWaveTransient`, and the generator's source model must be
    `pnr_pe.binary_black_hole`. As with bilby's own marginalisations, the parameters that are integrated out are fixed
    in `priors`, which is then the prior to sample, and the original is kept as `self.priors`.

    Making it takes some seconds: it finds the signal, and fits its compression and its extrinsic draws to the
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
        super().__init__()
        if waveform_generator.frequency_domain_source_model is not binary_black_hole:
            raise InputError("FastLikelihood needs a generator of pnr_pe.binary_black_hole: see waveform_generator.")
        roles = Roles(priors, reference_frame, time_reference)
        if roles.unsupported:
            raise InputError(f"FastLikelihood cannot be used, as {roles.unsupported}. Use GravitationalWaveTransient.")
        self.interferometers, self.waveform_generator = interferometers, waveform_generator
        self.priors, self._seed = type(priors)(dict(priors)), seed  # type: ignore[call-arg]
        self._exact = exact_likelihood(interferometers, waveform_generator, reference_frame, time_reference)
        self.meta_data = self._exact.meta_data

        arguments = parse_arguments(waveform_generator.waveform_arguments)
        self._marginal = Marginal(interferometers, roles, arguments, reference_frame, cores)
        with single_threaded_blas():
            sampler = Sampler(self._marginal, seed, cores, checkpoint_dir)
            self._survey = sampler.sample(500)
            proposal = sampler.fit(merge(sampler.batches), 1.0)[1]
            free = proposal.cube.size > 0
            self._count = int(np.clip(INNER_SIZE / sampler.inner_efficiency(), 256, 2**14)) if free else 1
            self._draws = self._marginal.draws(proposal, SHARED_DRAWS if free else 1, np.random.default_rng(seed))

        for key in roles.free(roles.priors):
            if key not in roles.outer:
                self._marginalized_parameters.append(key)
                priors[key] = DeltaFunction(float(roles.priors[key].rescale(0.5)), name=key)
        for key in [key for key, prior in priors.items() if isinstance(prior, Constraint)]:
            del priors[key]  # the likelihood is zero where one fails, whichever conversion function the prior has

    def _integrals(self, parameters: Mapping[str, Any], count: int) -> tuple[Columns, Integrals]:
        roles = self._marginal.roles
        for key in roles.outer:
            if key not in parameters:
                raise InputError(f"The parameters lack '{key}', which this likelihood's prior varies.")
        points = np.array([np.ravel(parameters[key]) for key in roles.outer], dtype=float).reshape(-1, count)
        sampled = roles.with_fixed(dict(zip(roles.outer, points, strict=True)), count)
        digests = b"".join(hashlib.blake2b(point.tobytes(), digest_size=8).digest() for point in points.T)
        uniforms = np.frombuffer(digests, np.uint32).reshape(count, 2) / 2**32
        return sampled, self._marginal.evaluate(
            roles.convert_briefly(sampled), *self._draws, self._count, 1.0, uniforms
        )

    def log_likelihood_ratio(self, parameters: Mapping[str, Any] | None = None) -> float:
        """ln L against noise, averaged over the prior of all that is integrated out."""
        given = self.parameters if parameters is None else parameters
        return float(self._integrals(given, 1)[1].log_integral[0])

    def noise_log_likelihood(self) -> float:
        return float(self._exact.noise_log_likelihood())

    def log_likelihood(self, parameters: Mapping[str, Any] | None = None) -> float:
        return self.log_likelihood_ratio(parameters) + self.noise_log_likelihood()

    def _check(self, samples: pd.DataFrame, weights: Array, count: int) -> Reweighted:
        rng = np.random.default_rng(self._seed)
        distinct, rows = np.unique(resample(weights, count, rng), return_inverse=True)
        with single_threaded_blas():
            sampled, found = self._integrals(samples.iloc[distinct], len(distinct))
            return check(self._marginal, sampled, found.inner, found.extras, rows, rng)

    def restore(self, posterior: pd.DataFrame) -> pd.DataFrame:
        """Equal-weight samples with all 15 parameters, reweighted to the exact `log_likelihood` ratio in them."""
        checked = self._check(posterior, np.ones(len(posterior)), len(posterior))
        if checked.efficiency < GOOD_EFFICIENCY:
            message = "The exact check kept only %.0f%% of the samples. Use pnr_pe.analyse, which refines and goes on."
            logging.getLogger("pnr_pe").warning(message, 100 * checked.efficiency)
        return pd.DataFrame(checked.samples | {"log_likelihood": checked.exact.log_likelihood})
