"""The likelihood of the sampled parameters, with all the others marginalised and then drawn back."""

import copy
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.cube import Density, Integrals, Integrator, Maxima
from ...parallel.threads import chunks, tapering_chunks, threaded, threaded_draws, together
from ...parameters.cosmology import with_redshift
from ...parameters.split import Columns, ParameterSplit, quantiles
from ...waveforms.interface import Model
from ...waveforms.oriented import Oriented
from ..calibration.models import check_calibration
from ..maximisation.bound import free_bound
from ..maximisation.maximiser import Maximiser
from ..network import Network
from ..relative_binning.binning import RelativeBinning, Tolerance, signal_spectrum
from . import integral
from .arrival import TimeProposal
from .distance import DistanceIntegral
from .extrinsic import Extrinsic, Turned
from .integral import Blocks, Draws, Integrand, in_blocks
from .phase_integral import with_phase
from .template_count import search_size

TOLERANCE = 0.05  # the root-mean-square error in ln L that the nodes may leave
TIME_TOLERANCE = 0.03  # the largest error in ln L that the step of z(t) may leave
SEARCH_ERROR = 0.02  # the squared relative error of a waveform that is good enough to find a signal
REBUILD = 5.0  # a relative binning serves until the likelihood's power has grown by this factor
SURROGATE_REFINEMENT = -1  # one step coarser than a model's own: the two differ by far more than that leaves
UNPREPARED = -1.0, 0, 0.0  # the power, refinement and SNR that a relative binning was built for
ANY_TIME = -math.inf, math.inf
# Once the tempered ln L of a signal is this high, no other arrival time has any weight. z(t) is then kept only near
# those of the points within half that height of the top, with a margin in seconds.
LOUD, TIME_MARGIN = 70.0, 0.008
TEST_WAVEFORMS = 48
CHUNK, LAST_CHUNK = 256, 24  # binaries to a job: enough that threads seldom wait for the interpreter, and at the end
BOUND_CHUNKS = 64, 48  # the same for the bound, whose jobs must be short to fill gaps
MOST_VALUES = 2**20  # of a job's terms on the nodes and in time. Larger arrays would only cost memory

# The extras of a point, which `restore` needs. The model's frame follows, and with several orders the phase and flip.
ARRIVAL, Z_REAL, Z_IMAG, NORM, PIVOT, FRAME = range(6)


