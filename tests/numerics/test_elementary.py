"""The hand-written elementary functions, compiled, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from pnr_pe.numerics import elementary
from pnr_pe.waveforms.phenompnr import elliptic

RNG = np.random.default_rng(0)


@numba.njit
def apply(x, y):
    out = np.empty((7, x.size))
    for i in range(x.size):
        out[0, i], out[1, i] = elementary.sincos(x[i])
        out[2, i], out[3, i] = elementary.exp(y[i]), elementary.log(x[i])
        out[4, i], out[5, i] = elementary.atan2(y[i], x[i]), elementary.acos(y[i])
        out[6, i] = elementary.velocity(abs(x[i]))
    return out


def test_elementary_functions_are_good_to_a_few_units_in_the_last_place():
    x, y = RNG.standard_normal((2, 20_000)) * 10 ** RNG.uniform([[-8], [-3]], [[5], [1.5]], (2, 20_000))
    sine, cosine, exp, log, atan2, acos, velocity = apply(x, y)
    assert (abs(sine + 1j * cosine - np.sin(x) - 1j * np.cos(x)) < 4e-16 * (1 + abs(x))).all()
    np.testing.assert_allclose(exp, np.exp(y), rtol=1e-14)
    np.testing.assert_allclose(log, np.log(abs(x)), rtol=1e-15)
    np.testing.assert_allclose(atan2, np.arctan2(y, x), rtol=2e-15)
    np.testing.assert_allclose(acos, np.arccos(np.clip(y, -1, 1)), rtol=2e-15)
    np.testing.assert_allclose(velocity, np.cbrt(np.pi * abs(x)), rtol=3e-15)


@given(st.floats(1e-300, 1e300))
def test_the_velocity_is_a_cube_root_at_any_size(f):
    assert elementary.velocity(f) == pytest.approx(np.cbrt(np.pi * f), rel=5e-16, abs=0)
    assert elementary.inverse_velocity(f) == pytest.approx(1 / np.cbrt(np.pi * f), rel=7e-16, abs=0)


@pytest.mark.parametrize("m", [0, 1e-6, 0.3, 0.9, 0.999])
def test_elliptic_functions_are_scipys(m):
    for u in -7.3, 0.0, 0.4, 25.0:
        assert elliptic.jacobi_sn(u, m) == pytest.approx(special.ellipj(u, m)[0], abs=1e-8)
    for sn in 0.0, 0.5, 1.0:
        assert elliptic.inverse_sn(sn, m) == pytest.approx(special.ellipkinc(np.arcsin(sn), m), abs=1e-12)
