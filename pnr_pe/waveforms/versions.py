"""The versions of our own models. Results record them, and nothing that one version made is taken up by another."""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from .registry import ModelEntry, find_entry

FIRST_VERSION = "1"  # also that of any result which records none


def model_version(name: object) -> str | None:
    """Such as "2-3fa85f64", whose second part is a hash of the model's fits. None for a model that is not ours."""
    entry = find_entry(name)
    return None if entry is None or entry.is_lal else _version_of(entry)


@cache
def _version_of(entry: ModelEntry) -> str:
    if not entry.fit_files:
        return str(entry.version)
    fits = [json.loads((Path(__file__).parent / file).read_bytes())["fit"] for file in entry.fit_files]
    return f"{entry.version}-{hashlib.sha256(json.dumps(fits).encode()).hexdigest()[:8]}"


def later_versions(*names: object) -> list[str]:
    """Those of the named models that are past their first. A hash takes these in, and so stays the same for others."""
    return [version for version in map(model_version, names) if version not in (None, FIRST_VERSION)]


def folder_of_version(checkpoint: Path, waveform_arguments: Mapping[str, Any]) -> Path:
    """Where in a checkpoint the work of the model's present version belongs."""
    versions = later_versions(waveform_arguments.get("waveform_approximant"))
    return checkpoint.joinpath(*(f"model-{version}" for version in versions))
