"""What `pnr-pe init` does: get the strain and the noise, search, choose, and write files that pass a run's checks."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gwpy.time import from_gps
from gwpy.timeseries import TimeSeries

from ...detection.matched_filter import whiten
from ...detection.search import Detection, search
from ...diagnostics import Diagnostic
from ...errors import InputError, suggestion
from ...files import atomic
from ..config import paths, settings
from ..config.open_events import Event
from ..data import flags, strain_files
from ..running import single
from . import open_data, recordings, spectra, wording
from .choices import Choice, Segment, choose

logger = logging.getLogger("pnr_pe")

_EVENT = re.compile(r"GW\d{6}(_\d{6})?(-v\d+)?")
_NOT_IN_AN_INI = re.compile(r"[#*\x00-\x1f]|\s;")
Files = dict[Path, Callable[[Path], object]]  # what writes each


class Draft(NamedTuple):
    summary: str  # of the search
    outcome: Detection
    choices: list[Choice]
    files: list[Path]  # that were written, the ini last
    remarks: list[Diagnostic]  # warnings and notes, with those of `pnr-pe check`


def write(
    event: str, ini: Path, data: Mapping[str, Sequence[str]], psds: Mapping[str, str], channels: Mapping[str, str]
) -> Draft:
    """Write `ini`, and beside it the prior, any estimated noise curve and any fetched strain. Overwrites nothing.

    `event` is a GPS time or an event's name. The others give each detector's strain files (or patterns with *), noise
    curve and channel. With no `data`, the strain comes from GWOSC. After an error, no new file is left.
    """
    name = _name(event)
    prior = _beside(ini, ".prior")
    if prior == ini:
        raise InputError(f"{ini} is the name that the prior would get. Give the ini a name that ends in .ini.")
    _refuse_existing([ini, prior])
    curves = {detector: Path(paths.single("--psd", _locate("--psd", [file]))) for detector, file in psds.items()}
    known = open_data.look_up(name) if name else None
    time = known.time if known else float(event)
    recorded, remarks = _strain(known, time, data, channels)
    names = [each.name for each in recorded]
    if spare := sorted(set(psds) - set(names)):
        raise InputError(f"--psd names {spare[0]}, but there is strain only of {' and '.join(names)}.")
    noise = {each.name: spectra.find(each, time, curves.get(each.name)) for each in recorded}

    logger.info("Searching the strain of %s.", " and ".join(names))
    outcome = search([
        whiten(each.name, each.series.value, each.span[0] - time, each.rate, *noise[each.name][:2]) for each in recorded
    ])  # fmt: skip
    chosen, segment = choose(time, outcome, recorded, noise)
    noise = {each.name: spectra.for_segment(noise[each.name], each, time, segment.span) for each in recorded}
    label = name or from_gps(int(segment.trigger)).strftime("GW%y%m%d_%H%M%S")
    inputs, files = _inputs(ini, recorded, noise, segment)
    choices = [
        Choice("label", label, "The event's name." if name else "The trigger's date and time in UTC."),
        Choice("outdir", f"outdir_{prior.stem}", "Results go there, from the working folder."),
        *inputs,
        *chosen,
        Choice("prior-file", prior.name, "Beside this ini."),
    ]
    summary = wording.summary(time, outcome)
    for path, text in (prior, wording.prior(choices)), (ini, wording.ini(summary, choices)):
        files[path] = partial(Path.write_text, data=text, encoding="utf-8")
    with _written(files), chdir(ini.parent):
        checked = single.check(settings.load(Path(ini.name)))[0]
        checked.describe()
    for each in recorded:
        if noise[each.name].path is None:
            outside = set(each.flags) - set(flags.within(each.flags, segment.span))
            remarks += flags.in_noise(each.name, sorted(outside), each.span)
    remarks += [*wording.remarks(time, outcome, noise, segment), *checked.remarks]
    return Draft(summary, outcome, choices, list(files), remarks)


def _name(event: str) -> str | None:
    """None for a GPS time."""
    if _EVENT.fullmatch(event.strip()):
        return event.strip()
    with suppress(ValueError):
        if 0 <= float(event) < settings.LATEST_TIME:
            return None
    raise InputError(f"'{event}' is neither a GPS time, such as 1126259462.4, nor an event's name, such as GW150914.")


def _strain(
    event: Event | None, time: float, data: Mapping[str, Sequence[str]], channels: Mapping[str, str]
) -> tuple[list[recordings.Recording], list[Diagnostic]]:
    if spare := sorted(set(channels) - set(data)):
        raise InputError(f"--channel names {spare[0]}, but --data gives no file of it.")
    if not data:
        return open_data.fetch(event, time)
    known = settings.known_detectors()
    for name in set(data) - set(known):
        raise InputError(f"--data: '{name}' is not one of the detectors ({', '.join(known)}).{suggestion(name, known)}")
    files = {name: _locate("--data", data[name]) for name in sorted(data)}
    return [recordings.read(name, files[name], channels.get(name, settings.ANY_CHANNEL), time) for name in files], []


def _locate(flag: str, names: Sequence[str]) -> list[Path]:
    """As an ini would, so that a noise curve may be one of bilby's."""
    found = []
    for name in names:
        try:
            found += paths.locate("psd-dict" if flag == "--psd" else flag, name, Path.cwd())
        except InputError:
            raise InputError(f"{flag}: the file '{name}' does not exist.") from None
    return list(dict.fromkeys(found))


