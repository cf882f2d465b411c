"""Injection tables of other tools, LIGO_LW's sim_inspiral and PyCBC's HDF5, in bilby's parameters.

Both give what LAL's waveforms take: spins in the frame of the orbit at a reference frequency, and the inclination of
that orbit. bilby's angles are measured from the total angular momentum, so they depend on that frequency.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import h5py
import lalsimulation
import numpy as np
import pandas as pd
from igwn_ligolw import ligolw, utils

from ...errors import InputError
from ..config import parameters

MODEL = "injection_waveform_approximant"  # the column of a row's own model
FREQUENCY = "reference_frequency"

_NEEDED = ("mass1", "mass2", "distance", "ra", "dec", "polarization")
_SPINS = tuple(f"spin{body}{axis}" for body in "12" for axis in "xyz")
_ZERO_BY_DEFAULT = (*_SPINS, "inclination", "coa_phase", "f_ref", "f_lower")
_PYCBC_NAMES = {"longitude": "ra", "latitude": "dec", "waveform": "approximant"}
_LACKING = {"lambda1": "lambda_1", "lambda2": "lambda_2", "dquad_mon1": "dquadmon1", "dquad_mon2": "dquadmon2"}
_OTHER_SPINS = re.compile(r"spin[12](_a|_azimuthal|_polar)?|chi_?(eff|p|a|[12])")
# PyCBC's options that change the signal, with the values at which they do not.
_OPTIONS = {"long_asc_nodes": 0, "phase_order": -1, "spin_order": -1, "frame_axis": 0, "modes_choice": 0}
_OPTIONS_BY_NAME = {"tc_ref_frame": "geocentric", "mode_array": "None"}
_LEAST_INCLINATION = 5e-6  # radians. Seen exactly face on, bilby's angles do not hold the spins' azimuth
_HIGHEST_ORDER = re.compile(r"(threePointFivePN|pseudoFourPN)$")  # of the phase, which LAL's tools put after a name


class _AnyTable(ligolw.Table):
    """A table with whatever columns its file gives. Today's definitions refuse the ids in files from before O4."""

    TableByName: ClassVar[dict[str, type]] = {}


class _Handler(ligolw.LIGOLWContentHandler):
    def startTable(self, parent: ligolw.Element, attrs: Any) -> ligolw.Table:
        return _AnyTable(attrs)


def read_pycbc(group: h5py.Group, where: str) -> pd.DataFrame:
    """The varying and the static parameters of PyCBC's table."""
    if (kind := _text(group.attrs.get("injtype", "cbc"))) != "cbc":
        raise InputError(f"{where} holds PyCBC's injections of type {kind}. Only those of type cbc can be made.")
    columns = {name: item[()] for name, item in group.items() if isinstance(item, h5py.Dataset) and item.ndim == 1}
    table = pd.DataFrame(columns or None, index=None if columns else [0])
    for name in map(_text, group.attrs.get("static_args", ())):
        value = group.attrs[name]
        table[name] = value if np.isscalar(value) else str(value)
    return table


def read_ligolw(path: Path) -> pd.DataFrame:
    """The sim_inspiral table of a LIGO_LW file, gzipped or not, with PyCBC's names."""
    try:
        document = utils.load_filename(path, contenthandler=_Handler)
    except Exception as error:  # gzip, expat and the tokenizer each have their own
        raise InputError(f"{path} cannot be read as LIGO_LW XML: {error}. It may be damaged or cut short.") from error
    tables = ligolw.Table.getTablesByName(document, "sim_inspiral")
    if len(tables) != 1:
        raise InputError(f"{path} has {len(tables)} sim_inspiral tables, but a LIGO_LW file of injections has one.")
    table = pd.DataFrame({name: list(tables[0].getColumnByName(name)) for name in tables[0].columnnames})
    if "geocent_end_time" in table:
        nanoseconds = table.get("geocent_end_time_ns", pd.Series(0, table.index)).fillna(0)
        table["tc"] = table["geocent_end_time"] + 1e-9 * nanoseconds
    return table.dropna(axis="columns", how="all").rename(columns=_PYCBC_NAMES)


