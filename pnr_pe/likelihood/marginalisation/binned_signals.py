"""A space of signals on the nodes of one relative binning."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.cube import Density
from ...parallel.threads import tapering_chunks, threaded_draws
from ...parameters.split import Columns
from ..relative_binning.binning import RelativeBinning
from . import binning_plan
from .arrival import TimeProposal
from .binning_plan import BinningPlan, Demand
from .distance import Table
from .integral import Blocks, Draws, Integrand, turn_to_pivots
from .signal_space import SignalSpace

MOST_VALUES = 2**20  # of a job's terms on the nodes and in time. Larger arrays would only cost memory
FEWEST_BINARIES = 24  # that a job is allowed, however large each is


class Terms(NamedTuple):
    """The terms of some binaries, as the draws' coefficients multiply them."""

    ratios: ComplexArray  # [binary, term, node]
    pivot: Array  # [binary]: the precession phase from which the draws' azimuth counts
    frame: Array  # the model's, [binary, frame_size]


@dataclass(frozen=True)
class BinnedSignals:
    """A relative binning, and all else that depends on its nodes and times."""

    space: SignalSpace
    plan: BinningPlan
    binning: RelativeBinning
    time_proposal: TimeProposal
    pivot_node: int  # in the middle of the band

    @classmethod
    def near(cls, space: SignalSpace, points: Array, best: Array, demand: Demand) -> Self:
        """Binned for signals like those at `points` of the sampled cube, of which `best` is the likeliest."""
        plan = BinningPlan.meeting(demand)
        binaries = _test_binaries(space, points)
        if demand.beta == 0:
            reference = _of_median_chirp_mass(binaries)
        else:
            reference = space.model.binaries(space.parameters(best[None]))[0]
        time = space.extrinsic.time
        binning = RelativeBinning(
            space.network,
            space.model,
            reference,
            binaries[: plan.test_waveforms],
            time.window(plan.arrivals),
            plan.tolerance,
            space.cores,
        )
        pivot_node = int(binning.frequencies[:-1].searchsorted(space.median_frequency))
        return cls(space, plan, binning, time.proposal(binning, plan.arrivals), pivot_node)

    def terms(self, parameters: Columns, binaries: Array, rows: slice, roughly: bool = False) -> Terms:
        """Of some rows of converted parameters and their binaries. `roughly` is as in `RelativeBinning.ratios`."""
        split = self.space.split
        model = self.space.model
        ratios, frame = self.binning.ratios(binaries[rows], roughly)
        if split.integrates_view and split.precessing:
            windings = np.array(model.windings, np.intp)
            orders = np.array(model.orders, np.intp)
            pivot = turn_to_pivots(ratios, self.pivot_node, windings, orders)
        else:
            pivot = np.zeros(len(ratios))
        if not split.integrates_distance:
            ratios /= parameters["luminosity_distance"][rows, None, None]
        return Terms(ratios, pivot, frame)

    def draws(self, proposal: Density, total: int, rng: np.random.Generator) -> tuple[Array, Draws]:
        """`total` points of the marginalised cube, and the same made ready for the integral."""

        def draw(count: int, own_rng: np.random.Generator) -> tuple[Array, ...]:
            points, log_weight = proposal.sample(count, own_rng)
            return points, *self.space.extrinsic.draws(points, log_weight, self.binning)

        points, *fields = threaded_draws(draw, total, rng, self.space.cores)
        return points, Draws(*fields)

    def integrand(self, draws: Draws, blocks: Blocks, table: Table, beta: float) -> Integrand:
        """What the sums of all binaries share, at the inverse temperature `beta`."""
        return Integrand(
            draws=draws,
            blocks=blocks,
            times=self.time_proposal,
            table=table,
            term_weights=self.space.model.term_weights,
            orders=self.space.model.orders,
            flips=self.space.split.integrates_psi,
            beta=float(beta),
        )

    def jobs(self, count: int, most: int, least: int) -> list[slice]:
        """`count` binaries in jobs of at most `most`, or fewer if they are large, which taper to `least`."""
        values_each = len(self.space.model.orders) * (len(self.binning.nodes) + len(self.binning.times))
        size = min(max(MOST_VALUES // values_each, FEWEST_BINARIES), most)
        return tapering_chunks(count, size, least)


def _test_binaries(space: SignalSpace, points: Array) -> Array:
    """The first of the points that the constraints allow, and draws of the prior if those are too few."""
    settings = binning_plan.SETTINGS
    count = settings.costly_waveforms if space.model.is_costly else settings.test_waveforms
    converted = space.parameters(points[: settings.points_per_waveform * count])
    allowed = space.model.binaries(converted)[space.split.allowed(converted)]
    return np.concatenate([allowed, space.model.binaries(space.split.draws)])[:count]


def _of_median_chirp_mass(binaries: Array) -> Array:
    """The binary that is nearest, on the whole, to all the others."""
    masses = binaries[:, :2]
    fifth_powers = masses.prod(axis=1) ** 3 / masses.sum(axis=1)
    return binaries[np.argsort(fifth_powers)[len(binaries) // 2]]
