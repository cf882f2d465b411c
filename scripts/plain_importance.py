"""Check a posterior by importance sampling of stock bilby's likelihood, with none of pnr-pe's likelihood or sampler.

    python scripts/plain_importance.py INI RESULT WEIGHTED.csv --points 60000

RESULT was made from INI with one of LAL's models, and only shapes the proposal. The prior must have isotropic angles,
and the time at the first detector. The script adds to WEIGHTED.csv as it goes, and ends by comparing the two.
"""

import argparse
from pathlib import Path
from typing import Any

import bilby
import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtr, ndtri, softmax
from scipy.stats import multivariate_t, norm
from sklearn.mixture import GaussianMixture

from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.running import single
from pnr_pe.waveforms.registry import MODELS

SAMPLED = ["chirp_mass", "mass_ratio", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "theta_jn", "phi_jl"]
COMPARED = ["chirp_mass", "mass_ratio", "chi_eff", "chi_1_in_plane", "luminosity_distance"]
POINTS = 0.05, 0.5, 0.95
BATCH = 500  # points between two writes
COMPONENTS = 24  # of the proposal
FREEDOM = 10  # of its Student's t, whose tails reach where RESULT has no sample
DIRECTIONS = 200_000  # draws of the sky and ψ
DRAWS = 1500  # that each point takes from those
PHASES = 48
TIME_STEP = 2.0**-14  # seconds
TIME_MARGIN = 0.008  # beyond RESULT's arrival times
DELAY_MARGIN = 0.001  # and beyond its delays between detectors


class Proposal:
    """A mixture of Student's t in the normal scores of the prior."""

    def __init__(self, priors: Any, posterior: pd.DataFrame) -> None:
        self.priors = priors
        scores = np.column_stack([ndtri(priors[key].cdf(posterior[key].to_numpy())) for key in SAMPLED])
        fit = GaussianMixture(COMPONENTS, reg_covar=1e-3, random_state=0).fit(scores)
        self.shares = fit.weights_
        self.parts = [multivariate_t(*moments, FREEDOM) for moments in zip(fit.means_, fit.covariances_, strict=True)]

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        """BATCH points, with ln of the prior's density over the proposal's as `log_weight`."""
        chosen = rng.choice(COMPONENTS, BATCH, p=self.shares)
        scores = np.array([self.parts[n].rvs(random_state=rng) for n in chosen])
        log_density = logsumexp([part.logpdf(scores) for part in self.parts], axis=0, b=self.shares[:, None])
        points = {key: self.priors[key].rescale(u) for key, u in zip(SAMPLED, ndtr(scores.T), strict=True)}
        return pd.DataFrame(points | {"log_weight": norm.logpdf(scores).sum(axis=1) - log_density})


