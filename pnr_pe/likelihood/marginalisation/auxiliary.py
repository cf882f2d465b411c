"""What the integral keeps of each point's draw beyond its place in the marginalised cube, to restore a whole sample.

The sampler sees these values as one array, which checkpoints store. So the order of the columns must stay.
"""

from typing import NamedTuple, Self

import numpy as np

from ...numerics.arrays import Array

_FIRST_OF_FRAME = 5


class Auxiliary(NamedTuple):
    """The columns of `Integrals.auxiliary`, each with the points along its first axis."""

    arrival: Array  # at the anchor, in seconds from the start of the data
    z_real: Array  # (d|h) at 1 Mpc
    z_imag: Array
    norm: Array  # (h|h) at 1 Mpc
    pivot: Array  # the precession phase from which the azimuth counts
    frame: Array  # the model's, [point, frame_size]
    phase: Array | None = None  # only where the integral draws the phase
    flip: Array | None = None  # likewise: 1 where ψ gained π/2

    def to_array(self) -> Array:
        """[point, column]."""
        return np.column_stack([column for column in self if column is not None])

    @classmethod
    def from_array(cls, array: Array, frame_size: int) -> Self:
        """The inverse of `to_array`, for a model with this `frame_size`."""
        arrival, z_real, z_imag, norm, pivot = array[:, :_FIRST_OF_FRAME].T
        end = _FIRST_OF_FRAME + frame_size
        return cls(arrival, z_real, z_imag, norm, pivot, array[:, _FIRST_OF_FRAME:end], *array[:, end:].T)


def arrival_times(array: Array) -> Array:
    """`Auxiliary.arrival`, for any model."""
    return array[:, 0]
