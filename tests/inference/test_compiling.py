"""The calls that compile ahead must have the very types of an analysis, or it would compile again."""

import os
import subprocess
import sys

import pytest

from pnr_pe.cli import main

pytestmark = pytest.mark.slow

# Only a kernel that is new to the process is loaded or compiled, so a warm cache hides nothing.
SCRIPT = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from pnr_pe.cli import main

def kernels():
    gc.unfreeze()
    found = [each for each in gc.get_objects() if issubclass(type(each), Dispatcher)]
    return {(each, types) for each in found if each.stats.cache_path for types in each.signatures}

assert main(["compile", "--cores", "1", "--model", sys.argv[1]]) == 0
ahead = kernels()
assert len(ahead) > 15
assert main(["run", sys.argv[2], "--cores", "1", "--model", sys.argv[1], "--outdir", "out"]) == 0
assert kernels() == ahead, kernels() - ahead
"""


@pytest.mark.parametrize("model", ["PhenomPNR", "PhenomPNRHM"])
def test_a_run_needs_no_kernel_that_the_command_left_out(model, data, tmp_path):
    ini = data / "events" / "GW150914" / "stock.ini"
    done = subprocess.run([sys.executable, "-c", SCRIPT, model, ini], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_helpers_compile_for_a_lal_model_too(capsys):
    assert main(["compile", "--cores", "2", "--model", "imrphenomxphm"]) == 0
    assert "Compiled IMRPhenomXPHM into" in capsys.readouterr().out


def test_a_cache_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").write_text("in the way")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file"), "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-m", "pnr_pe.cli", "compile"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "NUMBA_CACHE_DIR" in done.stderr
