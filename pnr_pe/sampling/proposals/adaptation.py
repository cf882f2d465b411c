"""Fitting the next proposals to the pool of points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import Cube
from ...numerics.weights import normalised, resample
from ...parallel.threads import threaded, together
from ..history import Pool
from .densities import Clouds, MixtureProposal, Proposal, Proposals, fit_proposal

FITTING_POINTS = 5000  # at most this many go into a fit
COMPONENTS, MARGINALISED_COMPONENTS = 16, 24
FEWEST_POINTS = 40  # from which a part gets a fit of its own
SMALLEST_SHARE = 0.25  # of the draws, for either part
SUMMIT_POINTS, SUMMIT_SHARE = 300, 0.15
LEAST_MERIT = 0.1  # a fit's typical density at its points over the best fit's, below which it is not worth its cost


class Part(NamedTuple):
    """Rows of the pool to fit, their weights, and the share of the draws that this fit gets."""

    rows: Array
    weights: Array
    share: float


def _highest(values: Array, count: int) -> Array:
    """The rows of the largest values, the very largest first."""
    rows = np.argpartition(-values, min(count, len(values)) - 1)[:count]
    return rows[np.argsort(-values[rows])]


def _part(log_weights: Array, rows: Array, share: float, rng: np.random.Generator) -> Part:
    weights = normalised(log_weights[rows])
    # A few huge weights would draw the whole fit on to themselves. They still get far more than their neighbours.
    ceiling = 3 * weights[_highest(weights, FEWEST_POINTS)[-1]]
    repeats = np.bincount(resample(np.minimum(weights, ceiling + 1e-300), FITTING_POINTS, rng))
    chosen = np.flatnonzero(repeats)
    return Part(rows[chosen], repeats[chosen] / FITTING_POINTS, share)


def choose_parts(pool: Pool, beta: float, split: bool, rng: np.random.Generator) -> list[Part]:
    """The pool as one part, or split by likelihood.

    While a narrow peak takes over from a broad floor of noise, no one fit suits both. The likeliest points, whatever
    their weights, then get a fit too: it climbs a peak long before that peak has the weight to draw a fit to itself.
    """
    log_weights, log_l = pool.log_weight(beta), pool.log_likelihood
    high = np.zeros(len(log_l), bool)
    if split:
        weights = normalised(log_weights)
        high = log_l > (np.quantile(log_l, 0.1, weights=weights, method="inverted_cdf") + log_l.max()) / 2
    if min(high.sum(), (~high).sum()) < FEWEST_POINTS:
        return [_part(log_weights, np.arange(len(log_l)), 1.0, rng)]
    share = float(np.clip(weights[high].sum(), SMALLEST_SHARE, 1 - SMALLEST_SHARE))
    maximum = _highest(log_l, SUMMIT_POINTS)
    return [
        _part(log_weights, np.flatnonzero(high), share * (1 - SUMMIT_SHARE), rng),
        _part(log_weights, np.flatnonzero(~high), (1 - share) * (1 - SUMMIT_SHARE), rng),
        Part(maximum, np.full(len(maximum), 1 / len(maximum)), SUMMIT_SHARE),
    ]


class Fits(NamedTuple):
    """Proposals that are yet to be fitted, so that the draws from either can begin while the other is at work."""

    sampled: Callable[[], MixtureProposal]
    marginalised: Callable[[], MixtureProposal]

    @classmethod
    def of(cls, proposals: Proposals) -> "Fits":
        return cls(lambda: proposals.sampled, lambda: proposals.marginalised)

    def made(self, cores: int | None) -> Proposals:
        return Proposals(*together(self.sampled, self.marginalised, cores))


def fit_sampled(
    pool: Pool, parts: list[Part], cube: Cube, beta: float, rng: np.random.Generator, cores: int | None
) -> MixtureProposal:
    """Each part is fitted with none, one and both of the cube's balls as cylinders, and all the good fits are used.

    Each has holes in its tails, where a rare point would get an outsized weight, and the others fill most of them.
    While the sampler struggles, sheared coordinates take the place of the first.
    """
    # Clouds round the heaviest points cover what the last proposals missed (Raftery and Bao 2010), and those round the
    # likeliest look for peaks too narrow for a fit to see.
    clouds = [Clouds(pool.points[_highest(pool.log_weight(beta), 12)], (0.7, 0.4), 0.15 if beta < 1 else 0.05)]
    if beta < 1:
        clouds.append(Clouds(pool.points[_highest(pool.log_likelihood, 6)], (0.4, 0.12, 0.04, 0.012), 0.08))
    choices = [
        cube._replace(spin_axes=cube.spin_axes[:count], azimuth=None) for count in range(len(cube.spin_axes) + 1)
    ]
    if cube.azimuth is not None and len(parts) > 1:
        choices = [cube, *choices[1:]]

    def fit(job: tuple[Part, Cube, np.random.Generator]) -> tuple[float, Proposal]:
        part, choice, own = job
        points = pool.points.take(part.rows, axis=0)
        found = fit_proposal(choice, points, part.weights, own, COMPONENTS, True, clouds if part is parts[0] else ())
        return found.score(), found.proposal

    fits = threaded(fit, [(part, choice, rng.spawn(1)[0]) for part in parts for choice in choices], cores)
    scores = np.reshape([score for score, _ in fits], (len(parts), len(choices)))
    merits = np.exp(scores - scores.max(axis=1, keepdims=True))
    merits[merits < LEAST_MERIT] = 0.0
    shares = (merits / merits.sum(axis=1, keepdims=True) * [[part.share] for part in parts]).ravel()
    return MixtureProposal(cube, tuple(fits[n][1] for n in np.flatnonzero(shares)), tuple(shares[shares > 0]))


def fit_marginalised(
    pool: Pool, parts: list[Part], cube: Cube, rng: np.random.Generator, cores: int | None
) -> MixtureProposal:
    """To the draws that the points kept."""

    def fit(job: tuple[Part, np.random.Generator]) -> Proposal:
        part, own = job
        draws = pool.marginalised.take(part.rows, axis=0)
        return fit_proposal(cube, draws, part.weights, own, MARGINALISED_COMPONENTS, False).proposal

    fits = threaded(fit, zip(parts, rng.spawn(len(parts)), strict=True), cores)
    return MixtureProposal(cube, tuple(fits), tuple(part.share for part in parts))
