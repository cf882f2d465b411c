"""From a bilby_pipe ini to finished results.

The three classes named here are the ones that an adopted ini gives to bilby_pipe. Each is imported on first use.
"""

from importlib import import_module
from typing import Any

_HOMES = {"AnalysisInput": "jobs", "GenerationInput": "data.generation", "MainInput": "jobs"}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
