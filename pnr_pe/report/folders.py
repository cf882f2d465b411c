"""The results in a folder that pnr-pe or bilby_pipe wrote, by campaign, and those that are missing from it."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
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


def _add_record(path: Path, found: dict[str, Campaign]) -> None:
    try:
        record = dict(json.loads(path.read_text(encoding="utf-8")))
        planned, failures = int(record.get("analyses", 0)), dict(record.get("failures", {}))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}. Remove it to summarise the results alone.") from error
    if planned:
        campaign = found.setdefault(path.name.removesuffix("_record.json"), Campaign())
        finished = set(map(name_of, campaign.results))  # a failure may since have been rerun alone
        campaign.failures |= {name: cause for name, cause in failures.items() if name not in finished}
        campaign.planned = planned
