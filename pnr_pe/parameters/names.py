"""The names of the parameters that priors and injections may use."""

import re

from .ranges import RANGES

KNOWN = (*RANGES, "geocent_time", "azimuth", "zenith", "delta_phase", "chi_eff", "chi_p")

# The names that hold a detector's, in lower case.
_DETECTOR_TIME = re.compile(r"(?P<detector>[a-z]\d|ce|et\d?|geo600)_time")
_SPLINE_NODE = re.compile(r"recalib_(?P<detector>\w+?)_(?:amplitude|phase|frequency)_\d+")
_CURVE_INDEX = re.compile(r"recalib_index_(?P<detector>\w+)")  # of a Precomputed calibration model
_OF_A_DETECTOR = _DETECTOR_TIME, _SPLINE_NODE, _CURVE_INDEX


def spelling(name: str) -> str:
    """A parameter's name with bilby's capitals and underscores. One that is not known is only stripped."""
    lower = re.sub(r"[-\s]+", "_", name.strip().lower())
    for pattern in _OF_A_DETECTOR:
        if match := pattern.fullmatch(lower):
            start, end = match.span("detector")
            return lower[:start] + match["detector"].upper() + lower[end:]
    return lower if lower in KNOWN else name.strip()


def is_known(name: str) -> bool:
    """Whether a name, as `spelling` gives it, is that of a parameter of the binary or of a detector."""
    return name in KNOWN or any(pattern.fullmatch(name.lower()) for pattern in _OF_A_DETECTOR)
