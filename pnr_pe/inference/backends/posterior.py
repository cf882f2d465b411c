"""What every back end hands back."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...diagnostics import Diagnostic
from ...likelihood.network import Network
from ...likelihood.reweighting import Reweighted
from ...parameters.split import Columns


class Posterior(NamedTuple):
    """A finished posterior, before it becomes a result."""

    reweighted: Reweighted
    network: Network
    prior: Columns  # draws of the sampled parameters' prior
    log_bayes_factor: float
    log_bayes_factor_error: float
    statistics: dict[str, Any]  # the sampler's figures, under the names that a result stores
    diagnostics: Sequence[Diagnostic] = ()
    peaks: Sequence[Mapping[str, float]] = ()  # each as `Peak.record` gives it
