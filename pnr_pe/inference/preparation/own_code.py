"""Refusing code of the user's own that the fast likelihood would never call.

It makes its own waveforms, responses and draws. So a method that bilby's likelihood or sampler would call must be
bilby's, and a conversion must give what ours gives.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.prior import PriorDict as AnyPriors
from bilby.gw.conversion import convert_to_lal_binary_black_hole_parameters
from bilby.gw.detector import Interferometer
from bilby.gw.waveform_generator import WaveformGenerator

from ...errors import InputError
from ...parameters.conversion import convert_parameters
from ...parameters.split import ParameterSplit
from ...parameters.transform import Columns, PriorTransform, even_points
from ...waveforms.interface import SOURCE_PARAMETERS

_GENERATOR_METHODS = ("frequency_domain_strain", "_calculate_strain", "_strain_from_model", "_format_parameters")
_DETECTOR_METHODS = (
    "get_detector_response",
    "antenna_response",
    "time_delay_from_geocenter",
    "vertex",
    "detector_tensor",
    "inner_product",
    "optimal_snr_squared",
    "matched_filter_snr",
)
_PRIOR_METHODS = ("prob", "ln_prob", "rescale", "evaluate_constraints")
_STOCK_CONVERSIONS = (convert_parameters, convert_to_lal_binary_black_hole_parameters)
_STOCK_PACKAGES = ("bilby", "pnr_pe")
_ADVICE = "Use bilby's GravitationalWaveTransient with one of bilby's samplers, which calls it."

TRIED_POINTS = 512  # at which a conversion is compared with ours
SAME = 1e-9  # relative
STILL_EARTH = 60.0  # seconds, in which an antenna pattern turns by 0.004 radians


def _is_stock(member: Any) -> bool:
    """Whether it is bilby's or ours, by the module that its code runs in, which `functools.wraps` does not copy."""
    code = member.fget if isinstance(member, property) else member
    module = code.__globals__["__name__"] if inspect.isfunction(code) else type(code).__module__
    return module.partition(".")[0] in _STOCK_PACKAGES


def _refuse_overrides(instance: Any, what: str, names: Iterable[str], stock: type | None = None) -> None:
    """Each member must be that of the class `stock`, or with no class, of any of bilby's or ours."""
    for name in names:
        member = inspect.getattr_static(instance, name, None)
        is_inherited = stock is None or member is inspect.getattr_static(stock, name)
        if not (is_inherited and _is_stock(member)):
            raise InputError(
                f"{what} ({type(instance).__name__}) has its own {name}, which the fast likelihood cannot honour. "
                f"{_ADVICE}"
            )


def check_detectors(interferometers: Sequence[Any]) -> None:
    """A detector's strain, noise curve, geometry and calibration model may be anything, but not its response."""
    for ifo in interferometers:
        _refuse_overrides(ifo, f"The detector {ifo.name}", _DETECTOR_METHODS, Interferometer)
        time = getattr(ifo, "reference_time", None)
        if time is not None and not -STILL_EARTH <= time - ifo.start_time <= ifo.duration + STILL_EARTH:
            raise InputError(
                f"The detector {ifo.name} has reference_time = {time}, far from its data, but the fast likelihood "
                "takes the antenna patterns at the signal's own time. Set it to None."
            )


def check_priors(priors: Mapping[str, Any], split: ParameterSplit) -> None:
    """A dictionary of priors may be of any class, if it draws as bilby's do and its constraints mean what ours do."""
    if not isinstance(priors, AnyPriors):
        return
    _refuse_overrides(priors, "The dictionary of priors", _PRIOR_METHODS)
    conversion = priors.conversion_function
    unbound = getattr(conversion, "__func__", conversion)
    if split.constraints and not _is_stock(unbound):
        points = _whole_points(split)
        theirs = _called(conversion, dict(points), "The prior's conversion_function")
        ours = split.convert(points)
        keys = [key for key in split.constraints if key in theirs]
        _refuse_differences(theirs, ours, keys, f"The prior's conversion_function, {_name(conversion)},")


def check_generator(generator: Any, split: ParameterSplit) -> None:
    """A generator may be of any class, if it only converts the parameters and calls its source function."""
    _refuse_overrides(generator, "The waveform generator", _GENERATOR_METHODS, WaveformGenerator)
    check_conversion(generator, split, {})


def check_conversion(generator: Any, split: ParameterSplit, sampled: Columns) -> None:
    """Compare a generator's conversion with ours at TRIED_POINTS of `sampled`, with all else drawn from the prior."""
    conversion = generator.parameter_conversion
    if conversion in _STOCK_CONVERSIONS:
        return
    points = _whole_points(split) | sampled
    allowed = split.allowed(split.convert(points))
    what = f"The generator's parameter_conversion, {_name(conversion)},"
    rows = pd.DataFrame(points)[allowed].to_dict("records")  # as bilby gives them, one at a time
    theirs = pd.DataFrame([_called(conversion, dict(row), what)[0] for row in rows])
    ours = pd.DataFrame([convert_parameters(row)[0] for row in rows])
    _refuse_differences(theirs, ours, [key for key in SOURCE_PARAMETERS if key in ours], what)


def _whole_points(split: ParameterSplit) -> Columns:
    """Even points of the prior, with the marginalised parameters too."""
    free = split.free(split.priors)
    return PriorTransform(split.priors, free)(even_points(TRIED_POINTS, len(free)))


def _name(function: Any) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _called(function: Callable[[Any], Any], parameters: Any, what: str) -> Any:
    try:
        return function(parameters)
    except Exception as error:  # it is the user's code, and may raise anything
        raise InputError(f"{what} fails on a draw from the prior: {error!r}.") from error


def _refuse_differences(theirs: Any, ours: Any, keys: Iterable[str], what: str) -> None:
    for key in keys:
        if key not in theirs or not np.allclose(theirs[key], ours[key], rtol=SAME, atol=SAME, equal_nan=True):
            raise InputError(
                f"{what} gives another {key} than bilby's conversion does, which the fast likelihood cannot honour. "
                f"{_ADVICE}"
            )
