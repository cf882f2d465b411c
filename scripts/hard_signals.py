"""A campaign of signals whose posteriors have narrow or far-apart modes, and a count of the modes that it missed.

    python scripts/hard_signals.py write FOLDER --kind mixed --count 100 --seed 1
    pnr-pe campaign FOLDER/hard.ini --outdir FOLDER/out
    python scripts/hard_signals.py score FOLDER/out

If the posterior is right, the injection is as likely as any of its samples to have the highest ln L. One that beats
them all by more than 3 lies in a mode that the sampler missed.
"""

import argparse
import sys
from itertools import cycle, islice
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
from bilby.core.prior import Cosine, PowerLaw, Prior, PriorDict, Sine, Uniform
from bilby.gw.prior import UniformInComponentsChirpMass, UniformInComponentsMassRatio

from pnr_pe.results.details import RunDetails

TRIGGER = 1400000000
MISSED = 3.0  # in ln L
TURN = 2 * np.pi

ANALYSIS_PRIOR = {
    "chirp_mass": UniformInComponentsChirpMass(20, 50),
    "mass_ratio": UniformInComponentsMassRatio(0.125, 1),
    "a_1": Uniform(0, 0.99),
    "a_2": Uniform(0, 0.99),
    "tilt_1": Sine(),
    "tilt_2": Sine(),
    "theta_jn": Sine(),
    "dec": Cosine(),
    "luminosity_distance": PowerLaw(2, 50, 4000),
    "psi": Uniform(0, np.pi, boundary="periodic"),
    **{key: Uniform(0, TURN, boundary="periodic") for key in ("phi_12", "phi_jl", "phase", "ra")},
}
# A large spin near the orbital plane, seen from the side, at SNRs of about 30 to 150.
EDGE_ON = ANALYSIS_PRIOR | {
    "chirp_mass": Uniform(22, 47),
    "mass_ratio": Uniform(0.2, 0.8),
    "a_1": Uniform(0.75, 0.95),
    "a_2": Uniform(0, 0.95),
    "tilt_1": Uniform(1.1, 2.0),
    "theta_jn": Uniform(1.2, 1.9),
    "luminosity_distance": Uniform(200, 400),
    "geocent_time": Uniform(TRIGGER - 0.05, TRIGGER + 0.05),
}
# How each kind differs from that.
KINDS: dict[str, dict[str, Prior]] = {
    "edge-on": {},
    # Two large spins have many narrow modes.
    "twins": {
        "mass_ratio": Uniform(0.9, 1),
        "a_2": Uniform(0.75, 0.95),
        "theta_jn": Sine(),
        "luminosity_distance": Uniform(300, 500),
    },
    "unequal": {"mass_ratio": Uniform(0.13, 0.23), "theta_jn": Sine()},
    "threshold": {"luminosity_distance": Uniform(1900, 2800)},
    # A broad mode of other masses and spins mimics these, and tempering meets it first.
    "decoy": {
        "chirp_mass": Uniform(24, 32),
        "mass_ratio": Uniform(0.5, 0.8),
        "a_1": Uniform(0.85, 0.95),
        "tilt_1": Uniform(1.2, 1.6),
        "theta_jn": Uniform(1.5, 1.64),
        "luminosity_distance": Uniform(400, 600),
    },
}
MIXED = ("edge-on", "twins", "unequal", "threshold")


def write(folder: Path, kind: str, count: int, seed: int) -> None:
    """The ini, its prior and its table of injections."""
    bilby.core.utils.random.seed(seed)
    kinds = islice(cycle(MIXED if kind == "mixed" else [kind]), count)
    injections = pd.DataFrame([PriorDict(EDGE_ON | KINDS[each]).sample() for each in kinds])
    settings = {
        "label": "hard",
        "detectors": "[H1, L1, V1]",
        "trigger-time": TRIGGER,
        "duration": 4,
        "sampling-frequency": 1024,
        "minimum-frequency": 20,
        "reference-frequency": 20,
        "gaussian-noise": True,
        "generation-seed": seed,
        "injection": True,
        "injection-file": "hard.dat",
        "prior-file": "hard.prior",
        "sampler": "pnr_importance",
        "sampler-kwargs": "{n_effective: 1000}",
        "sampling-seed": seed,
    }
    folder.mkdir(parents=True)
    injections.to_csv(folder / "hard.dat", sep=" ", index=False)
    PriorDict(dict(ANALYSIS_PRIOR)).to_file(str(folder), "hard")
    (folder / "hard.ini").write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))


def injected_log_likelihood(result: bilby.result.Result) -> float:
    """From the SNRs that bilby noted in each detector when it made the injection."""
    total = 0.0
    for detector in result.meta_data["likelihood"]["interferometers"].values():
        optimal = detector["optimal_SNR"]
        total += optimal * np.real(detector["matched_filter_SNR"]) - optimal**2 / 2
    return total


def score(folder: Path) -> int:
    """Print a line for each result that missed a mode or is unsound. Returns the number of misses."""
    paths = sorted(folder.glob("*_result.hdf5"))
    if not paths:
        sys.exit(f"{folder} holds no results. Give the campaign's --outdir.")
    missed = 0
    unsound = 0
    for path in paths:
        result = bilby.read_in_result(path)
        excess = injected_log_likelihood(result) - result.posterior["log_likelihood"].max()
        codes = [cause.code for cause in RunDetails.of(result.meta_data).causes]
        missed += int(excess > MISSED)
        unsound += bool(codes)
        if excess > MISSED or codes:
            print(f"{path.name}: the injection's ln L is {excess:+.1f} from the best sample's.", *codes)
    print(f"Of {len(paths)} results, {missed} missed a mode and {unsound} are marked as unsound.")
    return missed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    writing = commands.add_parser("write", help="write a campaign into a new folder")
    writing.add_argument("folder", type=Path)
    writing.add_argument("--kind", choices=["mixed", *KINDS], default="mixed")
    writing.add_argument("--count", type=int, default=40)
    writing.add_argument("--seed", type=int, default=1)
    commands.add_parser("score", help="count the missed modes").add_argument("folder", type=Path)
    given = parser.parse_args()
    bilby.core.utils.logger.setLevel("WARNING")
    if given.command == "score":
        sys.exit(bool(score(given.folder)))
    if given.folder.exists():
        parser.error(f"{given.folder} exists. Name a new folder.")
    write(given.folder, given.kind, given.count, given.seed)


if __name__ == "__main__":
    main()
