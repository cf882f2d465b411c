"""Turning a bilby_pipe analysis with any model of black holes into the same analysis on the fast path."""

import json
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import bilby

from ...diagnostics import Diagnostic, warning
from ...errors import InputError, suggestion
from ...files import atomic
from ...reading.text import read_lines
from ...waveforms.names import nearest_name
from . import model_choice, paths, prior_files, prior_tables
from .ini import Ini
from .key_table import SPEED_UPS
from .keys import dictionary, setting, tidy
from .model_choice import APPROXIMANT, SOURCE

SAMPLER = "pnr_importance"
CHANGE_LEAD = "# pnr-pe changed: "  # begins each comment in which an adopted ini lists a change
OURS = {
    "waveform-approximant": APPROXIMANT,
    "frequency-domain-source-model": SOURCE,
    "waveform-generator": "bilby.gw.waveform_generator.WaveformGenerator",
    "likelihood-type": "pnr_pe.FastLikelihood",
    "default-prior": "pnr_pe.PriorDict",
    "main-input-class": "pnr_pe.pipeline.MainInput",
    "generation-input-class": "pnr_pe.pipeline.GenerationInput",
    "analysis-input-class": "pnr_pe.pipeline.AnalysisInput",
}

# The stock code that each key may name. Any other code may hold physics that adoption would lose.
_REPLACEABLE = {
    "frequency-domain-source-model": r"(bilby\.gw\.source\.)?(lal_|gwsignal_)?binary_black_hole\w*",
    "waveform-generator": r"(bilby\.gw\.(waveform_generator\.)?)?(LALCBC|GWSignal)?WaveformGenerator",
    "likelihood-type": r"(bilby\.gw\.(likelihood\.(\w+\.)?)?)?(ROQ|MB|RelativeBinning)?GravitationalWaveTransient",
    "default-prior": r"(bilby\.(gw|core)\.prior\.)?(BBH|CBC|Conditional)?PriorDict",
    "conversion-function": r"bilby\.gw\.conversion\.convert_to_lal_binary_black_hole_parameters|pnr_pe\.convert_\w+",
    "generation-function": r"bilby\.gw\.conversion\.generate_all_bbh_parameters",
    "main-input-class": r"bilby_pipe\.main\.MainInput",
    "generation-input-class": r"bilby_pipe\.data_generation\.DataGenerationInput",
    "analysis-input-class": r"bilby_pipe\.data_analysis\.DataAnalysisInput",
    "analysis-executable": r"bilby_pipe_analysis",
    "analysis-executable-parser": r"bilby_pipe\..*",
    "generation-executable-parser": r"bilby_pipe\..*",
}
_LACKING = {
    "tides": r"tidal|nsbh|neutron_star|BNS|v\dT(_|$)",
    "eccentricity": r"ecc|ENIGMA|v\dEHM|PhenomXE|DALI",
    "test-of-GR parameters": r"tgr|pSEOB",
}
_UNUSED = (*SPEED_UPS.split(), "extra-likelihood-kwargs")
_RESPONSE_CURVES = ("calibration-marginalization", paths.TABLES, "number-of-response-curves")
_UNCERTAINTIES = ("spline-calibration-envelope-dict", "spline-calibration-amplitude-uncertainty-dict")
_ORDINARY_BINARY = {"spinning": True, "eccentric": False, "tidal": False}  # as GWSignalWaveformGenerator is told


def adopt(
    path: Path, sampler: str | None = None, model: str | None = None, injected: str | None = None
) -> tuple[Ini, list[Diagnostic]]:
    """The ini in `path` on the fast path, and notes on settings that then do nothing. Its `changes` list every edit.

    It keeps its own model unless `model` names another, and gets PhenomPNR if it names none. Adopting an adopted ini
    changes nothing, unless `sampler` or `model` names another one. An injection that names no model gets `injected`,
    or else the analysis's.
    """
    ini = Ini(path)
    tidy(ini)
    adopted = ini.get("analysis-input-class") == OURS["analysis-input-class"]
    if re.fullmatch(r".*/bilby_pipe_analysis", ini.get("analysis-executable")):
        ini.drop("analysis-executable", "bilby_pipe finds its own, in an environment that has pnr-pe")
    _refuse_other_physics(ini)
    _refuse_hidden_settings(ini)
    wanted = model
    model = model_choice.choose(ini, wanted)
    notes = model_choice.remarks(ini, model)
    reasons = {"waveform-approximant": model_choice.reason(ini, model, wanted)}
    model_choice.keep_injection_model(ini, model, injected or model)
    model_choice.check_injection_model(ini)
    model_choice.drop_other_arguments(ini, model, adopted)
    _translate_calibration(ini)
    for entry in ini.settings:
        if entry.key in _UNUSED and entry.value not in ("None", "False"):
            ini.drop(entry.key, "the fast likelihood does its own relative binning and marginalisation")
    chosen = {"waveform-approximant": model, "frequency-domain-source-model": model_choice.source_of(model)}
    for key, value in (OURS | chosen).items():
        ini.set(key, value, reasons.get(key, ""))
    _choose_sampler(ini, sampler, adopted)
    return ini, notes


