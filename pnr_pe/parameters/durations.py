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
    """Seconds from `frequency` in Hz to merger, without spin, for the first of the draws of `mass_1` and `mass_2`."""
    masses = zip(draws["mass_1"][:_TIMED_DRAWS], draws["mass_2"][:_TIMED_DRAWS], strict=True)
    return np.array([calculate_time_to_merger(frequency, *pair, safety=1) for pair in masses])


def check_lengths(lengths: Array, frequency: float, duration: float, before: float, what: str) -> list[Diagnostic]:
    """A warning if any of the signals `what` outlasts the `before` seconds that a segment holds before the trigger."""
    if not (share := np.mean(lengths > before)):
        return []
    needed = 2 ** np.ceil(np.log2(lengths.max() + duration - before))
    text = (
        f"Signals outlast the segment: {what} lasts up to {lengths.max():.1f} s from {frequency:g} Hz, but duration = "
        f"{duration:g} s holds {before:.4g} s before the trigger ({max(share, 0.01):.0%} are longer)."
    )
    return [warning("long-signals", text, f"Set duration = {needed:g}, or raise minimum-frequency or the lowest mass.")]


def check_posterior_length(posterior: pd.DataFrame, frequency: float, before: float) -> list[Diagnostic]:
    """A warning if, from `frequency` in Hz, much of a posterior outlasts the `before` seconds before the trigger."""
    masses = posterior[["mass_1", "mass_2"]].sample(frac=1, random_state=0)
    share = np.mean(durations({name: masses[name].to_numpy() for name in masses}, frequency) > before)
    if share < _TOO_LONG_SHARE:
        return []
    text = (
        f"In {share:.0%} of the posterior the signal outlasts the {before:.4g} s of data before the trigger, which "
        "can bias it."
    )
    return [warning("long-posterior", text, "Run again with a longer duration.")]
