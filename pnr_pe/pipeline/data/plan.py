"""The analyses that an ini asks for: one for each injection, noise realisation or GPS time."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import pandas as pd
from bilby_pipe.input import Input
from bilby_pipe.utils import BilbyPipeError

from ...errors import InputError
from ..config.settings import LATEST_TIME, is_simulated
from . import injections


@dataclass(frozen=True)
class Task:
    """One analysis. Its number is its row among the injections, and is added to the ini's seeds."""

    number: int
    trigger_time: float
    injection: dict[str, Any] | None


@dataclass(frozen=True)
class Plan:
    numbers: list[int]
    trigger_times: list[float]  # by number
    injections: pd.DataFrame | None  # by number

    def task(self, number: int) -> Task:
        if not 0 <= number < len(self.trigger_times):
            raise InputError(f"There is no injection {number}: they run from 0 to {len(self.trigger_times) - 1}.")
        injection = None if self.injections is None else self.injections.iloc[number].to_dict()
        return Task(number, self.trigger_times[number], injection)


def make_plan(args: Namespace) -> Plan:
    """The plan for checked settings, whose generation-seed is set."""
    gps_triggers = _gps_triggers(args)
    table = injections.given(args)
    if table is None and args.injection:
        table = injections.draw(args, len(gps_triggers or []) or args.n_simulation or 1, gps_triggers)
    count = len(table) if table is not None else len(gps_triggers or []) or args.n_simulation or 1
    numbers = chosen_numbers(args) or list(range(count))
    if not 0 <= min(numbers) <= max(numbers) < count:
        raise InputError(f"injection-numbers must lie between 0 and {count - 1}, as there are {count}.")
    if args.n_simulation not in (0, count, len(numbers)):
        raise InputError(f"n-simulation = {args.n_simulation}, but the ini lists {count}. Make them agree.")
    if gps_triggers is not None:
        if len(gps_triggers) != count:
            raise InputError(f"There are {count} injections but {len(gps_triggers)} GPS times. Give one time for each.")
        return Plan(numbers, gps_triggers, table)
    if not is_simulated(args) and args.trigger_time is None:
        raise InputError("trigger-time must be set, to a GPS time or an event's name.")
    if not is_simulated(args) and len(numbers) > 1:
        raise InputError(
            f"All {len(numbers)} analyses would share one stretch of strain. In place of trigger-time give gps-file or "
            "gps-tuple, with a segment for each, or choose one with injection-numbers."
        )
    times = [float(args.trigger_time or 0)] * count if table is None else trigger_times(args, table)
    return Plan(numbers, times, table)


def trigger_times(args: Namespace, table: pd.DataFrame) -> list[float]:
    """The ini's, for each injection. Simulated noise with none is put round GPS 0, or round a row's distant time."""
    trigger = float(args.trigger_time or 0)
    if trigger or not is_simulated(args) or "geocent_time" not in table:
        return [trigger] * len(table)
    reach = max(args.duration, args.deltaT)
    return [time if reach < abs(time) < LATEST_TIME else 0.0 for time in table["geocent_time"].tolist()]


def chosen_numbers(args: Namespace) -> list[int] | None:
    """The rows that injection-numbers picks, in order."""
    reader = Input.__new__(Input)
    try:
        reader.injection_numbers = args.injection_numbers
    except (BilbyPipeError, TypeError, ValueError) as error:
        raise InputError(f"injection-numbers = {args.injection_numbers} must be like [0, 3, 10:20].") from error
    return sorted(reader.injection_numbers) if reader.injection_numbers else None


def _gps_triggers(args: Namespace) -> list[float] | None:
    if args.gps_tuple is None and args.gps_file is None:
        return None
    key = "gps-file" if args.gps_tuple is None else "gps-tuple"
    if args.trigger_time is not None or is_simulated(args):
        raise InputError(f"{key} is ignored by bilby_pipe where trigger-time is set or noise is simulated. Keep one.")
    try:
        starts = Input.read_gps_file(args.gps_file) if args.gps_tuple is None else Input.parse_gps_tuple(args.gps_tuple)
    except (BilbyPipeError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"{key} cannot be read as the segments' GPS start times: {error}") from error
    if len(starts) == 0:
        raise InputError(f"{key} holds no GPS times.")
    return [float(start + args.duration - args.post_trigger_duration) for start in starts]
