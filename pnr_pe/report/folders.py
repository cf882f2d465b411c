"""The results in a folder that pnr-pe or bilby_pipe wrote, as campaigns or events, and those that are missing."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..pipeline.running.folder import UNFINISHED
from .reading import SUFFIXES

_OURS = re.compile(r"(?P<label>.*)_(?P<number>\d{4,})", re.DOTALL)
_PIPE = re.compile(r"(?P<label>.*)_data(?P<number>\d+)_[^_]+_analysis_(?P<detectors>[^_]+)(?P<rest>.*)", re.DOTALL)
_ALONE = re.compile(r"(?P<joint>.*)_[A-Z][A-Z\d]+_only", re.DOTALL)
_DUMP = re.compile(r"(?P<label>.*)_data(?P<number>\d+)_[^_]+_generation_data_dump", re.DOTALL)


@dataclass
class Campaign:
    """`failures` gives the cause by the name of the missing result. `planned` is 0 where nothing records it."""

    results: list[Path] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    planned: int = 0


def name_of(path: Path) -> str:
    return path.stem.removesuffix("_result")


def is_numbered(path: Path) -> bool:
    return bool(_PIPE.fullmatch(name_of(path)) or _OURS.fullmatch(name_of(path)))


def result_files(folder: Path) -> list[Path]:
    """One file for each name, here and in bilby_pipe's result/, without the parts of our own coherence tests."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    found = {
        name_of(path): path
        for suffix in reversed(SUFFIXES)
        for place in (folder / "result", folder)
        for path in place.glob(f"*_result{suffix}")
        if not path.name.startswith(".")
    }
    return [found[name] for name in sorted(found) if not ((part := _ALONE.fullmatch(name)) and part["joint"] in found)]


def campaigns(folder: Path) -> dict[str, Campaign]:
    """By label. Results that carry no number belong to none."""
    candidates: dict[tuple[str, int], list[tuple[int, bool, Path]]] = defaultdict(list)
    for path in result_files(folder):
        if match := _PIPE.fullmatch(name_of(path)) or _OURS.fullmatch(name_of(path)):
            # bilby_pipe also leaves each detector's own analysis, and the parallel runs that it merges.
            parts = match.groupdict()
            is_whole = not re.search(r"_par\d+$", parts.get("rest", ""))
            candidates[match["label"], int(match["number"])].append((len(parts.get("detectors", "")), is_whole, path))
    for path in (folder / "data").glob("*_data_dump.pickle"):
        if match := _DUMP.fullmatch(path.stem):
            candidates.setdefault((match["label"], int(match["number"])), [])

    found: dict[str, Campaign] = defaultdict(Campaign)
    network: dict[str, int] = defaultdict(int)
    for (label, _), options in candidates.items():
        network[label] = max([network[label], *(option[0] for option in options)])
    for (label, number), options in sorted(candidates.items()):
        if options and (best := max(options))[:2] == (network[label], True):
            found[label].results.append(best[2])
        else:
            found[label].failures[f"{label}_data{number}"] = "bilby_pipe has not written its joint, merged result."
    for path in folder.glob("*_record.json"):
        _add_record(path, found)
    return dict(found)


class _Record(NamedTuple):
    planned: int  # the analyses of a campaign
    failures: dict[str, str]
    unfinished: dict[str, str] | None  # None unless its ini was run among many


def _read_record(path: Path) -> _Record:
    try:
        record = dict(json.loads(path.read_text(encoding="utf-8")))
        unfinished = dict(record[UNFINISHED]) if UNFINISHED in record else None
        return _Record(int(record.get("analyses", 0)), dict(record.get("failures", {})), unfinished)
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}. Remove it to summarise the results alone.") from error


def holds_events(folder: Path) -> bool:
    """Whether many inis were run into this folder at once."""
    for path in folder.glob("*_record.json"):
        with suppress(InputError, OSError):
            if _read_record(path).unfinished is not None:
                return True
    return False


def events(folder: Path) -> tuple[list[Path], dict[str, tuple[str, str]]]:
    """The results in a folder of events, and by the name of each that is still to be made, its label and the cause.

    A result that was to be replaced is left out, and so are those of a campaign.
    """
    records = {path.name.removesuffix("_record.json"): _read_record(path) for path in folder.glob("*_record.json")}
    missing = {
        name: (label, str(cause))
        for label, record in records.items()
        for name, cause in (record.unfinished or {}).items()
    }
    planned = {label for label, record in records.items() if record.planned}
    found = {name_of(path): path for path in result_files(folder) if path.parent == folder}
    for label in records.keys() - found.keys():  # a label may look like the name of a part of a coherence test
        if there := [path for suffix in SUFFIXES if (path := folder / f"{label}_result{suffix}").is_file()]:
            found[label] = there[0]

    def is_listed(name: str) -> bool:
        injection = _OURS.fullmatch(name)
        return name not in missing and (name in records or not (injection and injection["label"] in planned))

    return [found[name] for name in sorted(found) if is_listed(name)], missing


def _add_record(path: Path, found: dict[str, Campaign]) -> None:
    planned, failures, _ = _read_record(path)
    if planned:
        campaign = found.setdefault(path.name.removesuffix("_record.json"), Campaign())
        finished = set(map(name_of, campaign.results))  # a failure may since have been rerun alone
        campaign.failures |= {name: cause for name, cause in failures.items() if name not in finished}
        campaign.planned = planned
