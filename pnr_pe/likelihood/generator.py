"""A bilby waveform generator for any of the models."""

from typing import Any

from bilby.gw.waveform_generator import WaveformGenerator

from ..parameters.conversion import convert_parameters
from ..waveforms.arguments import own_model_name
from ..waveforms.interface import DEFAULT_FREQUENCIES
from ..waveforms.models import decisive_arguments, make_model
from ..waveforms.names import entry_named
from ..waveforms.registry import DEFAULT, own_models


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
        Those of `binary_black_hole`. Where `waveform_approximant` is one of LAL's models or pyseobnr's, the
        source function and its arguments are bilby's. Any other name raises `InputError`.

    Returns
    -------
    WaveformGenerator
        For any of bilby's likelihoods, and for injections.

    Examples
    --------
    >>> generator = waveform_generator(4, 2048, reference_frequency=20, minimum_frequency=20)
    """
    name = waveform_arguments.get("waveform_approximant")
    if name is not None and entry_named(name).name in own_models():
        own_model_name(name)  # refuses any spelling that `binary_black_hole` would
    return any_generator(duration, sampling_frequency, start_time, waveform_arguments)


def any_generator(
    duration: float, sampling_frequency: float, start_time: float, waveform_arguments: dict[str, Any]
) -> WaveformGenerator:
    """The same with the model's name in any case, as `analyse` takes it."""
    entry = entry_named(waveform_arguments.get("waveform_approximant") or DEFAULT)
    # bilby's post-processing reads the two frequencies and the name, and would otherwise assume values of its own.
    if entry.needs_generator:
        checked = decisive_arguments(waveform_arguments)
        stated = {key: checked.get(key, default) for key, default in DEFAULT_FREQUENCIES.items()}
    else:
        model = make_model(waveform_arguments)
        stated = {"reference_frequency": model.reference_frequency, "minimum_frequency": model.minimum_frequency}
    return WaveformGenerator(
        duration=duration,
        sampling_frequency=sampling_frequency,
        start_time=start_time,
        frequency_domain_source_model=entry.source_function,
        parameter_conversion=convert_parameters,
        waveform_arguments=waveform_arguments | stated | {"waveform_approximant": entry.name},
    )
