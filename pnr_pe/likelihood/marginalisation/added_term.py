"""A term of the user's own in ln L.

The distance and the angles that it reads are sampled. The sky and the time are those of the draw that each point has
kept. That draw was chosen by its weight, so the integral stays unbiased.
"""

import numpy as np

from ...numerics.cube import Integrals
from ...parameters.extension import AddedTerm
from ...parameters.split import Columns
from .auxiliary import arrival_times
from .signal_space import SignalSpace


def with_term(space: SignalSpace, term: AddedTerm, converted: Columns, integrals: Integrals, beta: float) -> Integrals:
    """The integrals of L^beta at some converted points, with the term in L."""
    has_weight = integrals.log_integral > -np.inf
    if not has_weight.any():
        return integrals
    arrivals = arrival_times(integrals.auxiliary[has_weight])
    columns = {key: values[has_weight] for key, values in converted.items()}
    columns |= space.extrinsic.sky_and_time(integrals.marginalised[has_weight], arrivals)
    values = np.zeros(len(has_weight))
    values[has_weight] = term(space.split.derived(columns))
    tempered = np.multiply(beta, values, out=values.copy(), where=values > -np.inf)
    return integrals._replace(
        log_integral=integrals.log_integral + tempered, log_likelihood=integrals.log_likelihood + values
    )
