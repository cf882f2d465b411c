"""Our own models as a bilby source function."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import Array, ComplexArray
from .arguments import GRID_KEYS, Arguments, check_parameter, common_arguments, own_model_name, parse_arguments
from .interface import SOURCE_PARAMETERS
from .phenompnr.panels import TOLERANCE
from .phenompnr.twist import Observer, fill_polarizations
from .phenompnr.waveform import SERIES, evaluate
from .registry import MODELS

# Writes h₊ and h× into its last two arguments, at the frequencies of its first.
Fill = Callable[[Array, ComplexArray, ComplexArray], None]


@cache
def higher_model(module: str) -> Any:
    """A module of PhenomPNRHM. It is imported on first use, so that PhenomPNR never waits for it."""
    return import_module(f"{__package__}.phenompnrhm.{module}")


def binary_black_hole(
    frequency_array: ArrayLike,
    mass_1: float,
    mass_2: float,
    luminosity_distance: float,
    a_1: float,
    tilt_1: float,
    phi_12: float,
    a_2: float,
    tilt_2: float,
    phi_jl: float,
    theta_jn: float,
    phase: float,
    **kwargs: Any,
) -> dict[str, Any] | None:
    """h₊ and h× of PhenomPNR or PhenomPNRHM, in place of bilby's `lal_binary_black_hole` and with its conventions.

    Parameters
    ----------
    frequency_array : array
        Frequencies in Hz, of any shape and in any order.
    mass_1, mass_2 : float
        Detector-frame masses in solar masses. Either may be the heavier.
    luminosity_distance : float
        In Mpc.
    a_1, a_2 : float
        Dimensionless spin magnitudes, from 0 to 1.
    tilt_1, tilt_2, phi_12, phi_jl, theta_jn, phase : float
        bilby's angles at the reference frequency, in radians.
    **kwargs
        The waveform arguments:

        - `waveform_approximant`: "PhenomPNR", the default, or "PhenomPNRHM", which adds higher multipoles.
        - `reference_frequency` in Hz, by default 50. With 0 it is the minimum frequency.
        - `minimum_frequency` and `maximum_frequency` in Hz, by default 20 and none. The strain is 0 outside them.
        - `tuned_angles` and `tuned_coprecessing`, by default True. False leaves out that tuning to simulations.
        - `inspiral_angles`: "msa" (the default) or "integrated".
        - `mode_array`: PhenomPNRHM's co-precessing multipoles as (ℓ, m) pairs, by default all. m brings -m too.
        - `asymmetry`, for PhenomPNRHM, by default True: whether (2, 2) has its antisymmetric part.
        - `catch_waveform_errors`, by default False.

        bilby's relative-binning, multiband and ROQ likelihoods may also pass their own frequencies.

    Returns
    -------
    dict or None
        {"plus": h₊, "cross": h×}, complex, in strain per Hz, with the shape of the frequencies. None for a
        non-physical parameter under `catch_waveform_errors`.

    Raises
    ------
    InputError
        A ValueError that names the non-physical parameter, or the unknown model or waveform argument.

    Examples
    --------
    >>> f = np.arange(0, 512, 0.25)
    >>> h = binary_black_hole(f, 40, 10, 500, 0.8, 1, 0, 0.3, 2, 1, 0.5, 0, reference_frequency=20)
    """
    entry = MODELS[own_model_name(kwargs.get("waveform_approximant"))]
    arguments = parse_arguments(kwargs) if entry.has_parts else common_arguments(kwargs)
    given = (mass_1, mass_2, a_1, tilt_1, a_2, tilt_2, phi_12, luminosity_distance, theta_jn, phi_jl, phase)
    values = [float(value) for value in given]
    try:
        for name, value in zip(SOURCE_PARAMETERS, values, strict=True):
            check_parameter(name, value)
    except InputError:
        if arguments.catch_waveform_errors:
            return None
        raise

    def fill(f: Array, plus: ComplexArray, cross: ComplexArray) -> None:
        if entry.has_parts:  # these need no model to be made, which would slow each call
            fill_strain(f, values, arguments, plus, cross)
        else:
            resolve_name(entry.model_class)(kwargs).fill_polarizations(f, values, plus, cross)

    if GRID_KEYS.isdisjoint(kwargs) or kwargs.get("fiducial"):
        return _polarizations(frequency_array, fill, arguments)
    return _on_likelihood_grid(frequency_array, fill, arguments, kwargs)


def _on_likelihood_grid(
    frequency_array: ArrayLike, fill: Fill, arguments: Arguments, kwargs: Mapping[str, Any]
) -> dict[str, Any]:
    """The waveform where bilby's relative-binning, multiband or ROQ likelihood wants it, in its own band."""
    unbounded = arguments._replace(minimum_frequency=0.0, maximum_frequency=math.inf)
    for key in "frequency_bin_edges", "frequencies":
        if key in kwargs:
            return _polarizations(kwargs[key], fill, unbounded)
    kinds = "linear", "quadratic"
    if "frequency_nodes" in kwargs:
        strain = _polarizations(kwargs["frequency_nodes"], fill, unbounded)
        return {kind: {mode: h[kwargs[f"{kind}_indices"]] for mode, h in strain.items()} for kind in kinds}
    if "frequency_nodes_linear" in kwargs:
        return {kind: _polarizations(kwargs[f"frequency_nodes_{kind}"], fill, unbounded) for kind in kinds}
    return _polarizations(frequency_array, fill, arguments)


