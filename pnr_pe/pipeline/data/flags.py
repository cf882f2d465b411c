"""GWOSC's flags for hardware injections and data quality. In each of its masks, a bit that is set means "good"."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from gwpy.segments import Segment, SegmentList
from gwpy.timeseries import TimeSeries

from ...diagnostics import Diagnostic, note, warning

# The bits of each mask since O1. A frame file does not name them, and earlier runs had others.
BITS = {
    "INJMASK": ("NO_CBC_HW_INJ", "NO_BURST_HW_INJ", "NO_DETCHAR_HW_INJ", "NO_CW_HW_INJ", "NO_STOCH_HW_INJ"),
    "DQMASK": ("DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3"),
}
_BEFORE_O1 = 1_100_000_000  # GPS

# Continuous waves and stochastic backgrounds are injected for months on end, and are far too weak to matter.
_INJECTION = re.compile(r"NO_(CBC|BURST|DETCHAR)_HW_INJ")
_QUALITY = re.compile(r"DATA|CBC\w*_CAT[123]")
_BURST_QUALITY = re.compile(r"BURST_CAT[123]")  # tuned for searches with no template
_LISTED = 4  # the most stretches that a message names


class Flag(NamedTuple):
    """A stretch, in GPS seconds, in which a bit is off."""

    name: str
    start: float
    end: float


def from_mask(mask: TimeSeries, kind: str, names: Sequence[str] = ()) -> Iterator[Flag]:
    """The flags that bear on a binary's signal. `names` are those of the bits, if the file gives them."""
    if not names and mask.t0.value > _BEFORE_O1:
        names = BITS[kind]
    values = np.nan_to_num(mask.value).astype(np.int64)
    for bit, name in enumerate(names):
        if any(pattern.fullmatch(name) for pattern in (_INJECTION, _QUALITY, _BURST_QUALITY)):
            is_off = (values >> bit) & 1 == 0
            edges = np.flatnonzero(np.diff(is_off, prepend=False, append=False))
            times = mask.t0.value + mask.dt.value * edges.reshape(-1, 2)
            yield from (Flag(name, start, end) for start, end in times.tolist())


def within(flags: Iterable[Flag], span: tuple[float, float]) -> list[Flag]:
    """Those that overlap a span of GPS time."""
    return [flag for flag in flags if flag.start < span[1] and span[0] < flag.end]


def in_segment(detector: str, flags: Iterable[Flag], span: tuple[float, float]) -> list[Diagnostic]:
    """Warnings of the flags in the strain that is analysed."""
    found = within(flags, span)
    diagnostics = []
    if injections := _listed(found, _INJECTION):
        text = f"{detector}'s segment holds a hardware injection, a simulated signal: GWOSC marks {injections}."
        advice = "The posterior may describe the injection. Check the time, or leave the detector out."
        diagnostics.append(warning("hardware-injection", text, advice))
    if failures := _listed(found, _QUALITY):
        text = f"{detector}'s segment fails tests of data quality: GWOSC marks {failures}."
        advice = "The noise there may bias the posterior. Look at the strain, or leave the detector out."
        diagnostics.append(warning("data-quality", text, advice))
    elif failures := _listed(found, _BURST_QUALITY):
        text = f"{detector}'s segment fails tests of data quality for bursts, and none for binaries: {failures}."
        diagnostics.append(note("data-quality", text))
    return diagnostics


def in_noise(detector: str, flags: Iterable[Flag], span: tuple[float, float]) -> list[Diagnostic]:
    """A note of the flags in the strain that a noise curve is estimated from."""
    if listed := _listed(within(flags, span), _INJECTION, _QUALITY):
        return [note("flagged-noise", f"{detector}'s noise curve is estimated from strain with flags: {listed}.")]
    return []


def _listed(flags: Sequence[Flag], *patterns: re.Pattern[str]) -> str:
    """As in "GPS 10 to 14 (CBC_CAT2, CBC_CAT3 failed)". A flag that goes on from file to file is given once."""
    names_by_span: dict[Segment, list[str]] = {}
    for name in dict.fromkeys(flag.name for flag in flags):
        if not any(pattern.fullmatch(name) for pattern in patterns):
            continue
        spans = SegmentList(Segment(flag.start, flag.end) for flag in flags if flag.name == name)
        for span in spans.coalesce():
            names_by_span.setdefault(span, []).append(name)
    parts = []
    for (start, end), names in sorted(names_by_span.items()):
        state = "off" if all(map(_INJECTION.fullmatch, names)) else "failed"
        parts.append(f"GPS {start:.0f} to {end:.0f} ({', '.join(names)} {state})")
    more = f", and {len(parts) - _LISTED} more" if len(parts) > _LISTED else ""
    return ", ".join(parts[:_LISTED]) + more
