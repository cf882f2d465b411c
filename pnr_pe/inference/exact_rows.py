"""The exact likelihood of a table of parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..likelihood.exact import exact_products
from ..likelihood.network import Network
from ..numerics.arrays import Array
from ..parallel.threads import single_threaded_blas
from ..parameters.cosmology import with_redshift
from ..parameters.keys import DISTANCE_KEYS
from ..parameters.split import Columns
from ..waveforms.generators.calls import TENSOR, GeneratorCalls
from ..waveforms.generators.guarded import GuardedCalls
from ..waveforms.generators.polarisations import GeneratorModel
from ..waveforms.inputs import source_table
from ..waveforms.interface import SOURCE_PARAMETERS
from ..waveforms.models import model_of
from ..waveforms.rows import with_stated
from .preparation.inputs import exact_likelihood
from .preparation.own_code import own_response
from .preparation.splitting import Physics

_PLACE = ("ra", "dec", "geocent_time")
_TRIED_ROWS = 8


def exact_log_likelihood(
    rows: pd.DataFrame | Mapping[str, Any],
    interferometers: Sequence[Any],
    *,
    waveform_arguments: Mapping[str, Any] | None = None,
    waveform_generator: Any = None,
    reference_frame: Any = "sky",
    time_reference: str = "geocent",
    cores: int | None = None,
) -> Array:
    """ln L against noise of many rows at once, as bilby's `GravitationalWaveTransient` gives it for one.

    Nothing is marginalised or interpolated. With pnr-pe's own models and LAL's, neighbouring rows that differ only in
    distance, sky, time or ψ share one waveform.

    Parameters
    ----------
    rows : DataFrame or mapping
        A column or a number for every parameter, in any of bilby's parametrisations. A posterior will do. Its
        `waveform_approximant` and `reference_frequency` are the defaults of those waveform arguments.
    interferometers, waveform_arguments, waveform_generator, reference_frame, time_reference, cores
        As for `analyse`.

    Returns
    -------
    array
        One value for each row. It is -inf where the model has no waveform.

    Examples
    --------
    >>> exact_log_likelihood(result.posterior.assign(psi=0.3), interferometers)
    """
    if waveform_generator is None:
        waveform_arguments = with_stated(rows, waveform_arguments or {})
    generator = Physics(interferometers, waveform_arguments, waveform_generator).generator()
    exact = exact_likelihood(interferometers, generator, reference_frame, time_reference)
    columns = _with_place(_as_columns(rows), exact)
    if not len(columns["psi"]):
        return np.zeros(0)
    has_own_signals = bool(own_response(interferometers))
    if model := model_of(generator):
        whole = with_redshift(columns) if columns.keys() & DISTANCE_KEYS else columns
        columns |= dict(zip(SOURCE_PARAMETERS, source_table(whole, SOURCE_PARAMETERS).T, strict=True))
    else:
        calls = GuardedCalls(GeneratorCalls(generator))
        points = pd.DataFrame(columns).head(_TRIED_ROWS).to_dict("records")
        calls.try_helpers(points, interferometers[0].frequency_array[interferometers[0].frequency_mask])
        has_own_signals |= any(set(calls.call("polarisation_names", point)).difference(TENSOR) for point in points)
        model = GeneratorModel(calls, list(columns))
        if not has_own_signals:  # the model hands on only its own keys, but is given all of these
            columns = dict.fromkeys(SOURCE_PARAMETERS, np.ones(len(columns["psi"]))) | columns
    network = Network(interferometers, model, generator if has_own_signals else None)
    with single_threaded_blas(), model.running(cores):
        return exact_products(network, columns, cores).log_likelihood


def _as_columns(rows: pd.DataFrame | Mapping[str, Any]) -> Columns:
    """Those that are real numbers."""
    arrays = {str(key): np.atleast_1d(rows[key]) for key in rows}
    numbers = {key: values.astype(float) for key, values in arrays.items() if values.dtype.kind in "fiu"}
    try:
        return {
            key: np.array(values) for key, values in zip(numbers, np.broadcast_arrays(*numbers.values()), strict=True)
        }
    except ValueError:
        raise InputError("The columns of the rows differ in length.") from None


def _with_place(columns: Columns, exact: Any) -> Columns:
    """With the sky and the time as bilby's likelihood reads them in its frame."""
    is_plain = isinstance(exact.reference_frame, str) and "geocent" in exact.time_reference
    try:
        if not is_plain:
            place = pd.DataFrame(map(exact.get_sky_frame_parameters, pd.DataFrame(columns).to_dict("records")))
            columns = columns | {str(key): column.to_numpy(dtype=float) for key, column in place.items()}
        for key in (*_PLACE, "psi"):
            if not np.isfinite(columns[key]).all():
                raise InputError(f"The rows have NaN or infinity in {key}.")
    except KeyError as error:
        raise InputError(f"The rows lack {error}.") from None
    return columns
