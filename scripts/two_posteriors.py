"""Analyse GW190412 with each kind of inspiral angles, print both posteriors, and remake the figure of docs/model.md.

PNR_PE_DATA names the folder that holds events/GW190412 (default: ../shared/data).
"""

import tempfile
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np
from accuracy import DATA, POINTS, interval, save, table
from bilby.gw.result import CBCResult
from matplotlib.figure import Figure

from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.running import single

LABELS = {
    "chirp_mass": "Chirp mass (M☉)",
    "mass_ratio": "Mass ratio",
    "chi_eff": "χ_eff",
    "chi_perp": "χ⊥",
    "theta_jn": "θ_JN",
    "luminosity_distance": "Distance (Mpc)",
}


def analyse(angles: str, samples: int = 10_000) -> CBCResult:
    """What `pnr-pe run` gives for the event's ini, with these inspiral angles and effective samples."""
    config = settings.load(DATA / "events" / "GW190412" / "stock.ini", model="PhenomPNR")
    changes = {"waveform_arguments_dict": {"inspiral_angles": angles}, "sampler_kwargs": {"n_effective": samples}}
    args = Namespace(**vars(config.args) | {key: repr(value) for key, value in changes.items()})
    with tempfile.TemporaryDirectory() as folder:
        return single.run(replace(config, args=args), Path(folder))[0]


def main() -> None:
    results = {angles: analyse(angles) for angles in ("msa", "integrated")}
    rows = [
        [label, *(interval(r.posterior[key].quantile(POINTS)) for r in results.values())]
        for key, label in LABELS.items()
    ]
    rows.append(["ln B", *(f"{r.log_bayes_factor:.2f} ± {r.log_evidence_err:.2f}" for r in results.values())])
    print(table(["Median (5% to 95%)", *results], rows))

    figure = Figure((9, 4.2), layout="constrained")
    for axes, (key, label) in zip(figure.subplots(2, 3).flat, LABELS.items(), strict=True):
        bins = np.linspace(*np.quantile(results["msa"].posterior[key], [0.001, 0.999]), 40)
        for angles, result in results.items():
            axes.hist(result.posterior[key], bins, density=True, histtype="step", linewidth=1.5, label=angles)
        axes.set(xlabel=label, yticks=[])
    figure.axes[1].legend(frameon=False)
    save(figure, "GW190412")


if __name__ == "__main__":
    main()