class Marginal:
    """A target for the sampler. `prepare` fits the relative binning to the points at hand, and must come first."""

    binning: RelativeBinning
    time_proposal: TimeProposal

    def __init__(
        self, interferometers: Sequence[Any], split: ParameterSplit, reference_frame: Any, cores: int | None
    ) -> None:
        self.split, self.cores, self.network = split, cores, Network(interferometers, split.model)
        check_calibration(interferometers, split)
        self._reference_frame = reference_frame
        self.model = model = split.model if split.integrates_psi else Oriented(split.model, not split.integrates_phase)
        binaries = model.binaries(split.draws)
        spectrum = signal_spectrum(self.network, model, binaries[:TEST_WAVEFORMS])
        self._pivot = self.network.frequencies[np.searchsorted(np.cumsum(spectrum), 0.5)]
        self._windings, self._orders = np.array(model.windings, np.intp), np.array(model.orders, np.intp)
        shares = self.network.weights / (self.network.weights.sum(axis=0) + 1e-300) @ spectrum
        ranking = np.argsort(-shares, kind="stable").tolist()
        self.extrinsic = Extrinsic(split, self.network, model, reference_frame, ranking)
        self.sampled, self.marginalised = split.cube, self.extrinsic.cube
        self._over_phase = split.integrates_phase and not self.extrinsic.draws_phase
        self.distance = DistanceIntegral(self._distance_quantiles, 16.0, self._over_phase)
        self.search_size = search_size(self.network, model, binaries[:1024], spectrum)
        self.bound_slack = len(model.orders) * len(self.network.names)
        self._built_for = UNPREPARED
        self.narrows_time = self.extrinsic.follows_data  # False keeps ln L right far from the peak too
        self._seen = self._arrivals = ANY_TIME  # at the anchor: those that have weight, and those that z(t) covers
        self.surrogate = self._with(split.model.surrogate)

    def fresh(self) -> Self:
        """A copy that is yet to be prepared: a relative binning made round one peak does not serve another."""
        other = copy.copy(self)
        other._built_for, other._seen, other.surrogate = UNPREPARED, ANY_TIME, self.surrogate and self.surrogate.fresh()
        return other

    @property
    def warm_start(self) -> "Marginal | None":
        """A new likelihood, with the model's scout or else its guide in its place."""
        return self.surrogate.fresh() if self.surrogate else self._with(self.split.model.warm_start)

    def _with(self, model: Model | None) -> "Marginal | None":
        if model is None:
            return None
        split = copy.copy(self.split)
        split.model = model
        return Marginal(self.network.interferometers, split, self._reference_frame, self.cores)

    @property
    def prepared(self) -> bool:
        return self._built_for[0] >= 0

    def _distance_quantiles(self, u: Array) -> Array:
        if not self.split.integrates_distance:
            return np.ones(len(u))  # the terms are then taken at the sampled distance
        values = {self.split.distance: quantiles(self.split.priors[self.split.distance], u)}
        return (values if "luminosity_distance" in values else with_redshift(values))["luminosity_distance"]

    @property
    def distance_range(self) -> Array:
        """The nearest and farthest distance, in Mpc, over which the integral runs."""
        distances = np.maximum(self._distance_quantiles(np.linspace(1e-9, 1 - 1e-9, 65)), 1e-3)
        return np.array([distances.min(), distances.max()])

    def parameters(self, points: Array) -> Columns:
        """The source function's parameters, and all that a constraint names, at points of the sampled cube."""
        return self.split.convert_briefly(self.split.rescale(points))

    def prepare(self, points: Array, best: Array, peak: float, beta: float, refinement: int) -> None:
        """Rebuild the relative binning and the table if they no longer serve."""
        if self.surrogate and beta == 1:
            self.surrogate.prepare(points, best, peak, beta, SURROGATE_REFINEMENT)
        snr = math.sqrt(2 * max(peak, 0.0) + 40)  # 20 is about what averaging over distance and phase takes from ln L

        def tabulate() -> None:
            if snr > self.distance.largest_snr / 1.1:
                self.distance = DistanceIntegral(self._distance_quantiles, 1.35 * snr, self._over_phase, self.cores)

        built_beta, built_refinement, built_snr = self._built_for
        strayed = (
            self._seen[0] - TIME_MARGIN / 2 < self._arrivals[0] or self._seen[1] + TIME_MARGIN / 2 > self._arrivals[1]
        )
        can_narrow = self._arrivals == ANY_TIME and self._seen != ANY_TIME and built_beta < 1
        if beta > built_beta or refinement != built_refinement or snr > 1.5 * built_snr or strayed or can_narrow:
            together(lambda: self._bin(points, best, snr, beta, refinement), tabulate, self.cores)
        else:
            tabulate()

    def _bin(self, points: Array, best: Array, snr: float, beta: float, refinement: int) -> None:
        converted = self.parameters(points[: 8 * TEST_WAVEFORMS])
        binaries = self.model.binaries(converted)[self.split.allowed(converted)]
        binaries = np.concatenate([binaries, self.model.binaries(self.split.draws)])[:TEST_WAVEFORMS]
        if beta == 0:  # the median chirp mass is nearest, on the whole, to all the others
            chirp = binaries[:, :2].prod(axis=1) ** 3 / binaries[:, :2].sum(axis=1)
            reference = binaries[np.argsort(chirp)[len(chirp) // 2]]
        else:
            reference = self.model.binaries(self.parameters(best[None]))[0]
        if beta == 1:
            error, time_error = (TOLERANCE / 4**refinement / snr) ** 2, TIME_TOLERANCE / 4**refinement / snr**2
            self._built_for = 1.0, refinement, snr
        else:
            error = time_error = min(SEARCH_ERROR, 0.3 / (REBUILD * beta * snr**2 + 1e-9))
            self._built_for = min(max(REBUILD * beta, 1 / snr**2), 0.999), refinement, snr
            binaries = binaries[: TEST_WAVEFORMS // 2]
        self._arrivals = self._seen[0] - TIME_MARGIN, self._seen[1] + TIME_MARGIN
        window, tolerance = self.extrinsic.window_for(self._arrivals), Tolerance(error, time_error)
        self.binning = RelativeBinning(self.network, self.model, reference, binaries, window, tolerance, self.cores)
        self.time_proposal = self.extrinsic.time_proposal(self.binning, self._arrivals)
        self._pivot_node = int(self.binning.frequencies[:-1].searchsorted(self._pivot))

    def draws(self, proposal: Density, total: int, rng: np.random.Generator) -> tuple[Array, Draws]:
        """Points of the marginalised cube, and the same made ready for the integral."""

        def make(count: int, own: np.random.Generator) -> tuple[Array, ...]:
            u, log_weight = proposal.sample(count, own)
            return u, *self.extrinsic.draws(u, log_weight, self.binning)

        points, *fields = threaded_draws(make, total, rng, self.cores)
        return points, Draws(*fields)

    def ratios(
        self, parameters: Columns, binaries: Array, rows: slice, roughly: bool = False
    ) -> tuple[ComplexArray, Array, Array]:
        """What the draws' coefficients multiply, the precession phase that they count from, and the model's frame."""
        ratios, frame = self.binning.ratios(binaries[rows], roughly)
        if self.split.integrates_view and self.split.precessing:
            pivot = integral.turn_to_pivots(ratios, self._pivot_node, self._windings, self._orders)
        else:
            pivot = np.zeros(len(ratios))
        if not self.split.integrates_distance:
            ratios /= parameters["luminosity_distance"][rows, None, None]
        return ratios, pivot, frame

    def _jobs(self, binaries: Array, most: int, least: int) -> list[slice]:
        each = len(self.model.orders) * (len(self.binning.nodes) + len(self.binning.times))
        return tapering_chunks(len(binaries), min(max(MOST_VALUES // each, LAST_CHUNK), most), least)

    def evaluate(
        self, converted: Columns, marginalised: Array, draws: Draws, blocks: Blocks, beta: float, uniforms: Array
    ) -> Integrals:
        """The integrals at converted parameters. `uniforms` holds two variates for each."""
        allowed, model = self.split.allowed(converted), self.model
        parameters = {key: value[allowed] for key, value in converted.items()}
        binaries, uniforms = model.binaries(parameters), uniforms[allowed]
        sums, auxiliary = (
            np.empty((len(binaries), integral.COLUMNS)),
            np.empty((len(binaries), FRAME + model.frame_size)),
        )
        shared = Integrand(
            draws, blocks, self.time_proposal, self.distance.table, model.term_weights, model.orders,
            self.split.integrates_psi, float(beta),
        )  # fmt: skip
        add_up = (with_phase if self.extrinsic.draws_phase else integral.without_phase)(len(model.orders))

        def work(rows: slice) -> None:
            ratios, auxiliary[rows, PIVOT], auxiliary[rows, FRAME:] = self.ratios(parameters, binaries, rows, beta < 1)
            add_up(*self.binning.products(ratios, parameters, rows), shared, uniforms[rows], sums[rows])

        threaded(work, self._jobs(binaries, CHUNK, LAST_CHUNK), self.cores)
        failed = np.isnan(auxiliary[:, FRAME:]).any(axis=1)
        sums[failed, integral.LOG_INTEGRAL] = sums[failed, integral.LOG_LIKELIHOOD] = -np.inf
        auxiliary[:, ARRIVAL] = self.binning.times[0] + self.binning.step * sums[:, integral.TIME]
        auxiliary[:, [Z_REAL, Z_IMAG, NORM]] = sums[:, [integral.Z_REAL, integral.Z_IMAG, integral.NORM]]
        if self.extrinsic.draws_phase:
            auxiliary = np.column_stack([auxiliary, sums[:, [integral.PHASE, integral.FLIP]]])

        def spread(values: Array, fill: float) -> Array:
            if len(values) == len(allowed):
                return np.ascontiguousarray(values)
            full = np.full((len(allowed), *values.shape[1:]), fill)
            full[allowed] = values
            return full

        return Integrals(
            spread(sums[:, integral.LOG_INTEGRAL], -np.inf),
            spread(marginalised.take(sums[:, integral.DRAW].astype(int), axis=0), 0.5),
            spread(sums[:, integral.LOG_LIKELIHOOD], -np.inf),
            spread(sums[:, integral.SIZE], 0.0),
            spread(auxiliary, 0.0),
        )

    def integrator(
        self, marginalised: Density, count: int, total: int, beta: float, rng: np.random.Generator
    ) -> Integrator:
        u, draws = self.draws(marginalised, total, rng)
        blocks = in_blocks(draws, count, self.cores)

        def integrate(points: Array) -> Integrals:
            found = self.evaluate(self.parameters(points), u, draws, blocks, beta, rng.random((len(points), 2)))
            top = found.log_likelihood.max()
            if self.narrows_time and top > 0 and beta * top > LOUD:
                arrivals = found.auxiliary[beta * (top - found.log_likelihood) < LOUD / 2, ARRIVAL]
                self._seen = float(arrivals.min()), float(arrivals.max())
            return found

        return integrate

    def bound(self, points: Array) -> Array:
        """For each point of the sampled cube, an upper bound on ln L. It is -inf where a constraint fails."""
        converted = self.parameters(points)
        allowed, bounds = self.split.allowed(converted), np.full(len(points), -np.inf)
        parameters = {key: value[allowed] for key, value in converted.items()}
        binaries = self.model.binaries(parameters)

        def work(rows: slice) -> Array:
            products = self.binning.products(self.binning.ratios(binaries[rows], roughly=True).terms, parameters, rows)
            return free_bound(*products, self.time_proposal)

        bounds[allowed] = np.concatenate([[], *threaded(work, self._jobs(binaries, *BOUND_CHUNKS), self.cores)])
        return bounds

    def maximise(self, points: Array, starts: Integrals) -> Maxima:
        """The local maxima above points of the sampled cube, from the draws that their integrals kept."""
        return Maximiser(self).maximise(points, starts.marginalised, starts.auxiliary[:, ARRIVAL])

    def restore(
        self, sampled: Columns, marginalised: Array, auxiliary: Array, rng: np.random.Generator
    ) -> tuple[Columns, Array]:
        """Whole samples in the prior's own parameters, and the binned ln L of each."""
        split, z, norm = self.split, auxiliary[:, Z_REAL] + 1j * auxiliary[:, Z_IMAG], auxiliary[:, NORM]
        rows = sampled | self.extrinsic.place(marginalised, auxiliary[:, ARRIVAL])
        phase, flip = auxiliary[:, -2:].T if self.extrinsic.draws_phase else (0.0, 0.0)
        turned = Turned(auxiliary[:, PIVOT], auxiliary[:, FRAME : FRAME + self.model.frame_size], flip)
        angles, phase_offset = self.extrinsic.orient(marginalised, sampled, turned, rng)
        rows |= angles
        if split.integrates_distance:
            parts = chunks(len(z), 256)
            jobs = zip(parts, rng.spawn(len(parts)), strict=True)
            u = np.concatenate(
                threaded(lambda job: self.distance.draw(z[job[0]], norm[job[0]], job[1]), jobs, self.cores)
            )
            rows[split.distance] = quantiles(split.priors[split.distance], u)
            distance = self._distance_quantiles(u)
            z, norm = z / distance, norm / distance**2
        if self._over_phase:  # ln L has the term Re(z e^(2i phase))
            phase = rng.vonmises(-np.angle(z), abs(z)) / 2
            z = z * np.exp(2j * phase)
        if split.integrates_phase:
            rows |= self.extrinsic.place_phase(phase - phase_offset, rows, rng)
        return rows, z.real - norm / 2
