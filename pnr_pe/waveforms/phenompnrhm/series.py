"""Each co-precessing multipole and its three angles, as series in frequency."""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import entry, kernel
from ..multipole_names import ANTISYMMETRIC, DOMINANT, MULTIPOLES, Multipole
from ..phenompnr.binary import Binary, total_spin
from ..phenompnr.coprecessing import F_CUT
from ..phenompnr.panels import fill_rotation
from ..phenompnr.waveform import EVERYWHERE, MEGAPARSEC_SECONDS, SOLAR_MASS_SECONDS, TUNED_COPRECESSING, ordered_binary
from ..phenomxas.amplitude import Amplitude, fill_amplitude, make_amplitude
from ..phenomxas.phase import Phase, fill_phase, make_phase
from ..phenomxas.remnant import make_remnant
from .antisymmetric import Antisymmetric, fill_azimuths, make_antisymmetric, multiply_by_sigma, resize_ratio
from .frequency_map import FrequencyMap, fill_map, fill_mapped_phase
from .higher import (
    KNEE,
    POWERS,
    MultipoleFits,
    fill_ratio,
    fit_variables,
    higher_map,
    leading_term,
    make_spline,
    stationary_phase_factor,
)
from .rotation import Rotations
from .tabulation import panel_nodes, tabulate
from .tuning import DEVIATIONS, Tuning, deviations

# A multipole is AMPLITUDE (REAL + i IMAG) exp(-i PHASE). The angles are those of (2, 2) at the frequency MAPPED, in Mf.
MAPPED, AMPLITUDE, REAL, IMAG, PHASE, ALPHA, BETA, EPSILON, SERIES = range(9)
ORDERS = tuple(multipole.order for multipole in MULTIPOLES)
_PLACE_21 = MULTIPOLES.index(Multipole(2, 1, 1))


class Dominant(NamedTuple):
    """The co-precessing (2, 2) multipole, and what else of a binary all its multipoles need."""

    binary: Binary
    seconds: float  # the total mass
    exchanged: bool  # whether the second body is the heavier
    amplitude: Amplitude
    phase: Phase
    origin: float  # the phase at the reference frequency
    final_spin: float
    f_ring: float  # the effective one, in the co-precessing frame
    antisymmetric: Antisymmetric


class Constants(NamedTuple):
    """One multipole of one binary."""

    place: int  # in MULTIPOLES
    mapping: FrequencyMap
    leading: complex
    spline: Array


@kernel
def make_dominant(row: Array, reference_frequency: float, switches: int, tuning: Tuning) -> Dominant:
    """For a row that begins with INTRINSIC, and a reference frequency in Hz."""
    binary = ordered_binary(row)
    seconds = (row[0] + row[1]) * SOLAR_MASS_SECONDS
    if switches & TUNED_COPRECESSING:
        remnant = make_remnant(binary, 0.0)
        shifts = deviations(binary, tuning)
    else:
        remnant = make_remnant(binary, total_spin(binary)[1])
        shifts = np.zeros(DEVIATIONS)
    amplitude = make_amplitude(binary, remnant, shifts)
    phase = make_phase(binary, remnant, shifts)
    f_ref = reference_frequency * seconds
    origin = np.empty(1)
    fill_phase(phase, 0.0, np.full(1, f_ref), origin)
    f_ring = phase.ringdown.dip.f_ring
    antisymmetric = make_antisymmetric(binary, phase, f_ref, f_ring)
    return Dominant(binary, seconds, row[0] < row[1], amplitude, phase, origin[0], remnant.spin, f_ring, antisymmetric)


@kernel
def make_constants(c: Dominant, fits: MultipoleFits, place: int) -> Constants:
    """The constants of the multipole at a place in MULTIPOLES."""
    if place == DOMINANT:
        return Constants(place, FrequencyMap(F_CUT, F_CUT, 2 * F_CUT, 2 * F_CUT), 0j, np.empty(0))
    variables = fit_variables(c.binary)
    if place == ANTISYMMETRIC:  # (2, 1) of equal masses, which comes from the spins alone, with the ringdown of (2, 2)
        spline = make_spline((0.0, variables[1], 1.0), fits, _PLACE_21)
        return Constants(place, FrequencyMap(KNEE / 2 * c.f_ring, KNEE * c.f_ring, c.f_ring, c.f_ring), 0j, spline)
    mapping = higher_map(fits.ringdown[place], ORDERS[place], c.final_spin, c.f_ring)
    leading = leading_term(c.binary, place) * stationary_phase_factor(ORDERS[place])
    spline = make_spline(variables, fits, place)
    return Constants(place, mapping, leading, spline)


@kernel
def count_below_cut(c: Dominant, own: Constants, frequencies: Array) -> int:
    """How many of the increasing frequencies, in Hz, lie below the end of a multipole's amplitude."""
    return int(np.searchsorted(frequencies, (F_CUT + own.mapping.f_2 - own.mapping.g_2) / c.seconds))


