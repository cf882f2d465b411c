"""Tune PhenomPNRHM's (2, 2) multipole and its angles to a file of simulations, and write its tuning.json.

    python scripts/fit_tuning.py SIMULATIONS.h5 [--output FILE] [--credit TEXT] [--phase-share SHARE]

docs/higher-multipoles.md gives the file's layout. The fit is ridge regression, by Gauss-Newton steps, on the signals
that each simulation sends in twelve directions. The script ends by printing the mismatches of simulations that were
held out: one at a time, and all those of one mass ratio and spin at a time. Run fit_multipoles.py after it.
"""

import argparse
import json
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pnr_pe.numerics.arrays import Array, ComplexArray
from pnr_pe.validation import simulations
from pnr_pe.validation.peers import Source, design_psd
from pnr_pe.validation.simulations import AZIMUTHS, INCLINATIONS, SECONDS, Simulation, single_spin_binary
from pnr_pe.waveforms.arguments import parse_arguments
from pnr_pe.waveforms.interface import INTRINSIC, SOURCE_PARAMETERS
from pnr_pe.waveforms.multipole_names import DOMINANT
from pnr_pe.waveforms.phenompnr import twist
from pnr_pe.waveforms.phenompnr.waveform import ordered_binary
from pnr_pe.waveforms.phenompnrhm import tuning
from pnr_pe.waveforms.phenompnrhm.coefficients import TUNING_FILE
from pnr_pe.waveforms.phenompnrhm.tuning import DEVIATIONS, OF_MULTIPOLE, Tuning
from pnr_pe.waveforms.phenompnrhm.waveform import coprecessing_series, make_batch, polarizations
from pnr_pe.waveforms.phenomxas.deviations import INTERMEDIATE_SLOPES

QUADRUPOLE = {"waveform_approximant": "PhenomPNRHM", "mode_array": [[2, 2]], "asymmetry": False}
DEGREE = 4  # of the polynomials, in which χ⊥² counts once
# The size that each deviation is expected to reach, in the order of phenomxas/deviations.py and then of tuning.py.
SIZES = np.array([0.03, 0.05, 0.05, 0.03, 0.1, 0.1, 0.03, 0.1, *[2.0] * 4, *[3.0] * 4, *[2.0] * 6, *[0.1] * 4])
FIRST_IN_PLANE = 3.0  # the expected size of the multipole's term in χ⊥² alone, over that of its constant
FALL = 0.6  # of a term's expected size, with each further power
RIDGE = 0.05  # the weight of those expectations, where each simulation counts by its relative change in mismatch
LEAST_MISMATCH = 3e-5  # a simulation that fits better gains no more weight: this is about their own noise
# The BAM simulations all differ in phase from IMRPhenomXAS, whatever their spins, much as extraction at a finite radius
# would make them. So the model keeps only a share of the fitted changes to the phase's slopes.
PHASE_SHARE = 0.85
STEPS = 6
DIFFERENCE = 1e-3  # of the derivatives, in SIZES, in radians, and in M
TURNS = 72  # of φ_JL, among which each view's first is found
VIEWS = np.array(list(product(INCLINATIONS, AZIMUTHS))).T


class Linearised(NamedTuple):
    """A simulation's mismatch is about |offset + slopes @ deviations|², with the deviations in units of SIZES."""

    offset: Array
    slopes: Array
    mismatch: float  # where that was found


def circular_polarisations(harmonics: ComplexArray, u: ComplexArray, w: ComplexArray) -> ComplexArray:
    """[view, helicity, frequency], for lines of sight as spinors."""
    return np.stack(twist.circular_coefficients(u, w), axis=-2) @ harmonics


