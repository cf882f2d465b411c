"""The parts of the model at any frequencies, in physical units and bilby's names.

Each function takes frequencies in Hz, a mapping of parameters in any of bilby's parametrisations, and the waveform
arguments of `binary_black_hole`, except that there is no minimum frequency unless one is given. Parameters may be
arrays or a DataFrame: results then gain a leading axis. Where they state a `reference_frequency` or a
`waveform_approximant`, as a posterior's rows do, that is the keyword's default. `docs/model.md` gives the conventions.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import Array, ComplexArray
from ..parallel.threads import chunks, threaded
from .arguments import GRID_KEYS, Arguments, parse_arguments
from .inputs import source_table
from .interface import INTRINSIC, SOURCE_PARAMETERS
from .multipole_names import ANTISYMMETRIC, DOMINANT, MULTIPOLES, chosen
from .phenompnr import twist
from .phenompnr.panels import TOLERANCE
from .phenompnr.waveform import ALPHA, AMPLITUDE, BETA, EPSILON, EVERYWHERE, PHASE, SERIES, evaluate
from .rows import kinds_of_rows, with_stated
from .source import fill_strain, higher_model, in_band

Parameters = Mapping[str, Any]
_ORIENTATION = ("theta_jn", "phi_jl", "phase")
_DISTANCE = SOURCE_PARAMETERS.index("luminosity_distance")


class Coprecessing(NamedTuple):
    """A co-precessing multipole is amplitude × exp(-i phase), in strain per Hz."""

    amplitude: Array
    phase: Array


class EulerAngles(NamedTuple):
    """The rotation from the J frame to the co-precessing frame, in radians."""

    alpha: Array
    beta: Array
    gamma: Array


def _binaries(table: Array) -> Array:
    return np.array(table[..., : len(INTRINSIC)].reshape(-1, len(INTRINSIC)))


def _place(multipole: Any, arguments: Arguments) -> int:
    """The place in MULTIPOLES of the one that is asked for."""
    names: dict[int, Any] = {place: MULTIPOLES[place][:2] for place in [DOMINANT, *chosen(arguments.switches)]}
    if ANTISYMMETRIC in names:
        names[ANTISYMMETRIC] = "antisymmetric"
    for place, name in names.items():
        if np.array_equal(name, multipole):
            return place
    known = ", ".join(map(repr, names.values()))
    raise InputError(f"multipole is {multipole!r}. With this waveform_approximant and mode_array, give one of {known}.")


def _series(
    frequencies: ArrayLike, table: Array, arguments: Arguments, switches: int = 0, place: int = DOMINANT
) -> tuple[Array, Array]:
    """The model's series[..., series, frequency] and the two opening angles [..., 2] that `evaluate` returns.

    Outside the band the amplitude and phase are zero. An angle that is asked for there is NaN.
    """
    f, where, shape = in_band(frequencies, arguments)
    binaries = _binaries(table)
    switches |= arguments.switches
    if arguments.is_higher_model:
        model = higher_model("waveform")
        batch = model.make_batch(binaries, f, arguments._replace(switches=switches))
        inside = model.coprecessing_series(batch, f, place)
        opening_angles = batch.rotations.opening_angles
    else:
        inside = np.empty((len(binaries), SERIES, f.size))
        opening_angles = evaluate(binaries, f, arguments.reference_frequency, switches, TOLERANCE, inside)
    series = np.zeros((len(binaries), SERIES, math.prod(shape)))
    if switches & EVERYWHERE:
        series[:, [ALPHA, BETA, EPSILON]] = np.nan
    series[..., where] = inside
    return series.reshape(*table.shape[:-1], SERIES, series.shape[-1]), opening_angles.reshape(*table.shape[:-1], 2)


def _shaped(values: Any, frequencies: ArrayLike) -> Any:
    return values.reshape(values.shape[:-1] + np.shape(frequencies))


def _arguments(waveform_arguments: Parameters) -> Arguments:
    if grids := GRID_KEYS.intersection(waveform_arguments):
        raise InputError(f"{min(grids)} is for binary_black_hole alone. Pass the frequencies as the first argument.")
    return parse_arguments(waveform_arguments, minimum_frequency=0.0)


def coprecessing(
    frequencies: ArrayLike,
    parameters: Parameters,
    *,
    multipole: tuple[int, int] | str = (2, 2),
    **waveform_arguments: Any,
) -> Coprecessing:
    """A co-precessing multipole. PhenomPNR's (2, 2) is PhenomDCP.

    Parameters
    ----------
    frequencies : array
        In Hz, of any shape and in any order.
    parameters : mapping or DataFrame
        Masses, spins and distance, in any of bilby's parametrisations.
        Values are scalars or arrays, in solar masses (detector frame), Mpc and radians.
    multipole : (int, int) or str
        (ℓ, m) with m > 0, or "antisymmetric" for that part of (2, 2). PhenomPNR has (2, 2) alone.
    **waveform_arguments
        Those of `binary_black_hole`, but with no minimum frequency unless one is given.

    Returns
    -------
    Coprecessing
        `amplitude` in strain per Hz, and `phase` in radians, which for (2, 2) is 0 at the reference frequency. Each has
        the shape [binary, frequency], with no first axis for scalar parameters.
    """
    table = source_table(parameters, (*INTRINSIC, "luminosity_distance"))
    arguments = _arguments(with_stated(parameters, waveform_arguments))
    series, _ = _series(frequencies, table, arguments, EVERYWHERE, _place(multipole, arguments))
    amplitude = series[..., AMPLITUDE, :] / table[..., -1:]
    return Coprecessing(_shaped(amplitude, frequencies), _shaped(series[..., PHASE, :], frequencies))


def _euler_angles(series: Array, opening_angles: Array, orientation: Array) -> EulerAngles:
    alpha_ref, gamma_ref = twist.reference_angles(*np.moveaxis(opening_angles, -1, 0), *np.moveaxis(orientation, -1, 0))
    alpha = series[..., ALPHA, :]
    gamma = series[..., EPSILON, :] - alpha + gamma_ref[..., None]
    return EulerAngles(alpha + alpha_ref[..., None], series[..., BETA, :], gamma)


def precession_angles(
    frequencies: ArrayLike,
    parameters: Parameters,
    *,
    multipole: tuple[int, int] | str = (2, 2),
    **waveform_arguments: Any,
) -> EulerAngles:
    """The Euler angles from the J frame to the co-precessing frame.

    Parameters
    ----------
    frequencies : array
        In Hz, of any shape and in any order.
    parameters : mapping or DataFrame
        Masses, spins, `theta_jn`, `phi_jl` and `phase`. The last three only shift α and γ.
        Values are scalars or arrays, in solar masses (detector frame), Mpc and radians.
    multipole : (int, int) or str
        (ℓ, m) with m > 0, or "antisymmetric" for that part of (2, 2). PhenomPNR has (2, 2) alone.
    **waveform_arguments
        Those of `binary_black_hole`, but with no minimum frequency unless one is given.

    Returns
    -------
    EulerAngles
        `alpha`, `beta` and `gamma` in radians, and NaN outside the band. Each has the shape [binary, frequency],
        with no first axis for scalar parameters.
    """
    table = source_table(parameters, (*INTRINSIC, *_ORIENTATION))
    arguments = _arguments(with_stated(parameters, waveform_arguments))
    series, opening_angles = _series(frequencies, table, arguments, EVERYWHERE, _place(multipole, arguments))
    angles = _euler_angles(series, opening_angles, table[..., -3:])
    return EulerAngles(*(_shaped(angle, frequencies) for angle in angles))


def _harmonics(series: Array) -> ComplexArray:
    flat = series.reshape(math.prod(series.shape[:-2]), *series.shape[-2:])
    return twist.harmonics(flat).reshape(*series.shape[:-2], twist.HARMONICS, series.shape[-1])


def _higher_harmonics(frequencies: ArrayLike, table: Array, arguments: Arguments) -> ComplexArray:
    """PhenomPNRHM's H[..., harmonic, frequency], on the flattened frequencies."""
    f, where, shape = in_band(frequencies, arguments)
    inside = higher_model("harmonics").harmonics(_binaries(table), f, arguments)
    h = np.zeros((*inside.shape[:2], math.prod(shape)), complex)
    h[..., where] = inside
    return h.reshape(*table.shape[:-1], *h.shape[1:])


