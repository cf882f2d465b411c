"""The distribution of spin magnitudes in a folder of events, with gwpopulation: python population.py OUTDIR"""

import sys
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
from gwpopulation.hyperpe import HyperparameterLikelihood, Model
from gwpopulation.models import mass, redshift, spin

import pnr_pe

folder = Path(sys.argv[1])
files = pd.read_csv(folder / "events.csv")["result"].dropna().str.removeprefix("'")
posteriors = [pnr_pe.population_samples(bilby.read_in_result(folder / name)) for name in files]

# The model must cover every column but `prior`. Here only the spins' magnitudes are free, and selection is ignored.
model = Model([
    mass.power_law_primary_mass_ratio,
    redshift.PowerLawRedshift(z_max=2.3),
    spin.iid_spin_magnitude_beta,
    spin.iid_spin_orientation_gaussian_isotropic,
])  # fmt: skip
fixed = {"alpha": 2, "beta": 1, "mmin": 5, "mmax": 100, "lamb": 0}  # masses and redshift
fixed |= {"amax": 1, "xi_spin": 0.5, "sigma_spin": 1, "mu_spin": 1}  # tilts: half isotropic, half preferring alignment
likelihood = HyperparameterLikelihood(posteriors, model)

alpha, beta = (values.ravel() for values in np.meshgrid(np.linspace(1, 6, 11), np.linspace(1, 12, 12)))
points = [fixed | {"alpha_chi": a, "beta_chi": b} for a, b in zip(alpha, beta, strict=True)]
log_likelihood = np.array([likelihood.log_likelihood_ratio(point) for point in points])
weights = np.exp(log_likelihood - log_likelihood.max())
mean_spin = alpha / (alpha + beta)
low, median, high = np.quantile(mean_spin, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
print(f"The mean spin of {len(posteriors)} binaries: {median:.2f} ({low:.2f} to {high:.2f})")
