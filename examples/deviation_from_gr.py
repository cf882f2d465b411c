"""A test of general relativity: a source function with one further parameter, and the Bayes factor against it.

The deviation is a term at -1 PN in the phase, such as dipole radiation gives: β (π M f)^(-7/3) for the chirp mass M.
"""

import bilby
import lal
import numpy as np

import pnr_pe


def with_dipole(
    frequencies, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase, beta,
    **arguments,
):  # fmt: skip
    """bilby reads the names of the parameters from the signature."""
    binary = mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase
    strain = pnr_pe.binary_black_hole(frequencies, *binary, **arguments)
    chirp_time = bilby.gw.conversion.component_masses_to_chirp_mass(mass_1, mass_2) * lal.MTSUN_SI
    dephasing = beta * (np.pi * chirp_time * np.maximum(frequencies, 1)) ** (-7 / 3)
    return {name: values * np.exp(1j * dephasing) for name, values in strain.items()}


truth = {
    "chirp_mass": 25.0, "mass_ratio": 0.8, "chi_1": 0.0, "chi_2": 0.0, "theta_jn": 0.5, "luminosity_distance": 1500.0,
    "psi": 0.7, "phase": 1.3, "ra": 1.4, "dec": -1.2, "geocent_time": 1126259642.4, "beta": 3e-4,
}  # fmt: skip
band = {"reference_frequency": 20, "minimum_frequency": 20}
interferometers = bilby.gw.detector.InterferometerList(["H1", "L1"])
interferometers.set_strain_data_from_zero_noise(512, 4, truth["geocent_time"] - 2)
generator = bilby.gw.WaveformGenerator(4, 512, frequency_domain_source_model=with_dipole, waveform_arguments=band)
interferometers.inject_signal(parameters=truth, waveform_generator=generator)

priors = bilby.gw.prior.BBHPriorDict(aligned_spin=True)
priors.update({key: truth[key] for key in ("mass_ratio", "chi_1", "chi_2")})  # only to keep the example short
priors["chirp_mass"] = bilby.core.prior.Uniform(20, 35)
priors["geocent_time"] = bilby.core.prior.Uniform(truth["geocent_time"] - 0.1, truth["geocent_time"] + 0.1)
settings = {"sampler_kwargs": {"n_effective": 1000}, "seed": 1}
relativity = pnr_pe.analyse(interferometers, priors, waveform_arguments=band, **settings)

priors["beta"] = bilby.core.prior.Uniform(-1e-3, 1e-3, latex_label=r"$\beta$")
deviation = pnr_pe.analyse(interferometers, priors, waveform_generator=generator, **settings)

low, high = deviation.posterior["beta"].quantile([0.05, 0.95])
print(f"beta: {low:.6f} to {high:.6f}, true value {truth['beta']:.6f}")
print(f"ln B: {deviation.log_bayes_factor:.2f} with the deviation, {relativity.log_bayes_factor:.2f} without, ", end="")
print(f"so {deviation.log_bayes_factor - relativity.log_bayes_factor:.2f} in its favour")
