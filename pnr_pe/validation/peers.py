"""Any source function's multipoles and templates, and the noise curve of the paper."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import lal
import lalsimulation
import numpy as np
from bilby.gw.conversion import bilby_to_lalsimulation_spins
from bilby.gw.source import lal_binary_black_hole

from ..numerics.arrays import Array, ComplexArray
from ..waveforms.registry import LAL_MODELS
from .matches import Polarizations, Template

Source = Callable[..., Any]  # with the signature of bilby's `lal_binary_black_hole`
Parameters = Mapping[str, float]

SPIN_ANGLES = ("theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2")  # in the order that LAL takes them
FIT_TOLERANCE = 1e-3  # of five multipoles to more lines of sight than five. As a mismatch it is 5e-7


def design_psd(frequencies: Array) -> Array:
    """Advanced LIGO's design curve (zero detuning, high power) in 1/Hz, at frequencies in Hz of shape (n,).

    It is infinite below 9 Hz, where the fit is not valid.
    """
    return np.array([lalsimulation.SimNoisePSDaLIGOZeroDetHighPower(f) if f >= 9 else np.inf for f in frequencies])


def symmetric_lal(approximant: str) -> Source:
    """The source function of a LAL approximant, held to the (2, ±2) co-precessing multipoles with no asymmetry."""
    is_asymmetric = approximant in LAL_MODELS and LAL_MODELS[approximant].asymmetric
    options = {"mode_array": [[2, 2], [2, -2]], "PhenomXAntisymmetricWaveform": 0} if is_asymmetric else {}
    return partial(lal_binary_black_hole, waveform_approximant=approximant, **options)


def as_template(source: Source, frequencies: Array, parameters: Parameters, **arguments: Any) -> Template:
    """A source function as the template of a precessing match: a function of `phi_jl` in radians.

    `frequencies` are in Hz, `parameters` are the source function's own, and `arguments` are its waveform arguments.
    """
    return lambda phi_jl: source(frequencies, **{**parameters, "phi_jl": phi_jl}, **arguments)


def masses_in_kg(parameters: Parameters) -> tuple[float, float]:
    return parameters["mass_1"] * lal.MSUN_SI, parameters["mass_2"] * lal.MSUN_SI


def cartesian_spins(parameters: Parameters, reference_frequency: float) -> list[float]:
    """The dimensionless x, y and z of each spin in LAL's source frame, at a reference frequency in Hz."""
    angles = [parameters[name] for name in SPIN_ANGLES]
    masses = masses_in_kg(parameters)
    _, *spins = bilby_to_lalsimulation_spins(*angles, *masses, reference_frequency, parameters["phase"])
    return spins


@cache
def spherical_harmonics(polar: float, azimuth: float) -> dict[tuple[int, int], complex]:
    """{(2, m): ₋₂Y₂ₘ} in a direction given in radians."""
    return {(2, m): lal.SpinWeightedSphericalHarmonic(polar, azimuth, -2, 2, m) for m in range(-2, 3)}


def seen_from(multipoles: Mapping[tuple[int, int], ComplexArray], polar: float, azimuth: float) -> Polarizations:
    """The polarisations of frequency-domain multipoles whose co-precessing frame has no asymmetry.

    `polar` and `azimuth` give the line of sight in radians. h₊ and h× have the multipoles' shape and unit.
    """

    def circular(polar: float, azimuth: float) -> Any:
        return sum(multipoles[key] * y.conjugate() for key, y in spherical_harmonics(polar, azimuth).items())

    right = circular(polar, azimuth)
    left = circular(np.pi - polar, azimuth + np.pi)  # the right-handed part, as seen from the opposite side
    return {"plus": (right + left) / 2, "cross": (right - left) / 2j}


def source_frame_multipoles(
    source: Source, frequencies: Array, parameters: Parameters, **arguments: Any
) -> dict[tuple[int, int], ComplexArray]:
    """The ℓ = 2 multipoles of a model that gives only polarisations, from a fit to eight inclinations.

    The arguments are as for `as_template`, and must hold `reference_frequency`. Returns {(2, m): strain per Hz}, each
    with the shape of `frequencies`. The phase stays fixed, since models differ in what it means. The multipoles are
    therefore right only up to a common constant phase.
    """
    f_ref = arguments["reference_frequency"]
    masses = parameters["mass_1"], parameters["mass_2"]
    phase = parameters["phase"]
    spins = cartesian_spins(parameters, f_ref)
    design = []
    strains = []
    for inclination in np.linspace(0.2, np.pi - 0.2, 8):
        angles = lalsimulation.SimInspiralTransformPrecessingWvf2PE(inclination, *spins, *masses, f_ref, phase)
        view = {**parameters, **dict(zip(SPIN_ANGLES, angles, strict=True))}
        h = source(frequencies, **view, **arguments)
        strains.append(h["plus"] + 1j * h["cross"])
        harmonics = spherical_harmonics(inclination, np.pi / 2 - phase)
        design.append(np.conj(list(harmonics.values())))

    multipoles = np.linalg.lstsq(design, strains)[0]
    misfit = np.linalg.norm(design @ multipoles - strains) / np.linalg.norm(strains)
    if misfit > FIT_TOLERANCE:
        raise ValueError(
            f"The polarisations of {source} are not those of five multipoles: they differ by {misfit:.1e}."
        )
    return dict(zip(harmonics, multipoles, strict=True))
