"""The numbers of the adaptive importance sampler."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SamplingSettings:
    """Sizes are effective numbers of points. Work counts points, and marginalised draws by what they cost."""

    default_samples: int = 3000
    rows_per_sample: tuple[float, ...] = (1.1, 1.2, 1.3, 1.4)  # tried in turn, since resampling repeats some rows

    # Batches.
    smallest_batch: int = 2560
    largest_batch: int = 12288
    largest_prior_batch: int = 400_000
    most_prior_batches: int = 10  # are drawn if the prior needs them, and thinned to one
    most_points: int = 3_000_000  # a run that has not finished by then stops, and says what it has
    most_costly_points: int = 250_000  # the same for a likelihood that is too costly to be searched

    few_candidates: int = 4  # a point that is worth screening more costs as much as its exact likelihood does

    # Marginalised draws for each point, if all of them counted. The best number grows as the root of a point's cost.
    balanced_draws: int = 70
    costly_draws: int = 200

    # The annealing schedule.
    fitting_size: int = 700  # from which the next, colder proposal is fitted
    largest_step: float = 1.8  # in β. A longer one can shrink a small mode past the reach of the draws round it
    smallest_step: float = 1.3  # the search for modes makes up for a mode that this loses,
    guiding_size: int = 300  # and it is only taken once so many points count
    split_efficiency: float = 0.25  # below this, the next fits treat the peak and the floor apart

    # A run that drags on has its data tested.
    dragging_work: float = 200_000  # about three times what an ordinary posterior takes
    draws_per_point: int = 200  # of the marginalised cube, which cost about as much as the point itself
    hasty_draws: int = 256  # for each point, at most, once the run has been stopped

    # Weights that cannot be trusted.
    poor_efficiency: float = 0.02  # it is usually above 0.2
    telling_samples: int = 200  # the fewest that can be believed where sampling is that poor
    heavy_tail: float = 0.7  # Pareto's k̂ (Vehtari et al. 2024)
    outsized_weight: float = 0.01  # a heavy tail whose points all hold less than this can move no quantile by more
    tail_growth: float = 1.5  # of the number of points, in each round against a heavy tail
    tail_rounds: int = 5  # which make 7.6 times the points
    plain_tail_rounds: int = 3  # after which only an outsized weight calls for more,
    long_run: int = 400_000  # as it does after so many points in all


SAMPLING = SamplingSettings()