class Comparison:
    """One simulation and the model, which keeps θ_JN. Time, φ_JL, phase, polarisation and distance are optimised."""

    def __init__(self, run: Simulation) -> None:
        self.run = run
        self.row = np.array([single_spin_binary(run.q, run.chi, run.theta_ls)[key] for key in INTRINSIC])
        self.arguments = parse_arguments(QUADRUPOLE | {"reference_frequency": run.reference_frequency})
        self.whitening = (np.gradient(run.mf) / design_psd(run.mf / SECONDS)) ** 0.5

        alpha, beta, gamma = run.angles
        harmonics = twist.harmonics(np.array([[run.amplitude, run.phase, alpha, beta, alpha + gamma]]))[0]
        polar, azimuth = VIEWS
        turn = np.exp(0.5j * azimuth)
        signals = circular_polarisations(harmonics, np.cos(polar / 2) / turn, np.sin(polar / 2) * turn) * self.whitening
        powers = np.sum(abs(signals) ** 2, axis=(1, 2)).reshape(len(INCLINATIONS), -1).sum(axis=1)
        self.signals = signals / np.sqrt(2 * len(INCLINATIONS) * powers).repeat(len(AZIMUTHS))[:, None, None]
        self.alignment = self._first_alignment()

    def _model(self, deviations: Array) -> tuple[ComplexArray, Array]:
        """The whitened harmonics, and the two opening angles."""
        constant = Tuning(np.zeros((1, 3), np.int64), SIZES * deviations[None], 1.0, 1.0)
        f = self.run.mf / SECONDS
        batch = make_batch(self.row[None], f, self.arguments, tuning=constant)
        harmonics = twist.harmonics(coprecessing_series(batch, f, DOMINANT))[0]
        return harmonics * self.whitening, batch.rotations.opening_angles[0]

    def _residuals(self, model: tuple[ComplexArray, Array], alignment: Array) -> Array:
        """[view, value], for alignment[view], which holds φ_JL and a time in M."""
        harmonics, opening_angles = model
        view = twist.make_view(*opening_angles, VIEWS[0], alignment[:, 0], 0.0)
        h = circular_polarisations(harmonics, view.u, view.w)
        h *= np.exp(2j * np.pi * np.outer(alignment[:, 1], self.run.mf))[:, None]
        overlaps = np.sum(h.conj() * self.signals, axis=2)
        scale = abs(overlaps).sum(axis=1) / np.sum(abs(h) ** 2, axis=(1, 2))
        h *= (scale[:, None] * overlaps / abs(overlaps))[..., None]
        return (self.signals - h).reshape(len(h), -1).view(float)

    def _first_alignment(self) -> Array:
        model = self._model(np.zeros(DEVIATIONS))
        harmonics, opening_angles = model
        # Time is searched up to the period that the simulation's spacing in frequency leaves.
        times = np.arange(-0.5, 0.5, 1 / (8 * len(self.run.mf))) / np.diff(self.run.mf).max()
        shifts = np.exp(-2j * np.pi * np.outer(self.run.mf, times))
        series = (self.signals[:, :, None] * harmonics.conj()) @ shifts  # [view, helicity, harmonic, time]
        turns = 2 * np.pi * np.arange(TURNS) / TURNS
        alignment = []
        for polar, one in zip(VIEWS[0], series, strict=True):
            view = twist.make_view(*opening_angles, polar, turns, 0.0)
            coefficients = np.array(twist.circular_coefficients(view.u, view.w))
            norms = np.linalg.norm(coefficients @ harmonics, axis=(0, 2))
            matches = abs(coefficients.conj() @ one).sum(axis=0) / norms[:, None]
            turn, time = np.unravel_index(matches.argmax(), matches.shape)
            alignment.append((turns[turn], times[time]))
        return np.array(alignment)

    def linearised(self, deviations: Array) -> Linearised:
        """About these deviations. It also improves the alignment."""
        model = self._model(deviations)
        for _ in range(4):
            residuals = self._residuals(model, self.alignment)
            moved = [self._residuals(model, self.alignment + step) for step in DIFFERENCE * np.eye(2)]
            free = np.stack(moved - residuals, axis=-1) / DIFFERENCE
            inverse = np.linalg.pinv(free)
            self.alignment -= (inverse @ residuals[..., None])[..., 0].clip([-0.1, -2], [0.1, 2])

        residuals = self._residuals(model, self.alignment)
        models = [self._model(deviations + step) for step in DIFFERENCE * np.eye(DEVIATIONS)]
        slopes = np.stack([self._residuals(each, self.alignment) - residuals for each in models], axis=-1) / DIFFERENCE
        slopes = (slopes - free @ (inverse @ slopes)).reshape(-1, DEVIATIONS)
        return Linearised(residuals.ravel() - slopes @ deviations, slopes, float(np.sum(residuals**2)))


