"""What a saved result says of the analysis that made it, where its fingerprint does not tell."""

from collections.abc import Mapping
from typing import Any

from bilby.gw.cosmology import get_cosmology

from ...waveforms.names import DEFAULT
from ..data.problem import DEFAULT_COSMOLOGY, with_cosmology

_FIRST_WITH_COSMOLOGY = 3  # the format since which a fingerprint covers it
EARLIER_DEFAULT = (
    f"Earlier releases used {DEFAULT} whatever model the ini named: --model {DEFAULT} gives the earlier behaviour"
)


def is_earlier(details: Mapping[str, Any]) -> bool:
    """Whether a result, given by its meta_data["pnr_pe"], is of a format whose fingerprint lacks the cosmology."""
    return bool(details.get("format_version", 1) < _FIRST_WITH_COSMOLOGY)


def cosmology_of(meta_data: Mapping[str, Any]) -> str:
    """The name of the cosmology in the ini that a result was made from."""
    return get_cosmology(meta_data.get("command_line_args", {}).get("cosmology") or DEFAULT_COSMOLOGY).name


def fingerprint_of(meta_data: Mapping[str, Any]) -> str:
    """A result's fingerprint, with its cosmology in it whatever its format."""
    details = meta_data["pnr_pe"]
    if is_earlier(details):
        return with_cosmology(details["fingerprint"], cosmology_of(meta_data))
    return details["fingerprint"]


def model_hint(details: Mapping[str, Any], model: str) -> str:
    """For a result that is in the way: the flag that finds it, if it is of another model. Else nothing."""
    made_with = details.get("model", DEFAULT)
    if "identity" not in details or made_with == model:
        return ""
    said = f"It was made with {made_with}, and this run would use {model}."
    if made_with == DEFAULT and is_earlier(details):
        return f"{said} {EARLIER_DEFAULT}, and finds that result. "
    return f"{said} If nothing else has changed, --model {made_with} finds that result. "
