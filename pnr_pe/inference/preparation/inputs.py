"""All that is checked before sampling, the same for `pnr-pe check`, `analyse` and `FastLikelihood`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from bilby.gw.detector.calibration import Recalibrate
from bilby.gw.likelihood import GravitationalWaveTransient

from ...checks.inputs import check_data
from ...diagnostics import Diagnostic
from ...errors import InputError
from ...likelihood.calibration.models import check_calibration
from ...likelihood.calibration.response_curves import allow_shared_index
from ...likelihood.marginalisation.extrinsic import Extrinsic
from ...likelihood.network import Network
from ...parameters.durations import check_lengths, check_posterior_length, durations
from ...parameters.ranges import check_limits
from ...parameters.split import ParameterSplit, quantiles
from ...parameters.transform import median

_TAILS = np.array([1e-3, 1 - 1e-3])


def exact_likelihood(
    interferometers: Sequence[Any], waveform_generator: Any, reference_frame: Any, time_reference: str
) -> GravitationalWaveTransient:
    """bilby's own likelihood of these arguments, with nothing marginalised."""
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
    """Refuse data and a prior that do not go together.

    Parameters
    ----------
    interferometers
        bilby's, each with its strain and noise curve.
    split
        The prior and the model.
    reference_frame
        "sky", or two detectors, as in bilby's likelihood.
    checks
        Whether also to judge the strain, the noise curves, the prior's limits and the length of its signals, as the
        data generation of an ini does.

    Returns
    -------
    list of Diagnostic
        Warnings and notes.
    """
    trigger = _trigger_time(split)
    diagnostics = check_data(interferometers, trigger) if checks else []
    network = Network(interferometers, split.model)
    split.model.check_prior(split.draws)
    _check_calibration_is_modelled(interferometers, split)
    check_calibration(interferometers, split)
    if split.unsupported:
        _check_times_are_in_data(split, network)
    else:
        _check_sky_and_time(split, network, reference_frame)
    if checks:
        check_limits(split.priors, "The prior")
        frequency = network.frequencies[0]
        lengths = durations(split.draws, frequency)
        before = trigger - network.start_time
        diagnostics += check_lengths(lengths, frequency, network.duration, before, "a signal of the prior")
    return diagnostics


def _check_times_are_in_data(split: ParameterSplit, network: Network) -> None:
    """For a time that is sampled."""
    times = split.draws[split.time] - network.start_time
    if np.any((times < 0) | (times > network.duration)):
        ends = f"{network.start_time} to {network.start_time + network.duration}"
        raise InputError(f"The prior of {split.time} is not within the data, {ends}.")


def _check_sky_and_time(split: ParameterSplit, network: Network, reference_frame: Any) -> None:
    """Where they are marginalised, making the map from their cube raises all that is wrong with them."""
    any_ranking = list(range(len(network.names)))
    try:
        Extrinsic(split, network, split.model, reference_frame, any_ranking)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"The reference frame or the detector of {split.time} is not known: {error}") from error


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


def time_range(split: ParameterSplit) -> tuple[float, float]:
    """The first and last GPS time of the prior, but for its far tails."""
    times = split.draws[split.time] if split.unsupported else quantiles(split.priors[split.time], _TAILS)
    return float(np.min(times)), float(np.max(times))


def _trigger_time(split: ParameterSplit) -> float:
    """The median of the prior of the time, in GPS seconds."""
    if split.unsupported:
        return float(np.median(split.draws[split.time]))
    return median(split.priors[split.time])
