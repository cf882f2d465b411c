"""Drawing the marginalised parameters back, to make whole samples of the sampler's points."""

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...parallel.threads import chunks, threaded
from ...parameters.split import Columns, quantiles
from .auxiliary import Auxiliary
from .distance import DistanceIntegral
from .signal_space import SignalSpace

SAMPLES_PER_JOB = 256


def restore(
    space: SignalSpace,
    distance: DistanceIntegral,
    sampled: Columns,
    marginalised: Array,
    auxiliary: Array,
    rng: np.random.Generator,
) -> tuple[Columns, Array]:
    """As `Marginal.restore`."""
    split = space.split
    extrinsic = space.extrinsic
    kept = Auxiliary.from_array(auxiliary, space.model.frame_size)
    angles, phase_offset = extrinsic.orientation(marginalised, sampled, kept, rng)
    samples = sampled | extrinsic.sky_and_time(marginalised, kept.arrival) | angles

    z = kept.z_real + 1j * kept.z_imag
    norm = kept.norm
    if split.integrates_distance:
        u = _draw_distance_quantiles(distance, z, norm, rng, space.cores)
        samples[split.distance] = quantiles(split.priors[split.distance], u)
        luminosity_distance = space.distances(u)
        z = z / luminosity_distance
        norm = norm / luminosity_distance**2

    if split.integrates_phase:
        phase = kept.phase
        if phase is None:  # the table averaged over it. ln L has the term Re(z e^(2i phase))
            phase = rng.vonmises(-np.angle(z), abs(z)) / 2
            z = z * np.exp(2j * phase)
        samples[split.phase] = extrinsic.phase_parameter(phase - phase_offset, samples, rng)
    return split.with_binary(samples), z.real - norm / 2


def _draw_distance_quantiles(
    distance: DistanceIntegral, z: ComplexArray, norm: Array, rng: np.random.Generator, cores: int | None
) -> Array:
    def draw(job: tuple[slice, np.random.Generator]) -> Array:
        rows, own_rng = job
        return distance.draw(z[rows], norm[rows], own_rng)

    parts = chunks(len(z), SAMPLES_PER_JOB)
    return np.concatenate(threaded(draw, zip(parts, rng.spawn(len(parts)), strict=True), cores))
