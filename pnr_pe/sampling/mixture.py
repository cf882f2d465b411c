"""A Gaussian mixture with heavy tails, fitted to weighted points by expectation-maximisation."""

from typing import NamedTuple

import numpy as np

from .weights import Array, resample

ITERATIONS = 16
INFLATION = 1.08  # of each variance: a proposal that is too narrow costs far more than one that is too wide
FLATTENING = 0.5  # the power of the shares, which gives a small mode more draws than its due and keeps it alive
TAIL_SHARE, TAIL_SCALE = 0.1, 2.0  # each component has a copy this much wider


def _quadratic_terms(x: Array) -> Array:
    """Rows 1, xᵢ and xᵢxⱼ (i ≤ j) of points x[point, axis]. In these, both steps of the fit are matrix products."""
    i, j = np.triu_indices(x.shape[1])
    x = np.ascontiguousarray(x.T)
    return np.concatenate([np.ones((1, x.shape[1])), x, x[i] * x[j]])


class Mixture(NamedTuple):
    """shares[component], means[component, axis] and covariances[component, axis, axis]."""

    shares: Array
    means: Array
    covariances: Array

    def _log_terms(self, terms: Array) -> Array:
        """The log of each component's part of the density, [component, point]."""
        size = self.means.shape[1]
        precisions, (i, j) = np.linalg.inv(self.covariances), np.triu_indices(size)
        linear = np.einsum("kij,kj->ki", precisions, self.means)
        spread = np.linalg.slogdet(self.covariances)[1] + size * np.log(2 * np.pi)
        constant = np.log(self.shares) - (spread + np.sum(linear * self.means, axis=1)) / 2
        return np.column_stack([constant, linear, -precisions[:, i, j] * np.where(i == j, 0.5, 1)]) @ terms

    def log_density(self, x: Array) -> Array:
        parts = self._log_terms(_quadratic_terms(x))
        top = parts.max(axis=0)
        return top + np.log(_exp(parts - top).sum(axis=0))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        component = rng.choice(len(self.shares), count, p=self.shares)
        noise = rng.standard_normal((count, self.means.shape[1], 1))
        return self.means[component] + (np.linalg.cholesky(self.covariances)[component] @ noise)[..., 0]

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture with `share` of another."""
        shares = np.concatenate([self.shares * (1 - share), other.shares * share])
        return Mixture(
            shares, np.concatenate([self.means, other.means]), np.concatenate([self.covariances, other.covariances])
        )


def _exp(x: Array) -> Array:
    """In single precision and short of underflow, which is several times faster and good to 1e-7."""
    return np.exp(np.maximum(x, -60).astype(np.float32))


def _spread_seeds(x: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Starting means, each likely to lie far from those before it, so that a small, distant mode gets one."""
    seeds, gaps = [], np.full(len(x), 1e6)
    for _ in range(count):
        seeds.append(x[resample(weights * (gaps**2 + 1e-30), 1, rng)[0]])
        gaps = np.minimum(gaps, np.sum((x - seeds[-1]) ** 2, axis=1))
    return np.array(seeds)


def fit_mixture(x: Array, weights: Array, components: int, rng: np.random.Generator) -> Mixture:
    """Fit points that have zero mean and unit covariance, with weights that sum to 1."""
    size, terms = x.shape[1], _quadratic_terms(x)
    i, j = np.triu_indices(size)
    means = _spread_seeds(x, weights, components, rng)
    mixture = Mixture(
        np.full(components, 1 / components),
        means,
        np.tile(np.eye(size) / components ** (2 / max(size, 1)), (components, 1, 1)),
    )
    for _ in range(ITERATIONS if components > 1 else 1):
        parts = mixture._log_terms(terms)
        parts = _exp(parts - parts.max(axis=0))
        parts = parts * (weights / parts.sum(axis=0)) + 1e-30
        moments = parts @ terms.T
        shares, moments = moments[:, 0], moments / moments[:, :1]
        means, covariances = moments[:, 1 : 1 + size], np.empty((components, size, size))
        covariances[:, i, j] = covariances[:, j, i] = moments[:, 1 + size :]
        covariances -= means[:, :, None] * means[:, None, :]
        # A component that rests on few points is drawn towards the typical shape, or it would collapse on to them.
        points = (shares**2 / np.einsum("kn,kn->k", parts, parts))[:, None, None]
        typical = np.tensordot(shares, covariances, 1) + 1e-6 * np.eye(size)
        mixture = Mixture(shares / shares.sum(), means, (points * covariances + size * typical) / (points + size))
    mixture = mixture._replace(shares=mixture.shares**FLATTENING / np.sum(mixture.shares**FLATTENING))
    body = mixture._replace(covariances=mixture.covariances * INFLATION)
    return body.joined(mixture._replace(covariances=mixture.covariances * TAIL_SCALE**2), TAIL_SHARE)
