"""Everything that decides a posterior, and its fingerprint."""

import hashlib
import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from bilby.core.prior import FromFile, JointPrior
from bilby.gw.cosmology import get_cosmology
from bilby.gw.detector import InterferometerList
from bilby.gw.prior import HealPixMapPriorDist

from ...diagnostics import Diagnostic, from_text, note
from ...errors import Note
from ...likelihood.calibration.response_curves import SHARED_INDEX
from ...parameters.prior import PriorDict
from ...parameters.split import DISTANCE_KEYS, INCLINATION_KEYS, PHASE_KEYS
from ...parameters.transform import own_copy
from ...waveforms.models import decisive_arguments

DEFAULT_COSMOLOGY = "Planck15"
_COSMETIC = ("name", "latex_label", "unit")
_COMPARED_ROWS = 200
_SAME_PRIOR = 1e-6  # in ln p
# Release 0.1.0 put these after the masses and spins, in this order, whatever the order of the prior's lines.
_SAMPLED_LAST = (*DISTANCE_KEYS, *INCLINATION_KEYS, "phi_jl", "psi", *PHASE_KEYS)
_STOCK_PACKAGES = ("bilby", "pnr_pe")


def _cosmology_in_use() -> str:
    """bilby's is global, and bilby_pipe sets it from the ini."""
    cosmology = get_cosmology()
    return cosmology.name or repr(cosmology)


def with_cosmology(fingerprint: str, cosmology: str) -> str:
    """A fingerprint of everything else, made to cover the cosmology of this name too."""
    return fingerprint if cosmology == DEFAULT_COSMOLOGY else digest([fingerprint, cosmology])


@dataclass(frozen=True)
class Problem:
    """Conditioned data, priors and waveform settings that have passed the checks, with the warnings that they got."""

    interferometers: InterferometerList
    priors: PriorDict
    waveform_arguments: dict[str, Any]
    reference_frame: str
    time_reference: str
    injection: dict[str, float] | None
    warnings: list[Diagnostic]
    cosmology: str = field(default_factory=_cosmology_in_use)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier data dump holds its diagnostics as text, and leaves the cosmology to the job's ini."""
        vars(self).update({"cosmology": _cosmology_in_use()} | state)
        vars(self).update(warnings=[_coded(each) for each in state["warnings"]])

    @property
    def fingerprint(self) -> str:
        """A hash of the numbers that enter the analysis, whatever files they came from."""
        numbers = self._fingerprint(by_content=True)
        code = self.prior_code
        return with_cosmology(digest([numbers, code]) if code else numbers, self.cosmology)

    @property
    def prior_code(self) -> list[str]:
        """A hash of each module of the user's own from which the prior takes a class or a condition."""
        modules = {inspect.getmodule(part) for prior in self.priors.values() for part in _code_of(prior)}
        own = [module for module in modules if module and module.__name__.partition(".")[0] not in _STOCK_PACKAGES]
        files = [Path(name) for module in own if (name := getattr(module, "__file__", None))]
        return sorted(hashlib.sha256(path.read_bytes()).hexdigest() for path in files if path.is_file())

    @property
    def earlier_fingerprint(self) -> str | None:
        """The fingerprint in results of format 1, where it differs and that release sampled this prior rightly.

        It covers the names of the files that the prior reads, and not their content.
        """
        earlier = self._fingerprint(by_content=False)
        return None if _was_misread(self.priors) or earlier == self.fingerprint else earlier

    @property
    def earlier_fingerprints(self) -> list[str]:
        """Those that results of formats 1 and 2 may have for this problem, the later first.

        Neither covers the cosmology or the prior's code. So a result with one of them is this problem's only if it
        has this cosmology, and `has_prior_of` its posterior.
        """
        both = self._fingerprint(by_content=True), self.earlier_fingerprint
        return [each for each in dict.fromkeys(both) if each and each != self.fingerprint]

    @property
    def prior_uses_cosmology(self) -> bool:
        """Whether the cosmology shapes the posterior itself, and not only its derived parameters."""
        return any(key in ("redshift", "comoving_distance") or key.endswith("_source") for key in self.priors)

    def has_prior_of(self, posterior: pd.DataFrame) -> bool:
        """Whether the `log_prior` of a posterior is that of this prior, but for the constraints' normalisation."""
        free, rows = self.priors.non_fixed_keys, posterior.head(_COMPARED_ROWS)
        priors = PriorDict({key: own_copy(self.priors[key]) for key in (*free, *self.priors.fixed_keys)})
        rows = rows[np.isfinite(rows["log_prior"])]
        shift = np.array([priors.ln_prob(row) for row in rows[free].to_dict("records")]) - rows["log_prior"].to_numpy()
        expected = shift[:1] if self.priors.constraint_keys else 0.0
        return bool(np.isfinite(shift).all() and (abs(shift - expected) < _SAME_PRIOR).all())

    def _fingerprint(self, by_content: bool) -> str:
        detectors = [
            [
                ifo.name,
                ifo.start_time,
                ifo.frequency_array[ifo.frequency_mask],
                ifo.frequency_domain_strain[ifo.frequency_mask],
                ifo.power_spectral_density_array[ifo.frequency_mask],
                repr(ifo.calibration_model),
            ]
            for ifo in self.interferometers
        ]
        waveform = decisive_arguments(self.waveform_arguments)
        priors = {key: _described(prior, by_content) for key, prior in self.priors.items()}
        corrected = ["joint priors as sampled"] if by_content and _was_misread(self.priors) else []
        return digest([detectors, priors, waveform, self.reference_frame, self.time_reference, *corrected])

    def in_detectors(self, names: list[str]) -> Self:
        """The same problem with only some of the detectors."""
        absent = [ifo.name for ifo in self.interferometers if ifo.name not in names]
        kept = InterferometerList([ifo for ifo in self.interferometers if ifo.name in names])
        theirs = {key for key in self.priors if key.startswith("recalib_") and set(absent) & set(key.split("_"))}
        if not any(getattr(ifo.calibration_model, "prefix", "") == SHARED_INDEX for ifo in kept):
            theirs.add(SHARED_INDEX)
        priors = PriorDict({key: prior for key, prior in self.priors.items() if key not in theirs})
        return replace(self, interferometers=kept, priors=priors) if absent else self


