"""The physical features of Secs. IX and X, measured on the model and on the simulations."""

from typing import Any

import numpy as np
from scipy.signal import savgol_filter

from ..numerics.arrays import Array
from ..waveforms.frequency_domain import EulerAngles, coprecessing, multipoles, precession_angles
from ..waveforms.ringdown import remnant
from ..waveforms.time_domain import time_domain_multipoles
from .radiation_frame import radiation_frame_angles
from .simulations import SECONDS, Simulation, single_spin_binary

REFERENCE = 15.0  # Hz, near that of every simulation
MERGER_MF = 0.04  # below every ringdown frequency in the calibrated region


def effective_ringdown(q: float, chi: float, theta_ls: Array) -> Array:
    """The model's effective ringdown frequency Mf, with the shape of `theta_ls`.

    `q` is the paper's mass ratio, at least 1, `chi` the larger body's spin, and `theta_ls` its tilt in degrees.
    """
    binary: dict[str, Any] = single_spin_binary(q, chi, 0) | {"tilt_1": np.radians(theta_ls)}
    return remnant(binary).effective_ringdown_frequency * SECONDS


def ringdown_frequency(run: Simulation) -> float:
    """The ringdown frequency Mf of a co-precessing phase: the first after the inspiral at which dφ/df peaks."""
    grid = np.linspace(MERGER_MF, run.mf[-1], 400)
    slope = savgol_filter(np.interp(grid, run.mf, run.phase), window_length=41, polyorder=3, deriv=1)
    return float(grid[np.argmax(np.diff(slope) < 0)])


def model_on(run: Simulation, **options: Any) -> Simulation:
    """The simulation with the model's co-precessing amplitude, phase and angles in place of its own.

    The amplitude is in strain per Hz at 100 Mpc. `options` are waveform arguments.
    """
    frequencies = run.mf / SECONDS
    binary = single_spin_binary(run.q, run.chi, run.theta_ls)
    options |= {"reference_frequency": run.reference_frequency}
    amplitude, phase = coprecessing(frequencies, binary, **options)
    return run._replace(amplitude=amplitude, phase=phase, angles=precession_angles(frequencies, binary, **options))


def multipole_amplitudes(q: float, chi: float, theta_ls: float, mf: Array, **options: Any) -> dict[int, Array]:
    """|h₂ₘ| in the J frame, by m, over the leading-order amplitude (Mf)^(-7/6). Each has the shape of `mf`.

    `q` is the paper's mass ratio, at least 1, `chi` the larger body's spin, and `theta_ls` its tilt in degrees.
    `options` are waveform arguments.
    """
    h = multipoles(mf / SECONDS, single_spin_binary(q, chi, theta_ls), reference_frequency=REFERENCE, **options)
    return {m: abs(series) * mf ** (7 / 6) for (_, m), series in h.items()}


def turnover(mf: Array, amplitude: Array) -> float:
    """The Mf of a multipole's knee, where |ψ₄| = (2πf)² |h| peaks.

    `amplitude` is one of `multipole_amplitudes` on the frequencies `mf`. Both have shape (n,).
    """
    return float(mf[np.argmax(amplitude * mf ** (2 - 7 / 6))])


def time_domain_angles(q: float, chi: float, theta_ls: float, **options: Any) -> tuple[Array, EulerAngles]:
    """Times in M from 600 before the merger to 50 after it, and the radiation-frame angles of ψ₄ at them in radians.

    `q` is the paper's mass ratio, at least 1, `chi` the larger body's spin, and `theta_ls` its tilt in degrees.
    `options` are waveform arguments.
    """
    binary = single_spin_binary(q, chi, theta_ls)
    h = time_domain_multipoles(binary, reference_frequency=REFERENCE, minimum_frequency=10, **options)
    times = h[2, 2].times.value[1:-1] / SECONDS
    shown = (times > -600) & (times < 50)
    psi_4 = {key: np.diff(series.value, 2)[shown] for key, series in h.items()}
    return times[shown], radiation_frame_angles(psi_4, domain="time")
