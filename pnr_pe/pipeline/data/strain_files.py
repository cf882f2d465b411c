"""One detector's strain in a GWF, HDF5 or text file. The content tells the format."""

import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import lalframe
import numpy as np
from gwpy.io.gwf import get_channel_names
from gwpy.timeseries import TimeSeries
from gwpy.utils.lal import find_typed_function

from ...errors import InputError
from ...reading.limits import STRAIN_BYTES, check_size
from ...reading.tables import read_table
from . import channels, flags
from .flags import Flag

_TIME_ROUNDING = 0.25  # of a sample: what printing a GPS time to few decimals may do
# The attributes in which gwpy, GWOSC, PyCBC and others give a dataset's times.
_STARTS = ("x0", "Xstart", "start_time", "t0")
_SPACINGS = ("dx", "Xspacing", "delta_t", "dt")
_RATE = "sample_rate"
_GWOSC_STRAIN = "strain/Strain"
_GWOSC_MASKS = {
    "INJMASK": ("quality/injections/Injmask", "quality/injections/InjShortnames"),
    "DQMASK": ("quality/simple/DQmask", "quality/simple/DQShortnames"),
}


@dataclass(frozen=True)
class StrainFile:
    """What a file holds of one detector."""

    stretches: list[TimeSeries]  # each evenly sampled, with no sample missing
    flags: list[Flag] = field(default_factory=list)
    release: str = ""  # of GWOSC, if pnr-pe fetched the strain

    @property
    def span(self) -> tuple[float, float]:
        """The GPS times of the start and the end, with any gaps between."""
        spans = [series.span for series in self.stretches]
        return float(min(span[0] for span in spans)), float(max(span[1] for span in spans))

    @property
    def names(self) -> list[str]:
        """What the file calls the strain."""
        series = self.stretches[0]
        return [str(name) for name in (series.name, series.channel) if name is not None]


def read(path: Path, channel: str) -> StrainFile:
    """All of the strain of `channel`, such as H1:STRAIN. In H1:ANY, the file says which channel that is."""
    check_size(path, STRAIN_BYTES)
    try:
        with path.open("rb") as stream:
            is_frame = stream.read(4) == b"IGWD"
        if is_frame:
            return _read_frames(path, channel)
        if h5py.is_hdf5(path):
            return _read_hdf5(path, channel)
        if path.suffix in (".gwf", ".hdf5", ".h5", ".hdf"):
            raise ValueError(f"it does not begin as a {path.suffix} file does")
        return StrainFile(_read_text(path, channel))
    except InputError:
        raise
    except Exception as error:  # each of gwpy's back ends has its own errors
        raise InputError(f"{path} cannot be read as strain: {error}. It may be damaged or cut short.") from error


def write(content: StrainFile, path: Path) -> None:
    """Save one stretch as gwpy does. The rest goes in the file's attributes, so gwpy still finds one dataset."""
    (series,) = content.stretches
    with h5py.File(path, "w") as file:
        series.write(file, format="hdf5")
        file.attrs["gwosc_release"] = content.release
        file.attrs["gwosc_flags"] = np.array([flag.name for flag in content.flags], "S")
        file.attrs["gwosc_flag_spans"] = np.array([(flag.start, flag.end) for flag in content.flags])


def _masks(names: list[str], channel: str) -> Iterator[tuple[str, str]]:
    """The name and kind of each of the detector's masks among some channels, such as H1:GWOSC-4KHZ_R1_DQMASK."""
    detector = channel.partition(":")[0]
    kinds = "|".join(flags.BITS)
    for name in names:
        if match := re.search(rf"\b{detector}:.*({kinds})$", name):
            yield name, match[1]


# Frames


def _read_frames(path: Path, channel: str) -> StrainFile:
    names = get_channel_names(path)
    stretches = _frame_stretches(path, channels.choose(names, channel, path))
    found: list[Flag] = []
    for name, kind in _masks(names, channel):
        for mask in _frame_stretches(path, name):
            found += flags.from_mask(mask, kind)
    return StrainFile(stretches, found)


