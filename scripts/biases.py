"""Recover BAM simulations and the showcase with the tuning on and off, and print their biases.

A cell is the median less the true value, and in brackets the same in standard deviations. It is bold if the 90%
interval misses the truth. The prior also moves the median, so even a perfect model shows an offset.

PNR_PE_DATA names the folder that holds nr/bam.h5 and nr/NRSur7dq2.h5 (default: ../shared/data).
"""

import logging
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import bilby
import numpy as np
from accuracy import ROOT, simulations_folder, table
from bilby.core.prior import PowerLaw, Uniform

import pnr_pe
from pnr_pe.validation import simulations
from pnr_pe.validation.peers import seen_from
from pnr_pe.validation.radiation_frame import inertial_multipoles

# q, χ, and θ_LS in degrees.
CASES = [
    (2, 0.8, 90),
    (4, 0.4, 60),
    (4, 0.8, 60),
    (4, 0.8, 120),
    (8, 0.4, 60),
    (8, 0.8, 60),
    (8, 0.8, 90),
    (8, 0.8, 120),
]
SHOWCASE = {
    "q4": "4, 0.8, 60°, PhenomPNR",
    "q8": "8, 0.8, 60°, PhenomPNR",
    "xphm": "4, 0.8, 60°, IMRPhenomXPHM",
    "nrsur": "1.9, 0.79, 60°, NRSur7dq2",
}
SNR = 30.0
TIME = 1400000000.0
DURATION = 4  # seconds
THETA_JN = np.pi / 3
PLACE = {"ra": 2.0, "dec": 0.6, "psi": 0.8, "geocent_time": TIME}
KEYS = "chirp_mass", "mass_ratio", "chi_eff", "chi_perp"
COLUMNS = "Chirp mass (M☉)", "Mass ratio", "χ_eff", "χ⊥", "ln L lost", "ln B"


def polarizations(run: simulations.Simulation, f: np.ndarray) -> dict[str, np.ndarray]:
    """The simulation's h₊ and h× at `simulations.DISTANCE`, with their peak at time 0."""
    h, angles = run.on(f)
    # A simulation has its own origin of time and unit of strain. The model's amplitude gives the second.
    steps = 8192
    peak_time = np.argmax(abs(np.fft.ifft(h * f, steps))) / steps * DURATION
    h = h * np.exp(2j * np.pi * f * peak_time)
    binary = simulations.single_spin_binary(run.q, run.chi, run.theta_ls)
    model = pnr_pe.coprecessing(f, binary, reference_frequency=run.reference_frequency).amplitude
    h *= np.linalg.norm(model[h != 0]) / np.linalg.norm(h)
    return dict(seen_from(inertial_multipoles(h, angles), THETA_JN, azimuth=1.0))


def inject(run: simulations.Simulation) -> tuple[Any, float]:
    """Three detectors that hold the simulation over its own frequencies, and its distance in Mpc."""
    detectors = bilby.gw.detector.InterferometerList(["H1", "L1", "V1"])
    detectors.set_strain_data_from_zero_noise(512, DURATION, TIME - 2)
    strain = polarizations(run, detectors.frequency_array)
    for ifo in detectors:
        ifo.minimum_frequency = np.ceil(run.mf[0] / simulations.SECONDS)
        ifo.maximum_frequency = np.floor(run.mf[-1] / simulations.SECONDS)
    snr_squared = sum(ifo.optimal_snr_squared(ifo.get_detector_response(strain, PLACE)).real for ifo in detectors)
    scale = SNR / np.sqrt(snr_squared)
    scaled = {name: scale * h for name, h in strain.items()}
    detectors.inject_signal(dict(PLACE), injection_polarizations=scaled, raise_error=False)
    return detectors, simulations.DISTANCE / scale


def recover(run: simulations.Simulation, tuned: bool) -> list[str]:
    detectors, distance = inject(run)
    priors = pnr_pe.PriorDict(filename=str(ROOT / "configs" / "showcase" / "showcase.prior"))
    priors["geocent_time"] = Uniform(TIME - 0.1, TIME + 0.1)
    priors["luminosity_distance"] = PowerLaw(2, 10, 5 * distance)
    arguments = {"reference_frequency": run.reference_frequency, "tuned_angles": tuned, "tuned_coprecessing": tuned}
    result = pnr_pe.analyse(detectors, priors, waveform_arguments=arguments, seed=1, progress=lambda *_: None)
    binary = simulations.single_spin_binary(run.q, run.chi, run.theta_ls)
    truth = pnr_pe.PriorDict({}).conversion_function(binary)
    return row(f"{run.q:g}, {run.chi:g}, {run.theta_ls:g}°", tuned, result, truth)


def recover_showcase(name: str, tuned: bool) -> list[str]:
    ini = ROOT / "configs" / "showcase" / f"{name}_{'tuned' if tuned else 'untuned'}.ini"
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pnr_pe.cli", "run", str(ini), "--outdir", folder, "--no-report"]
        subprocess.run(command, check=True)
        result = bilby.read_in_result(Path(folder) / f"{ini.stem}_result.hdf5")
    return row(SHOWCASE[name], tuned, result, result.injection_parameters)


def row(name: str, tuned: bool, result: Any, truth: dict[str, float]) -> list[str]:
    return [name, "on" if tuned else "off", *offsets(result, truth)]


def offsets(result: Any, truth: dict[str, float]) -> list[str]:
    """The cells of COLUMNS. A bias is bold if the 90% interval misses the true value."""
    cells = []
    for key in KEYS:
        values = result.posterior[key]
        bias = values.median() - truth[key]
        inside = 0.05 <= np.mean(values < truth[key]) <= 0.95
        cell = f"{bias:+.2f} ({bias / values.std():+.1f}σ)"
        cells.append(cell if inside else f"**{cell}**")
    lost = SNR**2 / 2 - result.posterior["log_likelihood"].max()
    return [*cells, f"{lost:.1f}", f"{result.log_bayes_factor:.1f}"]


def main() -> None:
    logging.getLogger("bilby").setLevel(logging.ERROR)
    every_run = simulations.read_simulations(simulations_folder() / "bam.h5")
    runs = {(run.q, run.chi, run.theta_ls): run for run in every_run}
    rows = [recover(runs[case], tuned) for case in CASES for tuned in (True, False)]
    shown = [recover_showcase(name, tuned) for name in SHOWCASE for tuned in (True, False)]
    header = "q, χ, θ_LS", "Tuning", *COLUMNS
    print(table(header, rows), table(header, shown), sep="\n\n")


if __name__ == "__main__":
    main()