def _coded(stored: Diagnostic | str) -> Diagnostic:
    if isinstance(stored, Diagnostic):
        return stored
    return note("uncoded", str(stored)) if isinstance(stored, Note) else from_text(stored)


def _code_of(prior: Any) -> list[Any]:
    """The classes and the function that a prior is made of."""
    parts = [type(prior), *([type(prior.dist)] if isinstance(prior, JointPrior) else [])]
    return [*parts, *filter(None, [getattr(prior, "condition_func", None)])]


def _was_misread(priors: PriorDict) -> bool:
    """Whether release 0.1.0 sampled a joint prior wrongly, so that what it stored must not pass for an answer."""
    joint = {key: prior for key, prior in priors.items() if isinstance(prior, JointPrior)}
    last = [*_SAMPLED_LAST, *(key for key in joint if key.startswith("recalib_"))]
    plainly = any(key in ("ra", "dec", "zenith", "azimuth") or key.endswith("_time") for key in joint)
    sampled = list(joint) if plainly else sorted(joint, key=lambda key: last.index(key) if key in last else -1)
    dists = {tuple(joint[key].dist.names): joint[key].dist for key in sampled}
    gaussians = [dist for dist in dists.values() if hasattr(dist, "nmodes")]
    if any(dist.nmodes > 1 or np.isfinite(list(dist.bounds.values())).any() for dist in gaussians):
        return True
    return [joint[key].name for key in sampled] != [name for names in dists for name in names]


def _described(value: Any, by_content: bool) -> Any:
    """A prior as its class and arguments. A file among those stands for its content, or for its name as written."""
    if not hasattr(value, "get_instantiation_dict"):
        is_file = by_content and isinstance(value, str | Path) and os.path.isfile(value)
        return hashlib.sha256(Path(value).read_bytes()).hexdigest() if is_file else value
    settings = {key: item for key, item in value.get_instantiation_dict().items() if key not in _COSMETIC}
    if isinstance(value, FromFile):
        written = getattr(value, "written_as", value.file_name)
        settings["file_name"] = [value.xx, value.yy] if by_content else written
    elif isinstance(value, HealPixMapPriorDist):
        layers = ("prob", "distmu", "distsigma") if value.distance else ("prob",)
        written = getattr(value, "written_as", value.hp_file)
        settings["hp_file"] = [getattr(value, layer) for layer in layers] if by_content else written
    named = ("boundary", "cosmology", "label")  # words that are no file's name, though a file may have it
    parts = {key: item if key in named else _described(item, by_content) for key, item in settings.items()}
    return [type(value).__name__, parts]


def digest(value: Any) -> str:
    """128 bits that depend on a nested value's content, not on the order of its keys or on 1 against 1.0."""
    return hashlib.sha256(_canonical(value)).hexdigest()[:32]


def _canonical(value: Any) -> bytes:
    if hasattr(value, "get_instantiation_dict"):
        return _canonical(_described(value, by_content=True))
    if isinstance(value, Mapping):
        return _canonical([[key, value[key]] for key in sorted(value, key=str)])
    if isinstance(value, list | tuple):
        return b"[" + b"".join(hashlib.sha256(_canonical(item)).digest() for item in value)
    if isinstance(value, np.ndarray):
        return b"a" + np.ascontiguousarray(value).tobytes()
    if isinstance(value, Real):
        return repr(float(value)).encode()
    return (f"{value.__module__}.{value.__qualname__}" if hasattr(value, "__qualname__") else repr(value)).encode()
