"""bilby_pipe's analysis job. bilby_pipe has made one for each injection, set of detectors and replica."""

import logging
import pickle
import signal
import sys
from argparse import Namespace
from pathlib import Path

from bilby_pipe.utils import CHECKPOINT_EXIT_CODE, DataDump, convert_detectors_input, get_and_set_cosmology

from ...diagnostics import log
from ...errors import InputError
from ...results import checksum
from ...results.details import RunDetails
from ...results.stored import advising
from ...waveforms.versions import later_versions
from ..config import paths
from ..config.settings import Config, injected_model
from ..config.stock_code import OURS
from ..running.analysis import Analysis
from ..running.earlier import model_hint
from ..running.folder import OutputFolder, ResultInTheWay, ResultName, details_of
from ..running.record import with_seeds
from . import messages

logger = logging.getLogger("pnr_pe")


class AnalysisInput:
    """The `analysis-input-class`: it samples the problem that the generation job saved."""

    reweighting_configuration = None  # bilby_pipe asks once sampling is done

    def __init__(self, args: Namespace, unknown_args: list[str]) -> None:
        messages.log_to_terminal()
        self.args = with_seeds(args)
        get_and_set_cosmology(args.cosmology)
        dump = _read_dump(paths.delivered("data-dump-file", args.data_dump_file))
        if not hasattr(dump, "problem"):
            raise InputError(f"{args.data_dump_file} was not made with {OURS['generation-input-class']}.")
        injected = injected_model(self.args)
        if dump.problem.injection is not None and dump.problem.injected_versions != later_versions(injected):
            raise InputError(
                f"The injection in {args.data_dump_file} was made with another version of {injected}. Run its "
                "generation job again."
            )
        self.analysis = Analysis(
            problem=dump.problem.in_detectors(convert_detectors_input(args.detectors)),
            config=_config_of(self.args),
            number=dump.idx,
            folder=OutputFolder(Path(args.outdir) / "result"),
            name=ResultName(args.label),
            meta_data={"data_dump": args.data_dump_file},  # for the strain in bilby_pipe's plots
        )

    def run_sampler(self) -> None:
        """An unsound result is saved and logged, and the job succeeds: HTCondor would retry it, and Slurm stop."""
        if self.args.scheduler.lower() == "condor" and not self.args.local:
            _let_htcondor_restart(self.args.periodic_restart_time)
        # Other jobs share the folder of results, so each locks a hidden one of its own.
        with OutputFolder(self.analysis.folder.path / f".{self.args.label}").locked():
            if path := self._finished():
                logger.info("%s is already finished.", path)
                details = details_of(path) or RunDetails()
                log(details.causes)
                return
            for line in self.analysis.describe():
                logger.info(line)
            result = self.analysis.run(self.args.request_cpus)
        log(RunDetails.of(result.meta_data).diagnostics)

    def _finished(self) -> Path | None:
        """The later jobs need the result in its own format. An empty one is bilby_pipe's, for HTCondor to transfer."""
        path = self.analysis.path
        if not path.exists() or not path.stat().st_size:
            return None
        try:
            with advising("Remove it, and submit this job again."):
                return self.analysis.finished()
        except ResultInTheWay as error:
            hint = model_hint(error.details, self.analysis.model)
            text = f"{path} is the result of other data, priors or settings. {hint}Use another outdir."
            raise InputError(text) from None


def _config_of(args: Namespace) -> Config:
    """The complete ini, which was checked on submission."""
    path = paths.delivered("ini", args.ini)
    text = path.read_text(encoding="utf-8", errors="replace")
    submitted = messages.appended_to(text)
    return Config(path, args, text, submitted.changes, submitted.diagnostics)


def _read_dump(path: Path) -> DataDump:
    damaged = f"{path} is damaged. Run its generation job again."
    if checksum.matches(path) is False:
        raise InputError(damaged)
    try:
        return DataDump.from_pickle(path)
    except (EOFError, pickle.UnpicklingError) as error:
        raise InputError(damaged) from error


def _let_htcondor_restart(seconds: int) -> None:
    """HTCondor saves the folder of a job that ends with this status, and starts it again."""
    for number in (signal.SIGALRM, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(CHECKPOINT_EXIT_CODE))
    signal.alarm(seconds)
