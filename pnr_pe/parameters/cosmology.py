"""Redshifts and distances for many samples at once, in bilby's cosmology. bilby solves for each one separately."""

import numpy as np
from bilby.gw.cosmology import get_cosmology
from scipy.interpolate import CubicSpline

from ..numerics.arrays import Array

_tables: dict[str, dict[str, Array]] = {}


def _table() -> dict[str, Array]:
    """The logs of the three measures on a grid of redshifts, between which a spline is good to 1e-8."""
    cosmology = get_cosmology()
    if repr(cosmology) not in _tables:
        z = np.geomspace(1e-8, 1e3, 600)
        # Simpson's rule in ln z on a finer grid: astropy would integrate from 0 for each redshift.
        fine = np.geomspace(z[0], z[-1], 2 * len(z) - 1)
        rate = cosmology.hubble_distance.to_value("Mpc") * cosmology.inv_efunc(fine) * fine
        steps = (rate[:-2:2] + 4 * rate[1::2] + rate[2::2]) * np.log(z[1] / z[0]) / 6
        comoving = rate[0] + np.append(0, np.cumsum(steps))
        luminosity = comoving * (1 + z) if cosmology.is_flat else cosmology.luminosity_distance(z).to_value("Mpc")
        measures = {"redshift": z, "comoving_distance": comoving, "luminosity_distance": luminosity}
        _tables[repr(cosmology)] = {key: np.log(value) for key, value in measures.items()}
    return _tables[repr(cosmology)]


def with_redshift(parameters: dict[str, Array]) -> dict[str, Array]:
    """A copy with `luminosity_distance`, `redshift` and `comoving_distance`, from whichever one it has."""
    table = _table()
    given = next(key for key in ("luminosity_distance", "redshift", "comoving_distance") if key in parameters)
    x = np.log(np.maximum(parameters[given], 1e-12))
    return {key: np.exp(CubicSpline(table[given], table[key])(x)) for key in table if key != given} | parameters
