"""The columns that checkpoints store of each point's draw."""

import numpy as np
import pytest

from pnr_pe.likelihood.marginalisation.auxiliary import Auxiliary, arrival_times


@pytest.mark.parametrize("frame_size", [0, 3])
@pytest.mark.parametrize("has_phase", [False, True])
def test_the_columns_are_those_of_stored_checkpoints(frame_size, has_phase):
    stored = np.random.default_rng(0).random((4, 5 + frame_size + 2 * has_phase))
    kept = Auxiliary.from_array(stored, frame_size)
    columns = [kept.arrival, kept.z_real, kept.z_imag, kept.norm, kept.pivot, *kept.frame.T]
    if has_phase:
        columns += [kept.phase, kept.flip]
    else:
        assert kept.phase is None and kept.flip is None
    np.testing.assert_array_equal(columns, stored.T)
    np.testing.assert_array_equal(kept.to_array(), stored)
    np.testing.assert_array_equal(arrival_times(stored), kept.arrival)
