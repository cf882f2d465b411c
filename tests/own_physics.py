"""Source functions as users write them, and the answers of their analyses by brute force."""

import bilby
import numpy as np
from problems import BAND, problem

import pnr_pe
from pnr_pe.waveforms.interface import SOURCE_PARAMETERS

FIXED = "mass_ratio", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12"


def small(snr, **changes):
    """As `problem`, with the mass ratio and the spins fixed."""
    interferometers, priors, truth = problem(snr, **changes)
    return interferometers, priors | {key: truth[key] for key in FIXED}, truth


def _changed(f, binary, arguments, factor):
    strain = pnr_pe.binary_black_hole(f, **{name: binary[name] for name in SOURCE_PARAMETERS}, **arguments)
    return {name: values * factor for name, values in strain.items()}


def dephased(
    f, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase, beta, **kw
):
    """By `beta` radians at 40 Hz."""
    return _changed(f, locals(), kw, np.exp(1j * beta * (f / 40) ** 2))


def dispersed(
    f, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase, beta, **kw
):
    """The same for each 5 Gpc."""
    return _changed(f, locals(), kw, np.exp(1j * beta * luminosity_distance / 5000 * (f / 40) ** 2))


def beamed(
    f, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase, beta, **kw
):
    """No short Fourier series in the phase."""
    return _changed(f, locals(), kw, 1 + 0.2 * beta * abs(np.sin(phase)))


def breathing(
    f, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase, beta, **kw
):
    strain = _changed(f, locals(), kw, 1)
    return strain | {"breathing": beta * strain["plus"]}


def anisotropic(
    f, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase, beta, dec, **kw
):
    return _changed(f, locals(), kw, np.exp(1j * beta * dec * f / 40))


def generator(source=pnr_pe.binary_black_hole, conversion=None, kind=bilby.gw.WaveformGenerator, **arguments):
    return kind(2, 256, 0, source, parameter_conversion=conversion, waveform_arguments=BAND | arguments)


def stock_log_likelihood(rows, interferometers, generator, **frame):
    """Of each row of a DataFrame, from bilby alone."""
    likelihood = bilby.gw.GravitationalWaveTransient(interferometers, generator, **frame)
    return np.array([likelihood.log_likelihood_ratio(row) for row in rows.to_dict("records")])


def assert_stored_is_stock(result, interferometers, generator):
    rows = result.posterior.head(20)
    keys = [*result.search_parameter_keys, *result.fixed_parameter_keys]
    stock = stock_log_likelihood(rows[keys], interferometers, generator)
    np.testing.assert_allclose(rows["log_likelihood"] - rows.get("added_log_likelihood", 0), stock, atol=1e-5)


def brute_force(interferometers, priors, generator, count=20_000):
    """As `problems.brute_force`, for any generator."""
    bilby.core.utils.random.seed(1)
    draws = {key: np.full(count, values) for key, values in pnr_pe.PriorDict(dict(priors)).sample(count).items()}
    weights = np.exp(pnr_pe.exact_log_likelihood(draws, interferometers, waveform_generator=generator, cores=1))
    return draws, weights / weights.sum(), np.log(weights.mean()), weights.std() / weights.mean() / np.sqrt(count)
