"""The settings and the priors' ranges that follow from a search, each with its reason."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from bilby.gw.conversion import chirp_mass_and_mass_ratio_to_component_masses, chirp_mass_and_mass_ratio_to_total_mass
from lal import MTSUN_SI

from ...detection.search import Detection, Signal
from ...detection.template_bank import LEAST_MASS_RATIO, NEAR
from ...detection.whitening import ROLL_OFF
from ...errors import InputError
from ...parameters.durations import durations
from .recordings import Recording
from .spectra import HIGHEST, PASSED, Spectrum

_WIDE_MASSES = (5.0, 200.0)  # chirp masses, where there is no signal
_EXTREME = 0.02  # the least mass ratio, where templates near the bank's own least one fit
_FAINTEST = 4.0  # the SNR of the farthest source, where there is no signal
_NEAREST = 10.0  # Mpc, where there is no signal
_FARTHEST = 1e5  # Mpc in any case: a redshift of 10
_SHORTEST = 4  # s: bilby_pipe's usual duration
_AFTER = 2.0  # s: its usual part after the trigger
_CLEARANCE = 0.005  # s from the strain's ends, where rounding could ask for a sample too many
_LATEST_END = 2.5  # s after the trigger, where that lets short strain fill a longer segment
_ROUNDING = 1e-6  # s, of a GPS time
_NARROWEST = 0.1  # s on each side of the trigger, as in bilby_pipe
_SPIN_DELAY = 1.1  # aligned spins make a signal longer by up to about this factor
_MERGER = 0.1  # s that even a binary lasts whose inspiral ends below the band
_FAR_TAIL = 2.5  # chirp masses this many times below the best give way, before the band does
_END = 0.2  # Mf, above which no multipole has much power
_LOWEST_RATE = 1024  # Hz. A lower one would save no time
_SITES = ("H1", "L1", "V1", "K1", "A1")  # that bilby_pipe accepts in a reference frame


class Choice(NamedTuple):
    """A setting of the ini, or a range of the prior."""

    key: str  # of the ini, or a parameter of the prior
    value: str | tuple[float, float]  # a prior has a range
    reason: str


class Segment(NamedTuple):
    """The strain that a run analyses."""

    trigger: float  # GPS
    duration: int  # s
    after: float  # s of it that follow the trigger

    @property
    def span(self) -> tuple[float, float]:
        return self.trigger + self.after - self.duration, self.trigger + self.after


class _Timing(NamedTuple):
    trigger: float  # GPS
    half_width: float  # s, of the prior on the time
    choices: list[Choice]


def choose(
    time: float, detection: Detection, recordings: Sequence[Recording], spectra: Mapping[str, Spectrum]
) -> tuple[list[Choice], Segment]:
    """The choices that follow from a search round GPS `time`, and the segment that they make."""
    signal = detection.signal
    timing = _timing(time, signal)
    wanted_lightest, heaviest = _outwards(*(signal.chirp_masses if signal else _WIDE_MASSES), digits=3)
    wanted_lowest = min(spectrum.band[0] for spectrum in spectra.values())
    margin = ROLL_OFF + timing.half_width  # s that must be free at each end of the segment
    segment, segment_choices = _segment(timing.trigger, _length(wanted_lightest, wanted_lowest), margin, recordings)

    room = segment.duration - segment.after - margin
    mass_to_keep = (signal.chirp_mass if signal else heaviest) / _FAR_TAIL
    lightest, lowest = _fitted_into(room, wanted_lightest, wanted_lowest, mass_to_keep)

    choices = [
        *timing.choices,
        *segment_choices,
        *_band(lightest, lowest, recordings, spectra),
        *_frames(detection),
        _chirp_mass(signal, (lightest, heaviest), is_cut=lightest > wanted_lightest),
        _mass_ratio(signal),
        _distance(detection),
    ]
    return choices, segment


def _timing(time: float, signal: Signal | None) -> _Timing:
    if signal:
        trigger = round(time + signal.time, 3)
        why_trigger = f"The best template merges then in {signal.loudest}, {signal.time:+.3f} s from the given time."
        farthest = max(abs(end - signal.time) for end in signal.times)
        half_width = max(_NARROWEST, math.ceil(100 * farthest) / 100)
        why_width = "It holds the mergers of all templates that fit, with a margin."
    else:
        trigger = time
        why_trigger = "As given."
        half_width = NEAR
        why_width = "Wide, as no signal was found."
    choices = [
        Choice("trigger-time", repr(trigger), why_trigger),
        Choice("deltaT", f"{2 * half_width:g}", f"The width of the time's prior. {why_width}"),
    ]
    return _Timing(trigger, half_width, choices)


def _length(chirp_mass: float, frequency: float) -> float:
    """The longest that a binary of the prior with this chirp mass lasts from `frequency`, in s."""
    mass_1, mass_2 = chirp_mass_and_mass_ratio_to_component_masses(chirp_mass, np.geomspace(_EXTREME, 1, 5))
    lengths = durations({"mass_1": mass_1, "mass_2": mass_2}, frequency)
    return _SPIN_DELAY * float(lengths.max(initial=_MERGER))


def _fitted_into(room: float, lightest: float, lowest: int, mass_to_keep: float) -> tuple[float, int]:
    """The least chirp mass and frequency whose signals last no more than `room` seconds.

    Chirp masses below `mass_to_keep` give way first, and then the lowest frequencies.
    """
    while _length(lightest, lowest) > room and lightest < mass_to_keep:
        lightest = _rounded(lightest * 1.02, 3, math.ceil)
    while _length(lightest, lowest) > room:
        lowest += 1
    return lightest, lowest


def _segment(
    trigger: float, length: float, margin: float, recordings: Sequence[Recording]
) -> tuple[Segment, list[Choice]]:
    """For signals that last `length` seconds, with `margin` seconds free at each end, as far as the strain allows."""
    start = max(each.span[0] for each in recordings)
    end = min(each.span[1] for each in recordings)
    most_before = _in_eighths(trigger - start - _CLEARANCE, math.floor)
    most_after = _in_eighths(end - trigger - _CLEARANCE, math.floor)

    after = min(_AFTER, most_after)
    duration = max(_SHORTEST, 2 ** math.ceil(math.log2(length + margin + after)))
    why_duration = (
        f"The shortest usual one that holds the taper and the prior's signals, of up to {math.ceil(length)} s."
    )
    if duration - after > most_before:
        why_duration = f"The strain is unbroken for only {trigger - start:.3g} s before the trigger."
        usable = min(end - start, trigger + _LATEST_END - start)
        duration = min(duration, int(usable + _ROUNDING))
        # The segment starts with the strain, a little within its first sample.
        first = start + 1 / (4 * max(each.rate for each in recordings))
        least_after = min(after, _in_eighths(margin, math.ceil))
        after = round(max(first + duration - trigger, least_after), 6)
    if min(after, duration - after - ROLL_OFF) < margin:
        raise InputError(
            f"The strain of all detectors is unbroken only from GPS {start:.3f} to {end:.3f}, which leaves too little "
            f"round the merger at {trigger}. Give longer strain, or leave a detector out."
        )

    why_after = "As is usual." if after == _AFTER else "So that the segment lies within the strain."
    choices = [
        Choice("duration", str(duration), why_duration),
        Choice("post-trigger-duration", f"{after:.7g}", why_after),
    ]
    return Segment(trigger, duration, after), choices


def _band(
    lightest: float, lowest: int, recordings: Sequence[Recording], spectra: Mapping[str, Spectrum]
) -> list[Choice]:
    """The sample rate and the frequencies, for chirp masses from `lightest` and frequencies from `lowest`."""
    signals_end = _END / (chirp_mass_and_mass_ratio_to_total_mass(lightest, 1) * MTSUN_SI)
    wanted_highest = min(signals_end, max(spectrum.band[1] for spectrum in spectra.values()))
    rate = _rate(max(2 * wanted_highest / PASSED, _LOWEST_RATE), recordings)
    highest = min(HIGHEST, int(PASSED * rate / 2))
    lows = {name: max(lowest, spectrum.band[0]) for name, spectrum in spectra.items()}
    highs = {name: min(highest, spectrum.band[1]) for name, spectrum in spectra.items()}

    if lowest > min(spectrum.band[0] for spectrum in spectra.values()):
        why_low = "From any lower, the prior's longest signal would outlast the strain."
    else:
        why_low = "As is usual."
    if highest < wanted_highest:
        why_high = "The lowest sample rate allows no more."
    elif signals_end <= highest:
        why_high = f"The prior's signals end by {signals_end:.0f} Hz."
    else:
        why_high = "Black holes add little above that."
    return [
        Choice("sampling-frequency", str(rate), "Enough for the band, and within the strain's own rate."),
        Choice("minimum-frequency", _by_detector(lows), _band_reasons(lows, spectra, 0, why_low)),
        Choice("maximum-frequency", _by_detector(highs), _band_reasons(highs, spectra, 1, why_high)),
        Choice("reference-frequency", str(min(lows.values())), "Spins are given where the band starts."),
    ]


def _by_detector(values: dict[str, int]) -> str:
    """As an ini has them: one number if all agree, or else as {H1: 20, L1: 30}."""
    if len(set(values.values())) == 1:
        return str(min(values.values()))
    return "{" + ", ".join(f"{name}: {value}" for name, value in values.items()) + "}"


def _band_reasons(ends: dict[str, int], spectra: Mapping[str, Spectrum], side: int, otherwise: str) -> str:
    """Why each detector's band ends where it does, at its low (0) or high (1) side."""
    reasons = []
    for name, spectrum in spectra.items():
        is_own_limit = spectrum.band[side] == ends[name] and spectrum.limits[side]
        reasons.append(f"{name}'s {spectrum.limits[side]}." if is_own_limit else otherwise)
    return " ".join(dict.fromkeys(reasons))


