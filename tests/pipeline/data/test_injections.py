"""Rows of a posterior as an injection table."""

import json
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
import pytest

import pnr_pe
from pnr_pe.errors import InputError
from pnr_pe.pipeline.config.parameters import STANDARD
from pnr_pe.pipeline.data import injections


@pytest.fixture
def posterior(study):
    """With all that stock bilby and we derive. The first row has chi_perp above 1, and the second a spin of zero."""
    spins = {"mass_ratio": 0.98, "a_1": 0.95, "a_2": 0.9, "tilt_2": 1.5, "reference_frequency": 20.0}
    table = pd.DataFrame([study.injection | spins, study.injection | {"reference_frequency": 20.0}])
    table = pnr_pe.convert_parameters(table)[0]
    for derive in "mass", "spin", "source_frame":
        table = getattr(bilby.gw.conversion, f"generate_{derive}_parameters")(table)
    assert table["chi_perp"][0] > 1
    return table.assign(
        chi_2=table["spin_2z"], H1_matched_filter_snr=[12 + 0.5j, -3 - 1e-3j], waveform_approximant="IMRPhenomXPHM",
        log_prior=[np.nan, -np.inf], recalib_H1_amplitude_0=0.01, time_jitter=1e-4, comoving_volume=1e9, lambda_1=0.0,
    )  # fmt: skip


def write_result(table, path):
    result = bilby.result.Result("a", posterior=table, priors={}, search_parameter_keys=[])
    result.save_to_file(path, extension=Path(path).suffix[1:])


FORMS = {
    "a.csv": lambda table, path: table.to_csv(path),
    "semicolons.csv": lambda table, path: table.to_csv(path, sep=";", decimal=",", index=False),
    "a.dat": lambda table, path: table.to_csv(path, sep=" ", index=False),
    "tabs.dat": lambda table, path: table.to_csv(path, sep="\t", index=False),
    "aligned.txt": lambda table, path: table.to_string(path, index=False, float_format="{:.17g}".format),
    "records.json": lambda table, path: table.to_json(path, orient="records", double_precision=15),
    "columns.json": lambda table, path: table.to_json(path, double_precision=15),
    "bilby_pipe.json": lambda table, path: Path(path).write_text(
        json.dumps({"injections": table}, cls=bilby.core.utils.BilbyJsonEncoder)
    ),
    "a_result.json": write_result,
    "a_result.hdf5": write_result,
}


def test_a_posterior_in_each_form_gives_the_same_binaries(posterior):
    for name, write in FORMS.items():
        write(posterior, name)
        read = injections.read_file(name)
        assert np.allclose(read[list(STANDARD)], posterior[list(STANDARD)], rtol=1e-14, atol=1e-14), name


@pytest.mark.parametrize("row", [0, 1])
def test_a_row_injects_what_its_fifteen_parameters_do(study, posterior, row, caplog):
    strains = []
    for table in posterior, posterior[list(STANDARD)]:
        table.iloc[[row]].to_csv("row.csv", index=False)
        problem = study.problem(study.simulated(injection_dict=None, injection_file="row.csv"))
        strains.append(problem.interferometers[0].frequency_domain_strain)
    assert np.allclose(*strains, rtol=0, atol=1e-30) and "row.csv" not in "".join(
        record.getMessage() for record in caplog.records if record.levelname == "WARNING"
    )


def test_columns_that_disagree_and_another_reference_frequency_get_warnings(study, posterior, caplog):
    posterior.head(1).assign(mass_1=50.0, reference_frequency=50.0).to_csv("row.csv")
    study.problem(study.simulated(injection_dict=None, injection_file="row.csv"))
    assert "mass_1 = 50, but its other columns give" in caplog.text and "spins at 50 Hz" in caplog.text


def test_a_parameter_that_is_no_number_is_still_refused(posterior):
    posterior.assign(psi=[0.3, np.nan]).to_csv("a.csv", index=False)
    with pytest.raises(InputError, match=r"^a\.csv, line 3"):
        injections.read_file("a.csv")
