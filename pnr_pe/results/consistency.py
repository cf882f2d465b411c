"""Damage to a result that carries no checksum, as far as the relations between its own numbers show it.

Its owner may have thinned, reweighted or converted it. Such a change breaks a relation in no row or in many, and with
ordinary numbers. Damage breaks it in a few rows, or leaves zeros and wild numbers.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from .details import DetectorData, RunDetails, was_written_with_checksum
from .relations import Columns, expected_columns

_TOLERANCE = 1e-6  # rounding, and the splines of redshifts, stay far below
_FEW = 0.05  # of the rows
_WILD = 1e30
_ZERO_RUN = 4  # rows
# No sample of these is exactly zero, unless the prior fixes it there.
_NEVER_ZERO = (
    "chirp_mass",
    "mass_1",
    "mass_2",
    "mass_ratio",
    "luminosity_distance",
    "redshift",
    "geocent_time",
    "network_optimal_snr",
    "log_likelihood",
)
_NEVER_WILD = (*_NEVER_ZERO, "ra", "dec", "iota", "theta_jn")


def damage_in(fields: Mapping[str, Any], details: RunDetails) -> str | None:
    """What is wrong with one of pnr-pe's results, or None if nothing shows.

    Parameters
    ----------
    fields : mapping
        The arguments of bilby's `Result`.
    details : RunDetails
        Those in its `meta_data`.
    """
    meta_data = fields["meta_data"]
    # One that its owner has saved again may differ by design in a few numbers too.
    is_as_written = not (was_written_with_checksum(meta_data) or "reweighted_using_rejection_sampling" in meta_data)
    with np.errstate(all="ignore"):
        if name := next(_damaged_columns(fields, list(details.data), is_as_written), None):
            return f"its samples of {name} do not agree with the rest of it"
        if is_as_written and _evidence_is_damaged(fields):
            return "its evidence does not agree with its Bayes factor"
        if details.data and "likelihood" in meta_data and _data_is_damaged(fields, details.data):
            return "its strain and noise curves do not agree with its evidence"
    return None


def _damaged_columns(fields: Mapping[str, Any], detectors: list[str], is_as_written: bool) -> Iterator[str]:
    stored = {name: np.asarray(values) for name, values in dict(fields.get("posterior", {})).items()}
    columns = {name: values for name, values in stored.items() if values.dtype.kind in "fc" and values.size}
    for name, values in columns.items():
        if _has_impossible_values(name, values) or (is_as_written and _has_zero_run(values)):
            yield name
    for name, copy in _second_copies(fields, columns).items():
        if _looks_damaged(columns[name], copy, columns[name] != copy, is_as_written):
            yield name
    for name, expected in expected_columns(columns, detectors):
        if name in columns:
            broken = ~np.isclose(columns[name], expected, rtol=_TOLERANCE, atol=_TOLERANCE)
            if _looks_damaged(columns[name], expected, broken, is_as_written):
                yield name


def _is_wild(values: Array) -> Array:
    """NaN is wild too."""
    return ~(abs(values) < _WILD)


def _has_impossible_values(name: str, values: Array) -> bool:
    if name in _NEVER_ZERO and np.ptp(values) != 0 and not np.all(values):
        return True
    return name in _NEVER_WILD and bool(_is_wild(values).any())


def _has_zero_run(values: Array) -> bool:
    """One block of zeros among numbers that vary. A prior's own zeros would be scattered."""
    zeros = np.flatnonzero(values == 0)
    is_block = len(zeros) >= _ZERO_RUN and zeros[-1] - zeros[0] < len(zeros)
    return bool(is_block and len(np.unique(values)) > _ZERO_RUN)


def _second_copies(fields: Mapping[str, Any], columns: Columns) -> Columns:
    """bilby keeps the sampled columns and ln L twice. None count if they stayed behind as the posterior was changed."""
    keys = fields.get("search_parameter_keys")
    samples = np.asarray(fields.get("samples"))
    if keys is None or samples.shape[1:] != (len(keys),):
        return {}
    copies = dict(zip(keys, samples.T, strict=True))
    copies["log_likelihood"] = np.asarray(fields.get("log_likelihood_evaluations"))
    copies = {key: copy for key, copy in copies.items() if key in columns and copy.shape == columns[key].shape}
    are_current = any(np.ptp(copy) > 0 and np.mean(copy == columns[key]) > 0.5 for key, copy in copies.items())
    return copies if are_current else {}


def _looks_damaged(found: Array, expected: Array, broken: Array, is_as_written: bool) -> bool:
    """`broken` marks the rows in which the two disagree."""
    if is_as_written and 0 < np.sum(broken) <= max(1, _FEW * len(found)):
        return True
    if not is_as_written and broken.all():
        return False
    values = np.append(found[broken], expected[broken])
    return bool(np.any(_is_wild(values) | (values == 0)))


def _evidence_is_damaged(fields: Mapping[str, Any]) -> bool:
    evidence = fields.get("log_evidence")
    bayes_factor = fields.get("log_bayes_factor")
    noise = fields.get("log_noise_evidence")
    if evidence is None or bayes_factor is None or noise is None:
        return False
    scale = max(1, min(abs(evidence), abs(noise)))
    return bool(abs(evidence - bayes_factor - noise) > _TOLERANCE * scale)


def _data_is_damaged(fields: Mapping[str, Any], data: Mapping[str, DetectorData]) -> bool:
    """The evidence for noise is −⟨d|d⟩/2."""
    duration = fields["meta_data"]["likelihood"]["duration"]
    norm = 4 / duration * sum(np.sum(abs(each.strain) ** 2 / each.psd) for each in data.values())
    is_ascending = all(np.all(np.diff(each.frequencies, prepend=0) > 0) for each in data.values())
    agrees = math.isclose(-norm / 2, fields["log_noise_evidence"], rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return not (is_ascending and agrees)
