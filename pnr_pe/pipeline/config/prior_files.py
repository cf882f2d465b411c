"""The entries of an ini's prior-file or prior-dict, which must be known parameters unless own code may read them."""

import re
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from bilby.core.prior import JointPrior, Prior
from bilby_pipe.utils import comma_partition

from ...errors import InputError
from ...parameters.prior_text import Entries, Line, entries_of, lines_of_file, number, parse_lines
from ...parameters.transform import required
from . import own_code, parameters, paths
from .ini import Ini

__all__ = ["Entries", "allows_further", "check", "number", "read", "read_dict", "read_file", "refuse_unknown"]

_LINKED = re.compile(r"\bdist\s*=|condition_func|Dirichlet")


def allows_further(code: own_code.OwnCode) -> bool:
    """Whether the prior may have parameters of any name. The analysis then refuses those that nothing reads."""
    return own_code.makes_waveform(code) or own_code.PRIOR_CLASS in code


def check(ini: Ini, code: own_code.OwnCode) -> None:
    """Read an ini's prior, which refuses the parameters that its model lacks."""
    if ini.get("prior-dict"):
        read_dict(ini.get("prior-dict"), allows_further(code))
    elif name := ini.get("prior-file"):
        try:
            found = paths.locate("prior-file", name, ini.path.parent)
        except InputError:  # it may be on another machine; a run reports it
            return
        for path in found:
            read_file(path, allows_further(code))


def read(args: Namespace) -> Entries:
    """The entries of an ini's prior-dict, or else of its prior-file."""
    further = allows_further(own_code.of_settings(args))
    if args.prior_dict is not None:
        return read_dict(args.prior_dict, further)
    return read_file(paths.delivered("prior-file", args.prior_file), further)


def read_file(path: Path, further: bool = False) -> Entries:
    """The entries of a prior file: a number for a fixed parameter, and otherwise the text that bilby evaluates."""
    return _checked(lines_of_file(path), str(path), further)


def read_dict(value: str, further: bool = False) -> Entries:
    """The entries of an ini's prior-dict."""
    items = [("prior-dict", part.strip()) for part in comma_partition(value) if part.strip()]
    return _checked(parse_lines(items, "prior-dict"), "prior-dict", further)


def _checked(lines: list[Line], source: str, further: bool) -> Entries:
    if further and all(line.name != "conversion_function" for line in lines):
        return entries_of(lines)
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
