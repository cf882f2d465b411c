"""The integrals over the marginalised cube for a batch of points, shared out between threads."""

from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import Integrals
from ...parallel.threads import threaded
from ...parameters.split import Columns
from . import integral
from .auxiliary import Auxiliary
from .binned_signals import BinnedSignals
from .integral import Integrand
from .phase_integral import with_phase


@dataclass(frozen=True)
class JobSettings:
    """How a batch is divided."""

    binaries_per_job: int = 256  # enough that threads seldom wait for the interpreter
    binaries_per_last_job: int = 24  # so that the cores finish together


SETTINGS = JobSettings()


def marginalise(
    binned: BinnedSignals, integrand: Integrand, converted: Columns, marginalised: Array, uniforms: Array
) -> Integrals:
    """As `Marginal.evaluate`. `marginalised` holds the integrand's draws as points of their cube."""
    allowed = binned.space.split.allowed(converted)
    parameters = {key: values[allowed] for key, values in converted.items()}
    sums, auxiliary = _sum_draws(binned, integrand, parameters, uniforms[allowed])
    kept_draws = marginalised.take(sums[:, integral.DRAW].astype(int), axis=0)
    return Integrals(
        log_integral=_spread(sums[:, integral.LOG_INTEGRAL], allowed, -np.inf),
        marginalised=_spread(kept_draws, allowed, 0.5),
        log_likelihood=_spread(sums[:, integral.LOG_LIKELIHOOD], allowed, -np.inf),
        effective_draws=_spread(sums[:, integral.EFFECTIVE_DRAWS], allowed, 0.0),
        auxiliary=_spread(auxiliary.to_array(), allowed, 0.0),
    )


def _sum_draws(
    binned: BinnedSignals, integrand: Integrand, parameters: Columns, uniforms: Array
) -> tuple[Array, Auxiliary]:
    """The kernel's output, [binary, integral.COLUMNS], and what is kept of each binary's draw."""
    space = binned.space
    binning = binned.binning
    draws_phase = space.extrinsic.draws_phase
    kernel = (with_phase if draws_phase else integral.without_phase)(len(space.model.orders))
    binaries = space.model.binaries(parameters)
    sums = np.empty((len(binaries), integral.COLUMNS))
    pivots = np.empty(len(binaries))
    frames = np.empty((len(binaries), space.model.frame_size))

    def work(rows: slice) -> None:
        terms = binned.terms(parameters, binaries, rows, roughly=integrand.beta < 1)
        pivots[rows] = terms.pivot
        frames[rows] = terms.frame
        z, gram = binning.products(terms.ratios, parameters, rows)
        kernel(z, gram, integrand, uniforms[rows], sums[rows])

    jobs = binned.jobs(len(binaries), SETTINGS.binaries_per_job, SETTINGS.binaries_per_last_job)
    threaded(work, jobs, space.cores)
    failed = np.isnan(frames).any(axis=1)
    sums[failed, integral.LOG_INTEGRAL] = -np.inf
    sums[failed, integral.LOG_LIKELIHOOD] = -np.inf
    return sums, Auxiliary(
        arrival=binning.times[0] + binning.step * sums[:, integral.TIME],
        z_real=sums[:, integral.Z_REAL],
        z_imag=sums[:, integral.Z_IMAG],
        norm=sums[:, integral.NORM],
        pivot=pivots,
        frame=frames,
        phase=sums[:, integral.PHASE] if draws_phase else None,
        flip=sums[:, integral.FLIP] if draws_phase else None,
    )


def _spread(values: Array, allowed: Array, fill: float) -> Array:
    """The values of the allowed points, with `fill` in the rows of the others."""
    if len(values) == len(allowed):
        return np.ascontiguousarray(values)
    whole = np.full((len(allowed), *values.shape[1:]), fill)
    whole[allowed] = values
    return whole
