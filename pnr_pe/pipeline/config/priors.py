"""Building the user's prior, and finding what would make a run with it hang or mislead."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from bilby.core.prior import Constraint, DeltaFunction
from bilby.core.prior import PriorDict as AnyPriors
from bilby.core.utils import random
from bilby.gw.utils import calculate_time_to_merger

from ...errors import InputError
from ...parameters.prior import PriorDict
from . import parameters, paths, prior_files

Draws = dict[str, np.ndarray]

# A constraint that none of the last batch meets leaves too little of the prior to sample.
_BATCHES = (2_000, 200_000)
_TIMED_DRAWS = 2_000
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
    if args.prior_dict is not None:
        entries = prior_files.read_dict(args.prior_dict)
    else:
        entries = prior_files.read_file(paths.delivered("prior-file", args.prior_file))
    try:
        priors = PriorDict(dictionary=dict(entries))
    except InputError:
        raise
    except Exception as error:  # the entries are code, and may raise anything
        raise InputError(f"{source(args)}: bilby cannot make {_culprit(entries)}: {error}") from error
    for name, prior in priors.items():
        if not isinstance(prior, Constraint):
            try:
                low, high = float(prior.minimum), float(prior.maximum)
            except (TypeError, ValueError):
                raise InputError(f"{source(args)}: the limits of {name} = {entries[name]} are not numbers.") from None
            if np.isfinite([low, high]).all() or isinstance(prior, DeltaFunction) or name.startswith(("a_", "chi_")):
                parameters.check_range(name, low, high, source(args))
    _check_redundancy(priors, args)
    return priors


def _culprit(entries: prior_files.Entries) -> str:
    for name, entry in entries.items():
        try:
            AnyPriors({name: entry})
        except Exception:
            return f"{name} = {entry}"
    return "the prior"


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
    free = [name for name in priors if name not in constraints and not name.startswith("recalib_")]
    for size in _BATCHES:
        with seeded(0), np.errstate(all="ignore"):
            draws = priors.conversion_function(priors.sample_subset(free, size))
        for name in constraints:
            if name not in draws:
                raise InputError(f"{where}: {name} is not derived from the other parameters, so cannot be constrained.")
        met = {name: np.broadcast_to(prior.prob(draws[name]) > 0, size) for name, prior in constraints.items()}
        if (kept := np.all([np.ones(size, bool), *met.values()], axis=0)).any():
            return {name: np.broadcast_to(values, size)[kept] for name, values in draws.items()}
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


def durations(draws: Draws, frequency: float) -> np.ndarray:
    """Seconds from `frequency` to merger, without spin, for the first of the draws."""
    masses = zip(draws["mass_1"][:_TIMED_DRAWS], draws["mass_2"][:_TIMED_DRAWS], strict=True)
    return np.array([calculate_time_to_merger(frequency, *pair, safety=1) for pair in masses])


def check_duration(draws: Draws, frequency: float, args: Namespace, what: str) -> list[str]:
    """Refuse, or warn of, signals that begin before the segment does."""
    lengths, before = durations(draws, frequency), args.duration - args.post_trigger_duration
    share = np.mean(lengths > before)
    if share == 0:
        return []
    needed = 2 ** np.ceil(np.log2(lengths.max() + args.post_trigger_duration))
    message = (
        f"Signals outlast the segment: {what} lasts up to {lengths.max():.1f} s from {frequency:g} Hz, but duration = "
        f"{args.duration:g} s holds {before:g} s before the trigger ({max(share, 0.01):.0%} are longer). "
        f"Set duration = {needed:g}, or raise minimum-frequency or the lowest mass."
    )
    if args.enforce_signal_duration and (lengths.max() > args.duration or share > _MOST):
        raise InputError(f"{message} enforce-signal-duration = False runs it as it is.")
    return [message]
