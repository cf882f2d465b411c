"""What the shape of one prior allows: which can be marginalised over, and which bilby's samplers can take."""

import numpy as np
from bilby.core.prior import DeltaFunction, JointPrior, Prior, Uniform
from scipy.special import expit

from .transform import quantiles, required

_SMALLEST_GAP = 0.02  # of a distance: the likelihood's width at an SNR of 50
_EXACT_TIMES = 0.004  # s between the quartiles. The marginalisation draws from a prior this narrow, whatever its shape
_CDF_ERROR = 0.002


def is_turn(prior: Prior, period: float) -> bool:
    """Whether a prior is uniform over a whole number of periods, to the digits with which people type π."""
    if not isinstance(prior, Uniform) or required(prior):
        return False
    turns = (prior.maximum - prior.minimum) / period
    return round(turns) >= 1 and abs(turns - round(turns)) < 1e-4


def has_atoms(prior: Prior) -> bool:
    """Whether single values of a free prior have a probability of their own, as in a discrete or a spiked one."""
    if isinstance(prior, JointPrior | DeltaFunction) or required(prior):
        return False
    return bool((np.diff(quantiles(prior, np.linspace(0.001, 0.999, 999))) == 0).any())


def has_gaps(prior: Prior) -> bool:
    """Whether the quantiles of an unlinked prior on a distance leap over values, so that none may be interpolated."""
    u = np.union1d(expit(np.linspace(-20, 20, 1200)), np.linspace(0, 1, 2001)[1:-1])
    edges = quantiles(prior, u)
    medians = quantiles(prior, (u[1:] + u[:-1]) / 2)  # of the cells between those
    widths = np.diff(edges)
    is_wide = (widths > _SMALLEST_GAP * edges[1:]) & (edges[:-1] > 0.01 * np.median(edges))
    is_lopsided = abs(2 * (medians - edges[:-1]) - widths) > 0.5 * widths
    return bool((is_wide & is_lopsided).any())


def has_time_density(prior: Prior) -> bool:
    """Whether an unlinked prior on a time is narrow, or else has a density that its `cdf` gives."""
    u = np.linspace(0.001, 0.999, 999)
    times = quantiles(prior, u)
    if np.ptp(np.quantile(times, [0.25, 0.75])) < _EXACT_TIMES:
        return True
    try:
        return bool(np.allclose(prior.cdf(times), u, rtol=0, atol=_CDF_ERROR))
    except (TypeError, ValueError):  # bilby's general cdf needs finite limits
        return False


def suits_any_sampler(prior: Prior) -> bool:
    """Whether a prior's `rescale` and `ln_prob`, by which bilby's samplers know it, agree with its `sample`."""
    is_derived = isinstance(prior, DeltaFunction) and bool(required(prior))
    return not (is_derived or isinstance(prior, JointPrior) or has_atoms(prior))
