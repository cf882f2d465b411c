"""Fitting the next proposals to the pool of points."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import Cube
from ...numerics.weights import normalised, resample
from ...parallel.threads import threaded, together
from ..history import Pool
from .densities import LocalComponents, MixtureProposal, Proposal, Proposals, fit_proposal


@dataclass(frozen=True)
class AdaptationSettings:
    """Which points of the pool are fitted, and how the fits share the draws."""

    fitted_points: int = 5000  # at most this many go into a fit, which bounds its cost
    sampled_components: int = 16  # of a mixture, at most
    marginalised_components: int = 24  # more, for the ring and the many modes of the sky and orientation
    least_merit: float = 0.1  # a fit's typical density over the best fit's, below which it is not worth its cost

    # A few huge weights would draw a whole fit on to themselves. They are cut to a multiple of the weight of this rank.
    truncation_rank: int = 40
    truncation_factor: float = 3.0

    # A pool is split halfway between the highest ln L and this weighted quantile.
    split_quantile: float = 0.1
    fewest_points: int = 40  # on each side, from which it gets a fit of its own
    smallest_share: float = 0.25  # of the draws, for either side
    likeliest_points: int = 300  # which then get a third fit
    likeliest_share: float = 0.15

    # Components round the heaviest points cover what the last proposals missed (Raftery and Bao 2010).
    heaviest_centres: int = 12
    heaviest_scales: tuple[float, ...] = (0.7, 0.4)  # multiples of a fitted component's typical size
    heaviest_share: float = 0.05
    tempered_heaviest_share: float = 0.15  # on the way to the posterior, where each proposal lags behind its target
    # On that way, components round the likeliest points look for modes that are too narrow for a fit to see.
    narrow_centres: int = 6
    narrow_scales: tuple[float, ...] = (0.4, 0.12, 0.04, 0.012)
    narrow_share: float = 0.08


SETTINGS = AdaptationSettings()


class Part(NamedTuple):
    """Rows of the pool to fit, their weights, and the share of the draws that this fit gets."""

    rows: Array
    weights: Array
    share: float


class Fits(NamedTuple):
    """Proposals that are yet to be fitted, so that the draws from either can begin while the other is at work."""

    sampled: Callable[[], MixtureProposal]
    marginalised: Callable[[], MixtureProposal]

    @classmethod
    def of(cls, proposals: Proposals) -> "Fits":
        """Proposals that are fitted already, in this form."""
        return cls(lambda: proposals.sampled, lambda: proposals.marginalised)

    def made(self, cores: int | None) -> Proposals:
        """Carry out both fits."""
        return Proposals(*together(self.sampled, self.marginalised, cores))


def choose_parts(pool: Pool, beta: float, split: bool, rng: np.random.Generator) -> list[Part]:
    """The pool as one part, or split by likelihood.

    While a narrow mode takes over from a broad floor of noise, no one fit suits both. The likeliest points, whatever
    their weights, then get a fit too: it closes in on a mode long before that has the weight to draw a fit to itself.

    Parameters
    ----------
    pool
        The points so far.
    beta
        The inverse temperature at which they are weighted.
    split
        Whether to split them, if there are enough on each side.
    rng
        Resamples each part.

    Returns
    -------
    list of Part
        The whole pool; or its likely points, the others, and the very likeliest. The shares sum to 1.
    """
    log_weights = pool.log_weight(beta)
    log_likelihood = pool.log_likelihood
    if split:
        weights = normalised(log_weights)
        floor = np.quantile(log_likelihood, SETTINGS.split_quantile, weights=weights, method="inverted_cdf")
        is_likely = log_likelihood > (floor + log_likelihood.max()) / 2
        if min(is_likely.sum(), (~is_likely).sum()) >= SETTINGS.fewest_points:
            share = float(np.clip(weights[is_likely].sum(), SETTINGS.smallest_share, 1 - SETTINGS.smallest_share))
            rest = 1 - SETTINGS.likeliest_share
            likeliest = _largest(log_likelihood, SETTINGS.likeliest_points)
            return [
                _resampled(log_weights, np.flatnonzero(is_likely), share * rest, rng),
                _resampled(log_weights, np.flatnonzero(~is_likely), (1 - share) * rest, rng),
                Part(likeliest, np.full(len(likeliest), 1 / len(likeliest)), SETTINGS.likeliest_share),
            ]
    return [_resampled(log_weights, np.arange(len(log_likelihood)), 1.0, rng)]


def fit_sampled(
    pool: Pool, parts: list[Part], cube: Cube, beta: float, rng: np.random.Generator, cores: int | None
) -> MixtureProposal:
    """Fit each part in several systems of coordinates, and mix all the good fits.

    Each fit has holes in its tails, where a rare point would get an outsized weight, and the others fill most of them.

    Parameters
    ----------
    pool, parts
        The points so far, and what `choose_parts` made of them.
    cube
        The sampled one.
    beta
        The inverse temperature of the next batch.
    rng, cores
        The result depends on the first alone.

    Returns
    -------
    MixtureProposal
        On the sampled cube.
    """
    local_components = _local_components(pool, beta)
    systems = _coordinate_systems(cube, is_split=len(parts) > 1)

    def fit(job: tuple[Part, Cube, np.random.Generator]) -> tuple[float, Proposal]:
        part, system, own_rng = job
        points = pool.points.take(part.rows, axis=0)
        added = local_components if part is parts[0] else ()
        fitted = fit_proposal(system, points, part.weights, own_rng, SETTINGS.sampled_components, True, added)
        return fitted.score(), fitted.proposal

    jobs = [(part, system, rng.spawn(1)[0]) for part in parts for system in systems]
    scores, proposals = zip(*threaded(fit, jobs, cores), strict=True)
    shares = _shares_by_merit(np.reshape(scores, (len(parts), len(systems))), parts)
    used = np.flatnonzero(shares)
    return MixtureProposal(cube, tuple(proposals[n] for n in used), tuple(shares[used]))


def fit_marginalised(
    pool: Pool, parts: list[Part], cube: Cube, rng: np.random.Generator, cores: int | None
) -> MixtureProposal:
    """Fit the marginalised draws that each part's points kept.

    Parameters
    ----------
    pool, parts
        The points so far, and what `choose_parts` made of them.
    cube
        The marginalised one.
    rng, cores
        The result depends on the first alone.

    Returns
    -------
    MixtureProposal
        On the marginalised cube.
    """

    def fit(job: tuple[Part, np.random.Generator]) -> Proposal:
        part, own_rng = job
        draws = pool.marginalised.take(part.rows, axis=0)
        return fit_proposal(cube, draws, part.weights, own_rng, SETTINGS.marginalised_components, False).proposal

    jobs = zip(parts, rng.spawn(len(parts)), strict=True)
    proposals = threaded(fit, jobs, cores)
    return MixtureProposal(cube, tuple(proposals), tuple(part.share for part in parts))


def _largest(values: Array, count: int) -> Array:
    """The rows of the largest values, the very largest first."""
    rows = np.argpartition(-values, min(count, len(values)) - 1)[:count]
    return rows[np.argsort(-values[rows])]


def _resampled(log_weights: Array, rows: Array, share: float, rng: np.random.Generator) -> Part:
    """Some rows of the pool, resampled by their truncated weights."""
    weights = normalised(log_weights[rows])
    heaviest = _largest(weights, SETTINGS.truncation_rank)
    ceiling = SETTINGS.truncation_factor * weights[heaviest[-1]]
    truncated = np.minimum(weights, ceiling + 1e-300)
    repeats = np.bincount(resample(truncated, SETTINGS.fitted_points, rng))
    chosen = np.flatnonzero(repeats)
    return Part(rows[chosen], repeats[chosen] / SETTINGS.fitted_points, share)


def _local_components(pool: Pool, beta: float) -> list[LocalComponents]:
    heaviest = pool.points[_largest(pool.log_weight(beta), SETTINGS.heaviest_centres)]
    if beta >= 1:
        return [LocalComponents(heaviest, SETTINGS.heaviest_scales, SETTINGS.heaviest_share)]
    likeliest = pool.points[_largest(pool.log_likelihood, SETTINGS.narrow_centres)]
    return [
        LocalComponents(heaviest, SETTINGS.heaviest_scales, SETTINGS.tempered_heaviest_share),
        LocalComponents(likeliest, SETTINGS.narrow_scales, SETTINGS.narrow_share),
    ]


def _coordinate_systems(cube: Cube, is_split: bool) -> list[Cube]:
    """With none, one and both spins in cylindrical coordinates. For a split pool, a shear takes the first's place."""
    counts = range(len(cube.spin_axes) + 1)
    systems = [cube._replace(spin_axes=cube.spin_axes[:count], azimuth=None) for count in counts]
    if is_split and cube.azimuth is not None:
        systems[0] = cube
    return systems


def _shares_by_merit(scores: Array, parts: list[Part]) -> Array:
    """Divide each part's share among its fits, by their mean log densities scores[part, system]. The result is flat."""
    merits = np.exp(scores - scores.max(axis=1, keepdims=True))
    merits[merits < SETTINGS.least_merit] = 0.0
    within_part = merits / merits.sum(axis=1, keepdims=True)
    return (within_part * [[part.share] for part in parts]).ravel()
