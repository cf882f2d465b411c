import os
from pathlib import Path

import pytest

from pnr_pe.model import compilation

find_folder = compilation.cache_folder.__wrapped__


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(compilation.tempfile, "tempdir", str(tmp_path))
    (tmp_path / "package").mkdir()
    (tmp_path / "package" / "inner.py").write_text("from .compilation import kernel\n")
    return tmp_path / "package"


def test_compiled_code_is_kept_outside_the_install_and_changes_with_any_kernel(package):
    before = find_folder(package)
    assert before.parent == package.parent / "cache" / "pnr-pe"
    assert find_folder(package) == before
    (package / "inner.py").write_text("from .compilation import kernel\nLIMIT = 2\n")
    assert find_folder(package) != before


def test_a_home_that_cannot_be_written_falls_back_on_the_temporary_folder(package):
    Path(os.environ["XDG_CACHE_HOME"]).write_text("a file is in the way")
    assert find_folder(package).parent == package.parent / f"pnr-pe-{os.getuid()}"
