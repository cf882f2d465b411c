"""The marginalised cube: sky, time and orientation, as draws for the integral and back as the user's parameters.

Where the prior is isotropic the axes are chosen to suit the posterior, since a rotation leaves such a prior as it is:
the sky's pole lies along the baseline of the two best detectors, ψ counts from the best detector's own polarisation,
and the precession phase from its value in the middle of the band.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from bilby.core.prior import Cosine, Sine
from bilby.gw.detector import InterferometerList
from bilby.gw.utils import greenwich_mean_sidereal_time, zenith_azimuth_to_theta_phi

from ...errors import InputError
from ...numerics.arrays import Array, ComplexArray
from ...numerics.cube import Cube
from ...parameters.split import Columns, ParameterSplit, is_turn, quantiles
from ...waveforms.interface import Model
from ..network import LIGHT_SPEED, Network, stock_detector
from ..relative_binning.binning import RelativeBinning
from .arrival import TimeProposal
from .integral import Draws, detector_coefficients

NARROW_TIME = 0.005  # seconds between the quartiles, below which the time is drawn from its prior and not from z(t)
TIME_CELLS = 4096
LONGEST_WINDOW = 16.0  # seconds


def _unit(cos_polar: Array, azimuth: Array) -> Array:
    sine = np.sqrt(np.maximum(1 - cos_polar**2, 0))
    return np.transpose([sine * np.cos(azimuth), sine * np.sin(azimuth), cos_polar])


def _frame_axes(frame: Any) -> Array:
    """The rows are the axes, in the Earth's frame, from which bilby measures zenith and azimuth."""
    pair = InterferometerList(
        [*map(stock_detector, (frame[:2], frame[2:4]))] if isinstance(frame, str) else [*frame[:2]]
    )
    corners = (math.pi / 2, 0.0), (math.pi / 2, math.pi / 2), (0.0, 0.0)
    polar, azimuth = np.transpose([zenith_azimuth_to_theta_phi(*corner, pair) for corner in corners])
    return _unit(np.cos(polar), azimuth)


def _into(prior: Any, angle: Array, period: float, rng: np.random.Generator) -> Array:
    """An angle that is known up to its period, placed at random within a prior of whole periods."""
    width = prior.maximum - prior.minimum
    placed = (angle - prior.minimum) % period + period * rng.integers(round(width / period), size=len(angle))
    return prior.minimum + np.minimum(placed, width)


class Turned(NamedTuple):
    """How each binary's terms were turned for the integral."""

    pivot: Array  # the precession phase from which the azimuth counts
    frame: Array  # the model's
    flip: Array | float  # 1 where ψ gained π/2


