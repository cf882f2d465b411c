"""The search for discontinuities, and that our models have none with integrated angles."""

from functools import partial

import numpy as np
import pytest

import pnr_pe
from pnr_pe.validation.smoothness import jumps

INTEGRATED = partial(pnr_pe.binary_black_hole, inspiral_angles="integrated")


def test_a_jump_is_found_on_most_lines_that_cross_it_and_on_no_other():
    sides = set()

    def broken(frequencies, *, a_1, **others):
        sides.add(a_1 > 0.5)
        return INTEGRATED(frequencies, a_1=a_1 - 0.1 * (a_1 > 0.5), **others)

    crossing = []
    clear = []
    for seed in range(20):
        sides.clear()
        (jump,) = jumps(broken, 1, seed)
        (crossing if len(sides) == 2 else clear).append(jump)
    assert np.mean(np.array(crossing) > 1e-6) > 0.7
    assert max(clear) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(("model", "lines"), [("PhenomPNR", 100), ("PhenomPNRHM", 40)])
def test_integrated_angles_leave_no_jumps(model, lines):
    assert jumps(partial(INTEGRATED, waveform_approximant=model), lines, seed=1).max() < 1e-6