class Extrinsic:
    """The Monte Carlo integral over sky, ψ, time, phase and distance, on the data's whole grid of frequencies."""

    def __init__(self, problem: Any, posterior: pd.DataFrame, rng: np.random.Generator) -> None:
        self.detectors = detectors = problem.interferometers
        self.distance_prior = problem.priors["luminosity_distance"]
        self.band = np.any([ifo.frequency_mask for ifo in detectors], axis=0)
        weights = [4 / ifo.duration * ifo.frequency_mask / ifo.power_spectral_density_array for ifo in detectors]
        self.weights = np.array(weights)[:, self.band]
        self.data = self.weights * [ifo.frequency_domain_strain[self.band] for ifo in detectors]
        self.epoch = float(posterior["geocent_time"].median())

        arrivals = self._after_geocentre(posterior) + posterior[["geocent_time"]].to_numpy()
        self.times = np.arange(arrivals.min() - TIME_MARGIN, arrivals.max() + TIME_MARGIN, TIME_STEP)
        f = detectors.frequency_array[self.band]
        self.shifts = np.exp(2j * np.pi * np.outer(f, self.times - detectors.start_time)).astype(np.complex64)
        self._draw_directions(arrivals - arrivals[:, :1], rng)
        time_density = problem.priors[f"{detectors[0].name}_time"].prob(arrivals[0, 0])
        self.log_volume = np.log(len(self.directions) / DIRECTIONS * time_density * TIME_STEP)

    def _after_geocentre(self, sky: pd.DataFrame) -> np.ndarray:
        """[direction, detector] in seconds."""
        places = sky[["ra", "dec"]].to_numpy()
        return np.array([[ifo.time_delay_from_geocenter(*at, self.epoch) for ifo in self.detectors] for at in places])

    def _draw_directions(self, known_delays: np.ndarray, rng: np.random.Generator) -> None:
        u = rng.random((3, DIRECTIONS))
        drawn = pd.DataFrame({"ra": 2 * np.pi * u[0], "dec": np.arcsin(2 * u[1] - 1), "psi": np.pi * u[2]})
        after = self._after_geocentre(drawn)
        delays = after - after[:, :1]
        nearest = delays.clip(known_delays.min(axis=0), known_delays.max(axis=0))
        kept = np.all(abs(delays - nearest) < DELAY_MARGIN, axis=1)
        self.directions = drawn[kept]
        self.first_after_geocentre = after[kept, 0]
        self.delays = delays[kept] / TIME_STEP
        self.patterns = np.array(
            [
                [[ifo.antenna_response(ra, dec, self.epoch, psi, mode) for mode in ("plus", "cross")]
                 for ra, dec, psi in self.directions.to_numpy()]
                for ifo in self.detectors
            ]
        )  # fmt: skip

    def integrate(self, orders: np.ndarray, h: np.ndarray, rng: np.random.Generator) -> tuple[float, dict[str, float]]:
        """ln of the mean likelihood ratio, and one draw. h[order, polarisation, frequency] is at 1 Mpc and phase 0."""
        h = h[..., self.band]
        integrands = (self.data[:, None, None] * h.conj()).astype(np.complex64)
        series = integrands.reshape(-1, len(self.shifts)) @ self.shifts
        series = series.reshape(*integrands.shape[:3], -1)  # [detector, order, polarisation, time]
        grams = np.einsum("df,mpf,nqf->dmnpq", self.weights, h.conj(), h, optimize=True)

        # The time at the first detector is drawn from that detector's own fit of order 2, tempered.
        main = list(orders).index(2)
        chances = softmax(0.4 * abs(series[0, main, 0]) ** 2 / grams[0, main, main, 0, 0].real)
        chances = 0.9 * chances + 0.1 / len(chances)
        steps = rng.choice(len(chances), DRAWS, p=chances)
        rows = rng.integers(len(self.directions), size=DRAWS)
        places = steps[:, None] + rng.uniform(-0.5, 0.5, (DRAWS, 1)) + self.delays[rows]
        patterns = self.patterns[:, rows]
        products = sum(
            np.einsum("mpn,np->nm", _interpolated(series[d], places[:, d]), patterns[d]) for d in range(len(series))
        )
        norms = np.einsum("dmnpq,dkp,dkq->kmn", grams, patterns, patterns, optimize=True)

        phases = 2 * np.pi * (np.arange(PHASES) + rng.random()) / PHASES
        turns = np.exp(1j * np.outer(orders, phases))
        sizes = np.sqrt((norms.reshape(DRAWS, -1) @ (turns.conj()[:, None] * turns).reshape(-1, PHASES)).real)
        snr = (products @ turns.conj()).real / sizes

        # ln L = snr a - a²/2 in the amplitude a = size/D, which is drawn from that Gaussian.
        amplitudes = np.maximum(snr + rng.normal(size=(DRAWS, 1)), 1e-9)
        distances = sizes / amplitudes
        measure = np.sqrt(2 * np.pi) * self.distance_prior.prob(distances) * distances / amplitudes
        terms = np.exp((snr**2 - snr.max() ** 2) / 2) * measure / chances[steps, None] + 1e-300
        k, n = np.unravel_index(rng.choice(terms.size, p=terms.ravel() / terms.sum()), terms.shape)
        draw = self.directions.iloc[rows[k]].to_dict() | {
            "geocent_time": self.times[0] + places[k, 0] * TIME_STEP - self.first_after_geocentre[rows[k]],
            "phase": phases[n],
            "luminosity_distance": distances[k, n],
            "log_likelihood": amplitudes[k, n] * (snr[k, n] - amplitudes[k, n] / 2),
        }
        return np.log(terms.mean()) + snr.max() ** 2 / 2 + self.log_volume, draw


