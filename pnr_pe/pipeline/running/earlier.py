"""Results from before format 3, whose hashes lack the cosmology, and whose model may not be the one the ini names."""

from collections.abc import Mapping
from typing import Any

from bilby.gw.cosmology import get_cosmology

from ...results.details import RunDetails
from ...waveforms.registry import DEFAULT
from ...waveforms.versions import model_version
from ..data.problem import DEFAULT_COSMOLOGY, with_cosmology

EARLIER_DEFAULT = (
    f"Earlier releases used {DEFAULT} whatever model the ini named: --model {DEFAULT} gives the earlier behaviour"
)


def cosmology_of(meta_data: Mapping[str, Any]) -> str:
    """The name of the cosmology in the ini that a result was made from."""
    name = meta_data.get("command_line_args", {}).get("cosmology")
    return get_cosmology(name or DEFAULT_COSMOLOGY).name


def fingerprint_of(meta_data: Mapping[str, Any]) -> str | None:
    """A result's fingerprint, with its cosmology in it whatever its format."""
    details = RunDetails.of(meta_data)
    if details.covers_cosmology or details.fingerprint is None:
        return details.fingerprint
    return with_cosmology(details.fingerprint, cosmology_of(meta_data))


def model_hint(details: RunDetails | None, model: str) -> str:
    """If a result that is in the way is of another model or version, sentences that say so. Else nothing."""
    if details is None or details.identity is None:
        return ""
    made_with = details.model or DEFAULT
    if made_with == model and details.is_of_another_version:
        return f"It was made with version {details.model_version} of {model}, and this is {model_version(model)}. "
    if made_with == model:
        return ""
    difference = f"It was made with {made_with}, and this run would use {model}."
    if made_with == DEFAULT and not details.covers_cosmology:
        return f"{difference} {EARLIER_DEFAULT}, and finds that result. "
    return f"{difference} If nothing else has changed, --model {made_with} finds that result. "
