"""An adopted ini as bilby_pipe's parser reads it, checked, with every file located."""

import math
import re
import tempfile
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import bilby
from bilby_pipe.parser import create_parser
from bilby_pipe.utils import SAMPLER_SETTINGS, convert_detectors_input
from gwosc.api import DEFAULT_URL

from ...diagnostics import Diagnostic, warning
from ...errors import InputError, suggestion
from . import limits, open_events, paths, prior_tables
from .adoption import SAMPLER, adopt
from .calibration import complete_calibration
from .keys import dictionary

# bilby_pipe wants a channel for each detector, even where the file has only one.
ANY_CHANNEL = "ANY"
LATEST_TIME = 2**31  # GPS, which LAL keeps in 32 bits
_NAMED_SAMPLER_SETTINGS = {"default": None, "dynestydefault": None, "fasttest": "FastTest"} | {
    "bilbymcmcdefault": "BilbyMCMCDefault"
}
_DICTIONARIES = (
    *("channel-dict", "frame-type-dict", "timeslide-dict", "fetch-open-data-kwargs"),
    *("waveform-arguments-dict", "injection-waveform-arguments"),
)
_REQUIRED = (
    "label",
    "outdir",
    "detectors",
    "minimum_frequency",
    "reference_frame",
    "time_reference",
    "resampling_method",
)


@dataclass(frozen=True)
class Config:
    """One ini, ready to run."""

    path: Path
    args: Namespace
    text: str  # the adopted ini
    changes: list[str]
    warnings: list[Diagnostic]

    @property
    def label(self) -> str:
        return self.args.label


def load(path: Path, sampler: str | None = None, model: str | None = None, injected: str | None = None) -> Config:
    """Read, adopt and check an ini, with the arguments of `adopt`. Nothing is written."""
    ini, warnings = adopt(path, sampler, model, injected)
    parser = create_parser(top_level=False)

    def refuse(message: str) -> NoReturn:
        raise InputError(f"{path}: {message.replace('argument --', '').replace('--', '')}")

    parser.error = refuse
    parser._config_file_open_func = partial(open, encoding="utf-8")  # not the locale's
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder) / "adopted.ini").write_text(str(ini), encoding="utf-8")
        args = parser.parse_args([str(copy)])
    args.ini = str(path.absolute())
    return Config(path, args, str(ini), ini.changes, warnings + complete(args, path))


def complete(args: Namespace, ini: Path) -> list[Diagnostic]:
    """Check parsed settings, and replace each file's name by its full path. Returns warnings and notes."""
    try:
        _check_values(args)
        args.detectors = _detectors(args)
        _check_segment(args)
        _check_frames(args)
        warnings = complete_calibration(args, ini.parent)
        _locate_files(args, ini.parent)
        prior_tables.locate(args, ini.parent)
        _choose_channels(args)
        _check_cosmology(args.cosmology)
        sampler_settings(args)
        _resolve_trigger_time(args)
    except InputError as error:
        raise InputError(f"{ini}: {error}") from error
    if args.prior_file is None and args.prior_dict is None:
        args.prior_file = str(paths.locate("prior-file", "precessing_spins_bbh.prior", ini.parent)[0])
        text = (
            "There is no prior-file or prior-dict, so the prior is bilby's precessing_spins_bbh.prior, which may not "
            "hold this signal."
        )
        warnings.append(warning("no-prior", text, "Give a prior of your own."))
    return warnings


def is_simulated(args: Namespace) -> bool:
    return args.gaussian_noise or args.zero_noise


def sampler_settings(args: Namespace) -> dict[str, Any]:
    """The sampler's keywords, without those that bilby_pipe adds for dynesty in 15 dimensions."""
    name = (args.sampler_kwargs or "default").lower()
    if name not in _NAMED_SAMPLER_SETTINGS:
        return dictionary("sampler-kwargs", args.sampler_kwargs)
    chosen = _NAMED_SAMPLER_SETTINGS[name]
    return {} if chosen is None or args.sampler == SAMPLER else dict(SAMPLER_SETTINGS[chosen])


def band(args: Namespace, detector: str) -> tuple[float, float]:
    """The frequencies analysed in one detector, in Hz."""
    nyquist = args.sampling_frequency / 2
    low = _frequency("minimum-frequency", args.minimum_frequency, detector)
    return low, min(nyquist, _frequency("maximum-frequency", args.maximum_frequency or str(nyquist), detector))


def _frequency(key: str, value: str, detector: str) -> float:
    try:
        return float(dictionary(key, value)[detector] if value.startswith("{") else value)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{key} = {value} gives no frequency for {detector}. Write a number in Hz.") from None


def _check_values(args: Namespace) -> None:
    for name in _REQUIRED:
        if getattr(args, name) in (None, "None", [None], ["None"]):
            raise InputError(f"{name.replace('_', '-')} must be set.")
    for key, (least, most) in limits.RANGES.items():
        value = getattr(args, key.replace("-", "_"))
        if value is not None and not least <= value <= most:
            raise InputError(f"{key} = {value:.12g} is past the limit: it must lie between {least} and {most}.")
    for key in ("label", "outdir"):
        paths.check_encodable(key, getattr(args, key))
    if re.search(r"[/\\]|^\.", args.label) or len(args.label.encode()) > 150:
        raise InputError(f"label = {args.label} names files: use at most 150 characters, no slash and no leading dot.")
    for key in _DICTIONARIES:
        dictionary(key, getattr(args, key.replace("-", "_")))


def known_detectors() -> list[str]:
    folder = Path(bilby.gw.detector.__file__).parent / "detectors"
    known = sorted(path.stem for path in folder.glob("*.interferometer"))
    known.remove("ET")  # a triangle, which is three detectors to bilby and one to bilby_pipe
    return known