def _interpolated(series: np.ndarray, places: np.ndarray) -> np.ndarray:
    """By the parabola through three values of the last axis, and 0 beyond its ends."""
    middle = np.rint(places).astype(int).clip(1, series.shape[-1] - 2)
    x = places - middle
    before, at, after = (series[..., middle + step] for step in (-1, 0, 1))
    return (at + x * (after - before) / 2 + x**2 * (after + before - 2 * at) / 2) * (abs(x) <= 0.5)


def stock_generator(problem: Any, **changes: Any) -> Any:
    first = problem.interferometers[0]
    return bilby.gw.WaveformGenerator(
        first.duration,
        first.sampling_frequency,
        first.start_time,
        bilby.gw.source.lal_binary_black_hole,
        waveform_arguments=problem.waveform_arguments | changes,
    )


def sample(problem: Any, posterior: pd.DataFrame, path: Path, count: int, rng: np.random.Generator) -> None:
    """Add `count` weighted points to the file."""
    multipoles = MODELS[problem.waveform_arguments["waveform_approximant"]].multipoles
    orders = np.unique([m for _, m in multipoles])
    by_order = [[[ell, sign * m] for ell, m in multipoles if m == order for sign in (1, -1)] for order in orders]
    generators = [stock_generator(problem, mode_array=modes) for modes in by_order]
    proposal = Proposal(problem.priors, posterior)
    extrinsic = Extrinsic(problem, posterior, rng)
    for _ in range(count // BATCH):
        rows = proposal.draw(rng).to_dict("records")
        for row in rows:
            source = {key: row[key] for key in SAMPLED} | {"luminosity_distance": 1.0, "phase": 0.0}
            strains = [generator.frequency_domain_strain(source) for generator in generators]
            h = np.array([[strain["plus"], strain["cross"]] for strain in strains])
            log_mean, draw = extrinsic.integrate(orders, h, rng)
            row.update(draw, log_weight=row["log_weight"] + log_mean)
        pd.DataFrame(rows).to_csv(path, mode="a", header=not path.exists(), index=False)


def compare(problem: Any, result: Any, weighted: pd.DataFrame) -> None:
    """Print the error in ln L against bilby's, and both posteriors. The gap is between cumulative distributions."""
    likelihood = bilby.gw.GravitationalWaveTransient(problem.interferometers, stock_generator(problem))
    heaviest = weighted.nlargest(100, "log_weight").to_dict("records")
    errors = [likelihood.log_likelihood_ratio(row) - row["log_likelihood"] for row in heaviest]
    print(f"ln L is within {np.abs(errors).max():.3f} of bilby's at the 100 heaviest points")

    weights = softmax(weighted["log_weight"].to_numpy())
    log_bayes_factor = logsumexp(weighted["log_weight"]) - np.log(len(weights))
    print(f"{len(weights):,} points, {1 / np.sum(weights**2):,.0f} effective")
    print(f"ln B = {log_bayes_factor:.2f} ± {np.linalg.norm(weights):.2f}, against {result.log_bayes_factor:.2f}")
    q = weighted["mass_ratio"]
    along = [weighted[f"a_{body}"] * np.cos(weighted[f"tilt_{body}"]) for body in "12"]
    weighted["chi_eff"] = (along[0] + q * along[1]) / (1 + q)
    weighted["chi_1_in_plane"] = weighted["a_1"] * np.sin(weighted["tilt_1"])
    for key in COMPARED:
        values = weighted[key].to_numpy()
        order = np.argsort(values)
        theirs = np.sort(result.posterior[key])
        gap = abs(np.cumsum(weights[order]) - theirs.searchsorted(values[order]) / len(theirs)).max()
        own = np.quantile(values, POINTS, weights=weights, method="inverted_cdf")
        print(f"{key}: {own.round(3)} against {np.quantile(theirs, POINTS).round(3)}, gap {gap:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in "ini", "result", "weighted":
        parser.add_argument(name, type=Path)
    parser.add_argument("--points", type=int, default=60_000, help="0 only compares")
    given = parser.parse_args()
    result = bilby.read_in_result(given.result)
    model = result.meta_data["likelihood"]["waveform_arguments"]["waveform_approximant"]
    problem = single.check(settings.load(given.ini, model=model))[0].problem
    if given.points:
        sample(problem, result.posterior, given.weighted, given.points, np.random.default_rng())
    compare(problem, result, pd.read_csv(given.weighted))


if __name__ == "__main__":
    main()
