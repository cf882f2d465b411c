"""Compare each of LAL's models, as the fast likelihood gets it, with stock bilby over a wide prior.

    python scripts/lal_survey.py [--points 20000] [--seed 0] [MODEL ...]

It prints the table that docs/lal-models.md sums up, and takes about 20 minutes of one core. The error is relative, in
the noise-weighted norm, so 0.01 is a mismatch of 5e-5. The exit status is 1 if a waveform is off by more than BOUND, or
if only one of the two fails at some point. Such points are listed. The SpinTaylor rows have some: there stock bilby's
own waveform jumps with the phase or the length of the segment, so no sum of orders can follow it.
"""

import argparse
import operator
import sys
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from bilby.gw.source import lal_binary_black_hole

from pnr_pe.parallel.processes import Crash, Processes
from pnr_pe.waveforms.interface import SOURCE_PARAMETERS, Model, WaveformFailure
from pnr_pe.waveforms.models import make_model
from pnr_pe.waveforms.registry import LAL_MODELS

GWTC_4 = {"PhenomXHMReleaseVersion": 122022, "PhenomXPFinalSpinMod": 2, "PhenomXPrecVersion": 320}
MODELS = {name: {"waveform_approximant": name} for name in LAL_MODELS} | {
    f"{name}-SpinTaylor": {"waveform_approximant": name, **GWTC_4} for name in ("IMRPhenomXPHM", "IMRPhenomXP")
}
BAND = {"reference_frequency": 20.0, "minimum_frequency": 20.0}
DURATION = 2  # s
# Ranges of the total mass, each with a highest frequency in Hz that lies above its ringdown.
MASS_RANGES = ((20, 60, 1024), (60, 130, 512), (130, 260, 256), (260, 600, 128))
NODES = 100
BOUND = 0.1  # on the relative error in the noise-weighted norm: a mismatch of 0.005
WHOLE_EVERY = 10  # of so many points, one is also made as the reweighting makes it


@dataclass
class Tally:
    errors: list[float] = field(default_factory=list)
    failures: int = 0  # of stock bilby, its crashes included
    crashes: int = 0
    faults: list[str] = field(default_factory=list)


def draw(rng: np.random.Generator, lightest: float, heaviest: float, precesses: bool) -> dict[str, float]:
    """A binary with a mass ratio from 1/20 to 1, and spins up to 0.99 that are isotropic or along the orbit."""
    mass = rng.uniform(lightest, heaviest)
    mass_1 = mass / (1 + rng.uniform(0.05, 1))
    source = {"mass_1": mass_1, "mass_2": mass - mass_1, "luminosity_distance": 1000.0}
    source |= {key: rng.uniform(0, 0.99) for key in ("a_1", "a_2")}
    source |= {key: rng.uniform(0, 2 * np.pi) for key in ("phi_12", "phi_jl", "phase")}
    source |= {key: float(np.arccos(rng.uniform(-1, 1))) for key in ("tilt_1", "tilt_2", "theta_jn")}
    if not precesses:
        source |= {key: np.pi * (source[key] > np.pi / 2) for key in ("tilt_1", "tilt_2")}
    return source


def from_basis(model: Model, source: dict[str, float], frequencies: np.ndarray) -> np.ndarray | None:
    """[h₊, h×] by the formula of the models' interface. None where the model fails."""
    columns = {key: np.array([value]) for key, value in source.items()}
    terms, frame = model.basis(model.binaries(columns), frequencies)
    if np.isnan(frame).any():
        return None
    psi, phase = model.offsets(frame, columns["theta_jn"], columns["phi_jl"])
    turned = terms[0] * np.exp(1j * np.array(model.orders) * (source["phase"] + phase))[:, None]
    right, left = model.coefficients(columns["theta_jn"])[0] @ turned * np.exp(2j * psi * [[1], [-1]])
    return np.array([right + left, -1j * (right - left)]) / source["luminosity_distance"]


def from_reweighting(model: Model, source: dict[str, float], grid: np.ndarray) -> np.ndarray | None:
    strain = np.empty((2, len(grid)), complex)
    try:
        model.fill_polarizations(grid, [source[key] for key in SOURCE_PARAMETERS], *strain)
    except WaveformFailure:
        return None
    return strain


def from_stock(helper: Processes, grid: np.ndarray, keywords: dict[str, Any], tally: Tally) -> np.ndarray | None:
    """Stock bilby's [h₊, h×]. A crash counts only if it comes again in a new process."""
    crashes = 0
    while crashes < 2:
        try:
            h = helper.call("__call__", partial(lal_binary_black_hole, grid, **keywords))
        except Crash:
            crashes += 1
        except RuntimeError:
            return None
        else:
            strain = np.array([h["plus"], h["cross"]])
            return strain if np.isfinite(strain).all() else None
    tally.crashes += 1
    return None


def pilot(arguments: dict[str, Any], points: int, seed: int, helper: Processes) -> Tally:
    rng = np.random.default_rng(seed)
    tally = Tally()
    model = make_model(BAND | arguments | {"catch_waveform_errors": True})
    span = MASS_RANGES[-1][1] - MASS_RANGES[0][0]
    for lightest, heaviest, highest in MASS_RANGES:
        grid = np.arange(highest * DURATION + 1) / DURATION
        model.use_grid(grid)
        nodes = np.unique(np.geomspace(20 * DURATION, 0.875 * len(grid), NODES).round().astype(int))
        f = grid[nodes]
        weights = 1e22 * np.sqrt(np.gradient(f) / (1 + (40 / f) ** 4 + (f / 300) ** 2))  # a noise curve like LIGO's
        for count in range(round(points * (heaviest - lightest) / span)):
            source = draw(rng, lightest, heaviest, LAL_MODELS[model.name].precesses)
            stock = from_stock(helper, grid, source | BAND | arguments, tally)
            ours = from_basis(model, source, f)
            tally.failures += stock is None
            if (stock is None) != (ours is None):
                tally.faults.append(f"only {'stock bilby' if stock is None else 'pnr-pe'} fails at {source}")
            if stock is not None and ours is not None:
                error = np.linalg.norm((ours - stock[:, nodes]) * weights) / np.linalg.norm(stock[:, nodes] * weights)
                tally.errors.append(float(error))
                if error > BOUND:
                    tally.faults.append(f"the error is {error:.2f} at {source}")
            if count % WHOLE_EVERY == 0 and not np.array_equal(from_reweighting(model, source, grid), stock):
                tally.faults.append(f"the whole waveform differs at {source}")
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"of {', '.join(MODELS)} (default: all)")
    parser.add_argument("--points", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if unknown := set(given.models) - set(MODELS):
        parser.error(f"{min(unknown)} is not one of {', '.join(MODELS)}")
    print("| Model | Stock bilby fails | By a crash | Median error | 99.9% below | Largest | Disagreements |")
    print("|---" * 7 + "|")
    faults = 0
    with Processes(operator.call, 1, "bilby.gw.source") as helper:
        for name in given.models or MODELS:
            tally = pilot(MODELS[name], given.points, given.seed, helper)
            errors = " | ".join(f"{error:.1g}" for error in np.quantile(tally.errors, [0.5, 0.999, 1]))
            print(f"| {name} | {tally.failures} | {tally.crashes} | {errors} | {len(tally.faults)} |", flush=True)
            for fault in tally.faults:
                print(f"{name}: {fault}", file=sys.stderr)
            faults += len(tally.faults)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
