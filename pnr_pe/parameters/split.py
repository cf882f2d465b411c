"""Which of a prior's parameters are sampled, and which are marginalised."""

import copy
import math
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from bilby.core.prior import Constraint, DeltaFunction, Prior, Uniform
from bilby.gw.conversion import convert_to_lal_binary_black_hole_parameters

from ..errors import InputError, suggestion
from ..numerics.arrays import Array
from ..numerics.cube import Cube
from ..waveforms.interface import SPIN_AZIMUTH, Model
from .cosmology import with_redshift
from .extension import Extension
from .keys import DISTANCE_KEYS, INCLINATION_KEYS, PHASE_KEYS, extrinsic_keys, intrinsic_keys, linked_keys
from .prior import as_prior, constrainable
from .ranges import check_source_parameters, check_spins, open_prior_bounds
from .shapes import has_gaps, has_time_density, is_turn
from .stand_ins import ADDED, as_given
from .transform import Columns, PriorTransform, even_points, is_linked, quantiles

__all__ = ["DISTANCE_KEYS", "INCLINATION_KEYS", "PHASE_KEYS", "Columns", "ParameterSplit", "is_linked", "quantiles"]

_TRIAL_DRAWS = 2**10  # that show whether a prior can be drawn from
_ENOUGH_ALLOWED = 2000  # draws that meet the constraints, which measure their share to 2%
_FEWEST_ALLOWED = 50
_READ_BY_OWN_CODE = "a constraint or the added term of ln L depends on {}"


