"""The one list of waveform models. Adding a model takes one folder and one entry here.

An entry is plain data, and its model is imported on first use. So `pnr-pe --help` can list the models without
waiting for bilby or numba.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, ClassVar, NamedTuple

from .multipole_names import ANTISYMMETRIC, MULTIPOLES

Multipoles = tuple[tuple[int, int], ...]

DEFAULT = "PhenomPNR"
HIGHER_MODEL = "PhenomPNRHM"
QUADRUPOLE: Multipoles = ((2, 2),)


class Training(NamedTuple):
    """The largest mass ratio, as q ≥ 1, and the largest spin of the simulations behind a surrogate."""

    q: float
    chi: float


@dataclass(frozen=True, kw_only=True)
class ModelEntry:
    """What is known of a model without importing it. `pnr_pe.binary_black_hole` makes its waveforms for bilby.

    Attributes
    ----------
    name : str
        Its `waveform_approximant`. An ini and `--model` may write it in any case.
    model_class : str
        "module:Class" of its `interface.Model`, whose constructor takes the waveform arguments.
    multipoles : tuple
        Its co-precessing multipoles, as (ℓ, |m|).
    precesses : bool
        Whether its spins may be tilted.
    options : tuple of str
        Its own waveform arguments, which an ini gives in `waveform-arguments-dict`. Each enters the fingerprint.
        "mode_array" is among them if its multipoles can be chosen.
    aliases : tuple of str
        Other names by which an ini or `--model` may choose it.
    has_parts : bool
        Whether `frequency_domain` and `time_domain` give its parts. The plug-ins for PyCBC and gwsignal need those.
    training : Training or None
        The region outside which a surrogate extrapolates.
    version : int
        Of one of our own models. Raise it with any change to the code that moves its waveforms.
    fit_files : tuple of str
        The tables that a user may fit anew, relative to this folder. Their hash is part of its version.
    """

    name: str
    model_class: str
    multipoles: Multipoles
    precesses: bool
    options: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    has_parts: bool = False
    training: Training | None = None
    version: int = 1
    fit_files: tuple[str, ...] = ()

    is_lal: ClassVar[bool] = False  # LAL's models run in helper processes, and ours in threads
    needs_generator: ClassVar[bool] = False  # whether it has no `model_class`, and is probed through bilby's generator
    source: ClassVar[str] = "pnr_pe.binary_black_hole"  # its `frequency-domain-source-model` in an ini

    @property
    def has_higher_multipoles(self) -> bool:
        return self.multipoles != QUADRUPOLE

    @property
    def source_function(self) -> Callable[..., Any]:
        """The function that `source` names."""
        return resolve_name(self.source if "." in self.source else f"bilby.gw.source:{self.source}")


@dataclass(frozen=True, kw_only=True)
class LalEntry(ModelEntry):
    """One of LAL's frequency-domain models. Besides `options` it takes each key of LAL's dictionary of options.

    Attributes
    ----------
    asymmetric : bool
        Whether (2, 2) has its antisymmetric part by default. These are also the models with tuned angles.
    integrated : bool
        Whether its precession angles are SpinTaylor's by default.
    """

    model_class: str = "pnr_pe.waveforms.lal_models.model:LalModel"
    options: tuple[str, ...] = ("mode_array",)
    asymmetric: bool = False
    integrated: bool = False

    is_lal: ClassVar[bool] = True
    source: ClassVar[str] = "lal_binary_black_hole"


@dataclass(frozen=True, kw_only=True)
class GeneratorEntry(ModelEntry):
    """Any other of LAL's models. One that is not listed gets such an entry when it is named."""

    model_class: str = ""
    options: tuple[str, ...] = ("mode_array",)

    is_lal: ClassVar[bool] = True
    needs_generator: ClassVar[bool] = True
    source: ClassVar[str] = LalEntry.source


@dataclass(frozen=True, kw_only=True)
class GwsignalEntry(GeneratorEntry):
    """One of pyseobnr's models, which bilby calls through gwsignal."""

    source: ClassVar[str] = "gwsignal_binary_black_hole"


_PNR_OPTIONS = ("tuned_angles", "tuned_coprecessing", "inspiral_angles")
_XHM_MULTIPOLES: Multipoles = ((2, 2), (2, 1), (3, 3), (3, 2), (4, 4))
_THM_MULTIPOLES: Multipoles = ((2, 2), (2, 1), (3, 3), (4, 4), (5, 5))
_V5_MULTIPOLES: Multipoles = (*_THM_MULTIPOLES, (3, 2), (4, 3))
ALL_MULTIPOLES: Multipoles = tuple((ell, m) for ell in range(2, 6) for m in range(ell + 1))
_SURROGATE_MULTIPOLES: Multipoles = tuple((ell, m) for ell, m in ALL_MULTIPOLES if ell <= 4)

