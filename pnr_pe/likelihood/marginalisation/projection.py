"""Carrying points from the cubes of one model's likelihood over to those of another's, under the same prior."""

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import inside
from .signal_space import SignalSpace


def project(
    origin: SignalSpace, goal: SignalSpace, points: Array, marginalised: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The points of both cubes of `goal`. Along an axis that `origin` lacks, or counts otherwise, they are uniform."""
    split = origin.split
    sampled = dict(zip(split.sampled, points.T, strict=True))
    drawn = dict(zip(origin.extrinsic.axes, marginalised.T, strict=True))
    if split.integrates_phase != goal.split.integrates_phase:
        drawn.pop("psi", None)  # it spans a quarter of a turn in one, and half a turn in the other
    if split.inclination in sampled:  # the only parameter that has the same axis in either cube
        drawn[split.inclination] = sampled[split.inclination]

    def cube(keys: list[str], known: dict[str, Array]) -> Array:
        u = inside(rng.random((len(points), len(keys))))
        for axis, key in enumerate(keys):
            u[:, axis] = known.get(key, u[:, axis])
        return u

    return cube(goal.split.sampled, sampled), cube(goal.extrinsic.axes, drawn)
