"""A binary behind a point mass, whose two images interfere.

In geometrical optics the lens multiplies the strain by √|μ₊| + i √|μ₋| exp(-2πi f Δt), with the sign of bilby's Fourier
transform. That holds while f Δt is more than about 1.
"""

import bilby
import lal
import numpy as np

import pnr_pe


def amplification(frequencies, lens_mass, impact):
    """For the redshifted mass of the lens, and the source's offset in Einstein radii."""
    root = np.sqrt(impact**2 + 4)
    mean = (impact**2 + 2) / (2 * impact * root)  # of the two images' magnifications
    delay = 4 * lens_mass * lal.MTSUN_SI * (impact * root / 2 + np.log((root + impact) / (root - impact)))
    return np.sqrt(mean + 0.5) + 1j * np.sqrt(mean - 0.5) * np.exp(-2j * np.pi * frequencies * delay)


def lensed(
    frequencies, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase,
    lens_mass, impact, **arguments,
):  # fmt: skip
    binary = mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase
    strain = pnr_pe.binary_black_hole(frequencies, *binary, **arguments)
    return {name: values * amplification(frequencies, lens_mass, impact) for name, values in strain.items()}


truth = {
    "chirp_mass": 25.0, "mass_ratio": 0.8, "chi_1": 0.0, "chi_2": 0.0, "theta_jn": 0.5, "luminosity_distance": 1400.0,
    "psi": 0.7, "phase": 1.3, "ra": 1.4, "dec": -1.2, "geocent_time": 1126259642.4, "lens_mass": 2500.0, "impact": 0.7,
}  # fmt: skip
band = {"reference_frequency": 20, "minimum_frequency": 20}
interferometers = bilby.gw.detector.InterferometerList(["H1", "L1"])
interferometers.set_strain_data_from_zero_noise(512, 4, truth["geocent_time"] - 2)
generator = bilby.gw.WaveformGenerator(4, 512, frequency_domain_source_model=lensed, waveform_arguments=band)
interferometers.inject_signal(parameters=truth, waveform_generator=generator)

priors = bilby.gw.prior.BBHPriorDict(aligned_spin=True)
priors.update({key: truth[key] for key in ("mass_ratio", "chi_1", "chi_2")})  # only to keep the example short
priors["chirp_mass"] = bilby.core.prior.Uniform(20, 35)
priors["geocent_time"] = bilby.core.prior.Uniform(truth["geocent_time"] - 0.1, truth["geocent_time"] + 0.1)
priors["lens_mass"] = bilby.core.prior.LogUniform(1000, 6000)
priors["impact"] = bilby.core.prior.PowerLaw(1, 0.3, 1.5)

result = pnr_pe.analyse(
    interferometers, priors, waveform_generator=generator, sampler_kwargs={"n_effective": 1000}, seed=1
)
for name in "lens_mass", "impact", "chirp_mass":
    low, high = result.posterior[name].quantile([0.05, 0.95])
    print(f"{name}: {low:.2f} to {high:.2f}, true value {truth[name]:.2f}")
