"""The mean and covariance of weighted points, and a covariance's root."""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import entry, kernel, summing


@kernel
def cholesky(covariance: Array) -> Array:
    """The lower triangular root."""
    root = np.zeros(covariance.shape)
    for i in range(len(root)):
        for j in range(i + 1):
            left = covariance[i, j]
            for k in range(j):
                left -= root[i, k] * root[j, k]
            root[i, j] = math.sqrt(left) if i == j else left / root[j, j]
    return root


@summing
def _mean_product(first: Array, second: Array, weights: Array) -> float:
    total = 0.0
    for n in range(weights.size):
        total += first[n] * second[n] * weights[n]
    return total


@entry
def moments(x: Array, weights: Array) -> tuple[Array, Array]:
    """Of x[point, axis], with weights that sum to 1. The variances are raised a trace, so that there is a root."""
    count, size = x.shape
    mean = np.zeros(size)
    covariance = np.empty((size, size))
    centred = np.empty((size, count))
    for n in range(count):
        for i in range(size):
            mean[i] += weights[n] * x[n, i]
    for i in range(size):
        for n in range(count):
            centred[i, n] = x[n, i] - mean[i]
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = _mean_product(centred[i], centred[j], weights)
        covariance[i, i] += 1e-8 * covariance[i, i] + 1e-14
    return mean, covariance