class ParameterSplit:
    """A prior, checked, and split into the sampled parameters and the marginalised ones.

    Parameters
    ----------
    priors
        A bilby prior or a number for each parameter, and any constraints. It is left as it is.
    model
        The waveform model, on whose terms it depends what can be marginalised.
    reference_frame, time_reference
        As in bilby's likelihood.
    extension
        What the user's own code adds.

    Attributes
    ----------
    given : mapping
        The caller's own dictionary.
    priors, constraints : dict
        Its entries, each as a bilby prior.
    distance, inclination, phase, time : str
        The prior's name for each, such as "redshift" or "H1_time".
    sky : tuple of str
        Its names for the polar angle and the azimuth on the sky.
    calibration : list of str
        Its `recalib_*` parameters.
    precessing : bool
        Whether any binary of the prior precesses.
    integrates_distance, integrates_view, integrates_psi, integrates_phase : bool
        What is marginalised besides the sky and the time. The view is θ_JN and φ_JL.
    sampled, cube : list of str, Cube
        The parameter of each axis of the sampled cube, with those of calibration last, and that cube.
    added_priors : dict
        Of any sampled parameter that the model takes in place of one of the prior's.
    notes : list of str
        Why anything is sampled that is usually marginalised.
    unsupported : str
        The reason, if there is one, why the fast likelihood cannot honour the prior at all. Every free parameter is
        then sampled.
    draws : Columns
        Even points of the sampled parameters' prior that meet the constraints, as `convert` gives them.
    allowed_share, share_error : float
        The share of the prior that meets the constraints, and the relative error of that.
    """

    def __init__(
        self,
        priors: Mapping[str, Any],
        model: Model,
        reference_frame: Any,
        time_reference: str,
        extension: Extension | None = None,
    ) -> None:
        self.model = model
        self.given = priors
        self.extension = extension = extension or Extension()
        self._frame = reference_frame, time_reference
        self.priors, self.constraints = separated(priors)

        extrinsic = extrinsic_keys(self.priors, reference_frame, time_reference)
        self.priors.setdefault("phi_jl", DeltaFunction(0.0))
        self.distance = extrinsic.distance
        self.inclination = extrinsic.inclination
        self.phase = extrinsic.phase
        self.time = extrinsic.time
        self.sky = extrinsic.sky
        self.calibration = [key for key in self.priors if key.startswith("recalib_")]
        intrinsic = intrinsic_keys(self.priors, extrinsic, self.calibration, extension.further)
        keys = [*self.priors, *self.constraints]
        self._needs_redshift = "redshift" in self.constraints or any(key.endswith("_source") for key in keys)
        self.precessing = bool((self._trial_binaries(intrinsic)["chi_p"] > 0).any())

        linked = linked_keys(self.priors)
        self.unsupported = extension.unsupported or self._why_unsupported(linked)
        self.added_priors: dict[str, Prior] = {}
        self.notes: list[str] = []
        self.integrates_distance = self.integrates_view = self.integrates_psi = self.integrates_phase = True
        if self.unsupported:
            unmarginalised = [key for key in self.priors if key in intrinsic or key in extrinsic.names]
        else:
            unmarginalised = intrinsic + self._split_distance(linked) + self._split_orientation(linked)

        main = {key: self.priors[key] for key in unmarginalised} | self.added_priors
        of_cube = main | {key: self.priors[key] for key in self.calibration}
        self.cube = _cube_of(main, _free(main), len(self.free(self.calibration)))
        self.sampled = _free(of_cube)
        self._transform = PriorTransform({key: of_cube[key] for key in self.sampled} | of_cube, self.sampled)
        self._bounds = dict(self._transform.bounds)

        self.draws, self.allowed_share, self.share_error = self._allowed_draws()
        check_spins(self.priors, self.draws)
        check_source_parameters(self.draws)
        self._bounds |= open_prior_bounds({key: of_cube[key] for key in self.sampled}, self.draws, self._bounds)

    def with_model(self, model: Model) -> Self:
        """The same split for a model that has the same parameters and orders."""
        other = copy.copy(self)
        other.model = model
        return other

    def anew(self, model: Model) -> "ParameterSplit":
        """The same prior, as it is split for any other model."""
        return ParameterSplit(self.priors | self.constraints, model, *self._frame, self.extension)

    def free(self, keys: Iterable[str]) -> list[str]:
        """Those of the keys that the prior lets vary."""
        return [key for key in keys if key in self.priors and not isinstance(self.priors[key], DeltaFunction)]

    def rescale(self, points: Array) -> Columns:
        """The sampled and fixed parameters at points[point, axis] of the sampled cube."""
        return self._transform(points)

    def with_fixed(self, sampled: Columns, count: int) -> Columns:
        """`count` values of each sampled parameter, with those of the fixed ones."""
        return sampled | self._transform.with_fixed(sampled, count)

    def convert(self, parameters: Columns) -> Columns:
        """The columns with the source function's parameters, and all that a constraint may name."""
        given = self.with_binary(parameters)
        with np.errstate(invalid="ignore"):  # in a prior's tails, which `allowed` leaves out
            converted = constrainable(with_redshift(given) if self._needs_redshift else given)
        if self.extension.binary:  # the user's conversion is to see the prior's own values again
            converted |= parameters
        if "theta_jn" in converted:
            converted.setdefault("cos_theta_jn", np.cos(converted["theta_jn"]))
        shape = np.shape(next(iter(parameters.values()), 0))
        return {key: value if np.shape(value) == shape else np.full(shape, value) for key, value in converted.items()}

    def with_binary(self, parameters: Columns) -> Columns:
        """With the component masses and spins, if those take the user's own conversion."""
        return self.extension.binary(parameters) | parameters if self.extension.binary else parameters

    def derived(self, parameters: Columns) -> Columns:
        """As `convert`, and with the redshift and the source-frame masses if there is a distance."""
        return self.convert(with_redshift(parameters) if self.distance in parameters else parameters)

    def convert_briefly(self, parameters: Columns) -> Columns:
        """As `convert`, with no more than the likelihood and the constraints need, which takes a third of the time."""
        if self._needs_redshift or self.extension.binary or not parameters.keys() >= {"a_1", "a_2", "phi_12"}:
            return self.convert(parameters)
        with np.errstate(invalid="ignore"):
            converted, _ = convert_to_lal_binary_black_hole_parameters(parameters)
        if "phi_jl" not in parameters:
            del converted["phi_jl"]  # bilby's stand-in for a missing one
        return converted if converted.keys() >= self.constraints.keys() else self.convert(parameters)

    def allowed(self, converted: Columns) -> Array:
        """Which rows of converted parameters meet every constraint."""
        allowed = np.ones(len(converted["mass_1"]), dtype=bool)
        constrained = self._constrained(converted)
        for key, constraint in self.constraints.items():
            allowed &= constraint.prob(constrained[key])
        for key, (low, high) in self._bounds.items():
            allowed &= (low <= converted[key]) & (converted[key] <= high)
        return allowed

    def _constrained(self, converted: Columns) -> Columns:
        return converted | self.extension.constrained(converted) if self.extension.constrained else converted

    def draw(self, count: int, seed: int = 0) -> tuple[Columns, float]:
        """Those of `count` even points of the prior that the constraints allow, converted, and their share."""
        converted = self.convert(self.rescale(even_points(count, len(self.sampled), seed)))
        constrained = self._constrained(converted)
        for key in self.constraints:
            if key not in constrained:
                hint = suggestion(key, converted) or " Remove it, or narrow a parameter's own prior."
                raise InputError(f"The prior constrains '{key}', which cannot be worked out from the others.{hint}")
        allowed = self.allowed(converted)
        return {key: values[allowed] for key, values in converted.items()}, float(allowed.mean())

    def _trial_binaries(self, intrinsic: list[str]) -> Columns:
        """Some converted draws. It refuses a prior that cannot be drawn from, or that leaves the binary open."""
        draws = whole_draws(self.priors)
        needed = [*intrinsic, self.distance] if self._needs_redshift else intrinsic
        binaries = self.convert({key: draws[key] for key in needed})
        for key in "mass_1", "mass_2", "a_1", "tilt_1", "a_2", "tilt_2":
            if key not in binaries:
                raise InputError(f"The prior does not determine {key}. Give two masses and both spins.")
        return binaries

    def _why_unsupported(self, linked: set[str]) -> str:
        if linked.intersection([self.time, *self.sky]):
            return "the prior ties the sky or the time to other parameters"
        if not has_time_density(self.priors[self.time]):
            return f"the prior of {self.time} has no smooth density"
        return ""

    def _split_distance(self, linked: set[str]) -> list[str]:
        """Decide whether the distance is marginalised, and return its key if not."""
        if self._needs_redshift or self.distance in linked or any(key in self.constraints for key in DISTANCE_KEYS):
            reason = "the prior ties it to other parameters"
        elif self.distance in self.extension.tied:
            reason = _READ_BY_OWN_CODE.format("it")
        elif not self.model.falls_with_distance:
            reason = "the waveform does not simply fall as 1/D"
        elif has_gaps(self.priors[self.distance]):
            reason = "its prior has gaps"
        else:
            return []
        self.integrates_distance = False
        self._note_sampling([self.distance], reason)
        return [self.distance]

    def _split_orientation(self, linked: set[str]) -> list[str]:
        """Decide which angles are marginalised, and return the keys of the others."""
        # With order 2 alone, the likelihood repeats in half the period.
        psi_period = math.pi if self.model.has_higher_multipoles else math.pi / 2
        periods = {"psi": psi_period}
        if self.model.turns_with_phase:
            periods[self.phase] = 2 * psi_period
        if self.precessing:
            periods["phi_jl"] = 2 * math.pi
        uneven = [key for key, period in periods.items() if not is_turn(self.priors[key], period)]
        view = [self.inclination, "phi_jl"]
        angles = [*view, "psi", self.phase, *INCLINATION_KEYS, *PHASE_KEYS]
        if self.phase == "delta_phase" and not self.model.turns_with_phase:  # bilby's phase then needs ψ
            linked = linked | {self.phase}
        tied = [key for key in angles if key in linked or key in self.constraints or key in self.extension.tied]
        self.integrates_phase = self.model.turns_with_phase

        if uneven or tied:
            self.integrates_view = self.integrates_psi = False
            self.integrates_phase &= self.phase not in uneven and set(PHASE_KEYS).isdisjoint(tied)
            keys = [*view, "psi"] if self.integrates_phase else [*view, "psi", self.phase]
            if uneven:
                self._note_sampling(keys, f"{uneven[0]} is not uniform over its circle")
            elif tied[0] in self.extension.tied:
                self._note_sampling(keys, _READ_BY_OWN_CODE.format(tied[0]))
            else:
                self._note_sampling(keys, f"{tied[0]} is tied to other parameters")
            return keys
        if SPIN_AZIMUTH in self.model.parameters:
            circle = Uniform(0, 2 * math.pi, SPIN_AZIMUTH, boundary="periodic")
            self.added_priors[SPIN_AZIMUTH] = circle if self.precessing else DeltaFunction(0.0)
            setattr(self.added_priors[SPIN_AZIMUTH], ADDED, True)
        if "theta_jn" in self.model.parameters:
            self.integrates_view = False
            self._note_sampling(view, f"{self.model.name} is computed for each of them")
            if self.integrates_phase:
                return view
            self._note_sampling([self.phase], "the waveform is no short Fourier series in it")
            return [*view, self.phase]
        return []

    def _note_sampling(self, keys: list[str], reason: str) -> None:
        if free := self.free(keys):
            self.notes.append(f"Sampling {', '.join(free)} in place of marginalising, because {reason}.")

    def _allowed_draws(self) -> tuple[Columns, float, float]:
        """`draws`, `allowed_share` and `share_error`, from more points the fewer the constraints allow."""
        has_linked = any(is_linked(self.priors[key]) for key in self.free(self.sampled))
        is_slow = has_linked or self.extension.binary  # either may go row by row
        count = 2**12 if is_slow or not self.constraints else 2**15
        most = 2**15 if is_slow else 2**20
        draws, share = self.draw(count)
        while share * count < _ENOUGH_ALLOWED and count < most:
            count *= 4
            draws, share = self.draw(count)
        if share * count < _FEWEST_ALLOWED:
            names = ", ".join([*self.constraints, *self._bounds])
            raise InputError(f"Nothing, or almost nothing, in the prior meets its constraints on {names}. Widen them.")
        return draws, share, math.sqrt((1 - share) / (share * count))


