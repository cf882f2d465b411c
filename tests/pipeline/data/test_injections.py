"""Rows of a posterior as an injection table."""

import json
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
import pytest

import pnr_pe
from pnr_pe.errors import InputError
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.config.parameters import STANDARD
from pnr_pe.pipeline.data import injections, plan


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


def test_columns_that_disagree_get_a_warning(study, posterior, caplog):
    posterior.head(1).assign(mass_1=50.0).to_csv("row.csv")
    study.problem(study.simulated(injection_dict=None, injection_file="row.csv"))
    assert "mass_1 = 50, but its other columns give" in caplog.text


@pytest.mark.parametrize(("name", "frequency"), [("reference_frequency", 50.0), ("f_ref", 12.0)])
def test_each_row_is_injected_at_its_own_reference_frequency(study, name, frequency):
    pd.DataFrame([study.injection] * 2).assign(**{name: [20.0, frequency]}).to_csv("rows.csv", index=False)
    model = {"injection_waveform_approximant": "IMRPhenomXP", "n_simulation": 2}
    from_file = {"injection_dict": None, "injection_file": "rows.csv"}
    usual, own = (study.problem(study.simulated(**model, **from_file), number) for number in (0, 1))
    assert usual.warnings == [] and [each.code for each in own.warnings] == ["injection-frequency"]

    pd.DataFrame([study.injection] * 2).to_csv("rows.csv", index=False)
    assert study.problem(study.simulated(**model, **from_file), 0).fingerprint == usual.fingerprint
    stated = {"injection_waveform_arguments": {"reference_frequency": frequency, "minimum_frequency": 12.0}}
    by_ini = study.problem(study.simulated(**model, **from_file, **stated), 1)
    strains = [each.interferometers[0].frequency_domain_strain for each in (own, by_ini)]
    assert np.allclose(*strains, rtol=0, atol=1e-29)


def test_the_inis_own_reference_frequency_in_a_table_leaves_the_tasks_as_they_are(study):
    plain = plan.make_plan(settings.load(study.simulated()).args).task(0)
    ini = study.simulated(injection_dict=study.injection | {"reference_frequency": 20})
    assert plan.make_plan(settings.load(ini).args).task(0) == plain


@pytest.mark.parametrize(
    ("value", "stated", "cause"),
    [(50, {"reference_frequency": 30}, "at 50 Hz, but injection-w"), (0, None, "is 0"), ("low", None, "is low")],
)
def test_a_reference_frequency_that_cannot_be_honoured_is_refused(study, value, stated, cause):
    row = study.injection | {"reference_frequency": value}
    with pytest.raises(InputError, match=cause):
        study.problem(study.simulated(injection_dict=row, injection_waveform_arguments=stated))


def test_a_parameter_that_is_no_number_is_still_refused(posterior):
    posterior.assign(psi=[0.3, np.nan]).to_csv("a.csv", index=False)
    with pytest.raises(InputError, match=r"^a\.csv, line 3"):
        injections.read_file("a.csv")