def write_adopted(
    source: Path, target: Path, sampler: str | None = None, model: str | None = None
) -> tuple[list[str], list[Diagnostic]]:
    """Write the adopted ini as a new file. Returns the changes and the warnings."""
    if target.exists() or target.is_symlink():
        raise InputError(f"{target} exists, and adopt overwrites nothing. Give another name, or remove it.")
    ini, warnings = adopt(source, sampler, model)
    warnings += prior_tables.carry(ini, target.parent)
    warnings += _carry_paths(ini, target.parent)
    target.parent.mkdir(parents=True, exist_ok=True)
    record = "".join(f"{CHANGE_LEAD}{change}\n" for change in ini.changes)
    with atomic(target) as partial:
        partial.write_text(f"{ini}{record}", encoding="utf-8")
    return ini.changes, warnings


def _refuse_other_physics(ini: Ini) -> None:
    if ini.get("prior-dict"):
        prior_files.read_dict(ini.get("prior-dict"))
    elif name := ini.get("prior-file"):
        try:
            found = paths.locate("prior-file", name, ini.path.parent)
        except InputError:  # it may be on another machine; a run reports it
            found = []
        for path in found:
            prior_files.read_file(path)
    for key in ("waveform-approximant", *_REPLACEABLE):
        value = ini.get(key)
        for physics, pattern in _LACKING.items():
            if re.search(pattern, value, re.IGNORECASE):
                advice = "remove the line"
                if key == "waveform-approximant":
                    nearest = nearest_name(value)
                    advice = f"name the nearest model, {nearest}, there. Or remove the line and give --model {nearest}"
                raise InputError(
                    f"{ini.path}: {key} = {value} has {physics}, which pnr-pe's models lack. If the analysis is of an "
                    f"ordinary black-hole binary, {advice}."
                )
        if value not in ("", OURS.get(key)) and not re.fullmatch(_REPLACEABLE.get(key, ".*"), value):
            raise InputError(
                f"{ini.path}: {key} = {value} names code that pnr-pe cannot stand in for. "
                "If the analysis is of an ordinary black-hole binary, remove the line."
            )


def _refuse_hidden_settings(ini: Ini) -> None:
    """Two dictionaries go to code that is replaced. Some of their entries change the posterior."""
    for name, value in dictionary("extra-likelihood-kwargs", ini.get("extra-likelihood-kwargs")).items():
        if value and (key := name.replace("_", "-")) in (*_RESPONSE_CURVES, "starting-index"):
            advice = f"Set {key} in the ini itself." if key in _RESPONSE_CURVES else "Cut the lookup tables instead."
            raise InputError(f"{ini.path}: extra-likelihood-kwargs has {name}, which would be dropped. {advice}")
    key = "waveform-generator-constructor-dict"
    for name, value in dictionary(key, ini.get(key)).items():
        if name not in _ORDINARY_BINARY or value != _ORDINARY_BINARY[name]:
            raise InputError(
                f"{ini.path}: {key} has {name} = {value}, which pnr-pe cannot honour. Remove it. To do without "
                "spins, fix them at 0 in the prior."
            )


