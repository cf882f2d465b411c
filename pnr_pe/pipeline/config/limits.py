"""The largest inputs that are accepted. Past these, a slip of the finger would fill the memory or never end."""

from ...reading.limits import SETTINGS_BYTES, STRAIN_BYTES, TABLE_BYTES, check_size

__all__ = ["RANGES", "SEGMENT_SAMPLES", "SETTINGS_BYTES", "STRAIN_BYTES", "TABLE_BYTES", "check_size"]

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
