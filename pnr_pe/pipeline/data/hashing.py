"""Hashes of settings, arrays and priors. Users' results hold them, so no change here may alter any."""

import hashlib
import inspect
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import FromFile, JointPrior, Prior
from bilby.gw.prior import HealPixMapPriorDist

_COSMETIC = ("name", "latex_label", "unit")  # arguments of a prior
_NEVER_FILES = ("boundary", "cosmology", "label")  # arguments that are words, though a file may have such a name
_STOCK_PACKAGES = ("bilby", "pnr_pe")


def digest(value: Any) -> str:
    """Hash a value by its content.

    Parameters
    ----------
    value
        Numbers, text, arrays, functions and priors, nested in any lists and mappings.

    Returns
    -------
    str
        32 hexadecimal digits. They depend neither on the order of keys, nor on 1 against 1.0.
    """
    return hashlib.sha256(_canonical(value)).hexdigest()[:32]


def _canonical(value: Any) -> bytes:
    if _is_prior(value):
        return _canonical(described(value, by_content=True))
    if isinstance(value, Mapping):
        return _canonical([[key, value[key]] for key in sorted(value, key=str)])
    if isinstance(value, list | tuple):
        return b"[" + b"".join(hashlib.sha256(_canonical(item)).digest() for item in value)
    if isinstance(value, np.ndarray):
        return b"a" + np.ascontiguousarray(value).tobytes()
    if isinstance(value, Real):
        return repr(float(value)).encode()
    if hasattr(value, "__qualname__"):
        return f"{value.__module__}.{value.__qualname__}".encode()
    return repr(value).encode()


def _is_prior(value: Any) -> bool:
    """A joint prior's distribution counts too."""
    return hasattr(value, "get_instantiation_dict")


def described(value: Any, by_content: bool) -> Any:
    """A prior as its class and arguments. A file among those stands for its content, or for its name as written."""
    if not _is_prior(value):
        if by_content and isinstance(value, str | Path) and os.path.isfile(value):
            return _file_hash(Path(value))
        return value
    arguments = {key: item for key, item in value.get_instantiation_dict().items() if key not in _COSMETIC}
    if isinstance(value, FromFile):
        written = getattr(value, "written_as", value.file_name)
        arguments["file_name"] = [value.xx, value.yy] if by_content else written
    elif isinstance(value, HealPixMapPriorDist):
        layers = ("prob", "distmu", "distsigma") if value.distance else ("prob",)
        written = getattr(value, "written_as", value.hp_file)
        arguments["hp_file"] = [getattr(value, layer) for layer in layers] if by_content else written
    parts = {key: item if key in _NEVER_FILES else described(item, by_content) for key, item in arguments.items()}
    return [type(value).__name__, parts]


def code_hashes(priors: Iterable[Prior]) -> list[str]:
    """A hash of each module of the user's own from which these priors take a class or a condition."""
    return module_hashes(part for prior in priors for part in _code_of(prior))


def module_hashes(code: Iterable[Any]) -> list[str]:
    """A hash of each module of the user's own that defines one of these functions or classes."""
    modules = set(map(inspect.getmodule, code))
    hashes = []
    for module in filter(None, modules):
        is_stock = module.__name__.partition(".")[0] in _STOCK_PACKAGES
        file = getattr(module, "__file__", None)
        if not is_stock and file and os.path.isfile(file):
            hashes.append(_file_hash(Path(file)))
    return sorted(hashes)


def _code_of(prior: Prior) -> list[Any]:
    """The classes and the function that a prior is made of."""
    parts = [type(prior)]
    if isinstance(prior, JointPrior):
        parts.append(type(prior.dist))
    if condition := getattr(prior, "condition_func", None):
        parts.append(condition)
    return parts


def _file_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