# Of LAL's models with the same physics, the first is suggested in place of one that pnr-pe cannot run.
_ENTRIES = (
    ModelEntry(
        name=DEFAULT,
        model_class="pnr_pe.waveforms.phenompnr.model:PhenomPNR",
        multipoles=QUADRUPOLE,
        precesses=True,
        options=_PNR_OPTIONS,
        aliases=("IMRPhenomPNR",),
        has_parts=True,
    ),
    ModelEntry(
        name=HIGHER_MODEL,
        model_class="pnr_pe.waveforms.phenompnrhm.model:PhenomPNRHM",
        multipoles=tuple((multipole.ell, multipole.m) for multipole in MULTIPOLES[:ANTISYMMETRIC]),
        precesses=True,
        options=(*_PNR_OPTIONS, "mode_array", "asymmetry"),
        has_parts=True,
        version=2,
        fit_files=("phenompnrhm/data/tuning.json", "phenompnrhm/data/multipoles.json"),
    ),
    LalEntry(name="IMRPhenomXPHM", multipoles=_XHM_MULTIPOLES, precesses=True),
    LalEntry(name="IMRPhenomXO4a", multipoles=_XHM_MULTIPOLES, precesses=True, asymmetric=True),
    LalEntry(name="IMRPhenomXPNR", multipoles=_XHM_MULTIPOLES, precesses=True, asymmetric=True, integrated=True),
    LalEntry(name="IMRPhenomXP", multipoles=QUADRUPOLE, precesses=True),
    LalEntry(name="IMRPhenomPv2", multipoles=QUADRUPOLE, precesses=True),
    LalEntry(name="IMRPhenomXHM", multipoles=_XHM_MULTIPOLES, precesses=False),
    LalEntry(name="IMRPhenomXAS", multipoles=QUADRUPOLE, precesses=False),
    LalEntry(name="IMRPhenomD", multipoles=QUADRUPOLE, precesses=False),
    GeneratorEntry(name="IMRPhenomTPHM", multipoles=_THM_MULTIPOLES, precesses=True),
    GeneratorEntry(name="IMRPhenomTHM", multipoles=_THM_MULTIPOLES, precesses=False),
    GeneratorEntry(name="SEOBNRv4PHM", multipoles=_THM_MULTIPOLES, precesses=True),
    GeneratorEntry(name="NRSur7dq4", multipoles=_SURROGATE_MULTIPOLES, precesses=True, training=Training(4.0, 0.8)),
    GeneratorEntry(name="NRSur7dq2", multipoles=_SURROGATE_MULTIPOLES, precesses=True, training=Training(2.0, 0.8)),
    GwsignalEntry(name="SEOBNRv5PHM", multipoles=_V5_MULTIPOLES, precesses=True),
    GwsignalEntry(name="SEOBNRv5HM", multipoles=_V5_MULTIPOLES, precesses=False),
)

MODELS: dict[str, ModelEntry] = {entry.name: entry for entry in _ENTRIES}
LAL_MODELS: dict[str, LalEntry] = {entry.name: entry for entry in _ENTRIES if isinstance(entry, LalEntry)}


def find_entry(name: object) -> ModelEntry | None:
    """The model that has this name or alias, in any case."""
    wanted = str(name).lower()
    for entry in MODELS.values():
        if wanted in (spelling.lower() for spelling in (entry.name, *entry.aliases)):
            return entry
    return None


def lal_name(name: object) -> str | None:
    """The right spelling of a name of one of LAL_MODELS, whose case LAL ignores. None for any other name."""
    entry = find_entry(name)
    return entry.name if isinstance(entry, LalEntry) else None


def own_models() -> list[str]:
    """The names of the models that `pnr_pe.binary_black_hole` makes."""
    return [entry.name for entry in MODELS.values() if not entry.is_lal]


def foreign_options(name: str) -> set[str]:
    """The waveform arguments of our own models that the model `name` lacks. A name that is not listed is LAL's."""
    options = MODELS[name].options if name in MODELS else LalEntry.options
    return {option for entry in MODELS.values() for option in entry.options}.difference(options)