def converted(table: pd.DataFrame, where: str, stated: float | None, otherwise: float) -> pd.DataFrame:
    """A table with PyCBC's names, in bilby's parameters.

    The spins are at a row's `f_ref`. With none they are at `stated`, in Hz, or else at the row's `f_lower` as in LAL,
    or else at `otherwise`.
    """
    if table.empty:
        raise InputError(f"{where} holds no injections.")
    if missing := [name for name in _NEEDED if name not in table]:
        in_ligolw = {pycbc_name: name for name, pycbc_name in _PYCBC_NAMES.items()}
        listed = (f"{name} (or {in_ligolw[name]})" if name in in_ligolw else name for name in missing)
        raise InputError(f"{where} lacks {', '.join(listed)}.")
    _refuse_other_physics(table, where)
    names = table.get("approximant", pd.Series("", table.index)).fillna("")
    models = [_HIGHEST_ORDER.sub("", _text(name)) for name in names]
    rows = []
    for row, model in zip(_numeric_rows(table, where), models, strict=True):
        frequency = row["f_ref"] or stated or row["f_lower"] or otherwise
        rows.append(_binary(row, frequency, model))
    result = pd.DataFrame(rows)
    if "tc" in table:
        result["geocent_time"] = table["tc"].to_numpy()
    if any(models):
        result[MODEL] = models
    return result


def _numeric_rows(table: pd.DataFrame, where: str) -> list[dict[str, float]]:
    """The numbers that make each binary, with zero for those that may be left out."""
    numbers = table.reindex(columns=[*_NEEDED, *_ZERO_BY_DEFAULT]).apply(pd.to_numeric, errors="coerce").astype(float)
    absent = table.reindex(columns=list(_ZERO_BY_DEFAULT)).isna()
    numbers = numbers.mask(absent.reindex(columns=numbers.columns, fill_value=False), 0.0)
    rows = numbers.to_dict("records")
    for number, row in enumerate(rows):
        for name, value in row.items():
            if not np.isfinite(value):
                raise InputError(f"{where}: {name} is {table[name].iloc[number]} in injection {number}, not a number.")
        if min(row["mass1"], row["mass2"]) <= 0:
            raise InputError(f"{where}: injection {number} has a mass that is not above 0.")
        if not 0 <= row["inclination"] <= np.pi + _LEAST_INCLINATION:
            raise InputError(f"{where}: injection {number} has an inclination that is not between 0 and pi.")
    return rows


def _refuse_other_physics(table: pd.DataFrame, where: str) -> None:
    used = [name for name in table if (table[name].dropna() != 0).any()]
    parameters.refuse_lacking((_LACKING.get(name, name) for name in used), where)
    other_spins = [name for name in used if _OTHER_SPINS.fullmatch(name)]
    if other_spins and not any(name in table for name in _SPINS):
        listed = ", ".join(other_spins)
        raise InputError(f"{where} gives its spins as {listed}. Give spin1x to spin2z, as PyCBC needs too.")
    changed = [name for name, usual in _OPTIONS.items() if name in table and (table[name].dropna() != usual).any()]
    for name, word in _OPTIONS_BY_NAME.items():
        if name in table and any(_text(value) != word for value in table[name]):
            changed.append(name)
    if changed:
        raise InputError(
            f"{where} sets {', '.join(changed)}, which an injection table cannot. Remove it there. A model's options "
            "go in injection-waveform-arguments."
        )


def _binary(row: Mapping[str, float], frequency: float, model: str) -> dict[str, float]:
    """With the heavier body first."""
    masses = [row["mass1"], row["mass2"]]
    spins = np.array([row[name] for name in _SPINS]).reshape(2, 3)
    phase = row["coa_phase"]
    if masses[0] < masses[1]:
        masses.reverse()
        spins = spins[::-1]
        # LAL's Phenom models put the x axis through the heavier body. Its others put it through the first.
        if model and "phenom" not in model.lower():
            spins = spins * (-1, -1, 1)
            phase += np.pi
    return {
        "mass_1": masses[0],
        "mass_2": masses[1],
        **_angles(masses, spins, row["inclination"], phase, frequency),
        "luminosity_distance": row["distance"],
        "psi": row["polarization"] % np.pi,
        "phase": phase % (2 * np.pi),
        "ra": row["ra"] % (2 * np.pi),
        "dec": row["dec"],
        FREQUENCY: frequency,
    }


def _angles(
    masses: list[float], spins: np.ndarray, inclination: float, phase: float, frequency: float
) -> dict[str, float]:
    if spins[:, :2].any():
        inclination = float(np.clip(inclination, _LEAST_INCLINATION, np.pi - _LEAST_INCLINATION))
        angles = lalsimulation.SimInspiralTransformPrecessingWvf2PE(
            inclination, *spins.ravel(), *masses, frequency, phase
        )
    else:  # bilby takes theta_jn for the orbit's inclination, even where the spins turn J against L
        tilts = np.where(spins[:, 2] < 0, np.pi, 0.0)
        angles = (min(inclination, np.pi), 0.0, *tilts, 0.0, *np.abs(spins[:, 2]))
    return dict(zip(("theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2"), angles, strict=True))


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)
