"""Which sampler runs, and with which settings."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bilby.core.sampler import get_implemented_samplers, get_sampler_class
from bilby.core.sampler.base_sampler import SamplerNotInstalledError

from ..errors import InputError, suggestion
from ..likelihood.network import Network
from ..parameters.split import Columns
from ..sampling.settings import SAMPLING
from ..sampling.tempering import Progress

OWN_SAMPLER = "pnr_importance"
FEWEST_SAMPLES = 20
MOST_SAMPLES = 200_000
# Seven smooth dimensions need no long random walk. These are the most that is taken without a word.
_ENOUGH = {"nact": 2, "naccept": 15, "walks": 40}
_SAMPLES_PER_LIVE_POINT = 3.5

# Whether the tests of the data fail, given a network and its best-fitting whole sample. Effort cannot mend that.
DataTest = Callable[[Network, Columns], bool]


def no_fault(network: Network, best: Columns) -> bool:
    """The test of a run that makes none."""
    return False


class Settings(NamedTuple):
    """How to sample."""

    sampler: str
    kwargs: dict[str, Any]
    seed: int
    cores: int
    folder: Path | None
    progress: Progress
    data_at_fault: DataTest = no_fault


def check_sampler(sampler: str, given: Mapping[str, Any] | None) -> tuple[dict[str, Any], list[str]]:
    """Refuse a sampler or a setting that cannot run.

    Parameters
    ----------
    sampler
        Its name, ours or bilby's.
    given
        The user's `sampler_kwargs`.

    Returns
    -------
    kwargs : dict
        With our defaults filled in.
    notes : list of str
        On any setting that will cost time.
    """
    kwargs: dict[str, Any] = {"n_effective": SAMPLING.default_samples} | dict(given or {})
    samples = kwargs["n_effective"]
    if not isinstance(samples, int | float) or not FEWEST_SAMPLES <= samples <= MOST_SAMPLES:
        raise InputError(f"n_effective is {samples!r}. Give a number from {FEWEST_SAMPLES} to {MOST_SAMPLES}.")
    if sampler == OWN_SAMPLER:
        if unknown := sorted(kwargs.keys() - {"n_effective"}):
            raise InputError(f"{OWN_SAMPLER} has no setting '{unknown[0]}'. Its only one is n_effective.")
        return kwargs, []
    if sampler not in get_implemented_samplers():
        hint = suggestion(sampler, [OWN_SAMPLER, *get_implemented_samplers()])
        raise InputError(f"bilby has no sampler '{sampler}'.{hint or ' Install its bilby plugin.'}")
    _check_installed(sampler)
    if sampler != "dynesty":
        return kwargs, []
    kwargs = _with_dynesty_defaults(kwargs)
    return kwargs, _notes_on_long_walks(kwargs)


def _with_dynesty_defaults(kwargs: dict[str, Any]) -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    if not kwargs.keys() & {"sample", *_ENOUGH}:
        defaults |= {"sample": "unif", "bound": "multi"}
    if not kwargs.keys() & {"nlive", "npoints", "n_live_points"}:
        defaults["nlive"] = max(250, round(kwargs["n_effective"] / _SAMPLES_PER_LIVE_POINT))
    return defaults | kwargs


def _notes_on_long_walks(kwargs: dict[str, Any]) -> list[str]:
    costly = [f"{key} = {kwargs[key]}" for key, enough in _ENOUGH.items() if kwargs.get(key, 0) > enough]
    if not costly and kwargs.get("sample", "act-walk") != "act-walk":
        return []
    slow = ", ".join(costly) or "sample = act-walk"
    advice = "Leave out sample, nact, naccept and walks for settings that suit the fast likelihood."
    return [f"{slow} suits 15 parameters, and may take hours here. {advice}"]


def _check_installed(sampler: str) -> None:
    """bilby lists a sampler for which it has a wrapper, and looks for the package only when a run starts."""
    try:
        wrapper = get_sampler_class(sampler)
        skips = inspect.signature(wrapper).parameters.get("skip_import_verification")
        if skips is None or skips.default is not True:
            object.__new__(wrapper)._verify_external_sampler()
    except (ImportError, SamplerNotInstalledError) as error:
        raise InputError(f"The sampler '{sampler}' cannot be loaded: {error}. Install it, or pick another.") from None
