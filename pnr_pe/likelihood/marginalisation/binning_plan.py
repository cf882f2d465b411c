"""How accurate a relative binning must be, which arrival times it must cover, and when it must be rebuilt."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from ...numerics.cube import Integrals
from ..relative_binning.binning import Tolerance
from .auxiliary import arrival_times
from .time_prior import ANY_TIME, Interval


@dataclass(frozen=True)
class BinningSettings:
    """The errors that a relative binning may leave, and how long it serves."""

    tolerance: float = 0.05  # the root-mean-square error in ln L that the nodes may leave
    time_tolerance: float = 0.03  # the largest error in ln L that the step of z(t) may leave
    refinement_factor: float = 4.0  # by which each refinement divides both
    surrogate_refinement: int = -1  # one step coarser than a model's own: the two differ by far more than that leaves
    lent_tolerance: float = 0.2  # the error in ln L from terms that the surrogate lends. Reweighting then loses 4%
    tempered_tolerance: float = 0.3  # the error in the tempered ln L that is allowed on the way to the posterior
    search_error: float = 0.02  # the squared relative error of a waveform that is good enough to find a signal
    beta_growth: float = 5.0  # a binning serves until the inverse temperature has grown by this factor
    snr_growth: float = 1.5  # or the SNR by this one
    test_waveforms: int = 48  # on which the error is measured. Half as many do on the way to the posterior
    costly_waveforms: int = 12  # the most for a costly model, which is called anew in each pass over the nodes
    points_per_waveform: int = 8  # that are tried, since constraints may rule out most
    averaging_loss: float = 20.0  # about what averaging over distance and phase takes from ln L
    # Once the tempered ln L of a signal is this high, no other arrival time has any weight. z(t) is then kept only near
    # those of the points within half as much of the best, with a margin in seconds.
    loud: float = 70.0
    time_margin: float = 0.008


SETTINGS = BinningSettings()


class Demand(NamedTuple):
    """What the sampler is about to ask of the likelihood."""

    beta: float  # the inverse temperature
    refinement: int
    snr: float  # of the loudest signal so far
    arrivals: Interval  # at the anchor: those that have weight


@dataclass(frozen=True)
class BinningPlan:
    """What a relative binning is built for."""

    highest_beta: float
    refinement: int
    snr: float
    arrivals: Interval  # at the anchor: those that z(t) covers
    tolerance: Tolerance
    test_waveforms: int

    @classmethod
    def meeting(cls, demand: Demand) -> Self:
        """A plan for this demand, with room for the next few."""
        snr = demand.snr
        if demand.beta == 1:
            tightening = SETTINGS.refinement_factor**demand.refinement
            tolerance = Tolerance(
                waveform=(SETTINGS.tolerance / tightening / snr) ** 2,
                time=SETTINGS.time_tolerance / tightening / snr**2,
            )
            highest_beta = 1.0
            test_waveforms = SETTINGS.test_waveforms
        else:
            grown_beta = SETTINGS.beta_growth * demand.beta
            error = min(SETTINGS.search_error, SETTINGS.tempered_tolerance / (grown_beta * snr**2 + 1e-9))
            tolerance = Tolerance(waveform=error, time=error)
            highest_beta = min(max(grown_beta, 1 / snr**2), 0.999)  # the posterior itself always gets a new one
            test_waveforms = SETTINGS.test_waveforms // 2
        arrivals = demand.arrivals.widened(SETTINGS.time_margin)
        return cls(highest_beta, demand.refinement, snr, arrivals, tolerance, test_waveforms)

    def serves(self, demand: Demand) -> bool:
        """Whether a binning of this plan is accurate enough, covers the arrivals, and is not needlessly wide."""
        is_accurate = (
            demand.beta <= self.highest_beta
            and demand.refinement == self.refinement
            and demand.snr <= SETTINGS.snr_growth * self.snr
        )
        covers_arrivals = self.arrivals.covers(demand.arrivals.widened(SETTINGS.time_margin / 2))
        could_narrow = self.arrivals == ANY_TIME and demand.arrivals != ANY_TIME and self.highest_beta < 1
        return is_accurate and covers_arrivals and not could_narrow


def snr_of_peak(log_likelihood: float) -> float:
    """The SNR of a signal whose ln L, averaged over distance and phase, is this."""
    return math.sqrt(2 * (max(log_likelihood, 0.0) + SETTINGS.averaging_loss))


def loud_arrivals(integrals: Integrals, beta: float) -> Interval | None:
    """The arrival times that have weight at an inverse temperature. None unless a signal is loud enough to tell."""
    peak = integrals.log_likelihood.max()
    if not (peak > 0 and beta * peak > SETTINGS.loud):
        return None
    likely = beta * (peak - integrals.log_likelihood) < SETTINGS.loud / 2
    times = arrival_times(integrals.auxiliary)[likely]
    return Interval(float(times.min()), float(times.max()))
