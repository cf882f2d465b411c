"""The code of bilby and bilby_pipe that adoption replaces, and the refusal of any that it would lose."""

import re

from ...errors import InputError
from ...waveforms.registry import DEFAULT, MODELS
from . import paths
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

# The stock code that each key may name. Any other is the user's own.
_STOCK_CODE = {
    "frequency-domain-source-model": r"(bilby\.gw\.source\.)?(lal_|gwsignal_)?binary_black_hole\w*",
    "waveform-generator": r"(bilby\.gw\.(waveform_generator\.)?)?(LALCBC|GWSignal)?WaveformGenerator",
    "likelihood-type": r"(bilby\.gw\.(likelihood\.(\w+\.)?)?)?(ROQ|MB|RelativeBinning)?GravitationalWaveTransient",
    "default-prior": r"(bilby\.(gw|core)\.prior\.)?(BBH|CBC|Conditional)?PriorDict",
    "conversion-function": r"bilby\.gw\.conversion\.convert_to_lal_binary_black_hole_parameters|pnr_pe\.convert_\w+",
    "generation-function": r"bilby\.gw\.conversion\.generate_all_(bbh|bns)_parameters",
    "main-input-class": r"bilby_pipe\.main\.MainInput",
    "generation-input-class": r"bilby_pipe\.data_generation\.DataGenerationInput",
    "analysis-input-class": r"bilby_pipe\.data_analysis\.DataAnalysisInput",
    "analysis-executable": r"bilby_pipe_analysis",
    "analysis-executable-parser": r"bilby_pipe\..*",
    "generation-executable-parser": r"bilby_pipe\..*",
}
_MACHINERY = [key for key in _STOCK_CODE if key.endswith(("-type", "-input-class", "-executable", "-parser"))]


def is_stock(key: str, value: str) -> bool:
    """Whether a setting names stock code that adoption can replace."""
    return key in _STOCK_CODE and re.fullmatch(_STOCK_CODE[key], value) is not None


def refuse_what_would_be_lost(ini: Ini) -> None:
    """Raise an InputError if the ini names a likelihood or a program of the user's own, which adoption replaces."""
    for key in _MACHINERY:
        value = ini.get(key)
        if value and value != OURS.get(key) and not is_stock(key, value):
            raise InputError(
                f"{ini.path}: {key} = {value} names code that pnr-pe cannot stand in for. "
                "If the likelihood is the ordinary one, remove the line."
            )
    _refuse_likelihood_settings(ini)


def _refuse_likelihood_settings(ini: Ini) -> None:
    """The likelihood that would get them is replaced, but those of calibration change the posterior."""
    for name, value in dictionary("extra-likelihood-kwargs", ini.get("extra-likelihood-kwargs")).items():
        key = name.replace("_", "-")
        if value and key in (*RESPONSE_CURVE_KEYS, "starting-index"):
            advice = f"Set {key} in the ini itself." if key in RESPONSE_CURVE_KEYS else "Cut the lookup tables instead."
            raise InputError(f"{ini.path}: extra-likelihood-kwargs has {name}, which would be dropped. {advice}")
