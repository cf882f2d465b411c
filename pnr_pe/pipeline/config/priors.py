"""Building the user's prior, and finding what would make a run with it hang or mislead."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from bilby.core.prior import Constraint, Prior
from bilby.core.utils import random
from bilby.core.utils.meta_data import global_meta_data

from ...diagnostics import Diagnostic
from ...errors import InputError
from ...numerics.cube import inside
from ...parameters.durations import check_lengths, durations
from ...parameters.extension import called, converted_rows
from ...parameters.prior import PriorDict, as_prior, constrainable, own_conversion
from ...parameters.prior_making import make_priors
from ...parameters.ranges import check_limits
from ...parameters.transform import PriorTransform
from . import own_code, parameters, prior_files, prior_tables
from .stock_code import OURS

Draws = dict[str, np.ndarray]

# A constraint that none of the last batch meets leaves too little of the prior to sample.
_BATCH_SIZES = (2_000, 200_000)
# bilby_pipe's own priors, such as 4s, fit the whole segment but not its part before the trigger. So a prior is
# refused where any signal outlasts the first or most outlast the second, and otherwise gets a warning.
_MOST = 0.5
# How many parameters of each set can be chosen freely.
_REDUNDANT_SETS = (
    (2, (*parameters.MASSES, *parameters.SOURCE_MASSES)),
    (1, parameters.DISTANCES),
    (1, ("phase", "delta_phase")),
    (1, ("theta_jn", "cos_theta_jn")),
    (1, ("tilt_1", "cos_tilt_1")),
    (1, ("tilt_2", "cos_tilt_2")),
)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Give bilby's global generator a stream of its own for the block, and then put the old one back."""
    old_generator = random.rng
    old_record = dict(global_meta_data)  # `seed` writes to it
    random.seed(seed)
    try:
        yield
    finally:
        random.seed(old_generator)
        global_meta_data.clear()
        global_meta_data.update(old_record)


def source(args: Namespace) -> str:
    """What to call the prior in a message."""
    return "prior-dict" if args.prior_dict is not None else str(args.prior_file)


def read(args: Namespace) -> PriorDict:
    """The prior of checked settings as the user wrote it, before bilby_pipe adds time, sky frame and calibration."""
    where = source(args)
    entries = prior_files.read(args)
    code = own_code.of_settings(args)
    prior_class = own_code.imported(own_code.PRIOR_CLASS, code.get(own_code.PRIOR_CLASS, OURS[own_code.PRIOR_CLASS]))
    priors = prior_class(dictionary=make_priors(entries, partial(prior_tables.delivered, args=args), where))
    for name, prior in priors.items():
        if not _has_numbers_as_limits(prior):
            raise InputError(f"{where}: the limits of {name} = {entries[name]} are not numbers.")
    if not prior_files.allows_further(code):
        prior_files.refuse_unknown(priors, where)
    check_limits(priors, where)
    given = [name for name, prior in priors.items() if not isinstance(prior, Constraint)]
    _refuse_redundant(given, where)
    _refuse_ignored(given, args.time_reference, where)
    return priors


def _has_numbers_as_limits(prior: Prior) -> bool:
    try:
        float(prior.minimum)
        float(prior.maximum)
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def _refuse_redundant(given: list[str], where: str) -> None:
    """bilby uses some of a redundant set of parameters and ignores the rest."""
    for most, group in _REDUNDANT_SETS:
        names = [name for name in given if name in group]
        if len(names) > most:
            raise InputError(
                f"{where} has priors on {', '.join(names)}, but only {most} of them can be chosen freely. "
                "Remove the rest, or make them constraints."
            )


def _refuse_ignored(given: list[str], time_reference: str, where: str) -> None:
    """bilby would sample these, and its likelihood would not look at them."""
    for name in given:
        if name.endswith("_time") and parameters.is_known(name) and name != f"{time_reference}_time":
            raise InputError(
                f"{where} has a prior on {name}, which time-reference = {time_reference} would ignore. "
                f"Set time-reference = {name.removesuffix('_time')}, or remove that prior."
            )
        if name in ("chi_eff", "chi_p"):
            raise InputError(f"{where}: {name} cannot be sampled, only constrained: use Constraint(low, high).")


