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
    """One analysis of an ini.

    Attributes
    ----------
    number
        Its row among the injections, from 0. It is added to the ini's seeds.
    trigger_time
        In GPS seconds.
    injection
        The signal to add, if any, in bilby's parameters.
    """

    number: int
    trigger_time: float
    injection: dict[str, Any] | None


@dataclass(frozen=True)
class Plan:
    """All the analyses of an ini.

    Attributes
    ----------
    numbers
        Those that injection-numbers picks, or else all.
    trigger_times
        The GPS time of every analysis, picked or not, by its number.
    injections
        The signals, likewise a row for each number.
    """

    numbers: list[int]
    trigger_times: list[float]
    injections: pd.DataFrame | None

    def task(self, number: int) -> Task:
        """The analysis of this number, which need not be among `numbers`."""
        if not 0 <= number < len(self.trigger_times):
            raise InputError(f"There is no injection {number}: they run from 0 to {len(self.trigger_times) - 1}.")
        injection = None if self.injections is None else self.injections.iloc[number].to_dict()
        return Task(number, self.trigger_times[number], injection)


def make_plan(args: Namespace) -> Plan:
    """List an ini's analyses, and read or draw their injections.

    Parameters
    ----------
    args
        Checked settings, whose generation-seed is set.

    Raises
    ------
    InputError
        If the injections cannot be read, or the settings disagree on how many analyses there are.
    """
    gps_triggers = _gps_triggers(args)
    count = len(gps_triggers) if gps_triggers else args.n_simulation or 1
    table = injections.given(args)
    if table is not None:
        count = len(table)
    elif args.injection:
        table = injections.draw(args, count, gps_triggers)

    numbers = _chosen_numbers(args) or list(range(count))
    if min(numbers) < 0 or max(numbers) >= count:
        raise InputError(f"injection-numbers must lie between 0 and {count - 1}, as there are {count}.")
    if args.n_simulation not in (0, count, len(numbers)):
        raise InputError(f"n-simulation = {args.n_simulation}, but the ini lists {count}. Make them agree.")

    if gps_triggers:
        if len(gps_triggers) != count:
            raise InputError(f"There are {count} injections but {len(gps_triggers)} GPS times. Give one time for each.")
        return Plan(numbers, gps_triggers, table)
    if not is_simulated(args):
        _check_one_trigger(args, numbers)
    if table is None:
        return Plan(numbers, [float(args.trigger_time or 0)] * count, None)
    return Plan(numbers, _trigger_times(args, table), table)


def task_of_job(args: Namespace) -> Task:
    """That of one of bilby_pipe's jobs. It counts them from 0, whichever rows injection-numbers picks."""
    numbers = _chosen_numbers(args)
    number = numbers[args.idx] if numbers else args.idx
    table = injections.given(args)
    if table is None:
        return Task(number, float(args.trigger_time), None)
    return Task(number, _trigger_times(args, table)[number], table.iloc[number].to_dict())


def _check_one_trigger(args: Namespace, numbers: list[int]) -> None:
    if args.trigger_time is None:
        raise InputError("trigger-time must be set, to a GPS time or an event's name.")
    if len(numbers) > 1:
        raise InputError(
            f"All {len(numbers)} analyses would share one stretch of strain. In place of trigger-time give gps-file or "
            "gps-tuple, with a segment for each, or choose one with injection-numbers."
        )


def _trigger_times(args: Namespace, table: pd.DataFrame) -> list[float]:
    """The ini's, for each injection. Simulated noise with none is put round GPS 0, or round a row's distant time."""
    trigger = float(args.trigger_time or 0)
    if trigger or not is_simulated(args) or "geocent_time" not in table:
        return [trigger] * len(table)
    reach = max(args.duration, args.deltaT)
    return [time if reach < abs(time) < LATEST_TIME else 0.0 for time in table["geocent_time"].tolist()]


def _chosen_numbers(args: Namespace) -> list[int]:
    """The rows that injection-numbers picks, in order. There are none if it is not set."""
    stock = Input(None, None, print_msg=False)
    try:
        stock.injection_numbers = args.injection_numbers  # the setter parses it
    except (BilbyPipeError, TypeError, ValueError) as error:
        raise InputError(f"injection-numbers = {args.injection_numbers} must be like [0, 3, 10:20].") from error
    return sorted(stock.injection_numbers or ())


def _gps_triggers(args: Namespace) -> list[float] | None:
    """The trigger of each segment that gps-file or gps-tuple lists. None if neither is set."""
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
