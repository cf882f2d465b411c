"""The proposal for arrival times, against NumPy and SciPy."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter1d

from pnr_pe.likelihood.marginalisation.arrival import FLAT_SHARE, LOG_CONTRAST, TimeProposal, running_maximum
from pnr_pe.likelihood.marginalisation.time_quantiles import time_quantiles


@numba.njit
def compiled_running_maximum(series, reach):
    return running_maximum(series.copy(), np.empty(series.size), reach)


@given(st.integers(0, 2**31), st.integers(1, 70), st.integers(0, 150))
def test_the_running_maximum_is_scipys(seed, size, reach):
    series = np.random.default_rng(seed).standard_normal(size)
    np.testing.assert_array_equal(
        compiled_running_maximum(series, reach), maximum_filter1d(series, 2 * reach + 1, mode="nearest")
    )


@given(st.integers(0, 2**31), st.integers(-30, 20), st.integers(40, 400), st.sampled_from([0.0, 1.0, 10.0]))
def test_quantiles_follow_the_tempered_likelihood_where_z_is_known_and_beyond(seed, earliest, latest, size):
    rng = np.random.default_rng(seed)
    weights = (1.0, 0.5)
    reach = np.array([0, 7])
    z = np.float32(size) * rng.standard_normal((2, 1, 2, 2 * 60), np.float32).view(np.complex64)
    gram = np.tile(np.diag([1.0, 2.0]).astype(complex), (2, 1, 1, 1))
    power = np.tensordot(abs(z[:, 0]) ** 2, weights, (1, 0)) / (2 * 2.0)
    total = sum(maximum_filter1d(own, 2 * far + 1, mode="nearest") for own, far in zip(power, reach, strict=True))
    log_l = np.array([total[t] if 0 <= t < 60 else 0.0 for t in range(earliest, latest + 1)])
    density = np.exp(log_l * LOG_CONTRAST / max(log_l.max(), LOG_CONTRAST))
    below = np.cumsum(np.append(0, (1 - FLAT_SHARE) * density / density.sum() + FLAT_SHARE / len(density)))
    levels = np.linspace(0, 1, 17)
    times = np.interp(levels, below, np.arange(earliest, latest + 2) - 0.5)
    proposal = TimeProposal(0, reach, earliest, latest, (0.0, 60.0), np.zeros(1), 0.0, 1.0, 0.0)
    np.testing.assert_allclose(time_quantiles(z, gram, weights, proposal, times[None])[0], levels, atol=1e-5)
