"""Search the strain near a time, and write an ini and a prior that are ready to run."""

import argparse
import re
import shlex
from pathlib import Path

from ..errors import InputError
from . import terminal


def _of_detector(text: str) -> tuple[str, str]:
    if (match := re.fullmatch(r"\s*(\w+)[:=] *(.+)", text, re.DOTALL)) is None:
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


def _one_each(flag: str, pairs: list[tuple[str, str]]) -> dict[str, str]:
    for detector, value in pairs:
        if dict(pairs)[detector] != value:
            raise InputError(f"{flag} names {detector} twice. Give it once for each detector.")
    return dict(pairs)


def main(given: argparse.Namespace) -> int:
    psds, channels = _one_each("--psd", given.psd), _one_each("--channel", given.channel)
    data = {detector: [file for owner, file in given.data if owner == detector] for detector, _ in given.data}
    with terminal.importing():
        from ..pipeline.drafting.draft import write

    draft = write(given.event, given.output, data, psds, channels)
    terminal.show([draft.summary])
    lines = []
    for key, value, reason in draft.choices:
        setting = f"{key} = {value}" if isinstance(value, str) else f"{key} from {value[0]:g} to {value[1]:g}"
        lines += [f"{setting:40}{reason}"] if len(setting) < 40 else [setting, f"{'':40}{reason}"]
    terminal.section("Choices", lines)
    terminal.warn(draft.remarks)
    terminal.show([f"Wrote {', '.join(map(str, draft.files))}.", f"Next: pnr-pe run {shlex.quote(str(given.output))}"])
    return 0
