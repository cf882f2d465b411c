"""Calls that make numba compile the kernels of an analysis, with arguments of the right types and next to no work."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...likelihood.antenna import antenna_response
from ...likelihood.marginalisation.arrival import TimeProposal
from ...likelihood.marginalisation.distance import Table
from ...likelihood.marginalisation.integral import (
    Draws,
    Integrand,
    detector_coefficients,
    turn_to_pivots,
    without_phase,
)
from ...likelihood.marginalisation.phase_integral import with_phase
from ...likelihood.marginalisation.time_quantiles import time_quantiles
from ...likelihood.maximisation.derivatives import Derivatives, Shared, fill_derivatives
from ...likelihood.maximisation.free_fit import free_log_likelihood
from ...likelihood.relative_binning import products
from ...numerics.arrays import Array
from ...numerics.compilation import collecting_seldom
from ...numerics.cube import Cube
from ...sampling.proposals.densities import fit_proposal

# The methods of `Kernels`. The slowest come first, so that the cores finish together.
GROUPS = ("proposals", "integral", "derivatives", "inner_products", "bound", "responses")


def _empty(dimensions: int, dtype: DTypeLike = float) -> Array:
    return np.zeros((0,) * dimensions, dtype)


_INDICES = _empty(1, np.intp)
_SPLINES = _empty(4, np.complex64)
_GRAM = _empty(4, complex)
_TIMES = TimeProposal(
    anchor=0,
    longest_lags=_INDICES,
    earliest=0,
    latest=0,
    covered=(0.0, 0.0),
    log_prior=_empty(1),
    prior_start=0.0,
    cells_per_step=0.0,
    turn_per_step=0.0,
)
_DRAWS = Draws(
    log_weight=_empty(1),
    coefficients=_empty(3, np.complex64),
    lags=_empty(2),
    quantile=_empty(1),
    lead=_empty(1),
    cauchy=_empty(1),
)


class Kernels(NamedTuple):
    """Those that serve any model with these terms, in groups that share no costly part."""

    orders: tuple[int, ...]
    term_weights: tuple[float, ...]

    @property
    def has_several_orders(self) -> bool:
        return len(set(self.orders)) > 1

    def compile(self, group: str) -> None:
        """Compile one of GROUPS, or load it from the cache."""
        with collecting_seldom():
            getattr(self, group)()

    def proposals(self) -> None:
        rng = np.random.default_rng(0)
        count = 200
        proposal = fit_proposal(Cube(2), rng.random((count, 2)), np.full(count, 1 / count), rng, 2, True).proposal
        proposal.log_density(proposal.sample(count, rng))

    def integral(self) -> None:
        integrand = Integrand(
            draws=_DRAWS,
            blocks=_empty(5, np.float32),
            times=_TIMES,
            table=Table(_empty(2, np.float32), 0.0, 0.0, 0.0, 0.0, over_phase=True),
            term_weights=self.term_weights,
            orders=self.orders,
            flips=True,
            beta=1.0,
        )
        kernel = (with_phase if self.has_several_orders else without_phase)(len(self.orders))
        kernel(_SPLINES, _GRAM, integrand, _empty(2), _empty(2))
        time_quantiles(_SPLINES, _GRAM, self.term_weights, _TIMES, _empty(2))

    def derivatives(self) -> None:
        shared = Shared(
            summaries=_empty(4, np.complex64),
            metric=_empty(5, complex),
            quadrature=_empty(4, complex),
            node_turns=_empty(1),
            carrier_turn=0.0,
            orders=_INDICES,
            order_of_term=_INDICES,
            amplitude_range=_empty(1),
            scales=_empty(1),
            flips=True,
        )
        fill_derivatives(shared, _empty(5, complex), _DRAWS, Derivatives(_empty(2), _empty(1), _empty(2), _empty(3)))

    def inner_products(self) -> None:
        products.summary_weights(_empty(1, complex), _empty(1), _INDICES, _empty(2), 0, _empty(1))
        products.fill_gram(_empty(4, complex), _INDICES, _empty(3), _GRAM)
        if self.has_several_orders:
            products.fill_cross_gram(_empty(4, complex), _INDICES, _empty(6), _GRAM)
        response = products.Response(_empty(2), _empty(2, complex))
        band = products.Data(_empty(1), _empty(2), _empty(1))
        products.project(_empty(2, complex), _empty(2, complex), response, band)

    def bound(self) -> None:
        free_log_likelihood(_SPLINES, _GRAM, _TIMES)

    def responses(self) -> None:
        detector_coefficients(_empty(2, complex), _empty(3), _INDICES, _empty(2), _empty(2))
        antenna_response(_empty(2), _empty(3))
        turn_to_pivots(_empty(3, complex), 0, _INDICES, _INDICES)
