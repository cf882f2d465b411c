"""The code of bilby and bilby_pipe that adoption replaces, and the refusal of any physics that would go with it."""

import re

from ...errors import InputError
from ...waveforms.names import nearest_name
from ...waveforms.registry import DEFAULT, MODELS
from . import paths, prior_files
from .ini import Ini
from .key_table import SPEED_UPS
from .keys import dictionary

# What an adopted ini names. Users' files hold these paths, so they must stay importable.
OURS = {
    "waveform-approximant": DEFAULT,
    "frequency-domain-source-model": MODELS[DEFAULT].source,
    "waveform-generator": "bilby.gw.waveform_generator.WaveformGenerator",
    "likelihood-type": "pnr_pe.FastLikelihood",
    "default-prior": "pnr_pe.PriorDict",
    "main-input-class": "pnr_pe.pipeline.MainInput",
    "generation-input-class": "pnr_pe.pipeline.GenerationInput",
    "analysis-input-class": "pnr_pe.pipeline.AnalysisInput",
}
UNUSED_KEYS = (*SPEED_UPS.split(), "extra-likelihood-kwargs")
RESPONSE_CURVE_KEYS = ("calibration-marginalization", paths.TABLES, "number-of-response-curves")

# The stock code that each key may name. Any other code may hold physics that adoption would lose.
_STOCK_CODE = {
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
# How the name of a model or a function shows physics that our models lack.
_OTHER_PHYSICS = {
    "tides": r"tidal|nsbh|neutron_star|BNS|v\dT(_|$)",
    "eccentricity": r"ecc|ENIGMA|v\dEHM|PhenomXE|DALI",
    "test-of-GR parameters": r"tgr|pSEOB",
}
_ORDINARY_BINARY = {"spinning": True, "eccentric": False, "tidal": False}  # as GWSignalWaveformGenerator is told


def is_stock(key: str, value: str) -> bool:
    """Whether a setting names stock code that adoption can replace."""
    return key in _STOCK_CODE and re.fullmatch(_STOCK_CODE[key], value) is not None


def refuse_what_would_be_lost(ini: Ini) -> None:
    """Raise an InputError if the adopted analysis would not be the one that the ini describes."""
    _check_prior(ini)
    _refuse_other_model(ini)
    for key in _STOCK_CODE:
        _refuse_other_code(ini, key)
    _refuse_likelihood_settings(ini)
    _refuse_generator_settings(ini)


def _check_prior(ini: Ini) -> None:
    """Reading a prior refuses the parameters that no model has."""
    if ini.get("prior-dict"):
        prior_files.read_dict(ini.get("prior-dict"))
    elif name := ini.get("prior-file"):
        try:
            found = paths.locate("prior-file", name, ini.path.parent)
        except InputError:  # it may be on another machine; a run reports it
            return
        for path in found:
            prior_files.read_file(path)


def _refuse_other_model(ini: Ini) -> None:
    nearest = nearest_name(ini.get("waveform-approximant"))
    advice = f"name the nearest model, {nearest}, there. Or remove the line and give --model {nearest}"
    _refuse_other_physics(ini, "waveform-approximant", advice)


def _refuse_other_code(ini: Ini, key: str) -> None:
    _refuse_other_physics(ini, key, "remove the line")
    value = ini.get(key)
    if value and value != OURS.get(key) and not is_stock(key, value):
        raise InputError(
            f"{ini.path}: {key} = {value} names code that pnr-pe cannot stand in for. "
            "If the analysis is of an ordinary black-hole binary, remove the line."
        )


def _refuse_other_physics(ini: Ini, key: str, advice: str) -> None:
    value = ini.get(key)
    for physics, pattern in _OTHER_PHYSICS.items():
        if value not in MODELS and re.search(pattern, value, re.IGNORECASE):
            raise InputError(
                f"{ini.path}: {key} = {value} has {physics}, which pnr-pe's models lack. If the analysis is of an "
                f"ordinary black-hole binary, {advice}."
            )


def _refuse_likelihood_settings(ini: Ini) -> None:
    """The likelihood that would get them is replaced, but those of calibration change the posterior."""
    for name, value in dictionary("extra-likelihood-kwargs", ini.get("extra-likelihood-kwargs")).items():
        key = name.replace("_", "-")
        if value and key in (*RESPONSE_CURVE_KEYS, "starting-index"):
            advice = f"Set {key} in the ini itself." if key in RESPONSE_CURVE_KEYS else "Cut the lookup tables instead."
            raise InputError(f"{ini.path}: extra-likelihood-kwargs has {name}, which would be dropped. {advice}")


def _refuse_generator_settings(ini: Ini) -> None:
    key = "waveform-generator-constructor-dict"
    for name, value in dictionary(key, ini.get(key)).items():
        if name not in _ORDINARY_BINARY or value != _ORDINARY_BINARY[name]:
            raise InputError(
                f"{ini.path}: {key} has {name} = {value}, which pnr-pe cannot honour. Remove it. To do without "
                "spins, fix them at 0 in the prior."
            )
