"""`analyse` and `FastLikelihood` make the checks that `pnr-pe run` makes."""

import numpy as np
import pytest
from bilby.core.prior import Uniform
from bilby.gw.detector import PowerSpectralDensity
from problems import BAND, problem

import pnr_pe
from pnr_pe.inference.analysis import describe

QUICK = {"seed": 1, "cores": 1, "sampler_kwargs": {"n_effective": 50}}


def fast(interferometers, priors, **keywords):
    generator = pnr_pe.waveform_generator(2, 256, **BAND)
    return pnr_pe.FastLikelihood(interferometers, generator, dict(priors), cores=1, **keywords)


def with_curve(ifo, change):
    curve = ifo.power_spectral_density
    ifo.power_spectral_density = PowerSpectralDensity(curve.frequency_array, change(curve.psd_array))


@pytest.mark.parametrize("start", [describe, pnr_pe.analyse, fast])
def test_an_asd_given_as_a_psd_is_refused(start):
    interferometers, priors, _ = problem(10, noise=1)
    with_curve(interferometers[1], np.sqrt)
    with pytest.raises(pnr_pe.InputError, match="L1's PSD is as large as an ASD"):
        start(interferometers, priors)


@pytest.mark.slow
def test_a_wrong_noise_curve_is_always_named_and_long_signals_unless_checks_are_off():
    interferometers, _, truth = problem(10, noise=1, chirp_mass=17)
    with_curve(interferometers[0], lambda psd: psd / 4)
    priors = truth | {"chirp_mass": Uniform(16.9, 17.1)}
    stored = pnr_pe.analyse(interferometers, priors, **QUICK).meta_data["pnr_pe"]["warnings"]
    for words in "H1's noise curve is too low", "Signals outlast the segment", "of the posterior the signal":
        assert sum(words in warning for warning in stored) == 1
    before_sampling = fast(interferometers, priors).warnings
    for words, warning in zip(("H1: the whitened data is not white", "Signals outlast"), before_sampling, strict=True):
        assert words in warning
    unchecked = pnr_pe.analyse(interferometers, priors, **QUICK, checks=False).meta_data["pnr_pe"]["warnings"]
    of_the_inputs = ("is not white", "Signals outlast the segment", "of the posterior the signal")
    assert unchecked == [warning for warning in stored if not any(words in warning for words in of_the_inputs)]


@pytest.mark.parametrize("frame", [{"reference_frame": "H1X9"}, {"time_reference": "X9"}])
def test_an_unknown_frame_is_refused_before_sampling(frame):
    with pytest.raises(pnr_pe.InputError, match="X9"):
        describe(*problem(10)[:2], **frame)
