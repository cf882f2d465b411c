"""Any source function against the ℓ = 2 multipoles of NRSur7dq2 (Blackman et al. 2017, arXiv:1705.07089).

LAL loads the surrogate from the folder that LAL_DATA_PATH names.
"""

from typing import Any

import lal
import lalsimulation
import numpy as np
from scipy.spatial.transform import Rotation

from ..numerics.arrays import Array, ComplexArray
from .matches import Polarizations, snr_weighted_match
from .peers import Parameters, Source, cartesian_spins, design_psd, spherical_harmonics, turning
from .simulations import AZIMUTHS, FREQUENCIES, HIGHEST_MF, SECONDS, TOTAL_MASS

LOWEST = 20.0  # Hz: the start of the band, and the reference frequency
RATE = 2048  # Hz
TAPER = 0.8  # s. The surrogate lasts 2.2 s at TOTAL_MASS, and reaches LOWEST less than 1 s before the merger


def draw_binaries(count: int, seed: int) -> list[dict[str, float]]:
    """`count` binaries, uniform in q from 1 to 2 and in each spin up to 0.8, with isotropic directions.

    Each is a dictionary of the source function's parameters, at TOTAL_MASS solar masses and 100 Mpc.
    """
    rng, binaries = np.random.default_rng(seed), []
    for _ in range(count):
        q = rng.uniform(1, 2)
        binaries.append(
            {"mass_1": TOTAL_MASS * q / (1 + q), "mass_2": TOTAL_MASS / (1 + q), "luminosity_distance": 100.0}
            | {name: rng.uniform(0, 0.8) for name in ("a_1", "a_2")}
            | {name: np.arccos(rng.uniform(-1, 1)) for name in ("tilt_1", "tilt_2", "theta_jn")}
            | {name: rng.uniform(0, 2 * np.pi) for name in ("phi_12", "phi_jl", "phase")}
        )
    return binaries


def views(binary: Parameters) -> list[Polarizations]:
    """The surrogate's h₊ and h× in strain per Hz on FREQUENCIES, from each of AZIMUTHS about J at the binary's θ_JN."""
    spins, masses = cartesian_spins(binary, LOWEST), np.array([binary["mass_1"], binary["mass_2"]])
    distance = binary["luminosity_distance"] * 1e6 * lal.PC_SI
    modes = lalsimulation.SimInspiralChooseTDModes(
        0, 1 / RATE, *masses * lal.MSUN_SI, *spins, 0, LOWEST, distance, None, 2, lalsimulation.NRSur7dq2
    )
    series = {(2, m): lalsimulation.SphHarmTimeSeriesGetMode(modes, 2, m).data.data for m in range(-2, 3)}
    seen: list[Polarizations] = []
    for x, y, z in _lines_of_sight(masses / TOTAL_MASS, np.reshape(spins, (2, 3)), binary["theta_jn"]):
        h: Any = sum(
            series[key] * weight for key, weight in spherical_harmonics(np.arccos(z), np.arctan2(y, x)).items()
        )
        seen.append({"plus": _spectrum(np.real(h)), "cross": _spectrum(-np.imag(h))})
    return seen


def _lines_of_sight(masses: Array, spins: Array, theta_jn: float) -> Array:
    eta, v = masses.prod(), np.cbrt(np.pi * LOWEST * SECONDS)
    j = masses**2 @ spins + [0, 0, eta / v * (1 + (3 / 2 + eta / 6) * v**2)]  # as bilby defines it
    around_z = np.transpose([np.sin(theta_jn) * np.cos(AZIMUTHS), np.sin(theta_jn) * np.sin(AZIMUTHS)])
    return Rotation.align_vectors(j, [0, 0, 1])[0].apply(np.insert(around_z, 2, np.cos(theta_jn), axis=1))


def _spectrum(h: Array) -> ComplexArray:
    taper = np.sin(np.pi / 2 * np.minimum(np.arange(h.size) / (TAPER * RATE), 1)) ** 2
    size = round(RATE / FREQUENCIES[1])
    return np.fft.rfft(h * taper, 2 * size)[::2][: FREQUENCIES.size] / RATE


def score(source: Source, binary: Parameters, seen: list[Polarizations]) -> float:
    """The SNR-weighted mismatch of a source function with `seen`, which is the binary's `views`, as a fraction."""
    psd = np.where((FREQUENCIES >= LOWEST) & (FREQUENCIES * SECONDS <= HIGHEST_MF), design_psd(FREQUENCIES), np.inf)
    template = turning(source, FREQUENCIES, binary, reference_frequency=LOWEST, minimum_frequency=LOWEST)
    return 1 - snr_weighted_match(FREQUENCIES, seen, template, psd)
