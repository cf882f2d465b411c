"""Many inis on this machine, each into its own result in one folder.

All the work is done by `one_event`, in the workers. This process imports no bilby, and holds no data.
"""

import logging
import os
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from ...diagnostics import Diagnostic
from ...errors import InputError
from ...parallel.threads import count_cores
from . import folder, workers

logger = logging.getLogger("pnr_pe")

_WAITING = "It has not finished. The same command goes on from where it stopped."


@dataclass(frozen=True)
class Request:
    """What the command line asks of every ini. With `outdir` None, each ini's own is taken."""

    sampler: str | None = None
    models: tuple[str | None, ...] = (None,)
    number: int | None = None
    outdir: Path | None = None
    overwrite: bool = False
    check_only: bool = False


class Checked(NamedTuple):
    """An ini that is ready to run."""

    label: str
    outdir: Path
    results: list[Path]  # one for each model
    comparison: Path | None  # where the page that compares the models belongs
    names: list[str]  # of all that it will save, with the parts of a coherence test
    seeds: dict[str, int]
    finished: bool
    overwrite: bool  # false if an --overwrite that was cut short has already replaced it
    cost: float  # only to compare with another's
    models: tuple[str, ...]
    is_threaded: bool  # whether it uses further cores by threads alone, and starts no processes
    changes: list[str]
    remarks: list[Diagnostic]
    description: str


class Job(NamedTuple):
    """What a worker is told. `conditioned` is a pickle that it made as it checked the ini, or is empty."""

    ini: Path
    request: Request
    in_an_inis_folder: bool  # whether the working folder is that of one of the inis
    conditioned: bytes = b""
    cores: int = 1


