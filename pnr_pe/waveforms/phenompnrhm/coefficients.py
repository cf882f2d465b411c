"""The fitted tables in `data/`. The kernels take them as arguments, so a new fit needs no compiling."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ..multipole_names import ANTISYMMETRIC, MULTIPOLES
from .higher import MultipoleFits
from .tuning import Tuning

MULTIPOLES_FILE = Path(__file__).parent / "data" / "multipoles.json"
TUNING_FILE = Path(__file__).parent / "data" / "tuning.json"


def make_fits(tables: Mapping[str, Any]) -> MultipoleFits:
    """One set of the tables of MULTIPOLES_FILE, by multipole, as arrays. What a multipole lacks is zero."""

    def stacked(key: str, kind: type) -> Array:
        parts = {n: np.array(tables[name][key]) for n, name in enumerate(labels) if key in tables.get(name, ())}
        table: Array = np.zeros((len(labels), *np.max([part.shape for part in parts.values()], axis=0)), kind)
        for place, part in parts.items():
            table[place, : len(part)] = part
        return table

    labels = [multipole.label for multipole in MULTIPOLES[:ANTISYMMETRIC]]
    return MultipoleFits(stacked("ringdown", float), stacked("exponents", np.int64), stacked("splines", float))


@cache
def packaged_fits(tuned: bool) -> MultipoleFits:
    """Each set is relative to its own (2, 2). The untuned one follows IMRPhenomXHM, as that follows IMRPhenomXAS."""
    return make_fits(json.loads(MULTIPOLES_FILE.read_text(encoding="utf-8"))["fit"]["tuned" if tuned else "untuned"])


@cache
def packaged_tuning() -> Tuning:
    fit = json.loads(TUNING_FILE.read_text(encoding="utf-8"))["fit"]
    exponents = np.array(fit["exponents"], np.int64)
    return Tuning(exponents, np.array(fit["coefficients"], float), fit["largest_delta"], fit["largest_chi"])
