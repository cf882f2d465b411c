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
from ..likelihood.calibration import check_calibration
from ..likelihood.extrinsic import Extrinsic
from ..likelihood.network import Network
from ..likelihood.response_curves import allow_shared_index
from ..parameters.durations import check_lengths, check_posterior_length, durations
from ..parameters.ranges import check_limits
from ..parameters.roles import Roles, quantiles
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


def check_inputs(interferometers: Sequence[Any], roles: Roles, reference_frame: Any, checks: bool) -> list[Diagnostic]:
    """Refuse data and a prior that do not go together, and return warnings and notes.

    With `checks`, also judge the strain, the noise curves, the prior's limits and the length of its signals, as the
    data generation of an ini does.
    """
    check_detectors(interferometers)
    check_priors(roles.given, roles)
    trigger = _trigger_time(roles)
    remarks = check_data(interferometers, trigger) if checks else []
    network = Network(interferometers, roles.model)
    roles.model.check_prior(roles.draws)
    _check_calibration_is_modelled(interferometers, roles)
    check_calibration(interferometers, roles)
    if not roles.unsupported:
        try:
            Extrinsic(roles, network, roles.model, reference_frame, list(range(len(network.names))))
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"The reference frame or the detector of {roles.time} is not known: {error}") from error
    elif np.any(abs(roles.draws[roles.time] - network.start_time - network.duration / 2) > network.duration / 2):
        ends = f"{network.start_time} to {network.start_time + network.duration}"
        raise InputError(f"The prior of {roles.time} is not within the data, {ends}.")
    if checks:
        check_limits(roles.priors, "The prior")
        frequency, before = network.frequencies[0], trigger - network.start_time
        lengths = durations(roles.draws, frequency)
        remarks += check_lengths(lengths, frequency, network.duration, before, "a signal of the prior")
    return remarks


def _check_calibration_is_modelled(interferometers: Sequence[Any], roles: Roles) -> None:
    for ifo in interferometers:
        keys = [key for key in roles.free(roles.calibration) if ifo.name in key.split("_")]
        if keys and (ifo.calibration_model is None or type(ifo.calibration_model) is Recalibrate):
            raise InputError(
                f"The prior has recalib_* entries, such as {keys[0]}, but the calibration model of {ifo.name} is not "
                "set. Set calibration-model in the ini (in Python, the detector's calibration_model), or remove them."
            )


def check_posterior(posterior: pd.DataFrame, network: Network, roles: Roles) -> list[Diagnostic]:
    """A warning if the measured signal begins before the data does."""
    return check_posterior_length(posterior, network.frequencies[0], _trigger_time(roles) - network.start_time)


def _trigger_time(roles: Roles) -> float:
    """The median of the prior of the time, in GPS seconds."""
    if roles.unsupported:
        return float(np.median(roles.draws[roles.time]))
    return float(quantiles(roles.priors[roles.time], np.array([0.5]))[0])
