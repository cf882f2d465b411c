"""A posterior in the variables of population models, with the density of its prior in those same variables."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.prior import Constraint, JointPrior
from bilby.gw.result import CBCResult

from ..diagnostics import UnsoundResultWarning, causes, from_stored
from ..errors import InputError
from ..numerics.arrays import Array
from ..parameters.ranges import DISTANCES
from .escapes import unescaped

# Each is m₁^p f(q), times 1 + z if it is redshifted. Here are p, and d ln f / dq.
_MASSES = {
    "mass_1": (1, lambda q: 0 * q),
    "mass_2": (1, lambda q: 1 / q),
    "total_mass": (1, lambda q: 1 / (1 + q)),
    "chirp_mass": (1, lambda q: 0.6 / q - 0.2 / (1 + q)),
    "mass_ratio": (0, lambda q: 1 / q),
    "symmetric_mass_ratio": (0, lambda q: 1 / q - 2 / (1 + q)),
}
_ANY_MASS = (*_MASSES, *(f"{name}_source" for name in _MASSES))
_DEGREE = 8  # of ln(distance / z) in ln(1 + z). The slope is then good to 1e-4 out to a redshift of 3
_SPINS = (("a_1",), ("a_2",), ("tilt_1", "cos_tilt_1"), ("tilt_2", "cos_tilt_2"))


def population_samples(result: CBCResult, spins: bool = True) -> pd.DataFrame:
    """A result's samples as gwpopulation takes them.

    Parameters
    ----------
    result : CBCResult
        Of any model, with source-frame masses and redshifts among its samples, as every result of pnr-pe has.
    spins : bool
        Whether the population model covers the spins' magnitudes and tilts.

    Returns
    -------
    DataFrame
        `mass_1` (solar masses, in the source frame), `mass_ratio` and `redshift`, and with `spins` also `a_1`, `a_2`,
        `cos_tilt_1` and `cos_tilt_2`. The last column, `prior`, is the density of the result's prior in exactly those
        variables, so the population model must cover them all and no others. A `Constraint` multiplies the density by
        a constant that is left out: it shifts the population's evidence, and not its posterior.
        `attrs["unsound"]` lists the causes that make the result unsound, if any.

    Raises
    ------
    InputError
        If the prior has no density in these variables alone, as when it fixes one of them.

    Warns
    -----
    UnsoundResultWarning
        If the result is unsound. Leave it out of the population.

    Examples
    --------
    >>> posteriors = [population_samples(bilby.read_in_result(path)) for path in paths]
    >>> likelihood = gwpopulation.hyperpe.HyperparameterLikelihood(posteriors, model)
    """
    posterior, priors = result.posterior, result.priors

    def sampled(names: tuple[str, ...], count: int, advice: str = "") -> list[str]:
        if len(found := [name for name in names if name in priors.non_fixed_keys]) != count:
            wanted = "two masses" if count == 2 else " or ".join(names)
            raise InputError(f"{result.label}: a population needs a prior that varies {wanted}.{advice}")
        return found

    masses, (distance,) = sampled(_ANY_MASS, 2), sampled(DISTANCES, 1)
    angles = [sampled(names, 1, " spins=False does without the spins.")[0] for names in _SPINS if spins]
    if lacking := [name for name in ("mass_1_source", "mass_ratio", "redshift") if name not in posterior]:
        raise InputError(f"{result.label} has no {lacking[0]}. bilby's generate_all_bbh_parameters adds it.")
    columns = {name: posterior[name].to_numpy() for name in ("mass_1_source", "mass_ratio", "redshift")}
    if (columns["mass_ratio"] > 1).any():
        raise InputError(f"{result.label}: some samples have mass_2 above mass_1. Constrain mass_ratio to at most 1.")
    density = _density(result, [*masses, distance, *angles], spins)
    density *= _mass_jacobian(posterior, masses)
    density *= _distance_jacobian(columns["redshift"], posterior[distance].to_numpy())
    for name in angles:
        values = posterior[name].to_numpy()
        if name.startswith("tilt"):
            name, values, density = f"cos_{name}", np.cos(values), density / np.sin(values)
        columns[name] = values
    samples = pd.DataFrame(columns | {"prior": density}).rename(columns={"mass_1_source": "mass_1"})
    details = unescaped(result.meta_data or {}).get("pnr_pe", {})
    samples.attrs["unsound"] = [str(cause) for cause in causes(from_stored(details))]
    if listed := " ".join(samples.attrs["unsound"]):
        message = f"{result.label} is unsound, and must not enter a population. {listed}"
        warnings.warn(message, UnsoundResultWarning, stacklevel=2)
    return samples


def _density(result: CBCResult, keys: list[str], spins: bool) -> Array:
    """The marginal prior of some sampled parameters."""
    for key, prior in result.priors.items():
        if isinstance(prior, Constraint) and not spins and key not in (*_ANY_MASS, *DISTANCES):
            raise InputError(f"{result.label}: the constraint on {key} may shape the masses' prior. Keep the spins.")
    density = np.ones(len(result.posterior))
    for key in keys:
        prior = result.priors[key]
        required = getattr(prior, "required_variables", ())
        if isinstance(prior, JointPrior) or set(required) - {*keys, *result.priors.fixed_keys}:
            raise InputError(
                f"{result.label}: the prior of {key} is tied to other parameters, so its own density is not known. "
                "Analyse the event with separate priors."
            )
        density *= prior.prob(result.posterior[key].to_numpy(), **{n: result.posterior[n].to_numpy() for n in required})
    return density


def _mass_jacobian(posterior: Mapping[str, Any], masses: list[str]) -> Array:
    """|∂(the two masses) / ∂(source m₁, q)| at one redshift."""
    (power_a, slope_a), (power_b, slope_b) = (_MASSES[name.removesuffix("_source")] for name in masses)
    a, b, q, m_1 = (np.asarray(posterior[name]) for name in (*masses, "mass_ratio", "mass_1_source"))
    return a * b / m_1 * abs(power_a * slope_b(q) - power_b * slope_a(q))


def _distance_jacobian(z: Array, distance: Array) -> Array:
    """d(distance) / dz. bilby saves no cosmology with a result, so it is the slope of the samples' own smooth curve."""
    curve = np.polynomial.Chebyshev.fit(np.log1p(z), np.log(distance / z), _DEGREE)
    return distance * (1 / z + curve.deriv()(np.log1p(z)) / (1 + z))
