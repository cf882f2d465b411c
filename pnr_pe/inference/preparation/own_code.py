"""What the fast likelihood makes of the user's own detectors and dictionary of priors.

It has its own formulas for a detector's response, and makes its own draws from the prior.
"""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from bilby.core.prior import PriorDict as AnyPriors
from bilby.gw.detector import Interferometer

from ...errors import InputError
from ...waveforms.generators.stock import inherits, is_stock

_DETECTOR_METHODS = (
    "get_detector_response",
    "antenna_response",
    "time_delay_from_geocenter",
    "vertex",
    "detector_tensor",
)
_INNER_PRODUCTS = ("inner_product", "optimal_snr_squared", "matched_filter_snr")
_PRIOR_METHODS = ("prob", "ln_prob", "rescale", "evaluate_constraints")

STILL_EARTH = 60.0  # seconds, in which an antenna pattern turns by 0.004 radians


def own_response(interferometers: Sequence[Any]) -> str:
    """The reason, if there is one, why only the detectors' own methods give their signals.

    A detector's strain, noise curve, geometry and calibration model may be anything.

    Raises
    ------
    InputError
        For one with an inner product of its own, whose likelihood is not the one that the data are tested against.
    """
    for ifo in interferometers:
        for name in _INNER_PRODUCTS:
            if not inherits(ifo, name, Interferometer):
                raise _refusal(f"The detector {ifo.name}", ifo, name)
    for ifo in interferometers:
        for name in _DETECTOR_METHODS:
            if not inherits(ifo, name, Interferometer):
                return f"the detector {ifo.name} ({type(ifo).__name__}) has its own {name}"
        time = getattr(ifo, "reference_time", None)
        if time is not None and not -STILL_EARTH <= time - ifo.start_time <= ifo.duration + STILL_EARTH:
            return f"the detector {ifo.name} has reference_time = {time}, far from its data"
    return ""


def check_priors(priors: Mapping[str, Any]) -> None:
    """A dictionary of priors may be of any class, if it draws as bilby's do."""
    if isinstance(priors, AnyPriors):
        for name in _PRIOR_METHODS:
            if not is_stock(inspect.getattr_static(priors, name)):
                raise _refusal("The dictionary of priors", priors, name)


def _refusal(what: str, instance: Any, name: str) -> InputError:
    return InputError(
        f"{what} ({type(instance).__name__}) has its own {name}, which pnr-pe cannot honour. Use bilby's "
        "GravitationalWaveTransient with one of bilby's samplers, which calls it."
    )