def _frame_stretches(path: Path, name: str) -> list[TimeSeries]:
    """Frame by frame, since gwpy cannot read across a missing one."""
    stretches: list[list[Any]] = []
    for piece in _frame_pieces(path, name):
        if stretches and _follows(stretches[-1][-1], piece):
            stretches[-1].append(piece)
        else:
            stretches.append([piece])
    series = []
    for pieces in stretches:
        samples = np.concatenate([piece.data.data for piece in pieces])
        series.append(TimeSeries(samples, t0=pieces[0].epoch, dt=pieces[0].deltaT, name=name))
    return series


def _frame_pieces(path: Path, name: str) -> Iterator[Any]:
    """LAL's time series of a channel, from each frame that has it."""
    file = lalframe.FrFileOpenURL(str(path.absolute()))
    for number in range(lalframe.FrFileQueryNFrame(file)):
        try:
            sample_type = lalframe.FrFileQueryChanType(file, name, number)
        except RuntimeError as error:
            if "Wrong name" in str(error):  # this frame lacks the channel
                continue
            raise
        read_frame = find_typed_function(sample_type, "FrFileRead", "TimeSeries", module=lalframe)
        yield read_frame(file, name, number)


def _follows(earlier: Any, later: Any) -> bool:
    """Whether one of LAL's time series goes on where another ends."""
    end = earlier.epoch + earlier.data.length * earlier.deltaT
    return later.deltaT == earlier.deltaT and abs(float(later.epoch - end)) <= later.deltaT / 2


# HDF5


def _read_hdf5(path: Path, channel: str) -> StrainFile:
    detector = channel.partition(":")[0]
    with h5py.File(path) as file:
        found = _saved_flags(file)
        if _GWOSC_STRAIN in file and "meta/Detector" in file:
            stretches = [TimeSeries.read(file, format="hdf5.gwosc")]
        else:
            datasets = _time_series(file, path)
            names = list(datasets)
            chosen = names[0] if len(names) == 1 else channels.choose(names, channel, path)
            channels.check_detector(chosen, detector, path)
            stretches = [_series(dataset) for dataset in datasets[chosen]]
            for name, kind in _masks(names, channel):
                found += flags.from_mask(_series(datasets[name][0]), kind)
        found += _gwosc_flags(file, stretches[0].t0.value)
        content = StrainFile(stretches, found, str(file.attrs.get("gwosc_release", "")))
    series_name = str(stretches[0].name)
    if ":" in series_name:
        channels.check_detector(series_name, detector, path)
    return content


def _time_series(file: h5py.File, path: Path) -> dict[str, list[h5py.Dataset]]:
    """The datasets that have times, by name. Those named as H1/1238166018 are the stretches of their group."""
    datasets: list[h5py.Dataset] = []
    file.visititems(lambda _, item: datasets.append(item) if isinstance(item, h5py.Dataset) else None)
    timed: dict[str, list[h5py.Dataset]] = {}
    for dataset in datasets:
        if dataset.ndim == 1 and ("xindex" in dataset.attrs or _times(dataset)):
            name = re.sub(r"/\d{9,10}(\.\d*)?$", "", dataset.name).lstrip("/")
            timed.setdefault(name, []).append(dataset)
    if not timed:
        listed = ", ".join(f"'{dataset.name[1:]}'" for dataset in datasets[:4]) or "the file"
        raise InputError(
            f"{path}: {listed} has no start time and spacing. Write the strain with gwpy's TimeSeries, or as a "
            "one-dimensional dataset with the attributes x0 (GPS) and dx (in s)."
        )
    return timed


