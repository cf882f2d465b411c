"""Write what commit f95f393 stores and offers, into the folder 0.1.0 beside this script.

    PYTHONPATH=CHECKOUT_OF_f95f393 python tests/promises/write_f95f393.py

The sampler's batches are made smaller than usual, to keep the archive small.
"""

import shutil
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import bilby
import surface
from fixture_writing import QUIETLY, STUDY, fingerprint_of_dump, pack, write_data_dump, write_inputs, write_json

from pnr_pe import arguments
from pnr_pe.cli import main as pnr_pe
from pnr_pe.inference import searches
from pnr_pe.pipeline import keys, workers
from pnr_pe.sampling import tempering

HERE = Path(__file__).resolve().parent / "0.1.0"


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


def main():
    STUDY.mkdir()
    with chdir(STUDY), patch("secrets.randbelow", return_value=41):
        write_inputs()
        write_runs()
        analysis = write_data_dump("adopted.ini", "cluster")
        fingerprint = fingerprint_of_dump("cluster")
        result = bilby.read_in_result("finished/one_result.hdf5")
        pack(HERE)
    shutil.rmtree(STUDY)
    write_json(HERE / "signatures.json", surface.signatures())
    write_json(HERE / "flags.json", surface.flags())
    write_json(
        HERE / "facts.json",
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
