import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

SCRIPT = """
import builtins, sys
from pnr_pe.cli import main

plain = builtins.__import__
assert main(["demo", "--outdir", "out"]) == 0
assert builtins.__import__ is plain
loaded = {"matplotlib", "scipy.stats", "jinja2", "dateparser", "astropy.wcs"} & set(sys.modules)
assert not loaded, loaded

import bilby, gwpy, numpy as np
from gwpy.time import to_gps
from gwpy.timeseries import TimeSeries

assert to_gps("14 September 2015 09:50:45 UTC") == 1126259462
normal = bilby.core.likelihood.AnalyticalMultidimensionalCovariantGaussian([0.0], [[1.0]])
assert np.isclose(normal.log_likelihood({"x0": 0.0}), -np.log(2 * np.pi) / 2)
assert bilby.prior.Uniform(0, 1) == bilby.prior.Uniform(0, 1) != bilby.prior.Uniform(0, 2)
import astropy.modeling
line = astropy.modeling.fitting.LinearLSQFitter()(astropy.modeling.models.Linear1D(), [0, 1, 2], [1, 3, 5])
assert np.isclose(line.slope.value, 2)
figure = TimeSeries(np.arange(9.0)).plot()
assert isinstance(figure, gwpy.plot.Plot)
assert sys.modules["matplotlib"].get_backend() == "agg"
"""


def test_a_run_leaves_out_the_deferred_libraries_and_they_work_when_they_are_wanted(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
