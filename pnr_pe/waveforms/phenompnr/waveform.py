"""The whole model for many binaries, and the one place where solar masses, Hz and Mpc become G = c = M = 1."""

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import entry, kernel
from ...numerics.elementary import velocity
from .angles import NO_CORRECTION, fill_angles, make_angles
from .binary import Binary, make_binary, opening_angle, orbital_momentum, single_spin
from .coprecessing import F_CUT, deviations, fill_amplitude, fill_phase, make_amplitude, make_phase
from .panels import RATIO, fill_rotation, make_panels
from .remnant import aligned_remnant

SOLAR_MASS_SECONDS = 4.925490947641267e-06  # GM☉/c³, IAU 2015
MEGAPARSEC_SECONDS = 3.085677581491367e22 / 299792458

AMPLITUDE, PHASE, ALPHA, BETA, EPSILON, SERIES = range(6)  # the rows that `evaluate` fills, and their number

# The switches of `evaluate`, as bits. With EVERYWHERE the phase and angles go on past the end of the amplitude, and α
# and β are evaluated at each frequency, not interpolated.
TUNED_COPRECESSING = 1
TUNED_ANGLES = 2
INTEGRATED = 4
EVERYWHERE = 8


@kernel
def ordered_binary(row: Array) -> Binary:
    """The binary of a row of INTRINSIC, with the heavier body first."""
    if row[0] >= row[1]:
        return make_binary(row[0], row[1], row[2], row[3], row[4], row[5], row[6])
    return make_binary(row[1], row[0], row[4], row[5], row[2], row[3], -row[6])


@kernel
def reference_openings(binary: Binary, f_ref: float) -> tuple[float, float]:
    """The angles at `f_ref` from L to the model's J, and from L to bilby's J, whose L is of 1PN order."""
    v = velocity(f_ref)
    bilby_momentum = binary.eta / v * (1 + (3 / 2 + binary.eta / 6) * v**2)
    return opening_angle(binary, orbital_momentum(binary, v)), opening_angle(binary, bilby_momentum)


@kernel
def _fill(binary: Binary, scale: float, f_ref: float, f: Array, switches: int, tolerance: float, out: Array) -> None:
    """Write the series in the first `f.size` columns of `out`."""
    spin = single_spin(binary)
    remnant = aligned_remnant(binary)
    n = f.size
    shift = deviations(binary, spin, switches & TUNED_COPRECESSING > 0)
    amplitude = make_amplitude(binary, remnant, shift)
    phase = make_phase(binary, remnant, shift, amplitude.f_peak)
    reference = np.full(1, f_ref)
    at_reference = np.empty((2, 1))
    fill_phase(phase, 0.0, reference, at_reference[0])
    fill_phase(phase, at_reference[0, 0], f, out[PHASE, :n])
    fill_amplitude(amplitude, binary.eta, scale, f, out[AMPLITUDE, :n])

    alpha, beta, epsilon = out[ALPHA, :n], out[BETA, :n], out[EPSILON, :n]
    if spin.chi_p == 0:
        alpha[:] = beta[:] = epsilon[:] = 0.0
        return
    f_low = f[0] / RATIO if f[0] < f_ref else f_ref
    band = (f_low, f[-1] * RATIO)
    angles, track = make_angles(
        binary, f_ref, band, switches & TUNED_ANGLES > 0, switches & INTEGRATED > 0, NO_CORRECTION
    )
    fill_rotation(make_panels(angles, track, f_ref, f[0], f[-1], tolerance), f, alpha, beta, epsilon)
    if switches & EVERYWHERE:
        fill_angles(angles, track, reference, at_reference[0], at_reference[1])
        fill_angles(angles, track, f, alpha, beta)
        for i in range(n):
            alpha[i] -= at_reference[0, 0]


@entry
def evaluate(
    binaries: Array, frequencies: Array, reference_frequency: float, switches: int, tolerance: float, out: Array
) -> Array:
    """Fill out[binary, series, frequency] at increasing, positive frequencies in Hz.

    The amplitude is that of the multipole at 1 Mpc, in strain per Hz. The phase, α and ε are 0 at the reference
    frequency. Returns, for each binary, the angle there from L to the model's J, and from L to bilby's J.
    `tolerance` is that of the angles' panels.
    """
    opening_angles = np.empty((len(binaries), 2))
    f = np.empty(frequencies.size)
    for b in range(len(binaries)):
        binary = ordered_binary(binaries[b])
        seconds = (binaries[b, 0] + binaries[b, 1]) * SOLAR_MASS_SECONDS
        for i in range(f.size):
            f[i] = frequencies[i] * seconds
        n = f.size if switches & EVERYWHERE else np.searchsorted(f, F_CUT)
        f_ref = reference_frequency * seconds
        out[b, :, n:] = 0.0
        if n > 0:
            _fill(binary, seconds**2 / MEGAPARSEC_SECONDS, f_ref, f[:n], switches, tolerance, out[b])
        opening_angles[b, 0], opening_angles[b, 1] = reference_openings(binary, f_ref)
    return opening_angles
