"""The entries of an ini's prior-file or prior-dict, all of which must be parameters of the models."""

import re
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from bilby.core.prior import JointPrior, Prior
from bilby_pipe.utils import comma_partition

from ...parameters.prior_text import Entries, Line, entries_of, lines_of_file, number, parse_lines
from ...parameters.transform import required
from . import parameters, paths

__all__ = ["Entries", "number", "read", "read_dict", "read_file", "refuse_unknown"]

_LINKED = re.compile(r"\bdist\s*=|condition_func|Dirichlet")


def read(args: Namespace) -> Entries:
    """The entries of an ini's prior-dict, or else of its prior-file."""
    if args.prior_dict is not None:
        return read_dict(args.prior_dict)
    return read_file(paths.delivered("prior-file", args.prior_file))


def read_file(path: Path) -> Entries:
    """The entries of a prior file: a number for a fixed parameter, and otherwise the text that bilby evaluates."""
    return _checked(lines_of_file(path), str(path))


def read_dict(value: str) -> Entries:
    """The entries of an ini's prior-dict."""
    items = [("prior-dict", part.strip()) for part in comma_partition(value) if part.strip()]
    return _checked(parse_lines(items, "prior-dict"), "prior-dict")


def _checked(lines: list[Line], source: str) -> Entries:
    parameters.refuse_lacking((line.name for line in lines if line.value != 0), source)
    lines = [line for line in lines if not parameters.lacking(line.name)]
    # A joint or conditional prior may bring names of the user's choice, which are known only once it is made.
    is_linked = any(_LINKED.search(str(line.value)) for line in lines)
    for line in lines:
        if not parameters.is_known(line.name) and (not is_linked or line.name == "conversion_function"):
            parameters.refuse_unknown(line.name, line.where)
    return entries_of(lines)


def refuse_unknown(priors: Mapping[str, Prior], where: str) -> None:
    """Refuse a name that is neither a parameter of the model nor needed by the prior of another."""
    needed = {name for prior in priors.values() for name in required(prior)}
    for name, prior in priors.items():
        if not (parameters.is_known(name) or name in needed or isinstance(prior, JointPrior)):
            parameters.refuse_unknown(name, where)
