"""Spectral lines that the noise curve lacks, where they move the posterior."""

import numpy as np

from ..diagnostics import Diagnostic, unsound
from .fit import Fit
from .thresholds import THRESHOLDS
from .whiteness import LINE_POWER, line_excess


def check_lines(fit: Fit, detector: int) -> list[Diagnostic]:
    """Name the strongest of a detector's lines, if together they matter."""
    residual = fit.residual[detector]
    excess = line_excess(abs(residual) ** 2 / 2, fit.network.duration)
    shift = fit.spread(detector, np.where(excess > LINE_POWER, residual, 0))
    if shift < THRESHOLDS.line_shift:
        return []
    text = (
        f"{fit.network.names[detector]} has a line at {fit.network.frequencies[np.argmax(excess)]:.1f} Hz that its "
        f"noise curve lacks, and that moves the posterior by {shift:.1f} standard deviations."
    )
    return [unsound("line", text, "Use a curve that has the line, or notch it out.")]
