"""bilby's HEALPix prior as a fixed map from the unit cube. Its own `rescale` draws random numbers."""

import copyreg
from typing import Any

import numpy as np
from bilby.gw.prior import HealPixMapPriorDist

from ..errors import InputError
from ..numerics.arrays import Array


class SkyMap:
    """The distribution that `HealPixMapPriorDist.sample` draws from, with axes and values in its order of names.

    The second axis picks a ring of equal declination, and the first a pixel in that ring. What is left of each axis
    places the point in the square that bilby lays round the pixel's centre.
    """

    def __init__(self, dist: HealPixMapPriorDist) -> None:
        self.dist = dist
        polar, self._ra = dist.hp.pix2ang(dist.nside, np.arange(dist.npix))
        self._dec = np.pi / 2 - polar
        mass = np.array(dist.prob, dtype=float)
        for name, values in zip(dist.names, (self._ra, self._dec), strict=False):
            low, high = dist.bounds[name]
            mass[(values < low) | (values > high)] = 0
        if dist.distance:
            mass[~(np.isfinite(dist.distmu) & (dist.distmu > 0))] = 0  # how a map marks a pixel with no distance
        if not (mass >= 0).all() or not mass.any():
            raise InputError(f"The sky map {dist.hp_file} has NaN, negative values, or nothing within its bounds.")
        self._pixel_edges = np.append(0, np.cumsum(mass))
        self._pixel_edges /= self._pixel_edges[-1]
        ring_starts = np.flatnonzero(np.diff(polar)) + 1
        self._ring_edges = self._pixel_edges[np.r_[0, ring_starts, dist.npix]]

    def __call__(self, u: Array) -> Array:
        """The values [point, parameter] at points u[point, axis]."""
        ring, down = _cell(self._ring_edges, u[:, 1])
        first = self._ring_edges[ring]
        last = self._ring_edges[ring + 1]
        in_ring = np.minimum(first + u[:, 0] * (last - first), np.nextafter(last, 0))
        pixel, along = _cell(self._pixel_edges, in_ring)
        side = self.dist.pixel_length
        columns = [self._ra[pixel] + side * (2 * along - 1), self._dec[pixel] + side * (1 - 2 * down)]
        if self.dist.distance:
            columns.append(np.array([self._distance(*pair) for pair in zip(pixel, u[:, 2], strict=True)]))
        return np.column_stack(columns)

    def _distance(self, pixel: int, u: float) -> float:
        """Singer et al. 2016 (arXiv:1603.07333): r² times a Gaussian, on bilby's grid."""
        r = self.dist.rs
        exponent = ((r - self.dist.distmu[pixel]) / self.dist.distsigma[pixel]) ** 2 / 2
        cumulative = np.cumsum(r**2 * np.exp(exponent.min() - exponent))
        return float(np.interp(u * cumulative[-1], cumulative, r))


def _cell(edges: Array, u: Array) -> tuple[Array, Array]:
    """The cell that holds each value, and how far through it the value lies."""
    cell = np.searchsorted(edges, u, side="right") - 1
    return cell, (u - edges[cell]) / (edges[cell + 1] - edges[cell])


# The one patch to bilby in this folder. Its map holds the healpy module and a lambda, so it can be neither pickled for
# a cluster's job nor copied. A subclass would not do: users make bilby's own class, and results and fingerprints name
# it. tests/parameters/test_sky_map.py fails once bilby no longer needs this.


def _without_module(dist: HealPixMapPriorDist) -> tuple[Any, ...]:
    state = vars(dist) | {"hp": None, "distance_pdf": None, "distance_icdf": None}
    return _with_module, (state,)


def _with_module(state: dict[str, Any]) -> HealPixMapPriorDist:
    """Stored data dumps name this function, so it must keep its name and its module."""
    dist = object.__new__(HealPixMapPriorDist)
    vars(dist).update(state, hp=dist._check_imports())
    return dist


copyreg.pickle(HealPixMapPriorDist, _without_module)
