"""Accuracy against numerical relativity and smoothness, scored by the independent tools that come with the data."""

import importlib
from functools import partial

import numpy as np
import pytest

import pnr_pe


@pytest.fixture
def tool(data, monkeypatch):
    if not (data.parent / "tools" / "nr_mismatch.py").exists():
        pytest.skip(f"no tools folder beside {data}")
    monkeypatch.syspath_prepend(data.parent / "tools")
    return importlib.import_module


@pytest.mark.parametrize("inspiral_angles", ["msa", "integrated"])
def test_mismatch_with_the_simulations_meets_its_bounds(tool, data, inspiral_angles):
    rows = tool("nr_mismatch").score(pnr_pe.binary_black_hole, data / "nr" / "bam.h5", inspiral_angles=inspiral_angles)
    q, mismatch = np.transpose([(row[1], row[-1]) for row in rows])
    assert np.median(mismatch) <= 7e-4
    assert mismatch.max() <= 2e-2
    assert mismatch[q <= 4].max() <= 5e-3


@pytest.mark.parametrize("tuning", ["tuned_angles", "tuned_coprecessing"])
def test_each_tuning_brings_the_model_nearer_to_a_simulation(tool, data, tuning):
    score = tool("nr_mismatch")
    with score.h5py.File(data / "nr" / "bam.h5") as runs:
        on, off = (score.mismatch(pnr_pe.binary_black_hole, runs["CF21-77"], **{tuning: x}) for x in (True, False))
    assert on < off / 1.5


def test_integrated_angles_leave_no_jumps(tool):
    jumps = tool("smoothness").pilot(partial(pnr_pe.binary_black_hole, inspiral_angles="integrated"), 100, seed=1)
    assert jumps.max() < 1e-6
