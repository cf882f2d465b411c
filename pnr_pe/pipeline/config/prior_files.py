"""Reading a prior file or a prior-dict into entries that bilby cannot misread."""

import ast
import math
import operator
import re
from argparse import Namespace
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import bilby
from bilby.core.prior import JointPrior, Prior
from bilby_pipe.utils import comma_partition

from ...errors import InputError, suggestion
from ...parameters.transform import required
from ...reading.text import read_lines, unquoted, without_comment
from . import parameters, paths

Entries = dict[str, str | float]

_ENTRY = re.compile(r"""['"]?([\w-]+)['"]?\s*[=:]\s*(.+?)[,;\s]*""")
_LINKED = re.compile(r"\bdist\s*=|condition_func|Dirichlet")
_OPERATIONS: dict[Any, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    "sqrt": math.sqrt,
    "cos": math.cos,
    "sin": math.sin,
    "radians": math.radians,
    "deg2rad": math.radians,
}


def read(args: Namespace) -> Entries:
    """The entries of an ini's prior-dict, or else of its prior-file."""
    if args.prior_dict is not None:
        return read_dict(args.prior_dict)
    return read_file(paths.delivered("prior-file", args.prior_file))


def read_file(path: Path) -> Entries:
    """The entries of a prior file: a number for a fixed parameter, and otherwise the text that bilby evaluates."""
    items: list[tuple[str, str]] = []
    for number, line in enumerate(read_lines(path), start=1):
        text = without_comment(line).replace("\\\\", "\\")  # bilby reads a prior file's \\ as \
        if items and _open_brackets(items[-1][1]) > 0:
            items[-1] = (items[-1][0], items[-1][1] + text)
        elif text:
            items.append((f"{path}, line {number}", text))
    return _entries(items, str(path))


def read_dict(value: str) -> Entries:
    """The entries of an ini's prior-dict."""
    return _entries([("prior-dict", part.strip()) for part in comma_partition(value) if part.strip()], "prior-dict")


def _entries(items: list[tuple[str, str]], source: str) -> Entries:
    entries: Entries = {}
    places = {}
    for where, text in items:
        match = _ENTRY.fullmatch(text)
        if match is None or _open_brackets(text):
            raise InputError(f"{where}: cannot read {text[:80]!r}. Write name = Prior(...), or name = number.")
        name, value = parameters.spelling(match[1]), unquoted(match[2])
        if name in entries:
            raise InputError(f"{where}: {name} has two priors. Keep one.")
        fixed = number(value)
        entries[name], places[name] = re.sub(r",\s*\)", ")", value) if fixed is None else fixed, where
    if not entries:
        raise InputError(f"{source} holds no priors.")
    parameters.refuse_lacking((name for name, value in entries.items() if value != 0), source)
    entries = {name: value for name, value in entries.items() if not parameters.lacking(name)}
    # A joint or conditional prior may bring names of the user's choice, which are known only once it is made.
    linked = any(_LINKED.search(str(entry)) for entry in entries.values())
    for name, entry in entries.items():
        if not parameters.is_known(name) and not linked:
            parameters.refuse_unknown(name, places[name])
        if isinstance(entry, str):
            entries[name] = _with_distribution_first(_qualified(entry, f"{places[name]}: {name}"))
    return entries


def _open_brackets(text: str) -> int:
    code = re.sub(r"'[^']*'|\"[^\"]*\"", "", text)
    return code.count("(") - code.count(")")


def _with_distribution_first(entry: str) -> str:
    """bilby finds a joint prior's distribution only as its first argument, with a space after the comma alone."""
    if match := re.fullmatch(r"([\w.]+)\((.*?)\bdist\s*=\s*(\w+)\s*(?:,|(?=\)$))(.*)\)", entry):
        others = [part for part in (match[2].strip(", "), match[4].strip(", ")) if part]
        return f"{match[1]}(dist={match[3]}, {', '.join(others)})"
    return entry


def with_distributions_first(entries: Entries) -> Entries:
    """The entries in an order that bilby reads: it needs a joint prior's distribution before the prior."""
    used = {name for entry in entries.values() for name in re.findall(r"\(dist=(\w+),", str(entry))}
    return {name: entry for name, entry in entries.items() if name in used} | entries


def refuse_unknown(priors: Mapping[str, Prior], where: str) -> None:
    """Refuse a name that is neither a parameter of the model nor needed by the prior of another."""
    needed = {name for prior in priors.values() for name in required(prior)}
    for name, prior in priors.items():
        if not (parameters.is_known(name) or name in needed or isinstance(prior, JointPrior)):
            parameters.refuse_unknown(name, where)


def _qualified(value: str, where: str) -> str:
    """The entry with a class name that bilby finds: it does not look among its own priors for binaries."""
    name, bracket, arguments = (part.strip() for part in value.partition("("))
    if not bracket:
        raise InputError(f"{where} = {value} is neither a number nor a prior such as Uniform(minimum=0, maximum=1).")
    if "." not in name and not hasattr(bilby.core.prior, name):
        if not hasattr(bilby.gw.prior, name):
            classes = [word for word in dir(bilby.core.prior) + dir(bilby.gw.prior) if word[0].isupper()]
            raise InputError(f"{where}: bilby has no prior named '{name}'.{suggestion(name, classes)}")
        name = f"bilby.gw.prior.{name}"
    return f"{name}({'name=None)' if arguments == ')' else arguments}"  # bilby cannot read empty brackets


def number(text: str) -> float | None:
    """The value of arithmetic such as pi/2 or 2 * np.pi, or None for anything else."""
    try:
        return _evaluate(ast.parse(re.sub(r"\b(np|numpy|math)\.", "", text.strip()), mode="eval").body)
    except (SyntaxError, ValueError, KeyError, ArithmeticError, RecursionError):
        return None


def _evaluate(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return float(value)
        case ast.Name(id="pi"):
            return math.pi
        case ast.UnaryOp():
            return _OPERATIONS[type(node.op)](_evaluate(node.operand))
        case ast.BinOp():
            return _OPERATIONS[type(node.op)](_evaluate(node.left), _evaluate(node.right))
        case ast.Call(func=ast.Name(id=function), args=[argument], keywords=[]):
            return _OPERATIONS[function](_evaluate(argument))
    raise ValueError
