"""The models in LAL's conventions, which PyCBC and gwsignal share: Cartesian spins, and LAL's grid of frequencies.

At the reference frequency, z is along L. The line of sight has the polar angle `inclination` and the azimuth
π/2 - `phase`. Waveform arguments are those of `binary_black_hole`.
"""

import cmath
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import ComplexArray
from ..waveforms.arguments import parse_arguments
from ..waveforms.interface import INTRINSIC
from ..waveforms.multipole_names import MULTIPOLES, Multipole, chosen
from ..waveforms.phenompnr.coprecessing import F_CUT
from ..waveforms.phenompnr.twist import tilted
from ..waveforms.phenompnr.waveform import SOLAR_MASS_SECONDS, ordered_binary, reference_openings
from ..waveforms.registry import HIGHER_MODEL, MODELS
from ..waveforms.source import binary_black_hole
from ..waveforms.time_domain import HIGHER_F_CUT, time_domain_polarizations

OPTIONS = MODELS[HIGHER_MODEL].options  # passed on as they are. PhenomPNR refuses those that it lacks
SPINS = tuple(f"spin{body}{axis}" for body in "12" for axis in "xyz")

# bilby's angles lose an azimuth where the orbit is seen face-on, and where the in-plane spins cancel. So we step aside.
FACE_ON = 1e-7  # radians. The step and the rounding that it lets in then both change the strain by about 1e-7
CANCELLING = 1e-6  # of the second in-plane spin. The model finds the size of their sum to 1e-8 of it
SPIN_ROUNDING = 1e-6  # by which a spin of size 1 may exceed it, as in a template bank of single precision


class EmptyBandError(InputError):
    """The waveform would be zero at every frequency that is asked for."""


class CartesianBinary(NamedTuple):
    """LAL's parameters, under the names that PyCBC and gwsignal share, in solar masses, Mpc and radians."""

    mass1: float
    mass2: float
    spin1x: float
    spin1y: float
    spin1z: float
    spin2x: float
    spin2y: float
    spin2z: float
    distance: float
    inclination: float
    phase: float
    ascending_node: float


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _refusal(parameters: Mapping[str, Any], key: str, bound: str = "") -> InputError:
    return InputError(f"{key} is {parameters.get(key)}. Give one finite number{bound}.")


def finite(parameters: Mapping[str, Any], key: str) -> float:
    """A parameter that must be one finite number."""
    value = _as_float(parameters.get(key))
    if not math.isfinite(value):
        raise _refusal(parameters, key)
    return value


def positive(parameters: Mapping[str, Any], key: str) -> float:
    """A parameter that must be one finite number above 0."""
    value = _as_float(parameters.get(key))
    if not 0 < value < math.inf:
        raise _refusal(parameters, key, " above 0")
    return value


def non_negative(parameters: Mapping[str, Any], key: str) -> float:
    """A parameter that must be one finite number of at least 0."""
    value = _as_float(parameters.get(key))
    if not 0 <= value < math.inf:
        raise _refusal(parameters, key, " of at least 0")
    return value


def read_binary(parameters: Mapping[str, Any], phase: str, ascending_node: str) -> CartesianBinary:
    """The checked binary of a package's parameters. The last two arguments are its names for those angles."""
    masses = {key: positive(parameters, key) for key in ("mass1", "mass2")}
    spins = {key: finite(parameters, key) for key in SPINS}
    binary = CartesianBinary(
        **masses,
        **spins,
        distance=positive(parameters, "distance"),
        inclination=finite(parameters, "inclination"),
        phase=finite(parameters, phase),
        ascending_node=finite(parameters, ascending_node),
    )
    for body in 1, 2:
        size = math.hypot(*(spins[f"spin{body}{axis}"] for axis in "xyz"))
        if size > 1 + SPIN_ROUNDING:
            raise InputError(f"spin{body}x, spin{body}y and spin{body}z make a spin of {size:g}. Give one up to 1.")
    return binary


def refuse_other_physics(model: str, parameters: Mapping[str, Any]) -> None:
    """Raise if any of these parameters, which the model lacks, is neither zero nor unset."""
    for key, value in parameters.items():
        if np.any(np.asarray(value, dtype=bool)):
            raise InputError(
                f"{key} is {value}, but {model} has no such parameter. It models black holes on a quasi-circular orbit "
                f"in general relativity. Leave {key} out, or choose another approximant."
            )


