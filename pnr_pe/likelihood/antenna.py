"""The detectors' antenna patterns. This needs no bilby, so a process that only compiles it starts sooner."""

import math

import numpy as np

from ..numerics.arrays import Array, ComplexArray
from ..numerics.compilation import entry
from ..numerics.elementary import scaled


@entry
def antenna_response(direction: Array, tensors: Array) -> ComplexArray:
    """`Network.response`, for the detectors' tensors."""
    out = np.zeros((len(direction), len(tensors)), np.complex128)
    for n in range(len(direction)):
        x, y, z = direction[n, 0], direction[n, 1], direction[n, 2]
        rho = math.sqrt(x * x + y * y)
        cos, sin = (x / rho, y / rho) if rho > 0 else (1.0, 0.0)
        # bilby's wave frame at ψ = 0 has the axes (-east, north).
        null = complex(sin, z * cos), complex(-cos, z * sin), complex(0, -rho)
        for d in range(len(tensors)):
            for i in range(3):
                for j in range(3):
                    out[n, d] += scaled(tensors[d, i, j], null[i] * null[j])
    return out
