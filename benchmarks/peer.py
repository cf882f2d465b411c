"""cogwheel on GW150914's conditioned data. It is GPL, so it runs in a venv of its own and nothing here imports it."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from .common import EVENTS, HERE, analyse, header, problem_of, row, stock_call


def _python() -> Path:
    """The peer's interpreter, installed on first use."""
    venv = Path(os.environ.get("COGWHEEL_VENV", HERE.parent / ".venv-cogwheel"))
    if not venv.exists():
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    subprocess.run([venv / "bin" / "pip", "install", "--quiet", "cogwheel-pe"], check=True)
    return venv / "bin" / "python"


def _compare(whole: bool) -> None:
    problem = problem_of(EVENTS["GW150914"])
    ours, detectors = analyse(EVENTS["GW150914"], cores=1), problem.interferometers
    call, trigger = stock_call(EVENTS["GW150914"], ours), float(problem.priors["H1_time"].rescale(0.5))
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            Path(folder) / "data.npz",
            frequencies=detectors.frequency_array,
            strain=[ifo.frequency_domain_strain for ifo in detectors],
            whitening=[ifo.frequency_mask / ifo.amplitude_spectral_density_array for ifo in detectors],
            trigger=trigger,
            start=detectors.start_time,
        )
        subprocess.run([_python(), HERE / "peer_job.py", folder, *["whole"] * whole], check=True, stdout=sys.stderr)
        theirs = json.loads((Path(folder) / "times.json").read_text())
    found = ours.meta_data["pnr_pe"]["diagnostics"]
    figures = {"One marginalised call": (theirs["call"], found["sampling_seconds"] / found["likelihood_calls"])}
    if whole:
        figures["Whole analysis"] = theirs["run"], ours.sampling_time
    header("On one core, in stock calls", "cogwheel", "pnr-pe", "Ratio")
    for name, (peer, own) in figures.items():
        row(name, f"{peer / call:,.3g}", f"{own / call:,.3g}", f"{peer / own:,.0f}×")


def cogwheel_call() -> None:
    _compare(whole=False)


def cogwheel_run() -> None:
    _compare(whole=True)
