"""The rules of docs/architecture.md that import-linter cannot hold, and the tests' own."""

import ast
import socket
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BILBYS = {"_get_json_dict", "_verify_external_sampler"}  # its own methods, which a subclass of ours also overrides


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_names(tree):
    """Those that a module defines: functions, classes, variables and attributes of `self`."""
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store()):
                yield from filter(is_private, [name])
            case ast.Attribute(ast.Name("self"), name, ast.Store()):
                yield from filter(is_private, [name])


def reached_into(tree):
    """The private names that a module imports, or reads from an object other than `self`."""
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name("self" | "cls") | ast.Call(ast.Name("super"))):
                pass
            case ast.Attribute(_, name) | ast.alias(name):
                yield from filter(is_private, [name])


def trespasses(sources):
    trees = {name: ast.parse(text) for name, text in sources.items()}
    ours = {name for tree in trees.values() for name in private_names(tree)} - BILBYS
    found = {path: ours.intersection(reached_into(tree)) - set(private_names(tree)) for path, tree in trees.items()}
    return {path: names for path, names in found.items() if names}


def test_a_use_of_another_modules_private_member_is_seen():
    likelihood = "def _sum(): ...\nclass Marginal:\n    def __init__(self): self._pivot = _sum()"
    inference = "from likelihood import _sum\nmarginal._pivot\nparser._actions"
    assert trespasses({"likelihood": likelihood, "inference": inference}) == {"inference": {"_sum", "_pivot"}}


@pytest.mark.slow
def test_no_module_uses_a_private_member_of_another():
    paths = [path for name in ("pnr_pe", "benchmarks", "scripts", "examples") for path in (ROOT / name).rglob("*.py")]
    assert trespasses({str(path.relative_to(ROOT)): path.read_text(encoding="utf-8") for path in paths}) == {}


def test_the_tests_mirror_the_packages_folders():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert {folder for folder in folders if not (ROOT / "pnr_pe" / folder).is_dir()} == {Path("promises")}


def test_a_test_cannot_connect_even_to_a_server_of_its_own():
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket() as client:
        for connect in socket.create_connection, client.connect, client.connect_ex:
            with pytest.raises(pytest.fail.Exception, match="the network was used"):
                connect(server.getsockname())
