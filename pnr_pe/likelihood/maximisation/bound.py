"""An upper bound on ln L that depends on the sampled parameters alone: that of `free_fit`.

Unlike the likelihood the bound is smooth, and has no false maxima at other orientations. Noise adds about 1 to it for
each term in each detector.
"""

import numpy as np

from ...numerics.arrays import Array
from ...parallel.threads import threaded
from ..marginalisation.binned_signals import BinnedSignals
from .free_fit import free_log_likelihood

# The bound is a background task, whose jobs must be short to fill gaps.
BINARIES_PER_JOB = 64
BINARIES_PER_LAST_JOB = 48


def upper_bound(binned: BinnedSignals, points: Array) -> Array:
    """The bound at each of points[point, axis] of the sampled cube. It is -inf where a constraint fails."""
    space = binned.space
    converted = space.parameters(points)
    allowed = space.split.allowed(converted)
    parameters = {key: values[allowed] for key, values in converted.items()}
    binaries = space.model.binaries(parameters)
    of_allowed = np.empty(len(binaries))

    def work(rows: slice) -> None:
        ratios = binned.binning.ratios(binaries[rows], roughly=True).terms
        z, gram = binned.binning.products(ratios, parameters, rows)
        of_allowed[rows] = free_log_likelihood(z, gram, binned.time_proposal)

    threaded(work, binned.jobs(len(binaries), BINARIES_PER_JOB, BINARIES_PER_LAST_JOB), space.cores)
    bounds = np.full(len(points), -np.inf)
    bounds[allowed] = of_allowed
    return bounds
