"""Building the user's prior, and finding what would make a run with it hang or mislead."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from bilby.core.prior import Constraint
from bilby.core.utils import random

from ...diagnostics import Diagnostic
from ...errors import InputError
from ...numerics.cube import inside
from ...parameters.durations import check_lengths, durations
from ...parameters.prior import PriorDict, as_prior, constrainable
from ...parameters.prior_making import make_priors
from ...parameters.ranges import check_limits
from ...parameters.transform import PriorTransform
from . import parameters, prior_files, prior_tables

Draws = dict[str, np.ndarray]

# A constraint that none of the last batch meets leaves too little of the prior to sample.
_BATCHES = (2_000, 200_000)
# bilby_pipe's own priors, such as 4s, fit the whole segment but not its part before the trigger. So a prior is
# refused where any signal outlasts the first or most outlast the second, and otherwise gets a warning.
_MOST = 0.5


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Give bilby's global generator a stream of its own for the block, and then put the old one back."""
    old, random.Generator.rng = random.Generator.rng, np.random.default_rng(seed)
    try:
        yield
    finally:
        random.Generator.rng = old


def source(args: Namespace) -> str:
    """What to call the prior in a message."""
    return "prior-dict" if args.prior_dict is not None else str(args.prior_file)


def read(args: Namespace) -> PriorDict:
    """The prior as the user wrote it, before bilby_pipe adds time, sky frame and calibration."""
    entries = prior_files.read(args)
    priors = PriorDict(make_priors(entries, partial(prior_tables.delivered, args=args), source(args)))
    for name, prior in priors.items():
        try:
            float(prior.minimum), float(prior.maximum)
        except (AttributeError, TypeError, ValueError):
            raise InputError(f"{source(args)}: the limits of {name} = {entries[name]} are not numbers.") from None
    prior_files.refuse_unknown(priors, source(args))
    check_limits(priors, source(args))
    _check_redundancy(priors, args)
    return priors


def _check_redundancy(priors: PriorDict, args: Namespace) -> None:
    """bilby uses some of a redundant set of parameters and ignores the rest."""
    given = [name for name, prior in priors.items() if not isinstance(prior, Constraint)]
    groups = [
        (2, (*parameters.MASSES, *parameters.SOURCE_MASSES)),
        (1, parameters.DISTANCES),
        (1, ("phase", "delta_phase")),
        *((1, (angle, f"cos_{angle}")) for angle in ("theta_jn", "tilt_1", "tilt_2")),
    ]
    for most, group in groups:
        if len(names := [name for name in given if name in group]) > most:
            raise InputError(
                f"{source(args)} has priors on {', '.join(names)}, but only {most} of them can be chosen freely. "
                "Remove the rest, or make them constraints."
            )
    for name in given:
        if name.endswith("_time") and name != f"{args.time_reference}_time":
            raise InputError(
                f"{source(args)} has a prior on {name}, which time-reference = {args.time_reference} would ignore. "
                f"Set time-reference = {name.removesuffix('_time')}, or remove that prior."
            )
        if name in ("chi_eff", "chi_p"):
            raise InputError(f"{source(args)}: {name} cannot be sampled, only constrained: use Constraint(low, high).")


def draw(priors: PriorDict, where: str) -> Draws:
    """Some draws that meet the constraints, with their derived parameters. Refuses constraints that cannot work."""
    constraints = {name: prior for name, prior in priors.items() if isinstance(prior, Constraint)}
    given = {name: as_prior(name, prior) for name, prior in priors.items() if name not in constraints}
    transform = PriorTransform(given, priors.non_fixed_keys)
    for size in _BATCHES:
        with np.errstate(all="ignore"):
            values = transform(inside(np.random.default_rng(0).random((size, len(transform.keys)))))
            within = np.ones(size, bool)
            for name, (low, high) in transform.bounds.items():
                within &= (low <= values[name]) & (values[name] <= high)
            draws = constrainable(values)
        for name in constraints:
            if name not in draws:
                raise InputError(f"{where}: {name} is not derived from the other parameters, so cannot be constrained.")
        met = {name: np.broadcast_to(prior.prob(draws[name]) > 0, size) for name, prior in constraints.items()}
        if (kept := np.all([within, *met.values()], axis=0)).any():
            return {name: np.broadcast_to(values, size)[kept] for name, values in draws.items()}
    if not within.any():
        raise InputError(f"{where}: the joint prior of {', '.join(transform.bounds)} has nothing within its bounds.")
    unmet = [name for name in met if not met[name].any()] or list(met)
    ranges = "; ".join(
        f"{name} must lie in ({constraints[name].minimum:g}, {constraints[name].maximum:g}), and the draws span "
        f"{np.min(draws[name]):.3g} to {np.max(draws[name]):.3g}"
        for name in unmet
    )
    raise InputError(f"{where}: none of {size:,} draws from the prior meets the constraints: {ranges}.")


def check_draws(draws: Draws, where: str) -> None:
    """Refuse a prior whose parameters are each in range but together are not, such as spin components."""
    for name in ("mass_1", "mass_2"):
        if name not in draws:
            raise InputError(f"{where} needs two mass parameters, such as chirp_mass and mass_ratio.")
    for name in ("mass_1", "mass_2", "a_1", "a_2", "luminosity_distance"):
        if name in draws:
            parameters.check_range(name, np.min(draws[name]), np.max(draws[name]), where)


def check_duration(draws: Draws, frequency: float, args: Namespace, what: str) -> list[Diagnostic]:
    """Refuse, or warn of, signals that begin before the segment does."""
    lengths, before = durations(draws, frequency), args.duration - args.post_trigger_duration
    warnings = check_lengths(lengths, frequency, args.duration, before, what)
    if (
        warnings
        and args.enforce_signal_duration
        and (lengths.max() > args.duration or np.mean(lengths > before) > _MOST)
    ):
        raise InputError(f"{warnings[0]} enforce-signal-duration = False runs it as it is.")
    return warnings
