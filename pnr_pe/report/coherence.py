"""The coherence test: one signal in all detectors, against its own signal in each."""

import logging
import math
import re
from pathlib import Path
from typing import NamedTuple

from ..diagnostics import Diagnostic, Severity, having
from ..errors import InputError
from .folders import name_of
from .reading import SUFFIXES, Run, number, read_run

logger = logging.getLogger("pnr_pe")

_PIPE = re.compile(r"(.*_analysis_)[^_]+((?:_merge)?)", re.DOTALL)


class Coherence(NamedTuple):
    """ln B is the joint analysis's, less the sum of those of the single detectors."""

    log_bayes_factor: float
    error: float
    alone: dict[str, Run]  # by detector
    warnings: list[Diagnostic]  # of the single detectors, where the joint result lacks them


def _path_alone(joint: Path, detector: str) -> Path | None:
    """A detector's own result beside the joint one, under pnr-pe's name for it or bilby_pipe's."""
    names = [f"{name_of(joint)}_{detector}_only"]
    if match := _PIPE.fullmatch(name_of(joint)):
        names.append(f"{match[1]}{detector}{match[2]}")
    suffixes = dict.fromkeys([joint.suffix, *SUFFIXES])
    paths = (joint.with_name(f"{name}_result{suffix}") for name in names for suffix in suffixes)
    return next((path for path in paths if path.is_file()), None)


def _detectors(run: Run) -> list[str]:
    return list(run.meta("likelihood").get("interferometers") or ())


def _belong(joint: Run, alone: list[Run]) -> bool:
    """Whether they have the joint analysis's model, priors and data, whose noise evidence is the sum of theirs."""
    noise = sum(number(run.result.log_noise_evidence) for run in alone)
    return math.isclose(noise, number(joint.result.log_noise_evidence), rel_tol=1e-9) and all(
        run.model == joint.model and all(joint.priors.get(key, prior) == prior for key, prior in run.priors.items())
        for run in alone
    )


def coherence_of(joint: Run) -> Coherence | None:
    """The test, if each detector's own result lies beside the joint one."""
    paths = {name: path for name in _detectors(joint) if (path := _path_alone(joint.path, name))}
    if not 1 < len(paths) == len(_detectors(joint)):
        return None
    if not all(path.stat().st_size for path in paths.values()):  # bilby_pipe leaves an empty file until the job ends
        return None
    try:
        alone = {name: read_run(path) for name, path in paths.items()}
    except InputError as refusal:
        logger.warning("There is no coherence test: %s", refusal)
        return None
    if not _belong(joint, list(alone.values())):
        return None
    factor = number(joint.result.log_bayes_factor) - sum(number(run.result.log_bayes_factor) for run in alone.values())
    error = math.hypot(*(number(run.result.log_evidence_err) for run in (joint, *alone.values())))
    warnings = [
        warning.concerning(f"{name} alone")
        for name, run in alone.items()
        for warning in having(run.diagnostics, Severity.UNSOUND, Severity.WARNING)
        if warning not in joint.diagnostics
    ]
    return Coherence(factor, error, alone, warnings)


def is_asked_for(run: Run) -> bool:
    return bool(run.meta("command_line_args").get("coherence_test")) and len(_detectors(run)) > 1
