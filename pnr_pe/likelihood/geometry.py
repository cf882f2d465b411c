"""Antenna patterns and arrival times of many samples, as bilby's detectors give them."""

from typing import Any

import numpy as np
from bilby.gw.utils import greenwich_mean_sidereal_time

from ..numerics.arrays import Array
from ..parameters.split import Columns
from .network import Network

COMPARED = 8  # samples on which the formulas for arrays must agree with each detector's own methods
AGREEMENT = 1e-9  # in a pattern, and in seconds. Sidereal time itself is rounded to about a tenth of this


def detector_geometry(network: Network, samples: Columns) -> Array:
    """The antenna patterns and the arrival time of each sample in each detector.

    A detector that differs from the formulas, as one of a user's own class may, is asked for each sample.

    Parameters
    ----------
    network
        The detectors.
    samples
        Columns of `ra`, `dec` and `psi` in radians, and of `geocent_time` in GPS seconds.

    Returns
    -------
    Array
        [detector, sample, 3]: F₊, F×, and the arrival time in seconds from the start of the data.
    """
    places = np.column_stack([samples[key] for key in ("ra", "dec", "geocent_time", "psi")])
    geometry = _by_formulas(network, places)
    for ifo, own in zip(network.interferometers, geometry, strict=True):
        if not np.allclose(own[:COMPARED], _by_detector(ifo, places[:COMPARED]), rtol=0, atol=AGREEMENT):
            own[:] = _by_detector(ifo, places)
    return np.ascontiguousarray(geometry)


def _by_formulas(network: Network, places: Array) -> Array:
    ra, dec, time, psi = places.T
    sidereal_time = np.array([greenwich_mean_sidereal_time(each) for each in time.tolist()]) % (2 * np.pi)
    longitude = ra - sidereal_time
    direction = np.column_stack([np.cos(dec) * np.cos(longitude), np.cos(dec) * np.sin(longitude), np.sin(dec)])
    response = network.response(direction).T * np.exp(2j * psi)
    arrival = time - network.start_time - network.start_offsets[:, None] - network.vertices @ direction.T
    return np.stack([response.real, -response.imag, arrival], axis=-1)


def _by_detector(ifo: Any, places: Array) -> Array:
    reference_time = getattr(ifo, "reference_time", None)
    rows = []
    for ra, dec, time, psi in places.tolist():
        pattern_time = time if reference_time is None else reference_time
        plus = ifo.antenna_response(ra, dec, pattern_time, psi, "plus")
        cross = ifo.antenna_response(ra, dec, pattern_time, psi, "cross")
        arrival = time - ifo.strain_data.start_time + ifo.time_delay_from_geocenter(ra, dec, time)
        rows.append([plus, cross, arrival])
    return np.array(rows, float).reshape(-1, 3)
