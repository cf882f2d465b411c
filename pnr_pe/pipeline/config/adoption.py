"""Turning a bilby_pipe analysis with any model of black holes into the same analysis with one of ours."""

import json
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import bilby

from ...errors import InputError, Note, suggestion
from ...files import atomic
from ...waveforms.arguments import HIGHER_MODEL
from ...waveforms.multipole_names import MULTIPOLES
from . import paths, prior_files, prior_tables
from .approximants import check_lal_name
from .ini import Ini
from .key_table import SPEED_UPS
from .keys import dictionary, options, tidy
from .text import read_lines

APPROXIMANT = "PhenomPNR"
APPROXIMANTS = (APPROXIMANT, HIGHER_MODEL)
SAMPLER = "pnr_importance"
SOURCE = "pnr_pe.binary_black_hole"
MODEL_ARGUMENTS = ("tuned_angles", "tuned_coprecessing", "inspiral_angles")
MULTIPOLE_ARGUMENTS = ("mode_array", "asymmetry")  # PhenomPNRHM takes these too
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
_HIGHER_MULTIPOLES = re.compile(r"HM|NR(Hyb)?Sur|XO4a|XPNR|TEOBResum|SEOBNRv[34]P|NR_hdf5", re.IGNORECASE)
_UNUSED = (*SPEED_UPS.split(), "extra-likelihood-kwargs")
_RESPONSE_CURVES = ("calibration-marginalization", paths.TABLES, "number-of-response-curves")
_UNCERTAINTIES = ("spline-calibration-envelope-dict", "spline-calibration-amplitude-uncertainty-dict")
_ORDINARY_BINARY = {"spinning": True, "eccentric": False, "tidal": False}  # as GWSignalWaveformGenerator is told
_FREQUENCY_ARGUMENTS = ("reference_frequency", "minimum_frequency", "maximum_frequency")


def adopt(path: Path, sampler: str | None = None, model: str | None = None) -> tuple[Ini, list[str]]:
    """The ini in `path` with `model` in place of its own, and notes on settings that then do nothing.

    By default an ini keeps a model of ours, and any other becomes PhenomPNR. Adopting an adopted ini changes nothing,
    unless `sampler` or `model` names another one.
    """
    ini = Ini(path)
    tidy(ini)
    adopted = ini.get("analysis-input-class") == OURS["analysis-input-class"]
    if re.fullmatch(r".*/bilby_pipe_analysis", ini.get("analysis-executable")):
        ini.drop("analysis-executable", "bilby_pipe finds its own, in an environment that has pnr-pe")
    _refuse_other_physics(ini)
    _refuse_hidden_settings(ini)
    old = ini.get("waveform-approximant")
    model = model or (old if old in APPROXIMANTS else APPROXIMANT)
    if model not in APPROXIMANTS:
        raise InputError(f"The model is '{model}'. Give {' or '.join(APPROXIMANTS)}.")
    notes, reasons = _unused_orders(ini, model), {"waveform-approximant": _loss(ini, model)}
    _keep_injection_model(ini, model)
    _check_injection_model(ini)
    if old != model and (not adopted or old in APPROXIMANTS):
        _drop_waveform_arguments(ini, model)
    _translate_calibration(ini)
    for entry in ini.settings:
        if entry.key in _UNUSED and entry.value not in ("None", "False"):
            ini.drop(entry.key, "the fast likelihood does its own relative binning and marginalisation")
    for key, value in (OURS | {"waveform-approximant": model}).items():
        ini.set(key, value, reasons.get(key, ""))
    _choose_sampler(ini, sampler, adopted)
    return ini, notes


def write_adopted(
    source: Path, target: Path, sampler: str | None = None, model: str | None = None
) -> tuple[list[str], list[str]]:
    """Write the adopted ini as a new file. Returns the changes and the warnings."""
    if target.exists() or target.is_symlink():
        raise InputError(f"{target} exists, and adopt overwrites nothing. Give another name, or remove it.")
    ini, warnings = adopt(source, sampler, model)
    warnings += prior_tables.carry(ini, target.parent)
    warnings += _carry_paths(ini, target.parent)
    target.parent.mkdir(parents=True, exist_ok=True)
    with atomic(target) as partial:
        partial.write_text(str(ini), encoding="utf-8")
    return ini.changes, warnings


def _setting(ini: Ini, key: str) -> str:
    return ini.get(key, str(options()[key].default or ""))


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
                raise InputError(f"{ini.path}: {key} = {value} has {physics}, which PhenomPNR lacks.")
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


def _modes(ini: Ini) -> list[list[int]]:
    numbers = [int(word) for word in re.findall(r"-?\d+", ini.get("mode-array"))]
    return [numbers[start : start + 2] for start in range(0, len(numbers), 2)]


def _loss(ini: Ini, model: str) -> str:
    """What the ini's model has and PhenomPNR lacks. Whether that matters is known only from the posterior."""
    if model != APPROXIMANT:
        return ""
    approximant, modes = _setting(ini, "waveform-approximant"), _modes(ini)
    if _HIGHER_MULTIPOLES.search(approximant) and (not modes or any(mode not in ([2, 2], [2, -2]) for mode in modes)):
        return f"{approximant} has higher multipoles and PhenomPNR has none; --model {HIGHER_MODEL} has them"
    return ""


