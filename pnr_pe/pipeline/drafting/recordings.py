"""The unbroken strain of one detector round a given time."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gwpy.timeseries import TimeSeries

from ...checks.inputs import check_samples, zero_runs
from ...errors import InputError
from ..config.settings import ANY_CHANNEL
from ..data import strain, strain_files
from ..data.flags import Flag
from ..data.strain_files import StrainFile

REACH = 128  # s on each side of the given time that are kept. Noise drifts over longer times
LEAST_BEFORE = 1.5  # s that are needed before it
LEAST_AFTER = 1.0  # s
LOWEST_RATE = 256  # Hz


class Recording(NamedTuple):
    """One detector's strain, and where it is from."""

    name: str
    series: TimeSeries  # with no gap
    channel: str  # without the detector's name
    files: dict[Path, tuple[float, float]]  # with their GPS spans. Strain from GWOSC has none
    flags: Sequence[Flag] = ()
    release: str = ""  # of GWOSC

    @property
    def rate(self) -> int:
        return round(self.series.sample_rate.value)

    @property
    def span(self) -> tuple[float, float]:
        return float(self.series.span[0]), float(self.series.span[1])


def read(name: str, files: Sequence[Path], channel: str, time: float) -> Recording:
    """From files in any order, of which some may hold other times."""
    spans = {}
    contents = []
    channels = set()
    for path in files:
        content = _read_file(path, f"{name}:{channel}")
        spans[path] = content.span
        channels.add(next(iter(content.names), ""))
        contents.append(strain.near(content, time - REACH, time + REACH))
    what = f"{name}'s strain in {strain.name_files(files)}"
    if not any(start <= time < end for start, end in spans.values()):
        first = min(start for start, _ in spans.values())
        last = max(end for _, end in spans.values())
        raise InputError(f"{what} runs from GPS {first:.3f} to {last:.3f}, and does not hold {time}. Check the time.")
    own = re.fullmatch(rf"{name}:([A-Za-z][\w-]*)", " ".join(channels))  # if all the files agree
    if channel == ANY_CHANNEL and own:
        channel = own[1]  # so that the ini says what was read
    return of_contents(name, contents, time, what)._replace(channel=channel, files=spans)


def _read_file(path: Path, channel: str) -> StrainFile:
    """With errors that name the command's flags in place of an ini's keys."""
    try:
        return strain_files.read(path, channel)
    except InputError as error:
        message = str(error).replace("in channel-dict", "with --channel").replace("data-dict", "--data")
        raise InputError(message) from error


def of_contents(name: str, contents: Sequence[StrainFile], time: float, what: str) -> Recording:
    """From what some files hold of the strain `what`."""
    stretch = _holding(strain.joined(contents, what), time, what)
    series = _unbroken(stretch, time, what)
    flags = [flag for content in contents for flag in content.flags]
    release = next((content.release for content in contents if content.release), "")
    return Recording(name, series, "STRAIN", {}, flags, release)


def _holding(stretches: Iterable[TimeSeries], time: float, what: str) -> TimeSeries:
    for series in stretches:
        if series.span[0] <= time < series.span[1]:
            return series
    raise InputError(f"{what} has a gap at GPS {time}. Check the time, or leave the detector out.")


def _unbroken(series: TimeSeries, time: float, what: str) -> TimeSeries:
    """The part of the strain `what` round GPS `time` that has no NaN and no run of zeros."""
    rate = series.sample_rate.value
    if rate < LOWEST_RATE or abs(rate - round(rate)) > 1e-6:
        raise InputError(f"{what} has {rate:g} samples a second. A whole number is needed, of {LOWEST_RATE} or more.")
    start = series.t0.value
    broken = _broken_samples(series.value, rate)
    here = (time - start) * rate
    first = broken[broken < here].max(initial=-1) + 1
    end = broken[broken >= here].min(initial=len(series))

    if here - first < LEAST_BEFORE * rate or end - here < LEAST_AFTER * rate:
        too_near = broken[(here - LEAST_BEFORE * rate <= broken) & (broken < here + LEAST_AFTER * rate)]
        if too_near.size:
            fault = f"has a gap (NaN or zeros) at GPS {start + too_near[0] / rate:.3f}"
        else:
            fault = f"is unbroken from GPS {start:.3f} to {series.span[1]:.3f}"
        raise InputError(
            f"{what} {fault}, but {LEAST_BEFORE:g} s are needed before {time}, and {LEAST_AFTER:g} s after. Check the "
            "time, or leave the detector out."
        )
    kept = series[first:end].astype(float)
    check_samples(kept.value, kept.t0.value, rate, what)
    return kept


def _broken_samples(values: np.ndarray, rate: float) -> np.ndarray:
    """The indices of NaN, and of runs of zeros."""
    is_broken = ~np.isfinite(values)
    for first, end in zero_runs(values, rate):
        is_broken[first:end] = True
    return np.flatnonzero(is_broken)