def _times(dataset: h5py.Dataset) -> tuple[float, float] | None:
    """The start and the spacing, from the attributes of a dataset, its group or its file."""
    attributes: Mapping[str, Any] = ChainMap(dataset.attrs, dataset.parent.attrs, dataset.file.attrs)
    starts = [attributes[key] for key in _STARTS if key in attributes]
    spacings = [attributes[key] for key in _SPACINGS if key in attributes]
    if not spacings and _RATE in attributes:
        spacings = [1 / float(attributes[_RATE])]
    return (float(starts[0]), float(spacings[0])) if starts and spacings else None


def _series(dataset: h5py.Dataset) -> TimeSeries:
    times = _times(dataset)
    if times is None or "xunit" in dataset.attrs:  # gwpy wrote it
        series = TimeSeries.read(dataset.file, format="hdf5", path=dataset.name)
    else:
        labels = {key: _text(dataset.attrs[key]) for key in ("name", "channel") if key in dataset.attrs}
        series = TimeSeries(dataset[()], t0=times[0], dt=times[1], **labels)
    if ":" in dataset.name:
        series.name = dataset.name[1:]
    return series


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _gwosc_flags(file: h5py.File, start: float) -> Iterator[Flag]:
    """A mask that does not give its times has a value for each second from `start`."""
    for kind, (values, names) in _GWOSC_MASKS.items():
        if values in file:
            first, spacing = _times(file[values]) or (start, 1.0)
            mask = TimeSeries(file[values][()], t0=first, dt=spacing)
            yield from flags.from_mask(mask, kind, [_text(name) for name in file.get(names, ())])


def _saved_flags(file: h5py.File) -> list[Flag]:
    rows = zip(file.attrs.get("gwosc_flags", ()), file.attrs.get("gwosc_flag_spans", ()), strict=True)
    return [Flag(_text(name), float(start), float(end)) for name, (start, end) in rows]


# Text


def _read_text(path: Path, channel: str) -> list[TimeSeries]:
    heading, values, _ = read_table(path)
    header = " ".join(heading)
    start = re.search(r"starting GPS (\d+)", header)
    rate = re.search(r"(\d+) samples per second", header)
    if values.shape[1] == 1 and start and rate:  # as GWOSC writes it
        if site := re.search(r"for (?:\S+ )?([HLVKG]\d)\b", header):
            channels.check_detector(site[1], channel.partition(":")[0], path)
        return [TimeSeries(values[:, 0], t0=int(start[1]), sample_rate=int(rate[1]))]
    if values.shape[1] != 2 or len(values) < 2:
        raise InputError(f"{path} needs two columns, GPS time and strain, or one column under GWOSC's header.")
    return _split_at_gaps(values, path)


def _split_at_gaps(rows: np.ndarray, path: Path) -> list[TimeSeries]:
    """Rows of time and strain, as stretches. The times may be rounded, so all are counted from the first."""
    times = rows[:, 0]
    steps = np.diff(times)
    usual = np.median(steps)
    rises = steps > (1 - 2 * _TIME_ROUNDING) * usual
    if not rises.all():
        last_good = times[np.argmin(rises)]
        raise InputError(f"The times in the first column of {path} do not rise evenly after GPS {last_good:.4f}.")
    is_gap = steps >= (1 + 2 * _TIME_ROUNDING) * usual
    rate = round(1 / steps[~is_gap].mean())
    stretches = []
    for part in np.split(rows, np.flatnonzero(is_gap) + 1):
        own_times, samples = part.T
        skipped = round((own_times[0] - times[0]) * rate)
        drift = (own_times - times[0]) * rate - skipped - np.arange(len(part))  # in samples
        if np.abs(drift).max() > 2 * _TIME_ROUNDING:
            raise InputError(f"The times in {path} are not those of a whole number of samples a second.")
        start = times[0] + skipped / rate
        if abs(drift.mean()) > _TIME_ROUNDING and skipped:  # the samples after this gap lie on another grid
            start = own_times[0]
        stretches.append(TimeSeries(samples, t0=start, sample_rate=rate))
    return stretches
