"""Which sampler an adopted ini gets."""

from importlib.util import find_spec

from bilby.core.sampler import IMPLEMENTED_SAMPLERS

from ...errors import InputError, suggestion
from .ini import Ini
from .keys import dictionary, setting

SAMPLER = "pnr_importance"

_PACKAGES = {"dynamic_dynesty": "dynesty", "ptmcmcsampler": "PTMCMCSampler"}  # of any other, it has the same name


def choose_sampler(ini: Ini, wanted: str | None, is_adopted: bool) -> None:
    """Set the sampler that --sampler wants. Without one, ours replaces dynesty, or one that is not installed.

    An adopted ini keeps its sampler.
    """
    old = setting(ini, "sampler").lower()
    reason = ""
    if wanted is not None:
        new = wanted
    elif is_adopted and ini.get("sampler"):
        new = old
    elif old == "dynesty":
        new = SAMPLER
        reason = "--sampler dynesty keeps it"
    elif not _is_installed(old):
        new = SAMPLER
        reason = f"{old} is not installed"
    else:
        new = old
    if not _is_installed(new):
        others = {SAMPLER, *IMPLEMENTED_SAMPLERS.keys()} - {new}
        raise InputError(f"The sampler '{new}' is not installed.{suggestion(new, others)}")
    ini.set("sampler", new, reason)
    if new != old and ini.get("sampler-kwargs"):
        _reset_settings(ini, new)


def _reset_settings(ini: Ini, sampler: str) -> None:
    """Only `n_effective` means the same to every sampler."""
    value = ini.get("sampler-kwargs")
    old = dictionary("sampler-kwargs", value) if value.startswith("{") else {}
    for key in old.keys() - {"n_effective"}:
        if hint := suggestion(str(key), ["n_effective"]):
            raise InputError(f"sampler-kwargs has '{key}', which {sampler} does not take.{hint}")
    if "n_effective" in old:
        ini.set("sampler-kwargs", repr({"n_effective": old["n_effective"]}))
    else:
        ini.set("sampler-kwargs", "{}", f"the defaults of {sampler}")


def _is_installed(sampler: str) -> bool:
    """Whether bilby knows the sampler and finds its package. It lists many that it does not install."""
    if sampler == SAMPLER:
        return True
    try:
        wrapper = IMPLEMENTED_SAMPLERS[sampler].load()
    except (ImportError, ValueError):
        return False
    wraps_a_package = wrapper.__module__.startswith("bilby.core.sampler.")
    package = _PACKAGES.get(sampler, sampler).removeprefix("bilby.")
    return not wraps_a_package or find_spec(package) is not None