def _higher_multipoles(
    frequencies: ArrayLike, table: Array, arguments: Arguments
) -> dict[tuple[int, int], ComplexArray]:
    model = higher_model("harmonics")
    h = _higher_harmonics(frequencies, table, arguments)
    factors = model.multipole_coefficients(_series([], table, arguments)[1], table[..., -3:], arguments.switches)
    modes: dict[tuple[int, int], Any] = {}
    for n, (multipole, m) in enumerate(model.terms(arguments.switches)):
        factor = factors[..., n] / table[..., _DISTANCE]
        modes[multipole.ell, m] = modes.get((multipole.ell, m), 0) + factor[..., None] * h[..., n, :]
    return {key: _shaped(mode, frequencies) for key, mode in modes.items()}


def multipoles(
    frequencies: ArrayLike, parameters: Parameters, **waveform_arguments: Any
) -> dict[tuple[int, int], ComplexArray]:
    """The multipoles in the J frame that has the line of sight at azimuth 0.

    Parameters
    ----------
    frequencies : array
        In Hz, of any shape and in any order.
    parameters : mapping or DataFrame
        Masses, spins, distance, `theta_jn`, `phi_jl` and `phase`, in any of bilby's parametrisations.
        Values are scalars or arrays, in solar masses (detector frame), Mpc and radians.
    **waveform_arguments
        Those of `binary_black_hole`, but with no minimum frequency unless one is given.

    Returns
    -------
    dict
        {(ℓ, m): the Fourier transform of hₗₘ*(t)}, complex, in strain per Hz. Each has the shape [binary, frequency],
        with no first axis for scalar parameters. PhenomPNR has the five A e^(-iφ) e^(2iγ) e^(imα) d²ₘ₂(β), and
        PhenomPNRHM has all 21 up to ℓ = 4.
    """
    table = source_table(parameters, SOURCE_PARAMETERS)
    arguments = _arguments(with_stated(parameters, waveform_arguments))
    if arguments.is_higher_model:
        return _higher_multipoles(frequencies, table, arguments)
    series, opening_angles = _series(frequencies, table, arguments)
    alpha, gamma = twist.reference_angles(*np.moveaxis(opening_angles, -1, 0), *np.moveaxis(table[..., -3:], -1, 0))
    h = _harmonics(series)
    modes = {}
    for k, binomial in enumerate(twist.BINOMIALS):
        factor = math.sqrt(binomial) / twist.NORM * np.exp(2j * gamma + 1j * (2 - k) * alpha) / table[..., _DISTANCE]
        modes[2, 2 - k] = _shaped(factor[..., None] * h[..., k, :], frequencies)
    return modes


