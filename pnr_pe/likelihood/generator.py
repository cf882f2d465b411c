"""A bilby waveform generator for any of the models."""

import logging
from typing import Any

from bilby.gw.waveform_generator import WaveformGenerator

from ..errors import InputError
from ..parameters.conversion import convert_parameters
from ..waveforms.models import DEFAULT, make_model, model_name


def waveform_generator(
    duration: float, sampling_frequency: float, start_time: float = 0.0, **waveform_arguments: Any
) -> WaveformGenerator:
    """A stock bilby `WaveformGenerator` with a model's source function and `convert_parameters`.

    Parameters
    ----------
    duration : float
        Of the data, in seconds.
    sampling_frequency : float
        In Hz.
    start_time : float
        The GPS time of the first sample, in seconds.
    **waveform_arguments
        Those of `binary_black_hole`, or of `lal_binary_black_hole` if `waveform_approximant` names one of the LAL
        models that `analyse` takes. Any other name gives PhenomPNR, with a warning.

    Returns
    -------
    WaveformGenerator
        For any of bilby's likelihoods, and for injections.

    Examples
    --------
    >>> generator = waveform_generator(4, 2048, reference_frequency=20, minimum_frequency=20)
    """
    try:
        name = model_name(waveform_arguments.get("waveform_approximant") or DEFAULT)
    except InputError as error:
        logging.getLogger("pnr_pe").warning("%s This generator makes %s.", error, name := DEFAULT)
    model = make_model(waveform_arguments | {"waveform_approximant": name})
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
