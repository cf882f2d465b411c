"""The classes through which plain bilby_pipe submits and samples an adopted ini."""

import json
import logging
import os
import pickle
import re
import signal
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any, ClassVar

from bilby_pipe import main
from bilby_pipe.job_creation import bilby_pipe_dag_creator
from bilby_pipe.job_creation.nodes import MergeNode
from bilby_pipe.utils import CHECKPOINT_EXIT_CODE, DataDump, convert_detectors_input, get_and_set_cosmology

from ..diagnostics import Diagnostic, causes, from_stored, log, to_stored
from ..errors import InputError
from ..files import atomic
from ..reading.text import read_lines
from ..results import checksum
from .config import paths, priors, settings
from .config.adoption import OURS, adopt
from .data.plan import make_plan
from .running import changes, folder
from .running.recovery import Recovery

logger = logging.getLogger("pnr_pe")

_SHELL_WORD = re.compile(r"[\w@%+=:,./-]+")
_REMARKS = "# pnr-pe remarks: "  # begins the line of the complete ini that takes diagnostics and changes to jobs


def _log_to_terminal() -> None:
    if not logger.handlers:
        logger.addHandler(handler := logging.StreamHandler())
        handler.setFormatter(logging.Formatter("%(asctime)s pnr_pe %(levelname)s: %(message)s", "%y%m%d_%H%M%S"))
        logger.setLevel(logging.INFO)


class _PoolingNode(MergeNode):
    """The merge job with `pnr-pe merge` for `bilby_result`, which keeps only the first run's evidence and warnings.

    It ends with status 0 on an unsound pool, as the analysis job does. Any other would hold up the jobs that follow.
    """

    @property
    def executable(self) -> str:
        return self._get_executable_path("pnr-pe")

    def create_pycondor_job(self) -> None:
        words = [word for word in self.arguments.argument_list if word not in ("--result", "--merge")]
        self.arguments.argument_list = ["merge", *words, "--exit-zero-if-unsound"]
        super().create_pycondor_job()


def _merge_node(inputs: Any, **kwargs: Any) -> MergeNode:
    return (_PoolingNode if isinstance(inputs, MainInput) else MergeNode)(inputs, **kwargs)


class MainInput(main.MainInput):
    """The `main-input-class`: it checks the ini, locates its files and fixes its seeds before any job is written.

    bilby_pipe makes one of these from the user's ini, writes `args` out in full, and makes a second from that file
    with `perform_checks` off, to compare.
    """

    _remarks: ClassVar[list[Diagnostic]] = []  # of the first, for the second to add to the file
    _changes: ClassVar[list[str]] = []  # likewise

    def __init__(self, args: Namespace, unknown_args: list[str], perform_checks: bool = True) -> None:
        _log_to_terminal()
        bilby_pipe_dag_creator.MergeNode = _merge_node  # no ini key names the program that merges
        if perform_checks:
            MainInput._remarks = _check_submission(args, unknown_args) + settings.complete(args, Path(args.ini))
            MainInput._changes = changes.recorded_in("\n".join(read_lines(Path(args.ini))))
            log(self._remarks)
            vars(args).update(vars(folder.with_seeds(args, {})))
            self.plan = make_plan(args)
            priors.draw(priors.read(args), priors.source(args))
            if settings.is_simulated(args):
                args.n_simulation = len(self.plan.numbers)
            args.sampler_kwargs = repr(settings.sampler_settings(args))
        stock = Namespace(
            **vars(args) | dict.fromkeys(("psd_dict", "spline_calibration_envelope_dict", "injection_dict"))
        )
        stock.data_dict = paths.parse("data-dict", args.data_dict) or None
        stock.injection_file = stock.injection_numbers = None
        stock.transfer_files = False  # or bilby_pipe would look for other frames in the working folder
        stock.injection = args.injection_dict is None and (args.injection or args.injection_file is not None)
        super().__init__(stock, unknown_args, perform_checks)
        self.known_args, self.transfer_files = args, args.transfer_files
        # For the overview page. The generation job checks the length of the prior's signals.
        self._prior_dict, self.enforce_signal_duration = dict(priors.read(args)), False
        self._psd_dict = _one_each("psd-dict", args.psd_dict)
        self._spline_calibration_envelope_dict = _one_each("envelope", args.spline_calibration_envelope_dict)
        # bilby_pipe tells parallel jobs apart by adding to this seed, unless it is a false value such as 0.
        self.sampling_seed = str(args.sampling_seed)
        # Jobs often have no locale, and bilby_pipe reads the ini and names files in the locale's encoding.
        self.environment_variables.setdefault("PYTHONUTF8", 1)
        if not perform_checks and (self._remarks or self._changes):
            carried = to_stored(self._remarks) | {"changes": self._changes}
            with Path(args.ini).open("a", encoding="ascii") as stream:
                stream.write(f"\n{_REMARKS}{json.dumps(carried)}\n")
        if args.scheduler.lower() == "slurm":
            self._name_slurm_logs()
        if perform_checks and hasattr(self, "gpstimes"):
            self.gpstimes: Any = self.gpstimes[self.plan.numbers]

    def _name_slurm_logs(self) -> None:
        """bilby_pipe 1.10 writes `--output= FILE`, with a space, and sbatch refuses every job. These replace it."""
        logs = os.path.relpath(Path(self.log_directory) / "log_slurm")
        Path(logs).mkdir(exist_ok=True)
        self.scheduler_args: str = f"output={logs}/%x.out error={logs}/%x.err {self.scheduler_args or ''}"

    @property
    def sampler_kwargs(self) -> dict[str, Any]:
        return self._sampler_kwargs

    @sampler_kwargs.setter
    def sampler_kwargs(self, _: str) -> None:
        self._sampler_kwargs = settings.sampler_settings(self.known_args)

    def check_injection(self) -> None:
        """Write the injections that `pnr-pe campaign` would use, for the generation jobs to read."""
        if self.plan.injections is not None:
            path = Path(self.data_directory) / f"{self.label}_injection_file.dat"
            with atomic(path) as partial:
                self.plan.injections.to_csv(partial, index=False, sep=" ")
            self._injection_file, self._injection_df = str(path), self.plan.injections


