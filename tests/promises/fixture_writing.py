"""What the scripts that write the fixtures share: a user's inputs, and the packing of the folder.

Each script runs once, with the release that it names. Never write a fixture again with later code: it stands for files
that users already have. A later release gets a script and a folder of its own. All the data is simulated.
"""

import json
import os
import pickle
import shlex
import sys
import tarfile
from pathlib import Path
from unittest.mock import patch

from bilby_pipe import data_generation
from bilby_pipe import main as submission

from pnr_pe.cli import main as pnr_pe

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


def write_data_dump(ini, outdir):
    """Run the first job of a cluster's, and keep what the second one needs: its arguments are returned."""
    with patch.object(sys, "argv", ["bilby_pipe", ini, "--outdir", outdir]):
        submission.main()
    script = Path(outdir, "submit", "bash_one.sh")
    with patch.object(sys, "argv", ["bilby_pipe_generation", *arguments_of("generation", script)]):
        data_generation.main()
    analysis = arguments_of("analysis", script)
    for path in list(Path(outdir).rglob("*")):
        if path.is_file() and path not in (dump_in(outdir), Path(analysis[0])):
            path.unlink()
    return analysis


def arguments_of(job, script):
    line = next(line for line in script.read_text().splitlines() if f"bilby_pipe_{job} " in line and "echo" not in line)
    return shlex.split(line.split(" 2>")[0])[1:]


def dump_in(outdir):
    (dump,) = Path(outdir, "data").glob("*.pickle")
    return dump


def fingerprint_of_dump(outdir):
    return pickle.loads(dump_in(outdir).read_bytes()).problem.fingerprint


def anonymous(member):
    if Path(member.name).name == ".lock":
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def pack(folder):
    """The working folder, as study.tar.xz in `folder`."""
    with tarfile.open(folder / "study.tar.xz", "w:xz") as archive:
        for name in sorted(os.listdir()):
            archive.add(name, filter=anonymous)


def write_json(path, content):
    """With a line for each entry."""
    entries = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    path.write_text(f"{{\n{entries}\n}}\n")
