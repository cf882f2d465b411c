"""bilby's priors as one fixed map from the unit cube, for many points at once.

The map gives the distribution of `PriorDict.sample`. bilby's own `rescale` does not always: it hands out a joint
prior's values in the order of the lines, and picks a mode or a place in a pixel at random.
"""

import copy
import itertools
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from bilby.core.prior import DeltaFunction, JointPrior, MultivariateGaussianDist, Prior
from bilby.gw.prior import HealPixMapPriorDist
from scipy.special import ndtr, ndtri, softmax

from ..errors import InputError
from ..numerics.arrays import Array
from ..numerics.cube import inside
from .sky_map import SkyMap

Columns = dict[str, Array]  # the values of each parameter at some points
Bounds = dict[str, tuple[float, float]]  # the least and the greatest value of some parameters

_BISECTIONS = 50
_TRIED_ROWS = 8  # on which a condition must give the same for arrays as for single numbers
_ONE_AT_A_TIME = threading.RLock()  # a user's prior may keep state from one step of a call to the next


def quantiles(prior: Prior, u: Array, **conditions: Array) -> Array:
    """The values of one prior at some cumulative probabilities.

    Parameters
    ----------
    prior
        Any of bilby's but a joint one, or a user's.
    u
        The probabilities, in any shape.
    **conditions
        For a conditional prior, the values of its `required` parameters.

    Returns
    -------
    Array
        Shaped like `u`.
    """
    try:
        values = prior.rescale(u, **conditions)
    except (TypeError, ValueError):
        if conditions or np.ndim(u) == 0:
            raise
        values = [prior.rescale(one) for one in u]  # a class of the user's own may take no arrays
    return np.full(np.shape(u), values, dtype=float)


def median(prior: Prior) -> float:
    """Of a prior that is neither joint nor conditional."""
    return float(quantiles(prior, np.array([0.5]))[0])


def required(prior: Prior) -> list[str]:
    """The parameters on which a prior is conditional."""
    return list(getattr(prior, "required_variables", None) or ())


def is_linked(prior: Prior) -> bool:
    """Whether a prior is joint with other parameters, or conditional on them."""
    return isinstance(prior, JointPrior) or bool(required(prior))


def own_copy(prior: Prior) -> Prior:
    """A copy whose limits can be set apart from the original's. A cosmological prior has them in dictionaries."""
    copied = copy.copy(prior)
    vars(copied).update({name: dict(value) for name, value in vars(prior).items() if isinstance(value, dict)})
    return copied


def even_points(count: int, size: int, seed: int = 0) -> Array:
    """Richtmyer's points [count, size] of the unit cube: multiples of the roots of the primes, from a random start.

    They measure a constraint's share about as well as Sobol's, whose module takes longer to import than they to use.
    """
    primes = (n for n in itertools.count(2) if all(n % d for d in range(2, math.isqrt(n) + 1)))
    steps = np.sqrt(np.fromiter(primes, float, size)) % 1
    start = np.random.default_rng(seed).random(size)
    return inside((start + np.outer(np.arange(count), steps)) % 1)


class PriorTransform:
    """The map from a unit cube to a prior's parameters.

    Parameters
    ----------
    priors
        bilby's, without constraints.
    keys
        The parameter of each axis. The other priors must be `DeltaFunction`s.

    Attributes
    ----------
    bounds : Bounds
        The limits of multivariate Gaussians, which the map leaves for its caller to impose.
    """

    def __init__(self, priors: Mapping[str, Prior], keys: Sequence[str]) -> None:
        self.priors = priors
        self.keys = list(keys)
        self.bounds: Bounds = {}
        self._joint_maps: dict[tuple[str, ...], Callable[[Array], Array]] = {}
        self._takes_arrays: dict[str, bool] = {}  # of each conditional prior that has been tried
        groups = [_members(priors, key) for key in keys if isinstance(priors[key], JointPrior)]
        for members in dict.fromkeys(groups):
            dist = priors[members[0]].dist
            self._joint_maps[members] = _joint_map(dist)
            if isinstance(dist, MultivariateGaussianDist):
                limits = zip(members, dist.bounds.values(), strict=True)
                self.bounds |= {key: pair for key, pair in limits if np.isfinite(pair).any()}
        self._order = _in_order(priors)

    def __call__(self, points: Array) -> Columns:
        """Every parameter, each [point], at points[point, axis]."""
        u = dict(zip(self.keys, points.T, strict=True))
        values: Columns = {}
        with _ONE_AT_A_TIME:
            for members, joint_map in self._joint_maps.items():
                joint_values = joint_map(np.column_stack([u[key] for key in members]))
                values.update(zip(members, joint_values.T, strict=True))
            return self._filled(values, u, len(points))

    def with_fixed(self, values: Columns, count: int) -> Columns:
        """Every parameter, from `count` values of each of `keys`."""
        return self._filled(dict(values), {}, count)

    def _filled(self, values: Columns, u: Columns, count: int) -> Columns:
        """Add the parameters that `values` lacks, from their quantiles `u`."""
        for key in self._order:
            if key in values:
                continue
            prior = self.priors[key]
            if required(prior):
                axis = u[key] if key in u else np.full(count, 0.5)
                values[key] = self._conditional(key, axis, {name: values[name] for name in required(prior)})
            elif isinstance(prior, DeltaFunction):
                values[key] = np.full(count, float(prior.peak))
            else:
                values[key] = quantiles(prior, u[key])
        return {key: values[key] for key in self.priors}

    def _conditional(self, key: str, u: Array, conditions: Columns) -> Array:
        """For all rows at once, if the first try shows that the prior's condition takes arrays."""
        prior = self.priors[key]
        if len(u) > _TRIED_ROWS and self._takes_arrays.get(key, True):
            with suppress(TypeError, ValueError):
                values = quantiles(own_copy(prior), u, **conditions)
                if key in self._takes_arrays or _agree_row_by_row(values, prior, u, conditions):
                    self._takes_arrays[key] = True
                    return values
            self._takes_arrays[key] = False
        return _conditional_row_by_row(prior, u, conditions)


