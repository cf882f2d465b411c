"""Run by peer.py in cogwheel's venv: time its marginalised likelihood, or a whole analysis."""

import json
import sys
import time
from cProfile import Profile
from pathlib import Path

import numpy as np
from cogwheel import data, posterior, sampling

folder = Path(sys.argv[1])
start = time.perf_counter()
given = np.load(folder / "data.npz")
asked = json.loads((folder / "asked.json").read_text())


class NoProfile(Profile):
    """cogwheel profiles each run, which would count against its time."""

    def enable(self, subcalls: bool = True, builtins: bool = True) -> None:
        pass


def make_posterior() -> posterior.Posterior:
    arrays = (given[key] for key in ("frequencies", "strain", "whitening"))
    event = data.EventData(asked["event"], *arrays, "HL", asked["trigger"], asked["trigger"] - asked["start"])
    return posterior.Posterior.from_event(
        event, np.mean(asked["chirp_masses"]), asked["model"], "IntrinsicLVCPrior",
        prior_kwargs={"q_min": asked["least_mass_ratio"]},
        ref_wf_finder_kwargs={"mchirp_range": tuple(asked["chirp_masses"]), "f_ref": asked["reference_frequency"]},
    )  # fmt: skip


def one_call(model: posterior.Posterior) -> dict[str, object]:
    """Near the peak, where a sampler spends its calls."""
    rng = np.random.default_rng(0)
    best = model.likelihood.par_dic_0
    passes = []
    for _ in range(41):
        in_plane = dict(zip(("s1x_n", "s1y_n", "s2x_n", "s2y_n"), rng.uniform(-0.3, 0.3, 4), strict=True))
        point = best | in_plane | {"iota": np.arccos(rng.uniform(-1, -0.7))}
        begun = time.perf_counter()
        model.likelihood.lnlike(point)
        passes.append(time.perf_counter() - begun)
    return {"seconds": float(np.mean(passes[1:]))}  # the first compiles


def whole_run(model: posterior.Posterior) -> dict[str, object]:
    sampling.Profile = NoProfile
    options = {"n_live": 1000, "n_eff": 3000, "pool": asked["cores"], "timeout": asked["limit"], "seed": 1}
    (run := sampling.Nautilus(model, run_kwargs=options)).run(folder / "run")
    seconds = time.perf_counter() - start
    rows = run.load_samples()
    sampler = run.sampler
    if sampler.pool_l:
        sampler.pool_l.pool.terminate()
    total = rows.m1 + rows.m2
    columns = {
        "chirp_mass": (rows.m1 * rows.m2) ** 0.6 / total**0.2,
        "mass_ratio": rows.m2 / rows.m1,
        "chi_eff": (rows.m1 * rows.s1z + rows.m2 * rows.s2z) / total,
        "chi_1_in_plane": np.hypot(rows.s1x_n, rows.s1y_n),
        "luminosity_distance": rows.d_luminosity,
    }
    np.savez(folder / "samples.npz", weights=rows.weights, **columns)
    progress = {"calls": int(sampler.n_like), "effective": float(sampler.n_eff), "explored": bool(sampler.explored)}
    return {"seconds": seconds, **progress}


found = (whole_run if "limit" in asked else one_call)(make_posterior())
(folder / "found.json").write_text(json.dumps(found))
