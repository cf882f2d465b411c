"""The detectors' antenna patterns. This needs no bilby, so a process that only compiles it starts sooner."""

import math

import numpy as np

from ..numerics.arrays import Array, ComplexArray
from ..numerics.compilation import entry
from ..numerics.elementary import scaled


@entry
def antenna_response(direction: Array, tensors: Array) -> ComplexArray:
    """F₊ - iF× at ψ = 0.

    Parameters
    ----------
    direction
        Unit vectors to the source in the Earth's frame, [point, 3].
    tensors
        The detector tensors, [detector, 3, 3].

    Returns
    -------
    ComplexArray
        [point, detector].
    """
    response = np.zeros((len(direction), len(tensors)), np.complex128)
    for n in range(len(direction)):
        x, y, z = direction[n, 0], direction[n, 1], direction[n, 2]
        rho = math.sqrt(x * x + y * y)
        cos = x / rho if rho > 0 else 1.0
        sin = y / rho if rho > 0 else 0.0
        # bilby's wave frame at ψ = 0 has the axes (-east, north).
        null_vector = complex(sin, z * cos), complex(-cos, z * sin), complex(0, -rho)
        for d in range(len(tensors)):
            for i in range(3):
                for j in range(3):
                    response[n, d] += scaled(tensors[d, i, j], null_vector[i] * null_vector[j])
    return response
