"""Run by peer.py in cogwheel's venv: time its marginalised likelihood and, if asked, a whole analysis."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from cogwheel import data, posterior, sampling

folder, start = Path(sys.argv[1]), time.perf_counter()
given = np.load(folder / "data.npz")
trigger = float(given["trigger"])
event = data.EventData(
    "GW150914",
    given["frequencies"],
    given["strain"],
    given["whitening"],
    "HL",
    trigger,
    trigger - float(given["start"]),
)
model = posterior.Posterior.from_event(event, 31.0, "IMRPhenomXP", "IntrinsicLVCPrior")
set_up = time.perf_counter() - start

# Near the peak, where a sampler spends its calls.
rng, best, passes = np.random.default_rng(0), model.likelihood.par_dic_0, []
in_plane = ("s1x_n", "s1y_n", "s2x_n", "s2y_n")
for _ in range(41):
    point = (
        best | dict(zip(in_plane, rng.uniform(-0.3, 0.3, 4), strict=True)) | {"iota": np.arccos(rng.uniform(-1, -0.7))}
    )
    start = time.perf_counter()
    model.likelihood.lnlike(point)
    passes.append(time.perf_counter() - start)
times = {"call": float(np.mean(passes[1:]))}  # the first compiles

if "whole" in sys.argv:
    start = time.perf_counter()
    sampling.Nautilus(model, run_kwargs={"n_live": 1000, "n_eff": 3000}).run(folder / "run")
    times["run"] = set_up + time.perf_counter() - start
(folder / "times.json").write_text(json.dumps(times))
