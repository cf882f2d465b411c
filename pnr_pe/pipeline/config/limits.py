"""The largest inputs that are accepted. Past these, a slip of the finger would fill the memory or never end."""

from pathlib import Path

from ...errors import InputError

SETTINGS_BYTES = 10**7  # an ini or a prior
TABLE_BYTES = 10**9  # a noise curve, an envelope, injections, or strain as text
STRAIN_BYTES = 10**10  # one GWF or HDF5 file
SEGMENT_SAMPLES = 2**23  # duration times sampling frequency: 512 s at 16384 Hz

# The smallest and largest value of each ini key.
RANGES = {
    "duration": (0.25, 1024),
    "sampling-frequency": (32, 65536),
    "post-trigger-duration": (0, 1024),
    "tukey-roll-off": (0, 512),
    "reference-frequency": (0.1, 32768),
    "deltaT": (1e-6, 1024),
    "psd-length": (1, 16384),
    "psd-maximum-duration": (1, 16384),
    "spline-calibration-nodes": (4, 100),
    "number-of-response-curves": (1, 10**6),
    "n-simulation": (0, 10**6),
    "n-parallel": (1, 1000),
    "generation-seed": (0, 2**32 - 1),
    "sampling-seed": (0, 2**32 - 1),
}


def check_size(path: Path, limit: int) -> None:
    """Refuse a file that is missing or holds more than `limit` bytes, without opening it."""
    if not path.is_file():
        raise InputError(f"{path} is not a file." if path.exists() else f"{path} does not exist.")
    if (size := path.stat().st_size) > limit:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, past the limit of {limit / 1e6:,.0f} MB for a file of its kind. "
            "Check that it is the right file, or cut it to the part that is analysed."
        )
