"""The inspiral's precession angles by integrating the orbit-averaged spin-precession equations.

The equations are TaylorT4's, at 3.5PN order without spin and 2.5PN with it (Racine 2008, arXiv:0803.1820; Faye et al.
2006, arXiv:gr-qc/0605139). Every step depends smoothly on the binary, with no error control to switch,
so the angles do as well.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import inline, kernel
from ...numerics.elementary import atan2, clip, log, polynomial
from .binary import Binary, opening_angle, orbital_momentum, total_spin
from .post_newtonian import RADIATION_TAIL, radiation_series

Vector = tuple[float, float, float]
State = tuple[Vector, Vector, Vector]  # the direction of L, and m₁χ₁ and m₂χ₂, in the J frame

STEP = 0.25  # radians of the fastest precession in a step, at which Runge-Kutta loses 3e-5 of each radian
# Between these the post-Newtonian corrections level off, before their series fails.
V_TRUSTED = 0.4
V_FROZEN = 0.6
CORE = 0.02  # the radius of the disc in which α is eased, as a share of the widest that the precession cone can be

# The columns of a track. L and its slope in v take three each.
V = 0
DIRECTION = 1
SLOPE = 4
ALPHA = 7
RADIUS = 8
COLUMNS = 9


@inline
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _combine(x: float, a: Vector, y: float, b: Vector) -> Vector:
    return x * a[0] + y * b[0], x * a[1] + y * b[1], x * a[2] + y * b[2]


@inline
def _advance(state: State, h: float, rate: State) -> State:
    return _combine(1.0, state[0], h, rate[0]), _combine(1.0, state[1], h, rate[1]), _combine(1.0, state[2], h, rate[2])


@inline
def spin_orbit_rate(m: float, eta: float, v: float) -> float:
    """How fast the spin of the body of mass m turns about L, over v⁵."""
    split = 2 * m - 1
    return (
        3 / 4 + eta / 2 - 3 / 4 * split + v**2 * (9 / 16 + 5 / 4 * eta - eta**2 / 24 + split * (5 / 8 * eta - 9 / 16))
    )


@kernel
def _rates(binary: Binary, v: float, state: State) -> State:
    """The slope of the state in v."""
    m_1, m_2, eta = binary[:3]
    axis, spin_1, spin_2 = state
    z_1 = _dot(axis, spin_1)
    z_2 = _dot(axis, spin_2)
    over = clip(v - V_TRUSTED, 0.0, V_FROZEN - V_TRUSTED)
    held = min(v, V_FROZEN) - over**2 / (2 * (V_FROZEN - V_TRUSTED))
    series = radiation_series(binary, z_1, z_2, _dot(spin_1, spin_1) + _dot(spin_2, spin_2), _dot(spin_1, spin_2))
    scale = 5 / (32 * eta * v**4 * (polynomial(held, series) + RADIATION_TAIL * held**6 * log(held)))  # v⁵ dt/dv

    drag = 1.5 * v * (z_1 + z_2)
    omega_1 = _combine(scale * (spin_orbit_rate(m_1, eta, held) - m_2 * drag), axis, scale * m_2 * v / 2, spin_2)
    omega_2 = _combine(scale * (spin_orbit_rate(m_2, eta, held) - m_1 * drag), axis, scale * m_1 * v / 2, spin_1)
    rate_1 = _cross(omega_1, spin_1)
    rate_2 = _cross(omega_2, spin_2)
    recoil = -v / (eta * (1 + (3 / 2 + eta / 6) * held**2))  # L takes up what the spins gain
    return _combine(recoil * m_1, rate_1, recoil * m_2, rate_2), rate_1, rate_2


@inline
def _step(binary: Binary, v: float) -> float:
    """The step in v, from a bound on the fastest precession, and at most 3% of v."""
    fastest = 5 / (32 * binary.eta * v**3) * (binary.m_1 * (1.5 + binary.m_2 / 2) + 2 * v)
    return v / (fastest / STEP + 30)


@kernel
def _turn(x_0: float, y_0: float, x_1: float, y_1: float, radius: float) -> float:
    """The change of azimuth along a chord, with its rate eased inside a disc round the origin.

    The true azimuth ends 2π apart for paths that pass either side of the origin, and the tuning would turn that into
    a jump of the waveform. Within the disc, (x dy - y dx)/r² becomes (x dy - y dx)/radius².
    """
    cross = x_0 * y_1 - y_0 * x_1
    dx = x_1 - x_0
    dy = y_1 - y_0
    length_sq = dx * dx + dy * dy
    inside = radius**2 * length_sq - cross**2
    if inside <= 0:
        return atan2(cross, x_0 * x_1 + y_0 * y_1)
    nearest = -(x_0 * dx + y_0 * dy) / length_sq
    half = math.sqrt(inside) / length_sq
    enter = clip(nearest - half, 0.0, 1.0)
    leave = clip(nearest + half, 0.0, 1.0)
    before = atan2(cross * enter, x_0 * (x_0 + enter * dx) + y_0 * (y_0 + enter * dy))
    after = atan2(cross * (1 - leave), x_1 * (x_0 + leave * dx) + y_1 * (y_0 + leave * dy))
    return before + cross * (leave - enter) / radius**2 + after


@kernel
def _initial_state(binary: Binary, v_ref: float) -> State:
    """The vectors in the J frame, turned so that L has azimuth 0."""
    iota = opening_angle(binary, orbital_momentum(binary, v_ref))
    across = total_spin(binary)[1]
    s_1 = binary.m_1**2 * binary.chi_1perp
    s_2 = binary.m_2**2 * binary.chi_2perp
    cos_12 = binary.cos_12 if s_1 * s_2 > 0 else 1.0
    # The in-plane spins sum to a vector that points from L towards J.
    cos_1, sin_1 = ((s_1 + s_2 * cos_12) / across, -s_2 * binary.sin_12 / across) if across > 0 else (1.0, 0.0)
    cos_2 = cos_1 * cos_12 - sin_1 * binary.sin_12
    sin_2 = sin_1 * cos_12 + cos_1 * binary.sin_12
    axis = (math.sin(iota), 0.0, math.cos(iota))
    inward = (-math.cos(iota), 0.0, math.sin(iota))
    plane_1 = _combine(cos_1, inward, -sin_1, (0.0, 1.0, 0.0))
    plane_2 = _combine(cos_2, inward, -sin_2, (0.0, 1.0, 0.0))
    return (
        axis,
        _combine(binary.m_1 * binary.chi_1z, axis, binary.m_1 * binary.chi_1perp, plane_1),
        _combine(binary.m_2 * binary.chi_2z, axis, binary.m_2 * binary.chi_2perp, plane_2),
    )


@kernel
def _count_steps(binary: Binary, v: float, v_end: float, sense: int) -> int:
    steps = 0
    while (v_end - v) * sense >= 0:
        v += sense * _step(binary, v)
        steps += 1
    return steps


@kernel
def make_track(binary: Binary, v_ref: float, v_low: float, v_high: float, ease: bool) -> Array:
    """Integrate both ways from `v_ref` past `v_low` and `v_high`. Rows are in order of v."""
    widest = binary.m_1**2 * binary.chi_1perp + binary.m_2**2 * binary.chi_2perp
    below = _count_steps(binary, v_ref, v_low, -1)
    above = _count_steps(binary, v_ref, v_high, 1)
    track = np.zeros((below + 1 + above, COLUMNS))
    for sense, steps in ((-1, below), (1, above)):
        v = v_ref
        state = _initial_state(binary, v_ref)
        for n in range(steps + 1):
            row = below + sense * n
            h = sense * _step(binary, v)
            k_1 = _rates(binary, v, state)
            track[row, V] = v
            track[row, RADIUS] = CORE * widest / (binary.eta / v + widest) if ease else 0.0
            for axis in range(3):
                track[row, DIRECTION + axis] = state[0][axis]
                track[row, SLOPE + axis] = k_1[0][axis]
            if n > 0:
                left = min(row, row - sense)
                turn = _turn_from(track, left, track[left + 1, DIRECTION], track[left + 1, DIRECTION + 1])
                track[row, ALPHA] = track[row - sense, ALPHA] + sense * turn
            k_2 = _rates(binary, v + h / 2, _advance(state, h / 2, k_1))
            k_3 = _rates(binary, v + h / 2, _advance(state, h / 2, k_2))
            k_4 = _rates(binary, v + h, _advance(state, h, k_3))
            state = _advance(state, h / 6, _advance(_advance(k_1, 1.0, k_4), 2.0, _advance(k_2, 1.0, k_3)))
            v += h
    return track


@inline
def _turn_from(track: Array, row: int, x: float, y: float) -> float:
    return _turn(track[row, DIRECTION], track[row, DIRECTION + 1], x, y, track[row, RADIUS])


@inline
def _hermite(track: Array, row: int, axis: int, t: float, h: float) -> float:
    start = track[row, DIRECTION + axis]
    rise = track[row + 1, DIRECTION + axis] - track[row, DIRECTION + axis]
    slope_0 = h * track[row, SLOPE + axis]
    slope_1 = h * track[row + 1, SLOPE + axis]
    return polynomial(t, (start, slope_0, 3 * rise - 2 * slope_0 - slope_1, slope_0 + slope_1 - 2 * rise))


@inline
def track_angles(track: Array, v: float) -> tuple[float, float]:
    """α and ι at any v within the track."""
    row = 0
    end = track.shape[0] - 1
    while end - row > 1:
        middle = (row + end) // 2
        row, end = (middle, end) if track[middle, V] <= v else (row, middle)
    h = track[row + 1, V] - track[row, V]
    t = (v - track[row, V]) / h
    x = _hermite(track, row, 0, t, h)
    y = _hermite(track, row, 1, t, h)
    z = _hermite(track, row, 2, t, h)
    return track[row, ALPHA] + _turn_from(track, row, x, y), atan2(math.sqrt(x * x + y * y), z)
