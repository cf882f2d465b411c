"""All that is checked before sampling, the same for `pnr-pe check`, `analyse` and `FastLikelihood`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from bilby.gw.detector.calibration import Recalibrate
from bilby.gw.likelihood import GravitationalWaveTransient

from ..checks.inputs import check_data
from ..diagnostics import Diagnostic
from ..errors import InputError
from ..likelihood.calibration.models import check_calibration
from ..likelihood.calibration.response_curves import allow_shared_index
from ..likelihood.marginalisation.extrinsic import Extrinsic
from ..likelihood.network import Network
from ..parameters.durations import check_lengths, check_posterior_length, durations
from ..parameters.ranges import check_limits
from ..parameters.split import ParameterSplit, quantiles
from .own_code import check_detectors, check_priors


def exact_likelihood(
    interferometers: Sequence[Any], waveform_generator: Any, reference_frame: Any, time_reference: str
) -> GravitationalWaveTransient:
    """bilby's own likelihood, with nothing marginalised."""
    try:
        likelihood = GravitationalWaveTransient(
            interferometers, waveform_generator, reference_frame=reference_frame, time_reference=time_reference
        )
    except ValueError as error:
        settings = f"reference_frame = {reference_frame!r} and time_reference = {time_reference!r}"
        raise InputError(f"bilby cannot make a likelihood of these detectors with {settings}: {error}") from error
    allow_shared_index(likelihood)
    return likelihood


def check_inputs(
    interferometers: Sequence[Any], split: ParameterSplit, reference_frame: Any, checks: bool
) -> list[Diagnostic]:
    """Refuse data and a prior that do not go together, and return warnings and notes.

    With `checks`, also judge the strain, the noise curves, the prior's limits and the length of its signals, as the
    data generation of an ini does.
    """
    check_detectors(interferometers)
    check_priors(split.given, split)
    trigger = _trigger_time(split)
    remarks = check_data(interferometers, trigger) if checks else []
    network = Network(interferometers, split.model)
    split.model.check_prior(split.draws)
    _check_calibration_is_modelled(interferometers, split)
    check_calibration(interferometers, split)
    if not split.unsupported:
        try:
            Extrinsic(split, network, split.model, reference_frame, list(range(len(network.names))))
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"The reference frame or the detector of {split.time} is not known: {error}") from error
    elif np.any(abs(split.draws[split.time] - network.start_time - network.duration / 2) > network.duration / 2):
        ends = f"{network.start_time} to {network.start_time + network.duration}"
        raise InputError(f"The prior of {split.time} is not within the data, {ends}.")
    if checks:
        check_limits(split.priors, "The prior")
        frequency, before = network.frequencies[0], trigger - network.start_time
        lengths = durations(split.draws, frequency)
        remarks += check_lengths(lengths, frequency, network.duration, before, "a signal of the prior")
    return remarks


def _check_calibration_is_modelled(interferometers: Sequence[Any], split: ParameterSplit) -> None:
    for ifo in interferometers:
        keys = [key for key in split.free(split.calibration) if ifo.name in key.split("_")]
        if keys and (ifo.calibration_model is None or type(ifo.calibration_model) is Recalibrate):
            raise InputError(
                f"The prior has recalib_* entries, such as {keys[0]}, but the calibration model of {ifo.name} is not "
                "set. Set calibration-model in the ini (in Python, the detector's calibration_model), or remove them."
            )


def check_posterior(posterior: pd.DataFrame, network: Network, split: ParameterSplit) -> list[Diagnostic]:
    """A warning if the measured signal begins before the data does."""
    return check_posterior_length(posterior, network.frequencies[0], _trigger_time(split) - network.start_time)


def _trigger_time(split: ParameterSplit) -> float:
    """The median of the prior of the time, in GPS seconds."""
    if split.unsupported:
        return float(np.median(split.draws[split.time]))
    return float(quantiles(split.priors[split.time], np.array([0.5]))[0])