class Extrinsic:
    """The map from the marginalised cube. `ranking` lists the detectors from the most sensitive: the anchor."""

    def __init__(
        self, split: ParameterSplit, network: Network, model: Model, reference_frame: Any, ranking: list[int]
    ) -> None:
        self.model, self.draws_phase = model, split.integrates_phase and len(set(model.orders)) > 1
        self.split, self.network, self.anchor, priors = split, network, ranking[0], split.priors
        self._origin = np.zeros(3)
        if split.time != "geocent_time":
            self._origin = stock_detector(split.time.removesuffix("_time")).vertex / LIGHT_SPEED
        self._set_times()
        self._user_axes = _frame_axes(reference_frame) if split.sky[0] == "zenith" else None

        polar, around = (priors[key] for key in split.sky)
        whole = (
            isinstance(polar, Sine if split.sky[0] == "zenith" else Cosine) and polar.maximum - polar.minimum > 3.1415
        )
        self._own_axes = None
        if whole and is_turn(around, 2 * math.pi):
            baselines = [network.vertices[d] - network.vertices[self.anchor] for d in ranking]
            pole = next((b for b in baselines if np.linalg.norm(b) > 1e-4), network.vertices[self.anchor])
            self._own_axes = np.linalg.qr(np.column_stack([pole, network.vertices[self.anchor], np.eye(3)]))[0].T[
                [1, 2, 0]
            ]
        self.axes = split.free([*split.sky, split.time])
        circles = [split.sky[1]] if is_turn(around, 2 * math.pi) else []
        if split.integrates_view:
            self.axes += split.free([split.inclination])
        turning = ["psi"] * split.integrates_psi + ["phi_jl"] * (split.integrates_view and split.precessing)
        self.axes, circles = self.axes + turning + [split.phase] * self.draws_phase, circles + turning
        periodic = tuple(self.axes.index(key) for key in circles)
        # At another orientation, other spins can put other harmonics in the place of the true ones.
        ambiguous = tuple(n for n, key in enumerate(self.axes) if key not in split.sky)
        self.cube = Cube(len(self.axes), periodic, ambiguous=ambiguous)

    def _set_times(self) -> None:
        prior, network = self.split.priors[self.split.time], self.network
        early, lower, middle, upper, late = quantiles(prior, np.array([1e-7, 0.25, 0.5, 0.75, 1 - 1e-7]))
        self.span = early - network.start_time, late - network.start_time
        if not 0 <= self.span[0] <= self.span[1] <= network.duration:
            ends = f"{network.start_time} to {network.start_time + network.duration}"
            raise InputError(f"The prior of {self.split.time}, {early} to {late}, is not within the data, {ends}.")
        if late - early > LONGEST_WINDOW:
            raise InputError(f"The prior of {self.split.time} is wider than {LONGEST_WINDOW:g} s. Narrow it.")
        self._middle, self._sidereal = middle, greenwich_mean_sidereal_time(middle)
        self._reach = np.linalg.norm(network.vertices - self._origin, axis=1)
        self._lags = np.linalg.norm(network.vertices - network.vertices[self.anchor], axis=1)
        self.window = self.span[0] - self._reach.max(), self.span[1] + self._reach.max()
        self.follows_data = upper - lower > NARROW_TIME
        self._time_mass = np.zeros(0)
        if self.follows_data:
            self._time_mass = np.diff(prior.cdf(np.linspace(early, late, TIME_CELLS + 1)))
            if np.ptp(self._time_mass) < 0.02 * self._time_mass.mean():  # no more than the rounding of GPS times
                self._time_mass = np.ones(1)

    def window_for(self, arrivals: tuple[float, float]) -> tuple[float, float]:
        """The times at which any detector can see a signal that reaches the anchor between two times."""
        return max(self.window[0], arrivals[0] - self._lags.max()), min(self.window[1], arrivals[1] + self._lags.max())

    def time_proposal(self, binning: RelativeBinning, arrivals: tuple[float, float]) -> TimeProposal:
        """How the integral is to draw times on the grid of a relative binning that was made for these arrivals."""
        step, (start, end) = binning.step, np.subtract(self.span, binning.times[0]) / binning.step
        first, last = (np.subtract(arrivals, binning.times[0]) / step).tolist()
        reach, cells_per_step = self._reach[self.anchor] / step, len(self._time_mass) / max(end - start, 1e-9)
        with np.errstate(divide="ignore"):
            log_prior = np.log(np.maximum(self._time_mass, 0) * cells_per_step)
        return TimeProposal(
            self.anchor, np.ceil(self._lags / step).astype(np.intp), round(start - reach), round(end + reach),
            (first, last), log_prior, float(start), float(cells_per_step), 2 * math.pi * binning.carrier * step,
        )  # fmt: skip

    def _column(self, u: Array, key: str) -> Array:
        return u[:, self.axes.index(key)] if key in self.axes else np.full(len(u), 0.5)

    def _value(self, u: Array, key: str) -> Array:
        return quantiles(self.split.priors[key], self._column(u, key))

    def _direction(self, u: Array) -> Array:
        """Unit vectors to the source, in the Earth's frame."""
        first, second = self.split.sky
        if self._own_axes is not None:
            return _unit(2 * self._column(u, first) - 1, 2 * math.pi * self._column(u, second)) @ self._own_axes
        if self._user_axes is not None:
            return _unit(np.cos(self._value(u, first)), self._value(u, second)) @ self._user_axes
        return _unit(np.sin(self._value(u, first)), self._value(u, second) - self._sidereal)

    def _orientation(self, u: Array, response: ComplexArray) -> tuple[Array, Array, Array]:
        """θ_JN, the azimuth of the line of sight about J, and the polarisation angle about the plane of the two."""
        theta = np.zeros(len(u))
        if self.split.integrates_view:
            theta = self._value(u, self.split.inclination)
            theta = np.arccos(theta) if self.split.inclination == "cos_theta_jn" else theta
        psi = math.pi / 2 * self._column(u, "psi") - np.angle(response[:, self.anchor]) / 2
        return theta, 2 * math.pi * self._column(u, "phi_jl"), psi * self.split.integrates_psi

    def draws(self, u: Array, log_weight: Array, binning: RelativeBinning) -> Draws:
        """Points of the marginalised cube, ready for the integral."""
        direction = self._direction(u)
        response = self.network.response(direction)
        delays = direction @ (self._origin - self.network.vertices).T - self.network.start_offsets
        lead, start = delays[:, self.anchor], binning.times[0]
        if self.follows_data:
            lags = delays - lead[:, None]
        else:
            lags = delays + (self._value(u, self.split.time) - self.network.start_time - start)[:, None]

        theta, *angles = self._orientation(u, response)
        coefficients = detector_coefficients(
            response, self.model.coefficients(theta), np.array(self.model.windings, np.intp), np.array(angles),
            -2 * math.pi * binning.carrier * (lags + start),
        )  # fmt: skip
        quantile = np.array(self._column(u, self.split.time))
        cauchy = np.tan(math.pi * (self._column(u, self.split.phase) - 0.5)) if self.draws_phase else np.zeros(len(u))
        return Draws(log_weight, coefficients, lags / binning.step, quantile, lead / binning.step, cauchy)

    def place(self, u: Array, arrival: Array) -> Columns:
        """Sky and time in the prior's terms and in bilby's. `arrival` is at the anchor, from the start of the data."""
        direction, split = self._direction(u), self.split
        time = self._value(u, split.time)
        if self.follows_data:
            lead = (
                direction @ (self._origin - self.network.vertices[self.anchor])
                - self.network.start_offsets[self.anchor]
            )
            time = self.network.start_time + np.clip(arrival - lead, *self.span)
        sidereal = self._sidereal + 7.2921158e-5 * (time - self._middle)  # the Earth's rate of turning
        x, y, z = direction.T
        placed = {"ra": (np.arctan2(y, x) + sidereal) % (2 * math.pi), "dec": np.arcsin(np.clip(z, -1, 1))}
        if self._own_axes is None:
            placed |= {key: self._value(u, key) for key in split.sky}
        else:
            if self._user_axes is not None:
                x, y, z = self._user_axes @ direction.T
                placed |= {"zenith": np.arccos(np.clip(z, -1, 1)), "azimuth": np.arctan2(y, x)}
            low = split.priors[split.sky[1]].minimum
            placed[split.sky[1]] = low + (placed[split.sky[1]] - low) % (2 * math.pi)
        return placed | {"geocent_time": time + direction @ self._origin, split.time: time}

    def orient(self, u: Array, sampled: Columns, turned: Turned, rng: np.random.Generator) -> tuple[Columns, Array]:
        """The prior's θ_JN, φ_JL and ψ where they were marginalised, and the integral's phase less bilby's."""
        split, priors = self.split, self.split.priors
        if not split.integrates_psi:
            return {}, np.zeros(len(u))
        theta, azimuth, psi = self._orientation(u, self.network.response(self._direction(u)))
        if split.integrates_view:
            if split.precessing:
                phi_jl = _into(priors["phi_jl"], math.pi / 2 - azimuth - turned.pivot, 2 * math.pi, rng)
            else:
                phi_jl = quantiles(priors["phi_jl"], rng.random(len(u)))
            angles = {split.inclination: self._value(u, split.inclination), "phi_jl": phi_jl}
        else:
            angles, phi_jl = {}, sampled["phi_jl"]
            theta = sampled["theta_jn"] if "theta_jn" in sampled else np.arccos(sampled["cos_theta_jn"])
        psi_offset, phase_offset = self.model.offsets(turned.frame, theta, phi_jl)
        psi = psi + math.pi / 2 * turned.flip - psi_offset
        # With one order, a quarter turn of ψ is a quarter turn of the phase.
        angles["psi"] = _into(priors["psi"], psi, math.pi if self.draws_phase else math.pi / 2, rng)
        return angles, phase_offset + (0.0 if self.draws_phase else angles["psi"] - psi)

    def place_phase(self, phase: Array, rows: Columns, rng: np.random.Generator) -> Columns:
        """The prior's phase parameter, for bilby's `phase`."""
        if self.split.phase == "delta_phase":
            facing = np.sign(rows["cos_theta_jn"] if "cos_theta_jn" in rows else np.cos(rows["theta_jn"]))
            phase = phase + facing * rows["psi"]
        period = 2 * math.pi if self.draws_phase else math.pi
        return {self.split.phase: _into(self.split.priors[self.split.phase], phase, period, rng)}