class Fit:
    """The regression. Its unknowns are the coefficients [term, deviation] over their expected sizes."""

    def __init__(self, runs: Sequence[Simulation], phase_share: float) -> None:
        self.phase_share = phase_share
        self.comparisons = [Comparison(run) for run in runs]
        self.exponents = np.array([each for each in product(range(DEGREE + 1), repeat=3) if sum(each) <= DEGREE])
        self.edges = max((run.q - 1) / (run.q + 1) for run in runs), max(run.chi for run in runs)
        self.expected = self._expected_sizes()
        blank = self.tuning(np.zeros(self.expected.size))
        variables = np.array([tuning.variables(ordered_binary(each.row), blank) for each in self.comparisons])
        self.terms = np.prod(variables[:, None] ** self.exponents, axis=2)

        unknowns = np.zeros(self.expected.size)
        for _ in range(STEPS):
            self._linearise(unknowns)
            unknowns = self.solve()

    def _expected_sizes(self) -> Array:
        """With aligned spins the multipole gains only a constant, so that IMRPhenomXAS's own fits set its course."""
        degrees = self.exponents.sum(axis=1)
        expected = np.tile(FALL ** degrees[:, None], DEVIATIONS)
        in_plane = self.exponents[:, 2] > 0
        expected[:, :OF_MULTIPOLE] *= np.where(in_plane, FIRST_IN_PLANE / FALL, degrees == 0)[:, None]
        return expected

    def _linearise(self, unknowns: Array) -> None:
        """Each simulation's share of the normal equations."""
        deviations = self.terms @ (unknowns.reshape(self.expected.shape) * self.expected)
        self._shares = []
        for comparison, terms, own in zip(self.comparisons, self.terms, deviations, strict=True):
            offset, slopes, mismatch = comparison.linearised(own)
            design = np.kron(terms, np.eye(DEVIATIONS)) * self.expected.ravel()
            weighted = slopes.T / max(mismatch, LEAST_MISMATCH)
            self._shares.append((design, weighted @ slopes @ design, -weighted @ offset))

    def solve(self, without: Sequence[int] = ()) -> Array:
        """The unknowns, with the simulations at some places held out."""
        kept = [share for place, share in enumerate(self._shares) if place not in without]
        design, products, values = map(np.concatenate, zip(*kept, strict=True))
        return np.linalg.solve(design.T @ products + RIDGE * np.eye(design.shape[1]), design.T @ values)

    def tuning(self, unknowns: Array) -> Tuning:
        coefficients = unknowns.reshape(self.expected.shape) * self.expected * SIZES
        coefficients[:, INTERMEDIATE_SLOPES:OF_MULTIPOLE] *= self.phase_share
        return Tuning(self.exponents, coefficients, *self.edges)


def source_with(fit: Tuning) -> Source:
    """The symmetric (2, 2) of PhenomPNRHM with that tuning, as a source function."""

    def source(frequencies: Array, reference_frequency: float, **parameters: Any) -> dict[str, ComplexArray]:
        arguments = parse_arguments(QUADRUPOLE | {"reference_frequency": reference_frequency})
        row = np.array([[parameters[key] for key in SOURCE_PARAMETERS]])
        f = frequencies.clip(parameters["minimum_frequency"])
        plus, cross = polarizations(make_batch(row, f, arguments, tuning=fit), f)[0]
        return {"plus": plus, "cross": cross}

    return source


def mismatches(fit: Fit, group_of: Callable[[Simulation], object] | None) -> Array:
    """Each simulation's, from the fit that lacks its group. With no groups, from the whole fit."""
    runs = [comparison.run for comparison in fit.comparisons]
    found = []
    for run in runs:
        without = [n for n, other in enumerate(runs) if group_of and group_of(other) == group_of(run)]
        found.append(simulations.whole_mismatch(source_with(fit.tuning(fit.solve(without))), run))
    return np.array(found)


def write(fit: Tuning, path: Path, origin: str) -> None:
    content = {
        "source": f"Written by scripts/fit_tuning.py, from {origin}",
        "form": "See Tuning in tuning.py",
        "fit": {
            "largest_delta": fit.largest_delta,
            "largest_chi": fit.largest_chi,
            "exponents": fit.exponents.tolist(),
            "coefficients": [[float(f"{x:.6g}") + 0.0 for x in row] for row in fit.coefficients],
        },
    }
    path.write_text(json.dumps(content).replace("], [", "],\n[") + "\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("simulations", type=Path)
    parser.add_argument("--output", type=Path, default=TUNING_FILE, help="by default the package's own")
    parser.add_argument("--credit", default="", help="who made the simulations, for the file's record")
    parser.add_argument("--phase-share", type=float, default=PHASE_SHARE, help="1 for extrapolated waveforms")
    given = parser.parse_args()
    runs = simulations.read_simulations(given.simulations)
    fit = Fit(runs, given.phase_share)
    origin = f"the {len(runs)} simulations of {given.simulations.name}. {given.credit}"
    write(fit.tuning(fit.solve()), given.output, origin.strip())

    groupings = {"none": None, "itself": lambda run: run.name, "its q and χ": lambda run: (run.q, run.chi)}
    for name, group_of in groupings.items():
        found = mismatches(fit, group_of)
        print(f"Held out: {name}. Median {np.median(found):.1e}, worst {found.max():.1e}")
        for chi in sorted({run.chi for run in runs}):
            own = found[[run.chi == chi for run in runs]]
            print(f"    at χ = {chi:g}: median {np.median(own):.1e}, worst {own.max():.1e}")


if __name__ == "__main__":
    main()
