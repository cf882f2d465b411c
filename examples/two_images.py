"""The Bayes factor that two events are images of one lensed source, against their being unrelated.

Images share their masses, spins, orientation and place on the sky. Each has its own apparent distance and time, and
a Morse phase, which for a model without higher multipoles shifts `phase` by a multiple of π/4. So the factor is the
second event's likelihood, averaged over the first's posterior and over those three, divided by its own evidence. It
leaves out how often a lens gives such a delay and magnification, and what the detectors would miss.
"""

from typing import NamedTuple

import bilby
import numpy as np
from bilby.core.prior import PowerLaw, Uniform
from scipy.special import logsumexp

import pnr_pe

source = {
    "chirp_mass": 35.0, "mass_ratio": 0.8, "chi_1": 0.0, "chi_2": 0.0, "theta_jn": 0.5, "psi": 0.7, "phase": 1.3,
    "ra": 1.4, "dec": -1.2,
}  # fmt: skip
DELAY = 80000.0  # seconds
HALF_WINDOW = 0.05  # of the prior of the time, in seconds


class Event(NamedTuple):
    interferometers: bilby.gw.detector.InterferometerList
    result: bilby.gw.result.CBCResult  # of its own analysis


def event(time, distance, **changes):
    truth = source | {"geocent_time": time, "luminosity_distance": distance} | changes
    interferometers = bilby.gw.detector.InterferometerList(["H1", "L1"])
    interferometers.set_strain_data_from_zero_noise(256, 2, time - 1.5)
    generator = pnr_pe.waveform_generator(2, 256, reference_frequency=20)
    interferometers.inject_signal(parameters=truth, waveform_generator=generator, raise_error=False)

    priors = bilby.gw.prior.BBHPriorDict(aligned_spin=True)
    priors.update({key: source[key] for key in ("mass_ratio", "chi_1", "chi_2")})  # only to keep the example short
    priors["chirp_mass"] = Uniform(28, 55)
    priors["luminosity_distance"] = PowerLaw(2, 500, 8000)
    priors["geocent_time"] = Uniform(time - HALF_WINDOW, time + HALF_WINDOW)
    return Event(interferometers, pnr_pe.analyse(interferometers, priors, sampler_kwargs={"n_effective": 1000}, seed=1))


def log_bayes_factor(first, second):
    """Neighbouring rows that differ only in distance and time share their waveform, which makes them cheap."""
    samples = first.result.posterior[list(source)].head(1000)
    samples["phase"] += np.pi / 4 * np.random.default_rng(1).integers(4, size=len(samples))
    rows = samples.loc[samples.index.repeat(400)]
    rows = rows.assign(**second.result.priors.sample_subset(["luminosity_distance", "geocent_time"], len(rows)))
    log_likelihood = pnr_pe.exact_log_likelihood(rows, second.interferometers)
    return logsumexp(log_likelihood) - np.log(len(rows)) - second.result.log_bayes_factor


bilby.core.utils.random.seed(1)
start = 1126259642.4
first = event(start, 3000)
image = event(start + DELAY, 4000, phase=source["phase"] + np.pi / 4)
other = event(start + DELAY, 4000, chirp_mass=42.0, ra=2.0)
for name, second in ("An image", image), ("Another source", other):
    forwards = log_bayes_factor(first, second)
    backwards = log_bayes_factor(second, first)  # the difference shows the Monte Carlo error
    print(f"{name}: ln B = {forwards:.2f}, or {backwards:.2f} the other way round")