def harmonics(frequencies: ArrayLike, parameters: Parameters, **waveform_arguments: Any) -> ComplexArray:
    """The precession harmonics, which depend on the masses and spins alone.

    Parameters
    ----------
    frequencies : array
        In Hz, of any shape and in any order.
    parameters : mapping or DataFrame
        Masses and spins, in any of bilby's parametrisations.
        Values are scalars or arrays, in solar masses (detector frame), Mpc and radians.
    **waveform_arguments
        Those of `binary_black_hole`, but with no minimum frequency unless one is given.

    Returns
    -------
    array
        H[binary, k, frequency], complex, in strain per Hz at 1 Mpc, with no first axis for scalar parameters.
        PhenomPNR has five. PhenomPNRHM has 2ℓ + 1 for each of (2, 2), (2, 1), (3, 3), (3, 2), (4, 4), (4, 3) and the
        antisymmetric (2, 2), in that order: 47 with all of them.
    """
    table = source_table(parameters, INTRINSIC)
    arguments = _arguments(with_stated(parameters, waveform_arguments))
    if arguments.is_higher_model:
        return _shaped(_higher_harmonics(frequencies, table, arguments), frequencies)
    return _shaped(_harmonics(_series(frequencies, table, arguments)[0]), frequencies)


def harmonic_coefficients(parameters: Parameters, **waveform_arguments: Any) -> dict[str, ComplexArray]:
    """What multiplies each precession harmonic in the two polarisations.

    Parameters
    ----------
    parameters : mapping or DataFrame
        Masses, spins, distance, `theta_jn`, `phi_jl` and `phase`, in any of bilby's parametrisations.
        Values are scalars or arrays, in solar masses (detector frame), Mpc and radians.
    **waveform_arguments
        Those of `binary_black_hole`, but with no minimum frequency unless one is given.

    Returns
    -------
    dict
        {"plus": c[binary, k], "cross": c[binary, k]}, complex and dimensionless, with no first axis for scalar
        parameters. For one binary, `c @ harmonics(...)` is that polarisation.
    """
    table = source_table(parameters, SOURCE_PARAMETERS)
    arguments = _arguments(with_stated(parameters, waveform_arguments))
    opening_angles = _series([], table, arguments)[1]
    orientation = table[..., -3:]
    if arguments.is_higher_model:
        plus, cross = higher_model("harmonics").polarization_coefficients(
            opening_angles, orientation, arguments.switches
        )
    else:
        plus, cross = twist.polarization_coefficients(opening_angles, *np.moveaxis(orientation, -1, 0))
    distance = table[..., _DISTANCE, None]
    return {"plus": plus / distance, "cross": cross / distance}


