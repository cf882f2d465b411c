import io

import numpy as np
import pandas as pd
import pytest

from pnr_pe.cli import main
from pnr_pe.validation import mismatches, peers

ALIGNED = ["mass_1=60", "mass_2=15", "chi_1=0.5", "chi_2=0", "theta_jn=1"]
PRECESSING = {"mass_1": 70, "mass_2": 20, "a_1": 0.7, "tilt_1": 1.2, "a_2": 0, "tilt_2": 0, "phi_12": 0, "theta_jn": 1}


def printed(capsys, *words, status=0):
    assert main(["mismatch", *map(str, words)]) == status
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


def test_aligned_spins_have_no_mismatch_with_phenomd(capsys):
    row = printed(capsys, "IMRPhenomD", *ALIGNED).iloc[0]
    assert row["mass_1"] == 60
    assert (row[["aligned_mismatch", "precessing_mismatch", "snr_weighted_mismatch"]].abs() < 1e-6).all()


@pytest.mark.slow
def test_a_spreadsheets_table_and_an_asd_give_the_same_numbers(tmp_path, capsys):
    rows = pd.DataFrame([PRECESSING, PRECESSING | {"mass_2": 50.5}])
    rows.to_csv(tmp_path / "t.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    f = np.arange(10, 2049, 0.25)
    np.savetxt(tmp_path / "asd.txt", np.transpose([f, np.sqrt(peers.design_psd(f))]))
    table = printed(capsys, "IMRPhenomXP", "--table", tmp_path / "t.csv", "--psd", tmp_path / "asd.txt")
    expected = [mismatches(row, "IMRPhenomXP") for row in rows.to_dict("records")]
    np.testing.assert_allclose(table.iloc[:, -3:], expected, rtol=2e-3)


def test_a_binary_that_lal_refuses_leaves_empty_cells_and_status_1(tmp_path, capsys, caplog):
    pd.DataFrame([PRECESSING, PRECESSING | {"tilt_1": 0}]).to_csv(tmp_path / "t.csv", index=False)
    table = printed(capsys, "IMRPhenomD", "--table", tmp_path / "t.csv", status=1)
    assert table["aligned_mismatch"].isna().tolist() == [True, False]
    assert "binary 0: LAL cannot make IMRPhenomD" in caplog.text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["IMRPhenomPNR", *ALIGNED], "LAL has no approximant 'IMRPhenomPNR'. Did you mean"),
        (["IMRPhenomD"], "Give one binary"),
        (["IMRPhenomD", *ALIGNED[:-1]], "lack theta_jn"),
        (["IMRPhenomD", *ALIGNED[:-1], "theta_jn=60"], "radians"),
        (["IMRPhenomD", *ALIGNED, "phse=1"], "Did you mean 'phase'"),
        (["IMRPhenomD", *ALIGNED, "mass_1=3"], "twice"),
        (["IMRPhenomD", *ALIGNED, "psi=wide"], "'psi=wide' is not a parameter and a number"),
        (["IMRPhenomD", *ALIGNED, "lambda_1=400"], "no tides"),
        (["IMRPhenomD", *ALIGNED, "--minimum-frequency", "900"], "where the band ends"),
        (["IMRPhenomD", *ALIGNED, "--minimum-frequency", "0.5"], "too long"),
        (["IMRPhenomD", "--table", "absent.csv"], "absent.csv does not exist"),
    ],
)
def test_bad_input_gets_one_line_and_no_table(capsys, words, message):
    assert main(["mismatch", *words]) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert not output.out
