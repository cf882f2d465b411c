"""Whether the times that a prior allows lie clear of the window that was put on the strain."""

from collections.abc import Sequence
from typing import Any

from ..errors import InputError

ROUNDING = 1e-3  # s


def check_taper(interferometers: Sequence[Any], times: tuple[float, float], name: str) -> None:
    """Refuse the prior of the parameter `name` if its first or last GPS time lies in a detector's taper.

    The likelihood does not taper the waveform, so it would take a tapered merger for another, weaker signal.
    """
    for ifo in interferometers:
        strain = ifo.strain_data
        if strain.window_factor == 1:  # strain that was given as a spectrum, or simulated, has no taper
            continue
        start = ifo.start_time + strain.roll_off
        end = ifo.start_time + ifo.duration - strain.roll_off
        if times[1] > end + ROUNDING:
            side = "last"
            reached = times[1]
            advice = f"Raise post-trigger-duration by {reached - end:.2g} s or more"
        elif times[0] < start - ROUNDING:
            side = "first"
            reached = times[0]
            advice = "Raise duration, or lower post-trigger-duration"
        else:
            continue
        raise InputError(
            f"The prior of {name} reaches GPS {reached:.2f}, into the taper over the {side} {strain.roll_off:g} s of "
            f"{ifo.name}'s segment, which would distort the signal. {advice}, or lower tukey-roll-off. In Python, move "
            "the segment or lower the strain's roll_off."
        )