def polarizations(
    frequencies: ArrayLike, parameters: Parameters, *, cores: int | None = None, **waveform_arguments: Any
) -> dict[str, ComplexArray]:
    """h₊ and h× of one binary or of many.

    Parameters
    ----------
    frequencies : array
        In Hz, of any shape and in any order.
    parameters : mapping or DataFrame
        Masses, spins, distance, `theta_jn`, `phi_jl` and `phase`, in any of bilby's parametrisations.
        Values are scalars or arrays, in solar masses (detector frame), Mpc and radians. Each row may state its own
        `reference_frequency` and `waveform_approximant`, which a keyword overrides.
    cores : int, optional
        How many threads to use. By default, all that the process may.
    **waveform_arguments
        Those of `binary_black_hole`, but with no minimum frequency unless one is given.

    Returns
    -------
    dict
        {"plus": h₊, "cross": h×}, complex, in strain per Hz. Each has the shape [binary, frequency], with no first
        axis for scalar parameters.
    """
    table = source_table(parameters, SOURCE_PARAMETERS)
    sources = table.reshape(-1, table.shape[-1])
    strain = np.zeros((2, len(sources), np.size(frequencies)), complex)
    for rows, arguments in kinds_of_rows(parameters, waveform_arguments, table.shape[:-1]):
        _fill_rows(frequencies, sources, rows.tolist(), _arguments(arguments), cores, strain)
    plus, cross = strain.reshape(2, *table.shape[:-1], *np.shape(frequencies))
    return {"plus": plus, "cross": cross}


def _fill_rows(
    frequencies: ArrayLike,
    sources: Array,
    rows: list[int],
    arguments: Arguments,
    cores: int | None,
    strain: ComplexArray,
) -> None:
    """Write strain[polarisation, row, frequency] for some rows of `sources`."""
    f, where, _ = in_band(frequencies, arguments)
    values = sources.tolist()

    def fill(part: slice) -> None:
        one = np.empty((2, f.size), complex)
        for row in rows[part]:
            fill_strain(f, values[row], arguments, one[0], one[1])
            strain[:, row, where] = one

    threaded(fill, chunks(len(rows), 16), cores)
