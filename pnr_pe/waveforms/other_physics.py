"""The physics that the models of black holes lack, and the parameters that would describe it."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError

# As bilby and its extensions name them, and as LAL's dictionary of options does.
_LACKING = {
    "tides": re.compile(r"(delta_)?lambda_?(\d|tilde|symmetric)|eos_.*|dquad_?mon.*|tidal.*(lambda|fmode)\d"),
    "eccentricity": re.compile(r".*eccentricity(_\d+hz)?|ecc|mean_?(per_?)?ano(maly)?|rel_anomaly"),
    "test-of-GR parameters": re.compile(
        r"d_?(chi|phi|alpha|beta|sigma|xi|kappa|omega|tau)_?.*|(log_?)?lambda_(g|a|eff)"
    ),
}
OF_THE_SOURCE = ("tides", "eccentricity")  # the others' names are those that users give parameters of their own


@lru_cache(maxsize=1024)
def lacking(name: str) -> str | None:
    """The physics that a parameter describes, if the models have none of it."""
    return next((physics for physics, pattern in _LACKING.items() if pattern.fullmatch(name.lower())), None)


def refuse_lacking(names: Iterable[str], where: str) -> None:
    """Refuse parameters that the model would ignore. Pass only those that are not fixed at zero."""
    found = {name: str(lacking(name)) for name in names if lacking(name)}
    if found:
        raise InputError(
            f"{where} uses {', '.join(found)}, but this model has no "
            f"{' and no '.join(dict.fromkeys(found.values()))}. For black holes on circular orbits in general "
            f"relativity, leave {' and '.join(found)} out. For any other binary, name a source function that has such "
            "physics: as frequency-domain-source-model in an ini, or in Python in a waveform generator with bilby's "
            "conversion."
        )


def refuse_other_physics(values: Any, where: str, kinds: Collection[str] = tuple(_LACKING)) -> None:
    """The same for a mapping or a DataFrame, in which 0, None and NaN switch a parameter off."""
    keys = values.keys()  # a Series iterates over its values
    names = [name for name in keys if lacking(str(name)) in kinds]
    refuse_lacking((name for name in names if _is_on(values[name])), where)


def _is_on(value: Any) -> bool:
    values = np.ravel(value)
    return bool(np.any(values[pd.notna(values)] != 0))
