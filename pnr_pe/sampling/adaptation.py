"""Fitting the next proposals to the pool of points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.cube import Cube
from ..numerics.threads import threaded
from ..numerics.weights import normalised, resample
from .history import Pool
from .proposal import Clouds, MixtureProposal, Proposal, Proposals, fit_proposal

FITTING_POINTS = 5000  # at most this many go into a fit
COMPONENTS, MARGINALISED_COMPONENTS = 16, 24
FEWEST_POINTS = 40  # from which a part gets a fit of its own
SMALLEST_SHARE = 0.25  # of the draws, for either part
SUMMIT_POINTS, SUMMIT_SHARE = 300, 0.15


class Part(NamedTuple):
    """Rows of the pool to fit, their weights, and the share of the draws that this fit gets."""

    rows: Array
    weights: Array
    share: float


def _part(log_weights: Array, rows: Array, share: float, rng: np.random.Generator) -> Part:
    weights = normalised(log_weights[rows])
    # A few huge weights would draw the whole fit on to themselves. They still get far more than their neighbours.
    ceiling = 3 * np.sort(weights)[-min(FEWEST_POINTS, len(weights))]
    chosen, repeats = np.unique(
        resample(np.minimum(weights, ceiling + 1e-300), FITTING_POINTS, rng), return_counts=True
    )
    return Part(rows[chosen], repeats / repeats.sum(), share)


def choose_parts(pool: Pool, beta: float, split: bool, rng: np.random.Generator) -> list[Part]:
    """The pool as one part, or split by likelihood.

    While a narrow peak takes over from a broad floor of noise, no one fit suits both. The likeliest points, whatever
    their weights, then get a fit too: it climbs a peak long before that peak has the weight to draw a fit to itself.
    """
    log_weights, log_l = pool.log_weight(beta), pool.log_likelihood
    weights = normalised(log_weights)
    high = log_l > (np.quantile(log_l, 0.1, weights=weights, method="inverted_cdf") + log_l.max()) / 2
    if not split or min(high.sum(), (~high).sum()) < FEWEST_POINTS:
        return [_part(log_weights, np.arange(len(log_l)), 1.0, rng)]
    share = float(np.clip(weights[high].sum(), SMALLEST_SHARE, 1 - SMALLEST_SHARE))
    summit = np.argsort(-log_l)[:SUMMIT_POINTS]
    return [
        _part(log_weights, np.flatnonzero(high), share * (1 - SUMMIT_SHARE), rng),
        _part(log_weights, np.flatnonzero(~high), (1 - share) * (1 - SUMMIT_SHARE), rng),
        Part(summit, np.full(len(summit), 1 / len(summit)), SUMMIT_SHARE),
    ]


def fit_parts(
    pool: Pool, parts: list[Part], cubes: tuple[Cube, Cube], beta: float, beside: Callable[[], None],
    rng: np.random.Generator, cores: int | None,
) -> Proposals:  # fmt: skip
    """The sampled and marginalised proposals. `beside` is other work for the same threads.

    The sampled cube is fitted with none, one and both of its balls as cylinders, and the best fit is kept.
    While the sampler struggles, sheared coordinates take the place of the first of these.
    """
    sampled, marginalised = cubes
    # Clouds round the heaviest points cover what the last proposals missed (Raftery and Bao 2010), and those round the
    # likeliest look for peaks too narrow for a fit to see.
    clouds = [Clouds(pool.points[np.argsort(-pool.log_weight(beta))[:12]], (0.7, 0.4), 0.15 if beta < 1 else 0.05)]
    if beta < 1:
        clouds.append(Clouds(pool.points[np.argsort(-pool.log_likelihood)[:6]], (0.4, 0.12, 0.04, 0.012), 0.08))
    choices = [sampled._replace(balls=sampled.balls[:count], azimuth=None) for count in range(len(sampled.balls) + 1)]
    if sampled.azimuth is not None and len(parts) > 1:
        choices = [sampled, *choices[1:]]
    jobs = [(part, cube, rng.spawn(1)[0]) for part in parts for cube in (None, *choices)]

    def fit(job: tuple[Part, Cube | None, np.random.Generator] | None) -> tuple[float, Proposal]:
        if job is None:
            beside()
            return 0.0, Proposal(sampled)
        part, cube, own = job
        if cube is None:
            draws = pool.marginalised[part.rows]
            return 0.0, fit_proposal(marginalised, draws, part.weights, own, MARGINALISED_COMPONENTS, False)
        points = pool.points[part.rows]
        proposal = fit_proposal(cube, points, part.weights, own, COMPONENTS, True, clouds if part is parts[0] else ())
        return float(part.weights @ proposal.log_density(points)), proposal

    fits = threaded(fit, [None, *jobs], cores)[1:]
    groups = [fits[start : start + 1 + len(choices)] for start in range(0, len(fits), 1 + len(choices))]
    shares = tuple(part.share for part in parts)
    best = tuple(max(group[1:], key=lambda scored: scored[0])[1] for group in groups)
    marginalised_fits = tuple(group[0][1] for group in groups)
    return Proposals(MixtureProposal(sampled, best, shares), MixtureProposal(marginalised, marginalised_fits, shares))
