"""A Gaussian mixture with heavy tails, fitted to weighted points by expectation-maximisation.

The loops are compiled so that threads can run them side by side: as many short NumPy calls they would queue for the
interpreter lock.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import entry, kernel, summing
from ...numerics.elementary import exp, log
from .moments import cholesky
from .settings import FIT

BLOCK = 256  # points whose terms fit in a core's cache together
FLOOR = -60.0  # the least that the log of a component's part of a density counts for


class Mixture(NamedTuple):
    """shares[component], means[component, axis] and covariances[component, axis, axis]."""

    shares: Array
    means: Array
    covariances: Array

    def log_density(self, x: Array) -> Array:
        return _log_density(*self, np.ascontiguousarray(x))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        edges = np.cumsum(self.shares)
        component = np.searchsorted(edges[:-1] / edges[-1], rng.random(count), "right")
        noise = rng.standard_normal((count, self.means.shape[1]))
        return _place(self.means, self.covariances, component, noise)

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture with `share` of another."""
        return Mixture(
            shares=np.concatenate([self.shares * (1 - share), other.shares * share]),
            means=np.concatenate([self.means, other.means]),
            covariances=np.concatenate([self.covariances, other.covariances]),
        )


def fit_mixture(x: Array, weights: Array, components: int, rng: np.random.Generator) -> Mixture:
    """Fit points that have zero mean and unit covariance, with weights that sum to 1."""
    x = np.ascontiguousarray(x)
    size = x.shape[1]
    shares = np.full(components, 1 / components)
    means = x[_spread_seeds(x, weights, rng.random(components))]
    covariances = np.tile(np.eye(size) / components ** (2 / max(size, 1)), (components, 1, 1))
    _improve(shares, means, covariances, x, weights, FIT.iterations if components > 1 else 1)

    flattened = shares**FIT.share_exponent
    flattened /= flattened.sum()
    core = Mixture(flattened, means, covariances * FIT.inflation)
    tails = Mixture(flattened, means, covariances * FIT.tail_scale**2)
    return core.joined(tails, FIT.tail_share)


