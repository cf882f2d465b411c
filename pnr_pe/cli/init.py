"""Search the strain near a time, and write an ini and a prior that are ready to run."""

import argparse
import re
import shlex
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from . import status, terminal

if TYPE_CHECKING:
    from ..pipeline.drafting.choices import Choice

_SETTING_WIDTH = 40


def _of_detector(text: str) -> tuple[str, str]:
    """The detector and the rest, from text such as H1:strain.gwf."""
    match = re.fullmatch(r"\s*(\w+)[:=] *(.+)", text, re.DOTALL)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} must begin with its detector, as in H1:{text}")
    return match[1].upper(), match[2]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("event", metavar="TIME_OR_NAME", help="a GPS time, or an event's name such as GW150914")
    for flag, metavar, meaning in (
        ("--data", "H1:FILE", "strain as GWF, HDF5 or text. Repeat it for each detector and file (default: GWOSC's)"),
        ("--psd", "H1:FILE", "a noise curve, as PSD or ASD (default: estimated from the strain)"),
        ("--channel", "H1:NAME", "the channel to read, where a file has several"),
    ):
        parser.add_argument(flag, type=_of_detector, action="append", default=[], metavar=metavar, help=meaning)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="NEW.ini", help="the ini to write")


def main(given: argparse.Namespace) -> int:
    psds = _one_each("--psd", given.psd)
    channels = _one_each("--channel", given.channel)
    data = defaultdict(list)
    for detector, file in given.data:
        data[detector].append(file)
    with terminal.importing():
        from ..pipeline.drafting.draft import write

    draft = write(given.event, given.output, data, psds, channels)
    terminal.show([draft.summary])
    terminal.section("Choices", (line for choice in draft.choices for line in _lines(choice)))
    terminal.warn(draft.diagnostics)
    terminal.show([f"Wrote {', '.join(map(str, draft.files))}.", f"Next: pnr-pe run {shlex.quote(str(given.output))}"])
    return status.SUCCESS


def _one_each(flag: str, pairs: list[tuple[str, str]]) -> dict[str, str]:
    values: dict[str, str] = {}
    for detector, value in pairs:
        if values.setdefault(detector, value) != value:
            raise InputError(f"{flag} names {detector} twice. Give it once for each detector.")
    return values


def _lines(choice: "Choice") -> Iterator[str]:
    """The setting with its reason beside it, or under it if there is no room."""
    key, value, reason = choice
    setting = f"{key} = {value}" if isinstance(value, str) else f"{key} from {value[0]:g} to {value[1]:g}"
    if len(setting) >= _SETTING_WIDTH:
        yield setting
        setting = ""
    yield setting.ljust(_SETTING_WIDTH) + reason
