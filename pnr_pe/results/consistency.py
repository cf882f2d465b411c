"""Damage to a result that carries no checksum, as far as the relations between its own numbers show it.

Its owner may have thinned, reweighted or converted it. Such a change breaks a relation in no row or in many, and with
ordinary numbers. Damage breaks it in a few rows, or leaves zeros and wild numbers.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = Mapping[str, NDArray[Any]]

_TOLERANCE = 1e-6  # rounding, and the splines of redshifts, stay far below
_FEW = 0.05  # of the rows
_WILD = 1e30
_FIRST_WITH_CHECKSUM = 3  # format
_ZERO_RUN = 4  # rows
# No sample of these is exactly zero, unless the prior fixes it there.
_NEVER_ZERO = (
    *("chirp_mass", "mass_1", "mass_2", "mass_ratio", "luminosity_distance", "redshift", "geocent_time"),
    *("network_optimal_snr", "log_likelihood"),
)


def _source_frame(name: str, c: Columns) -> Any:
    return c[name] / (1 + c["redshift"])


def _spin_relations(n: int) -> dict[str, Callable[[Columns], Any]]:
    return {
        f"cos_tilt_{n}": lambda c: np.cos(c[f"tilt_{n}"]),
        f"spin_{n}z": lambda c: c[f"a_{n}"] * np.cos(c[f"tilt_{n}"]),
        f"chi_{n}_in_plane": lambda c: np.hypot(c[f"spin_{n}x"], c[f"spin_{n}y"]),
        f"spin_{n}x": lambda c: c[f"chi_{n}_in_plane"] * np.cos(c[f"phi_{n}"]),
    }


def _chi_p(c: Columns) -> Any:
    q = c["mass_ratio"]
    return np.maximum(c["chi_1_in_plane"], (4 * q + 3) / (3 * q + 4) * q * c["chi_2_in_plane"])


# What each derived column must be.
_RELATIONS: dict[str, Callable[[Columns], Any]] = {
    "chirp_mass": lambda c: (c["mass_1"] * c["mass_2"]) ** 0.6 / (c["mass_1"] + c["mass_2"]) ** 0.2,
    "mass_ratio": lambda c: c["mass_2"] / c["mass_1"],
    "total_mass": lambda c: c["mass_1"] + c["mass_2"],
    "symmetric_mass_ratio": lambda c: c["mass_1"] * c["mass_2"] / (c["mass_1"] + c["mass_2"]) ** 2,
    **{f"{name}_source": partial(_source_frame, name) for name in ("mass_1", "mass_2", "chirp_mass", "total_mass")},
    "comoving_distance": partial(_source_frame, "luminosity_distance"),
    **_spin_relations(1),
    **_spin_relations(2),
    "chi_eff": lambda c: (c["spin_1z"] + c["mass_ratio"] * c["spin_2z"]) / (1 + c["mass_ratio"]),
    "chi_p": _chi_p,
    "chi_single": lambda c: np.hypot(c["chi_perp"], c["chi_parallel"]),
    "chi_parallel": lambda c: c["chi_single"] * c["cos_theta_ls"],
}


def _detector_relations(c: Columns, detectors: list[str]) -> Iterator[tuple[str, Any]]:
    optimal = np.array([c[f"{name}_optimal_snr"] for name in detectors])
    products = optimal * np.real([c[f"{name}_matched_filter_snr"] for name in detectors])
    each = products - optimal**2 / 2
    yield from zip((f"{name}_log_likelihood" for name in detectors), each, strict=True)
    yield "log_likelihood", each.sum(axis=0)
    yield "network_optimal_snr", np.linalg.norm(optimal, axis=0)
    yield "network_matched_filter_snr", products.sum(axis=0) / np.linalg.norm(optimal, axis=0)


def _expected(columns: Columns, detectors: list[str]) -> Iterator[tuple[str, Any]]:
    for name, relation in _RELATIONS.items():
        with suppress(KeyError):
            yield name, relation(columns)
    if detectors:
        with suppress(KeyError):
            yield from _detector_relations(columns, detectors)


def _copies(fields: Mapping[str, Any], columns: Columns) -> Iterator[tuple[str, Any]]:
    """bilby keeps the sampled columns and ln L twice. The second copy stays behind when a posterior is changed."""
    keys = fields.get("search_parameter_keys")
    samples = np.asarray(fields.get("samples"))
    if keys is None or samples.shape[1:] != (len(keys),):
        return
    copies = dict(zip(keys, samples.T, strict=True))
    copies["log_likelihood"] = np.asarray(fields.get("log_likelihood_evaluations"))
    copies = {key: copy for key, copy in copies.items() if key in columns and np.shape(copy) == columns[key].shape}
    if any(np.ptp(copy) > 0 and np.mean(copy == columns[key]) > 0.5 for key, copy in copies.items()):
        yield from copies.items()


def _is_wild(values: NDArray[Any]) -> NDArray[np.bool_]:
    return ~(abs(values) < _WILD)


def _was_saved_again(fields: Mapping[str, Any]) -> bool:
    """Whether its owner is known to have rewritten it, and so may have changed even a few of its numbers."""
    meta_data = fields["meta_data"]
    had_checksum = meta_data["pnr_pe"].get("format_version", 1) >= _FIRST_WITH_CHECKSUM
    return had_checksum or "reweighted_using_rejection_sampling" in meta_data


def _looks_damaged(found: NDArray[Any], expected: NDArray[Any], broken: NDArray[np.bool_], strict: bool) -> bool:
    if strict and 0 < np.sum(broken) <= max(1, _FEW * len(found)):
        return True
    if not strict and broken.all():
        return False
    values = np.append(found[broken], expected[broken])
    return bool(np.any(_is_wild(values) | (values == 0)))


def _has_zero_run(values: NDArray[Any]) -> bool:
    """One block of zeros among numbers that vary. A prior's own zeros would be scattered."""
    zeros = np.flatnonzero(values == 0)
    is_block = len(zeros) >= _ZERO_RUN and zeros[-1] - zeros[0] < len(zeros)
    return bool(is_block and len(np.unique(values)) > _ZERO_RUN)


