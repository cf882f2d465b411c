"""The coherence test: one signal in all detectors, against its own signal in each."""

import logging
import math
import re
from pathlib import Path
from typing import NamedTuple

from ..diagnostics import Diagnostic, Severity, having
from ..errors import InputError
from .folders import name_of
from .reading import SUFFIXES, Run, read_run

logger = logging.getLogger("pnr_pe")

_BILBY_PIPE_NAME = re.compile(r"(?P<before>.*_analysis_)[^_]+(?P<after>(?:_merge)?)", re.DOTALL)  # around the detectors


class Coherence(NamedTuple):
    """The Bayes factor of one coherent signal against an unrelated signal in each detector.

    Attributes
    ----------
    log_bayes_factor, error : float
        The joint analysis's ln B less the sum of those of the single detectors, and its standard error.
    alone : dict
        The `Run` of each single detector, by its name.
    warnings : list of Diagnostic
        The warnings of those runs, and the causes that make them unsound, where the joint result lacks them.
    """

    log_bayes_factor: float
    error: float
    alone: dict[str, Run]
    warnings: list[Diagnostic]


def coherence_of(joint: Run) -> Coherence | None:
    """The test of a joint analysis, or None unless each detector's own result of it lies beside its file."""
    alone = _read_single_detectors(joint)
    if not alone or not _are_parts(joint, list(alone.values())):
        return None
    log_bayes_factor = joint.log_bayes_factor - sum(run.log_bayes_factor for run in alone.values())
    error = math.hypot(joint.log_evidence_error, *(run.log_evidence_error for run in alone.values()))
    warnings = [
        warning.concerning(f"{detector} alone")
        for detector, run in alone.items()
        for warning in having(run.diagnostics, Severity.UNSOUND, Severity.WARNING)
        if warning not in joint.diagnostics
    ]
    return Coherence(log_bayes_factor, error, alone, warnings)


def is_asked_for(run: Run) -> bool:
    """Whether the run's ini asks for the test."""
    return bool(run.bilby_pipe_settings.get("coherence_test")) and len(run.detectors) > 1


def _read_single_detectors(joint: Run) -> dict[str, Run]:
    """Empty unless there are several, and all are finished."""
    if len(joint.detectors) < 2:
        return {}
    paths = {}
    for detector in joint.detectors:
        path = _single_detector_path(joint.path, detector)
        if path is None or path.stat().st_size == 0:  # bilby_pipe leaves an empty file until the job ends
            return {}
        paths[detector] = path
    try:
        return {detector: read_run(path) for detector, path in paths.items()}
    except InputError as refusal:
        logger.warning("There is no coherence test: %s", refusal)
        return {}


def _single_detector_path(joint: Path, detector: str) -> Path | None:
    """A detector's own result beside the joint one, under pnr-pe's name for it or bilby_pipe's."""
    names = [f"{name_of(joint)}_{detector}_only"]
    if match := _BILBY_PIPE_NAME.fullmatch(name_of(joint)):
        names.append(match["before"] + detector + match["after"])
    paths = (joint.with_name(f"{name}_result{suffix}") for name in names for suffix in (joint.suffix, *SUFFIXES))
    return next((path for path in paths if path.is_file()), None)


def _are_parts(joint: Run, alone: list[Run]) -> bool:
    """Whether they have the joint analysis's model, priors and data, whose noise evidence is the sum of theirs."""
    same_data = math.isclose(sum(run.log_noise_evidence for run in alone), joint.log_noise_evidence, rel_tol=1e-9)
    same_model = all(run.versioned_model == joint.versioned_model for run in alone)
    same_priors = all(joint.priors.get(name, prior) == prior for run in alone for name, prior in run.priors.items())
    return same_data and same_model and same_priors
