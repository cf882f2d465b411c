"""How often an analysis is marked as unsound: in Gaussian noise, and with each fault of the data.

    python scripts/data_tests.py none --count 500 --seed 1

Each signal is a precessing binary of chirp mass 22 to 110 in one to three detectors, analysed with PhenomPNR.
"""

import argparse
import logging
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import bilby
import numpy as np
from bilby.core.prior import Cosine, PowerLaw, Sine, Uniform
from bilby.gw.detector import Interferometer, InterferometerList, PowerSpectralDensity

import pnr_pe
from pnr_pe.results.details import RunDetails

TRIGGER = 1400000000.0
RATE = 1024
DURATION = 4
NETWORKS = ["H1", "L1"], ["H1", "L1", "V1"], ["H1", "L1"], ["L1", "V1"], ["L1"]
FAULTS = {
    "none": "SNRs from 7 up, as in a population that is uniform in volume",
    "glitch": "a blip or tomte of SNR 8, from 0.15 s before the merger to 0.03 s after",
    "loud-glitch": "the same, of SNR 15 to 100",
    "lone-glitch": "the same, of SNR 8 to 20, with no signal",
    "clock": "one detector's clock is off by 0.03 to 1 s",
    "sign": "one detector's sign is reversed",
    "level": "one noise curve is a quarter too high or too low",
    "time-prior": "the merger is 0.2 to 1 s outside the time prior",
    "misfit": "no fault: SNRs of 30 to 60, with higher multipoles that the analysis lacks",
}


def priors_about(chirp_mass: float) -> dict[str, bilby.core.prior.Prior]:
    return {
        "chirp_mass": Uniform(0.65 * chirp_mass, 1.5 * chirp_mass),
        "mass_ratio": Uniform(0.125, 1),
        **{key: Uniform(0, 0.99) for key in ("a_1", "a_2")},
        **{key: Sine() for key in ("tilt_1", "tilt_2", "theta_jn")},
        **{key: Uniform(0, 2 * np.pi, boundary="periodic") for key in ("phi_12", "phi_jl", "phase", "ra")},
        "dec": Cosine(),
        "psi": Uniform(0, np.pi, boundary="periodic"),
        "geocent_time": Uniform(TRIGGER - 0.1, TRIGGER + 0.1),
        "luminosity_distance": PowerLaw(2, 50, 20000),
    }


def inject(detectors: InterferometerList, truth: dict[str, float], snr: float, model: str) -> None:
    generator = pnr_pe.waveform_generator(DURATION, RATE, reference_frequency=20, waveform_approximant=model)
    strain = generator.frequency_domain_strain(truth)
    signals = [ifo.get_detector_response(strain, truth) for ifo in detectors]
    power = sum(ifo.optimal_snr_squared(signal).real for ifo, signal in zip(detectors, signals, strict=True))
    for ifo, signal in zip(detectors, signals, strict=True):
        ifo.strain_data.frequency_domain_strain += signal * snr / np.sqrt(power)


def add_glitch(ifo: Interferometer, gps: float, snr: float, rng: np.random.Generator) -> None:
    """Its spectrum is log-normal, so it is none of the sine-Gaussians that the tests look for."""
    f = ifo.frequency_array.clip(1)
    peak = np.exp(rng.uniform(np.log(30), np.log(150)))
    phase = 2 * np.pi * (rng.random() - f * (gps - ifo.start_time))
    shape = np.exp(-2 * np.log(f / peak) ** 2 + 1j * phase) * ifo.frequency_mask
    ifo.strain_data.frequency_domain_strain += shape * snr / np.sqrt(ifo.optimal_snr_squared(shape).real)


def spoil(ifo: Interferometer, fault: str, merger: float, rng: np.random.Generator) -> None:
    side = rng.choice([-1, 1])
    if fault.endswith("glitch"):
        least, most = {"glitch": (8, 8), "loud-glitch": (15, 100), "lone-glitch": (8, 20)}[fault]
        before = 0.0 if fault == "lone-glitch" else rng.uniform(-0.03, 0.15)
        add_glitch(ifo, merger - before, least * (most / least) ** rng.random(), rng)
    elif fault == "clock":
        delay = side * 0.03 ** rng.random()
        ifo.strain_data.frequency_domain_strain *= np.exp(-2j * np.pi * ifo.frequency_array * delay)
    elif fault == "sign":
        ifo.strain_data.frequency_domain_strain *= -1
    elif fault == "level":
        curve = ifo.power_spectral_density
        ifo.power_spectral_density = PowerSpectralDensity(curve.frequency_array, curve.psd_array * (1 + side / 4))


def trial(fault: str, seed: int, number: int) -> tuple[str, float]:
    """The code of the first cause, or "sound", and the processor's seconds."""
    logging.disable()
    warnings.simplefilter("ignore", pnr_pe.UnsoundResultWarning)
    rng = np.random.default_rng([seed, number])
    bilby.core.utils.random.seed(int(rng.integers(2**31)))
    networks = NETWORKS[:3] if fault in ("clock", "sign") else NETWORKS
    detectors = InterferometerList(networks[number % len(networks)])
    detectors.set_strain_data_from_power_spectral_densities(RATE, DURATION, TRIGGER - 2)

    chirp_mass = 22 * 5 ** rng.random()
    priors = priors_about(chirp_mass)
    truth = {key: float(prior.sample()) for key, prior in priors.items()} | {"chirp_mass": chirp_mass}
    if fault == "time-prior":
        truth["geocent_time"] = TRIGGER + rng.choice([-1, 1]) * rng.uniform(0.3, 1.1)
    snrs = {"none": 7 * rng.random() ** (-1 / 3), "lone-glitch": 0.0, "misfit": rng.uniform(30, 60)}
    inject(detectors, truth, snrs.get(fault, rng.uniform(12, 25)), "PhenomPNRHM" if fault == "misfit" else "PhenomPNR")
    spoil(detectors[0], fault, truth["geocent_time"], rng)

    start = time.process_time()
    result = pnr_pe.analyse(detectors, priors, sampler_kwargs={"n_effective": 200}, seed=number, cores=1)
    codes = [cause.code for cause in RunDetails.of(result.meta_data).causes]
    return next(iter(codes), "sound"), time.process_time() - start


def main() -> None:
    epilog = "faults:\n" + "\n".join(f"  {name:12} {meaning}" for name, meaning in FAULTS.items())
    parser = argparse.ArgumentParser(description=__doc__, epilog=epilog, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("faults", nargs="+", choices=FAULTS, metavar="FAULT")
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    given = parser.parse_args()
    with ProcessPoolExecutor(given.cores) as pool:
        for fault in given.faults:
            codes = Counter[str]()
            for number, (code, seconds) in enumerate(pool.map(partial(trial, fault, given.seed), range(given.count))):
                print(f"{fault} {number}: {code}, {seconds:.1f} s", flush=True)
                codes[code] += 1
            print(f"{fault}: {given.count - codes['sound']} of {given.count} marked. {dict(codes)}", flush=True)


if __name__ == "__main__":
    main()
