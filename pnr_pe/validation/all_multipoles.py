"""Any source function against signals that have all their multipoles, and their asymmetry.

With several orders m, the orbital phase is no longer an overall factor of a template. So the matches of `matches.py`
do not apply, and the phase must be searched for. LAL loads NRSur7dq2 from the folder that LAL_DATA_PATH names.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from bilby.gw.source import lal_binary_black_hole
from numpy.typing import ArrayLike
from scipy.fft import ifft, next_fast_len
from scipy.ndimage import maximum_filter
from scipy.optimize import minimize

from ..numerics.arrays import Array, ComplexArray
from . import surrogate
from .band import Band, normalised, orthonormal_basis
from .matches import Polarizations, measured
from .peers import Source, design_psd
from .simulations import DISTANCE, component_masses

LOWEST = surrogate.LOWEST  # Hz: the start of the band, and the reference frequency
FREQUENCIES = np.linspace(0, 512, 1025)  # Hz. At 100 solar masses they reach past the ringdown of (4, 4)

PHASES = 16  # on the first grid: four for each cycle of order 4
PRECESSION_PHASES = 8  # likewise, for the precession harmonics
REFINED = 4  # of the grid's local maxima
TIME_OVERSAMPLING = 8  # times for each cycle of the highest frequency, of which the best is refined
NEWTON_STEPS = 2  # of that refinement


class Signal(NamedTuple):
    """A binary in the source function's parameters, and its strain per Hz in one detector on FREQUENCIES."""

    binary: dict[str, float]
    strain: ComplexArray


def precessing_signals(count: int, seed: int) -> list[Signal]:
    """NRSur7dq2's, of the binaries of `surrogate.draw_binaries`: q up to 2, and two isotropic spins up to 0.8."""
    binaries = surrogate.draw_binaries(count, seed)
    return _signals("NRSur7dq2", binaries, seed, start=15.0)  # the surrogate is too short to start lower


def aligned_signals(count: int, seed: int) -> list[Signal]:
    """SEOBNRv4HM's at 100 solar masses, uniform in q up to 8 and in each aligned spin from -0.8 to 0.8."""
    rng = np.random.default_rng(seed)
    binaries = []
    for _ in range(count):
        binary = component_masses(rng.uniform(1, 8))
        for body in 1, 2:
            chi = rng.uniform(-0.8, 0.8)
            binary |= {f"a_{body}": abs(chi), f"tilt_{body}": np.pi if chi < 0 else 0.0}
        binary |= {"theta_jn": np.arccos(rng.uniform(-1, 1)), "phase": rng.uniform(0, 2 * np.pi)}
        binaries.append(binary | {"phi_12": 0.0, "phi_jl": 0.0, "luminosity_distance": DISTANCE})
    return _signals("SEOBNRv4HM", binaries, seed, start=9.0)  # (4, 4) is at twice the frequency of (2, 2)


def _signals(approximant: str, binaries: list[dict[str, float]], seed: int, start: float) -> list[Signal]:
    """Each at a random polarisation angle. (2, 2) starts at `start` Hz, so that LAL's taper ends below the band."""
    # LAL makes these models in time, at a rate and for a length that the grid of frequencies sets.
    refinement = 8
    grid = np.arange(2 * refinement * (FREQUENCIES.size - 1) + 1) * FREQUENCIES[1] / refinement
    arguments = {"waveform_approximant": approximant, "reference_frequency": LOWEST, "minimum_frequency": start}
    polarization_angles = np.random.default_rng([seed, 1]).uniform(0, np.pi, len(binaries))
    signals = []
    for binary, psi in zip(binaries, polarization_angles, strict=True):
        strain = measured(lal_binary_black_hole(grid, **binary, **arguments), psi)
        signals.append(Signal(binary, strain[::refinement][: FREQUENCIES.size]))
    return signals


