"""Calls that make numba compile the kernels of an analysis, with arguments of the right types and next to no work."""

from typing import NamedTuple

import numpy as np

from ..likelihood.antenna import antenna_response
from ..likelihood.marginalisation.arrival import Splines, TimeProposal
from ..likelihood.marginalisation.distance import Table
from ..likelihood.marginalisation.integral import Draws, Integrand, detector_coefficients, turn_to_pivots, without_phase
from ..likelihood.marginalisation.phase_integral import with_phase
from ..likelihood.marginalisation.time_quantiles import time_quantiles
from ..likelihood.maximisation.bound import free_bound
from ..likelihood.maximisation.derivatives import Slope, Terrain, fill_slopes
from ..likelihood.relative_binning import products
from ..numerics.arrays import Array, ComplexArray
from ..numerics.compilation import collecting_seldom
from ..numerics.cube import Cube
from ..sampling.proposals.densities import fit_proposal


def _real(dimensions: int) -> Array:
    return np.zeros((0,) * dimensions)


def _complex(dimensions: int) -> ComplexArray:
    return np.zeros((0,) * dimensions, complex)


_INDICES = np.zeros(0, np.intp)
_TIMES = TimeProposal(0, _INDICES, 0, 0, (0.0, 0.0), _real(1), 0.0, 0.0, 0.0)
_DRAWS = Draws(_real(1), np.zeros((0,) * 3, np.complex64), _real(2), _real(1), _real(1), _real(1))
_SPLINES: Splines = np.zeros((0,) * 4, np.complex64)


class Kernels(NamedTuple):
    """Those that serve any model with these terms. Each of GROUPS is a method, and they share no costly part."""

    orders: tuple[int, ...]
    term_weights: tuple[float, ...]

    def compile(self, group: str) -> None:
        with collecting_seldom():
            getattr(self, group)()

    def integral(self) -> None:
        blocks = np.zeros((0,) * 5, np.float32)
        table = Table(np.zeros((0, 0), np.float32), 0.0, 0.0, 0.0, 0.0, True)
        shared = Integrand(_DRAWS, blocks, _TIMES, table, self.term_weights, self.orders, True, 1.0)
        add_up = with_phase if len(set(self.orders)) > 1 else without_phase
        add_up(len(self.orders))(_SPLINES, _complex(4), shared, _real(2), _real(2))
        time_quantiles(_SPLINES, _complex(4), self.term_weights, _TIMES, _real(2))

    def proposals(self) -> None:
        rng, count = np.random.default_rng(0), 200
        proposal = fit_proposal(Cube(2), rng.random((count, 2)), np.full(count, 1 / count), rng, 2, True).proposal
        proposal.log_density(proposal.sample(count, rng))

    def responses(self) -> None:
        detector_coefficients(_complex(2), _real(3), _INDICES, _real(2), _real(2))
        antenna_response(_real(2), _real(3))
        turn_to_pivots(_complex(3), 0, _INDICES, _INDICES)

    def bound(self) -> None:
        free_bound(_SPLINES, _complex(4), _TIMES)

    def inner_products(self) -> None:
        products.summary_weights(_complex(1), _real(1), _INDICES, _real(2), 0, _real(1))
        products.fill_gram(_complex(4), _INDICES, _real(3), _complex(4))
        if len(set(self.orders)) > 1:
            products.fill_cross_gram(_complex(4), _INDICES, _real(6), _complex(4))
        band = products.Data(_real(1), _real(2), _real(1))
        products.project(_complex(2), _complex(2), products.Response(_real(2), _complex(2)), band)

    def slopes(self) -> None:
        terrain = Terrain(
            _SPLINES, _complex(5), _complex(4), _real(1), 0.0, _INDICES, _INDICES, _real(1), _real(1), True
        )
        fill_slopes(terrain, _complex(5), _DRAWS, Slope(_real(2), _real(1), _real(2), _real(3)))


# The slowest come first, so that the cores finish together.
GROUPS = ("proposals", "integral", "slopes", "inner_products", "bound", "responses")