def _unused_orders(ini: Ini, model: str) -> list[str]:
    return [
        Note(f"{key} = {ini.get(key)} has no effect on {model}, which keeps all of its orders.")
        for key in ("pn-spin-order", "pn-phase-order")
        if _setting(ini, key) != "-1"
    ]


def _keep_injection_model(ini: Ini, model: str) -> None:
    """An injection inherits the analysis's waveform settings. One with its own approximant keeps them."""
    if not (ini.get("injection") == "True" or ini.get("injection-file") or ini.get("injection-dict")):
        return
    own, old = ini.get("injection-waveform-approximant"), _setting(ini, "waveform-approximant")
    if not own and ini.get("injection-frequency-domain-source-model", SOURCE) != SOURCE:
        ini.set("injection-waveform-approximant", own := old, "the injection keeps its model")
    if not own and old != model:
        reason = f"it follows the analysis; name {old} here to inject that instead"
        ini.set("injection-waveform-approximant", model, reason)
    if not own or (own in APPROXIMANTS and own != old):
        return
    reason = f"the injection keeps {own}"
    if own not in APPROXIMANTS and not ini.get("injection-frequency-domain-source-model"):
        gwsignal = "gwsignal" in ini.get("frequency-domain-source-model")
        source = "gwsignal_binary_black_hole" if gwsignal else "lal_binary_black_hole"
        ini.set("injection-frequency-domain-source-model", source, reason)
    if (
        own not in APPROXIMANTS
        and "GWSignal" in ini.get("waveform-generator")
        and not ini.get("injection-waveform-generator")
    ):
        ini.set("injection-waveform-generator", ini.get("waveform-generator"), reason)
    inherited = _other_arguments(ini, APPROXIMANT) | ({"mode_array": modes} if (modes := _modes(ini)) else {})
    arguments = dictionary("injection-waveform-arguments", ini.get("injection-waveform-arguments"))
    if old not in (APPROXIMANT, model) and inherited.keys() - arguments.keys():
        ini.set("injection-waveform-arguments", repr(inherited | arguments), reason)


def _check_injection_model(ini: Ini) -> None:
    """A name that goes to LAL must be LAL's. gwsignal has others too, and a user's own source function may take any."""
    name, source = ini.get("injection-waveform-approximant"), ini.get("injection-frequency-domain-source-model")
    if not name or not re.fullmatch(r"(bilby\.gw\.source\.)?\w+", source):
        return
    by_gwsignal = "gwsignal" in source or "GWSignal" in ini.get("injection-waveform-generator")
    if not by_gwsignal or name.lower().startswith("imrphenom"):
        check_lal_name(name, f"{ini.path}: injection-waveform-approximant")


def _other_arguments(ini: Ini, model: str) -> dict[str, Any]:
    """The waveform arguments that are another model's. A misspelling of one of ours is not among them."""
    arguments = dictionary("waveform-arguments-dict", ini.get("waveform-arguments-dict"))
    ours = (*MODEL_ARGUMENTS, *_FREQUENCY_ARGUMENTS, *MULTIPOLE_ARGUMENTS * (model == HIGHER_MODEL))
    return {key: value for key, value in arguments.items() if not suggestion(key, ours)}


def _drop_waveform_arguments(ini: Ini, model: str) -> None:
    if other := _other_arguments(ini, model):
        arguments = dictionary("waveform-arguments-dict", ini.get("waveform-arguments-dict"))
        kept = {key: value for key, value in arguments.items() if key not in other}
        ini.set("waveform-arguments-dict", repr(kept or None), f"{model} has no {', '.join(other)}")
    modes, known = _modes(ini), [[one.ell, sign * one.m] for one in MULTIPOLES for sign in (1, -1)]
    if modes and model == APPROXIMANT:
        ini.drop("mode-array", "PhenomPNR has the co-precessing (2, ±2) multipoles only")
    elif lacking := [mode for mode in modes if mode not in known]:
        # With none left the key stays, and is refused: no key at all would mean every multipole.
        shared = [mode for mode in modes if mode in known] or modes
        ini.set("mode-array", repr(shared), f"{model} has no {', '.join(map(str, lacking))}")


def _translate_calibration(ini: Ini) -> None:
    """Calibration that entered by reweighting or by curves drawn at random is marginalised over in the run itself."""
    if value := ini.get("reweighting-configuration"):
        changes = _reweighting(ini, value)
        for key, setting in changes.items():
            stock = key in _REPLACEABLE and re.fullmatch(_REPLACEABLE[key], str(setting))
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
    return {key.replace("_", "-"): setting for key, setting in changes.items()}


def _choose_sampler(ini: Ini, wanted: str | None, adopted: bool) -> None:
    installed = {SAMPLER, *bilby.core.sampler.IMPLEMENTED_SAMPLERS.keys()}
    old, reason = _setting(ini, "sampler").lower(), ""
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


def _carry_paths(ini: Ini, folder: Path) -> list[str]:
    """Give in full the paths that lead from the old ini's folder but not from `folder`. Warns of missing files."""
    warnings = []

    def carried(key: str, name: str) -> str:
        try:
            paths.locate(key, name, ini.path.parent)
        except InputError as error:
            if key != paths.TABLES:
                warnings.append(str(error))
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
