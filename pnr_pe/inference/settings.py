"""The sampler's settings, and what a sampler hands back."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bilby.core.sampler import get_implemented_samplers, get_sampler_class
from bilby.core.sampler.base_sampler import SamplerNotInstalledError

from ..diagnostics import Diagnostic
from ..errors import InputError, suggestion
from ..likelihood.network import Network
from ..likelihood.reweighting import Reweighted
from ..parameters.split import Columns
from ..sampling.tempering import DEFAULT_SAMPLES, Progress

OWN_SAMPLER = "pnr_importance"
FEWEST_SAMPLES, MOST_SAMPLES = 20, 200_000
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


class Found(NamedTuple):
    """A finished posterior. `prior` holds draws of the sampled parameters' prior."""

    reweighted: Reweighted
    network: Network
    prior: Columns
    log_bayes_factor: float
    log_bayes_factor_error: float
    diagnostics: dict[str, Any]
    warnings: list[Diagnostic]
    peaks: Sequence[Mapping[str, float]] = ()


def check_sampler(sampler: str, given: Mapping[str, Any] | None) -> tuple[dict[str, Any], list[str]]:
    """The sampler's settings with our defaults filled in, and notes on any that will cost time."""
    kwargs: dict[str, Any] = {"n_effective": DEFAULT_SAMPLES} | dict(given or {})
    notes: list[str] = []
    samples = kwargs["n_effective"]
    if not isinstance(samples, int | float) or not FEWEST_SAMPLES <= samples <= MOST_SAMPLES:
        raise InputError(f"n_effective is {samples!r}. Give a number from {FEWEST_SAMPLES} to {MOST_SAMPLES}.")
    if sampler == OWN_SAMPLER:
        for key in kwargs.keys() - {"n_effective"}:
            raise InputError(f"{OWN_SAMPLER} has no setting '{key}'. Its only one is n_effective.")
        return kwargs, notes
    if sampler not in get_implemented_samplers():
        hint = suggestion(sampler, [OWN_SAMPLER, *get_implemented_samplers()])
        raise InputError(f"bilby has no sampler '{sampler}'.{hint or ' Install its bilby plugin.'}")
    _check_installed(sampler)
    if sampler == "dynesty":
        walking = "sample" in kwargs or any(key in kwargs for key in _ENOUGH)
        kwargs = ({} if walking else {"sample": "unif", "bound": "multi"}) | kwargs
        if not any(key in kwargs for key in ("nlive", "npoints", "n_live_points")):
            kwargs["nlive"] = max(250, round(samples / _SAMPLES_PER_LIVE_POINT))
        costly = [f"{key} = {kwargs[key]}" for key, enough in _ENOUGH.items() if kwargs.get(key, 0) > enough]
        if costly or kwargs.get("sample", "act-walk") == "act-walk":
            advice = "Leave out sample, nact, naccept and walks for settings that suit the fast likelihood."
            slow = ", ".join(costly) or "sample = act-walk"
            notes.append(f"{slow} suits 15 parameters, and may take hours here. {advice}")
    return kwargs, notes


def _check_installed(sampler: str) -> None:
    """bilby lists a sampler for which it has a wrapper, and looks for the package only when a run starts."""
    try:
        wrapper = get_sampler_class(sampler)
        skips = inspect.signature(wrapper).parameters.get("skip_import_verification")
        if skips is None or skips.default is not True:
            object.__new__(wrapper)._verify_external_sampler()
    except (ImportError, SamplerNotInstalledError) as error:
        raise InputError(f"The sampler '{sampler}' cannot be loaded: {error}. Install it, or pick another.") from None
