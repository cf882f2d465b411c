"""Climbing the likelihood of all parameters at once, for many starts, by Levenberg and Marquardt's method.

The coordinates are the scores of both cubes, in which the prior is Gaussian or flat, and then the arrival time, the
phase and the log of the amplitude. Calibration stays at the prior's median. The curvature is Fisher's matrix.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ..numerics.arrays import Array, ComplexArray
from ..numerics.cube import Summits, inside
from ..numerics.threads import even_chunks, threaded
from ..parameters.roles import Columns
from .integral import Draws
from .time_quantiles import time_quantiles

if TYPE_CHECKING:
    from .marginal import Marginal

STEP = 1e-4  # of the finite differences, in scores
ITERATIONS = 40
SETTLED = 0.2  # a climb ends where a full step promises less ln L than this
PATIENCE = 5  # every so many iterations, a climb ends if at its pace it would not come near the best in 3 times as many
NEAR = 15.0  # in ln L
TIME_SPREAD = 1.5  # in units of the arrival time's standard deviation
CHUNK = 16  # climbs to a job, at most

TIME, PHASE, AMPLITUDE = -3, -2, -1


class Slope(NamedTuple):
    """Where each climb stands, and the likelihood there."""

    position: Array
    log_likelihood: Array
    gradient: Array
    curvature: Array


def _spline(rows: NDArray[np.complex64], times: Array) -> ComplexArray:
    """The cubic B-spline with coefficients rows[knot, node], at times in steps."""
    times = np.clip(times, 1, len(rows) - 2.001)
    start, x = (times - 1).astype(int), (times % 1)[:, None]
    weights = (1 - x) ** 3 / 6, 2 / 3 - x**2 * (1 - x / 2), 2 / 3 - (1 - x) ** 2 * (1 + x) / 2, x**3 / 6
    return np.sum([weight * rows[start + n] for n, weight in enumerate(weights)], axis=0)


class Climber:
    """Climbs a marginal likelihood's integrand, with the relative binning that it has at present."""

    def __init__(self, marginal: "Marginal") -> None:
        self.marginal, binning, roles = marginal, marginal.binning, marginal.roles
        self.cubes = sampled, marginalised = marginal.sampled, marginal.marginalised
        self.orders, nodes = np.array(list(binning.parts)), len(binning.nodes)
        self._members = np.equal.outer(self.orders, marginal.model.orders)
        self._metrics = [binning.metric(d) for d in range(len(marginal.network.names))]
        self._summaries = [binning.summary(d) for d in range(len(marginal.network.names))]
        sums = [np.tile(metric[:nodes, :nodes].sum(axis=0).real, len(self.orders)) for metric in self._metrics]
        self._quadrature = np.sqrt(np.maximum(sums, 0))  # near enough for the curvature
        self._turning = -2j * math.pi * binning.step * (binning.frequencies - binning.carrier)
        self._amplitudes = 1 / marginal.distance_range[::-1]
        free = [marginal.extrinsic.follows_data, roles.integrates_phase, roles.integrates_distance]
        self._free = np.append(np.ones(sampled.size + marginalised.size), free)
        self._gaussian = np.concatenate([~sampled.is_periodic, ~marginalised.is_periodic, np.zeros(3)])

    def climb(self, points: Array, marginalised: Array, arrival: Array) -> Summits:
        """From points of both cubes, with their arrival times at the anchor (s from the start of the data)."""
        binning, scores = self.marginal.binning, (self.cubes[0].scores(points), self.cubes[1].scores(marginalised))
        time = (arrival - binning.times[0]) / binning.step
        here = self._slope(np.column_stack([*scores, time, np.zeros((len(time), 2))]))
        damping, earlier = np.full(len(points), 30.0), self._height(here)
        active = np.flatnonzero(earlier > -np.inf)
        for iteration in range(1, ITERATIONS + 1):
            gradient = here.gradient[active] - self._gaussian * here.position[active]
            full, step = (self._step(here.curvature[active], gradient, each) for each in (1.0, damping[active]))
            going = (np.sum(full * gradient, axis=1) / 2 > SETTLED) & (damping[active] < 1e6)
            if iteration % PATIENCE == 0:
                height = self._height(here)
                going &= 4 * height[active] - 3 * earlier[active] > height.max() - NEAR
                going &= height[active] > earlier[active] + SETTLED
                earlier = height
            if not going.any():
                break
            active, step = active[going], step[going]
            trial = self._slope(here.position[active] + step)
            better = self._height(trial) > self._height(here)[active]
            for field, new in zip(here, trial, strict=True):
                field[active[better]] = new[better]
            damping[active] = np.maximum(damping[active] * np.where(better, 0.35, 6.0), 1.0)
        # The time, phase and amplitude follow the other coordinates.
        cross, rest = here.curvature[:, TIME:, :TIME], here.curvature[:, TIME:, TIME:]
        curvature = here.curvature[:, :TIME, :TIME] - cross.swapaxes(1, 2) @ np.linalg.solve(
            rest + 1e-6 * np.eye(3), cross
        )
        summits = Summits(here.position[:, :TIME], curvature, here.log_likelihood, np.zeros(curvature.shape[:2]))
        if self.marginal.extrinsic.follows_data:
            self._place_times(summits, here.position[:, TIME], np.sqrt(np.linalg.inv(rest + 1e-6 * np.eye(3))[:, 0, 0]))
        return summits

    def _place_times(self, summits: Summits, times: Array, widths: Array) -> None:
        """Set the axis of the time's quantile. Seen edge-on, a signal can lie in a sliver of it, far out in a tail."""
        marginal, size = self.marginal, self.cubes[0].size
        parameters, rows = marginal.parameters(self.cubes[0].points(summits.scores[:, :size])), slice(None)
        ratios = marginal.binning.ratios(marginal.model.binaries(parameters)).terms
        around = times[:, None] + np.outer(widths, [-TIME_SPREAD, 0, TIME_SPREAD])
        products, weights = marginal.binning.products(ratios, parameters, rows), marginal.model.term_weights
        early, middle, late = ndtri(inside(time_quantiles(*products, weights, marginal.time_proposal, around))).T
        axis = size + marginal.extrinsic.axes.index(marginal.roles.time)
        summits.scores[:, axis], summits.mapped_curvature[:, axis] = middle, 4 / ((late - early) ** 2 + 1e-16)

    def _height(self, slope: Slope) -> Array:
        return slope.log_likelihood - slope.position**2 @ self._gaussian / 2

    def _step(self, curvature: Array, gradient: Array, damping: Array | float) -> Array:
        stiffness = np.multiply.outer(damping, np.eye(len(self._free)))
        return np.linalg.solve(curvature + stiffness, gradient[..., None])[..., 0]

    def _slope(self, position: Array) -> Slope:
        marginal, (sampled, marginalised), count = self.marginal, self.cubes, len(position)

        def nudged(scores: Array) -> Array:
            size = scores.shape[1]
            return (scores[:, None] + STEP * np.eye(size + 1, size, -1)).reshape(count * (size + 1), size)

        parameters = marginal.parameters(sampled.points(nudged(position[:, : sampled.size])))
        u = marginalised.points(nudged(position[:, sampled.size : TIME]))
        flat = marginal.extrinsic.draws(u, np.zeros(len(u)), marginal.binning)
        draws = Draws(*(field.reshape(count, -1, *field.shape[1:]) for field in flat))
        start, end = np.subtract(marginal.extrinsic.span, marginal.binning.times[0]) / marginal.binning.step
        position[:, TIME] = np.clip(position[:, TIME], start + draws.lead[:, 0], end + draws.lead[:, 0])
        position[:, TIME] *= self._free[TIME]
        binaries = marginal.model.binaries(parameters)

        def work(rows: slice) -> Slope:
            own = slice(rows.start * (sampled.size + 1), rows.stop * (sampled.size + 1))
            return self._measure(position[rows], parameters, binaries, own, Draws(*(field[rows] for field in draws)))

        parts = threaded(work, even_chunks(count, CHUNK), marginal.cores)
        slope = Slope(*map(np.concatenate, zip(*parts, strict=True)))
        good = marginal.roles.allowed(parameters)[:: sampled.size + 1] & np.isfinite(slope.curvature).all(axis=(1, 2))
        slope.log_likelihood[~good], slope.curvature[~good] = -np.inf, 0.0
        return slope

    def _phasors(self, z: ComplexArray) -> ComplexArray:
        """What multiplies each order's (d|h), z[climb, order], at the best phase and the better of ψ and ψ + π/2."""
        orders, roles = self.orders, self.marginal.roles
        if not roles.integrates_phase:
            return np.ones(z.shape, complex)
        phasors = np.exp(-0.5j * np.outer(np.angle(z[:, list(orders).index(2)]), orders))
        if len(orders) > 1:
            quarters = np.arange(0, 4, 1 if roles.integrates_psi else 2)[:, None]
            turns = (-1) ** quarters * 1j ** (quarters * orders)
            phasors *= turns[np.argmax((z * phasors @ turns.T).real, axis=1)]
            turned = z * phasors
            phasors *= np.exp(-1j * np.outer(np.arctan2(turned.imag @ orders, turned.real @ orders**2), orders))
        return phasors

    def _measure(self, position: Array, parameters: Columns, binaries: Array, rows: slice, draws: Draws) -> Slope:
        """ln L and its derivatives, at the best phase and amplitude."""
        marginal, orders, count, size = self.marginal, self.orders, len(position), self.cubes[0].size
        ratios = marginal.ratios(parameters, binaries, rows)[0]
        turn = marginal.time_proposal.turn_per_step
        times = position[:, TIME, None] + draws.lags[:, 0]
        coefficients = draws.coefficients * np.exp(-1j * turn * position[:, TIME, None, None, None])

        # waves[climb, nudge, detector, order, node] holds the waveform, and then its change with each coordinate.
        waves = np.empty((count, 1 + len(self._free), len(self._metrics), len(orders), ratios.shape[2]), complex)
        for d, seen in enumerate(marginal.binning.calibrated(ratios, parameters, rows)):
            seen, mixing = seen.reshape(count, size + 1, *ratios.shape[1:]), coefficients[:, :, d, None] * self._members
            waves[:, : size + 1, d] = mixing[:, :1] @ seen
            waves[:, size + 1 : TIME, d] = mixing[:, 1:] @ seen[:, :1]
        h = waves[:, 0]
        waves[:, 1:TIME] -= h[:, None]
        delayed, delays = h * self._turning, draws.lags[:, 1:] - draws.lags[:, :1]
        waves[:, size + 1 : TIME] += delays[..., None, None] * delayed[:, None]
        waves[:, TIME], waves[:, PHASE], waves[:, AMPLITUDE] = delayed - 1j * turn * h, 1j * orders[:, None] * h, h

        data = np.stack([_spline(rows, times[:, d]) for d, rows in enumerate(self._summaries)], axis=1).reshape(h.shape)
        z = np.sum(data * h, axis=(1, 3))
        phasors = self._phasors(z)
        product, phasors = np.sum(z * phasors, axis=1).real, phasors[:, None, :, None]
        turned = (h * phasors).reshape(count, len(self._metrics), -1)
        own = np.stack([(metric @ turned[:, d].T).T for d, metric in enumerate(self._metrics)], axis=1).conj()
        norm = np.sum(own * turned, axis=(1, 2)).real + 1e-200
        amplitude = np.clip(product / norm, *self._amplitudes)

        residual = (data - amplitude[:, None, None, None] * own.reshape(h.shape)) * phasors
        scale = amplitude[:, None] * self._free * np.append(np.full(len(self._free) - 3, 1 / STEP), np.ones(3))
        changes = waves[:, 1:].reshape(count, len(self._free), -1)
        gradient = (changes @ residual.reshape(count, -1, 1))[..., 0].real * scale
        white = (changes * self._quadrature.ravel()).view(float)
        curvature = white @ white.swapaxes(1, 2) * scale[:, :, None] * scale[:, None]
        return Slope(position, amplitude * product - amplitude**2 * norm / 2, gradient, curvature)
