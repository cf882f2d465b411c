"""The inner cube: sky, time and orientation, as draws for the integral and back as the user's parameters.

Where the prior is isotropic the axes are chosen to suit the posterior, since a rotation leaves such a prior as it is:
the sky's pole lies along the baseline of the two best detectors, ψ counts from the best detector's own polarisation,
and the precession phase from its value in the middle of the band.
"""

import math
from typing import Any

import numpy as np
from bilby.core.prior import Cosine, Sine
from bilby.gw.detector import InterferometerList, get_empty_interferometer
from bilby.gw.utils import greenwich_mean_sidereal_time, zenith_azimuth_to_theta_phi
from numpy.typing import NDArray

from ..errors import InputError
from ..numerics.arrays import Array, ComplexArray
from ..numerics.compilation import entry
from ..numerics.cube import Cube
from ..numerics.elementary import phasor, sincos
from ..parameters.roles import Columns, Roles, is_turn, quantiles
from ..waveforms.phenompnr import twist
from ..waveforms.phenompnr.twist import HARMONICS
from .integral import Draws, TimeProposal
from .network import LIGHT_SPEED, Network
from .relative_binning import RelativeBinning

NARROW_TIME = 0.005  # seconds between the quartiles, below which the time is drawn from its prior and not from z(t)
TIME_CELLS = 4096
LONGEST_WINDOW = 16.0  # seconds


def _unit(cos_polar: Array, azimuth: Array) -> Array:
    sine = np.sqrt(np.maximum(1 - cos_polar**2, 0))
    return np.transpose([sine * np.cos(azimuth), sine * np.sin(azimuth), cos_polar])


def _frame_axes(frame: Any) -> Array:
    """The rows are the axes, in the Earth's frame, from which bilby measures zenith and azimuth."""
    pair = InterferometerList([frame[:2], frame[2:4]] if isinstance(frame, str) else list(frame[:2]))
    corners = (math.pi / 2, 0.0), (math.pi / 2, math.pi / 2), (0.0, 0.0)
    polar, azimuth = np.transpose([zenith_azimuth_to_theta_phi(*corner, pair) for corner in corners])
    return _unit(np.cos(polar), azimuth)


def _into(prior: Any, angle: Array, period: float, rng: np.random.Generator) -> Array:
    """An angle that is known up to its period, placed at random within a prior of whole periods."""
    width = prior.maximum - prior.minimum
    placed = (angle - prior.minimum) % period + period * rng.integers(round(width / period), size=len(angle))
    return prior.minimum + np.minimum(placed, width)


@entry
def _coefficients(response: ComplexArray, angles: Array, carrier_phase: Array) -> NDArray[np.complex64]:
    """What multiplies each harmonic, [draw, detector, k]: `twist.circular_coefficients` as the detectors see them."""
    out = np.empty((len(response), response.shape[1], HARMONICS), np.complex64)
    right = np.empty(HARMONICS, np.complex128)
    for n in range(len(out)):
        (sine, u), turn, polarization = sincos(angles[0, n] / 2), phasor(angles[1, n]), phasor(2 * angles[2, n])
        w, turn_2 = sine * turn, turn * turn
        both, w_2 = u * w, w * w
        right[0], right[1], right[2] = u**4, 4 * u**2 * both, 6 * both * both
        right[3], right[4] = 4 * w_2 * both, w_2 * w_2
        for d in range(out.shape[1]):
            seen, carrier = response[n, d] * polarization, phasor(carrier_phase[n, d])
            of_right, of_left = seen * carrier, seen.conjugate() * carrier * turn_2 * turn_2
            for k in range(HARMONICS):
                out[n, d, k] = of_right * right[k] + of_left * right[-1 - k].conjugate() * (1 - 2 * (k % 2))
    return out


