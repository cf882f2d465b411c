"""The precession angles over all the (2, 2) frequencies at which some multipole reads them."""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import entry
from ..phenompnr.angles import NO_CORRECTION, make_angles
from ..phenompnr.binary import single_spin
from ..phenompnr.coprecessing import F_CUT
from ..phenompnr.panels import COLUMNS, RATIO, TOP, make_panels
from ..phenompnr.waveform import (
    EVERYWHERE,
    INTEGRATED,
    SOLAR_MASS_SECONDS,
    TUNED_ANGLES,
    ordered_binary,
    reference_openings,
)
from .tuning import Tuning, angle_correction

# Every multipole's frequency map stays within these multiples of the frequency.
LOWEST_SHARE = 0.45
HIGHEST_SHARE = 2.01


class Rotations(NamedTuple):
    """The angles of a batch of binaries. Binary b has the panels from starts[b] to starts[b + 1]."""

    panels: Array
    starts: Array
    opening_angles: Array  # [binary, 2]: from L to the model's J, and from L to bilby's J


@entry
def make_rotations(
    binaries: Array,
    band: tuple[float, float],
    reference_frequency: float,
    switches: int,
    tolerance: float,
    tuning: Tuning,
) -> Rotations:
    """The angles that all multipoles need between two frequencies in Hz."""
    table = np.empty((64 * len(binaries), COLUMNS))
    starts = np.zeros(len(binaries) + 1, np.int64)
    opening_angles = np.empty((len(binaries), 2))
    for b in range(len(binaries)):
        binary = ordered_binary(binaries[b])
        seconds = (binaries[b, 0] + binaries[b, 1]) * SOLAR_MASS_SECONDS
        f_ref = reference_frequency * seconds
        low = LOWEST_SHARE * band[0] * seconds
        high = HIGHEST_SHARE * band[1] * seconds
        if not switches & EVERYWHERE:
            high = min(high, F_CUT)
        if single_spin(binary).chi_p == 0 or low > high:
            panels = np.zeros((1, COLUMNS))
            panels[0, TOP] = np.inf
        else:
            tuned = switches & TUNED_ANGLES > 0
            integrated = switches & INTEGRATED > 0
            correction = angle_correction(binary, tuning) if tuned else NO_CORRECTION
            reach = (min(low / RATIO, f_ref), high * RATIO)
            angles, track = make_angles(binary, f_ref, reach, tuned, integrated, correction)
            panels = make_panels(angles, track, f_ref, low, high, tolerance)
        starts[b + 1] = starts[b] + len(panels)
        if starts[b + 1] > len(table):
            table = np.concatenate((table, np.empty((starts[b + 1], COLUMNS))))
        for row in range(len(panels)):
            for column in range(COLUMNS):
                table[starts[b] + row, column] = panels[row, column]
        opening_angles[b, 0], opening_angles[b, 1] = reference_openings(binary, f_ref)
    return Rotations(table, starts, opening_angles)