def draw(priors: PriorDict, where: str, code: own_code.OwnCode | None = None) -> Draws:
    """Some draws that meet the constraints, with their derived parameters. They are the same on every call.

    Parameters
    ----------
    priors : PriorDict
        With any constraints.
    where : str
        What to call the prior in a message.
    code : mapping, optional
        The ini's own, whose conversion may be needed for the masses.

    Returns
    -------
    dict
        A column for each parameter, with at least one row.

    Raises
    ------
    InputError
        If the constraints leave too little of the prior to sample, on which bilby would hang.
    """
    constraints = {name: prior for name, prior in priors.items() if isinstance(prior, Constraint)}
    given = {name: as_prior(name, prior) for name, prior in priors.items() if name not in constraints}
    transform = PriorTransform(given, priors.non_fixed_keys)
    for size in _BATCH_SIZES:
        draws, in_bounds = _unconstrained_draws(transform, size)
        draws |= _own_columns(priors, {name: draws[name] for name in given}, "mass_1" in draws, code or {})
        for name in constraints:
            if name not in draws:
                raise InputError(f"{where}: {name} is not derived from the other parameters, so cannot be constrained.")
        met = {name: np.broadcast_to(prior.prob(draws[name]) > 0, size) for name, prior in constraints.items()}
        kept = np.all([in_bounds, *met.values()], axis=0)
        if kept.any():
            return {name: np.broadcast_to(values, size)[kept] for name, values in draws.items()}
    if not in_bounds.any():
        raise InputError(f"{where}: the joint prior of {', '.join(transform.bounds)} has nothing within its bounds.")
    unmet = [name for name in met if not met[name].any()] or list(met)
    ranges = "; ".join(_range_in_words(name, constraints[name], draws[name]) for name in unmet)
    raise InputError(f"{where}: none of {size:,} draws from the prior meets the constraints: {ranges}.")


def _unconstrained_draws(transform: PriorTransform, size: int) -> tuple[Draws, np.ndarray]:
    """The draws, and which of them lie within the bounds of any joint prior."""
    cube = inside(np.random.default_rng(0).random((size, len(transform.keys))))
    in_bounds = np.ones(size, bool)
    with np.errstate(all="ignore"):
        values = transform(cube)
        for name, (low, high) in transform.bounds.items():
            in_bounds &= (low <= values[name]) & (values[name] <= high)
        return constrainable(values), in_bounds


def _own_columns(priors: PriorDict, given: Draws, has_masses: bool, code: own_code.OwnCode) -> Draws:
    """What only the user's conversions derive: the masses from parameters of their own, or what is constrained."""
    columns = {}
    if own_code.CONVERSION in code and not has_masses:
        columns = constrainable(converted_rows(own_code.conversion_for(code, ""), given))
    if priors.constraint_keys and (conversion := own_conversion(priors)):
        columns |= called(conversion, given, "The prior's conversion_function")
    return columns


def _range_in_words(name: str, constraint: Constraint, values: np.ndarray) -> str:
    return (
        f"{name} must lie in ({constraint.minimum:g}, {constraint.maximum:g}), and the draws span "
        f"{np.min(values):.3g} to {np.max(values):.3g}"
    )


def check_draws(draws: Draws, where: str) -> None:
    """Refuse a prior whose parameters are each in range but together are not, such as spin components."""
    for name in ("mass_1", "mass_2"):
        if name not in draws:
            raise InputError(f"{where} needs two mass parameters, such as chirp_mass and mass_ratio.")
    for name in ("mass_1", "mass_2", "a_1", "a_2", "luminosity_distance"):
        if name in draws:
            parameters.check_range(name, np.min(draws[name]), np.max(draws[name]), where)


def check_duration(draws: Draws, frequency: float, args: Namespace, what: str) -> list[Diagnostic]:
    """Refuse, or warn of, signals that begin before the segment does.

    Parameters
    ----------
    draws : dict
        Columns of masses and spins.
    frequency : float
        At which the signals begin, in Hz.
    args : Namespace
        The settings that give the segment.
    what : str
        What to call the signals in a message.
    """
    lengths = durations(draws, frequency)
    before_trigger = args.duration - args.post_trigger_duration
    warnings = check_lengths(lengths, frequency, args.duration, before_trigger, what)
    is_far_too_short = lengths.max() > args.duration or np.mean(lengths > before_trigger) > _MOST
    if warnings and args.enforce_signal_duration and is_far_too_short:
        raise InputError(f"{warnings[0]} enforce-signal-duration = False runs it as it is.")
    return warnings
