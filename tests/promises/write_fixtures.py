"""Write what release 0.1.0 (commit f95f393) stores and offers, into the folder 0.1.0 beside this script.

    PYTHONPATH=CHECKOUT_OF_f95f393 python tests/promises/write_fixtures.py

Never write them again with later code: they stand for files that users already have. A later release gets a folder
of its own. All the data is simulated. The sampler's batches are made smaller than usual, to keep the archive small.
"""

import json
import os
import pickle
import shlex
import shutil
import sys
import tarfile
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import bilby
import surface
from bilby_pipe import data_generation
from bilby_pipe import main as submission

from pnr_pe import arguments
from pnr_pe.cli import main as pnr_pe
from pnr_pe.inference import searches
from pnr_pe.pipeline import keys, workers
from pnr_pe.sampling import tempering

HERE = Path(__file__).resolve().parent / "0.1.0"
STUDY = Path("/tmp/study")  # stored settings hold absolute paths, so these must say nothing of the machine
QUIETLY = "--cores", "1", "--no-report"

COMMON = """\
detectors = [H1, L1]
gaussian-noise = True
injection = True
trigger-time = 1400000000
duration = 4
sampling-frequency = 512
minimum-frequency = 20
maximum-frequency = 160
reference-frequency = 20
waveform-approximant = IMRPhenomXP
injection-waveform-approximant = PhenomPNR
sampler = pnr_importance
sampler-kwargs = {n_effective: 100}
"""
PRIOR = """\
chirp_mass = bilby.gw.prior.UniformInComponentsChirpMass(minimum=35, maximum=50)
mass_ratio = bilby.gw.prior.UniformInComponentsMassRatio(minimum=0.25, maximum=1)
a_1 = Uniform(minimum=0, maximum=0.8)
a_2 = Uniform(minimum=0, maximum=0.8)
tilt_1 = Sine()
tilt_2 = Sine()
phi_12 = Uniform(minimum=0, maximum=2 * np.pi, boundary='periodic')
phi_jl = Uniform(minimum=0, maximum=2 * np.pi, boundary='periodic')
luminosity_distance = PowerLaw(alpha=2, minimum=1000, maximum=8000)
theta_jn = Sine()
psi = Uniform(minimum=0, maximum=np.pi, boundary='periodic')
phase = Uniform(minimum=0, maximum=2 * np.pi, boundary='periodic')
ra = Uniform(minimum=0, maximum=2 * np.pi, boundary='periodic')
dec = Cosine()
"""
ONE = """\
label = one
accounting = a.b.c
psd-dict = {H1: psd.txt, L1: psd.txt}
prior-file = one.prior
injection-dict = {
  chirp_mass: 42, mass_ratio: 0.6, a_1: 0.6, tilt_1: 1.3, a_2: 0.2, tilt_2: 2.0, phi_12: 1.0, phi_jl: 2.0,
  luminosity_distance: 2200, theta_jn: 0.6, psi: 0.8, phase: 1.3, ra: 2.0, dec: 0.6, geocent_time: 1400000000.01,
}
"""
# It names no file, so its results are known by their stamp of the settings in whichever folder they lie.
MANY = "label = many\nn-simulation = 2\nprior-dict = {\n" + PRIOR.replace("\n", ",\n") + "}\n"


def write_inputs():
    Path("psd.txt").write_text("".join(f"{f} 5e-47\n" for f in range(8, 257, 8)))  # flat, so interpolation is exact
    Path("one.prior").write_text(PRIOR)
    Path("one.ini").write_text(COMMON + ONE)  # with no seeds: only the record knows them
    Path("many.ini").write_text(COMMON + MANY)
    assert pnr_pe(["adopt", "one.ini", "-o", "adopted.ini"]) == 0


def stopping(after):
    """Press Ctrl-C once a batch has been saved whose folder has this text in its path."""
    save = tempering.save_batch

    def save_and_stop(folder, index, batch):
        save(folder, index, batch)
        if after in str(folder):
            raise KeyboardInterrupt

    return patch.object(tempering, "save_batch", save_and_stop)


def write_runs():
    assert pnr_pe(["run", "one.ini", "--outdir", "finished", *QUIETLY]) == 0
    small = patch.multiple(tempering, FITTING_SIZE=120, SMALLEST_BATCH=300, LARGEST_BATCH=640, LARGEST_SEARCH=500)
    with small, patch.object(searches, "GATHERED", 2.0), stopping("search_2"):
        assert pnr_pe(["run", "one.ini", "--outdir", "stopped", *QUIETLY]) == 130
    in_this_process = patch.object(workers, "run_each", lambda work, tasks, _: ((task, work(task)) for task in tasks))
    with small, in_this_process, stopping("many_0001"):
        assert pnr_pe(["campaign", "many.ini", "--outdir", "campaign", *QUIETLY]) == 130


def write_data_dump():
    """Run the first job of a cluster's, and keep what the second one needs."""
    with patch.object(sys, "argv", ["bilby_pipe", "adopted.ini", "--outdir", "cluster"]):
        submission.main()
    lines = Path("cluster/submit/bash_one.sh").read_text().splitlines()
    generation, analysis = (
        next(
            shlex.split(line.split(" 2>")[0])[1:]
            for line in lines
            if f"bilby_pipe_{job} " in line and "echo" not in line
        )
        for job in ("generation", "analysis")
    )
    with patch.object(sys, "argv", ["bilby_pipe_generation", *generation]):
        data_generation.main()
    (dump,) = Path("cluster/data").glob("*.pickle")
    for path in sorted(Path("cluster").rglob("*"), reverse=True):
        if path.is_file() and path not in (dump, Path(analysis[0])):
            path.unlink()
    return analysis, pickle.loads(dump.read_bytes()).problem.fingerprint


def anonymous(member):
    if Path(member.name).name == ".lock":
        return None
    member.uid, member.gid, member.uname, member.gname, member.mtime = 0, 0, "", "", 0
    return member


def write_json(name, content):
    """With a line for each entry."""
    entries = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    (HERE / f"{name}.json").write_text(f"{{\n{entries}\n}}\n")


def main():
    STUDY.mkdir()
    with chdir(STUDY), patch("secrets.randbelow", return_value=41):
        write_inputs()
        write_runs()
        analysis, fingerprint = write_data_dump()
        result = bilby.read_in_result("finished/one_result.hdf5")
        with tarfile.open(HERE / "study.tar.xz", "w:xz") as archive:
            for name in sorted(os.listdir()):
                archive.add(name, filter=anonymous)
    shutil.rmtree(STUDY)
    write_json("signatures", surface.signatures())
    write_json("flags", surface.flags())
    write_json(
        "facts",
        {
            "ini_keys": sorted(keys.options()),
            "retired_ini_keys": sorted(keys._RETIRED | keys._RENAMED),
            "waveform_arguments": sorted(arguments._KNOWN),
            "columns": list(result.posterior),
            "rows": len(result.posterior),
            "log_bayes_factor": result.log_bayes_factor,
            "analysis_job": analysis,
            "dump_fingerprint": fingerprint,
            "arithmetic": surface.arithmetic(),
        },
    )


if __name__ == "__main__":
    main()
