"""A prior as a sampler of the marginalised likelihood gets it, and the way back to the prior that was given.

bilby's likelihoods fix what they marginalise in the caller's own dictionary, and so does ours. Each value that is
fixed remembers what it displaced, so the same dictionary, or a copy, serves a second analysis as it did the first.
"""

import copy
from collections.abc import Mapping, MutableMapping
from typing import Any

from bilby.core.prior import Constraint, DeltaFunction

from .transform import median

_DISPLACED = "_pnr_pe_displaced"  # an attribute, since bilby could not open a result that names a class of ours
ADDED = "_pnr_pe_added"  # likewise: it is set on a prior that a likelihood has added to the dictionary


def fix_marginalised(priors: MutableMapping[str, Any], marginalised: Mapping[str, Any]) -> None:
    """Fix each of the `marginalised` priors at its median, and take out the constraints.

    The likelihood is zero where a constraint fails, whichever conversion function the dictionary has.

    Parameters
    ----------
    priors
        The caller's dictionary, which is changed in place.
    marginalised
        Those of its priors that the likelihood averages over.
    """
    priors.update(as_given(priors))
    constraints = {key: prior for key, prior in priors.items() if isinstance(prior, Constraint)}
    for key in constraints:
        del priors[key]
    for key, prior in marginalised.items():
        stand_in = DeltaFunction(median(prior), name=key)
        setattr(stand_in, _DISPLACED, {key: priors[key], **constraints})
        priors[key] = stand_in
    if constraints and not marginalised:
        _remember(priors, constraints)


def _remember(priors: MutableMapping[str, Any], constraints: dict[str, Any]) -> None:
    """With nothing marginalised, the priors that were fixed already keep the constraints."""
    for key, given in dict(priors).items():
        if isinstance(given, DeltaFunction):
            priors[key] = copy.copy(given)
            setattr(priors[key], _DISPLACED, {key: given, **constraints})


def as_given(priors: Mapping[str, Any]) -> dict[str, Any]:
    """The priors as they were before `fix_marginalised`, with any change that has been made since."""
    given = {key: prior for key, prior in priors.items() if not getattr(prior, ADDED, False)}
    for key, prior in priors.items():
        for name, displaced in getattr(prior, _DISPLACED, {}).items():
            if name == key or (isinstance(displaced, Constraint) and name not in priors):
                given[name] = displaced
    return given