def score(source: Source, signal: Signal) -> float:
    """The mismatch of a source function with a signal, as a fraction, on Advanced LIGO's design curve from LOWEST.

    The template keeps the signal's masses, spins and θ_JN. Its time, polarisation, phase and φ_JL are optimised.
    """

    def template(phase: float, phi_jl: float) -> Polarizations:
        binary = signal.binary | {"phase": phase, "phi_jl": phi_jl}
        return source(FREQUENCIES, **binary, reference_frequency=LOWEST, minimum_frequency=LOWEST)

    psd = np.where(FREQUENCIES >= LOWEST, design_psd(FREQUENCIES), np.inf)
    is_aligned = all(signal.binary[f"tilt_{body}"] in (0, np.pi) for body in (1, 2))
    return 1 - full_match(FREQUENCIES, signal.strain, template, psd, precessing=not is_aligned)


def full_match(
    frequencies: ArrayLike,
    signal: ArrayLike,
    template: Callable[[float, float], Polarizations],
    psd: ArrayLike,
    precessing: bool = True,
) -> float:
    """The match of one strain, maximised over the template's time, polarisation, orbital phase and precession phase.

    Parameters
    ----------
    frequencies : array, shape (n,)
        Increasing and equally spaced, in Hz. One over the spacing must exceed the length of the signals in seconds.
    signal : complex array, shape (n,)
        The strain per Hz in one detector.
    template : callable
        `template(phase, phi_jl)` returns {"plus": h₊, "cross": h×} for two angles in radians, each of shape (n,).
    psd : array, shape (n,)
        The noise power spectral density in 1/Hz. Make it infinite outside the band.
    precessing : bool
        If false, `phi_jl` is always 0.

    Returns
    -------
    float
        The match, from 0 to 1.
    """
    band = Band(frequencies, psd)
    white_signal = normalised(band.whiten(signal, "signal"))

    def match(angles: Array) -> float:
        h = template(angles[0], angles[1] if precessing else 0.0)
        basis = orthonormal_basis(band.whiten([h["plus"], h["cross"]], "template"))
        return _best_projection(band, white_signal * basis.conj())

    return _maximum_on_torus(match, (PHASES, PRECESSION_PHASES) if precessing else (PHASES,))


def _best_projection(band: Band, integrands: ComplexArray) -> float:
    """The greatest norm over time of the real overlaps with an orthonormal basis, from [basis, frequency]."""
    size = next_fast_len(int(TIME_OVERSAMPLING * band.frequencies[-1] / band.spacing) + 1)
    times = np.arange(size) / (size * band.spacing)
    carrier = np.exp(2j * np.pi * band.frequencies[0] * times)  # the transform takes the first frequency for 0 Hz
    overlaps = (ifft(integrands, size, norm="forward") * carrier).real
    time = times[np.argmax(np.sum(overlaps**2, axis=0))]

    i_omega = 2j * np.pi * band.frequencies
    derivatives = np.array([np.ones_like(i_omega), i_omega, i_omega**2])
    best = 0.0
    for _ in range(NEWTON_STEPS + 1):
        value, slope, curvature = (derivatives @ (integrands * np.exp(i_omega * time)).T).real
        best = max(best, float(np.linalg.norm(value)))
        time -= value @ slope / (slope @ slope + value @ curvature)
    return min(best, 1.0)


def _maximum_on_torus(function: Callable[[Array], float], shape: tuple[int, ...]) -> float:
    """The maximum of a function of angles, from the highest local maxima on a grid of this shape."""
    steps = 2 * np.pi / np.array(shape)
    points = np.array(list(np.ndindex(shape))) * steps
    values = np.reshape([function(point) for point in points], shape)
    maxima = np.flatnonzero(values == maximum_filter(values, size=3, mode="wrap"))
    highest = maxima[np.argsort(-values.flat[maxima])][:REFINED]

    def refine(start: Array) -> float:
        simplex = [start, *(start + np.diag(steps / 2))]
        options = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": 1e-6}
        return -minimize(lambda angles: -function(angles), start, method="Nelder-Mead", options=options).fun

    return float(max(refine(start) for start in points[highest]))
