"""How long signals last, and whether a segment of data holds them."""

import numpy as np
import pandas as pd
from bilby.gw.utils import calculate_time_to_merger

from ..diagnostics import Diagnostic, warning
from ..numerics.arrays import Array
from .transform import Columns

_TIMED_DRAWS = 2_000
_TOO_LONG_SHARE = 0.05  # of a posterior: enough to move a 90% interval


def durations(draws: Columns, frequency: float) -> Array:
    """How long some binaries take to merge, without spin.

    Parameters
    ----------
    draws
        Columns of `mass_1` and `mass_2`, in solar masses in the detector frame. Only the first 2,000 rows are timed.
    frequency
        From which they are timed, in Hz.

    Returns
    -------
    Array
        Seconds.
    """
    masses = zip(draws["mass_1"][:_TIMED_DRAWS], draws["mass_2"][:_TIMED_DRAWS], strict=True)
    return np.array([calculate_time_to_merger(frequency, *pair, safety=1) for pair in masses])


def check_lengths(lengths: Array, frequency: float, duration: float, before: float, what: str) -> list[Diagnostic]:
    """A warning if any signal begins before the data do.

    Parameters
    ----------
    lengths
        The signals' `durations` from `frequency`, which is in Hz.
    duration, before
        The seconds of data in all, and before the trigger.
    what
        What the message calls one of the signals.
    """
    share = np.mean(lengths > before)
    if share == 0:
        return []
    needed = 2 ** np.ceil(np.log2(lengths.max() + duration - before))
    text = (
        f"Signals outlast the segment: {what} lasts up to {lengths.max():.1f} s from {frequency:g} Hz, but duration = "
        f"{duration:g} s holds {before:.4g} s before the trigger ({max(share, 0.01):.0%} are longer)."
    )
    advice = f"Set duration = {needed:g}, or raise minimum-frequency or the lowest mass."
    return [warning("long-signals", text, advice)]


def check_posterior_length(posterior: pd.DataFrame, frequency: float, before: float) -> list[Diagnostic]:
    """A warning if, in much of a posterior, the signal begins before the data do.

    Parameters
    ----------
    posterior
        Equal-weight samples with `mass_1` and `mass_2`.
    frequency
        The lowest that is analysed, in Hz.
    before
        The seconds of data before the trigger.
    """
    shuffled = posterior[["mass_1", "mass_2"]].sample(frac=1, random_state=0)
    lengths = durations({name: shuffled[name].to_numpy() for name in shuffled}, frequency)
    share = np.mean(lengths > before)
    if share < _TOO_LONG_SHARE:
        return []
    text = (
        f"In {share:.0%} of the posterior the signal outlasts the {before:.4g} s of data before the trigger, which "
        "can bias it."
    )
    return [warning("long-posterior", text, "Run again with a longer duration.")]
