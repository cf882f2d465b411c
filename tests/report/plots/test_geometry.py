"""What a plot draws is where it says."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path as Outline
from matplotlib.projections.geo import MollweideAxes

from pnr_pe.report.plots import densities, sky, svg


@pytest.mark.parametrize("shape", ["gaussian", "against an edge", "banana"])
def test_outlines_hold_their_share_of_fresh_samples(shape):
    x, y = np.random.default_rng(1).normal(size=(2, 8000))
    x, y = {"gaussian": (x, x + y), "against an edge": (abs(x), y), "banana": (x, x**2 + y / 2)}[shape]
    for level, outlines in zip(densities.LEVELS, densities.credible_outlines(x[:4000], y[:4000]), strict=True):
        inside = sum(Outline(outline).contains_points(np.column_stack([x, y])[4000:]) for outline in outlines) % 2
        assert inside.mean() == pytest.approx(level, abs=0.03)


def test_the_sky_is_matplotlibs_mollweide_with_east_to_the_left():
    ra, dec = np.random.default_rng(0).uniform([0, -1.4], [2 * np.pi, 1.4], (50, 2)).T
    theirs = MollweideAxes.MollweideTransform(1).transform(np.column_stack([np.pi - ra, dec])) / np.sqrt(2)
    np.testing.assert_allclose(np.column_stack(sky.mollweide(ra, dec)), theirs, atol=3e-3)


@given(st.floats(-2e9, 2e9), st.floats(1e-3, 1e4), st.integers(80, 500))
def test_a_tick_stands_where_its_text_says(low, width, length):
    axis = svg.Axis("x", low, low + width)
    ticks = axis.ticks(length)
    assert ticks
    for position, text in ticks:
        assert float(text.replace("−", "-")) + axis.offset == pytest.approx(low + position * width, abs=1e-3 * width)
