"""Arithmetic on importance weights."""

import math

import numpy as np
from numpy.typing import NDArray

from .arrays import Array


def normalised(log_weights: Array) -> Array:
    """The weights, summing to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def log_mean(log_weights: Array) -> float:
    """The log of the mean weight."""
    largest = log_weights.max()
    if not largest > -np.inf:
        return -np.inf
    return float(largest + np.log(np.mean(np.exp(log_weights - largest))))


def effective_size(log_weights: Array) -> float:
    """Kish's effective sample size."""
    largest = log_weights.max()
    if not largest > -np.inf:
        return 0.0
    return effective_count(np.exp(log_weights - largest))


def effective_count(weights: Array) -> float:
    """`effective_size`, of the weights themselves."""
    return float(weights.sum() ** 2 / np.square(weights).sum())


def resample(weights: Array, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Systematic resampling.

    Parameters
    ----------
    weights
        Of any sum.
    count
        How many indices to give.
    rng
        Gives one uniform number.

    Returns
    -------
    array of int
        Indices in increasing order, each as often as its weight asks, to the nearest whole number above or below.
    """
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (np.arange(count) + rng.random()) * cumulative[-1] / count)


def size_after_resampling(weights: Array, count: int) -> float:
    """The effective size to expect of `resample`, with repeats counted against it."""
    share, whole = np.modf(weights * count)
    return float(count**2 / np.sum(whole**2 + share * (2 * whole + 1)))


def pareto_k(weights: Array) -> float:
    """The shape k̂ of the weights' upper tail. Above 0.7 their mean is not to be trusted, nor is its error.

    Zhang and Stephens's (2009) estimate for the largest 3√n, as in Vehtari et al. 2024 (arXiv:1507.02646).
    """
    count = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    largest = np.sort(weights)[-count - 1 :]
    excess = (largest[1:] - largest[0]) / largest[-1]
    if count < 5 or not excess[count // 4] > 1e-12:
        return 0.0  # the largest weights are all alike
    size = 30 + int(math.sqrt(count))
    rates = 1 / excess[-1] + (1 - np.sqrt(size / (np.arange(size) + 0.5))) / (3 * excess[count // 4])
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    rate = normalised(count * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float((count * np.log1p(-rate * excess).mean() + 5) / (count + 10))
