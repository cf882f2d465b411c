"""A bilby waveform generator for any of the models."""

from typing import Any

from bilby.gw.waveform_generator import WaveformGenerator

from ..parameters.conversion import convert_parameters
from ..waveforms.arguments import own_model_name
from ..waveforms.models import make_model
from ..waveforms.names import model_name
from ..waveforms.registry import own_models


def waveform_generator(
    duration: float, sampling_frequency: float, start_time: float = 0.0, **waveform_arguments: Any
) -> WaveformGenerator:
    """A stock bilby `WaveformGenerator` with `binary_black_hole` and `convert_parameters`.

    Parameters
    ----------
    duration : float
        Of the data, in seconds.
    sampling_frequency : float
        In Hz.
    start_time : float
        The GPS time of the first sample, in seconds.
    **waveform_arguments
        Those of `binary_black_hole`. Where `waveform_approximant` is one of LAL's models that `analyse` takes, the
        source function and its arguments are bilby's `lal_binary_black_hole`. Any other name raises `InputError`.

    Returns
    -------
    WaveformGenerator
        For any of bilby's likelihoods, and for injections.

    Examples
    --------
    >>> generator = waveform_generator(4, 2048, reference_frequency=20, minimum_frequency=20)
    """
    name = waveform_arguments.get("waveform_approximant")
    if name is not None and model_name(name) in own_models():
        own_model_name(name)  # refuses any spelling that `binary_black_hole` would
    return any_generator(duration, sampling_frequency, start_time, waveform_arguments)


def any_generator(
    duration: float, sampling_frequency: float, start_time: float, waveform_arguments: dict[str, Any]
) -> WaveformGenerator:
    """The same with the model's name in any case, as `analyse` takes it."""
    model = make_model(waveform_arguments)
    # bilby's post-processing reads these three, and would otherwise assume values of its own.
    stated = {"reference_frequency": model.reference_frequency, "minimum_frequency": model.minimum_frequency}
    return WaveformGenerator(
        duration=duration,
        sampling_frequency=sampling_frequency,
        start_time=start_time,
        frequency_domain_source_model=model.source_function,
        parameter_conversion=convert_parameters,
        waveform_arguments=waveform_arguments | stated | {"waveform_approximant": model.name},
    )
