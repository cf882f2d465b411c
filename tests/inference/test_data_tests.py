"""Whole analyses of GW150914 with each fault of the data. Its ln B is 264.1 with PhenomPNR."""

import re
import warnings
from contextlib import chdir
from importlib import metadata

import bilby
import lal
import numpy as np
import pytest
from faults import add_blip, change_strain, delay, scale_curve
from problems import TIME, problem

import pnr_pe
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.running import single
from pnr_pe.results.details import RunDetails

QUICK = {"seed": 1, "cores": 1, "sampler_kwargs": {"n_effective": 100}}
MERGER = 1126259462.42


@pytest.fixture
def event(data, tmp_path):
    with chdir(data / "events" / "GW150914"):
        config = settings.load(data / "events" / "GW150914" / "stock.ini", model="PhenomPNR")
        return single.check(config, outdir=tmp_path)[0].problem


def analysed(event, **priors):
    frames = {"reference_frame": event.reference_frame, "time_reference": event.time_reference}
    return pnr_pe.analyse(event.interferometers, dict(event.priors) | priors, **frames, **QUICK)


def first_cause(event, **priors):
    """It leads the Python warning and the result, which gives no advice on the priors or the model."""
    with pytest.warns(pnr_pe.UnsoundResultWarning) as caught:
        details = analysed(event, **priors).meta_data["pnr_pe"]
    cause = RunDetails.of({"pnr_pe": details}).causes[0]
    assert details["unsound"][0] == details["warnings"][0] == str(cause)
    assert str(caught.pop(pnr_pe.UnsoundResultWarning).message).startswith(f"This result is unsound. {cause}")
    assert not {"prior-edge", "higher-multipoles", "outside-calibration"} & set(details["findings"]["code"])
    return cause


def figure(words, cause):
    return float(re.search(rf"{words} (\d+\.?\d*)", cause.text)[1])


@pytest.mark.slow
def test_the_event_itself_is_sound_and_a_distant_glitch_is_a_note(event):
    add_blip(event.interferometers[1], MERGER + 1, 30)
    with warnings.catch_warnings(action="error", category=pnr_pe.UnsoundResultWarning):
        result = analysed(event)
    assert list(result.meta_data["pnr_pe"]["findings"]["code"]) == ["distant-glitch"]
    assert result.log_bayes_factor == pytest.approx(264.1, abs=0.4)


@pytest.mark.slow
def test_a_glitch_of_snr_8_on_the_signal_is_named(event):
    add_blip(event.interferometers[1], MERGER - 0.07, 8, frequency=45)
    cause = first_cause(event)
    assert cause.code == "glitch" and cause.text.startswith("L1")
    assert figure("GPS", cause) == pytest.approx(MERGER - 0.07, abs=0.02)
    assert figure("SNR", cause) == pytest.approx(8, abs=2)


@pytest.mark.slow
def test_a_late_detector_is_named_with_its_delay(event):
    delay(event.interferometers[1], 0.5)
    cause = first_cause(event)
    assert cause.code == "clock" and cause.text.startswith("L1 holds none of the signal")
    assert figure("lies", cause) == pytest.approx(0.5, abs=0.02) and "later" in cause.text


@pytest.mark.slow
def test_a_reversed_sign_is_named_with_the_evidence_that_it_costs(event):
    change_strain(event.interferometers[1], -1)
    cause = first_cause(event)
    assert cause.code == "sign"
    assert figure("higher by", cause) == pytest.approx(264.1 - 251.8, abs=0.6)


def test_curves_that_are_a_quarter_too_high_are_named(event):
    for ifo in event.interferometers:
        scale_curve(ifo, 1.25)
    cause = first_cause(event)
    assert cause.code == "noise-level" and figure("has", cause) == pytest.approx(0.8, abs=0.04)


@pytest.mark.slow
def test_a_time_prior_that_misses_the_signal_is_told_where_it_is(event):
    cause = first_cause(event, H1_time=bilby.core.prior.Uniform(MERGER + 0.2, MERGER + 0.4))
    assert cause.code == "outside-time-prior" and "holds no signal" in cause.text
    assert figure("at GPS", cause) == pytest.approx(MERGER, abs=0.02)


@pytest.mark.slow
def test_a_glitch_with_no_signal_is_not_taken_for_a_binary():
    interferometers, priors, _ = problem(1, noise=3, rate=1024)
    add_blip(interferometers[0], TIME, 12, frequency=70)
    priors["luminosity_distance"] = bilby.core.prior.PowerLaw(2, 100, 5000)
    with pytest.warns(pnr_pe.UnsoundResultWarning, match="The power is in H1 alone, does not fit a binary"):
        pnr_pe.analyse(interferometers, priors, **QUICK)


@pytest.mark.parametrize(("after", "advice"), [(0.3, "Raise post-trigger-duration by 0.12 s"), (3.7, "Raise duration")])
def test_a_time_prior_that_reaches_into_the_taper_is_refused(after, advice):
    interferometers, priors, _ = problem(10, noise=1, duration=4)
    for ifo in interferometers:
        series = np.fft.irfft(ifo.frequency_domain_strain) * 256
        ifo.strain_data.roll_off = 0.4
        ifo.strain_data.set_from_time_domain_strain(series, 256, 4, TIME + after - 4)
    with pytest.raises(pnr_pe.InputError, match=f"geocent_time reaches .* into the taper .* of H1's.*{advice}"):
        pnr_pe.analyse(interferometers, priors, **QUICK, checks=False)


def test_lal_has_a_version_where_no_package_is_named_lalsuite(monkeypatch):
    def version(name):
        if name == "lalsuite":
            raise metadata.PackageNotFoundError(name)
        return metadata.version(name)

    monkeypatch.setattr("pnr_pe.inference.result.version", version)
    interferometers, priors, truth = problem(10, noise=1)
    result = pnr_pe.analyse(interferometers, truth | {"chirp_mass": priors["chirp_mass"]}, **QUICK)
    versions = result.meta_data["pnr_pe"]["versions"]
    assert (versions["lalsuite"], versions["lal"], versions["bilby"]) == ("unknown", lal.__version__, bilby.__version__)
