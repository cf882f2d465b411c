"""Write what commit d87b2d3 stores and offers, into the folder d87b2d3 beside this script.

    PYTHONPATH=CHECKOUT_OF_d87b2d3 python tests/promises/write_d87b2d3.py

The sampler's batches are made smaller than usual, to keep the archive small.
"""

import shutil
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import bilby
import healpy
import numpy as np
import surface
from bilby.gw.detector.calibration import write_calibration_file
from fixture_writing import (
    COMMON,
    ONE,
    PRIOR,
    QUIETLY,
    STUDY,
    fingerprint_of_dump,
    pack,
    write_data_dump,
    write_inputs,
    write_json,
)

from pnr_pe.cli import main as pnr_pe
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.running import folder, single, workers
from pnr_pe.sampling import tempering

HERE = Path(__file__).resolve().parent / "d87b2d3"
SKY_MAP = """\
sky = HealPixMapPriorDist(hp_file='map.fits')
ra = HealPixPrior(dist=sky, name='ra')
dec = HealPixPrior(dist=sky, name='dec')
"""
CURVES = """\
calibration-marginalization = True
calibration-lookup-table = {H1: curves.h5, L1: curves.h5}
number-of-response-curves = 2
"""


def stopping(within, batches):
    """Press Ctrl-C once so many batches have been saved in a folder that has this text in its path."""
    save = tempering.save_batch

    def save_and_stop(place, index, batch):
        if within in str(place) and index == batches:
            raise KeyboardInterrupt
        save(place, index, batch)

    return patch.object(tempering, "save_batch", save_and_stop)


def write_runs():
    assert pnr_pe(["run", "one.ini", "--outdir", "finished", *QUIETLY]) == 0
    result = bilby.read_in_result("finished/one_result.hdf5")
    for kind in "json", "pickle":
        shutil.copytree("finished", f"finished_{kind}", ignore=shutil.ignore_patterns("*.hdf5"))
        folder.save(result, Path(f"finished_{kind}/one_result.{kind}"))
    small = patch.multiple(tempering, FITTING_SIZE=120, SMALLEST_BATCH=300, LARGEST_BATCH=640, LARGEST_SEARCH=500)
    with small, stopping("stopped", batches=4):
        assert pnr_pe(["run", "one.ini", "--outdir", "stopped", *QUIETLY]) == 130
    in_this_process = patch.object(workers, "run_each", lambda work, tasks, _: ((task, work(task)) for task in tasks))
    with small, in_this_process, stopping("many_0001", batches=1):
        assert pnr_pe(["campaign", "many.ini", "--outdir", "campaign", *QUIETLY]) == 130


def write_unusual_inputs():
    """A sky map and calibration curves each put further code of ours in a data dump."""
    healpy.write_map("map.fits", np.arange(1.0, 13), dtype=float)
    frequencies = np.geomspace(10, 600, 30)
    write_calibration_file(
        "curves.h5", frequencies, np.outer([1.05, 0.95 + 0.02j], np.ones(30)), correction_type="data"
    )
    lines = [line for line in PRIOR.splitlines(keepends=True) if not line.startswith(("ra ", "dec "))]
    Path("unusual.prior").write_text("".join(lines) + SKY_MAP)
    Path("unusual.ini").write_text(COMMON + ONE.replace("one.prior", "unusual.prior") + CURVES + "pn-spin-order = 3\n")
    assert pnr_pe(["adopt", "unusual.ini", "-o", "unusual_adopted.ini"]) == 0


def fingerprint_with(model):
    config = settings.load(Path("one.ini"), model=model)
    return single.check(config, None, Path("finished"))[0].problem.fingerprint


def main():
    HERE.mkdir(exist_ok=True)
    STUDY.mkdir()
    with chdir(STUDY), patch("secrets.randbelow", return_value=41):
        write_inputs()
        write_unusual_inputs()
        analysis = write_data_dump("adopted.ini", "cluster")
        write_data_dump("unusual_adopted.ini", "unusual")
        write_runs()
        result = bilby.read_in_result("finished/one_result.hdf5")
        facts = {
            "columns": list(result.posterior),
            "rows": len(result.posterior),
            "log_bayes_factor": result.log_bayes_factor,
            "analysis_job": analysis,
            "dump_fingerprint": fingerprint_of_dump("cluster"),
            "unusual_fingerprint": fingerprint_of_dump("unusual"),
            "model_fingerprints": {model: fingerprint_with(model) for model in ("PhenomPNRHM", "IMRPhenomXPHM")},
            "arithmetic": surface.arithmetic(),
        }
        pack(HERE)
    shutil.rmtree(STUDY)
    write_json(HERE / "facts.json", facts)
    write_json(HERE / "signatures.json", surface.signatures([*surface.PUBLIC_MODULES, "pnr_pe.plugins.gwsignal"]))
    write_json(HERE / "flags.json", surface.flags())


if __name__ == "__main__":
    main()
