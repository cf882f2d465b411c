"""Remake the figures of docs/accuracy.md and the blocks between its markers. Under five minutes on one core.

PNR_PE_DATA names the folder that holds nr/bam.h5 and nr/NRSur7dq2.h5 (default: ../shared/data).
"""

import io
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import lalsimulation
import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

import pnr_pe
from pnr_pe.files import atomic
from pnr_pe.validation import figures, peers, simulations, surrogate
from pnr_pe.validation.simulations import Simulation

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PNR_PE_DATA", ROOT.parent / "shared" / "data")).resolve()
POINTS = 0.05, 0.5, 0.95  # the quantiles of an `interval`
BINARIES = 200
SEED = 2021
TIE = 1e-6  # mismatches that are closer count as equal

DEFAULT = "PhenomPNR"
INTEGRATED = "PhenomPNR, integrated angles"
OURS = {
    DEFAULT: pnr_pe.binary_black_hole,
    INTEGRATED: partial(pnr_pe.binary_black_hole, inspiral_angles="integrated"),
    "PhenomPNR, untuned": partial(pnr_pe.binary_black_hole, tuned_angles=False, tuned_coprecessing=False),
}
PEERS = {name: peers.symmetric_lal(name) for name in ("IMRPhenomPv3", "IMRPhenomXP", "IMRPhenomXO4a", "IMRPhenomXPNR")}
MODELS = OURS | PEERS

ByModel = Mapping[str, np.ndarray]  # the mismatches of each model, with a row for each case


class Column(NamedTuple):
    """A quantile of the mismatches of some cases."""

    title: str
    quantile: float
    cases: np.ndarray | slice = slice(None)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))


def interval(points: Iterable[float]) -> str:
    """The quantiles at POINTS, to the digits that matter."""
    low, median, high = points
    digits = max(0, 1 - int(np.floor(np.log10(high - low))))
    return f"{median:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def percent(mismatch: float) -> str:
    return f"{100 * mismatch:.3f}"


def comparison(scores: ByModel, columns: Sequence[Column]) -> str:
    """A row for each model. The lowest entry of each column is bold."""
    quantiles = {
        name: [np.quantile(mismatches[column.cases], column.quantile) for column in columns]
        for name, mismatches in scores.items()
    }
    lowest = [percent(value) for value in np.min(list(quantiles.values()), axis=0)]
    rows = []
    for name, values in quantiles.items():
        cells = [percent(value) for value in values]
        marked = [f"**{cell}**" if cell == best else cell for cell, best in zip(cells, lowest, strict=True)]
        wins = np.sum(scores[name] < scores[DEFAULT] - TIE)
        rows.append([name, *marked, "" if name == DEFAULT else f"{wins} of {len(scores[name])}"])
    return table(["Mismatch (%)", *(column.title for column in columns), f"Beats {DEFAULT} in"], rows)


def misses(runs: Sequence[Simulation], whole: ByModel) -> str:
    """At how many simulations the default model misses the paper's figure."""
    missed = whole[DEFAULT] > [run.papers_mismatch for run in runs]
    low_q = np.array([run.q <= 4 for run in runs])
    return (
        f"PhenomPNR misses 0.1% in {np.sum(missed & low_q)} of the {np.sum(low_q)} simulations with q ≤ 4, "
        f"and 1% in {np.sum(missed & ~low_q)} of the {np.sum(~low_q)} with q = 8."
    )


def verdict(tests: Mapping[str, ByModel]) -> str:
    """For each test, the LAL models with a lower median."""
    rows = []
    for test, scores in tests.items():
        medians = {name: np.median(values) for name, values in scores.items()}
        better = [f"{name} ({percent(medians[name])})" for name in PEERS if medians[name] < medians[DEFAULT]]
        rows.append([test, percent(medians[DEFAULT]), percent(medians[INTEGRATED]), ", ".join(better) or "none"])
    return table(["Median mismatch (%)", DEFAULT, INTEGRATED, f"{DEFAULT} loses to"], rows)


def rewrite(page: Path, blocks: Mapping[str, str]) -> None:
    """Replace what lies between <!-- begin NAME --> and <!-- end NAME -->, and nothing else."""
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        match = re.search(rf"<!-- begin {name} -->\n(.*?)<!-- end {name} -->", text, re.DOTALL)
        if match is None:
            sys.exit(f"{page} has no markers for the block '{name}'.")
        text = f"{text[: match.start(1)]}\n{block}\n\n{text[match.end(1) :]}"
    with atomic(page) as partial_page:
        partial_page.write_text(text, encoding="utf-8")


def save(figure: Figure, name: str) -> None:
    """As a palette image, which is a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    with atomic(ROOT / "docs" / "figures" / f"{name}.png") as path:
        Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def simulations_folder() -> Path:
    """The folder of the simulations and the surrogate, in which LAL is then told to look."""
    folder = DATA / "nr"
    for name in "bam.h5", "NRSur7dq2.h5":
        if not (folder / name).is_file():
            sys.exit(f"{folder / name} does not exist. Set PNR_PE_DATA to the folder that holds nr/{name}.")
    os.environ["LAL_DATA_PATH"] = str(folder)
    return folder


def against_simulations(runs: Sequence[Simulation]) -> ByModel:
    """[simulation, field of `Scores`]"""
    return {
        name: np.array([simulations.score(source, run) for run in runs])
        for name, source in tqdm(MODELS.items(), "simulations")
    }


def against_surrogate() -> ByModel:
    rows = []
    for binary in tqdm(surrogate.draw_binaries(BINARIES, SEED), "surrogate"):
        views = surrogate.views(binary)
        rows.append([surrogate.score(source, binary, views) for source in MODELS.values()])
    return dict(zip(MODELS, np.transpose(rows), strict=True))


def blocks_of(runs: Sequence[Simulation], bam: ByModel, two_spin: ByModel) -> dict[str, str]:
    low_q = np.array([run.q <= 4 for run in runs])
    columns = [
        Column("Median", 0.5),
        Column("Median, q ≤ 4", 0.5, low_q),
        Column("Worst, q ≤ 4", 1, low_q),
        Column("Median, q = 8", 0.5, ~low_q),
        Column("Worst, q = 8", 1, ~low_q),
    ]
    parts = {
        part: {name: scores[:, index] for name, scores in bam.items()}
        for index, part in enumerate(simulations.Scores._fields)
    }
    titles = [f"Simulations: {title.lower()}" for title in figures.TITLES]
    tests = dict(zip(titles, parts.values(), strict=True)) | {"NRSur7dq2: two spins": two_spin}
    return {
        "whole": comparison(parts["whole"], columns),
        "surrogate": comparison(two_spin, [Column("Median", 0.5), Column("90%", 0.9), Column("Worst", 1)]),
        "misses": misses(runs, parts["whole"]),
        "verdict": verdict(tests),
        "versions": f"Made with pnr-pe {pnr_pe.__version__} and LALSimulation {lalsimulation.__version__}.",
    }


def main() -> None:
    runs = simulations.read_simulations(simulations_folder() / "bam.h5")
    bam = against_simulations(runs)
    two_spin = against_surrogate()
    rewrite(ROOT / "docs" / "accuracy.md", blocks_of(runs, bam, two_spin))
    matplotlib.rcdefaults()  # importing gwpy changes them
    save(figures.by_simulation(runs, bam), "simulations")
    save(figures.cumulative(two_spin), "surrogate")
    save(figures.physical_features(runs), "features")


if __name__ == "__main__":
    main()
