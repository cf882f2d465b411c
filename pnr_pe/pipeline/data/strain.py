"""A span of strain out of one detector's files, and the refusal of one that cannot be analysed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gwpy.timeseries import TimeSeries

from ...checks.inputs import check_samples
from ...diagnostics import Diagnostic
from ...errors import InputError
from . import channels, strain_files
from .flags import Flag
from .strain_files import StrainFile


@dataclass(frozen=True)
class Strain:
    """The samples that were asked for, and what their files say of them."""

    series: TimeSeries
    flags: list[Flag]
    releases: list[str]  # of GWOSC
    notes: list[Diagnostic]


def read(files: list[Path], channel: str, start: float, end: float) -> Strain:
    """The strain of `channel`, such as H1:STRAIN, from GPS `start` to `end`."""
    notes: list[Diagnostic] = []

    def contents() -> Iterator[StrainFile]:
        for path in files:
            content = strain_files.read(path, channel)
            notes.extend(channels.check_name(content.names, channel, path))
            yield content

    found = cut(contents(), start, end, f"The strain in {name_files(files)}")
    return replace(found, notes=notes[:1])


def name_files(files: Sequence[Path]) -> str:
    """As in "H1.gwf and 2 more"."""
    return f"{files[0]} and {len(files) - 1} more" if len(files) > 1 else str(files[0])


def cut(contents: Iterable[StrainFile], start: float, end: float, what: str) -> Strain:
    """The strain `what` from GPS `start` to `end`. The files are taken one at a time, since each may be large."""
    spans = []
    used = []
    for content in contents:
        spans.append(content.span)
        part = near(content, start, end)
        if part.stretches:
            used.append(part)
    for series in joined(used, what):
        samples = _samples(series, start, end)
        if samples is not None:
            flags = [flag for part in used for flag in part.flags]
            releases = [part.release for part in used if part.release]
            return Strain(samples.astype(float), flags, releases, [])
    first = min(span[0] for span in spans)
    last = max(span[1] for span in spans)
    if start < first or last < end:
        raise InputError(
            f"{what} runs from GPS {first:.4f} to {last:.4f}, but {start:.4f} to {end:.4f} is needed, which is "
            "outside the data. Check trigger-time and duration; with no psd-dict, psd-length too."
        )
    raise InputError(f"{what} has a gap between GPS {start:.3f} and {end:.3f}, which are needed.")


def near(content: StrainFile, start: float, end: float) -> StrainFile:
    """A copy of the strain from GPS `start` to `end`, with up to a second more on each side."""
    pieces = []
    for series in content.stretches:
        first, last = series.span
        if first < end and start < last:
            # Whole seconds from the stretch's start, so that no rounding enters the time of the first sample.
            rate = round(series.sample_rate.value)
            skipped = max(0, int(start - first))
            reach = int(end - first) + 1
            pieces.append(series[skipped * rate : reach * rate].copy())
    return replace(content, stretches=pieces)


def joined(contents: Iterable[StrainFile], what: str) -> list[TimeSeries]:
    """The stretches of some files in order, with those that touch made one."""
    pieces = sorted((series for content in contents for series in content.stretches), key=lambda series: series.span)
    stretches = pieces[:1]
    for piece in pieces[1:]:
        if piece.span[0] - stretches[-1].span[1] > piece.dt.value / 2:
            stretches.append(piece)
            continue
        try:
            stretches[-1] = stretches[-1].append(piece, inplace=False, gap="raise")
        except ValueError as error:
            raise InputError(
                f"{what} has an overlap, or a change of sample rate, at GPS {piece.span[0]:.3f}. Give each time once."
            ) from error
    return stretches


def _samples(series: TimeSeries, start: float, end: float) -> TimeSeries | None:
    """None unless the series holds them all.

    A file that was cut to these very times begins and ends on samples, so it may miss either by a part of one.
    """
    first, last = series.span
    if first <= start and end <= last:
        return series.crop(start, end)
    count = round((end - start) * series.sample_rate.value)
    if len(series) < count or max(first - start, end - last) >= series.dt.value:
        return None
    return series[:count] if start < first else series[len(series) - count :]


def check(series: TimeSeries, what: str, sampling_frequency: float) -> None:
    """Refuse a series that has NaN, too few samples a second or values that are not strain."""
    rate = series.sample_rate.value
    check_samples(series.value, series.t0.value, rate, what)
    if rate < sampling_frequency:
        raise InputError(
            f"{what} has {rate:g} samples a second, fewer than sampling-frequency = {sampling_frequency:g}."
        )
