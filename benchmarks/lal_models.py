"""Whole commands with LAL's models. Each takes minutes, so it is timed once."""

import os

from .common import DATA, command, compared_with, header, row, stock_call

RUNS = "GW190412:IMRPhenomXPHM GW190814:IMRPhenomXPHM GW190412:IMRPhenomXO4a GW190412:IMRPhenomXPNR"


def lal_models() -> None:
    """PNR_PE_RUNS lists other runs, as EVENT:MODEL."""
    command(DATA / "events" / "GW150914" / "stock.ini", "--model", "PhenomPNRHM")  # compiles the warm start
    costs = "Seconds", "In stock calls", "GB", "Points", "Reweighting keeps"
    header("Event", "Model", *costs, "ln B", "Reference's ln B", "Largest gap at its 5, 50, 95% points")
    for run in os.environ.get("PNR_PE_RUNS", RUNS).split():
        event, model = run.split(":")
        timed = command(ini := DATA / "events" / event / "stock.ini", "--model", model)
        result = timed.result
        found = timed.diagnostics
        compared = compared_with(ini.with_name("xphm_reference.json") if model == "IMRPhenomXPHM" else None, result)
        row(
            event, model, f"{timed.seconds:.0f}", f"{timed.seconds / stock_call(ini, result):,.0f}",
            f"{timed.gigabytes:.2f}", f"{found['likelihood_calls']:,}", f"{found['exact_check_efficiency']:.1%}",
            f"{result.log_bayes_factor:.2f} ± {result.log_evidence_err:.2f}", *compared,
        )  # fmt: skip
