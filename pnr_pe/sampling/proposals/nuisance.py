"""One Gaussian for the axes that the data barely constrain, such as those of calibration."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...numerics.arrays import Array
from ...numerics.cube import inside
from .settings import FIT


class Nuisance(NamedTuple):
    """Normal scores that are Gaussian about a linear function of x, the main axes' coordinates."""

    slopes: Array  # [1 + main axis, nuisance axis]
    axes: Array  # the covariance's eigenvectors, as columns
    scales: Array  # the standard deviation along each

    def mean(self, x: Array) -> Array:
        return self.slopes[0] + np.clip(x, -FIT.nuisance_reach, FIT.nuisance_reach) @ self.slopes[1:]

    def log_density(self, u: Array, x: Array) -> Array:
        scores = ndtri(u)
        residual = (scores - self.mean(x)) @ self.axes / self.scales
        return np.sum(scores**2 - residual**2, axis=1) / 2 - np.log(self.scales).sum()

    def sample(self, x: Array, rng: np.random.Generator) -> Array:
        along_axes = rng.standard_normal((len(x), len(self.scales))) * self.scales
        scores = self.mean(x) + along_axes @ self.axes.T
        return inside(ndtr(scores))


def fit_nuisance(u: Array, x: Array, weights: Array) -> Nuisance:
    """Keep only what stands out from the sampling noise. The rest stays as the prior has it."""
    scores = ndtri(u)
    noise = np.sqrt(np.sum(weights**2))  # the standard error of a mean
    terms = np.column_stack([np.ones(len(x)), x])
    slopes = (terms.T * weights) @ scores  # x is whitened, so this is the least squares' solution
    shrinkage = (FIT.slope_significance * noise / (abs(slopes) + 1e-300)) ** 2
    slopes *= np.maximum(1 - shrinkage, 0)

    residual = scores - terms @ slopes
    variances, axes = np.linalg.eigh((residual.T * weights) @ residual)
    lowest_by_chance = max(1 - FIT.chance_margin * noise * np.sqrt(u.shape[1]), 0) ** 2  # Marchenko and Pastur's edge
    inflated = np.minimum(FIT.nuisance_inflation * variances, 1)
    scales = np.sqrt(np.where(variances < lowest_by_chance, inflated, 1))
    return Nuisance(slopes, axes, scales)