def _detectors(args: Namespace) -> list[str]:
    names, known = convert_detectors_input(args.detectors), known_detectors()
    for name in names:
        if name not in known:
            raise InputError(
                f"detectors: '{name}' is not one of those that bilby_pipe can analyse ({', '.join(known)})."
            )
        if names.count(name) > 1:
            raise InputError(f"detectors: {name} is listed twice, which would count its data twice.")
    return sorted(names)


def _check_segment(args: Namespace) -> None:
    samples = args.duration * args.sampling_frequency
    if samples > limits.SEGMENT_SAMPLES:
        raise InputError(
            f"duration × sampling-frequency is {samples:,.0f} samples, past the limit of {limits.SEGMENT_SAMPLES:,}."
        )
    if samples % 2:
        raise InputError(f"duration × sampling-frequency is {samples:g}, but must be an even number of samples.")
    if args.post_trigger_duration >= args.duration:
        raise InputError(
            f"duration = {args.duration:g} leaves no data before the trigger, as post-trigger-duration is "
            f"{args.post_trigger_duration:g}."
        )
    for detector in args.detectors:
        low, high = band(args, detector)
        if not 0 < low < high:
            raise InputError(
                f"{detector}'s band would run from {low:g} to {high:g} Hz. minimum-frequency must be above 0 and "
                "below both maximum-frequency and half of sampling-frequency."
            )


def _check_frames(args: Namespace) -> None:
    if args.time_reference not in ("geocent", *args.detectors):
        hint = suggestion(args.time_reference.lower(), ["geocent"])
        raise InputError(f"time-reference = {args.time_reference} is neither geocent nor one of the detectors.{hint}")
    sites = re.fullmatch(r"([HLVKA]1)([HLVKA]1)([HLVKA]1)*", args.reference_frame)
    if args.reference_frame != "sky" and (sites is None or sites[1] == sites[2]):
        raise InputError(f"reference-frame = {args.reference_frame} is neither sky nor two detectors, such as H1L1.")


def _check_cosmology(name: str | None) -> None:
    try:
        bilby.gw.cosmology.get_cosmology(name)
    except (AttributeError, KeyError, ValueError):
        known = ", ".join(bilby.gw.cosmology.get_available_cosmologies())
        raise InputError(f"cosmology = {name} is not one of {known}.") from None


def _locate_files(args: Namespace, folder: Path) -> None:
    for key in paths.FILE_KEYS:
        if (name := getattr(args, key.replace("-", "_"))) is not None:
            setattr(args, key.replace("-", "_"), str(paths.single(key, paths.locate(key, name, folder))))
    if is_simulated(args) and args.data_dict is not None:
        raise InputError("data-dict names strain files, but gaussian-noise or zero-noise replaces them. Keep one.")
    for key in paths.DICT_KEYS:
        if (value := getattr(args, key.replace("-", "_"))) is None:
            continue
        named, located = paths.parse(key, value), {}
        for detector in args.detectors:
            if detector not in named and key == "psd-dict" and not re.search(rf"\b{detector}\b", value):
                raise InputError(f"psd-dict has no {detector}. Give its file, or {detector}: None to do without one.")
            found = [path for name in named.get(detector, []) for path in _local_or_remote(key, name, folder)]
            if found:
                located[detector] = found if key == "data-dict" else [str(paths.single(key, found))]
        setattr(args, key.replace("-", "_"), paths.render(located) if located else None)


def _local_or_remote(key: str, name: str, folder: Path) -> list[str]:
    """A URL is left for HTCondor to deliver."""
    return [name] if key == "data-dict" and "://" in name else [str(path) for path in paths.locate(key, name, folder)]


def _choose_channels(args: Namespace) -> None:
    if is_simulated(args):
        return
    files, channels = paths.parse("data-dict", args.data_dict), dictionary("channel-dict", args.channel_dict)
    for detector in args.detectors:
        channel = str(channels.get(detector, ANY_CHANNEL)).removeprefix(f"{detector}:")
        is_open = channel.upper() == "GWOSC"
        if detector in files:  # a named file is read, whatever the channel says
            channel = ANY_CHANNEL if is_open else channel
        elif is_open:
            channel = "GWOSC"
        elif files or channel == ANY_CHANNEL:
            raise InputError(
                f"There is no strain for {detector}. Name its file in data-dict, or set channel-dict = "
                f"{{{detector}: GWOSC}} for open data, or simulate it with gaussian-noise = True."
            )
        channels[detector] = channel
    args.channel_dict = repr(channels)


def _resolve_trigger_time(args: Namespace) -> None:
    value = args.trigger_time
    if value is None:
        return
    if value.startswith("GW"):
        _look_up_event(args, value)
        return
    with suppress(ValueError):
        if math.isfinite(float(value)) and abs(float(value)) < LATEST_TIME:
            return
    raise InputError(f"trigger-time = {value} is neither a GPS time nor an event's name, such as GW150914.")


def _look_up_event(args: Namespace, name: str) -> None:
    """Put the event's time in place of its name. A version in the name then also decides which strain is fetched."""
    keywords = dictionary("fetch-open-data-kwargs", args.fetch_open_data_kwargs)
    event = open_events.find_event(name, "give trigger-time as a GPS time", keywords.get("host", DEFAULT_URL))
    args.trigger_time = str(event.time)
    if not open_events.VERSIONED.fullmatch(name):
        return
    version = int(name.rpartition("-v")[2])
    if keywords.get("version") not in (None, version) or not re.search(str(keywords.get("dataset") or ""), event.name):
        raise InputError(f"trigger-time = {name}, but fetch-open-data-kwargs asks for another release. Keep one.")
    args.fetch_open_data_kwargs = repr(keywords | {"dataset": event.name})
