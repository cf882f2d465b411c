"""The largest files that are read. Past these, a slip of the finger would fill the memory."""

from pathlib import Path

from ..errors import InputError

SETTINGS_BYTES = 10**7  # an ini or a prior
TABLE_BYTES = 10**9  # a noise curve, an envelope, injections, or strain as text
STRAIN_BYTES = 10**10  # one GWF or HDF5 file


def check_size(path: Path, limit: int) -> None:
    """Refuse a file that is missing or holds more than `limit` bytes, without opening it."""
    if not path.is_file():
        raise InputError(f"{path} is not a file." if path.exists() else f"{path} does not exist.")
    size = path.stat().st_size
    if size > limit:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, past the limit of {limit / 1e6:,.0f} MB for a file of its kind. "
            "Check that it is the right file, or cut it to the part that is analysed."
        )
