"""Reading the text of a prior into entries that bilby cannot misread."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import bilby

from ..errors import InputError, suggestion
from ..reading.text import read_lines, unquoted, without_comment
from .names import spelling

Entries = dict[str, str | float]

_ENTRY = re.compile(r"""['"]?([\w-]+)['"]?\s*[=:]\s*(.+?)[,;\s]*""")
_WITH_DIST = re.compile(r"(?P<kind>[\w.]+)\((?P<before>.*?)\bdist\s*=\s*(?P<dist>\w+)\s*(?:,|(?=\)$))(?P<after>.*)\)")
_FUNCTIONS = ("conversion_function", "condition_func")  # lines that bilby takes as no prior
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


class Line(NamedTuple):
    """One entry as it is written: a number for a fixed parameter, and otherwise text."""

    where: str  # its place, for messages
    name: str
    value: str | float


def lines_of_file(path: Path) -> list[Line]:
    """The entries of a prior file. One may go on over several lines."""
    items: list[tuple[str, str]] = []
    for number, line in enumerate(read_lines(path), start=1):
        text = without_comment(line).replace("\\\\", "\\")  # bilby reads a prior file's \\ as \
        if items and _open_brackets(items[-1][1]) > 0:
            where, begun = items.pop()
            items.append((where, begun + text))
        elif text:
            items.append((f"{path}, line {number}", text))
    return parse_lines(items, str(path))


def parse_lines(items: Iterable[tuple[str, str]], source: str) -> list[Line]:
    """Read texts of the form name = value.

    Parameters
    ----------
    items
        Each entry's place, for messages, and its text.
    source
        What a message calls them all.
    """
    lines: dict[str, Line] = {}
    for where, text in items:
        match = _ENTRY.fullmatch(text)
        if match is None or _open_brackets(text):
            raise InputError(f"{where}: cannot read {text[:80]!r}. Write name = Prior(...), or name = number.")
        name = spelling(match[1])
        value = unquoted(match[2])
        if name in lines:
            raise InputError(f"{where}: {name} has two priors. Keep one.")
        fixed = number(value)
        without_last_commas = re.sub(r",\s*\)", ")", value)
        lines[name] = Line(where, name, without_last_commas if fixed is None else fixed)
    if not lines:
        raise InputError(f"{source} holds no priors.")
    return list(lines.values())


def entries_of(lines: Iterable[Line]) -> Entries:
    """Each line's number, or the text that bilby is to evaluate."""
    entries: Entries = {}
    for where, name, value in lines:
        if isinstance(value, str) and name not in _FUNCTIONS:
            entries[name] = _with_distribution_first(_qualified(value, f"{where}: {name}"))
        else:
            entries[name] = value
    return entries


def _open_brackets(text: str) -> int:
    code = re.sub(r"'[^']*'|\"[^\"]*\"", "", text)
    return code.count("(") - code.count(")")


def _with_distribution_first(entry: str) -> str:
    """bilby finds a joint prior's distribution only as its first argument, with a space after the comma alone."""
    if match := _WITH_DIST.fullmatch(entry):
        others = filter(None, (match["before"].strip(", "), match["after"].strip(", ")))
        return f"{match['kind']}(dist={match['dist']}, {', '.join(others)})"
    return entry


def with_distributions_first(entries: Entries) -> Entries:
    """The entries in an order that bilby reads: it needs a joint prior's distribution before the prior."""
    used = {name for entry in entries.values() for name in re.findall(r"\(dist=(\w+),", str(entry))}
    return {name: entry for name, entry in entries.items() if name in used} | entries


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
    if arguments == ")":  # bilby cannot read empty brackets
        return f"{name}(name=None)"
    return f"{name}({arguments}"


def number(text: str) -> float | None:
    """The value of arithmetic such as pi/2 or 2 * np.pi, or None for anything else."""
    without_modules = re.sub(r"\b(np|numpy|math)\.", "", text.strip())
    try:
        return _evaluate(ast.parse(without_modules, mode="eval").body)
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
