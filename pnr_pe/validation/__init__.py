"""Tools for judging a waveform model (Hamilton et al. 2021, Sec. XI and Appendix A)."""

from .comparison import Mismatches, mismatches
from .matches import aligned_match, precessing_match, snr_weighted_match
from .radiation_frame import radiation_frame_angles

__all__ = [
    "Mismatches",
    "aligned_match",
    "mismatches",
    "precessing_match",
    "radiation_frame_angles",
    "snr_weighted_match",
]
