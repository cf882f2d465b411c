"""Recover BAM simulations and the showcase with the tuning on and off, and rewrite their tables in docs/accuracy.md.

PNR_PE_DATA names the folder that holds nr/bam.h5 and nr/NRSur7dq2.h5 (default: ../shared/data).
"""

import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import bilby
import numpy as np
from accuracy import DATA, ROOT, rewrite, table
from bilby.core.prior import PowerLaw, Uniform
from scipy.interpolate import CubicSpline

import pnr_pe
from pnr_pe.validation import simulations
from pnr_pe.validation.peers import seen_from
from pnr_pe.validation.radiation_frame import wigner_column
from pnr_pe.waveforms.frequency_domain import EulerAngles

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
SNR, TIME, THETA_JN = 30.0, 1400000000.0, np.pi / 3
PLACE = {"ra": 2.0, "dec": 0.6, "psi": 0.8, "geocent_time": TIME}
KEYS = "chirp_mass", "mass_ratio", "chi_eff", "chi_perp"
COLUMNS = "Chirp mass (M☉)", "Mass ratio", "χ_eff", "χ⊥", "ln L lost", "ln B"


def inject(run: simulations.Simulation) -> tuple[Any, float]:
    """Three detectors that hold the simulation over its own frequencies, and its distance in Mpc."""
    detectors = bilby.gw.detector.InterferometerList(["H1", "L1", "V1"])
    detectors.set_strain_data_from_zero_noise(512, 4, TIME - 2)
    f, (low, high) = detectors.frequency_array, run.mf[[0, -1]] / simulations.SECONDS
    amplitude, phase, *angles = CubicSpline(run.mf, [run.amplitude, run.phase, *run.angles], axis=1)(
        f.clip(low, high) * simulations.SECONDS
    )
    h = amplitude * np.exp(-1j * phase) * (f >= low) * (f <= high)
    # A simulation has its own origin of time and unit of strain. These put its peak at TIME and say where it is.
    arrival = np.argmax(abs(np.fft.ifft(h * f, 8192))) / 8192 * 4
    h = h * np.exp(2j * np.pi * f * arrival)
    binary = simulations.single_spin_binary(run.q, run.chi, run.theta_ls)
    model = pnr_pe.coprecessing(f, binary, reference_frequency=run.reference_frequency).amplitude * (h != 0)
    h *= np.linalg.norm(model) / np.linalg.norm(h)
    strain = seen_from({key: h * d for key, d in wigner_column(EulerAngles(*angles)).items()}, THETA_JN, 1.0)
    for ifo in detectors:
        ifo.minimum_frequency, ifo.maximum_frequency = np.ceil(low), np.floor(high)
    scale = SNR / np.sqrt(
        sum(ifo.optimal_snr_squared(ifo.get_detector_response(strain, PLACE)).real for ifo in detectors)
    )
    detectors.inject_signal(
        dict(PLACE), injection_polarizations={k: v * scale for k, v in strain.items()}, raise_error=False
    )
    return detectors, binary["luminosity_distance"] / scale


def recover(run: simulations.Simulation, tuned: bool) -> list[str]:
    detectors, distance = inject(run)
    priors = pnr_pe.PriorDict(filename=str(ROOT / "configs" / "showcase" / "showcase.prior"))
    priors["geocent_time"], priors["luminosity_distance"] = (
        Uniform(TIME - 0.1, TIME + 0.1),
        PowerLaw(2, 10, 5 * distance),
    )
    arguments = {"reference_frequency": run.reference_frequency, "tuned_angles": tuned, "tuned_coprecessing": tuned}
    result = pnr_pe.analyse(detectors, priors, waveform_arguments=arguments, seed=1, progress=lambda *_: None)
    binary = simulations.single_spin_binary(run.q, run.chi, run.theta_ls)
    truth = pnr_pe.PriorDict({}).conversion_function(binary)
    return row(f"{run.q:g}, {run.chi:g}, {run.theta_ls:g}°", tuned, result, truth)


def recover_showcase(name: str, tuned: bool) -> list[str]:
    ini = ROOT / "configs" / "showcase" / f"{name}_{'tuned' if tuned else 'untuned'}.ini"
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pnr_pe.cli", "run", str(ini), "--outdir", folder, "--no-report"]
        subprocess.run(command, check=True, env=os.environ | {"LAL_DATA_PATH": str(DATA / "nr")})
        result = bilby.read_in_result(Path(folder) / f"{ini.stem}_result.hdf5")
    return row(SHOWCASE[name], tuned, result, result.injection_parameters)


def row(name: str, tuned: bool, result: Any, truth: dict[str, float]) -> list[str]:
    return [name, "on" if tuned else "off", *offsets(result, truth)]


def offsets(result: Any, truth: dict[str, float]) -> list[str]:
    """The cells of COLUMNS."""
    cells = []
    for key in KEYS:
        values = result.posterior[key]
        bias, inside = values.median() - truth[key], 0.05 <= np.mean(values < truth[key]) <= 0.95
        cell = f"{bias:+.2f} ({bias / values.std():+.1f}σ)"
        cells.append(cell if inside else f"**{cell}**")
    lost = SNR**2 / 2 - result.posterior["log_likelihood"].max()
    return [*cells, f"{lost:.1f}", f"{result.log_bayes_factor:.1f}"]


def main() -> None:
    logging.getLogger("bilby").setLevel(logging.ERROR)
    runs = {(r.q, r.chi, r.theta_ls): r for r in simulations.read_simulations(DATA / "nr" / "bam.h5")}
    rows = [recover(runs[case], tuned) for case in CASES for tuned in (True, False)]
    shown = [recover_showcase(name, tuned) for name in SHOWCASE for tuned in (True, False)]
    header = "q, χ, θ_LS", "Tuning", *COLUMNS
    rewrite(ROOT / "docs" / "accuracy.md", {"biases": table(header, rows), "showcase": table(header, shown)})


if __name__ == "__main__":
    main()