def _conditional_row_by_row(prior: Prior, u: Array, conditions: Columns) -> Array:
    """On copies: a conditional prior keeps the limits of its last draw."""
    values = np.empty(len(u))
    for row, quantile in enumerate(u):
        given = {name: column[row] for name, column in conditions.items()}
        values[row] = np.squeeze(own_copy(prior).rescale(quantile, **given))
    return values


def _agree_row_by_row(values: Array, prior: Prior, u: Array, conditions: Columns) -> bool:
    expected = _conditional_row_by_row(prior, u[:_TRIED_ROWS], conditions)
    return np.allclose(values[:_TRIED_ROWS], expected, rtol=1e-12, atol=0)


def _members(priors: Mapping[str, Prior], key: str) -> tuple[str, ...]:
    """The keys that share a joint distribution with `key`, in that distribution's order."""
    names = priors[key].dist.names
    key_of_name = {
        prior.name: other
        for other, prior in priors.items()
        if isinstance(prior, JointPrior) and prior.dist.names == names
    }
    if missing := [name for name in names if name not in key_of_name]:
        raise InputError(f"The prior of {key} is joint with {missing[0]}, which has no prior from that distribution.")
    if key not in key_of_name.values():
        namesake = key_of_name[priors[key].name]
        raise InputError(f"The joint priors of {key} and {namesake} have one name. Give each its own.")
    return tuple(key_of_name[name] for name in names)


def _in_order(priors: Mapping[str, Prior]) -> list[str]:
    """The keys, each after those on which it is conditional."""
    for key, prior in priors.items():
        if missing := [name for name in required(prior) if name not in priors]:
            raise InputError(f"The prior of {key} is conditional on {missing[0]}, which has no prior of its own.")
    try:
        return list(TopologicalSorter({key: required(prior) for key, prior in priors.items()}).static_order())
    except CycleError as error:
        raise InputError(f"The priors of {', '.join(error.args[1][1:])} are conditional on each other.") from None


def _joint_map(dist: Any) -> Callable[[Array], Array]:
    if isinstance(dist, HealPixMapPriorDist):
        return SkyMap(dist)
    if isinstance(dist, MultivariateGaussianDist):
        return partial(_one_mode, dist, 0) if dist.nmodes == 1 else _Mixture(dist)
    return partial(_row_by_row, dist)


def _row_by_row(dist: Any, u: Array) -> Array:
    return np.array([dist.rescale(row) for row in u], dtype=float).reshape(u.shape)


def _one_mode(dist: MultivariateGaussianDist, mode: int, u: Array) -> Array:
    return np.reshape(dist.rescale(u, mode=mode), u.shape)


class _Mixture:
    """Several Gaussian modes, by the quantiles of each parameter given those before it (Rosenblatt 1952)."""

    def __init__(self, dist: MultivariateGaussianDist) -> None:
        self.means = np.array(dist.mus, dtype=float)  # [mode, parameter]
        self.choleskys = np.linalg.cholesky(np.array(dist.covs, dtype=float))
        # bilby picks a mode by its weight and then draws until it is within bounds, so a cut mode keeps its weight.
        low, high = np.transpose(list(dist.bounds.values()))
        draws = np.array([_one_mode(dist, mode, even_points(2**14, len(dist))) for mode in range(dist.nmodes)])
        kept = ((low <= draws) & (draws <= high)).all(axis=2).mean(axis=1)
        if not kept.all():
            raise InputError(f"A mode of the joint prior of {', '.join(dist.names)} lies outside its bounds.")
        with np.errstate(divide="ignore"):
            self.log_weights = np.log(np.array(dist.weights) / kept)

    def __call__(self, u: Array) -> Array:
        """The values [point, parameter] at points u[point, axis]."""
        values = np.empty(u.shape)
        normals = np.zeros((len(u), *self.means.shape))  # of the values so far, under each mode
        log_weights = np.tile(self.log_weights, (len(u), 1))
        for axis in range(u.shape[1]):
            means = self.means[:, axis] + np.sum(normals * self.choleskys[:, axis], axis=2)
            widths = self.choleskys[:, axis, axis]
            values[:, axis] = _mixture_quantiles(u[:, axis], softmax(log_weights, axis=1), means, widths)
            normals[:, :, axis] = (values[:, axis, None] - means) / widths
            log_weights -= normals[:, :, axis] ** 2 / 2 + np.log(widths)
        return values


def _mixture_quantiles(u: Array, weights: Array, means: Array, widths: Array) -> Array:
    """By bisection, for a mixture of Gaussians at each point: weights[point, mode], means likewise, widths[mode]."""
    of_each_mode = means + widths * ndtri(u)[:, None]
    low = of_each_mode.min(axis=1)
    high = of_each_mode.max(axis=1)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below = np.sum(weights * ndtr((middle[:, None] - means) / widths), axis=1) < u
        low = np.where(is_below, middle, low)
        high = np.where(is_below, high, middle)
    return low
