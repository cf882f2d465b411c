import bilby
import numpy as np
import pytest
from bilby.gw.detector.calibration import write_calibration_file
from scipy.special import logsumexp

from pnr_pe.diagnostics import Severity
from pnr_pe.errors import InputError
from pnr_pe.likelihood.exact import exact_products
from pnr_pe.likelihood.network import Network
from pnr_pe.parameters.conversion import convert_parameters
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.config.adoption import adopt, write_adopted
from pnr_pe.waveforms.models import make_model

TABLES = {"calibration_lookup_table": "{H1: H1.h5, L1: L1.h5}", "number_of_response_curves": 6}
MARGINALISED = TABLES | {"calibration_marginalization": True}
UNCERTAINTIES = {
    "spline_calibration_amplitude_uncertainty_dict": "{H1: 0.1, L1: 0.1}",
    "spline_calibration_phase_uncertainty_dict": "{H1: 0.1, L1: 0.1}",
}
SPLINE = UNCERTAINTIES | {"calibration_model": "CubicSpline"}


def write_table(name, seed):
    frequency = np.geomspace(10, 600, 30)
    slopes = np.random.default_rng(seed).normal(0, 0.1, (8, 2)) @ [1, 1j]
    write_calibration_file(name, frequency, np.exp(np.outer(slopes, np.log(frequency / 30))), correction_type="data")


@pytest.fixture(autouse=True)
def tables(study):
    write_table("H1.h5", 1)
    write_table("L1.h5", 2)


def calibration_keys(problem):
    return [key for key in problem.priors if key.startswith("recalib_")]


def test_lookup_tables_give_the_likelihood_of_stock_bilby_pipe(study):
    ini = study.simulated(**MARGINALISED)
    problem = study.problem(ini)
    assert calibration_keys(problem) == ["recalib_index"]
    truth = convert_parameters(dict(study.injection))[0]
    samples = {key: np.full(6, value) for key, value in truth.items()} | {"recalib_index": np.arange(6)}
    each = exact_products(Network(problem.interferometers, make_model(problem.waveform_arguments)), samples, 1)

    with ini.open("a") as stream:
        stream.write("waveform-approximant = PhenomPNR\n")
        stream.write("frequency-domain-source-model = pnr_pe.binary_black_hole\n")
        stream.write("waveform-generator = bilby.gw.waveform_generator.WaveformGenerator\n")
    stock = study.stock(ini)
    for theirs, ours in zip(stock.interferometers, problem.interferometers, strict=True):
        theirs.strain_data = ours.strain_data
    expected = stock.likelihood.log_likelihood_ratio(dict(study.injection))
    assert np.ptp(each.log_likelihood) > 1
    assert logsumexp(each.log_likelihood, b=1 / 6) == pytest.approx(expected, abs=1e-3)


def test_the_fingerprint_follows_the_curves_however_they_are_asked_for(study):
    first = study.fingerprint(study.simulated(**MARGINALISED))
    assert study.fingerprint(study.simulated(**MARGINALISED | SPLINE)) == first
    assert study.fingerprint(study.simulated(**MARGINALISED, calibration_model="CubicSpline")) == first
    late = '{"calibration-marginalization": True, "calibration-model": "CubicSpline"}'
    assert study.fingerprint(study.simulated(**TABLES | UNCERTAINTIES, reweighting_configuration=late)) == first
    write_table("L1.h5", 3)
    assert study.fingerprint(study.simulated(**MARGINALISED)) != first


def test_without_a_table_the_spline_is_sampled(study):
    spline = study.fingerprint(study.simulated(**SPLINE))
    assert study.fingerprint(study.simulated(**SPLINE, calibration_marginalization=True)) == spline
    assert study.fingerprint(study.simulated(**UNCERTAINTIES, calibration_model="Precomputed")) == spline
    (study.folder / "L1.h5").unlink()
    ini = study.simulated(**MARGINALISED | SPLINE, additional_transfer_paths="[H1.h5, L1.h5, other]")
    config = settings.load(ini)
    assert [remark.severity for remark in config.warnings] == [Severity.NOTE]
    assert config.args.additional_transfer_paths == ["other", str(study.folder / "H1.h5")]
    assert {key.split("_")[1] for key in calibration_keys(study.problem(ini))} == {"index", "L1"}


def test_precomputed_tables_have_an_index_for_each_detector(study):
    problem = study.problem(study.simulated(**TABLES, calibration_model="Precomputed"))
    assert calibration_keys(problem) == ["recalib_index_H1", "recalib_index_L1"]
    assert all(isinstance(ifo.calibration_model, bilby.gw.calibration.Precomputed) for ifo in problem.interferometers)


def test_tables_are_found_from_another_folder_and_under_bilbys_default_names(study, monkeypatch):
    ini = study.simulated(**MARGINALISED)
    clean = study.fingerprint(ini)
    new = study.folder / "else where" / "new.ini"
    write_adopted(ini, new)
    assert adopt(new)[0].changes == []
    write_table("H1_calibration_file.h5", 1)
    write_table("L1_calibration_file.h5", 2)
    monkeypatch.chdir(new.parent)
    assert study.fingerprint(new) == clean
    assert study.fingerprint(study.simulated(**MARGINALISED | {"calibration_lookup_table": None})) == clean


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "calibration-marginalization needs curves for H1"),
        ("{H1: H1.h5, L1: absent.h5}", "'absent.h5' does not exist"),
        ("{H1: H1.h5, L1: psd.txt}", "psd.txt cannot be read as calibration curves"),
    ],
)
def test_marginalisation_over_no_curves_is_refused(study, table, message):
    with pytest.raises(InputError, match=message):
        study.problem(study.simulated(**MARGINALISED | {"calibration_lookup_table": table}))
