"""Check PhenomPNRHM's waveform and whole analyses with it, and rewrite their tables in the docs.

    python scripts/multipole_checks.py [mismatches] [jumps] [injection] [events] [catalogue] [nested]

PNR_PE_DATA names the folder that holds nr/, events/ and catalogue/ (default: ../shared/data).
"""

import json
import logging
import sys
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import bilby
import numpy as np
from accuracy import DATA, POINTS, ROOT, interval, rewrite, simulations_folder, table
from biases import COLUMNS, offsets
from bilby.core.prior import PowerLaw, Sine, Uniform
from bilby.gw.result import CBCResult
from bilby.gw.source import lal_binary_black_hole
from scipy.stats import ks_2samp
from tqdm import tqdm

import pnr_pe
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.running import single
from pnr_pe.validation import all_multipoles, smoothness

MODEL = "PhenomPNRHM"
PAGE = ROOT / "docs" / "higher-multipoles.md"
SOURCES = {
    "PhenomPNR": pnr_pe.binary_black_hole,
    MODEL: partial(pnr_pe.binary_black_hole, waveform_approximant=MODEL),
    "IMRPhenomXO4a": partial(lal_binary_black_hole, waveform_approximant="IMRPhenomXO4a"),
}
SIGNALS = {"NRSur7dq2": all_multipoles.precessing_signals, "SEOBNRv4HM": all_multipoles.aligned_signals}
BINARIES = 60
LINES = 200
SEED = 2021
LABELS = {"chirp_mass": "Chirp mass", "mass_ratio": "Mass ratio", "luminosity_distance": "Distance in Mpc"}
# A binary whose higher multipoles are strong.
STRONG = {
    "chirp_mass": 30.0,
    "mass_ratio": 0.2,
    "a_1": 0.5,
    "a_2": 0.3,
    "tilt_1": 1.0,
    "tilt_2": 2.0,
    "phi_12": 1.0,
    "phi_jl": 0.7,
    "theta_jn": 1.2,
    "psi": 0.5,
    "phase": 1.0,
    "ra": 1.3,
    "dec": -0.6,
    "geocent_time": 1126259642.4,
    "luminosity_distance": 450.0,
}


def scientific(value: float) -> str:
    return np.format_float_scientific(value, precision=1, unique=False, exp_digits=1)


def mismatches() -> None:
    """The median mismatch and its 90th percentile, against signals with all their multipoles."""
    simulations_folder()
    rows = []
    for name, draw in SIGNALS.items():
        signals = draw(BINARIES, SEED)
        row = [name]
        for model, source in SOURCES.items():
            scores = [all_multipoles.score(source, signal) for signal in tqdm(signals, f"{model} against {name}")]
            median, high = np.quantile(scores, [0.5, 0.9])
            row.append(f"{scientific(median)} ({scientific(high)})")
        rows.append(row)
    block = table(["Signals", *SOURCES], rows)
    print(block)
    rewrite(PAGE, {"mismatches": block})


def jumps() -> None:
    """Print the discontinuities that are found in both our models, with each kind of inspiral angles."""
    rows = []
    for model, angles in product(("PhenomPNR", MODEL), ("msa", "integrated")):
        found = smoothness.jumps(partial(SOURCES[model], inspiral_angles=angles), LINES, SEED)
        rows.append([model, angles, f"{np.sum(found > 1e-3)} of {LINES}", scientific(found.max())])
    print(table(["Model", "`inspiral_angles`", "Lines with a jump above 1e-3", "Largest jump"], rows))


def run(ini: Path, model: str = MODEL) -> CBCResult:
    with tempfile.TemporaryDirectory() as folder:
        return single.run(settings.load(ini, model=model), Path(folder), progress=lambda *_: None)[0]


def injection() -> None:
    """Both our models, on an injection of IMRPhenomXPHM."""
    results = {model: run(ROOT / "configs" / "showcase" / "xphm_tuned.ini", model) for model in ("PhenomPNR", MODEL)}
    rows = [[model, *offsets(result, result.injection_parameters)] for model, result in results.items()]
    rewrite(ROOT / "docs" / "accuracy.md", {"models": table(["Model", *COLUMNS], rows)})


