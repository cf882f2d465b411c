"""Arithmetic on importance weights."""

import numpy as np
from numpy.typing import NDArray

from .arrays import Array


def normalised(log_weights: Array) -> Array:
    """The weights, summing to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def log_mean(log_weights: Array) -> float:
    """The log of the mean weight."""
    top = log_weights.max()
    return float(top + np.log(np.mean(np.exp(log_weights - top)))) if top > -np.inf else -np.inf


def effective_size(log_weights: Array) -> float:
    """Kish's effective sample size."""
    return float(1 / np.sum(normalised(log_weights) ** 2)) if log_weights.max() > -np.inf else 0.0


def resample(weights: Array, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """`count` indices, each as often as its weight asks, to the nearest whole number above or below."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (np.arange(count) + rng.random()) * cumulative[-1] / count)


def size_after_resampling(weights: Array, count: int) -> float:
    """The effective size to expect of `resample`, with repeats counted against it."""
    share, whole = np.modf(weights * count)
    return float(count**2 / np.sum(whole**2 + share * (2 * whole + 1)))
