"""Adopting an ini's calibration. What entered by reweighting or by random curves is marginalised in the run itself."""

import json
from typing import Any

from ...errors import InputError
from ...reading.text import read_lines
from . import paths
from .ini import Ini
from .keys import dictionary
from .stock_code import RESPONSE_CURVE_KEYS, UNUSED_KEYS, is_stock

_REWEIGHTING = "reweighting-configuration"
_UNCERTAINTIES = ("spline-calibration-envelope-dict", "spline-calibration-amplitude-uncertainty-dict")


def translate_calibration(ini: Ini) -> None:
    """Edit the ini so that its own run gives the posterior that stock bilby_pipe would end with."""
    if ini.get(_REWEIGHTING):
        _take_over_reweighting(ini)
    if ini.get("calibration-model") == "Precomputed" and any(ini.get(key) for key in _UNCERTAINTIES):
        ini.set("calibration-model", "CubicSpline", "the splines that its curves would be drawn from")


def _take_over_reweighting(ini: Ini) -> None:
    final = _final_settings(ini)
    for key, value in final.items():
        if not (is_stock(key, str(value)) or key in ("calibration-model", *RESPONSE_CURVE_KEYS, *UNUSED_KEYS)):
            raise InputError(
                f"{ini.path}: {_REWEIGHTING} changes {key}, which pnr-pe cannot do after a run. "
                f"Put the final setting in the ini itself and remove {_REWEIGHTING}."
            )
    ini.drop(_REWEIGHTING, "every run ends by reweighting to the exact likelihood")
    if final.get("calibration-model"):
        ini.set("calibration-model", "CubicSpline", f"from {_REWEIGHTING}")
    for key in RESPONSE_CURVE_KEYS:
        if key in final:
            ini.set(key, str(final[key]), f"from {_REWEIGHTING}")


def _final_settings(ini: Ini) -> dict[str, Any]:
    """Those to which bilby_pipe would reweight. The ini gives them itself, or names a JSON file."""
    value = ini.get(_REWEIGHTING)
    if value.startswith("{"):
        settings = dictionary(_REWEIGHTING, value)
    else:
        path = paths.locate(_REWEIGHTING, value, ini.path.parent)[0]
        try:
            settings = dict(json.loads("\n".join(read_lines(path))))
        except (ValueError, TypeError) as error:
            raise InputError(f"{_REWEIGHTING}: {path} is not a JSON dictionary: {error}") from error
    return {key.replace("_", "-"): setting for key, setting in settings.items()}