def _one_each(key: str, value: str | None) -> dict[str, str] | None:
    return {detector: names[0] for detector, names in paths.parse(key, value).items()} or None


def _check_submission(args: Namespace, unknown_args: list[str]) -> list[Diagnostic]:
    """Refuse what the jobs could not run, and return the warnings and notes on the ini."""
    ini, remarks = adopt(Path(args.ini))
    wanted = {key: ini.get(key) for key in OURS}
    needed = ini.changes + [
        f"{key} must be {value}" for key, value in wanted.items() if getattr(args, key.replace("-", "_")) != value
    ]
    if needed:
        raise InputError(f"{args.ini} is not as `pnr-pe adopt` writes it. Adopt it again, or mend: {'; '.join(needed)}")
    if unknown_args:
        raise InputError(f"bilby_pipe does not know {' '.join(unknown_args)}.")
    for key in ("label", "outdir"):
        if not _SHELL_WORD.fullmatch(getattr(args, key)):
            raise InputError(
                f"{key} = {getattr(args, key)}: bilby_pipe puts it in shell scripts unquoted, so use only letters, "
                "digits and . _ - /"
            )
    return remarks


def _read_dump(path: Path) -> DataDump:
    damaged = f"{path} is damaged. Run its generation job again."
    if checksum.matches(path) is False:
        raise InputError(damaged)
    try:
        return DataDump.from_pickle(path)
    except (EOFError, pickle.UnpicklingError) as error:
        raise InputError(damaged) from error


class AnalysisInput:
    """The `analysis-input-class`: it samples the problem that the generation job saved."""

    reweighting_configuration = None  # bilby_pipe asks once sampling is done

    def __init__(self, args: Namespace, unknown_args: list[str]) -> None:
        _log_to_terminal()
        self.args = args = folder.with_seeds(args, {})
        get_and_set_cosmology(args.cosmology)
        dump = _read_dump(paths.delivered("data-dump-file", args.data_dump_file))
        if not hasattr(dump, "problem"):
            raise InputError(f"{args.data_dump_file} was not made with {OURS['generation-input-class']}.")
        problem = dump.problem.in_detectors(convert_detectors_input(args.detectors))
        text = paths.delivered("ini", args.ini).read_text(encoding="utf-8", errors="replace")
        lines = [line.removeprefix(_REMARKS) for line in text.splitlines() if line.startswith(_REMARKS)]
        carried = json.loads(lines[-1]) if lines else {}
        self.recovery = Recovery(
            problem,
            args,
            dump.idx,
            warnings=from_stored(carried),
            stamps={"ini": text, "changes": carried.get("changes", [])},
            meta_data={"data_dump": args.data_dump_file},  # for the strain in bilby_pipe's plots
        )

    def run_sampler(self) -> None:
        """An unsound result is saved and logged, and the job succeeds: HTCondor would retry it, and Slurm stop."""
        args = self.args
        path = Path(args.outdir) / "result" / f"{args.label}_result.{args.result_format}"
        if args.scheduler.lower() == "condor" and not args.local:
            # HTCondor saves the folder of a job that ends with this status, and starts it again.
            for number in (signal.SIGALRM, signal.SIGTERM):
                signal.signal(number, lambda *_: sys.exit(CHECKPOINT_EXIT_CODE))
            signal.alarm(args.periodic_restart_time)
        with folder.locked(path.with_name(f".{args.label}")):
            if path.exists() and path.stat().st_size:  # bilby_pipe makes an empty one for HTCondor to transfer
                details = folder.details_of(path, "Remove it, and submit this job again.")
                if not self.recovery.made(path, details):
                    raise InputError(f"{path} is the result of other data, priors or settings. Use another outdir.")
                logger.info("%s is already finished.", path)
                log(causes(from_stored(details)))
                return
            for line in self.recovery.describe():
                logger.info(line)
            result = self.recovery.run(path, args.request_cpus)
        log(from_stored(result.meta_data["pnr_pe"]))
