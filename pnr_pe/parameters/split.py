"""Which of a prior's parameters are sampled, and which are marginalised."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from bilby.core.prior import Constraint, DeltaFunction, JointPrior
from bilby.gw.conversion import convert_to_lal_binary_black_hole_parameters

from ..errors import InputError, suggestion
from ..numerics.arrays import Array
from ..numerics.cube import Cube
from ..waveforms.arguments import check_parameter
from ..waveforms.interface import SOURCE_PARAMETERS, Model
from ..waveforms.other_physics import refuse_lacking
from .conversion import SINGLE_SPIN_KEYS
from .cosmology import with_redshift
from .prior import as_prior, constrainable
from .ranges import DISTANCES, RANGES, check_range, check_spin_components
from .shapes import has_gaps, has_time_density, is_turn
from .stand_ins import as_given
from .transform import Columns, PriorTransform, even_points, is_linked, quantiles, required

__all__ = ["Columns", "ParameterSplit", "is_linked", "is_turn", "quantiles"]

_MASSES = ("chirp_mass", "total_mass", "mass_1", "mass_2")
INTRINSIC_KEYS = (
    *_MASSES, *(f"{mass}_source" for mass in _MASSES), "mass_ratio", "symmetric_mass_ratio",
    "phi_12", *SINGLE_SPIN_KEYS,
    *(key.format(n) for n in "12" for key in ("a_{}", "tilt_{}", "cos_tilt_{}", "chi_{}", "chi_{}_in_plane")),
)  # fmt: skip
DISTANCE_KEYS = DISTANCES
INCLINATION_KEYS = ("theta_jn", "cos_theta_jn")
PHASE_KEYS = ("phase", "delta_phase")
SKY_KEYS = (("zenith", "azimuth"), ("dec", "ra"))

_TRIAL_DRAWS = 2**10


class ParameterSplit:
    """A prior, checked and split. `notes` says why anything is sampled that is usually marginalised.

    `unsupported` is the reason, if there is one, why the fast likelihood cannot honour the prior at all. Every free
    parameter is then among the `sampled`. `draws` are even points of the sampled parameters' prior.
    """

    def __init__(self, priors: Mapping[str, Any], model: Model, reference_frame: Any, time_reference: str) -> None:
        self.model = model
        self.given = priors  # the caller's own dictionary
        priors = as_given(priors)
        self.priors = {key: as_prior(key, prior) for key, prior in priors.items() if not isinstance(prior, Constraint)}
        self.constraints = {key: prior for key, prior in priors.items() if isinstance(prior, Constraint)}
        self.notes: list[str] = []
        self._name_extrinsic(reference_frame, time_reference)
        extrinsic = [self.distance, self.inclination, "phi_jl", "psi", self.phase, self.time, *self.sky]
        self.calibration = [key for key in self.priors if key.startswith("recalib_")]
        conditions = {name for prior in self.priors.values() for name in required(prior)}
        tied = conditions.union(key for key, prior in self.priors.items() if is_linked(prior))
        # A parameter of the user's own, which only shapes the priors of others, is sampled with the masses and spins.
        own = {key for key in tied if key in conditions or isinstance(self.priors[key], JointPrior)}
        own -= {*extrinsic, *self.calibration}
        intrinsic = [key for key in self.priors if key in INTRINSIC_KEYS or key in own]
        for key in self.priors.keys() - {*extrinsic, *self.calibration, *intrinsic}:
            # A zero switches off what the model lacks anyway.
            if self.free([key]) or self.priors[key].peak != 0:
                refuse_lacking([key], "The prior")
                hint = suggestion(key, [*extrinsic, *INTRINSIC_KEYS]) or " Remove it."
                raise InputError(f"The prior has '{key}', which has no effect in this analysis.{hint}")
        self._refuse_repeats()
        self._redshifted = any(key.endswith("_source") or key == "redshift" for key in self.constraints) or any(
            key.endswith("_source") for key in self.priors
        )
        self._try_out(intrinsic)

        # The view is θ_JN and φ_JL.
        self.integrates_distance = self.integrates_view = self.integrates_psi = self.integrates_phase = True
        self.unsupported = self._obstacle(tied)
        used = [key for key in self.priors if key in (*intrinsic, *extrinsic)] if self.unsupported else intrinsic
        self.sampled = self.free(used)
        self._fixed = [key for key in used if key not in self.sampled]
        if not self.unsupported:
            self._split_distance(tied)
            self._split_orientation(tied)
        self._fixed += [key for key in self.calibration if key not in self.free(self.calibration)]
        self.cube = self._make_cube()
        self.sampled += self.free(self.calibration)
        self._transform = PriorTransform({key: self.priors[key] for key in self.sampled + self._fixed}, self.sampled)
        self._bounds = dict(self._transform.bounds)
        self._check_draws()

    def free(self, keys: Any) -> list[str]:
        """Those of the keys that the prior lets vary."""
        return [key for key in keys if key in self.priors and not isinstance(self.priors[key], DeltaFunction)]

    def _one_of(self, keys: tuple[str, ...]) -> str:
        given = [key for key in keys if key in self.priors]
        if not given:
            raise InputError(f"The prior has no '{keys[0]}'. Add it, or fix it at a value.")
        if len(given) > 1:
            raise InputError(f"The prior has both '{given[0]}' and '{given[1]}'. Keep one of them.")
        return given[0]

    def _refuse_repeats(self) -> None:
        """bilby's conversion would take some of these and ignore the rest, with no word."""
        groups = [([key for key in self.priors if "mass" in key], 2)]
        for n in "12":
            groups.append(([key for key in (f"tilt_{n}", f"cos_tilt_{n}", f"chi_{n}") if key in self.priors], 1))
            groups.append(([key for key in (f"a_{n}", f"chi_{n}_in_plane") if key in self.priors], 1))
        groups.append(([key for key in SINGLE_SPIN_KEYS if key in self.priors], 2))
        for keys, most in groups:
            if len(keys) > most:
                raise InputError(f"The prior has {', '.join(keys)}, which is one too many. Make one a Constraint.")

    def _name_extrinsic(self, reference_frame: Any, time_reference: str) -> None:
        self.distance, self.inclination = self._one_of(DISTANCE_KEYS), self._one_of(INCLINATION_KEYS)
        self.phase = self._one_of(PHASE_KEYS)
        self._one_of(("psi",))
        self.priors.setdefault("phi_jl", DeltaFunction(0.0))
        # As bilby does, fall back on the geocentre and on ra and dec where the prior is written in those.
        named = "geocent_time" if "geocent" in time_reference else f"{time_reference}_time"
        self.time = named if named in self.priors or "geocent_time" not in self.priors else "geocent_time"
        self._one_of((self.time,))
        in_frame = not (isinstance(reference_frame, str) and reference_frame == "sky")
        self.sky = SKY_KEYS[0] if in_frame and ("zenith" in self.priors or "ra" not in self.priors) else SKY_KEYS[1]
        for key in self.sky:
            self._one_of((key,))

    def _sample(self, keys: list[str], reason: str) -> None:
        varying = self.free(keys)
        self.sampled += varying
        self._fixed += [key for key in keys if key not in varying]
        if varying:
            self.notes.append(f"Sampling {', '.join(varying)} in place of marginalising, because {reason}.")

    def _try_out(self, intrinsic: list[str]) -> None:
        """Refuse a prior that cannot be drawn from or that leaves the binary open, and see whether it precesses."""
        free = self.free(self.priors)
        trial = PriorTransform(self.priors, free)(even_points(_TRIAL_DRAWS, len(free)))
        for key, values in trial.items():
            if not np.isfinite(values).all():
                kind = type(self.priors[key]).__name__
                raise InputError(f"The prior of {key}, a {kind}, gives NaN or infinity when drawn from. Check it.")
        trial = self.convert({key: trial[key] for key in intrinsic + [self.distance] * self._redshifted})
        for key in ("mass_1", "mass_2", "a_1", "tilt_1", "a_2", "tilt_2"):
            if key not in trial:
                raise InputError(f"The prior does not determine {key}. Give two masses and both spins.")
        self.precessing = bool((trial["chi_p"] > 0).any())

    def _obstacle(self, tied: set[str]) -> str:
        if tied.intersection([self.time, *self.sky]):
            return "the prior ties the sky or the time to other parameters"
        if not has_time_density(self.priors[self.time]):
            return f"the prior of {self.time} has no smooth density"
        return ""

    def _split_distance(self, tied: set[str]) -> None:
        if self._redshifted or self.distance in tied or any(key in self.constraints for key in DISTANCE_KEYS):
            reason = "the prior ties it to other parameters"
        elif has_gaps(self.priors[self.distance]):
            reason = "its prior has gaps"
        else:
            return
        self.integrates_distance = False
        self._sample([self.distance], reason)

    def _split_orientation(self, tied: set[str]) -> None:
        # With order 2 alone, the likelihood repeats in half the period.
        half = math.pi if self.model.has_higher_multipoles else math.pi / 2
        periods = {"psi": half, self.phase: 2 * half} | ({"phi_jl": 2 * math.pi} if self.precessing else {})
        uneven = [key for key, period in periods.items() if not is_turn(self.priors[key], period)]
        angles = [self.inclination, "phi_jl", "psi", self.phase]
        bound = [key for key in (*angles, *INCLINATION_KEYS, *PHASE_KEYS) if key in tied or key in self.constraints]
        if uneven or bound:
            self.integrates_view = self.integrates_psi = False
            self.integrates_phase = self.phase not in uneven and not set(PHASE_KEYS).intersection(bound)
            reason = (
                f"{uneven[0]} is not uniform over its circle" if uneven else f"{bound[0]} is tied to other parameters"
            )
            self._sample(angles[:3] if self.integrates_phase else angles, reason)
        elif "theta_jn" in self.model.parameters:
            self.integrates_view = False
            self._sample(angles[:2], f"{self.model.name} is computed for each of them")

    def _make_cube(self) -> Cube:
        place = {key: n for n, key in enumerate(self.sampled)}
        circles = {"phi_12": 2 * math.pi, "phi_jl": 2 * math.pi, "psi": math.pi, "phase": math.pi}
        periodic = tuple(place[key] for key in circles if key in place and is_turn(self.priors[key], circles[key]))
        pairs = [(f"a_{n}", f"{kind}_{n}") for n in "12" for kind in ("tilt", "cos_tilt")]
        spin_axes = tuple(
            (place[a], place[b]) for a, b in (*pairs, ("chi_single", "cos_theta_ls")) if a in place and b in place
        )
        azimuth = place["phi_12"] if len(spin_axes) == 2 and place.get("phi_12") in periodic else None
        return Cube(len(self.sampled), periodic, spin_axes, len(self.free(self.calibration)), azimuth=azimuth)

    def rescale(self, points: Array) -> Columns:
        """The sampled and fixed parameters at points of the sampled cube."""
        return self._transform(points)

    def with_fixed(self, sampled: Columns, count: int) -> Columns:
        """`count` values of each sampled parameter, with those of the fixed ones."""
        return sampled | self._transform.with_fixed(sampled, count)

    def convert(self, parameters: Columns) -> Columns:
        """With the source function's parameters, and all that a constraint may name."""
        with np.errstate(invalid="ignore"):  # in a prior's tails, which `allowed` leaves out
            converted = constrainable(with_redshift(parameters) if self._redshifted else parameters)
        if "theta_jn" in converted:
            converted.setdefault("cos_theta_jn", np.cos(converted["theta_jn"]))
        shape = np.shape(next(iter(parameters.values()), 0))
        return {key: value if np.shape(value) == shape else np.full(shape, value) for key, value in converted.items()}

    def convert_briefly(self, parameters: Columns) -> Columns:
        """With no more than the likelihood and the constraints need, which takes a third of the time."""
        if self._redshifted or not parameters.keys() >= {"a_1", "a_2", "phi_12"}:
            return self.convert(parameters)
        with np.errstate(invalid="ignore"):
            converted = convert_to_lal_binary_black_hole_parameters(parameters)[0]
        if "phi_jl" not in parameters:
            del converted["phi_jl"]  # bilby's stand-in for a missing one
        return converted if converted.keys() >= self.constraints.keys() else self.convert(parameters)

    def allowed(self, converted: Columns) -> Any:
        """Which rows meet every constraint."""
        allowed = np.ones(len(converted["mass_1"]), dtype=bool)
        for key, constraint in self.constraints.items():
            allowed &= constraint.prob(converted[key])
        for key, (low, high) in self._bounds.items():
            allowed &= (low <= converted[key]) & (converted[key] <= high)
        return allowed

    def draw(self, count: int, seed: int = 0) -> tuple[Columns, float]:
        """Those of `count` even points of the prior that the constraints allow, and their share."""
        converted = self.convert(self.rescale(even_points(count, len(self.sampled), seed)))
        for key in self.constraints.keys() - converted.keys():
            hint = suggestion(key, converted) or " Remove it, or narrow a parameter's own prior."
            raise InputError(f"The prior constrains '{key}', which cannot be worked out from the others.{hint}")
        allowed = self.allowed(converted)
        return {key: value[allowed] for key, value in converted.items()}, float(allowed.mean())

    def _check_draws(self) -> None:
        slow = any(is_linked(self.priors[key]) for key in self.sampled)
        count = 2**12 if slow or not self.constraints else 2**15
        self.draws, self.allowed_share = self.draw(count)
        while self.allowed_share * count < 2000 and count < (2**15 if slow else 2**20):
            count *= 4
            self.draws, self.allowed_share = self.draw(count)
        if self.allowed_share * count < 50:
            names = ", ".join([*self.constraints, *self._bounds])
            raise InputError(f"Nothing, or almost nothing, in the prior meets its constraints on {names}. Widen them.")
        self.share_error = math.sqrt((1 - self.allowed_share) / (self.allowed_share * count))
        single = [key for key in SINGLE_SPIN_KEYS if key in self.priors]
        components = [key for key in self.priors if key.startswith(("a_", "chi_1", "chi_2"))]
        if single and (self.free(components) or len(components) > 1):
            raise InputError(f"The prior has both {single[0]} and {components[0]}. Make {single[0]} a Constraint.")
        check_spin_components(self.priors, self.draws)
        for key in [key for key in SOURCE_PARAMETERS if key in self.draws]:
            try:
                check_parameter(key, self.draws[key])
            except InputError as error:
                raise InputError(f"In part of the prior, {error} Narrow the prior, or add a Constraint.") from None
        # An open prior, such as a Gaussian, may leave the range of a mass or a spin too seldom for the draws to show.
        for key in set(self.sampled).intersection([*INTRINSIC_KEYS, *DISTANCE_KEYS], RANGES):
            (least, most), prior = RANGES[key], self.priors[key]
            is_open = required(prior) or not np.isfinite([prior.minimum, prior.maximum]).all()
            if is_open and not key.startswith(("phi", "tilt")):
                low, high = self._bounds.get(key, (least, most))
                values = self.draws[key]
                check_range(key, values.min(), values.max(), "In part of the prior")
                self._bounds[key] = max(low, least), min(high, most)
