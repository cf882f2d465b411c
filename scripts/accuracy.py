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

import lalsimulation
import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

import pnr_pe
from pnr_pe.files import atomic
from pnr_pe.validation import figures, peers, simulations, surrogate

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PNR_PE_DATA", ROOT.parent / "shared" / "data")).resolve()
POINTS = 0.05, 0.5, 0.95
BINARIES, SEED = 200, 2021
DEFAULT = "PhenomPNR"
OURS = {
    DEFAULT: pnr_pe.binary_black_hole,
    "PhenomPNR, integrated angles": partial(pnr_pe.binary_black_hole, inspiral_angles="integrated"),
    "PhenomPNR, untuned": partial(pnr_pe.binary_black_hole, tuned_angles=False, tuned_coprecessing=False),
}
PEERS = {name: peers.symmetric_lal(name) for name in ("IMRPhenomPv3", "IMRPhenomXP", "IMRPhenomXO4a", "IMRPhenomXPNR")}
MODELS = OURS | PEERS


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))


def interval(points: Iterable[float]) -> str:
    """The quantiles at POINTS, to the digits that matter."""
    low, median, high = points
    digits = max(0, 1 - int(np.floor(np.log10(high - low))))
    return f"{median:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def percent(mismatch: float) -> str:
    return f"{100 * mismatch:.3f}"


def comparison(scores: Mapping[str, np.ndarray], columns: Mapping[str, tuple[np.ndarray, float]]) -> str:
    """A row for each model. A column is a quantile of the cases that a mask picks; its lowest entry is bold."""
    cells = {name: [np.quantile(s[mask], level) for mask, level in columns.values()] for name, s in scores.items()}
    lowest = [percent(value) for value in np.min(list(cells.values()), axis=0)]
    rows = []
    for name, values in cells.items():
        marked = [
            f"**{text}**" if text == best else text for text, best in zip(map(percent, values), lowest, strict=True)
        ]
        lost = f"{np.sum(scores[name] < scores[DEFAULT] - 1e-6)} of {len(scores[name])}"
        rows.append([name, *marked, "" if name == DEFAULT else lost])
    return table(["Mismatch (%)", *columns, f"Beats {DEFAULT} in"], rows)


def misses(runs: Sequence[simulations.Simulation], whole: Mapping[str, np.ndarray]) -> str:
    """The simulations at which the default model misses the paper's figure."""
    target = np.array([1e-3 if run.q <= 4 else 1e-2 for run in runs])
    missed, low = whole[DEFAULT] > target, target == 1e-3
    rows = [
        [run.name, f"{run.q:g}", f"{run.chi:g}", f"{run.theta_ls:g}°", *(percent(s[i]) for s in whole.values())]
        for i, run in enumerate(runs)
        if missed[i]
    ]
    count = (
        f"PhenomPNR misses 0.1% in {np.sum(missed & low)} of the {np.sum(low)} simulations with q ≤ 4, "
        f"and 1% in {np.sum(missed & ~low)} of the {np.sum(~low)} with q = 8:"
    )
    return count + "\n\n" + table(["Simulation", "q", "χ", "θ_LS", *whole], rows)


def verdict(tests: Mapping[str, Mapping[str, np.ndarray]]) -> str:
    """For each test, the LAL models with a lower median."""
    rows = []
    for test, scores in tests.items():
        medians = {name: np.median(values) for name, values in scores.items()}
        better = [f"{name} ({percent(medians[name])})" for name in PEERS if medians[name] < medians[DEFAULT]]
        rows.append([test, *(percent(medians[name]) for name in list(OURS)[:2]), ", ".join(better) or "none"])
    return table(["Median mismatch (%)", *list(OURS)[:2], f"{DEFAULT} loses to"], rows)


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
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=100)
    with atomic(ROOT / "docs" / "figures" / f"{name}.png") as path:
        Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main() -> None:
    folder = DATA / "nr"
    for name in "bam.h5", "NRSur7dq2.h5":
        if not (folder / name).is_file():
            sys.exit(f"{folder / name} does not exist. Set PNR_PE_DATA to the folder that holds nr/{name}.")
    os.environ["LAL_DATA_PATH"] = str(folder)
    runs = simulations.read_simulations(folder / "bam.h5")
    scores = [[simulations.score(source, run) for source in MODELS.values()] for run in tqdm(runs, "simulations")]
    bam = dict(zip(MODELS, np.swapaxes(scores, 0, 1), strict=True))
    scores = []
    for binary in tqdm(surrogate.draw_binaries(BINARIES, SEED), "surrogate"):
        views = surrogate.views(binary)
        scores.append([surrogate.score(source, binary, views) for source in MODELS.values()])
    two_spin = dict(zip(MODELS, np.transpose(scores), strict=True))

    low, every = np.array([run.q <= 4 for run in runs]), np.full(BINARIES, True)
    columns = {"Median": (low | ~low, 0.5), "Median, q ≤ 4": (low, 0.5), "Worst, q ≤ 4": (low, 1)}
    columns |= {"Median, q = 8": (~low, 0.5), "Worst, q = 8": (~low, 1)}
    parts = {part: {name: s[:, k] for name, s in bam.items()} for k, part in enumerate(simulations.Scores._fields)}
    tests = {f"Simulations: {title.lower()}": s for title, s in zip(figures.TITLES, parts.values(), strict=True)}
    blocks = {part: comparison(part_scores, columns) for part, part_scores in parts.items()} | {
        "surrogate": comparison(two_spin, {"Median": (every, 0.5), "90%": (every, 0.9), "Worst": (every, 1)}),
        "misses": misses(
            runs, {name: s for name, s in parts["whole"].items() if name in (*list(OURS)[:2], *list(PEERS)[2:])}
        ),
        "verdict": verdict(tests | {"NRSur7dq2: two spins": two_spin}),
        "versions": f"Made with pnr-pe {pnr_pe.__version__} and LALSimulation {lalsimulation.__version__}.",
    }
    rewrite(ROOT / "docs" / "accuracy.md", blocks)
    matplotlib.rcdefaults()  # importing gwpy changes them
    save(figures.by_simulation(runs, bam), "simulations")
    save(figures.cumulative(two_spin), "surrogate")
    save(figures.physical_features(runs), "features")


if __name__ == "__main__":
    main()
