"""The cases, the stock likelihood that is their unit of time, and a whole command under the stopwatch."""

import json
import os
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import bilby
import numpy as np

from pnr_pe.likelihood.marginal import Marginal
from pnr_pe.parameters.split import ParameterSplit
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.config.ini import Ini
from pnr_pe.pipeline.running import single
from pnr_pe.waveforms.models import make_model

HERE = Path(__file__).parent
DATA = Path(os.environ.get("PNR_PE_DATA", HERE.parents[1] / "shared" / "data"))
EVENTS = {name: DATA / "events" / name / "stock.ini" for name in ("GW150914", "GW151226", "GW190412")}
CASES = EVENTS | {name: HERE / "configs" / f"{name}.ini" for name in ("long", "loud")}
MODEL = "PhenomPNR"  # what is timed unless a part names another, whichever model the ini has
ROUNDS = 5  # in which the things compared take turns, so that a slow spell of the machine falls on all alike
POINTS = (0.05, 0.5, 0.95)  # the quantiles at which posteriors are compared


class Timed(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float
    result: Any

    @property
    def diagnostics(self) -> dict[str, float]:
        return self.result.meta_data["pnr_pe"]["diagnostics"]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def per_call(function: Callable[[Any], object], inputs: Iterable[Any], repeats: int = 3) -> float:
    """Processor seconds for one of the inputs, as the median of a few passes over them."""
    items = list(inputs)
    passes = []
    for _ in range(repeats):
        start = time.process_time()
        for item in items:
            function(item)
        passes.append((time.process_time() - start) / len(items))
    return median(passes)


def load(ini: Path, sampler: str | None = None) -> settings.Config:
    if not ini.exists():
        sys.exit(f"{ini} is missing. Set PNR_PE_DATA to the folder that holds events/.")
    return settings.load(ini, sampler, MODEL)


def changed_text(ini: Path, changes: Mapping[str, str]) -> str:
    """An ini's text, with these keys set."""
    text = Ini(ini)
    for key, value in changes.items():
        text.set(key, value)
    return str(text)


def problem_of(ini: Path) -> Any:
    """The conditioned data and priors of an ini."""
    return single.check(load(ini))[0].problem


def marginal_of(ini: Path) -> Marginal:
    """The marginalised likelihood of an ini, on one core."""
    problem = problem_of(ini)
    split = ParameterSplit(
        problem.priors, make_model(problem.waveform_arguments), problem.reference_frame, problem.time_reference
    )
    return Marginal(problem.interferometers, split, problem.reference_frame, 1)


def analyse(ini: Path, *, cores: int | None = None, sampler: str | None = None, **changes: Any) -> Any:
    """The result of `pnr-pe run`, made in this process. `changes` replace keys of the ini, as `sampling_seed=2`."""
    config = load(ini, sampler)
    config = replace(config, args=Namespace(**vars(config.args) | changes))
    with tempfile.TemporaryDirectory() as folder:
        return single.run(config, Path(folder), cores=cores, progress=lambda *_: None)[0]


def stock_call(ini: Path, result: Any) -> float:
    """Seconds for one call of bilby's unmarginalised IMRPhenomXP likelihood on this data, at posterior samples."""
    problem = problem_of(ini)
    first = problem.interferometers[0]
    band = ("reference_frequency", "minimum_frequency", "maximum_frequency")
    generator = bilby.gw.waveform_generator.LALCBCWaveformGenerator(
        duration=first.duration,
        sampling_frequency=first.sampling_frequency,
        start_time=first.start_time,
        frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole,
        waveform_arguments={"waveform_approximant": "IMRPhenomXP"} | {k: problem.waveform_arguments[k] for k in band},
    )
    likelihood = bilby.gw.likelihood.GravitationalWaveTransient(
        problem.interferometers,
        generator,
        reference_frame=problem.reference_frame,
        time_reference=problem.time_reference,
    )
    points = result.posterior[result.search_parameter_keys].head(40).to_dict("records")
    return per_call(likelihood.log_likelihood_ratio, points)


def compared_with(path: Path | None, result: Any) -> list[str]:
    """Two cells: a reference's ln B, and the largest error in the share of samples below each of its POINTS."""
    if path is None or not path.exists():
        return ["", ""]
    reference = json.loads(path.read_text(encoding="utf-8"))
    below = [[np.mean(result.posterior[key] < x) for x in xs] for key, xs in reference["quantiles"].items()]
    gaps = abs(np.subtract(below, POINTS)).max(axis=0)
    return [f"{reference['log_bayes_factor']:.2f}", ", ".join(f"{gap:.3f}" for gap in gaps)]


def command(ini: Path, *flags: str, **variables: str) -> Timed:
    """`pnr-pe run`, from the start of the interpreter to its end, with its processor time and peak memory."""
    environment = {key: value for key, value in os.environ.items() if key != "OMP_NUM_THREADS"} | variables
    model = () if "--model" in flags else ("--model", MODEL)
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "pnr_pe.cli", "run", str(ini), "--outdir", folder, *model, *flags]
        watch = [sys.executable, str(HERE / "stopwatch.py")]
        done = subprocess.run(watch + words, capture_output=True, text=True, env=environment)
        if done.returncode:
            sys.exit(done.stderr)
        result = bilby.read_in_result(next(Path(folder).glob("*_result.hdf5")))
        return Timed._make((*map(float, done.stdout.split()), result))