def _damaged_columns(fields: Mapping[str, Any], columns: Columns, detectors: list[str]) -> Iterator[str]:
    strict = not _was_saved_again(fields)
    for name, values in columns.items():
        if name in _NEVER_ZERO and np.ptp(values) != 0 and not np.all(values):
            yield name
        if name in (*_NEVER_ZERO, "ra", "dec", "iota", "theta_jn") and _is_wild(values).any():
            yield name
        if strict and _has_zero_run(values):
            yield name
    for name, copy in _copies(fields, columns):
        if _looks_damaged(columns[name], copy, columns[name] != copy, strict):
            yield name
    for name, expected in _expected(columns, detectors):
        if name in columns:
            broken = ~np.isclose(columns[name], expected, rtol=_TOLERANCE, atol=_TOLERANCE)
            if _looks_damaged(columns[name], expected, broken, strict):
                yield name


def _evidence_is_damaged(fields: Mapping[str, Any]) -> bool:
    evidence, factor, noise = (fields.get(f"log_{key}") for key in ("evidence", "bayes_factor", "noise_evidence"))
    if evidence is None or factor is None or noise is None or _was_saved_again(fields):
        return False
    return bool(abs(evidence - factor - noise) > _TOLERANCE * max(1, min(abs(evidence), abs(noise))))


def _data_is_damaged(fields: Mapping[str, Any], data: Mapping[str, Columns]) -> bool:
    """The evidence for noise is −⟨d|d⟩/2."""
    duration = fields["meta_data"]["likelihood"]["duration"]
    power = sum(np.sum(abs(np.asarray(each["strain"])) ** 2 / each["psd"]) for each in data.values())
    ascending = all(np.all(np.diff(each["frequencies"], prepend=0) > 0) for each in data.values())
    matching = math.isclose(-2 / duration * power, fields["log_noise_evidence"], rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return not (ascending and matching)


def damage_in(fields: Mapping[str, Any]) -> str | None:
    """What is wrong with one of pnr-pe's results, given as the arguments of bilby's `Result`. None if nothing shows."""
    stored = {name: np.asarray(values) for name, values in dict(fields.get("posterior", {})).items()}
    columns = {name: values for name, values in stored.items() if values.dtype.kind in "fc" and values.size}
    data = fields["meta_data"]["pnr_pe"].get("data") or {}
    with np.errstate(all="ignore"):
        if name := next(_damaged_columns(fields, columns, list(data)), None):
            return f"its samples of {name} do not agree with the rest of it"
        if _evidence_is_damaged(fields):
            return "its evidence does not agree with its Bayes factor"
        if data and "likelihood" in fields["meta_data"] and _data_is_damaged(fields, data):
            return "its strain and noise curves do not agree with its evidence"
    return None
