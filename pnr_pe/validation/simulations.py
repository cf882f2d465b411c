"""Any source function against the BAM simulations (Hamilton et al. 2023, arXiv:2303.05419), as in Sec. XI."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import h5py
import lal
import numpy as np
from scipy.interpolate import CubicSpline

from ..numerics.arrays import Array, ComplexArray
from ..waveforms.frequency_domain import EulerAngles
from .matches import Polarizations, Template, aligned_match, snr_weighted_match
from .peers import Source, as_template, design_psd, seen_from, source_frame_multipoles
from .radiation_frame import coprecessing_multipole, inertial_multipoles

TOTAL_MASS = 100.0  # solar masses, to which every binary is scaled
SECONDS = TOTAL_MASS * lal.MTSUN_SI  # the same as a time, by which a frequency in Hz becomes Mf
DISTANCE = 100.0  # Mpc, which cancels from every match
FREQUENCIES = np.linspace(0, 256, 513)  # Hz
HIGHEST_MF = 0.12
INCLINATIONS = np.radians([30, 60, 90])
AZIMUTHS = np.arange(4) * np.pi / 2
OVERSAMPLING = 8  # of a model's multipoles, for the integral that gives their γ


class Simulation(NamedTuple):
    """A single-spin simulation, symmetrised, on its own frequencies Mf. `q` is at least 1."""

    name: str
    q: float
    chi: float
    theta_ls: float  # degrees
    reference_frequency: float  # Hz, at TOTAL_MASS
    mf: Array
    amplitude: Array
    phase: Array
    angles: EulerAngles

    @property
    def papers_mismatch(self) -> float:
        """The accuracy that the paper states for PhenomPNR at this mass ratio."""
        return 1e-3 if self.q <= 4 else 1e-2

    def on(self, frequencies: Array) -> tuple[ComplexArray, EulerAngles]:
        """The co-precessing (2, 2) multipole and the angles, at frequencies in Hz of shape (n,), for TOTAL_MASS.

        The multipole is zero outside the simulation's own frequencies. Its unit and its origin of time are arbitrary.
        """
        mf = frequencies * SECONDS
        inside = mf.clip(self.mf[0], self.mf[-1])
        amplitude, phase, *angles = CubicSpline(self.mf, [self.amplitude, self.phase, *self.angles], axis=1)(inside)
        return np.where(mf == inside, amplitude * np.exp(-1j * phase), 0), EulerAngles(*angles)


class Scores(NamedTuple):
    """Mismatches of the co-precessing multipole alone, of the angles alone, and of the whole model."""

    coprecessing: float
    angles: float
    whole: float


def read_simulations(path: Path) -> list[Simulation]:
    """The simulations of bam.h5, in order of q, χ and θ_LS."""
    with h5py.File(path) as file:
        runs = [_read_simulation(name, group) for name, group in file.items()]
    return sorted(runs, key=lambda run: (run.q, run.chi, run.theta_ls))


def _read_simulation(name: str, group: h5py.Group) -> Simulation:
    return Simulation(
        name=name,
        q=float(group.attrs["q"]),
        chi=float(group.attrs["chi"]),
        theta_ls=float(group.attrs["theta_ls_deg"]),
        reference_frequency=float(group.attrs["f_ref_100msun"]),
        mf=group["frequency"][:],
        amplitude=group["amplitude"][:],
        phase=group["phase"][:],
        angles=EulerAngles(*(group[key][:] for key in EulerAngles._fields)),
    )


def component_masses(q: float) -> dict[str, float]:
    """`mass_1` and `mass_2` of a binary of TOTAL_MASS, for the paper's mass ratio, which is at least 1."""
    return {"mass_1": TOTAL_MASS * q / (1 + q), "mass_2": TOTAL_MASS / (1 + q)}


def single_spin_binary(q: float, chi: float, theta_ls: float) -> dict[str, float]:
    """The source function's parameters for a single-spin binary of TOTAL_MASS solar masses at 100 Mpc.

    `q` is the paper's mass ratio, at least 1, `chi` the larger body's spin, and `theta_ls` its tilt in degrees.
    """
    spin = {"a_1": chi, "tilt_1": np.radians(theta_ls)}
    zeros = dict.fromkeys(("a_2", "tilt_2", "phi_12", "phi_jl", "phase"), 0.0)
    return component_masses(q) | spin | zeros | {"theta_jn": 1.0, "luminosity_distance": DISTANCE}


def whole_mismatch(source: Source, run: Simulation) -> float:
    """The SNR-weighted mismatch of a source function with one simulation, as a fraction, averaged over INCLINATIONS."""
    return _mean_mismatch(run, _templates(source, run))


def score(source: Source, run: Simulation) -> Scores:
    """The `whole_mismatch` of a source function, and those of its two parts.

    That of the co-precessing multipole is over time and phase. For that of the angles, the model gets the simulation's
    co-precessing multipole in place of its own.
    """
    theirs, _ = run.on(FREQUENCIES)
    ours = _coprecessing_of_model(source, run)
    ratio = np.divide(theirs, ours, out=np.zeros_like(ours), where=ours != 0)
    templates = _templates(source, run)
    return Scores(
        coprecessing=1 - aligned_match(FREQUENCIES, theirs, ours, _psd(run)),
        angles=_mean_mismatch(run, [_multiplied(template, ratio) for template in templates]),
        whole=_mean_mismatch(run, templates),
    )


def _psd(run: Simulation) -> Array:
    mf = FREQUENCIES * SECONDS
    inside = (mf >= run.mf[0]) & (mf <= min(run.mf[-1], HIGHEST_MF))
    return np.where(inside, design_psd(FREQUENCIES), np.inf)


def _waveform_arguments(run: Simulation) -> dict[str, float]:
    return {"reference_frequency": run.reference_frequency, "minimum_frequency": run.reference_frequency}


def _templates(source: Source, run: Simulation) -> list[Template]:
    """One for each of INCLINATIONS. Each remembers its waveforms, which two scores share."""
    binary = single_spin_binary(run.q, run.chi, run.theta_ls)
    return [
        cache(as_template(source, FREQUENCIES, binary | {"theta_jn": theta_jn}, **_waveform_arguments(run)))
        for theta_jn in INCLINATIONS
    ]


def _multiplied(template: Template, factor: ComplexArray) -> Template:
    def product(phi_jl: float) -> Polarizations:
        return {name: factor * h for name, h in template(phi_jl).items()}

    return product


def _coprecessing_of_model(source: Source, run: Simulation) -> ComplexArray:
    binary = single_spin_binary(run.q, run.chi, run.theta_ls)
    fine = np.linspace(0, FREQUENCIES[-1], OVERSAMPLING * (FREQUENCIES.size - 1) + 1)
    multipoles = source_frame_multipoles(source, fine, binary, **_waveform_arguments(run))
    return coprecessing_multipole(multipoles)[::OVERSAMPLING]


def _mean_mismatch(run: Simulation, templates: list[Template]) -> float:
    multipoles = inertial_multipoles(*run.on(FREQUENCIES))
    psd = _psd(run)
    matches = []
    for theta_jn, template in zip(INCLINATIONS, templates, strict=True):
        views = [seen_from(multipoles, theta_jn, azimuth) for azimuth in AZIMUTHS]
        matches.append(snr_weighted_match(FREQUENCIES, views, template, psd))
    return 1 - float(np.mean(matches))