def _rate(wanted: float, recordings: Sequence[Recording]) -> int:
    """The lowest at or above `wanted`, or else the highest. bilby_pipe resamples only by powers of two."""
    rate = min(each.rate for each in recordings)
    if rate % 2 or any(math.log2(each.rate / rate) % 1 for each in recordings):
        rates = ", ".join(f"{each.name}: {each.rate}" for each in recordings)
        raise InputError(
            f"The sample rates in Hz ({rates}) must be even, and equal or a power of two apart. Resample the strain."
        )
    while rate % 4 == 0 and rate / 2 >= wanted:
        rate //= 2
    return rate


def _frames(detection: Detection) -> list[Choice]:
    """The detectors by which the sky and the time are measured."""
    if detection.signal:
        ranked = list(detection.signal.snrs)
        best = "loudest"
    else:
        ranked = sorted(detection.horizons, key=lambda name: -detection.horizons[name])
        best = "most sensitive"
    pair = [name for name in ranked if name in _SITES][:2]
    if len(pair) == 2:
        frame = Choice("reference-frame", "".join(pair), f"The delay between the two {best} detectors fixes one angle.")
    else:
        reason = "There is no pair of detectors whose delay would fix a ring on the sky."
        frame = Choice("reference-frame", "sky", reason)
    return [frame, Choice("time-reference", ranked[0], f"The {best} detector measures the time best.")]


