"""Plot a precessing waveform and its angles, with the tuning to simulations on and off."""

import matplotlib.pyplot as plt
import numpy as np

import pnr_pe

binary = {
    "mass_1": 80, "mass_2": 20, "a_1": 0.8, "tilt_1": np.radians(60), "a_2": 0, "tilt_2": 0, "phi_12": 0,
    "luminosity_distance": 1000, "theta_jn": 1.0, "phi_jl": 0, "phase": 0,
}  # fmt: skip
frequencies = np.geomspace(15, 250, 500)

figure, axes = plt.subplot_mosaic([["strain", "strain"], ["alpha", "beta"]], figsize=(9, 6), layout="constrained")
for label, tuned in ("PhenomPNR", True), ("untuned", False):
    options = {"reference_frequency": 15, "minimum_frequency": 15, "tuned_angles": tuned, "tuned_coprecessing": tuned}
    plus = pnr_pe.time_domain_polarizations(binary, **options)["plus"].crop(-0.8, 0.05)
    angles = pnr_pe.precession_angles(frequencies, binary, **options)
    axes["strain"].plot(plus.times.value, plus.value, label=label)
    axes["alpha"].semilogx(frequencies, angles.alpha)
    axes["beta"].semilogx(frequencies, angles.beta)
    print(f"{label}: beta goes from {angles.beta[0]:.2f} to {angles.beta[-1]:.2f}")

axes["strain"].set(xlabel="seconds from merger", ylabel="h₊")
axes["strain"].legend()
axes["alpha"].set(xlabel="frequency (Hz)", ylabel="α")
axes["beta"].set(xlabel="frequency (Hz)", ylabel="β")
figure.savefig("waveform.png")
