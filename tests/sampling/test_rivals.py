"""When the sampler takes extra care."""

import numpy as np
import pytest

from pnr_pe.sampling.history import Batch
from pnr_pe.sampling.rivals import choosing, spread

AXES = (0, 1)


def batch(beta, share, size=4000):
    """Equally weighted points that fill this share of each angle."""
    marginalised, zeros = share * np.random.default_rng(0).random((size, 2)), np.zeros(size)
    return Batch(beta, 0, marginalised, marginalised, zeros, zeros, zeros, 1, 1, zeros)


@pytest.mark.parametrize("share", [0.25, 0.5, 1])
def test_spread_is_the_share_of_the_area_that_is_filled(share):
    assert spread(batch(1, share).marginalised, np.full(4000, 1 / 4000), AXES) == pytest.approx(share**2, rel=0.01)


def test_the_choice_lasts_from_the_first_gathering_until_soon_after_the_points_have_settled():
    cooling = [batch(0.01, 1), batch(0.02, 0.75), batch(0.04, 0.25), batch(0.05, 0.25), batch(0.1, 0.25)]
    assert [choosing(cooling[: n + 1], AXES) for n in range(5)] == [False, True, True, True, False]
    assert not choosing(cooling[:3], ())


def test_a_handful_of_points_is_no_sign_of_gathering():
    assert not choosing([batch(0.01, 1), batch(0.02, 0.25, size=20)], AXES)
