"""Check `pnr-pe init` on real and simulated signals, and rewrite the tables in docs/init.md.

    python scripts/init_checks.py [catalogue] [injections]

PNR_PE_DATA names the folder that holds catalogue/ (default: ../shared/data).
"""

import json
import logging
import sys
import tempfile
from pathlib import Path

import bilby
import numpy as np
from accuracy import DATA, POINTS, ROOT, interval, rewrite, table

from pnr_pe.detection.search import Detection, search
from pnr_pe.detection.whitening import whiten
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.config.ini import Ini
from pnr_pe.pipeline.drafting import draft
from pnr_pe.pipeline.running import single
from pnr_pe.results.details import RunDetails

PAGE = ROOT / "docs" / "init.md"
TIME = 1_300_000_000
RATE = 2048
DURATION = 32
BEFORE = 28
NETWORKS = (["L1"], ["H1", "L1"], ["H1", "L1", "V1"])
SNRS = ((0, 0), (8, 10), (10, 20), (20, 100))
EACH = 24
SEED = 7000


def catalogue() -> None:
    """Given only each event's trigger time, strain and noise curves."""
    rows = []
    passed = 0
    for folder in sorted(path.parent for path in (DATA / "catalogue").glob("*/published.json")):
        strains = {path.name[:2]: [str(path)] for path in folder.glob("*_strain.hdf5")}
        curves = {name: str(folder / f"{name}_psd.txt") for name in strains}
        with tempfile.TemporaryDirectory() as scratch:
            ini = Path(scratch) / "event.ini"
            time = Ini(folder / "stock.ini").get("trigger-time")
            signal = draft.write(time, ini, strains, curves, {}).detection.signal
            result = single.run(settings.load(ini, model="PhenomPNR"), Path(scratch), progress=lambda *_: None)[0]
        published = json.loads((folder / "published.json").read_text(encoding="utf-8"))["chirp_mass"][1]
        points = result.posterior["chirp_mass"].quantile(POINTS).tolist()
        prior = result.priors["chirp_mass"]
        remarks = list(map(str, RunDetails.of(result.meta_data).diagnostics))
        cut = [f"`{remark.split()[3]}`" for remark in remarks if "piled against" in remark]
        faults = ["The published value is outside"] * (not points[0] < published < points[2])
        faults += [f"Cut in {', '.join(cut)}"] * bool(cut)
        passed += not faults
        found = f"{signal.snr:.1f}" if signal else "None found"
        limits = f"{prior.minimum:g} to {prior.maximum:g}"
        rows.append([folder.name, found, limits, interval(points), f"{published:.3g}", ". ".join(faults)])
        print(*rows[-1], sep="  ", flush=True)
    header = ["Event", "Search's SNR", "Prior on chirp mass", "Posterior", "Published", "Fault"]
    print(table(header, rows))
    rewrite(PAGE, {"catalogue": f"**{passed} of {len(rows)}** events pass."})


def _searched(seed: int, snrs: tuple[float, float]) -> tuple[Detection, dict[str, float]]:
    """A signal of IMRPhenomXPHM in Gaussian noise, and its true parameters with its time in each detector."""
    bilby.core.utils.random.seed(seed)
    rng = np.random.default_rng(seed)
    truth = bilby.gw.prior.BBHPriorDict().sample()
    truth = {key: truth[key] for key in truth if "mass" not in key} | {
        "chirp_mass": 5 * 30 ** rng.random(),
        "mass_ratio": rng.uniform(0.125, 1),
        "geocent_time": TIME + rng.uniform(-0.1, 0.1),
    }
    detectors = bilby.gw.detector.InterferometerList(NETWORKS[seed % len(NETWORKS)])
    detectors.set_strain_data_from_power_spectral_densities(RATE, DURATION, TIME - BEFORE)
    arguments = {"waveform_approximant": "IMRPhenomXPHM", "reference_frequency": 20, "minimum_frequency": 20}
    source = bilby.gw.source.lal_binary_black_hole
    generator = bilby.gw.WaveformGenerator(DURATION, RATE, TIME - BEFORE, source, waveform_arguments=arguments)
    signals = [ifo.get_detector_response(generator.frequency_domain_strain(truth), truth) for ifo in detectors]
    power = sum(ifo.optimal_snr_squared(signal).real for ifo, signal in zip(detectors, signals, strict=True))
    scale = rng.uniform(*snrs) / np.sqrt(power)
    whitened = []
    for ifo, signal in zip(detectors, signals, strict=True):
        strain = np.fft.irfft(ifo.frequency_domain_strain + scale * signal) * RATE
        curve = ifo.power_spectral_density
        rows = np.array([curve.frequency_array, curve.psd_array])
        whitened.append(whiten(ifo.name, strain, -BEFORE, RATE, rows, (20, 896)))
        truth[ifo.name] = truth["geocent_time"] - TIME + ifo.time_delay_from_geocenter(truth["ra"], truth["dec"], TIME)
    truth["luminosity_distance"] /= scale or 1
    return search(whitened), truth


def injections() -> None:
    rows = []
    for number, snrs in enumerate(SNRS):
        outcomes = [_searched(SEED + EACH * number + index, snrs) for index in range(EACH)]
        found = [(outcome.signal, truth) for outcome, truth in outcomes if outcome.signal]
        held = sum(
            signal.chirp_masses[0] < truth["chirp_mass"] < signal.chirp_masses[1]
            and signal.distances[0] < truth["luminosity_distance"] < signal.distances[1]
            and signal.times[0] < truth[signal.loudest] < signal.times[1]
            for signal, truth in found
        )
        name = f"{snrs[0]} to {snrs[1]}" if snrs[1] else "Noise alone"
        rows.append([name, str(EACH), str(len(found)), str(held) if snrs[1] else ""])
    rewrite(PAGE, {"injections": table(["SNR", "Searches", "Found a signal", "All three ranges hold the truth"], rows)})


def main() -> None:
    logging.disable(logging.WARNING)
    parts = {"catalogue": catalogue, "injections": injections}
    for name in sys.argv[1:] or parts:
        parts.get(name, lambda: sys.exit(f"The parts are {' and '.join(parts)}."))()


if __name__ == "__main__":
    main()
