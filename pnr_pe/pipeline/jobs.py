"""The classes through which plain bilby_pipe submits and samples an adopted ini."""

import logging
import os
import re
import signal
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from bilby_pipe import main
from bilby_pipe.utils import CHECKPOINT_EXIT_CODE, DataDump, convert_detectors_input, get_and_set_cosmology

from ..errors import InputError
from ..files import atomic
from .config import paths, priors, settings
from .config.adoption import OURS, adopt
from .data.plan import make_plan
from .running import folder
from .running.recovery import Recovery

logger = logging.getLogger("pnr_pe")

_SHELL_WORD = re.compile(r"[\w@%+=:,./-]+")


def _log_to_terminal() -> None:
    if not logger.handlers:
        logger.addHandler(handler := logging.StreamHandler())
        handler.setFormatter(logging.Formatter("%(asctime)s pnr_pe %(levelname)s: %(message)s", "%y%m%d_%H%M%S"))
        logger.setLevel(logging.INFO)


class MainInput(main.MainInput):
    """The `main-input-class`: it checks the ini, locates its files and fixes its seeds before any job is written.

    bilby_pipe makes one of these from the user's ini, writes `args` out in full, and makes a second from that file
    with `perform_checks` off, to compare.
    """

    def __init__(self, args: Namespace, unknown_args: list[str], perform_checks: bool = True) -> None:
        _log_to_terminal()
        if perform_checks:
            _check_submission(args, unknown_args)
            for warning in settings.complete(args, Path(args.ini)):
                logger.warning(warning)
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


def _check_submission(args: Namespace, unknown_args: list[str]) -> None:
    changes = adopt(Path(args.ini))[0].changes
    changes += [
        f"{key} must be {value}" for key, value in OURS.items() if getattr(args, key.replace("-", "_")) != value
    ]
    if changes:
        raise InputError(
            f"{args.ini} is not as `pnr-pe adopt` writes it. Adopt it again, or mend: {'; '.join(changes)}"
        )
    if unknown_args:
        raise InputError(f"bilby_pipe does not know {' '.join(unknown_args)}.")
    for key in ("label", "outdir"):
        if not _SHELL_WORD.fullmatch(getattr(args, key)):
            raise InputError(
                f"{key} = {getattr(args, key)}: bilby_pipe puts it in shell scripts unquoted, so use only letters, "
                "digits and . _ - /"
            )


class AnalysisInput:
    """The `analysis-input-class`: it samples the problem that the generation job saved."""

    reweighting_configuration = None  # bilby_pipe asks once sampling is done

    def __init__(self, args: Namespace, unknown_args: list[str]) -> None:
        _log_to_terminal()
        self.args = args = folder.with_seeds(args, {})
        get_and_set_cosmology(args.cosmology)
        dump = DataDump.from_pickle(paths.delivered("data-dump-file", args.data_dump_file))
        if not hasattr(dump, "problem"):
            raise InputError(f"{args.data_dump_file} was not made with {OURS['generation-input-class']}.")
        problem = dump.problem.in_detectors(convert_detectors_input(args.detectors))
        self.recovery = Recovery(problem, args, dump.idx, stamps={"ini": paths.delivered("ini", args.ini).read_text()})

    def run_sampler(self) -> None:
        args = self.args
        path = Path(args.outdir) / "result" / f"{args.label}_result.{args.result_format}"
        if args.scheduler.lower() == "condor" and not args.local:
            # HTCondor saves the folder of a job that ends with this status, and starts it again.
            for number in (signal.SIGALRM, signal.SIGTERM):
                signal.signal(number, lambda *_: sys.exit(CHECKPOINT_EXIT_CODE))
            signal.alarm(args.periodic_restart_time)
        with folder.locked(path.with_name(f".{args.label}")):
            if path.exists() and path.stat().st_size:  # bilby_pipe makes an empty one for HTCondor to transfer
                if folder.stamp_of(path, "identity") != self.recovery.identity:
                    raise InputError(f"{path} is the result of other data, priors or settings. Use another outdir.")
                logger.info("%s is already finished.", path)
                return
            for line in self.recovery.describe():
                logger.info(line)
            result = self.recovery.run(path, args.request_cpus)
        for warning in result.meta_data["pnr_pe"]["warnings"]:
            logger.warning(warning)
