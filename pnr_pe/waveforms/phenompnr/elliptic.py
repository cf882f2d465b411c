"""The two elliptic functions of the closed-form spin precession. SciPy's cannot be called from compiled code."""

import math

from ...numerics.compilation import inline, kernel
from ...numerics.elementary import sincos


@inline
def _descend(complement: float) -> tuple[float, float]:
    """One Landen step: the next modulus and its complement."""
    scale = 1 / (1 + complement)
    return (1 - complement) * scale, 2 * math.sqrt(complement) * scale


@inline
def _ascend(sn: float, k: float) -> float:
    return (1 + k) * sn / (1 + k * sn * sn)


@inline
def jacobi_sn(u: float, m: float) -> float:
    """sn(u | m) by five descending Landen steps (DLMF 22.7.2), after which m ≤ 0.9999 has fallen below 1e-10."""
    k_1, complement = _descend(math.sqrt(1 - m))
    k_2, complement = _descend(complement)
    k_3, complement = _descend(complement)
    k_4, complement = _descend(complement)
    k_5, complement = _descend(complement)
    sn = sincos(u / ((1 + k_1) * (1 + k_2) * (1 + k_3) * (1 + k_4) * (1 + k_5)))[0]
    return _ascend(_ascend(_ascend(_ascend(_ascend(sn, k_5), k_4), k_3), k_2), k_1)


@kernel
def inverse_sn(sn: float, m: float) -> float:
    """The u in [0, K] with sn(u | m) = sn, as Carlson's R_F by duplication (DLMF 19.25.5, 19.26.18)."""
    x = 1 - sn * sn
    y = 1 - m * sn * sn
    z = 1.0
    for _ in range(14):  # each pass brings the three four times closer, and the error is second order in the gap
        step = math.sqrt(x * y) + math.sqrt(y * z) + math.sqrt(z * x)
        x = (x + step) / 4
        y = (y + step) / 4
        z = (z + step) / 4
    return sn / math.sqrt((x + y + z) / 3)
