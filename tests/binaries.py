"""Random binaries, and the comparisons of waveforms that many tests share."""

import lal
import numpy as np
from bilby.gw.conversion import bilby_to_lalsimulation_spins
from hypothesis import strategies as st

import pnr_pe

BAND = {"reference_frequency": 20.0, "minimum_frequency": 20.0}


def draw(rng, mass=(30, 120), ratio=(0.125, 1), spin=0.99):
    total = np.exp(rng.uniform(*np.log(mass)))
    q = rng.uniform(*ratio)
    tilt_1, tilt_2, theta_jn = np.arccos(rng.uniform(-1, 1, 3))
    phi_12, phi_jl, phase = rng.uniform(0, 2 * np.pi, 3)
    return {
        "mass_1": total / (1 + q), "mass_2": total * q / (1 + q), "luminosity_distance": 400.0,
        "a_1": rng.uniform(0, spin), "a_2": rng.uniform(0, spin), "tilt_1": tilt_1, "tilt_2": tilt_2,
        "phi_12": phi_12, "phi_jl": phi_jl, "theta_jn": theta_jn, "phase": phase,
    }  # fmt: skip


def population(count, seed=0, **ranges):
    rng = np.random.default_rng(seed)
    return [draw(rng, **ranges) for _ in range(count)]


binaries = st.integers(0, 2**32).map(lambda seed: draw(np.random.default_rng(seed)))


def seconds(binary):
    return (binary["mass_1"] + binary["mass_2"]) * lal.MTSUN_SI


def lal_spins(binary, reference_frequency=20.0):
    """The inclination and the six Cartesian spin components."""
    names = "theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2"
    masses = binary["mass_1"] * lal.MSUN_SI, binary["mass_2"] * lal.MSUN_SI
    return bilby_to_lalsimulation_spins(*(binary[n] for n in names), *masses, reference_frequency, binary["phase"])


def strain(frequencies, binary, **arguments):
    h = pnr_pe.binary_black_hole(frequencies, **binary, **BAND | arguments)
    return np.array([h["plus"], h["cross"]])


def difference(a, b):
    """The relative norm of a - b. Half its square is the mismatch with nothing optimised."""
    return np.linalg.norm(a - b) / np.linalg.norm(b)
