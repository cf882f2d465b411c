"""A small P-P test: the shipped one, with its seeds, cut down to fewer injections and samples."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pnr_pe.cli import main
from pnr_pe.report.summary import credible_levels, p_values

pytestmark = pytest.mark.slow

CONFIGS = Path(__file__).parents[3] / "configs"
INJECTIONS = 20


def test_true_values_fall_evenly_within_their_posteriors(tmp_path):
    text = (CONFIGS / "pp_test.ini").read_text()
    text = text.replace("n-simulation = 100", f"n-simulation = {INJECTIONS}").replace(": 1000}", ": 200}")
    (tmp_path / "pp_test.ini").write_text(text)
    shutil.copy(CONFIGS / "pp_test.prior", tmp_path)
    assert main(["campaign", str(tmp_path / "pp_test.ini"), "--outdir", str(tmp_path / "out"), "--cores", "1"]) == 0

    table = pd.read_csv(tmp_path / "out" / "pp_test_summary.csv")
    found = p_values(credible_levels(table))
    assert len(table) == INJECTIONS and len(found.each) == 17
    assert min(found.combined, found.each["chi_perp"], found.each["chi_eff"]) > 0.01
    # The prior would pass all of that too.
    loud = table[table["injected_snr"] > 10]
    assert np.median(loud["dec_upper"] - loud["dec_lower"]) < 0.5
    assert np.corrcoef(loud["chirp_mass_median"], loud["chirp_mass_true"])[0, 1] > 0.9