def bilby_parameters(binary: CartesianBinary, reference_frequency: float) -> dict[str, float]:
    """The parameters of `binary_black_hole`, for spins that hold at a frequency in Hz.

    This inverts `bilby_to_lalsimulation_spins`. LAL's own inverse, `SimInspiralTransformPrecessingWvf2PE`, loses the
    spins' azimuth for a face-on orbit, which is the default of both packages.
    """
    inclination = math.remainder(binary.inclination, 2 * math.pi)
    phase = binary.phase + math.pi if inclination < 0 else binary.phase
    inclination = abs(inclination)

    # The in-plane spins as x + iy. With this weight on the first, their sum points along the total in-plane spin.
    in_plane_1 = complex(binary.spin1x, binary.spin1y)
    in_plane_2 = complex(binary.spin2x, binary.spin2y)
    weight = (binary.mass1 / binary.mass2) ** 2
    if abs(weight * in_plane_1 + in_plane_2) < CANCELLING / 2 * abs(in_plane_2):
        in_plane_2 *= 1 - CANCELLING
    if in_plane_1 or in_plane_2:
        inclination = min(max(inclination, FACE_ON), math.pi - FACE_ON)

    source = {
        "mass_1": binary.mass1,
        "mass_2": binary.mass2,
        "a_1": min(math.hypot(abs(in_plane_1), binary.spin1z), 1.0),
        "a_2": min(math.hypot(abs(in_plane_2), binary.spin2z), 1.0),
        "tilt_1": math.atan2(abs(in_plane_1), binary.spin1z),
        "tilt_2": math.atan2(abs(in_plane_2), binary.spin2z),
        "phi_12": cmath.phase(in_plane_2 * in_plane_1.conjugate()) % (2 * math.pi),
        "luminosity_distance": binary.distance,
        "phase": phase,
    }
    ordered = ordered_binary(np.array([source[key] for key in INTRINSIC]))
    _, opening = reference_openings(ordered, reference_frequency * _seconds(binary))
    azimuth = 1.5 * math.pi - phase - cmath.phase(weight * in_plane_1 + in_plane_2)
    return source | _orientation_of_j(inclination, azimuth, opening)


def _orientation_of_j(inclination: float, azimuth: float, opening: float) -> dict[str, float]:
    """θ_JN and φ_JL, from the line of sight about L with the total spin at azimuth π, and the angle from L to J.

    The line of sight is turned as a spinor (u, w), which keeps its azimuth at the poles.
    """
    half_azimuth = cmath.exp(0.5j * azimuth)
    u, w = tilted(math.cos(inclination / 2) / half_azimuth, math.sin(inclination / 2) * half_azimuth, opening)
    return {
        "theta_jn": 2 * math.atan2(abs(w), abs(u)),
        "phi_jl": (math.pi / 2 - cmath.phase(w) + cmath.phase(u)) % (2 * math.pi),
    }


def _seconds(binary: CartesianBinary) -> float:
    """The total mass as a time."""
    return (binary.mass1 + binary.mass2) * SOLAR_MASS_SECONDS


def chosen_multipoles(arguments: Mapping[str, Any]) -> list[Multipole]:
    """The entries of `MULTIPOLES` that the waveform arguments switch on."""
    return [MULTIPOLES[index] for index in chosen(parse_arguments(arguments).switches)]


def end_frequency(binary: CartesianBinary, arguments: Mapping[str, Any]) -> float:
    """The frequency in Hz from which the strain is zero."""
    has_higher = any(multipole.ell > 2 for multipole in chosen_multipoles(arguments))
    return (HIGHER_F_CUT if has_higher else F_CUT) / _seconds(binary)


def _check_band(binary: CartesianBinary, arguments: Mapping[str, Any]) -> None:
    band = parse_arguments(arguments)
    end = min(band.maximum_frequency, end_frequency(binary, arguments))
    if end <= band.minimum_frequency:
        raise EmptyBandError(
            f"The waveform would start at {band.minimum_frequency:g} Hz, but it ends at {end:g} Hz. Start lower."
        )


def _about_node(plus: Any, cross: Any, binary: CartesianBinary) -> tuple[Any, Any]:
    """The polarisations about axes that the longitude of the ascending node has turned."""
    cosine = math.cos(2 * binary.ascending_node)
    sine = math.sin(2 * binary.ascending_node)
    return cosine * plus + sine * cross, cosine * cross - sine * plus


def at_frequencies(
    frequencies: ArrayLike, binary: CartesianBinary, arguments: Mapping[str, Any]
) -> tuple[ComplexArray, ComplexArray]:
    """h₊ and h× in strain per Hz, at any frequencies in Hz."""
    source = bilby_parameters(binary, parse_arguments(arguments).reference_frequency)
    h: Any = binary_black_hole(frequencies, **source, **arguments)
    return _about_node(h["plus"], h["cross"], binary)


def frequency_series(
    spacing: float, binary: CartesianBinary, arguments: Mapping[str, Any]
) -> tuple[ComplexArray, ComplexArray]:
    """h₊ and h× at 2ⁿ + 1 frequencies from 0 Hz, as LAL's Phenom models give them.

    They are the fewest that reach the maximum frequency, or without one the end of the waveform.
    """
    _check_band(binary, arguments)
    highest = arguments.get("maximum_frequency") or end_frequency(binary, arguments)
    needed = max(round(highest / spacing, 6), 1)  # rounded, lest an error in the last bit double the length
    steps = 2 ** math.ceil(math.log2(needed))
    return at_frequencies(spacing * np.arange(steps + 1), binary, arguments)


def time_series(spacing: float, binary: CartesianBinary, arguments: Mapping[str, Any]) -> tuple[Any, Any]:
    """h₊ and h× as gwpy `TimeSeries` with a sample every `spacing` seconds, and the merger at t = 0."""
    _check_band(binary, {**arguments, "maximum_frequency": 0.5 / spacing})
    source = bilby_parameters(binary, parse_arguments(arguments).reference_frequency)
    h = time_domain_polarizations(source, 1 / spacing, **arguments)
    return _about_node(h["plus"], h["cross"], binary)
