"""Many events in one command: the time that the catalogue takes, and the memory as their number grows."""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from .common import DATA, EVENTS, HERE, MODEL, changed_text, command, header, load, row, stock_call

ROUNDS = 3
COUNTS = (20, 200)
# GW150914 with one mass and no spin to find, so that a run is as cheap as can be.
CHEAP = {"chirp_mass": "Uniform(30.4, 30.6)", "mass_ratio": 0.85}
CHEAP |= dict.fromkeys(("a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl"), 0)


def _run(inis: list[Path], outdir: Path) -> list[str]:
    return [sys.executable, "-m", "pnr_pe.cli", "run", *map(str, inis), "--model", MODEL, "--outdir", str(outdir)]


def events() -> None:
    load(unit := EVENTS["GW150914"])
    if not (inis := sorted(DATA.glob("catalogue/*/stock.ini"))):
        sys.exit(f"{DATA} has no catalogue/*/stock.ini. Set PNR_PE_DATA to the folder that holds catalogue/.")
    posterior = command(unit).result  # compiles too, if that has not been done
    environment = {key: value for key, value in os.environ.items() if key != "OMP_NUM_THREADS"}
    header("Events", "Seconds", "Processor seconds", "Stock call (ms)", "In stock calls of GW150914", "Slowest event")
    for _ in range(ROUNDS):
        before = stock_call(unit, posterior)
        with tempfile.TemporaryDirectory() as folder:
            words = [sys.executable, str(HERE / "stopwatch.py"), *_run(inis, Path(folder))]
            done = subprocess.run(words, capture_output=True, text=True, env=environment)
            if done.returncode:
                sys.exit(done.stderr)
            slowest = pd.read_csv(Path(folder) / "events.csv").nlargest(1, "seconds").iloc[0]
        (seconds, processor, _) = map(float, done.stdout.split())
        call = np.mean([before, stock_call(unit, posterior)])
        row(
            len(inis), f"{seconds:.1f}", f"{processor:.1f}", f"{call * 1e3:.2f}", f"{seconds / call:,.0f}",
            f"{slowest['label']}, {slowest['seconds']:.0f} s",
        )  # fmt: skip


def _cheap_inis(folder: Path, count: int) -> list[Path]:
    source = EVENTS["GW150914"]
    prior = Path(load(source).args.prior_file)
    for neighbour in set(source.parent.iterdir()) - {source, prior}:
        (folder / neighbour.name).symlink_to(neighbour.resolve())
    lines = [line for line in prior.read_text().splitlines() if line.partition("=")[0].strip() not in CHEAP]
    (folder / prior.name).write_text("\n".join([*lines, *(f"{key} = {value}" for key, value in CHEAP.items())]))
    inis = [folder / f"{number}.ini" for number in range(count)]
    for number, ini in enumerate(inis, start=1):
        changes = {"label": f"run{number}", "sampling-seed": str(number), "sampler-kwargs": "{n_effective: 100}"}
        ini.write_text(changed_text(source, changes))
    return inis


def _peak(pid: int | str) -> float:
    """In megabytes, so far."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 / 1e6


def _descendants(pid: int | str) -> list[str]:
    children = " ".join(path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")).split()
    return children + [each for child in children for each in _descendants(child)]


def events_memory() -> None:
    load(EVENTS["GW150914"])
    command(EVENTS["GW150914"])  # compiling takes more memory than a run
    header("Runs", "The command (MB)", "The largest worker (MB)")
    for count in COUNTS:
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
            words = _run(_cheap_inis(Path(folder), count), Path(folder) / "out")
            process = subprocess.Popen(words, stdout=log, stderr=log)
            own = 0.0
            worker = 0.0
            while process.poll() is None:
                with suppress(OSError, IndexError):  # a process has just ended
                    own = _peak(process.pid)
                    worker = max([worker, *map(_peak, _descendants(process.pid))])
                time.sleep(0.05)
            if process.returncode:
                log.seek(0)
                sys.exit(log.read())
        row(count, f"{own:.0f}", f"{worker:.0f}")