def _chirp_mass(signal: Signal | None, masses: tuple[float, float], is_cut: bool) -> Choice:
    if signal:
        reason = "It holds all templates that fit nearly as well as the best, with a margin."
    else:
        reason = "Wide, as no signal was found."
    if is_cut:
        reason += " The lightest are left out, as they would outlast the strain."
    return Choice("chirp_mass", masses, reason)


def _mass_ratio(signal: Signal | None) -> Choice:
    if signal and signal.least_mass_ratio < 2 * LEAST_MASS_RATIO:
        reason = f"Templates fit down to {signal.least_mass_ratio:.2f}, so the posterior may have a long tail."
        return Choice("mass_ratio", (_EXTREME, 1), reason)
    return Choice("mass_ratio", (LEAST_MASS_RATIO, 1), "Wide, as a search without precession cannot rule much out.")


def _distance(detection: Detection) -> Choice:
    if detection.signal:
        near, far = detection.signal.distances
        reason = "From a source near the detectors' blind spots to one that is overhead and face on, at this SNR."
    else:
        near = _NEAREST
        far = math.hypot(*detection.horizons.values()) / _FAINTEST
        reason = f"Out to where the loudest binary would have an SNR of {_FAINTEST:g}, or to a redshift of 10."
    far = min(far, _FARTHEST)
    near = min(near, far / 100)
    return Choice("luminosity_distance", _outwards(near, far, digits=2), reason)


def _in_eighths(seconds: float, direction: Callable[[float], int]) -> float:
    return direction(8 * seconds) / 8


def _outwards(low: float, high: float, digits: int) -> tuple[float, float]:
    return _rounded(low, digits, math.floor), _rounded(high, digits, math.ceil)


def _rounded(value: float, digits: int, direction: Callable[[float], int]) -> float:
    """To some significant digits, by `math.floor` or `math.ceil`."""
    exponent = math.floor(math.log10(value)) + 1 - digits
    return float(f"{direction(round(value / 10**exponent, 6))}e{exponent}")
