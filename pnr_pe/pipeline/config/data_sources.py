"""Settling where an ini's data come from: its files, its channels and its trigger time."""

import re
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from gwosc.api import DEFAULT_URL

from ...errors import InputError
from . import open_events, paths
from .keys import dictionary
from .parsed import is_simulated, set_value, value_of

ANY_CHANNEL = "ANY"  # bilby_pipe wants a channel for each detector, even where the file has only one
LATEST_TIME = 2**31  # GPS, which LAL keeps in 32 bits


def locate_files(args: Namespace, folder: Path) -> None:
    """Replace the name of each file by its full path, for an ini that lies in `folder`."""
    for key in paths.FILE_KEYS:
        name = value_of(args, key)
        if name is not None:
            set_value(args, key, str(paths.single(key, paths.locate(key, name, folder))))
    if is_simulated(args) and args.data_dict is not None:
        raise InputError("data-dict names strain files, but gaussian-noise or zero-noise replaces them. Keep one.")
    for key in paths.DICT_KEYS:
        value = value_of(args, key)
        if value is not None:
            located = _files_by_detector(key, value, args.detectors, folder)
            set_value(args, key, paths.render(located) if located else None)


def _files_by_detector(key: str, value: str, detectors: list[str], folder: Path) -> dict[str, list[str]]:
    named = paths.parse(key, value)
    located = {}
    for detector in detectors:
        if key == "psd-dict" and detector not in named and not re.search(rf"\b{detector}\b", value):
            raise InputError(f"psd-dict has no {detector}. Give its file, or {detector}: None to do without one.")
        found = [path for name in named.get(detector, []) for path in _local_or_remote(key, name, folder)]
        if found:
            located[detector] = found if key == "data-dict" else [str(paths.single(key, found))]
    return located


def _local_or_remote(key: str, name: str, folder: Path) -> list[str]:
    if key == "data-dict" and "://" in name:  # a URL is left for HTCondor to deliver
        return [name]
    return [str(path) for path in paths.locate(key, name, folder)]


def choose_channels(args: Namespace) -> None:
    """Give each detector a channel, and refuse one that has no source of strain."""
    if is_simulated(args):
        return
    files = paths.parse("data-dict", args.data_dict)
    channels = dictionary("channel-dict", args.channel_dict)
    for detector in args.detectors:
        channel = str(channels.get(detector, ANY_CHANNEL)).removeprefix(f"{detector}:")
        if channel.upper() == "GWOSC":
            channel = ANY_CHANNEL if detector in files else "GWOSC"  # a named file is read, whatever the channel says
        elif detector not in files and (files or channel == ANY_CHANNEL):
            raise InputError(
                f"There is no strain for {detector}. Name its file in data-dict, or set channel-dict = "
                f"{{{detector}: GWOSC}} for open data, or simulate it with gaussian-noise = True."
            )
        channels[detector] = channel
    args.channel_dict = repr(channels)


def resolve_trigger_time(args: Namespace) -> None:
    """Check a GPS time, or put an event's time in place of its name."""
    value = args.trigger_time
    if value is None:
        return
    if value.startswith("GW"):
        _look_up_event(args, value)
        return
    with suppress(ValueError):
        if abs(float(value)) < LATEST_TIME:
            return
    raise InputError(f"trigger-time = {value} is neither a GPS time nor an event's name, such as GW150914.")


def _look_up_event(args: Namespace, name: str) -> None:
    """A version in the name also decides which strain is fetched."""
    keywords = dictionary("fetch-open-data-kwargs", args.fetch_open_data_kwargs)
    event = open_events.find_event(name, "give trigger-time as a GPS time", keywords.get("host", DEFAULT_URL))
    args.trigger_time = str(event.time)
    if not open_events.VERSIONED.fullmatch(name):
        return
    version = int(name.rpartition("-v")[2])
    dataset = str(keywords.get("dataset") or "")
    if keywords.get("version") not in (None, version) or not re.search(dataset, event.name):
        raise InputError(f"trigger-time = {name}, but fetch-open-data-kwargs asks for another release. Keep one.")
    args.fetch_open_data_kwargs = repr(keywords | {"dataset": event.name})
