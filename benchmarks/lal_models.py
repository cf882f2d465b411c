"""Whole commands with LAL's models. Each takes minutes, so it is timed once."""

import os
import tempfile
from pathlib import Path

from pnr_pe.inference.compiling.ahead import compile_ahead
from pnr_pe.waveforms.models import compiled_part

from .common import DATA, command, compared_with, header, row, stock_call
from .runs import with_settings

RUNS = "GW150914:IMRPhenomXP GW190412:IMRPhenomXPHM GW190412:GWTC-4 GW190412:IMRPhenomXPNR"
GWTC_4 = "IMRPhenomXPHM", {"PhenomXHMReleaseVersion": 122022, "PhenomXPFinalSpinMod": 2, "PhenomXPrecVersion": 320}


def lal_models() -> None:
    """PNR_PE_RUNS lists other runs, as EVENT:MODEL. The model GWTC-4 is IMRPhenomXPHM with that catalogue's options."""
    for model in "IMRPhenomXP", "IMRPhenomXPHM":
        compile_ahead(compiled_part(model), None)
    costs = "Seconds", "In stock calls", "GB", "Points", "Reweighting keeps"
    header("Event", "Model", *costs, "ln B", "Reference's ln B", "Largest gap at its 5, 50, 95% points")
    for run in os.environ.get("PNR_PE_RUNS", RUNS).split():
        event, name = run.split(":")
        ini = DATA / "events" / event / "stock.ini"
        model, options = GWTC_4 if name == "GWTC-4" else (name, {})
        with tempfile.TemporaryDirectory() as folder:
            changes = {"waveform-arguments-dict": repr(options)} if options else {}
            timed = command(with_settings(ini, changes, Path(folder, "changed")), "--model", model)
        result = timed.result
        found = timed.diagnostics
        compared = compared_with(ini.with_name("xphm_reference.json") if name == "IMRPhenomXPHM" else None, result)
        row(
            event, name, f"{timed.seconds:.0f}", f"{timed.seconds / stock_call(ini, result):,.0f}",
            f"{timed.gigabytes:.2f}", f"{found['likelihood_calls']:,}", f"{found['exact_check_efficiency']:.1%}",
            f"{result.log_bayes_factor:.2f} ± {result.log_evidence_err:.2f}", *compared,
        )  # fmt: skip
