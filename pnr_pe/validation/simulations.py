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
from .matches import Template, aligned_match, snr_weighted_match
from .peers import Source, design_psd, seen_from, source_frame_multipoles, turning
from .radiation_frame import coprecessing_multipole, wigner_column

TOTAL_MASS = 100.0
SECONDS = TOTAL_MASS * lal.MTSUN_SI
FREQUENCIES = np.linspace(0, 256, 513)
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


class Scores(NamedTuple):
    """Mismatches of the co-precessing multipole alone, of the angles alone, and of the whole model."""

    coprecessing: float
    angles: float
    whole: float


def read_simulations(path: Path) -> list[Simulation]:
    """The simulations of bam.h5, in order of q, χ and θ_LS."""
    with h5py.File(path) as file:
        runs = [
            Simulation._make((
                name,
                *(float(run.attrs[key]) for key in ("q", "chi", "theta_ls_deg", "f_ref_100msun")),
                *(run[key][:] for key in ("frequency", "amplitude", "phase")),
                EulerAngles(*(run[key][:] for key in EulerAngles._fields)),
            ))
            for name, run in file.items()
        ]  # fmt: skip
    return sorted(runs, key=lambda run: (run.q, run.chi, run.theta_ls))


def single_spin_binary(q: float, chi: float, theta_ls: float) -> dict[str, float]:
    """The source function's parameters for a single-spin binary of TOTAL_MASS solar masses at 100 Mpc.

    `q` is the paper's mass ratio, at least 1, `chi` the larger body's spin, and `theta_ls` its tilt in degrees.
    """
    masses = {"mass_1": TOTAL_MASS * q / (1 + q), "mass_2": TOTAL_MASS / (1 + q), "luminosity_distance": 100.0}
    zeros = dict.fromkeys(("a_2", "tilt_2", "phi_12", "phi_jl", "phase"), 0.0)
    return masses | zeros | {"a_1": chi, "tilt_1": np.radians(theta_ls), "theta_jn": 1.0}


def score(source: Source, run: Simulation) -> Scores:
    """The mismatches of a source function with one simulation, as fractions.

    That of the co-precessing multipole is over time and phase. The other two are SNR-weighted, and averaged over
    INCLINATIONS.
    """
    mf = FREQUENCIES * SECONDS
    inside = (mf >= run.mf[0]) & (mf <= min(run.mf[-1], HIGHEST_MF))
    psd = np.where(inside, design_psd(FREQUENCIES), np.inf)
    series = CubicSpline(run.mf, [run.amplitude, run.phase, *run.angles], axis=1)(mf.clip(run.mf[0], run.mf[-1]))
    theirs = inside * series[0] * np.exp(-1j * series[1])
    multipoles = {key: theirs * weight for key, weight in wigner_column(EulerAngles(*series[2:])).items()}

    binary = single_spin_binary(run.q, run.chi, run.theta_ls)
    band = dict.fromkeys(("reference_frequency", "minimum_frequency"), run.reference_frequency)
    fine = np.linspace(0, FREQUENCIES[-1], OVERSAMPLING * (FREQUENCIES.size - 1) + 1)
    ours = coprecessing_multipole(source_frame_multipoles(source, fine, binary, **band))[::OVERSAMPLING]
    exchange = np.divide(theirs, ours, out=np.zeros_like(ours), where=ours != 0)

    matches = []
    for theta_jn in INCLINATIONS:
        views = [seen_from(multipoles, theta_jn, azimuth) for azimuth in AZIMUTHS]
        whole = cache(turning(source, FREQUENCIES, binary | {"theta_jn": theta_jn}, **band))
        matches.append([snr_weighted_match(FREQUENCIES, views, h, psd) for h in (_times(exchange, whole), whole)])
    return Scores(1 - aligned_match(FREQUENCIES, theirs, ours, psd), *(1 - np.mean(matches, axis=0)).tolist())


def _times(factor: ComplexArray, template: Template) -> Template:
    return lambda turn: {name: factor * h for name, h in template(turn).items()}
