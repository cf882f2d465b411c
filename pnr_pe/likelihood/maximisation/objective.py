"""The posterior of all parameters at once, as a function to maximise.

A *position* holds the scores of both cubes, in which the prior is Gaussian or flat, and then the arrival time in steps
of z(t), the phase and the log of the amplitude. The last two are always taken at their best, whatever a position holds.
Calibration stays at the prior's median.
"""

import math

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.cube import Cube
from ...parallel.threads import even_chunks, once, threaded
from ..marginalisation.binned_signals import BinnedSignals
from ..marginalisation.integral import Draws
from ..marginalisation.time_quantiles import time_quantiles
from .derivatives import ANALYTIC, TIME, Derivatives, Shared, fill_derivatives

STEP = 1e-4  # of the finite differences, in scores
POINTS_PER_JOB = 8  # at most


class Objective:
    """The integrand of the marginal likelihood, on one relative binning.

    Attributes
    ----------
    time_axis : int or None
        The coordinate that is the quantile of the arrival time, if the integral draws that from z(t). The likelihood
        does not depend on it here, since the time itself is a coordinate.
    """

    def __init__(self, binned: BinnedSignals) -> None:
        space = binned.space
        self._binned = binned
        self._space = space
        self._sampled = space.split.cube
        self._marginalised = space.extrinsic.cube
        self._shared = _shared(binned)
        self._is_gaussian = np.concatenate(
            [~self._sampled.is_periodic, ~self._marginalised.is_periodic, np.zeros(ANALYTIC)]
        )
        self.time_axis = None
        if space.extrinsic.time.follows_data:
            self.time_axis = self._sampled.size + space.extrinsic.axes.index(space.split.time)

    def position(self, points: Array, marginalised: Array, arrival: Array) -> Array:
        """Of points of both cubes, with their arrival times at the anchor in seconds from the start of the data."""
        binning = self._binned.binning
        time = (arrival - binning.times[0]) / binning.step
        phase_and_amplitude = np.zeros((len(time), 2))
        return np.column_stack(
            [self._sampled.scores(points), self._marginalised.scores(marginalised), time, phase_and_amplitude]
        )

    def log_posterior(self, at: Derivatives) -> Array:
        """Up to a constant, [point]."""
        return at.log_likelihood - at.position**2 @ self._is_gaussian / 2

    def posterior_gradient(self, at: Derivatives) -> Array:
        """Of `log_posterior`, [point, coordinate]."""
        return at.gradient - self._is_gaussian * at.position

    def derivatives(self, position: Array) -> Derivatives:
        """ln L and its derivatives at position[point, coordinate], whose times are first moved into the prior.

        ln L is -inf where a constraint or the model fails.
        """
        space = self._space
        binning = self._binned.binning
        count, size = position.shape
        found = Derivatives(position.copy(), np.empty(count), np.empty((count, size)), np.empty((count, size, size)))
        parameters = space.parameters(_stencil_points(self._sampled, position[:, : self._sampled.size]))
        binaries = space.model.binaries(parameters)
        binaries_each = self._sampled.size + 1
        draws_each = self._marginalised.size + 1

        @once
        def draws() -> Draws:
            u = _stencil_points(self._marginalised, position[:, self._sampled.size : TIME])
            made = space.extrinsic.draws(u, np.zeros(len(u)), binning)
            found.position[:, TIME] = self._times_in_prior(position[:, TIME], made.lead[::draws_each])
            return made

        def work(rows: slice | None) -> None:
            if rows is None:  # Python makes the draws while the other cores make waveforms
                draws()
                return
            binary_rows = slice(rows.start * binaries_each, rows.stop * binaries_each)
            draw_rows = slice(rows.start * draws_each, rows.stop * draws_each)
            ratios = self._binned.terms(parameters, binaries, binary_rows).ratios
            terms = binning.calibrated(ratios, parameters, binary_rows)
            terms = terms.reshape(-1, rows.stop - rows.start, binaries_each, *ratios.shape[1:])
            own_draws = Draws(*(field[draw_rows] for field in draws()))
            fill_derivatives(self._shared, terms, own_draws, Derivatives(*(field[rows] for field in found)))

        threaded(work, [None, *even_chunks(count, POINTS_PER_JOB)], space.cores)
        is_valid = space.split.allowed(parameters)[::binaries_each] & np.isfinite(found.curvature).all(axis=(1, 2))
        found.log_likelihood[~is_valid] = -np.inf
        found.curvature[~is_valid] = 0.0
        return found

    def time_quantiles(self, position: Array, times: Array) -> Array:
        """The quantiles at which the integral would draw times[point, time], for the binary at each position."""
        binned = self._binned
        model = self._space.model
        parameters = self._space.parameters(self._sampled.points(position[:, : self._sampled.size]))
        ratios = binned.binning.ratios(model.binaries(parameters)).terms
        z, gram = binned.binning.products(ratios, parameters, slice(None))
        return time_quantiles(z, gram, model.term_weights, binned.time_proposal, times)

    def _times_in_prior(self, times: Array, lead: Array) -> Array:
        """A time that is drawn from its prior is part of the draws' lags, and is 0 here."""
        prior = self._space.extrinsic.time
        if not prior.follows_data:
            return np.zeros(len(times))
        start, end = prior.span.in_steps(self._binned.binning)
        return np.clip(times, start + lead, end + lead)


def _stencil_points(cube: Cube, scores: Array) -> Array:
    """For each of scores[point, axis] in turn, its point of the cube and then a STEP along each axis."""
    count, size = scores.shape
    steps = STEP * np.eye(size + 1, size, -1)
    return cube.points((scores[:, None] + steps).reshape(count * (size + 1), size))


def _shared(binned: BinnedSignals) -> Shared:
    space = binned.space
    binning = binned.binning
    metric = binning.metric()
    nearest, farthest = space.distance_range()
    axes = space.split.cube.size + space.extrinsic.cube.size
    is_free = [space.extrinsic.time.follows_data, space.split.integrates_phase, space.split.integrates_distance]
    return Shared(
        summaries=binning.summaries(),
        metric=metric,
        quadrature=_quadrature(metric),
        node_turns=2 * math.pi * binning.step * (binning.frequencies - binning.carrier),
        carrier_turn=binned.time_proposal.turn_per_step,
        orders=np.array(binning.orders),
        order_of_term=binning.order_of_term,
        amplitude_range=1 / np.array([farthest, nearest]),
        scales=np.append(np.full(axes, 1 / STEP), is_free),
        flips=space.split.integrates_psi and space.split.integrates_phase,
    )


def _quadrature(metric: ComplexArray) -> ComplexArray:
    """`Shared.quadrature`. It keeps the products between orders, since those of a heavy binary can nearly cancel."""
    lumped = np.moveaxis(metric.sum(axis=3), -1, 1)  # [detector, node, order, order]
    eigenvalues, eigenvectors = np.linalg.eigh((lumped + lumped.conj().swapaxes(2, 3)) / 2)
    roots = np.sqrt(np.maximum(eigenvalues, 0))[..., None] * eigenvectors.conj().swapaxes(2, 3)
    return np.ascontiguousarray(np.moveaxis(roots, 1, -1))
