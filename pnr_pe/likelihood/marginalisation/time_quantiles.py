"""From arrival times back to the quantiles at which the integral would draw them."""

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import entry_for_each
from .arrival import KNOTS, Splines, TimeProposal, Weights, fill_knots


@entry_for_each
def _knots(z: Splines, gram: ComplexArray, weights: Weights, proposal: TimeProposal) -> Array:
    knots = np.zeros((z.shape[1], KNOTS + 1))
    for b in range(len(knots)):
        fill_knots(z, gram, b, weights, proposal, knots[b])
    return knots


def time_quantiles(z: Splines, gram: ComplexArray, weights: Weights, proposal: TimeProposal, times: Array) -> Array:
    """The quantiles of times[binary, time], in steps of z(t), under each binary's own proposal."""
    knots = _knots(len(weights))(z, gram, weights, proposal)
    levels = np.linspace(0, 1, KNOTS + 1)
    return np.array([np.interp(own, each, levels) for own, each in zip(times, knots, strict=True)])
