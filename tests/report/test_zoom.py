"""The short stretch of a long Fourier transform, against the sum that defines it."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pnr_pe.report.zoom import Zoom


@given(st.sampled_from([4096, 6144, 49152]), st.integers(20, 1500), st.floats(0, 1), st.floats(-300, 300))
def test_a_zoom_is_the_direct_sum_though_other_times_are_as_loud(size, length, place, delay):
    first = round(place * (size - length))
    rng = np.random.default_rng(length)
    zoom = Zoom(size, range(first, first + length))
    spectrum = rng.standard_normal(2 * (size // 4 // zoom.stride * zoom.stride), np.float32).view(np.complex64)
    delayed = spectrum * np.exp(-2j * np.pi * np.arange(len(spectrum)) * delay / size)
    expected = 2 * np.fft.ifft(delayed, size, norm="forward").real
    np.testing.assert_allclose(zoom(spectrum, delay), expected[first : first + length], atol=5e-4 * expected.std())