@kernel
def _fill_formulas(c: Dominant, own: Constants, frequencies: Array, out: Array) -> None:
    """Write the series but for the angles, and for the antisymmetric multipole without its factor Σ⊥."""
    g, real, imag, f = out[MAPPED], out[REAL], out[IMAG], out[ALPHA]  # α's row is free until the angles are written
    for i in range(f.size):
        f[i] = frequencies[i] * c.seconds
    fill_map(own.mapping, f, g)
    # Exchanging the bodies turns the orbit by π, which negates the odd orders.
    scale = (-1 if c.exchanged and ORDERS[own.place] % 2 else 1) * c.seconds**2 / MEGAPARSEC_SECONDS
    fill_amplitude(c.amplitude, c.binary.eta, scale, f if own.place == ANTISYMMETRIC else g, out[AMPLITUDE])
    fill_mapped_phase(own.mapping, c.phase, c.origin, g, out[PHASE])
    if own.place != DOMINANT:
        fill_ratio(own.leading, POWERS[own.place], own.spline, c.f_ring, g, real, imag)
    if own.place == ANTISYMMETRIC:
        resize_ratio(c.antisymmetric, f, real, imag)


class Tables(NamedTuple):
    """All the panels of one multipole of one binary."""

    multipole: Array  # of its real and imaginary amplitude and its phase, in Hz. (2, 2) has none, and is exact
    azimuths: Array  # of the two spins, in Hz, for the antisymmetric multipole
    angles: Array  # in the mapped frequency


@kernel
def make_tables(c: Dominant, own: Constants, angles: Array, frequencies: Array) -> Tables:
    """For increasing frequencies in Hz, below the end of the multipole."""
    none = angles[:0]
    if own.place == DOMINANT or frequencies.size == 0:
        return Tables(none, none, angles)
    nodes = panel_nodes(own.mapping, c.seconds, frequencies[0], frequencies[-1])
    values = np.zeros((SERIES, nodes.size))
    _fill_formulas(c, own, nodes, values)
    for i in range(nodes.size):
        values[REAL, i] *= values[AMPLITUDE, i]
        values[IMAG, i] *= values[AMPLITUDE, i]
    multipole = tabulate(nodes, values[REAL : PHASE + 1])
    if own.place != ANTISYMMETRIC:
        return Tables(multipole, none, angles)
    fill_azimuths(c.antisymmetric, values[MAPPED], values[ALPHA], values[BETA])
    return Tables(multipole, tabulate(nodes, values[ALPHA:]), angles)


@kernel
def fill_series(c: Dominant, own: Constants, tables: Tables, frequencies: Array, out: Array) -> None:
    """Write out[series, frequency] with all of the amplitude, in strain per Hz at 1 Mpc, in REAL and IMAG."""
    n = frequencies.size
    g, real, imag, phase = out[MAPPED, :n], out[REAL, :n], out[IMAG, :n], out[PHASE, :n]
    alpha, beta, epsilon = out[ALPHA, :n], out[BETA, :n], out[EPSILON, :n]
    for i in range(n):
        alpha[i] = frequencies[i] * c.seconds
    fill_map(own.mapping, alpha, g)
    if own.place == DOMINANT:
        fill_amplitude(c.amplitude, c.binary.eta, c.seconds**2 / MEGAPARSEC_SECONDS, g, real)
        fill_phase(c.phase, c.origin, g, phase)
        imag[:] = 0.0
    else:
        fill_rotation(tables.multipole, frequencies, real, imag, phase)
    if own.place == ANTISYMMETRIC:
        fill_rotation(tables.azimuths, frequencies, alpha, beta, epsilon)
        multiply_by_sigma(c.antisymmetric, alpha, beta, real, imag)
    fill_rotation(tables.angles, g, alpha, beta, epsilon)


class BinaryBatch(NamedTuple):
    """Binaries, and all that the kernels need to make their multipoles."""

    binaries: Array  # [binary, parameter], beginning with INTRINSIC
    rotations: Rotations
    fits: MultipoleFits
    tuning: Tuning
    reference_frequency: float
    switches: int


@entry
def evaluate(batch: BinaryBatch, place: int, frequencies: Array, tabulated: bool) -> Array:
    """One multipole's series[binary, series, frequency] at increasing, positive frequencies in Hz.

    The model is the `tabulated` one. The fit asks for the formulas instead, with EVERYWHERE: then AMPLITUDE is the
    mapped (2, 2), and REAL and IMAG are the ratio.
    """
    out = np.zeros((len(batch.binaries), SERIES, frequencies.size))
    panels, starts, _ = batch.rotations
    for b in range(len(out)):
        c = make_dominant(batch.binaries[b], batch.reference_frequency, batch.switches, batch.tuning)
        one = out[b]
        own = make_constants(c, batch.fits, place)
        angles = panels[starts[b] : starts[b + 1]]
        if batch.switches & EVERYWHERE:
            _fill_formulas(c, own, frequencies, one)
            fill_rotation(angles, one[MAPPED], one[ALPHA], one[BETA], one[EPSILON])
        if tabulated:
            below = frequencies[: count_below_cut(c, own, frequencies)]
            fill_series(c, own, make_tables(c, own, angles, below), below, one)
            one[AMPLITUDE, : below.size] = 1.0
    return out
