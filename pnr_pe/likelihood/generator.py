"""A bilby waveform generator for any of the models."""

import logging
from typing import Any

from bilby.gw.waveform_generator import WaveformGenerator

from ..parameters.conversion import convert_parameters
from ..waveforms.models import DEFAULT, MODELS, lal_name, make_model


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
        Those of `binary_black_hole`. A `waveform_approximant` that is not ours gives PhenomPNR, with a warning.

    Returns
    -------
    WaveformGenerator
        For any of bilby's likelihoods, and for injections.

    Examples
    --------
    >>> generator = waveform_generator(4, 2048, reference_frequency=20, minimum_frequency=20)
    """
    name = waveform_arguments.get("waveform_approximant") or DEFAULT
    if name not in MODELS or lal_name(name):
        logging.getLogger("pnr_pe").warning("waveform_generator makes %s in place of %s.", DEFAULT, name)
        name = DEFAULT
    return any_generator(duration, sampling_frequency, start_time, waveform_arguments | {"waveform_approximant": name})


def any_generator(
    duration: float, sampling_frequency: float, start_time: float, waveform_arguments: dict[str, Any]
) -> WaveformGenerator:
    """The same for any model that `analyse` takes, LAL's included."""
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
