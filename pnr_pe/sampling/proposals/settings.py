"""The tunable numbers of one proposal's fit. Those that decide what is fitted are in `adaptation`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FitSettings:
    """How a density is fitted to weighted points. One that is too narrow costs far more than one that is too wide."""

    uniform_share: float = 0.03  # of each proposal is the prior itself, which bounds the weights

    # The Gaussian mixture
    points_per_component: int = 90  # effective ones, so that each covariance rests on many more points than axes
    iterations: int = 16  # of expectation-maximisation. A proposal has no need of a converged fit
    inflation: float = 1.08  # of each variance
    share_exponent: float = 0.5  # flattens the shares, which gives a small mode more than its due and keeps it alive
    tail_scale: float = 2.0  # each component has a copy this much wider
    tail_share: float = 0.1  # of the draws, for those copies

    # The polynomial transform
    polynomial_axes: int = 4  # at most: those that the other axes pin down best
    degrees: tuple[int, ...] = (2, 3, 4)  # the highest for which there are enough points is fitted
    points_per_term: int = 8  # effective points that a regression needs for each of its terms
    variance_ratio: float = 0.75  # a polynomial is kept if it leaves less than this share of what a plane leaves

    cut_bins: int = 16  # of the histogram that shows where a periodic axis is emptiest

    # The Gaussian of the nuisance axes
    slope_significance: float = 2.0  # standard errors, below which a slope is taken for noise
    chance_margin: float = 1.1  # on the spread of the variances that chance alone gives
    nuisance_inflation: float = 1.3  # of a variance that lies below that spread
    nuisance_reach: float = 4.0  # standard deviations of the main axes, beyond which no slope is extrapolated


FIT = FitSettings()
