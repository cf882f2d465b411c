"""Antenna patterns and arrival times of many samples, as bilby's detectors give them."""

from typing import Any

import numpy as np
from bilby.gw.utils import greenwich_mean_sidereal_time

from ..numerics.arrays import Array
from ..parameters.split import Columns
from .network import Network

COMPARED = 8  # samples on which the formulas for arrays must agree with each detector's own methods
AGREEMENT = 1e-9  # in a pattern, and in seconds. Sidereal time itself is rounded to about a tenth of this


def _one_by_one(ifo: Any, places: Array) -> Array:
    rows = []
    for ra, dec, time, psi in places.tolist():
        when = time if getattr(ifo, "reference_time", None) is None else ifo.reference_time
        arrival = time - ifo.strain_data.start_time + ifo.time_delay_from_geocenter(ra, dec, time)
        rows.append([*(ifo.antenna_response(ra, dec, when, psi, mode) for mode in ("plus", "cross")), arrival])
    return np.array(rows, float).reshape(-1, 3)


def detector_geometry(network: Network, samples: Columns) -> Array:
    """F₊, F× and the arrival time from the start of the data, [detector, sample, 3].

    A detector that differs from the formulas, as one of a user's own class may, is asked for each sample.
    """
    places = np.column_stack([samples[key] for key in ("ra", "dec", "geocent_time", "psi")])
    ra, dec, time, psi = places.T
    azimuth = ra - np.array([greenwich_mean_sidereal_time(each) for each in time.tolist()]) % (2 * np.pi)
    direction = np.column_stack([np.cos(dec) * np.cos(azimuth), np.cos(dec) * np.sin(azimuth), np.sin(dec)])
    response = network.response(direction).T * np.exp(2j * psi)
    arrival = time - network.start_time - network.start_offsets[:, None] - network.vertices @ direction.T
    geometry = np.stack([response.real, -response.imag, arrival], axis=-1)
    for ifo, own in zip(network.interferometers, geometry, strict=True):
        if not np.allclose(own[:COMPARED], _one_by_one(ifo, places[:COMPARED]), rtol=0, atol=AGREEMENT):
            own[:] = _one_by_one(ifo, places)
    return np.ascontiguousarray(geometry)