def _inputs(
    ini: Path, recorded: Sequence[recordings.Recording], noise: Mapping[str, spectra.Spectrum], segment: Segment
) -> tuple[list[Choice], Files]:
    """The settings that name the strain and the noise curves, and those files that are still to be written."""
    (start, end), files = segment.span, Files()
    strains, curves = {}, {}
    for each in recorded:
        name, spectrum = each.name, noise[each.name]
        used = [path for path, span in each.files.items() if span[0] < end and start < span[1]]
        if not used:
            series = TimeSeries(each.series, name=f"{name}:{each.channel}", channel=f"{name}:{each.channel}")
            used = [_beside(ini, f"_{name}_strain.hdf5")]
            content = strain_files.StrainFile([series], flags.within(each.flags, each.span), each.release)
            files[used[0]] = partial(strain_files.write, content)
        curve = spectrum.path or _beside(ini, f"_{name}_psd.txt")
        if spectrum.path is None:
            files[curve] = partial(np.savetxt, X=spectrum.curve.T, fmt="%.8g", header="frequency in Hz, PSD in 1/Hz")
        strains[name], curves[name] = [_seen_from(ini, path) for path in used], [_seen_from(ini, curve)]
    channels = ", ".join(f"{each.name}: {each.channel}" for each in recorded)
    return [
        Choice("detectors", f"[{', '.join(strains)}]", "Those that have strain."),
        Choice("data-dict", paths.render(strains), wording.origin(recorded)),
        Choice("channel-dict", f"{{{channels}}}", wording.channels(recorded)),
        Choice("psd-dict", paths.render(curves), wording.noise(noise)),
    ], files


def _beside(ini: Path, ending: str) -> Path:
    """A name after the ini's, in characters that an ini and a cluster's scripts can hold."""
    return ini.parent / (re.sub(r"[^\w.+-]", "_", ini.stem) + ending)


def _seen_from(ini: Path, path: Path) -> str:
    """Relative within the ini's folder, so that the folder can be moved, and otherwise in full."""
    full, folder = path.parent.resolve() / path.name, ini.parent.resolve()
    name = str(full.relative_to(folder) if full.is_relative_to(folder) else full)
    unpaired = [pair for pair in ("{}", "[]") if name.count(pair[0]) != name.count(pair[1])]
    if faults := [*map(repr, _NOT_IN_AN_INI.findall(name)), *(f"half of {pair}" for pair in unpaired)]:
        raise InputError(f"An ini cannot hold a path with {faults[0]}, as in {name}. Rename it, or give a link to it.")
    return name


def _refuse_existing(wanted: Sequence[Path]) -> None:
    for path in wanted:
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} exists, and init overwrites nothing. Give another name with -o, or remove it.")


@contextmanager
def _written(files: Files) -> Iterator[None]:
    """Write the files, and take them and their new folders away again unless the block succeeds."""
    _refuse_existing(list(files))
    with ExitStack() as undo:
        for path, writer in files.items():
            for folder in reversed(path.parents):
                if not folder.exists():
                    folder.mkdir(exist_ok=True)
                    undo.callback(_remove_if_empty, folder)
            path.touch(exist_ok=False)  # which another process may have come to first
            undo.callback(path.unlink)
            with atomic(path) as unfinished:
                writer(unfinished)
        yield
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
