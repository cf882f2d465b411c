"""Redshifts and distances for many samples at once, in bilby's cosmology. bilby solves for each one separately."""

from typing import Any

import numpy as np
from bilby.gw.cosmology import get_cosmology
from scipy.interpolate import CubicSpline

from ..numerics.arrays import Array

_MEASURES = ("luminosity_distance", "redshift", "comoving_distance")

_tables: dict[str, dict[str, Array]] = {}  # by the cosmology's repr, since astropy's cannot be hashed


def with_redshift(parameters: dict[str, Array]) -> dict[str, Array]:
    """Add the measures of distance that follow from one.

    Parameters
    ----------
    parameters
        Columns that have `luminosity_distance` or `comoving_distance`, in Mpc, or `redshift`.

    Returns
    -------
    dict
        A copy with all three.
    """
    cosmology = get_cosmology()
    if repr(cosmology) not in _tables:
        _tables[repr(cosmology)] = _tabulate(cosmology)
    table = _tables[repr(cosmology)]
    given = next(key for key in _MEASURES if key in parameters)
    log_given = np.log(np.maximum(parameters[given], 1e-12))
    others = {key: np.exp(CubicSpline(table[given], table[key])(log_given)) for key in table if key != given}
    return others | parameters


def _tabulate(cosmology: Any) -> dict[str, Array]:
    """The logs of the three measures on a grid of redshifts, between which a spline is good to 1e-8."""
    z = np.geomspace(1e-8, 1e3, 600)
    # Simpson's rule in ln z on a finer grid: astropy would integrate from 0 for each redshift.
    fine = np.geomspace(z[0], z[-1], 2 * len(z) - 1)
    rate = cosmology.hubble_distance.to_value("Mpc") * cosmology.inv_efunc(fine) * fine
    steps = (rate[:-2:2] + 4 * rate[1::2] + rate[2::2]) * np.log(z[1] / z[0]) / 6
    comoving = rate[0] + np.append(0, np.cumsum(steps))
    luminosity = comoving * (1 + z) if cosmology.is_flat else cosmology.luminosity_distance(z).to_value("Mpc")
    return {"redshift": np.log(z), "comoving_distance": np.log(comoving), "luminosity_distance": np.log(luminosity)}
