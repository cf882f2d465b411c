"""One way to ask PyCBC and gwsignal for a waveform, ours or LAL's, with PyCBC's names for the parameters."""

import numpy as np
import pytest
from astropy import units as u
from binaries import lal_spins
from lalsimulation import gwsignal

from pnr_pe.plugins import gwsignal as ours

MODELS = "PhenomPNR", "PhenomPNRHM"
SPINS = [f"spin{body}{axis}" for body in "12" for axis in "xyz"]
GRID = {"delta_f": 0.25, "f_lower": 20.0, "f_final": 512.0, "f_ref": 0.0}
FREQUENCIES = np.arange(2049) / 4
BINARY = {"mass1": 45.0, "mass2": 15.0, "distance": 400.0, "inclination": 1.0, "coa_phase": 0.7}
BINARY |= dict(zip(SPINS, [0.5, -0.3, 0.2, 0.1, 0.4, -0.3], strict=True))


def cartesian(binary, reference_frequency=20.0):
    """From bilby's parameters, by LAL's own conversion."""
    inclination, *spins = lal_spins(binary, reference_frequency)
    masses = {"mass1": binary["mass_1"], "mass2": binary["mass_2"], "distance": binary["luminosity_distance"]}
    return masses | {"inclination": inclination, "coa_phase": binary["phase"]} | dict(zip(SPINS, spins, strict=True))


def turned(parameters, angle):
    """With both spins turned about L."""
    spins = {n: complex(parameters[f"spin{n}x"], parameters[f"spin{n}y"]) * np.exp(1j * angle) for n in "12"}
    return (
        parameters | {f"spin{n}x": z.real for n, z in spins.items()} | {f"spin{n}y": z.imag for n, z in spins.items()}
    )


class PyCBC:
    def __init__(self):
        self.waveform = pytest.importorskip("pycbc.waveform")

    def fd(self, name, parameters):
        return np.array([h.numpy() for h in self.waveform.get_fd_waveform(approximant=name, **GRID | parameters)])

    def td(self, name, parameters):
        """The times, and both polarisations."""
        strain = self.waveform.get_td_waveform(approximant=name, **{"delta_t": 1 / 4096, "f_lower": 20} | parameters)
        return strain[0].sample_times.numpy(), np.array([h.numpy() for h in strain])


class GWSignal:
    @staticmethod
    def parameters(given):
        names = {"delta_f": "deltaF", "delta_t": "deltaT", "f_lower": "f22_start", "f_final": "f_max"}
        names |= {"f_ref": "f22_ref", "coa_phase": "phi_ref", "long_asc_nodes": "longAscNodes"}
        units = {"mass1": u.solMass, "mass2": u.solMass, "distance": u.Mpc, "delta_t": u.s}
        units |= dict.fromkeys(GRID, u.Hz) | dict.fromkeys(["inclination", "coa_phase", "long_asc_nodes"], u.rad)
        known = {names.get(key, key): x * units.get(key, u.one) for key, x in given.items() if key != "mode_array"}
        return known | {"condition": 0} | ({"ModeArray": given["mode_array"]} if "mode_array" in given else {})

    @staticmethod
    def generator(name):
        return getattr(ours, name)() if name in MODELS else gwsignal.gwsignal_get_waveform_generator(name)

    def fd(self, name, parameters):
        strain = gwsignal.GenerateFDWaveform(self.parameters(GRID | parameters), self.generator(name))
        return np.array([h.value for h in strain])

    def td(self, name, parameters):
        given = self.parameters({"delta_t": 1 / 4096, "f_lower": 20, "f_ref": 0} | parameters)
        strain = gwsignal.GenerateTDWaveform(given, self.generator(name))
        return strain.hp.times.value, np.array([h.value for h in strain])
