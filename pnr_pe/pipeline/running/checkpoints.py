"""Finding the checkpoint of an analysis. Each is a folder, named by a version and the analysis's identity."""

import logging
import shutil
from contextlib import suppress
from pathlib import Path

from ...waveforms.registry import DEFAULT
from .earlier import EARLIER_DEFAULT
from .identity import Identity

logger = logging.getLogger("pnr_pe")

_VERSION = "v2"
_EARLIER_VERSION = "v1"  # its identities lack the cosmology


def own_checkpoint(checkpoints: Path, identity: Identity, model: str) -> Path:
    """The folder of one analysis within `checkpoints`, which may not exist yet. Logs whether it resumes."""
    own = checkpoints / f"{_VERSION}-{identity.current}"
    if not own.exists():
        _take_over_earlier(own, identity)
    if own.exists():
        logger.info("Resuming from %s.", checkpoints)
    elif any(checkpoints.glob("v*")):
        may_be_of_default = model != DEFAULT and any(checkpoints.glob(f"{_EARLIER_VERSION}-*"))
        hint = f" {EARLIER_DEFAULT}, and may resume it." if may_be_of_default else ""
        text = "%s is of other data, priors or settings (another fingerprint): starting anew.%s"
        logger.warning(text, checkpoints, hint)
    return own


def _take_over_earlier(own: Path, identity: Identity) -> None:
    """Rename to `own` a checkpoint that an earlier release left for the same analysis, if there is one."""
    for earlier_hash in (identity.current, *identity.earlier):
        earlier = own.with_name(f"{_EARLIER_VERSION}-{earlier_hash}")
        if earlier.exists():
            if lacking := identity.not_covered_by(earlier_hash):
                text = "%s does not record %s. If that has changed since, remove it and run again."
                logger.warning(text, own.parent, " or ".join(lacking))
            earlier.rename(own)
            return


def remove_checkpoint(own: Path) -> None:
    """Remove it, and the folder around it unless that holds the checkpoint of another analysis."""
    shutil.rmtree(own)
    with suppress(OSError):
        own.parent.rmdir()
