"""A bilby waveform generator for PhenomPNR."""

from typing import Any

from bilby.gw.waveform_generator import WaveformGenerator

from ..parameters.conversion import convert_parameters
from ..waveforms.arguments import parse_arguments
from ..waveforms.source import binary_black_hole


def waveform_generator(
    duration: float, sampling_frequency: float, start_time: float = 0.0, **waveform_arguments: Any
) -> WaveformGenerator:
    """A stock `WaveformGenerator` with `binary_black_hole` and `convert_parameters`, for seconds and Hz.

    >>> generator = waveform_generator(4, 2048, reference_frequency=20, minimum_frequency=20)
    """
    parsed = parse_arguments(waveform_arguments)
    # bilby's post-processing reads these three, and would otherwise assume values of its own.
    stated = {"reference_frequency": parsed.reference_frequency, "minimum_frequency": parsed.minimum_frequency}
    return WaveformGenerator(
        duration=duration,
        sampling_frequency=sampling_frequency,
        start_time=start_time,
        frequency_domain_source_model=binary_black_hole,
        parameter_conversion=convert_parameters,
        waveform_arguments={"waveform_approximant": "PhenomPNR"} | waveform_arguments | stated,
    )
