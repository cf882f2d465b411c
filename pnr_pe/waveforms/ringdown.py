"""The remnant and its ringdown (Hamilton et al. 2021, Sec. IX), in physical units."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .inputs import source_table
from .interface import INTRINSIC
from .phenompnr.binary import single_spin, total_spin
from .phenompnr.coprecessing import deviations
from .phenompnr.merger import calibration_weight, ringdown_beta
from .phenompnr.remnant import aligned_remnant, final_tilt
from .phenompnr.waveform import SOLAR_MASS_SECONDS, ordered_binary


class Remnant(NamedTuple):
    """The final black hole. Masses are in solar masses, in the frame of the input; frequencies are in Hz."""

    mass: Any
    spin: Any  # the magnitude, with the in-plane part of S₁ + S₂ carried over, and at most 1
    aligned_spin: Any  # PhenomD's, from the spins along L: negative where the remnant counter-rotates
    ringdown_frequency: Any  # of the (2, 2, 0) quasinormal mode at `aligned_spin`
    damping_frequency: Any
    effective_ringdown_frequency: Any  # PhenomDCP's, in the co-precessing phase
    opening_angle: Any  # β after merger; beyond the calibrated region it fades to the tilt of the final spin


def _one(row: Array) -> tuple[float, ...]:
    binary = ordered_binary(row)
    mass = row[0] + row[1]
    spin = single_spin(binary)
    final = aligned_remnant(binary)
    hertz = 1 / (mass * SOLAR_MASS_SECONDS)
    tilt = final_tilt(binary, spin)
    opening = tilt + calibration_weight(binary, spin) * (ringdown_beta(binary, spin) - tilt)
    return (
        final.mass * mass,
        min(math.hypot(final.spin, total_spin(binary)[1]), 1.0),
        final.spin,
        final.f_ring * hertz,
        final.f_damp * hertz,
        (final.f_ring + deviations(binary, spin, True).nu_5) * hertz,
        min(max(opening, 0.0), math.pi) if spin.chi_p > 0 else 0.0,
    )


def remnant(parameters: Mapping[str, Any]) -> Remnant:
    """The final black hole and its ringdown.

    Parameters
    ----------
    parameters : mapping or DataFrame
        Masses and spins, in any of bilby's parametrisations.
        Values are scalars or arrays, in solar masses and radians.

    Returns
    -------
    Remnant
        Its mass in solar masses, spins, frequencies in Hz and opening angle in radians. Each field has the shape of
        the parameters.

    Examples
    --------
    >>> round(remnant(dict(mass_1=30, mass_2=30, chi_1=0, chi_2=0)).spin, 3)
    0.686
    """
    table = source_table(parameters, INTRINSIC)
    columns = np.array([_one(row) for row in table.reshape(-1, len(INTRINSIC))]).reshape(-1, len(Remnant._fields)).T
    return Remnant(*(column.reshape(table.shape[:-1])[()] for column in columns))