def _translate_calibration(ini: Ini) -> None:
    """Calibration that entered by reweighting or by curves drawn at random is marginalised over in the run itself."""
    if value := ini.get("reweighting-configuration"):
        changes = _reweighting(ini, value)
        for key, final in changes.items():
            stock = key in _REPLACEABLE and re.fullmatch(_REPLACEABLE[key], str(final))
            if not (stock or key in ("calibration-model", *_RESPONSE_CURVES, *_UNUSED)):
                raise InputError(
                    f"{ini.path}: reweighting-configuration changes {key}, which pnr-pe cannot do after a run. "
                    "Put the final setting in the ini itself and remove reweighting-configuration."
                )
        ini.drop("reweighting-configuration", "every run ends by reweighting to the exact likelihood")
        if changes.get("calibration-model"):
            ini.set("calibration-model", "CubicSpline", "from reweighting-configuration")
        for key in _RESPONSE_CURVES:
            if key in changes:
                ini.set(key, str(changes[key]), "from reweighting-configuration")
    if ini.get("calibration-model") == "Precomputed" and any(map(ini.get, _UNCERTAINTIES)):
        ini.set("calibration-model", "CubicSpline", "the splines that its curves would be drawn from")


def _reweighting(ini: Ini, value: str) -> dict[str, Any]:
    if value.startswith("{"):
        changes = dictionary("reweighting-configuration", value)
    else:
        path = paths.locate("reweighting-configuration", value, ini.path.parent)[0]
        try:
            changes = dict(json.loads("\n".join(read_lines(path))))
        except (ValueError, TypeError) as error:
            raise InputError(f"reweighting-configuration: {path} is not a JSON dictionary: {error}") from error
    return {key.replace("_", "-"): final for key, final in changes.items()}


def _choose_sampler(ini: Ini, wanted: str | None, adopted: bool) -> None:
    installed = {SAMPLER, *bilby.core.sampler.IMPLEMENTED_SAMPLERS.keys()}
    old, reason = setting(ini, "sampler").lower(), ""
    if wanted is None and adopted and ini.get("sampler"):
        wanted = old
    if wanted is None:
        if old == "dynesty":
            wanted, reason = SAMPLER, "--sampler dynesty keeps it"
        elif not _importable(old):
            wanted, reason = SAMPLER, f"{old} is not installed"
        else:
            wanted = old
    if not _importable(wanted):
        raise InputError(f"The sampler '{wanted}' is not installed.{suggestion(wanted, installed - {wanted})}")
    ini.set("sampler", wanted, reason)
    if wanted != old and (old_kwargs := ini.get("sampler-kwargs")):
        kwargs = dictionary("sampler-kwargs", old_kwargs if old_kwargs.startswith("{") else "")
        kept = {key: value for key, value in kwargs.items() if key == "n_effective"}
        ini.set("sampler-kwargs", repr(kept), f"the defaults of {wanted}" if not kept else "")


def _importable(sampler: str) -> bool:
    """Whether bilby knows the sampler and finds its package. It lists many that it does not install."""
    if sampler == SAMPLER:
        return True
    try:
        wrapper = bilby.core.sampler.IMPLEMENTED_SAMPLERS[sampler].load()
    except (ImportError, ValueError):
        return False
    wraps_a_package = wrapper.__module__.startswith("bilby.core.sampler.")
    package = {"dynamic_dynesty": "dynesty", "ptmcmcsampler": "PTMCMCSampler"}.get(sampler, sampler)
    return not wraps_a_package or find_spec(package.removeprefix("bilby.")) is not None


def _carry_paths(ini: Ini, folder: Path) -> list[Diagnostic]:
    """Give in full the paths that lead from the old ini's folder but not from `folder`. Warns of missing files."""
    warnings = []

    def carried(key: str, name: str) -> str:
        try:
            paths.locate(key, name, ini.path.parent)
        except InputError as error:
            if key != paths.TABLES:
                warnings.append(warning("missing-file", str(error)))
        beside = paths.matches(name, ini.path.parent)
        moved = beside and [path.resolve() for path in beside] != [p.resolve() for p in paths.matches(name, folder)]
        return str(ini.path.parent.resolve() / name) if moved else name

    for key in (*paths.FILE_KEYS, *paths.DICT_KEYS, paths.TABLES):
        if not (old := ini.get(key)):
            continue
        if key in paths.FILE_KEYS:
            new = carried(key, old)
        else:
            files = paths.parse(key, old)
            moved_files = {detector: [carried(key, name) for name in names] for detector, names in files.items()}
            new = old if moved_files == files else paths.render(moved_files)
        if "#" in new:
            raise InputError(f"An ini cannot hold a path with a #, as in {new}. Write the new ini beside the old one.")
        ini.set(key, new, "the new ini is in another folder")
    return warnings
