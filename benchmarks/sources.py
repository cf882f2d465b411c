"""PhenomPNR with one further parameter, as a user would write it."""

import numpy as np

import pnr_pe


def dephased(
    frequencies, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase, beta,
    **arguments,
):  # fmt: skip
    """By `beta` radians at 100 Hz."""
    binary = mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase
    strain = pnr_pe.binary_black_hole(frequencies, *binary, **arguments)
    turn = np.exp(1j * beta * (frequencies / 100) ** 2)
    return {name: values * turn for name, values in strain.items()}


def dispersed(
    frequencies, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase, beta,
    **arguments,
):  # fmt: skip
    """By as much for each Gpc."""
    binary = mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase
    return dephased(frequencies, *binary, beta * luminosity_distance / 1000, **arguments)
