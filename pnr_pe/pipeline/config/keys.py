"""Bringing an ini's keys and values to the spelling that today's bilby_pipe reads."""

import argparse
import ast
import re
from functools import cache
from typing import Any

from bilby_pipe.parser import StoreBoolean, create_parser
from bilby_pipe.utils import BilbyPipeError, convert_dict_values_if_possible, convert_string_to_dict

from ...errors import InputError, suggestion
from ...reading.text import unquoted
from .ini import Entry, Ini
from .key_table import FATES

_RENAMED = {"n-injection": "n-simulation", "singularity-image": "container"}
_PARALLEL_BILBY = (
    "nlive dlogz n-effective dynesty-sample dynesty-bound walks maxmcmc nact naccept proposals min-eff facc enlarge "
    "vol-dec vol-check n-check-point check-point-deltat max-its max-run-time do-not-save-bounds-in-resume no-plot "
    "rotate-checkpoints rejection-sample-posterior fast-mpi mpi-timing mpi-timing-interval nestcheck clean nodes "
    "ntasks-per-node time mem-per-cpu extra-lines slurm-extra-lines job-name bilby-zero-likelihood-mode"
)
_RETIRED = dict.fromkeys(_PARALLEL_BILBY.split(), "a setting of parallel_bilby") | {
    "online-pe": "retired by bilby_pipe",
    "convert-to-flat-in-component-mass": "retired by bilby_pipe",
    "create-plots": "retired by bilby_pipe, which now has plot-corner, plot-skymap and the like",
}
# Dropping these when they are on would change the posterior.
_ONLY_OFF = {
    "convert-to-flat-in-component-mass": "Remove it, and use bilby.gw.prior.UniformInComponentsChirpMass and "
    "UniformInComponentsMassRatio in the prior.",
    "bilby-zero-likelihood-mode": "Remove it, and draw from the prior with pnr_pe.PriorDict.sample.",
}
_BY_DETECTOR = re.compile(
    r"(data|channel|psd|frame-type|timeslide|spline-.*)-dict|m..imum-frequency|calibration-[cl].*"
)
_DETECTOR_KEY = re.compile(r"""(?<=[{,])\s*['"]?([a-z]\d|ce|et|geo600)['"]?\s*[:=]""", re.IGNORECASE)
_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), "True") | dict.fromkeys(("false", "no", "off", "0", "none"), "False")


@cache
def options() -> dict[str, argparse.Action]:
    """bilby_pipe's ini keys, each with its type and default."""
    actions = create_parser(top_level=True)._actions
    return {
        action.dest.replace("_", "-"): action for action in actions if action.dest not in ("ini", "help", "version")
    }


def dictionary(key: str, value: str | None) -> dict[str, Any]:
    """A value such as {nlive: 500}, with or without quotes. Empty where the key is not set."""
    if not value or value == "None":
        return {}
    try:
        try:
            return convert_dict_values_if_possible(dict(ast.literal_eval(value)))
        except (ValueError, SyntaxError):
            return dict(convert_string_to_dict(value))
    except (BilbyPipeError, ValueError, TypeError) as error:
        raise InputError(f"{key} = {value} is not a dictionary. Write it as {{name: value, name: value}}.") from error


def tidy(ini: Ini) -> None:
    """Respell keys and values in place, translate or drop retired keys, and refuse unknown or repeated ones."""
    known = {key.lower(): key for key in options()}
    seen: dict[str, int] = {}
    for entry in ini.settings:
        where = f"{ini.path}, line {entry.number}"
        key = entry.key.lower().replace("_", "-").removeprefix("--")
        if key not in known and key not in _RETIRED and key not in _RENAMED:
            raise InputError(f"{where}: '{entry.key}' is not a bilby_pipe key.{suggestion(key, options())}")
        key = known.get(key, key)
        if key in seen:
            raise InputError(f"{where}: {key} is already set on line {seen[key]}. Keep one of the two.")
        seen[key] = entry.number
        value = _value(key, entry, where)
        if key in options() and key not in FATES and value != str(options()[key].default):
            raise InputError(
                f"{where}: {key} is newer than this pnr-pe, which cannot tell what it does to the posterior. Remove "
                "the line, or upgrade pnr-pe."
            )
        if (key, value) != (entry.key.replace("_", "-"), entry.value):
            ini.changes.append(f"{key}: respelt as {key} = {value}")
            entry.rewrite(key, value)
        entry.key = key
    for key in seen:
        _retire(ini, key)


def _retire(ini: Ini, key: str) -> None:
    value = ini.get(key)
    if key in _ONLY_OFF and _TRUTH.get(value.lower() or "none") != "False":
        raise InputError(f"{ini.path}: {key} = {value} cannot be honoured. {_ONLY_OFF[key]}")
    if key in _RETIRED:
        ini.drop(key, _RETIRED[key])
    elif new := _RENAMED.get(key):
        if value and ini.get(new, "0") not in ("0", value):
            raise InputError(f"{ini.path}: {key} is the old name of {new}, and the two differ. Keep {new}.")
        ini.drop(key, f"now named {new}")
        if value:
            ini.set(new, value)


def _value(key: str, entry: Entry, where: str) -> str:
    value = unquoted(entry.value)
    if not value:
        raise InputError(f"{where}: {key} has no value. Give it one, or remove the line.")
    option = options().get(key)
    if isinstance(option, StoreBoolean | argparse._StoreTrueAction):
        if value.lower() not in _TRUTH:  # bilby_pipe takes any other word for False
            raise InputError(f"{where}: {key} must be True or False, not {value!r}.")
        return _TRUTH[value.lower()]
    if value.lower() == "none":
        return "None"
    if key == "detectors":
        return value.upper()
    if key in ("reference-frame", "time-reference"):
        return {"sky": "sky", "geocent": "geocent", "geocenter": "geocent"}.get(value.lower(), value.upper())
    if key == "trigger-time" and value.lower().startswith("gw"):
        return f"GW{value[2:]}"
    if _BY_DETECTOR.fullmatch(key):
        return _DETECTOR_KEY.sub(lambda match: match[0].upper(), value)
    return value


def setting(ini: Ini, key: str) -> str:
    """The value of a key, or else bilby_pipe's default."""
    return ini.get(key, str(options()[key].default or ""))
