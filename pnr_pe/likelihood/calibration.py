"""bilby's calibration models, for many samples at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from bilby.gw.detector.calibration import CubicSpline

from ..errors import InputError
from ..numerics.arrays import Array, ComplexArray
from ..parameters.roles import Roles

# From columns of `recalib_*` parameters and some of their rows, to the factor on the strain, [row, frequency].
Calibration = Callable[[Mapping[str, Any], slice], ComplexArray]


def calibration_of(ifo: Any, frequencies: Array) -> Calibration | None:
    """A detector's calibration model at frequencies in Hz, or None where it has none."""
    model = ifo.calibration_model
    if not isinstance(model, CubicSpline):
        return None
    probe = CubicSpline("", model.minimum_frequency, model.maximum_frequency, model.n_points)
    flat = {f"{kind}_{n}": 0.0 for kind in ("amplitude", "phase") for n in range(model.n_points)}
    nodes = range(model.n_points)
    basis = np.real([probe.get_calibration_factor(frequencies, **flat | {f"amplitude_{n}": 1.0}) for n in nodes]) - 1

    def factor(parameters: Mapping[str, Any], rows: slice) -> ComplexArray:
        amplitude, phase = (
            np.transpose([parameters[f"recalib_{ifo.name}_{kind}_{n}"][rows] for n in nodes]) @ basis
            for kind in ("amplitude", "phase")
        )
        scale = (1 + amplitude) / (4 + phase**2)
        return scale * (4 - phase**2) + 4j * scale * phase

    return factor


def check_calibration(interferometers: Sequence[Any], roles: Roles) -> None:
    """Refuse a prior whose `recalib_*` parameters are not those of the detectors' calibration models."""
    for ifo in interferometers:
        model = ifo.calibration_model
        nodes = range(model.n_points if isinstance(model, CubicSpline) else 0)
        given = {key for key in roles.calibration if key.startswith(f"recalib_{ifo.name}_")}
        needed = {f"recalib_{ifo.name}_{kind}_{n}" for kind in ("amplitude", "phase") for n in nodes}
        if needed - given or roles.free(given - needed):
            key = min(needed - given or given - needed)
            raise InputError(f"The prior and the calibration model of {ifo.name} do not agree on '{key}'.")
