"""When a relative binning is rebuilt."""

import pytest

from pnr_pe.likelihood.marginalisation.binning_plan import BinningPlan, Demand
from pnr_pe.likelihood.marginalisation.time_prior import ANY_TIME, Interval

TEMPERING = Demand(beta=0.1, refinement=0, snr=20.0, arrivals=ANY_TIME)
POSTERIOR = Demand(beta=1.0, refinement=0, snr=20.0, arrivals=Interval(1.50, 1.51))


@pytest.mark.parametrize(
    ("planned", "change"),
    [
        (TEMPERING, {}),
        (TEMPERING, {"beta": 0.3}),
        (POSTERIOR, {"snr": 22.0}),
        (POSTERIOR, {"arrivals": Interval(1.499, 1.511)}),
        (POSTERIOR._replace(arrivals=ANY_TIME), {"arrivals": POSTERIOR.arrivals}),
    ],
)
def test_a_plan_serves_through_small_changes(planned, change):
    assert BinningPlan.meeting(planned).serves(planned._replace(**change))


@pytest.mark.parametrize(
    ("planned", "change"),
    [
        (TEMPERING, {"beta": 0.9}),
        (TEMPERING._replace(beta=0.9), {"beta": 1.0}),
        (TEMPERING, {"arrivals": POSTERIOR.arrivals}),
        (POSTERIOR, {"refinement": 1}),
        (POSTERIOR, {"snr": 40.0}),
        (POSTERIOR, {"arrivals": Interval(1.50, 1.53)}),
        (POSTERIOR, {"arrivals": ANY_TIME}),
    ],
)
def test_a_plan_ends_once_it_is_too_coarse_too_narrow_or_too_wide(planned, change):
    assert not BinningPlan.meeting(planned).serves(planned._replace(**change))
