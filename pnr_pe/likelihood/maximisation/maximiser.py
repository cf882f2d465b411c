"""Climbing the likelihood of all parameters at once, for many starts, by Levenberg and Marquardt's method.

The coordinates are the scores of both cubes, in which the prior is Gaussian or flat, and then the arrival time, the
phase and the log of the amplitude. Calibration stays at the prior's median. The curvature is Fisher's matrix.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from ...numerics.arrays import Array, ComplexArray
from ...numerics.cube import Maxima, inside
from ...parallel.threads import even_chunks, once, threaded
from ..marginalisation.integral import Draws
from ..marginalisation.time_quantiles import time_quantiles
from .derivatives import STEP, TIME, Slope, Terrain, fill_slopes

if TYPE_CHECKING:
    from ..marginalisation.marginal import Marginal

ITERATIONS = 40
SETTLED = 0.2  # a climb ends where a full step promises less ln L than this
PATIENCE = 5  # every so many iterations, a climb ends if at its pace it would not come near the best in 3 times as many
NEAR = 15.0  # in ln L
TIME_SPREAD = 1.5  # in units of the arrival time's standard deviation
CHUNK = 8  # climbs to a job, at most


def _quadrature(metric: ComplexArray) -> ComplexArray:
    """`Terrain.quadrature`. It keeps the products between orders, since those of a heavy binary can nearly cancel."""
    lumped = np.moveaxis(metric.sum(axis=3), -1, 1)
    weights, axes = np.linalg.eigh((lumped + lumped.conj().swapaxes(2, 3)) / 2)
    roots = np.sqrt(np.maximum(weights, 0))[..., None] * axes.conj().swapaxes(2, 3)
    return np.ascontiguousarray(np.moveaxis(roots, 1, -1))


class Maximiser:
    """Climbs a marginal likelihood's integrand, with the relative binning that it has at present."""

    def __init__(self, marginal: "Marginal") -> None:
        self.marginal, binning, split = marginal, marginal.binning, marginal.split
        self.cubes = sampled, marginalised = marginal.sampled, marginal.marginalised
        free = [marginal.extrinsic.follows_data, split.integrates_phase, split.integrates_distance]
        metric, scales = binning.metric(), np.append(np.full(sampled.size + marginalised.size, 1 / STEP), free)
        self._terrain = Terrain(
            binning.summaries(), metric, _quadrature(metric),
            2 * math.pi * binning.step * (binning.frequencies - binning.carrier), marginal.time_proposal.turn_per_step,
            np.array(list(binning.parts)), binning.groups, 1 / marginal.distance_range[::-1], scales,
            split.integrates_psi,
        )  # fmt: skip
        self._gaussian = np.concatenate([~sampled.is_periodic, ~marginalised.is_periodic, np.zeros(3)])

    def maximise(self, points: Array, marginalised: Array, arrival: Array) -> Maxima:
        """From points of both cubes, with their arrival times at the anchor (s from the start of the data)."""
        binning, scores = self.marginal.binning, (self.cubes[0].scores(points), self.cubes[1].scores(marginalised))
        time = (arrival - binning.times[0]) / binning.step
        here = self._slope(np.column_stack([*scores, time, np.zeros((len(time), 2))]))
        damping, earlier = np.full(len(points), 30.0), self._height(here)
        active = np.flatnonzero(earlier > -np.inf)
        for iteration in range(1, ITERATIONS + 1):
            gradient = here.gradient[active] - self._gaussian * here.position[active]
            full, step = self._steps(here.curvature[active], gradient, damping[active])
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
        maxima = Maxima(here.position[:, :TIME], curvature, here.log_likelihood, np.zeros(curvature.shape[:2]))
        if self.marginal.extrinsic.follows_data:
            self._place_times(maxima, here.position[:, TIME], np.sqrt(np.linalg.inv(rest + 1e-6 * np.eye(3))[:, 0, 0]))
        return maxima

    def _place_times(self, maxima: Maxima, times: Array, widths: Array) -> None:
        """Set the axis of the time's quantile. Seen edge-on, a signal can lie in a sliver of it, far out in a tail."""
        marginal, size = self.marginal, self.cubes[0].size
        parameters, rows = marginal.parameters(self.cubes[0].points(maxima.scores[:, :size])), slice(None)
        ratios = marginal.binning.ratios(marginal.model.binaries(parameters)).terms
        around = times[:, None] + np.outer(widths, [-TIME_SPREAD, 0, TIME_SPREAD])
        products, weights = marginal.binning.products(ratios, parameters, rows), marginal.model.term_weights
        early, middle, late = ndtri(inside(time_quantiles(*products, weights, marginal.time_proposal, around))).T
        axis = size + marginal.extrinsic.axes.index(marginal.split.time)
        maxima.scores[:, axis], maxima.mapped_curvature[:, axis] = middle, 4 / ((late - early) ** 2 + 1e-16)

    def _height(self, slope: Slope) -> Array:
        return slope.log_likelihood - slope.position**2 @ self._gaussian / 2

    def _steps(self, curvature: Array, gradient: Array, damping: Array) -> Array:
        """With the prior's stiffness alone, and with the damping."""
        stiffness = np.multiply.outer([np.ones(len(damping)), damping], np.eye(gradient.shape[1]))
        return np.linalg.solve(curvature + stiffness, gradient[None, ..., None])[..., 0]

    def _slope(self, position: Array) -> Slope:
        marginal, binning, (sampled, marginalised), count = (
            self.marginal,
            self.marginal.binning,
            self.cubes,
            len(position),
        )

        def nudged(scores: Array) -> Array:
            size = scores.shape[1]
            return (scores[:, None] + STEP * np.eye(size + 1, size, -1)).reshape(count * (size + 1), size)

        @once
        def draws() -> Draws:
            u = marginalised.points(nudged(position[:, sampled.size : TIME]))
            found = marginal.extrinsic.draws(u, np.zeros(len(u)), binning)
            start, end = np.subtract(marginal.extrinsic.span, binning.times[0]) / binning.step
            lead = found.lead[:: marginalised.size + 1]
            position[:, TIME] = np.clip(position[:, TIME], start + lead, end + lead) * marginal.extrinsic.follows_data
            return found

        def work(rows: slice | None) -> None:
            if rows is None:  # Python makes the draws while the other cores make waveforms
                draws()
                return
            own, drawn = (slice(rows.start * (cube.size + 1), rows.stop * (cube.size + 1)) for cube in self.cubes)
            ratios = marginal.ratios(parameters, binaries, own)[0]
            terms = binning.calibrated(ratios, parameters, own)
            terms = terms.reshape(-1, rows.stop - rows.start, sampled.size + 1, *ratios.shape[1:])
            own_draws = Draws(*(field[drawn] for field in draws()))
            fill_slopes(self._terrain, terms, own_draws, Slope(*(field[rows] for field in slope)))

        parameters = marginal.parameters(sampled.points(nudged(position[:, : sampled.size])))
        binaries, (_, size) = marginal.model.binaries(parameters), position.shape
        slope = Slope(position, np.empty(count), np.empty((count, size)), np.empty((count, size, size)))
        threaded(work, [None, *even_chunks(count, CHUNK)], marginal.cores)
        good = marginal.split.allowed(parameters)[:: sampled.size + 1] & np.isfinite(slope.curvature).all(axis=(1, 2))
        slope.log_likelihood[~good], slope.curvature[~good] = -np.inf, 0.0
        return slope
