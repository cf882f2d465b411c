"""Any source function against the ℓ = 2 multipoles of NRSur7dq2 (Blackman et al. 2017, arXiv:1705.07089).

LAL loads the surrogate from the folder that LAL_DATA_PATH names.
"""

import lal
import lalsimulation
import numpy as np
from scipy.spatial.transform import Rotation

from ..numerics.arrays import Array, ComplexArray
from .matches import Polarizations, snr_weighted_match
from .peers import Parameters, Source, as_template, cartesian_spins, design_psd, masses_in_kg, spherical_harmonics
from .simulations import AZIMUTHS, DISTANCE, FREQUENCIES, HIGHEST_MF, SECONDS, TOTAL_MASS, component_masses

LOWEST = 20.0  # Hz: the start of the band, and the reference frequency
RATE = 2048  # Hz
TAPER = 0.8  # s. The surrogate lasts 2.2 s at TOTAL_MASS, and reaches LOWEST less than 1 s before the merger


def draw_binaries(count: int, seed: int) -> list[dict[str, float]]:
    """`count` binaries, uniform in q from 1 to 2 and in each spin up to 0.8, with isotropic directions.

    Each is a dictionary of the source function's parameters, at TOTAL_MASS solar masses and 100 Mpc.
    """
    rng = np.random.default_rng(seed)
    binaries = []
    for _ in range(count):
        binary = component_masses(rng.uniform(1, 2)) | {"luminosity_distance": DISTANCE}
        binary |= {name: rng.uniform(0, 0.8) for name in ("a_1", "a_2")}
        binary |= {name: np.arccos(rng.uniform(-1, 1)) for name in ("tilt_1", "tilt_2", "theta_jn")}
        binary |= {name: rng.uniform(0, 2 * np.pi) for name in ("phi_12", "phi_jl", "phase")}
        binaries.append(binary)
    return binaries


def lines_of_sight(binary: Parameters) -> list[tuple[float, float]]:
    """The polar angle and azimuth in LAL's source frame, in radians, of each of AZIMUTHS about J at θ_JN."""
    masses = np.array([binary["mass_1"], binary["mass_2"]]) / TOTAL_MASS
    spins = np.reshape(cartesian_spins(binary, LOWEST), (2, 3))
    eta = masses.prod()
    v = np.cbrt(np.pi * LOWEST * SECONDS)
    orbital_momentum = eta / v * (1 + (3 / 2 + eta / 6) * v**2)  # as bilby defines it
    total_momentum = masses**2 @ spins + [0, 0, orbital_momentum]
    z_to_j, _ = Rotation.align_vectors(total_momentum, [0, 0, 1])

    sine = np.sin(binary["theta_jn"])
    about_z = [(sine * np.cos(azimuth), sine * np.sin(azimuth), np.cos(binary["theta_jn"])) for azimuth in AZIMUTHS]
    return [(np.arccos(z), np.arctan2(y, x)) for x, y, z in z_to_j.apply(about_z)]


def views(binary: Parameters) -> list[Polarizations]:
    """The surrogate's h₊ and h× in strain per Hz on FREQUENCIES, along each of the binary's `lines_of_sight`."""
    multipoles = _multipoles(binary)
    seen: list[Polarizations] = []
    for polar, azimuth in lines_of_sight(binary):
        harmonics = spherical_harmonics(polar, azimuth)
        h = np.sum([multipoles[key] * harmonic for key, harmonic in harmonics.items()], axis=0)
        seen.append({"plus": _spectrum(h.real), "cross": _spectrum(-h.imag)})
    return seen


def _multipoles(binary: Parameters) -> dict[tuple[int, int], ComplexArray]:
    """Those with ℓ = 2, at RATE over the surrogate's whole length."""
    masses = masses_in_kg(binary)
    spins = cartesian_spins(binary, LOWEST)
    distance = binary["luminosity_distance"] * 1e6 * lal.PC_SI
    modes = lalsimulation.SimInspiralChooseTDModes(
        0, 1 / RATE, *masses, *spins, 0, LOWEST, distance, None, 2, lalsimulation.NRSur7dq2
    )
    return {(2, m): lalsimulation.SphHarmTimeSeriesGetMode(modes, 2, m).data.data.copy() for m in range(-2, 3)}


def _spectrum(h: Array) -> ComplexArray:
    taper = np.sin(np.pi / 2 * np.minimum(np.arange(h.size) / (TAPER * RATE), 1)) ** 2
    size = round(RATE / FREQUENCIES[1])
    # The series is longer than one over the spacing of FREQUENCIES, so transform twice that and keep every other value.
    return np.fft.rfft(h * taper, 2 * size)[::2][: FREQUENCIES.size] / RATE


def score(source: Source, binary: Parameters, seen: list[Polarizations]) -> float:
    """The SNR-weighted mismatch of a source function with `seen`, which is the binary's `views`, as a fraction."""
    inside = (FREQUENCIES >= LOWEST) & (FREQUENCIES * SECONDS <= HIGHEST_MF)
    psd = np.where(inside, design_psd(FREQUENCIES), np.inf)
    template = as_template(source, FREQUENCIES, binary, reference_frequency=LOWEST, minimum_frequency=LOWEST)
    return 1 - snr_weighted_match(FREQUENCIES, seen, template, psd)