def in_band(frequencies: ArrayLike, arguments: Arguments) -> tuple[Array, slice | Array, tuple[int, ...]]:
    """The frequencies within the band in increasing order, where they lie in the flattened input, and its shape."""
    given = np.asarray(frequencies, dtype=float)
    f = given.ravel()
    order = None
    if not (f[1:] >= f[:-1]).all():
        order = np.argsort(f)
        f = f[order]
    if f.size and not (math.isfinite(f[0]) and math.isfinite(f[-1])):
        raise InputError("The frequencies hold NaN or infinity. Give finite frequencies in Hz.")
    band = slice(
        f.searchsorted(arguments.minimum_frequency or 5e-324), f.searchsorted(arguments.maximum_frequency, "right")
    )
    inside = f[band] if f.flags.writeable else f[band].copy()  # a read-only array would be compiled for afresh
    return inside, band if order is None else order[band], given.shape


def _polarizations(frequencies: ArrayLike, fill: Fill, arguments: Arguments) -> dict[str, ComplexArray]:
    f, where, shape = in_band(frequencies, arguments)
    strain = np.empty((2, math.prod(shape)), complex)
    if isinstance(where, slice):
        strain[:, : where.start] = strain[:, max(where.start, where.stop) :] = 0
        fill(f, strain[0, where], strain[1, where])
    else:
        in_order = np.empty((2, f.size), complex)
        fill(f, in_order[0], in_order[1])
        strain[:] = 0
        strain[:, where] = in_order
    return {"plus": strain[0].reshape(shape), "cross": strain[1].reshape(shape)}


def fill_strain(
    f: Array, values: Sequence[float], arguments: Arguments, plus: ComplexArray, cross: ComplexArray
) -> None:
    """Write h₊ and h× at increasing, positive frequencies, for checked values in the order of SOURCE_PARAMETERS."""
    if arguments.is_higher_model:
        higher_model("waveform").fill_strain(f, values, arguments, plus, cross)
        return
    series = np.empty((1, SERIES, f.size))
    binaries = np.array([values[:7]])
    opening_angles = evaluate(binaries, f, arguments.reference_frequency, arguments.switches, TOLERANCE, series)
    fill_polarizations(series[0], opening_angles[0], Observer(*values[7:]), plus, cross)
