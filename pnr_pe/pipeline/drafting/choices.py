"""The settings and the priors' ranges that follow from a search, each with its reason."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from bilby.gw.conversion import chirp_mass_and_mass_ratio_to_component_masses, chirp_mass_and_mass_ratio_to_total_mass
from lal import MTSUN_SI

from ...detection.matched_filter import ROLL_OFF
from ...detection.search import Detection
from ...detection.template_bank import LEAST_MASS_RATIO, NEAR
from ...errors import InputError
from ...parameters.durations import durations
from .recordings import Recording
from .spectra import HIGHEST, PASSED, Spectrum

_WIDE_MASSES = (5.0, 200.0)  # chirp masses, where there is no signal
_EXTREME = 0.02  # the least mass ratio, where templates near the bank's own least one fit
_FAINTEST = 4.0  # the SNR of the farthest source, where there is no signal
_DISTANCES = (10.0, 1e5)  # Mpc: the nearest where there is no signal, and the farthest in any case (a redshift of 10)
_SHORTEST, _AFTER = 4, 2.0  # s: bilby_pipe's usual duration, and its part after the trigger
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
    key: str  # of the ini, or a parameter of the prior
    value: str | tuple[float, float]  # a prior has a range
    reason: str


class Segment(NamedTuple):
    trigger: float  # GPS
    duration: int
    after: float

    @property
    def span(self) -> tuple[float, float]:
        return self.trigger + self.after - self.duration, self.trigger + self.after


def choose(
    time: float, outcome: Detection, recordings: Sequence[Recording], spectra: Mapping[str, Spectrum]
) -> tuple[list[Choice], Segment]:
    """For a search round GPS `time`."""
    trigger, half_width, timing = _timing(time, outcome)
    masses = _outwards(*(outcome.signal.chirp_masses if outcome.signal else _WIDE_MASSES), digits=3)
    lowest, margin = min(spectrum.band[0] for spectrum in spectra.values()), ROLL_OFF + half_width
    segment, sizing = _segment(trigger, _length(masses[0], lowest), margin, recordings)

    # Where the strain is too short, either the lightest binaries or the lowest frequencies must go.
    room, lightest = segment.duration - segment.after - margin, masses[0]
    while (
        _length(lightest, lowest) > room
        and lightest < (outcome.signal.chirp_mass if outcome.signal else masses[1]) / _FAR_TAIL
    ):
        lightest = _rounded(lightest * 1.02, 3, math.ceil)
    while _length(lightest, lowest) > room:
        lowest += 1

    reason = "Wide, as no signal was found"
    if outcome.signal:
        reason = "It holds all templates that fit nearly as well as the best, with a margin"
    reason += ". The lightest are left out, as they would outlast the strain" * (lightest > masses[0])
    priors = [
        Choice("chirp_mass", (lightest, masses[1]), f"{reason}."),
        _mass_ratio(outcome),
        _distance(outcome),
    ]
    return [*timing, *sizing, *_band(lightest, lowest, recordings, spectra), *_frames(outcome), *priors], segment


def _timing(time: float, outcome: Detection) -> tuple[float, float, list[Choice]]:
    if signal := outcome.signal:
        trigger = round(time + signal.time, 3)
        half_width = max(_NARROWEST, math.ceil(100 * max(abs(end - signal.time) for end in signal.times)) / 100)
        reasons = (
            f"The best template merges then in {next(iter(signal.snrs))}, {signal.time:+.3f} s from the given time.",
            "The width of the time's prior. It holds the mergers of all templates that fit, with a margin.",
        )
    else:
        trigger, half_width = time, NEAR
        reasons = "As given.", "The width of the time's prior. Wide, as no signal was found."
    choices = [Choice("trigger-time", repr(trigger), reasons[0]), Choice("deltaT", f"{2 * half_width:g}", reasons[1])]
    return trigger, half_width, choices


def _length(chirp_mass: float, frequency: float) -> float:
    """The longest that a binary of the prior with this chirp mass lasts from `frequency`, in s."""
    masses = chirp_mass_and_mass_ratio_to_component_masses(chirp_mass, np.geomspace(_EXTREME, 1, 5))
    return _SPIN_DELAY * float(durations({"mass_1": masses[0], "mass_2": masses[1]}, frequency).max(initial=_MERGER))


def _segment(
    trigger: float, length: float, margin: float, recordings: Sequence[Recording]
) -> tuple[Segment, list[Choice]]:
    start, end = max(each.span[0] for each in recordings), min(each.span[1] for each in recordings)
    # In eighths of a second, and clear of the strain's ends, where rounding could ask for a sample too many.
    before, most_after = (math.floor(8 * (seconds - 0.005)) / 8 for seconds in (trigger - start, end - trigger))
    after = min(_AFTER, most_after)
    duration = max(_SHORTEST, 2 ** math.ceil(math.log2(length + margin + after)))
    reason = f"The shortest usual one that holds the taper and the prior's signals, of up to {math.ceil(length)} s."
    if duration - after > before:
        reason = f"The strain is unbroken for only {trigger - start:.3g} s before the trigger."
        duration = min(duration, int(min(end - start, trigger + _LATEST_END - start) + _ROUNDING))
        # The segment starts with the strain, a little within its first sample.
        within = 1 / (4 * max(each.rate for each in recordings))
        after = round(max(start + within + duration - trigger, min(after, math.ceil(8 * margin) / 8)), 6)
    if min(after, duration - after - ROLL_OFF) < margin:
        raise InputError(
            f"The strain of all detectors is unbroken only from GPS {start:.3f} to {end:.3f}, which leaves too little "
            f"round the merger at {trigger}. Give longer strain, or leave a detector out."
        )
    why = "As is usual." if after == _AFTER else "So that the segment lies within the strain."
    choices = [Choice("duration", str(duration), reason), Choice("post-trigger-duration", f"{after:.7g}", why)]
    return Segment(trigger, duration, after), choices


def _band(
    lightest: float, lowest: int, recordings: Sequence[Recording], spectra: Mapping[str, Spectrum]
) -> list[Choice]:
    ending = _END / (chirp_mass_and_mass_ratio_to_total_mass(lightest, 1) * MTSUN_SI)
    wanted = min(ending, max(spectrum.band[1] for spectrum in spectra.values()))
    rate = _rate(max(2 * wanted / PASSED, _LOWEST_RATE), recordings)
    top = min(HIGHEST, int(PASSED * rate / 2))
    lows = {name: max(lowest, spectrum.band[0]) for name, spectrum in spectra.items()}
    highs = {name: min(top, spectrum.band[1]) for name, spectrum in spectra.items()}

    def end(key: str, side: int, values: dict[str, int], otherwise: str) -> Choice:
        limited = {name: each.limits[side] for name, each in spectra.items() if each.band[side] == values[name]}
        reasons = dict.fromkeys(f"{name}'s {limited[name]}." if limited.get(name) else otherwise for name in values)
        each = ", ".join(f"{name}: {value}" for name, value in values.items())
        return Choice(
            key, f"{{{each}}}" if len(set(values.values())) > 1 else str(min(values.values())), " ".join(reasons)
        )

    raised = lowest > min(spectrum.band[0] for spectrum in spectra.values())
    why_low = "From any lower, the prior's longest signal would outlast the strain." if raised else "As is usual."
    why_high = f"The prior's signals end by {ending:.0f} Hz." if ending <= top else "Black holes add little above that."
    if top < wanted:
        why_high = "The lowest sample rate allows no more."
    return [
        Choice("sampling-frequency", str(rate), "Enough for the band, and within the strain's own rate."),
        end("minimum-frequency", 0, lows, why_low),
        end("maximum-frequency", 1, highs, why_high),
        Choice("reference-frequency", str(min(lows.values())), "Spins are given where the band starts."),
    ]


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


def _frames(outcome: Detection) -> list[Choice]:
    if outcome.signal:
        ranked, best = list(outcome.signal.snrs), "loudest"
    else:
        ranked, best = sorted(outcome.horizons, key=lambda name: -outcome.horizons[name]), "most sensitive"
    frame = Choice("reference-frame", "sky", "There is no pair of detectors whose delay would fix a ring on the sky.")
    if len(pair := [name for name in ranked if name in _SITES][:2]) == 2:
        frame = Choice("reference-frame", "".join(pair), f"The delay between the two {best} detectors fixes one angle.")
    return [frame, Choice("time-reference", ranked[0], f"The {best} detector measures the time best.")]


def _mass_ratio(outcome: Detection) -> Choice:
    if outcome.signal and outcome.signal.least_mass_ratio < 2 * LEAST_MASS_RATIO:
        reason = f"Templates fit down to {outcome.signal.least_mass_ratio:.2f}, so the posterior may have a long tail."
        return Choice("mass_ratio", (_EXTREME, 1), reason)
    return Choice("mass_ratio", (LEAST_MASS_RATIO, 1), "Wide, as a search without precession cannot rule much out.")


def _distance(outcome: Detection) -> Choice:
    if outcome.signal:
        near, far = outcome.signal.distances
        reason = "From a source near the detectors' blind spots to one that is overhead and face on, at this SNR."
    else:
        near, far = _DISTANCES[0], math.hypot(*outcome.horizons.values()) / _FAINTEST
        reason = f"Out to where the loudest binary would have an SNR of {_FAINTEST:g}, or to a redshift of 10."
    far = min(far, _DISTANCES[1])
    return Choice("luminosity_distance", _outwards(min(near, far / 100), far, digits=2), reason)


def _outwards(low: float, high: float, digits: int) -> tuple[float, float]:
    return _rounded(low, digits, math.floor), _rounded(high, digits, math.ceil)


def _rounded(value: float, digits: int, direction: Callable[[float], int]) -> float:
    exponent = math.floor(math.log10(value)) + 1 - digits
    return float(f"{direction(round(value / 10**exponent, 6))}e{exponent}")
