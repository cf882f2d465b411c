"""Whole commands with time-domain models and with source functions of the user's own. Each is timed once."""

import math
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import bilby
from scipy.stats import gaussian_kde

from pnr_pe.inference.preparation.splitting import Physics
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.config.ini import Ini
from pnr_pe.pipeline.running import single
from pnr_pe.results.details import RunDetails

from .common import DATA, EVENTS, HERE, Timed, command, compared_with, header, row, stock_call
from .runs import with_settings

_TIGER = "dchi_minus2 dchi_minus1 dchi_0 dchi_1 dchi_2 dchi_4 dchi_5l dchi_6 dchi_6l dchi_7"
_TIGER += " db_1 db_2 db_3 db_4 dc_1 dc_2 dc_4 dc_l"
GW150914 = EVENTS["GW150914"]
SOURCE = "frequency-domain-source-model"


class Case(NamedTuple):
    """An ini with some keys changed, and with further entries of its prior. General relativity has the first at 0."""

    changes: Mapping[str, str]
    further: Mapping[str, str] = {}
    ini: Path = GW150914


def _from_bilby_tgr(test: str, conversion: str, generation: str) -> dict[str, str]:
    return {
        SOURCE: f"bilby_tgr.{test}.source.lal_binary_black_hole",
        "conversion-function": f"bilby_tgr.{test}.conversion.{conversion}",
        "generation-function": f"bilby_tgr.{test}.conversion.{generation}",
        "default-prior": f"bilby_tgr.{test}.prior.BBHPriorDict",
    }


CASES = {
    "IMRPhenomTPHM": Case({"waveform-approximant": "IMRPhenomTPHM"}),
    "NRSur7dq2": Case({}, ini=HERE / "configs" / "surrogate.ini"),
    "dephased": Case(
        {SOURCE: "benchmarks.sources.dephased", "waveform-approximant": "PhenomPNR"}, {"beta": "Uniform(-3, 3)"}
    ),
    "neutron_stars": Case({}, ini=HERE / "configs" / "neutron_stars.ini"),
    # These need pyseobnr or bilby_tgr.
    "SEOBNRv5PHM": Case({"waveform-approximant": "SEOBNRv5PHM", SOURCE: "gwsignal_binary_black_hole"}),
    "tiger": Case(
        {SOURCE: "bilby_tgr.tiger.source.lal_binary_black_hole_TIGER_PhenomX"},
        {"dchi_3": "Uniform(-2, 2)"} | dict.fromkeys(_TIGER.split(), "0"),
    ),
    "mdr": Case(
        _from_bilby_tgr("mdr", "convert_to_lal_binary_black_hole_parameters", "generate_all_bbh_parameters"),
        {"A_eff": "Uniform(-1e-19, 1e-19)", "alpha": "0"},
    ),
    "siqm": Case(
        _from_bilby_tgr("siqm", "convert_to_lal_siqm_parameters", "generate_all_siqm_parameters")
        | {"waveform-approximant": "IMRPhenomPv2"},  # IMRPhenomXP ignores the quadrupole moments
        {"dQuadMonS": "Uniform(-100, 100)", "dQuadMonA": "0"},
    ),
}
DEFAULT = "IMRPhenomTPHM NRSur7dq2 dephased neutron_stars"


def any_model() -> None:
    """PNR_PE_RUNS lists other keys of CASES."""
    os.environ["LAL_DATA_PATH"] = str(DATA / "nr")
    costs = "Seconds", "In stock calls", "GB", "Points", "Reweighting keeps"
    checks = "ln L from bilby's", "ln B", "Reference's ln B", "Largest gap at its 5, 50, 95% points"
    header("Case", *costs, *checks, "ln B of relativity, by Savage-Dickey", "Diagnostics")
    for name in os.environ.get("PNR_PE_RUNS", DEFAULT).split():
        with tempfile.TemporaryDirectory() as folder:
            ini = _written(CASES[name], Path(folder, name))
            _show(name, ini, command(ini, "--model", "ini"))


def _show(name: str, ini: Path, timed: Timed) -> None:
    result = timed.result
    found = timed.diagnostics
    is_event = CASES[name].ini == GW150914
    reference = GW150914.with_name("tphm_reference.json") if name == "IMRPhenomTPHM" else None
    row(
        name, f"{timed.seconds:.0f}", f"{timed.seconds / stock_call(GW150914, result):,.0f}" if is_event else "",
        f"{timed.gigabytes:.2f}", f"{found['likelihood_calls']:,}", f"{found['exact_check_efficiency']:.1%}",
        f"{_error_of_stored(ini, result):.0e}", f"{result.log_bayes_factor:.2f} ± {result.log_evidence_err:.2f}",
        *compared_with(reference, result), _nested(CASES[name], result),
        ", ".join(each.code for each in RunDetails.of(result.meta_data).diagnostics),
    )  # fmt: skip


def _written(case: Case, folder: Path) -> Path:
    if not case.further:
        return with_settings(case.ini, case.changes, folder)
    ini = with_settings(case.ini, {**case.changes, "prior-file": "further.prior"}, folder)
    usual = case.ini.with_name(Ini(case.ini).get("prior-file")).read_text(encoding="utf-8")
    further = "".join(f"{key} = {prior}\n" for key, prior in case.further.items())
    (folder / "further.prior").write_text(usual + further, encoding="utf-8")
    return ini


def _error_of_stored(ini: Path, result: Any) -> float:
    """The largest difference of a sample's ln L from that of bilby's likelihood."""
    problem = single.check(settings.load(ini))[0].problem
    generator = Physics(problem.interferometers, **problem.waveform()).generator()
    likelihood = bilby.gw.GravitationalWaveTransient(
        problem.interferometers,
        generator,
        reference_frame=problem.reference_frame,
        time_reference=problem.time_reference,
    )
    rows = result.posterior.head(40)
    points = rows[[*result.search_parameter_keys, *result.fixed_parameter_keys]].to_dict("records")
    return abs(rows["log_likelihood"] - list(map(likelihood.log_likelihood_ratio, points))).max()


def _nested(case: Case, result: Any) -> str:
    if not case.further:
        return ""
    key = next(iter(case.further))
    density = gaussian_kde(result.posterior[key], bw_method=0.1)(0.0)[0]
    return f"{result.log_bayes_factor + math.log(density / result.priors[key].prob(0.0)):.2f}"