@kernel
def _quadratic_terms(x: Array) -> Array:
    """Rows 1, xᵢ and xᵢxⱼ (j ≤ i) of points x[point, axis]. In these, both steps of the fit are matrix products."""
    count, size = x.shape
    terms = np.ones((1 + size * (size + 3) // 2, count))
    row = 1 + size
    for i in range(size):
        for n in range(count):
            terms[1 + i, n] = x[n, i]
        for j in range(i + 1):
            product = terms[row]
            first = terms[1 + i]
            second = terms[1 + j]
            for n in range(count):
                product[n] = first[n] * second[n]
            row += 1
    return terms


@kernel
def _coefficients(shares: Array, means: Array, covariances: Array) -> Array:
    """The log of each component's part of the density, as [component, quadratic term]."""
    size = means.shape[1]
    out = np.zeros((len(shares), 1 + size * (size + 3) // 2))
    whitening = np.zeros(size * size)
    for k in range(len(shares)):
        root = cholesky(covariances[k])
        out[k, 0] = math.log(shares[k])
        for a in range(size):  # each row w of the root's inverse adds -(w·x - w·mean)²/2
            w = whitening[a * size :]
            centre = 0.0
            for i in range(a + 1):
                w[i] = (i == a) / root[a, a]
                for b in range(i, a):
                    w[i] -= root[a, b] * whitening[b * size + i] / root[a, a]
                centre += w[i] * means[k, i]
            out[k, 0] -= centre**2 / 2 + math.log(math.sqrt(2 * math.pi) * root[a, a])
            row = 1 + size
            for i in range(a + 1):
                out[k, 1 + i] += centre * w[i]
                for j in range(i + 1):
                    out[k, row] -= w[i] * w[j] * (0.5 if i == j else 1.0)
                    row += 1
    return out


@kernel
def _exponentiate(parts: Array) -> tuple[Array, Array]:
    """Turn the logs parts[component, point] into shares of each point's largest. Returns its log, and their sum."""
    largest = parts[0].copy()
    total = np.zeros(parts.shape[1])
    for k in range(len(parts)):
        part = parts[k]
        for n in range(largest.size):
            largest[n] = max(largest[n], part[n])
    for k in range(len(parts)):
        part = parts[k]
        for n in range(largest.size):
            part[n] = exp(max(part[n] - largest[n], FLOOR))
            total[n] += part[n]
    return largest, total


@entry
def _log_density(shares: Array, means: Array, covariances: Array, x: Array) -> Array:
    coefficients = _coefficients(shares, means, covariances)
    out = np.empty(len(x))
    for start in range(0, len(x), BLOCK):
        terms = _quadratic_terms(x[start : start + BLOCK])
        largest, total = _exponentiate(np.dot(coefficients, terms))
        for n in range(largest.size):
            out[start + n] = largest[n] + log(total[n])
    return out


@entry
def _place(means: Array, covariances: Array, component: Array, noise: Array) -> Array:
    roots = [cholesky(covariances[k]) for k in range(len(means))]
    x = np.empty(noise.shape)
    for n in range(len(x)):
        root = roots[component[n]]
        for i in range(len(root)):
            x[n, i] = means[component[n], i]
            for j in range(i + 1):
                x[n, i] += root[i, j] * noise[n, j]
    return x


@entry
def _spread_seeds(x: Array, weights: Array, uniforms: Array) -> Array:
    """The rows to start from, each likely to lie far from those before it, so that a small, distant mode gets one."""
    seeds = np.zeros(uniforms.size, np.intp)
    gaps = np.full(len(x), 1e6)
    cumulative = np.empty(len(x))
    for k in range(uniforms.size):
        total = 0.0
        for n in range(len(x)):
            total += weights[n] * (gaps[n] ** 2 + 1e-30)
            cumulative[n] = total
        while cumulative[seeds[k]] < uniforms[k] * total:
            seeds[k] += 1
        for n in range(len(x)):
            gap = 0.0
            for i in range(x.shape[1]):
                gap += (x[n, i] - x[seeds[k], i]) ** 2
            gaps[n] = min(gaps[n], gap)
    return seeds


@summing
def _weigh(part: Array, scale: Array) -> float:
    """Scale a component's part of each point, and give the sum of their squares."""
    squares = 0.0
    for n in range(part.size):
        part[n] = part[n] * scale[n] + 1e-30
        squares += part[n] ** 2
    return squares


@kernel
def _set_moments(shares: Array, means: Array, covariances: Array, sums: Array, squares: Array) -> None:
    """The mixture whose components have these weighted sums of the quadratic terms, and of squared weights."""
    components, size = means.shape
    row = 1 + size
    for i in range(size):
        for j in range(i + 1):
            typical = 1e-6 * (i == j)
            for k in range(components):
                means[k, i] = sums[k, 1 + i] / sums[k, 0]
                covariances[k, i, j] = sums[k, row] / sums[k, 0] - means[k, i] * means[k, j]
                typical += sums[k, 0] * covariances[k, i, j]
            # A component that rests on few points is drawn towards the typical shape, or it would collapse on to them.
            for k in range(components):
                points = sums[k, 0] ** 2 / squares[k]
                shrunk = (points * covariances[k, i, j] + size * typical) / (points + size)
                covariances[k, i, j] = covariances[k, j, i] = shrunk
            row += 1
    for k in range(components):
        shares[k] = sums[k, 0]


@entry
def _improve(shares: Array, means: Array, covariances: Array, x: Array, weights: Array, iterations: int) -> None:
    """Expectation-maximisation, in place."""
    blocks = [_quadratic_terms(x[start : start + BLOCK]) for start in range(0, len(x), BLOCK)]
    for _ in range(iterations):
        coefficients = _coefficients(shares, means, covariances)
        sums = np.zeros(coefficients.shape)
        squares = np.zeros(len(shares))
        for block, terms in enumerate(blocks):
            parts = np.dot(coefficients, terms)
            scale = _exponentiate(parts)[1]
            for n in range(scale.size):
                scale[n] = weights[block * BLOCK + n] / scale[n]
            for k in range(len(shares)):
                squares[k] += _weigh(parts[k], scale)
            more = np.dot(parts, terms.T)
            for k in range(len(shares)):
                for term in range(len(terms)):
                    sums[k, term] += more[k, term]
        _set_moments(shares, means, covariances, sums, squares)
