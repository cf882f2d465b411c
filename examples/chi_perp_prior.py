"""The prior on χ⊥ that isotropic spins induce through the two-spin to single-spin mapping."""

import bilby
import matplotlib.pyplot as plt
import numpy as np

import pnr_pe

bilby.core.utils.random.seed(1)
priors = pnr_pe.PriorDict()  # bilby's default: isotropic spins, uniform in magnitude up to 0.99

figure, axes = plt.subplots(layout="constrained")
for mass_ratio in 1, 0.8, 0.5, 0.125:
    spins = priors.sample_subset(["a_1", "a_2", "tilt_1", "tilt_2", "phi_12"], 50_000)
    samples, _ = pnr_pe.convert_parameters(spins | {"total_mass": 60, "mass_ratio": mass_ratio})
    axes.hist(samples["chi_perp"], np.linspace(0, 2, 61), density=True, histtype="step", label=f"{mass_ratio}")
    median = np.median(samples["chi_perp"])
    beyond = np.mean(samples["chi_single"] > 0.8)
    print(f"mass ratio {mass_ratio}: median chi_perp {median:.2f}, {beyond:.0%} beyond the calibrated spin of 0.8")

axes.set(xlabel="χ⊥", ylabel="prior density")
axes.legend(title="mass ratio")
figure.savefig("chi_perp_prior.png")
