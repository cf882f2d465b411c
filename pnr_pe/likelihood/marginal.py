"""The likelihood of the sampled parameters, with all the others integrated out and then drawn back."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics.arrays import Array, ComplexArray
from ..numerics.cube import Density, Integrals
from ..numerics.threads import chunks, threaded, threaded_draws
from ..parameters.cosmology import with_redshift
from ..parameters.roles import Columns, Roles, quantiles
from ..waveforms.arguments import Arguments
from ..waveforms.phenompnr import twist
from ..waveforms.phenompnr.waveform import INTRINSIC
from . import integral
from .calibration import check_calibration
from .distance import DistanceIntegral
from .extrinsic import Extrinsic
from .integral import Draws, TimeProposal
from .network import Network
from .relative_binning import RelativeBinning, signal_spectrum
from .template_count import search_size

TOLERANCE = 0.05  # the root-mean-square error in ln L that the nodes may leave
TIME_TOLERANCE = 0.03  # the largest error in ln L that the step of z(t) may leave
SEARCH_ERROR = 0.02  # the squared relative error of a waveform that is good enough to find a signal
REBUILD = 5.0  # a compression serves until the likelihood's power has grown by this factor
TEST_WAVEFORMS = 48
CHUNK = 128  # binaries to a job: enough that threads seldom wait for the interpreter, few enough to end together

ARRIVAL, Z_REAL, Z_IMAG, NORM, PIVOT, CONE, EXTRAS = range(7)  # the columns that `restore` needs


def binaries_of(parameters: Columns) -> Array:
    return np.column_stack([parameters[key] for key in INTRINSIC])


class Marginal:
    """A target for the sampler. `prepare` fits the compression to the points at hand, and must come first."""

    compression: RelativeBinning
    clock: TimeProposal

    def __init__(
        self,
        interferometers: Sequence[Any],
        roles: Roles,
        arguments: Arguments,
        reference_frame: Any,
        cores: int | None,
    ) -> None:
        self.roles, self.cores, self.network = roles, cores, Network(interferometers, arguments)
        check_calibration(interferometers, roles)
        spectrum = signal_spectrum(self.network, binaries_of(roles.draws)[:TEST_WAVEFORMS])
        self._pivot = self.network.frequencies[np.searchsorted(np.cumsum(spectrum), 0.5)]
        shares = self.network.weights / (self.network.weights.sum(axis=0) + 1e-300) @ spectrum
        self.extrinsic = Extrinsic(roles, self.network, reference_frame, np.argsort(-shares, kind="stable").tolist())
        self.outer, self.inner = roles.cube, self.extrinsic.cube
        self.distance = DistanceIntegral(self._distance_quantiles, 16.0, roles.integrates_phase)
        self.search_size = search_size(self.network, binaries_of(roles.draws)[:1024], spectrum)
        self.forget()

    def forget(self) -> None:
        """Have `prepare` start afresh: a compression made round one search's peak does not serve another search."""
        self._built_for = -1.0, 0, 0.0

    @property
    def prepared(self) -> bool:
        return self._built_for[0] >= 0

    def _distance_quantiles(self, u: Array) -> Array:
        if not self.roles.integrates_distance:
            return np.ones(len(u))  # the harmonics are then taken at the sampled distance
        values = {self.roles.distance: quantiles(self.roles.priors[self.roles.distance], u)}
        return (values if "luminosity_distance" in values else with_redshift(values))["luminosity_distance"]

    def prepare(self, points: Array, best: Array, peak: float, beta: float, refinement: int) -> None:
        """Rebuild the compression and the table if they no longer serve."""
        snr = math.sqrt(2 * max(peak, 0.0) + 40)  # 20 is about what averaging over distance and phase takes from ln L
        if snr > self.distance.largest_snr / 1.1:
            self.distance = DistanceIntegral(self._distance_quantiles, 1.35 * snr, self.roles.integrates_phase)
        built_beta, built_refinement, built_snr = self._built_for
        if beta > built_beta or refinement != built_refinement or snr > 1.5 * built_snr:
            converted = self.roles.convert(self.roles.rescale(points[: 8 * TEST_WAVEFORMS]))
            binaries = binaries_of(converted)[self.roles.allowed(converted)]
            binaries = np.concatenate([binaries, binaries_of(self.roles.draws)])[:TEST_WAVEFORMS]
            if beta == 0:  # the median chirp mass is nearest, on the whole, to all the others
                chirp = binaries[:, :2].prod(axis=1) ** 3 / binaries[:, :2].sum(axis=1)
                reference = binaries[np.argsort(chirp)[len(chirp) // 2]]
            else:
                reference = binaries_of(self.roles.convert(self.roles.rescale(best[None])))[0]
            if beta == 1:
                error, time_error = (TOLERANCE / 4**refinement / snr) ** 2, TIME_TOLERANCE / 4**refinement / snr**2
                self._built_for = 1.0, refinement, snr
            else:
                error = time_error = min(SEARCH_ERROR, 0.3 / (REBUILD * beta * snr**2 + 1e-9))
                self._built_for = min(max(REBUILD * beta, 1 / snr**2), 0.999), refinement, snr
                binaries = binaries[: TEST_WAVEFORMS // 2]
            self.compression = RelativeBinning(
                self.network, reference, binaries, self.extrinsic.window, error, time_error
            )
            self.clock = self.extrinsic.clock(self.compression)

    def draws(self, proposal: Density, total: int, rng: np.random.Generator) -> tuple[Array, Draws]:
        """Points of the inner cube, and the same made ready for the integral."""

        def make(count: int, own: np.random.Generator) -> tuple[Array, Draws]:
            u, log_weight = proposal.sample(count, own)
            return u, self.extrinsic.draws(u, log_weight, self.compression)

        points, draws = zip(*threaded_draws(make, total, rng, self.cores), strict=True)
        return np.concatenate(points), Draws(*(np.concatenate(field) for field in zip(*draws, strict=True)))

    def _ratios(self, parameters: Columns, binaries: Array, rows: slice) -> tuple[ComplexArray, Array, Array]:
        """What the draws' coefficients multiply, the precession phase that they count from, and bilby's cone."""
        roles = self.roles
        ratios, opening_angles = self.compression.ratios(binaries[rows], roles.integrates_orientation)
        pivot = np.zeros(len(ratios))
        if roles.integrates_orientation:
            h = ratios[..., min(np.searchsorted(self.compression.frequencies, self._pivot), ratios.shape[2] - 1)]
            pivot = np.angle(np.sum(h[:, :-1] * h[:, 1:].conj(), axis=1))
            ratios *= np.exp(1j * np.outer(pivot, np.arange(twist.HARMONICS)))[..., None]
        else:  # the two circular polarisations take the places of the first and last harmonics
            phase = 0.0 if roles.integrates_phase else parameters["phase"][rows]
            plus, cross = twist.polarization_coefficients(
                opening_angles, parameters["theta_jn"][rows], parameters["phi_jl"][rows], phase
            )
            turn, mixing = np.exp(2j * parameters["psi"][rows])[:, None], np.zeros((len(ratios), 5, 5), complex)
            mixing[:, 0], mixing[:, -1] = (plus + 1j * cross) / 2 * turn, (plus - 1j * cross) / 2 / turn
            ratios = mixing @ ratios
        if not roles.integrates_distance:
            ratios /= parameters["luminosity_distance"][rows, None, None]
        return ratios, pivot, opening_angles[:, 1]

    def evaluate(
        self, converted: Columns, inner: Array, draws: Draws, count: int, beta: float, uniforms: Array
    ) -> Integrals:
        """The integrals at converted parameters. `uniforms` holds two uniform numbers for each."""
        allowed = self.roles.allowed(converted)
        parameters = {key: value[allowed] for key, value in converted.items()}
        binaries, uniforms = binaries_of(parameters), uniforms[allowed]
        sums, extras = np.empty((len(binaries), integral.COLUMNS)), np.empty((len(binaries), EXTRAS))

        def work(rows: slice) -> None:
            ratios, extras[rows, PIVOT], extras[rows, CONE] = self._ratios(parameters, binaries, rows)
            z, gram = self.compression.products(ratios, parameters, rows)
            integral.integrate(z, gram, draws, self.clock, self.distance.table, count, beta, uniforms[rows], sums[rows])

        threaded(work, chunks(len(binaries), CHUNK), self.cores)
        extras[:, ARRIVAL] = self.compression.times[0] + self.compression.step * sums[:, integral.TIME]
        extras[:, [Z_REAL, Z_IMAG, NORM]] = sums[:, [integral.Z_REAL, integral.Z_IMAG, integral.NORM]]

        def spread(values: Array, fill: float) -> Array:
            full = np.full((len(allowed), *values.shape[1:]), fill)
            full[allowed] = values
            return full

        return Integrals(
            spread(sums[:, integral.LOG_INTEGRAL], -np.inf),
            spread(inner[sums[:, integral.DRAW].astype(int)], 0.5),
            spread(sums[:, integral.LOG_LIKELIHOOD], -np.inf),
            spread(sums[:, integral.SIZE], 0.0),
            spread(extras, 0.0),
        )

    def integrate(
        self, points: Array, inner: Density, count: int, total: int, beta: float, rng: np.random.Generator
    ) -> Integrals:
        converted = self.roles.convert(self.roles.rescale(points))
        return self.evaluate(converted, *self.draws(inner, total, rng), count, beta, rng.random((len(points), 2)))

    def restore(self, sampled: Columns, inner: Array, extras: Array, rng: np.random.Generator) -> tuple[Columns, Array]:
        """Whole samples in the prior's own parameters, and the compressed ln L of each."""
        roles, z, norm = self.roles, extras[:, Z_REAL] + 1j * extras[:, Z_IMAG], extras[:, NORM]
        rows = sampled | self.extrinsic.place(inner, extras[:, ARRIVAL])
        if roles.integrates_orientation:
            angles, factor = self.extrinsic.orient(inner, extras[:, PIVOT], extras[:, CONE], rng)
            rows, z = rows | angles, z * factor
        if roles.integrates_distance:
            parts = chunks(len(z), 256)
            jobs = zip(parts, rng.spawn(len(parts)), strict=True)
            u = np.concatenate(
                threaded(lambda job: self.distance.draw(z[job[0]], norm[job[0]], job[1]), jobs, self.cores)
            )
            rows[roles.distance] = quantiles(roles.priors[roles.distance], u)
            distance = self._distance_quantiles(u)
            z, norm = z / distance, norm / distance**2
        if roles.integrates_phase:
            drawn, phase = self.extrinsic.draw_phase(z, rows, rng)
            rows, z = rows | drawn, z * np.exp(2j * phase)
        return rows, z.real - norm / 2