class Events:
    """`check` the inis and then `run` them, within a `with` block. `pool` has their workers."""

    def __init__(self, inis: Sequence[Path], request: Request, cores: int | None = None) -> None:
        self.inis, self.request, self.cores = list(inis), request, count_cores(cores)
        self.checked: dict[Path, Checked] = {}
        self.pool = workers.Pool(self.cores, self._log)
        self._logged: set[str] = set()
        self._places: dict[Path, tuple[int, int]] = {}  # of each ini's data in the spool
        self._in_an_inis_folder = any(ini.parent.resolve() == Path.cwd() for ini in self.inis)

    def __enter__(self) -> Self:
        # The conditioned data waits on disk, so that it is neither fetched twice nor kept in memory.
        self._spool = tempfile.TemporaryFile()
        return self

    def __exit__(self, *_: object) -> None:
        self.pool.__exit__()
        self._spool.close()

    def _log(self, job: Any, level: int, message: str) -> None:
        """Once each. A warning is of one event, unless it is that every worker is compiling."""
        if level >= logging.WARNING and isinstance(job, Job) and not message.startswith("Compiling"):
            message = f"{message} (in {job.ini})"
        if message not in self._logged:
            self._logged.add(message)
            logger.log(level, message)

    def _job(self, ini: Path) -> Job:
        return Job(ini, self.request, self._in_an_inis_folder)

    @property
    def outdir(self) -> Path:
        return next(iter(self.checked.values())).outdir

    def check(self, progress: Callable[[float], None] = lambda _: None) -> None:
        """Fill `checked`, in the order of the labels, or refuse with all that is wrong. Nothing is written."""
        for ini, count in Counter(self.inis).items():
            if count > 1:
                raise InputError(f"{ini} is given twice, and equal labels would share their files. Give it once.")
        found, faults = {}, {}
        for count, (job, ended) in enumerate(
            self.pool.each(f"{__package__}.one_event:check", map(self._job, self.inis))
        ):
            if ended.failure is None:
                found[job.ini], conditioned = ended.answer
                self._places[job.ini] = self._spool.tell(), self._spool.write(conditioned)
            else:
                faults[job.ini] = ended.failure if str(job.ini) in ended.failure else f"{job.ini}: {ended.failure}"
            progress((count + 1) / len(self.inis))
        self.checked = dict(sorted(found.items(), key=lambda item: (item[1].label, item[0])))
        if lines := [*_clashes(self.checked), *(faults[ini] for ini in self.inis if ini in faults)]:
            raise InputError("\n  ".join(["No event was run. Mend these inis, or leave them out:", *lines]))
        outdirs = {os.path.abspath(each.outdir): ini for ini, each in self.checked.items()}
        if len(outdirs) > 1 and not self.request.check_only:
            first, second, *_ = outdirs.values()
            raise InputError(f"{first} and {second} differ in outdir. Give --outdir, the one folder for all events.")

    def run(self, progress: Callable[[int, int], None] = lambda *_: None) -> dict[Path, str]:
        """Do what is left, the costliest first. Returns the cause of each failure, by ini.

        `progress(ended, total)` is called at the start and as each event ends.
        """
        failures, total = {}, len(self.checked)
        with folder.locked(self.outdir):
            for each in self.checked.values():
                waiting = {} if each.finished else {folder.name_of(path): _WAITING for path in each.results}
                replaced = self.request.overwrite and not each.overwrite
                self._record(each, **each.seeds, **{folder.UNFINISHED: waiting, folder.REPLACED: replaced})
            left = [ini for ini, each in self.checked.items() if not each.finished]
            progress(count := total - len(left), total)
            if models := sorted({model for ini in left for model in self.checked[ini].models}):
                list(self.pool.each(f"{__package__}.one_event:compile_first", [(models, self.cores)]))
            for job, ended in self.pool.each(f"{__package__}.one_event:run", self._jobs(left)):
                each = self.checked[job.ini]
                if ended.failure is None:
                    self._record(each, **{folder.REPLACED: self.request.overwrite})
                else:
                    failures[job.ini] = ended.failure
                    names = folder.read_record(folder.record_path(self.outdir, each.label))[folder.UNFINISHED]
                    self._record(each, **{folder.UNFINISHED: dict.fromkeys(names, ended.failure)})
                progress(count := count + 1, total)
            if self.request.overwrite and not failures:  # the next --overwrite begins again
                for each in self.checked.values():
                    self._record(each, **{folder.REPLACED: False})
        return {ini: failures[ini] for ini in self.checked if ini in failures}

    def _record(self, each: Checked, **entries: Any) -> None:
        path = folder.record_path(self.outdir, each.label)
        if (record := folder.read_record(path)) | entries != record:
            folder.write_record(path, record | entries)

    def _jobs(self, left: list[Path]) -> Iterator[Job]:
        """Threads cost little, so a job gets twice its share: one that outlasts the others takes over their cores."""
        for ini in sorted(left, key=lambda ini: -self.checked[ini].cost):
            share = max(1, self.cores // len(left)) * (2 if self.checked[ini].is_threaded else 1)
            start, size = self._places[ini]
            self._spool.seek(start)
            request = replace(self.request, overwrite=self.checked[ini].overwrite)
            job = self._job(ini)._replace(request=request, cores=min(share, self.cores))
            yield job._replace(conditioned=self._spool.read(size))


def _clashes(checked: dict[Path, Checked]) -> Iterator[str]:
    """Some file systems tell neither capitals apart, nor the ways to write an accent."""
    owners: dict[tuple[str, str], Path] = {}
    for ini, each in checked.items():
        for kind, name in [("label", each.label), *(("result", name) for name in each.names)]:
            first = owners.setdefault((kind, unicodedata.normalize("NFD", name).casefold()), ini)
            if first != ini:
                labels = checked[first].label, each.label
                what = f"the labels {labels[0]} and {labels[1]}, which can name the same file"
                what = f"the same label, {each.label}" if labels[0] == labels[1] else what
                yield f"{first} and {ini} have {what}. Give each ini a label of its own."
                break
