"""Inject a precessing binary into Gaussian noise, recover it, and write its report."""

from pathlib import Path

import bilby

import pnr_pe
from pnr_pe.report import write_run_report

truth = {
    "chirp_mass": 25.0, "mass_ratio": 0.4, "a_1": 0.7, "tilt_1": 1.3, "a_2": 0.2, "tilt_2": 2.0, "phi_12": 1.0,
    "phi_jl": 0.5, "theta_jn": 0.8, "luminosity_distance": 1500.0, "psi": 0.7, "phase": 1.3, "ra": 1.4, "dec": -1.2,
    "geocent_time": 1126259642.4,
}  # fmt: skip
band = {"reference_frequency": 20, "minimum_frequency": 20}
duration = 4
sampling_frequency = 1024
start_time = truth["geocent_time"] - 2

bilby.core.utils.random.seed(1)
interferometers = bilby.gw.detector.InterferometerList(["H1", "L1"])
interferometers.set_strain_data_from_power_spectral_densities(sampling_frequency, duration, start_time)
generator = pnr_pe.waveform_generator(duration, sampling_frequency, start_time, **band)
interferometers.inject_signal(parameters=truth, waveform_generator=generator)

priors = pnr_pe.PriorDict()  # bilby's default for binary black holes
priors["chirp_mass"] = bilby.gw.prior.UniformInComponentsChirpMass(18, 35, name="chirp_mass")
priors["geocent_time"] = bilby.core.prior.Uniform(truth["geocent_time"] - 0.1, truth["geocent_time"] + 0.1)

result = pnr_pe.analyse(
    interferometers,
    priors,
    waveform_arguments=band,
    sampler_kwargs={"n_effective": 1000},
    seed=1,
    label="injection",
    injection_parameters=truth,
)
for name in "chirp_mass", "mass_ratio", "chi_eff", "chi_perp":
    low, high = result.posterior[name].quantile([0.05, 0.95])
    print(f"{name}: {low:.2f} to {high:.2f}, true value {result.injection_parameters[name]:.2f}")

result.save_to_file(outdir="outdir_example", extension="hdf5")
print(write_run_report(Path("outdir_example/injection_result.hdf5")))
