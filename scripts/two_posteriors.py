"""Analyse GW190412 with each kind of inspiral angles, and remake the table and figure that compare them.

PNR_PE_DATA names the folder that holds events/GW190412 (default: ../shared/data).
"""

import numpy as np
from accuracy import DATA, ROOT, rewrite, save, table
from matplotlib.figure import Figure

import pnr_pe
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


def interval(values: np.ndarray) -> str:
    low, median, high = np.quantile(values, [0.05, 0.5, 0.95])
    digits = max(0, 1 - int(np.floor(np.log10(high - low))))
    return f"{median:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def main() -> None:
    problem = single.check(settings.load(DATA / "events" / "GW190412" / "stock.ini", None))[0].problem
    frame = {"reference_frame": problem.reference_frame, "time_reference": problem.time_reference}
    results = {
        angles: pnr_pe.analyse(
            problem.interferometers, problem.priors, **frame, seed=1, sampler_kwargs={"n_effective": 10_000},
            waveform_arguments=problem.waveform_arguments | {"inspiral_angles": angles},
        )
        for angles in ("msa", "integrated")
    }  # fmt: skip
    rows = [[label, *(interval(r.posterior[key]) for r in results.values())] for key, label in LABELS.items()]
    rows.append(["ln B", *(f"{r.log_bayes_factor:.2f} ± {r.log_evidence_err:.2f}" for r in results.values())])
    rewrite(
        ROOT / "docs" / "model.md", {"GW190412": table(["Median (5% to 95%)", *map('`"{}"`'.format, results)], rows)}
    )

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
