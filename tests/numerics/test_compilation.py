import importlib
import os
import pkgutil
import resource
import struct
import tempfile
from inspect import isfunction
from pathlib import Path

import llvmlite.binding
import llvmlite.ir
import numba
import pytest
from numba.extending import is_jitted

import pnr_pe
from pnr_pe.numerics import cache_folders, compilation

find_folder = cache_folders.cache_folder.__wrapped__


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    files = {
        "user/kernels.py": "from ..model import (\n    twist,\n)\n",
        "model/twist.py": "from .fits import TABLE\n",
        "model/fits.py": "TABLE = Path(__file__).parent / 'data'\n",
        "model/data/table.json": "[1]",
        "model/unrelated.py": "",
    }
    for name, text in files.items():
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "user" / "kernels.py"


@pytest.mark.parametrize(
    "name", ["user/kernels.py", "model/twist.py", "model/fits.py", "model/data/table.json", "model/unrelated.py"]
)
def test_compiled_code_is_kept_outside_the_install_and_changes_with_all_that_it_reaches(module, tmp_path, name):
    before = find_folder(module)
    assert before.parent == tmp_path / "cache" / "pnr-pe"
    with (tmp_path / name).open("a") as stream:
        stream.write("\n")
    assert (find_folder(module) == before) == ("unrelated" in name)


def test_the_key_of_each_kernel_covers_every_function_that_it_calls():
    """Checked against the functions' own globals, which is how numba finds them."""
    modules = [importlib.import_module(info.name) for info in pkgutil.walk_packages(pnr_pe.__path__, "pnr_pe.")]
    entries = {value.py_func for module in modules for value in vars(module).values() if is_jitted(value)}
    assert len(entries) > 10
    for entry in entries:
        covered = cache_folders.reached_files(Path(entry.__code__.co_filename))
        called = [entry]
        for function in called:
            assert Path(function.__code__.co_filename) in covered
            named = [function.__globals__.get(name) for name in function.__code__.co_names]
            called += [f for f in named if isfunction(f) and f.__module__.startswith("pnr_pe") and f not in called]


def test_a_home_that_cannot_be_written_falls_back_on_the_temporary_folder(module, tmp_path):
    Path(os.environ["XDG_CACHE_HOME"]).write_text("a file is in the way")
    assert find_folder(module).parent == tmp_path / f"pnr-pe-{os.getuid()}"


@pytest.mark.parametrize(("owner", "trusted"), [(0, True), (os.getuid(), True), (os.getuid() + 4321, False)])
def test_the_code_of_a_read_only_image_is_taken_over_unless_a_stranger_owns_it(module, monkeypatch, owner, trusted):
    image = find_folder(module)
    (image / "5").mkdir()
    (image / "5" / "kernel.nbc").write_bytes(b"code")
    stat = Path.stat
    temporary = tempfile.TemporaryFile

    def owned(path, **options):
        found = stat(path, **options)
        return os.stat_result((*found[:4], owner, *found[5:])) if path == image.parent else found

    def read_only(dir):
        if dir == image:
            raise OSError("Read-only file system")
        return temporary(dir=dir)

    monkeypatch.setattr(Path, "stat", owned)
    monkeypatch.setattr(tempfile, "TemporaryFile", read_only)
    folder = find_folder(module)
    assert folder != image
    assert [path.read_bytes() for path in folder.glob("5/*")] == [b"code"] * trusted


def test_code_for_a_named_processor_does_not_depend_on_the_host(module, monkeypatch):
    native = find_folder(module)
    monkeypatch.setattr(numba.config, "CPU_NAME", "x86-64-v3")
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "")
    named = find_folder(module)
    monkeypatch.setattr(llvmlite.binding, "get_host_cpu_name", lambda: "another")
    assert find_folder(module) == named != native


def scaled(x):
    return 1234.5678 * x


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives what a new process would: an entry that has only the cache on disk to go by."""
    monkeypatch.setattr(compilation, "cache_folder", lambda _: tmp_path / "key")
    return lambda: compilation.entry(scaled)


def other_constant(content):
    """Machine code that would load, and give another number."""
    assert struct.pack("d", 1234.5678) in content
    return content.replace(struct.pack("d", 1234.5678), struct.pack("d", 1.0))


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbc", lambda content: content[:100]),
        ("*.nbc", other_constant),
        ("*.nbi", lambda content: bytes(len(content))),
    ],
    ids=["cut", "changed", "zeroed_index"],
)
def test_a_damaged_cache_is_named_and_made_again(start, tmp_path, caplog, pattern, damage):
    start()(1.0)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert start()(1.0) == 1234.5678
    assert f"the cache in {tmp_path} is damaged" in caplog.text
    assert (again := start())(1.0) == 1234.5678
    assert again.stats.cache_hits


def test_a_cache_that_takes_no_more_is_named_and_done_without(start, tmp_path, caplog):
    function = start()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, limits[1]))
    try:
        value = function(1.0)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert value == 1234.5678
    assert f"without the cache in {tmp_path}" in caplog.text


def test_a_folder_that_cannot_be_made_is_named_and_done_without(start, tmp_path, caplog):
    (tmp_path / "key").write_text("a file is in the way")
    assert start()(1.0) == 1234.5678
    assert f"without the cache in {tmp_path}" in caplog.text


def widely_scaled(x):
    compilation.widest_vectors()
    return 2 * x


def test_a_kernel_can_ask_for_the_widest_vectors():
    compiled = numba.njit(widely_scaled)
    assert compiled(1.0) == 2
    assert compilation.WIDEST_VECTORS in compiled.inspect_llvm(compiled.signatures[0])


def test_llvmlite_still_refuses_the_attribute_for_the_width_of_vectors():
    """Once this fails, have `compilation.py` call llvmlite's own `add`, and delete this test."""
    with pytest.raises(ValueError, match="unknown attr"):
        llvmlite.ir.values.FunctionAttributes().add(compilation.WIDEST_VECTORS)