def events() -> None:
    """Two unequal binaries, against stored posteriors of IMRPhenomXPHM."""
    rows = []
    for name in "GW190412", "GW190814":
        result = run(DATA / "events" / name / "stock.ini")
        theirs = json.loads((DATA / "events" / name / "xphm_reference.json").read_text(encoding="utf-8"))
        ours = (interval(result.posterior[key].quantile(POINTS)) for key in LABELS)
        rows.append([name, MODEL, f"{result.log_bayes_factor:.1f}", *ours])
        reference = (interval(theirs["quantiles"][key]) for key in LABELS)
        rows.append([name, "IMRPhenomXPHM", f"{theirs['log_bayes_factor']:.1f}", *reference])
    rewrite(PAGE, {"events": table(["Event", "Model", "ln B", *LABELS.values()], rows)})


def catalogue() -> None:
    """Which published medians lie outside our 90% intervals."""
    folders = sorted(path.parent for path in (DATA / "catalogue").glob("*/published.json"))
    rows = []
    for folder in folders:
        posterior = run(folder / "stock.ini").posterior
        posterior["inverse_mass_ratio"] = 1 / posterior["mass_ratio"]
        published = json.loads((folder / "published.json").read_text(encoding="utf-8"))
        for key, (_, median, _) in published.items():
            points = posterior[key].quantile(POINTS).tolist()
            if not points[0] < median < points[2]:
                rows.append([folder.name, f"`{key}`", f"{median:.4g}", interval(points)])
    held = len(folders) - len({row[0] for row in rows})
    text = f"**{held} of {len(folders)}** events hold all four published medians in our 90% intervals."
    misses = "\n\n" + table(["Event", "Outside", "Published", "Ours"], rows) if rows else ""
    rewrite(PAGE, {"catalogue": text + misses})


def nested() -> None:
    """Six parameters, by `analyse` and by dynesty on bilby's own likelihood."""
    arguments = {"waveform_approximant": MODEL, "reference_frequency": 20.0, "minimum_frequency": 20.0}
    bilby.core.utils.random.seed(1)
    detectors = bilby.gw.detector.InterferometerList(["H1", "L1"])
    detectors.set_strain_data_from_power_spectral_densities(512, 2, STRONG["geocent_time"] - 1.5)
    generator = pnr_pe.waveform_generator(2, 512, detectors.start_time, **arguments)
    detectors.inject_signal(parameters=dict(STRONG), waveform_generator=generator, raise_error=False)
    free = {
        "chirp_mass": Uniform(29.3, 30.7),
        "mass_ratio": Uniform(0.17, 0.24),
        "theta_jn": Sine(minimum=0.6, maximum=1.8),
        "luminosity_distance": PowerLaw(2, 250, 800),
        "psi": Uniform(0, np.pi, boundary="periodic"),
        "phase": Uniform(0, 2 * np.pi, boundary="periodic"),
    }
    ours = pnr_pe.analyse(detectors, STRONG | free, waveform_arguments=arguments, seed=1, progress=lambda *_: None)
    with tempfile.TemporaryDirectory() as folder:
        theirs = bilby.run_sampler(
            bilby.gw.likelihood.GravitationalWaveTransient(detectors, generator),
            pnr_pe.PriorDict(STRONG | free),
            outdir=folder,
            sample="acceptance-walk",
            naccept=10,
            nlive=400,
            seed=1,
            save=False,
            check_point=False,
        )
    evidences = [f"{result.log_bayes_factor:.2f} ± {result.log_evidence_err:.2f}" for result in (ours, theirs)]
    rows = [["ln B", *evidences, ""]]
    for key in free:
        both = ours.posterior[key], theirs.posterior[key]
        gap = f"{ks_2samp(*both).statistic:.3f}"
        rows.append([f"`{key}`", *(interval(values.quantile(POINTS)) for values in both), gap])
    snrs = ours.posterior.filter(regex="(optimal|multipole.*)_snr").median().round(1).to_dict()
    print(snrs, f"from {len(ours.posterior)} and {len(theirs.posterior)} samples")
    print(table(["", "pnr-pe", "dynesty", "Gap"], rows))


def main() -> None:
    logging.getLogger("bilby").setLevel(logging.ERROR)
    parts = {part.__name__: part for part in (mismatches, jumps, injection, events, catalogue, nested)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {', '.join(unknown)}. Choose from {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
