"""A bilby prior that knows the single-spin parameters."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np
from bilby.core.prior import DeltaFunction, FromFile, Interped, JointPrior, Prior
from bilby.core.prior import PriorDict as AnyPriors
from bilby.gw.conversion import fill_from_fixed_priors, generate_mass_parameters
from bilby.gw.prior import BBHPriorDict, BNSPriorDict

from ..errors import InputError
from ..numerics.cube import inside
from ..waveforms.generators.stock import is_stock
from ..waveforms.inputs import ordered_binary
from ..waveforms.phenompnr.binary import single_spin, spin_orbit
from .conversion import SINGLE_SPIN_KEYS, with_single_spin
from .prior_making import make_priors
from .prior_text import entries_of, lines_of_file
from .transform import PriorTransform, own_copy

_OWN_CONSTRAINTS = (*SINGLE_SPIN_KEYS, "chi_eff", "chi_p")  # which bilby's own dictionary would ignore


def as_prior(key: str, given: Any) -> Prior:
    """One entry of a prior, ready to be drawn from and to be stored.

    Parameters
    ----------
    key
        The parameter's name.
    given
        A number or a bilby prior, which is left as it is.

    Returns
    -------
    Prior
        With the limits that it draws from, and any table of a file in memory.
    """
    if isinstance(given, Real):
        return DeltaFunction(float(given), name=key)
    if not isinstance(given, Prior):
        raise InputError(f"The prior of '{key}' is {given!r}. Give a bilby prior or a number.")
    if isinstance(given, FromFile):
        if not hasattr(given, "xx"):  # bilby only logs it
            raise InputError(f"The prior of '{key}' is read from {given.file_name}, which cannot be opened.")
        labels = {name: getattr(given, name) for name in ("name", "latex_label", "unit", "boundary")}
        return Interped(given.xx, given.yy, **labels)
    if hasattr(given, "condition_func"):  # each use sets its limits, so the user's own is left alone
        given = own_copy(given)
        given.update_conditions()
    nested = {name: as_prior(key, part) for name, part in vars(given).items() if isinstance(part, FromFile)}
    if nested:
        given = own_copy(given)
        vars(given).update(nested)
    return given


def constrainable(sample: Any) -> Any:
    """Add all that a constraint may name: bilby's masses, `chi_eff`, `chi_p` and the single spin.

    Parameters
    ----------
    sample : dict or DataFrame
        Scalars or arrays. Source-frame masses are added if it has a `redshift`.

    Returns
    -------
    dict or DataFrame
        A copy, with whatever the sample determines.
    """
    converted, _ = with_single_spin(sample)
    if "mass_1" not in converted or "mass_2" not in converted:
        return converted
    converted = generate_mass_parameters(converted)
    if "redshift" in converted:
        for key in "mass_1", "mass_2", "chirp_mass", "total_mass":
            converted[f"{key}_source"] = converted[key] / (1 + converted["redshift"])
    if all(key in converted for key in ("a_1", "tilt_1", "a_2", "tilt_2")):
        binary = ordered_binary(converted)
        converted["chi_eff"] = spin_orbit(binary, 1.0, 1.0)
        converted["chi_p"] = single_spin(binary).chi_p
    return converted


def own_conversion(priors: Mapping[str, Any]) -> Any:
    """A prior's `conversion_function`, if its constraints may mean something else by it than by ours."""
    if not isinstance(priors, AnyPriors):
        return None
    return (
        priors.conversion_function
        if isinstance(priors, BNSPriorDict) or not is_stock(priors.conversion_function)
        else None
    )


def _beside(prior_file: Path, name: str) -> Path:
    """A file that a prior names: in the working folder, where bilby looks, or else beside the prior file."""
    for folder in Path.cwd(), prior_file.parent:
        path = folder / Path(name).expanduser()
        if path.is_file():
            return path.absolute()
    raise InputError(f"{prior_file} names the file {name}, which is neither in the working folder nor beside it.")


class PriorDict(BBHPriorDict):
    """bilby's `BBHPriorDict`, which also takes `chi_perp`, `chi_parallel`, `chi_single` and `cos_theta_ls`.

    Each may be a `Constraint`, as may `chi_eff` and `chi_p`; probabilities are normalised over what the constraints
    leave. In place of the component spins, the prior may hold (`chi_single`, `cos_theta_ls`) or (`chi_perp`,
    `chi_parallel`), which is then the spin of the larger black hole.

    A file is read as `pnr-pe run` reads it, so it may hold `Sine()`, `pi/2` or entries of several lines.

    Examples
    --------
    >>> priors = PriorDict()
    >>> priors["chi_single"] = bilby.core.prior.Constraint(0, 0.8)
    """

    def __init__(
        self, dictionary: Any = None, filename: Any = None, aligned_spin: bool = False, conversion_function: Any = None
    ) -> None:
        # bilby passes over a name that is a Path, and gives an empty prior.
        sources = (os.fspath(each) if isinstance(each, os.PathLike) else each for each in (dictionary, filename))
        super().__init__(*sources, aligned_spin, conversion_function)

    def from_file(self, filename: str | Path) -> None:
        """Add the priors of a file, read as `pnr-pe run` reads it. Parameters of any name are kept."""
        path = Path(filename)
        entries = entries_of(lines_of_file(path))
        self.from_dictionary(make_priors(entries, partial(_beside, path), str(path)))

    def default_conversion_function(self, sample: Any) -> Any:
        """The sample with the fixed parameters, and all that a constraint may name."""
        return constrainable(fill_from_fixed_priors(sample, self))

    def rescale(self, keys: Iterable[str], theta: Sequence[Any]) -> list[Any]:
        """As bilby's, but each joint prior's values go to their own keys, whatever the order of the lines."""
        keys = list(keys)
        if not any(isinstance(self[key], JointPrior) for key in keys):
            return super().rescale(keys, theta)
        priors = {key: self[key] for key in (*keys, *self.fixed_keys)}
        last = getattr(self, "_transform", None)
        if last is None or last.keys != keys or any(last.priors.get(key) is not priors[key] for key in priors):
            self._transform = PriorTransform(priors, keys)
        points = np.asarray(theta, dtype=float)
        values = self._transform(inside(points.reshape(len(keys), -1).T))
        return [values[key] if points.ndim > 1 else float(values[key][0]) for key in keys]

    def _get_json_dict(self) -> dict[str, Any]:
        """As a `BBHPriorDict` where that means the same: bilby cannot open a result that names an absent class."""
        content = super()._get_json_dict()
        beyond_bilby = any(key in _OWN_CONSTRAINTS or "_source" in key for key in self.constraint_keys)
        if beyond_bilby or type(self) is not PriorDict:
            return content
        return content | {"__module__": BBHPriorDict.__module__, "__name__": BBHPriorDict.__name__}

    @classmethod
    def from_json(cls, filename: str) -> Self:
        """As bilby's, and of this class whichever the file names."""
        read = super().from_json(filename)
        return read if isinstance(read, cls) else cls(dict(read))

    def evaluate_constraints(self, sample: Any) -> Any:
        """As bilby's, but a conversion function of the user's own does not switch off the constraints on spins."""
        if not self.constraint_keys:
            return super().evaluate_constraints(sample)
        converted = self.conversion_function(sample)
        if any(key not in converted for key in self.constraint_keys):
            converted = self.default_conversion_function(converted)
        allowed = np.ones(np.broadcast_shapes(*(np.shape(sample[key]) for key in sample)))
        for key in self.constraint_keys:
            if key in converted:
                allowed = allowed * self[key].prob(converted[key])
        return allowed