class Extrinsic:
    """The map from the inner cube. `ranking` lists the detectors from the most sensitive, which is the anchor."""

    def __init__(self, roles: Roles, network: Network, reference_frame: Any, ranking: list[int]) -> None:
        self.roles, self.network, self.anchor, priors = roles, network, ranking[0], roles.priors
        self._origin = np.zeros(3)
        if roles.time != "geocent_time":
            self._origin = get_empty_interferometer(roles.time.removesuffix("_time")).vertex / LIGHT_SPEED
        self._set_times()
        self._user_axes = _frame_axes(reference_frame) if roles.sky[0] == "zenith" else None

        polar, around = (priors[key] for key in roles.sky)
        whole = (
            isinstance(polar, Sine if roles.sky[0] == "zenith" else Cosine) and polar.maximum - polar.minimum > 3.1415
        )
        self._own_axes = None
        if whole and is_turn(around, 2 * math.pi):
            baselines = [network.vertices[d] - network.vertices[self.anchor] for d in ranking]
            pole = next((b for b in baselines if np.linalg.norm(b) > 1e-4), network.vertices[self.anchor])
            self._own_axes = np.linalg.qr(np.column_stack([pole, network.vertices[self.anchor], np.eye(3)]))[0].T[
                [1, 2, 0]
            ]
        self.axes = roles.free([*roles.sky, roles.time])
        circles = [roles.sky[1]] if is_turn(around, 2 * math.pi) else []
        if roles.integrates_orientation:
            circles += ["psi", "phi_jl"] if roles.precessing else ["psi"]
            self.axes += roles.free([roles.inclination]) + circles[-1 - roles.precessing :]
        periodic = tuple(self.axes.index(key) for key in circles)
        # At another ψ and precession phase, other spins can put other harmonics in the place of the true ones.
        self.cube = Cube(len(self.axes), periodic, aliased=periodic[-2:] if "phi_jl" in circles else ())

    def _set_times(self) -> None:
        prior, network = self.roles.priors[self.roles.time], self.network
        early, lower, middle, upper, late = quantiles(prior, np.array([1e-7, 0.25, 0.5, 0.75, 1 - 1e-7]))
        self._span = early - network.start_time, late - network.start_time
        if not 0 <= self._span[0] <= self._span[1] <= network.duration:
            ends = f"{network.start_time} to {network.start_time + network.duration}"
            raise InputError(f"The prior of {self.roles.time}, {early} to {late}, is not within the data, {ends}.")
        if late - early > LONGEST_WINDOW:
            raise InputError(f"The prior of {self.roles.time} is wider than {LONGEST_WINDOW:g} s. Narrow it.")
        self._middle, self._sidereal = middle, greenwich_mean_sidereal_time(middle)
        self._reach = np.linalg.norm(network.vertices - self._origin, axis=1)
        self.window = self._span[0] - self._reach.max(), self._span[1] + self._reach.max()
        self._follows_data = upper - lower > NARROW_TIME
        self._time_mass = np.zeros(0)
        if self._follows_data:
            self._time_mass = np.diff(prior.cdf(np.linspace(early, late, TIME_CELLS + 1)))
            if np.ptp(self._time_mass) < 0.02 * self._time_mass.mean():  # no more than the rounding of GPS times
                self._time_mass = np.ones(1)

    def clock(self, compression: RelativeBinning) -> TimeProposal:
        """How the integral is to draw times on this compression's grid."""
        step, (start, end) = compression.step, np.subtract(self._span, compression.times[0]) / compression.step
        lags = np.linalg.norm(self.network.vertices - self.network.vertices[self.anchor], axis=1) / step
        reach, cells_per_step = self._reach[self.anchor] / step, len(self._time_mass) / max(end - start, 1e-9)
        with np.errstate(divide="ignore"):
            log_prior = np.log(np.maximum(self._time_mass, 0) * cells_per_step)
        return TimeProposal(
            self.anchor, np.ceil(lags).astype(np.intp), round(start - reach), round(end + reach), log_prior,
            float(start), float(cells_per_step), 2 * math.pi * compression.carrier * step,
        )  # fmt: skip

    def _column(self, u: Array, key: str) -> Array:
        return u[:, self.axes.index(key)] if key in self.axes else np.full(len(u), 0.5)

    def _value(self, u: Array, key: str) -> Array:
        return quantiles(self.roles.priors[key], self._column(u, key))

    def _direction(self, u: Array) -> Array:
        """Unit vectors to the source, in the Earth's frame."""
        first, second = self.roles.sky
        if self._own_axes is not None:
            return _unit(2 * self._column(u, first) - 1, 2 * math.pi * self._column(u, second)) @ self._own_axes
        if self._user_axes is not None:
            return _unit(np.cos(self._value(u, first)), self._value(u, second)) @ self._user_axes
        return _unit(np.sin(self._value(u, first)), self._value(u, second) - self._sidereal)

    def _orientation(self, u: Array, response: ComplexArray) -> tuple[Array, Array, Array]:
        """θ_JN, the azimuth of the line of sight about J, and the polarisation angle about the plane of the two."""
        theta = self._value(u, self.roles.inclination)
        theta = np.arccos(theta) if self.roles.inclination == "cos_theta_jn" else theta
        psi = math.pi / 2 * self._column(u, "psi") - np.angle(response[:, self.anchor]) / 2
        return theta, 2 * math.pi * self._column(u, "phi_jl"), psi

    def draws(self, u: Array, log_weight: Array, compression: RelativeBinning) -> Draws:
        """Points of the inner cube, ready for the integral."""
        direction = self._direction(u)
        response = self.network.response(direction)
        delays = direction @ (self._origin - self.network.vertices).T - self.network.start_offsets
        lead, start = delays[:, self.anchor], compression.times[0]
        if self._follows_data:
            lags = delays - lead[:, None]
        else:
            lags = delays + (self._value(u, self.roles.time) - self.network.start_time - start)[:, None]

        # Seen face-on, the first and last harmonics are the circular polarisations of a sampled orientation.
        angles = np.zeros((3, len(u)))
        if self.roles.integrates_orientation:
            angles[:] = self._orientation(u, response)
        coefficients = _coefficients(response, angles, -2 * math.pi * compression.carrier * (lags + start))
        quantile = np.array(self._column(u, self.roles.time))
        return Draws(log_weight, coefficients, lags / compression.step, quantile, lead / compression.step)

    def place(self, u: Array, arrival: Array) -> Columns:
        """Sky and time in the prior's terms and in bilby's. `arrival` is at the anchor, from the start of the data."""
        direction, roles = self._direction(u), self.roles
        time = self._value(u, roles.time)
        if self._follows_data:
            lead = (
                direction @ (self._origin - self.network.vertices[self.anchor])
                - self.network.start_offsets[self.anchor]
            )
            time = self.network.start_time + np.clip(arrival - lead, *self._span)
        sidereal = self._sidereal + 7.2921158e-5 * (time - self._middle)  # the Earth's rate of turning
        x, y, z = direction.T
        placed = {"ra": (np.arctan2(y, x) + sidereal) % (2 * math.pi), "dec": np.arcsin(np.clip(z, -1, 1))}
        if self._own_axes is None:
            placed |= {key: self._value(u, key) for key in roles.sky}
        else:
            if self._user_axes is not None:
                x, y, z = self._user_axes @ direction.T
                placed |= {"zenith": np.arccos(np.clip(z, -1, 1)), "azimuth": np.arctan2(y, x)}
            low = roles.priors[roles.sky[1]].minimum
            placed[roles.sky[1]] = low + (placed[roles.sky[1]] - low) % (2 * math.pi)
        return placed | {"geocent_time": time + direction @ self._origin, roles.time: time}

    def orient(self, u: Array, pivot: Array, cone: Array, rng: np.random.Generator) -> tuple[Columns, ComplexArray]:
        """bilby's θ_JN, φ_JL and ψ, and what their waveform at phase 0 is as a multiple of the integral's."""
        priors = self.roles.priors
        theta, azimuth, psi = self._orientation(u, self.network.response(self._direction(u)))
        if self.roles.precessing:
            phi_jl = _into(priors["phi_jl"], math.pi / 2 - azimuth - pivot, 2 * math.pi, rng)
        else:
            phi_jl = quantiles(priors["phi_jl"], rng.random(len(u)))
        view: Any = twist.make_view(cone, cone, theta, phi_jl, 0.0)  # type: ignore[arg-type]
        own = _into(priors["psi"], psi - np.angle(view.right / view.left) / 4, math.pi / 2, rng)
        factor = view.right * np.exp(2j * (own - psi - math.pi / 2 + phi_jl))
        return {self.roles.inclination: self._value(u, self.roles.inclination), "phi_jl": phi_jl, "psi": own}, factor

    def draw_phase(self, pull: ComplexArray, rows: Columns, rng: np.random.Generator) -> tuple[Columns, Array]:
        """The prior's phase parameter, and bilby's `phase` itself, where ln L has the term Re(pull e^(2i phase))."""
        phase, shift = rng.vonmises(-np.angle(pull), abs(pull)) / 2, 0.0
        if self.roles.phase == "delta_phase":
            shift = np.sign(rows["cos_theta_jn"] if "cos_theta_jn" in rows else np.cos(rows["theta_jn"])) * rows["psi"]
        return {self.roles.phase: _into(self.roles.priors[self.roles.phase], phase + shift, math.pi, rng)}, phase
