"""A Newtonian chirp with an exaggerated (3, 3) multipole: the least that the interface of models asks for."""

import numpy as np
from lal import MTSUN_SI

from pnr_pe.waveforms.interface import INTRINSIC, SOURCE_PARAMETERS, Basis, Model


def chirp(mass_1, mass_2, f, order):
    """The amplitude and phase of one order at 1 Mpc."""
    seconds = (mass_1 * mass_2) ** 0.6 / (mass_1 + mass_2) ** 0.2 * MTSUN_SI
    share = 1.0 if order == 2 else 0.8 * (mass_1 - mass_2) / (mass_1 + mass_2)
    amplitude = 2e-15 * share * seconds ** (5 / 6) * f ** (-7 / 6)
    return amplitude, order / 2 * 3 / 128 * (np.pi * seconds * 2 * f / order) ** (-5 / 3)


def toy_binary_black_hole(
    frequency_array, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase,
    **kwargs,
):  # fmt: skip
    f, h = np.maximum(frequency_array, 1.0), 0
    for order in 2, 3:
        amplitude, turned = chirp(mass_1, mass_2, f, order)
        h = h + np.sin(theta_jn) ** (order - 2) * amplitude * np.exp(1j * (order * phase - turned))
    h = h * (f >= kwargs["minimum_frequency"]) / luminosity_distance
    return {"plus": h * (1 + np.cos(theta_jn) ** 2) / 2, "cross": -1j * h * np.cos(theta_jn)}


class ToyModel(Model):
    name, source_function = "Toy", staticmethod(toy_binary_black_hole)
    orders, windings, term_weights = (2, 3), (0, 0), (1.0, 0.5)

    def __init__(self, waveform_arguments):
        self.reference_frequency, self.maximum_frequency = 20.0, np.inf
        self.minimum_frequency = waveform_arguments["minimum_frequency"]

    def basis(self, binaries, frequencies):
        parts = [chirp(binaries[:, :1], binaries[:, 1:2], frequencies, order) for order in (2, 3)]
        return Basis(np.stack([size * np.exp(-1j * turned) for size, turned in parts], axis=1), binaries[:, :0])

    def coefficients(self, theta_jn):
        circular = np.column_stack([np.cos(theta_jn / 2), np.sin(theta_jn / 2)]) ** 4
        return np.stack([circular, circular * np.sin(theta_jn)[:, None]], axis=2)

    def phase(self, binaries, frequencies):
        return chirp(binaries[:, :1], binaries[:, 1:2], frequencies, 2)[1]

    def fill_polarizations(self, frequencies, source, plus, cross):
        given = dict(zip(SOURCE_PARAMETERS, source, strict=True))
        plus[:], cross[:] = toy_binary_black_hole(frequencies, **given, minimum_frequency=0).values()


class ViewedToyModel(ToyModel):
    """The same, with the inclination taken into a basis of four terms."""

    name, parameters = "ViewedToy", (*INTRINSIC, "theta_jn", "phi_jl")
    orders, windings, term_weights = (2, 2, 3, 3), (0,) * 4, (1.0,) * 4

    def basis(self, binaries, frequencies):
        terms, frame = super().basis(binaries, frequencies)
        both = super().coefficients(binaries[:, 7]).swapaxes(1, 2)[..., None] * terms[:, :, None]
        return Basis(both.reshape(len(binaries), 4, -1), frame)

    def coefficients(self, theta_jn):
        return np.tile(np.eye(2), (len(theta_jn), 1, 2))
