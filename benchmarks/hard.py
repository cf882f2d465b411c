"""The whole command on one core, for each injection of a campaign of signals that trouble a sampler.

PNR_PE_HARD names the folder that `scripts/hard_signals.py write` made.
"""

import os
import sys
from pathlib import Path

import numpy as np

from pnr_pe.pipeline.data.plan import make_plan

from .common import EVENTS, command, header, load, row, stock_call


def hard() -> None:
    ini = Path(os.environ.get("PNR_PE_HARD", "")) / "hard.ini"
    event = EVENTS["GW150914"]
    if not ini.is_file():
        sys.exit(f"{ini} is missing. Set PNR_PE_HARD to the folder that holds hard.ini.")
    numbers = make_plan(load(ini).args).numbers
    load(event)
    posterior = command(event, "--cores", "1").result  # compiles too, if that has not been done
    header("Injection", "SNR", "Processor seconds", "In stock calls of GW150914", "ln B")
    costs = []
    for number in numbers:
        run = command(ini, "--injection", str(number), "--cores", "1")
        costs.append((run.processor_seconds, run.processor_seconds / stock_call(event, posterior)))
        snr = np.linalg.norm(
            [ifo["optimal_SNR"] for ifo in run.result.meta_data["likelihood"]["interferometers"].values()]
        )
        row(number, f"{snr:.0f}", f"{costs[-1][0]:.1f}", f"{costs[-1][1]:,.0f}", f"{run.result.log_bayes_factor:.2f}")
    for name, (seconds, calls) in {"Median": np.median(costs, axis=0), "Worst": np.max(costs, axis=0)}.items():
        row(name, "", f"{seconds:.1f}", f"{calls:,.0f}", "")