def separated(priors: Mapping[str, Any]) -> tuple[dict[str, Prior], dict[str, Constraint]]:
    """A dictionary's priors, each as one of bilby's, and its constraints."""
    entries = as_given(priors)
    constraints = {key: prior for key, prior in entries.items() if isinstance(prior, Constraint)}
    return {key: as_prior(key, prior) for key, prior in entries.items() if key not in constraints}, constraints


def whole_draws(priors: Mapping[str, Prior], count: int = _TRIAL_DRAWS) -> Columns:
    """Even points of some priors, with no regard to constraints. A prior that cannot be drawn from is refused."""
    free = _free(priors)
    draws = PriorTransform(priors, free)(even_points(count, len(free)))
    for key, values in draws.items():
        if not np.isfinite(values).all():
            kind = type(priors[key]).__name__
            raise InputError(f"The prior of {key}, a {kind}, gives NaN or infinity when drawn from. Check it.")
    return draws


def _free(priors: Mapping[str, Prior]) -> list[str]:
    return [key for key, prior in priors.items() if not isinstance(prior, DeltaFunction)]


def _cube_of(priors: Mapping[str, Prior], keys: list[str], nuisance: int) -> Cube:
    """With an axis for each key, and `nuisance` more."""
    axis = {key: n for n, key in enumerate(keys)}
    periods = {
        "phi_12": 2 * math.pi,
        "phi_jl": 2 * math.pi,
        "psi": math.pi,
        "phase": math.pi,
        SPIN_AZIMUTH: 2 * math.pi,
    }
    periodic = tuple(axis[key] for key, period in periods.items() if key in axis and is_turn(priors[key], period))
    spins = (
        ("a_1", "tilt_1"),
        ("a_1", "cos_tilt_1"),
        ("a_2", "tilt_2"),
        ("a_2", "cos_tilt_2"),
        ("chi_single", "cos_theta_ls"),
    )
    spin_axes = tuple((axis[size], axis[tilt]) for size, tilt in spins if size in axis and tilt in axis)
    azimuth = axis["phi_12"] if len(spin_axes) == 2 and axis.get("phi_12") in periodic else None
    return Cube(len(keys), periodic, spin_axes, nuisance, azimuth=azimuth)
