"""Reading strain files with gwpy, and refusing stretches that cannot be analysed."""

import re
from pathlib import Path

import h5py
import numpy as np
from gwpy.io.gwf import get_channel_names
from gwpy.timeseries import TimeSeries

from ...diagnostics import Diagnostic, note
from ...errors import InputError, suggestion
from ...inference.data_checks import check_samples
from ..config.limits import STRAIN_BYTES, check_size
from ..config.tables import read_table

# A detector's own channels are named as H1:GDS-CALIB_STRAIN is. Open data has one strain under several such names.
_OF_THE_DETECTOR = re.compile(r"[A-Z]\d:(?!LOSC|GWOSC)(\w+-|Hrec_)[\w-]+")
_TIME_ROUNDING = 0.25  # of a sample: what printing a GPS time to few decimals may do


def read(files: list[Path], channel: str, start: float, end: float) -> tuple[TimeSeries, list[Diagnostic]]:
    """The strain of `channel`, such as H1:STRAIN, from GPS `start` to `end`, and notes.

    Each file's content tells its format.
    """
    spans, pieces, notes = [], [], []
    for path in files:
        series = read_file(path, channel)
        notes += _check_channel(series, channel, path)
        spans.append(series.span)
        if series.span[0] < end and start < series.span[1]:
            # Whole seconds from the file's start, so that no rounding enters the time of the first sample.
            rate = round(series.sample_rate.value)
            skipped, reach = max(0, int(start - series.span[0])), int(end - series.span[0]) + 1
            pieces.append(series[skipped * rate : reach * rate].copy())
    names = str(files[0]) + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    if start < first or last < end:
        raise InputError(
            f"The strain in {names} runs from GPS {first:.3f} to {last:.3f}, but {start:.3f} to {end:.3f} is needed, "
            "which is outside the data. Check trigger-time and duration; with no psd-dict, psd-length too."
        )
    pieces.sort(key=lambda piece: piece.span[0])
    try:
        joined = pieces[0]
        for piece in pieces[1:]:
            joined = joined.append(piece, inplace=False, gap="raise")
        if start < joined.span[0] or joined.span[1] < end:
            raise ValueError
    except (ValueError, IndexError):
        raise InputError(
            f"The strain in {names} has a gap or an overlap between GPS {start:.3f} and {end:.3f}."
        ) from None
    return joined.crop(start, end).astype(float), notes[:1]


def read_file(path: Path, channel: str) -> TimeSeries:
    """All of the strain of `channel` in one file. In H1:ANY, the file says which channel that is."""
    check_size(path, STRAIN_BYTES)
    try:
        with path.open("rb") as stream:
            is_frame = stream.read(4) == b"IGWD"
        if is_frame:
            return TimeSeries.read(path, _choose(get_channel_names(path), channel, path), format="gwf")
        if h5py.is_hdf5(path):
            return _read_hdf5(path, channel)
        if path.suffix in (".gwf", ".hdf5", ".h5", ".hdf"):
            raise ValueError(f"it does not begin as a {path.suffix} file does")
        return _read_text(path, channel)
    except InputError:
        raise
    except Exception as error:  # each of gwpy's back ends has its own errors
        raise InputError(f"{path} cannot be read as strain: {error}. It may be damaged or cut short.") from error


def _read_hdf5(path: Path, channel: str) -> TimeSeries:
    with h5py.File(path) as file:
        if "strain/Strain" in file:
            series = TimeSeries.read(file, format="hdf5.gwosc")
        else:
            names: list[str] = []
            file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
            name = names[0] if len(names) == 1 else _choose(names, channel, path)
            if not {"x0", "dx"} <= file[name].attrs.keys() and "xindex" not in file[name].attrs:
                raise InputError(f"{path}: '{name}' has no start time and spacing. Write it with gwpy's TimeSeries.")
            series = TimeSeries.read(file, format="hdf5", path=name)
            series.name = name if ":" in name else series.name
    _check_detector(str(series.name), channel, path)
    return series


def _choose(names: list[str], channel: str, path: Path) -> str:
    """The named channel, or where none is named the file's one strain channel."""
    if channel in names:
        return channel
    strains = names if len(names) == 1 else [name for name in names if name.upper().endswith("STRAIN")]
    if len(strains) == 1:
        _check_detector(strains[0], channel, path)
        if channel.endswith(":ANY"):
            return strains[0]
    raise _no_channel(names, channel, path)


def _check_channel(series: TimeSeries, channel: str, path: Path) -> list[Diagnostic]:
    """bilby_pipe asks for a channel even with HDF5 or text, and ignores it, so it may be a mere placeholder."""
    names = [str(name) for name in (series.name, series.channel) if name is not None]
    if channel in names or channel.endswith(":ANY"):
        return []
    own = [name for name in names if _OF_THE_DETECTOR.fullmatch(name)]
    if not _OF_THE_DETECTOR.fullmatch(channel):
        if not own:
            return []
        return [note("channel", f"channel-dict names {channel}, but {path} holds only {own[0]}, which is read.")]
    if own := own or [name for name in names if "OSC-" in name]:
        raise _no_channel(own[:1], channel, path)
    text = f"{path} does not say which channel it holds. It is taken to be {channel}, as channel-dict says."
    return [note("channel", text)]


def _no_channel(names: list[str], channel: str, path: Path) -> InputError:
    return InputError(
        f"{path} has no channel {channel}; it has {', '.join(names[:8]) or 'none'}. "
        f"Name one in channel-dict.{suggestion(channel, names)}"
    )


def _check_detector(name: str, channel: str, path: Path) -> None:
    found, wanted = re.match(r"([HLVKG]\d):", name), channel.partition(":")[0]
    if found and found[1] != wanted:
        raise InputError(f"data-dict gives {path} for {wanted}, but it holds the strain of {found[1]}.")


def _read_text(path: Path, channel: str) -> TimeSeries:
    heading, values, _ = read_table(path)
    header = " ".join(heading)
    start, rate = re.search(r"starting GPS (\d+)", header), re.search(r"(\d+) samples per second", header)
    if values.shape[1] == 1 and start and rate:  # as GWOSC writes it
        if site := re.search(r"for (?:\S+ )?([HLVKG]\d)\b", header):
            _check_detector(f"{site[1]}:", channel, path)
        return TimeSeries(values[:, 0], t0=int(start[1]), sample_rate=int(rate[1]))
    if values.shape[1] != 2 or len(values) < 2:
        raise InputError(f"{path} needs two columns, GPS time and strain, or one column under GWOSC's header.")
    times, steps = values[:, 0], np.diff(values[:, 0])
    if (uneven := ~(np.abs(steps / np.median(steps) - 1) < 2 * _TIME_ROUNDING)).any():
        raise InputError(
            f"{path} has a gap, or times that are not evenly spaced, after GPS {times[:-1][uneven][0]:.4f}."
        )
    per_second = round((len(times) - 1) / (times[-1] - times[0]))
    if np.abs((times - times[0]) * per_second - np.arange(len(times))).max() > 2 * _TIME_ROUNDING:
        raise InputError(f"The times in {path} are not those of a whole number of samples a second.")
    return TimeSeries(values[:, 1], t0=times[0], sample_rate=per_second)


def check(series: TimeSeries, what: str, sampling_frequency: float) -> TimeSeries:
    """The series itself, unless it has NaN, too few samples a second or values that are not strain."""
    rate = series.sample_rate.value
    check_samples(series.value, series.t0.value, rate, what)
    if rate < sampling_frequency:
        raise InputError(
            f"{what} has {rate:g} samples a second, fewer than sampling-frequency = {sampling_frequency:g}."
        )
    return series
