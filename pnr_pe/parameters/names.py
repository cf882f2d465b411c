"""The names of the parameters that priors and injections may use."""

import re

from .ranges import RANGES

KNOWN = (*RANGES, "geocent_time", "azimuth", "zenith", "delta_phase", "chi_eff", "chi_p")

_OF_A_DETECTOR = re.compile(r"([a-z]\d|ce|et\d?|geo600)(_time)|recalib_(\w+?)(_(?:amplitude|phase|frequency)_\d+)")
_CURVE_INDEX = re.compile(r"recalib_index_(\w+)")  # of a Precomputed calibration model


def spelling(name: str) -> str:
    """A parameter's name with bilby's capitals and underscores."""
    lower = re.sub(r"[-\s]+", "_", name.strip().lower())
    if match := _OF_A_DETECTOR.fullmatch(lower):
        return f"{match[1].upper()}{match[2]}" if match[1] else f"recalib_{match[3].upper()}{match[4]}"
    if match := _CURVE_INDEX.fullmatch(lower):
        return f"recalib_index_{match[1].upper()}"
    return lower if lower in KNOWN else name.strip()


def is_known(name: str) -> bool:
    return name in KNOWN or any(pattern.fullmatch(name.lower()) for pattern in (_OF_A_DETECTOR, _CURVE_INDEX))
