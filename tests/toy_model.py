"""A Newtonian chirp with an exaggerated (3, 3) multipole: the least that the interface of models asks for."""

from dataclasses import replace

import numpy as np
from lal import MTSUN_SI

from pnr_pe.waveforms.arguments import common_arguments, switch_argument
from pnr_pe.waveforms.interface import SOURCE_PARAMETERS, WITH_VIEW, Basis, Model
from pnr_pe.waveforms.registry import MODELS, ModelEntry

ENTRY = ModelEntry(
    name="Toy",
    model_class="toy_model:ToyModel",
    multipoles=((2, 2), (3, 3)),
    precesses=False,
    options=("exaggerated",),
)
VIEWED_ENTRY = replace(ENTRY, name="ViewedToy", model_class="toy_model:ViewedToyModel")


def register(monkeypatch):
    """Put both models in the registry for one test. A real model's entry stands in registry.py."""
    for entry in ENTRY, VIEWED_ENTRY:
        monkeypatch.setitem(MODELS, entry.name, entry)


def chirp_time(mass_1, mass_2):
    """The chirp mass in seconds."""
    return (mass_1 * mass_2) ** 0.6 / (mass_1 + mass_2) ** 0.2 * MTSUN_SI


def chirp_phase(mass_1, mass_2, frequencies, order):
    return order / 2 * 3 / 128 * (np.pi * chirp_time(mass_1, mass_2) * 2 * frequencies / order) ** (-5 / 3)


class ToyModel(Model):
    name = "Toy"
    orders = (2, 3)
    windings = (0, 0)
    term_weights = (1.0, 0.5)

    def __init__(self, waveform_arguments):
        arguments = common_arguments(waveform_arguments)
        self.reference_frequency = arguments.reference_frequency
        self.minimum_frequency = arguments.minimum_frequency
        self.maximum_frequency = arguments.maximum_frequency
        self.third_order_size = 0.8 if switch_argument(waveform_arguments, "exaggerated", True) else 0.2

    def chirp(self, mass_1, mass_2, frequencies, order):
        """The term of one order, at 1 Mpc."""
        share = 1.0 if order == 2 else self.third_order_size * (mass_1 - mass_2) / (mass_1 + mass_2)
        amplitude = 2e-15 * share * chirp_time(mass_1, mass_2) ** (5 / 6) * frequencies ** (-7 / 6)
        return amplitude * np.exp(-1j * chirp_phase(mass_1, mass_2, frequencies, order))

    def basis(self, binaries, frequencies):
        terms = [self.chirp(binaries[:, :1], binaries[:, 1:2], frequencies, order) for order in (2, 3)]
        return Basis(np.stack(terms, axis=1), frame=np.zeros((len(binaries), 0)))

    def coefficients(self, theta_jn):
        circular = np.column_stack([np.cos(theta_jn / 2), np.sin(theta_jn / 2)]) ** 4
        return np.stack([circular, circular * np.sin(theta_jn)[:, None]], axis=2)

    def phase(self, binaries, frequencies):
        return chirp_phase(binaries[:, :1], binaries[:, 1:2], frequencies, 2)

    def fill_polarizations(self, frequencies, source, plus, cross):
        binary = dict(zip(SOURCE_PARAMETERS, source, strict=True))
        theta_jn = binary["theta_jn"]
        h = 0
        for order in 2, 3:
            term = self.chirp(binary["mass_1"], binary["mass_2"], frequencies, order)
            h = h + np.sin(theta_jn) ** (order - 2) * np.exp(1j * order * binary["phase"]) * term
        h = h / binary["luminosity_distance"]
        plus[:] = h * (1 + np.cos(theta_jn) ** 2) / 2
        cross[:] = -1j * h * np.cos(theta_jn)


class ViewedToyModel(ToyModel):
    """The same, with the inclination taken into a basis of four terms."""

    name = "ViewedToy"
    parameters = WITH_VIEW
    orders = (2, 2, 3, 3)
    windings = (0,) * 4
    term_weights = (1.0,) * 4

    def basis(self, binaries, frequencies):
        terms, frame = super().basis(binaries, frequencies)
        theta_jn = binaries[:, WITH_VIEW.index("theta_jn")]
        viewed = super().coefficients(theta_jn).swapaxes(1, 2)[..., None] * terms[:, :, None]
        return Basis(viewed.reshape(len(binaries), 4, -1), frame)

    def coefficients(self, theta_jn):
        return np.tile(np.eye(2), (len(theta_jn), 1, 2))
