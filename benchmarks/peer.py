"""cogwheel on our conditioned data. It is GPL, so it runs in a venv of its own and nothing here imports it."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from pnr_pe.parallel.threads import count_cores

from .common import EVENTS, HERE, POINTS, analyse, command, header, problem_of, row, stock_call

LIMIT = 7200.0  # seconds of sampling, after which cogwheel stops. COGWHEEL_SECONDS gives another


def _python() -> Path:
    """The peer's interpreter, installed on first use."""
    venv = Path(os.environ.get("COGWHEEL_VENV", HERE.parent / ".venv-cogwheel"))
    if not venv.exists():
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    subprocess.run([venv / "bin" / "pip", "install", "--quiet", "cogwheel-pe"], check=True)
    return venv / "bin" / "python"


def _ask(event: str, model: str, folder: Path, **more: Any) -> dict[str, Any]:
    """What peer_job.py finds for an event's data and mass prior."""
    problem = problem_of(EVENTS[event])
    detectors = problem.interferometers
    priors = problem.priors
    np.savez(
        folder / "data.npz",
        frequencies=detectors.frequency_array,
        strain=[ifo.frequency_domain_strain for ifo in detectors],
        whitening=[ifo.frequency_mask / ifo.amplitude_spectral_density_array for ifo in detectors],
    )
    asked = {
        "event": event,
        "model": model,
        "trigger": float(priors["H1_time"].rescale(0.5)),
        "start": float(detectors.start_time),
        "chirp_masses": [priors["chirp_mass"].minimum, priors["chirp_mass"].maximum],
        "least_mass_ratio": priors["mass_ratio"].minimum,
        "reference_frequency": problem.waveform_arguments["reference_frequency"],
    }
    (folder / "asked.json").write_text(json.dumps(asked | more))
    subprocess.run([_python(), HERE / "peer_job.py", folder], check=True, stdout=sys.stderr)
    return json.loads((folder / "found.json").read_text())


def cogwheel_call() -> None:
    ours = analyse(EVENTS["GW150914"], cores=1)
    with tempfile.TemporaryDirectory() as folder:
        peer = _ask("GW150914", "IMRPhenomXP", Path(folder))["seconds"]
    found = ours.meta_data["pnr_pe"]["diagnostics"]
    call = stock_call(EVENTS["GW150914"], ours)
    own = found["sampling_seconds"] / found["likelihood_calls"]
    header("On one core, in stock calls", "cogwheel", "pnr-pe", "Ratio")
    row("One marginalised call", f"{peer / call:,.3g}", f"{own / call:,.3g}", f"{peer / own:,.0f}×")


def _compare(ours: Any, theirs: dict[str, Any]) -> None:
    """The gap is the largest distance between the two cumulative distributions."""
    weights = theirs.pop("weights")
    header("Parameter", "cogwheel", "pnr-pe", "Gap")
    for key, values in theirs.items():
        order = np.argsort(values)
        own = np.sort(ours[key])
        gap = abs(np.cumsum(weights[order]) / weights.sum() - own.searchsorted(values[order]) / len(own)).max()
        points = np.quantile(values, POINTS, weights=weights, method="inverted_cdf"), np.quantile(own, POINTS)
        row(f"`{key}`", *(f"{middle:.4g} ({low:.4g} to {high:.4g})" for low, middle, high in points), f"{gap:.3f}")


def cogwheel_run() -> None:
    """Both codes with IMRPhenomXPHM on GW190412, each once and on all cores."""
    event = "GW190412"
    model = "IMRPhenomXPHM"
    limit = float(os.environ.get("COGWHEEL_SECONDS", LIMIT))
    command(EVENTS["GW150914"], "--model", "PhenomPNRHM")  # compiles the warm start
    ours = command(EVENTS[event], "--model", model)
    with tempfile.TemporaryDirectory() as folder:
        peer = _ask(event, model, Path(folder), cores=count_cores(None), limit=limit)
        with np.load(Path(folder) / "samples.npz") as stored:
            samples = dict(stored)
    call = stock_call(EVENTS[event], ours.result)
    found = ours.diagnostics
    label = "cogwheel" if peer["explored"] else "cogwheel, stopped while exploring"
    header("Code", "Seconds", "In stock calls", "Points", "Effective samples", "Seconds for each")
    for name, seconds, points, effective in (
        (label, peer["seconds"], peer["calls"], peer["effective"]),
        ("pnr-pe", ours.seconds, found["likelihood_calls"], found["effective_samples"]),
    ):
        counts = (f"{count:,.0f}" for count in (seconds, seconds / call, points, effective))
        row(name, *counts, f"{seconds / effective:.3g}")
    print()
    _compare(ours.result.posterior, samples)
