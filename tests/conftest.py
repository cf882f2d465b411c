import os
import socket
from fnmatch import fnmatch
from pathlib import Path

import pytest
from hypothesis import settings

# The threads of OpenMP and OpenBLAS would else spin between calls, on the cores that the other tests need.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# `make quick` leaves out the tests that are marked `slow`, those that need the `data` fixture, and these.
SLOW = (
    "cli/test_cli.py::test_the_demo_*",
    "inference/test_analysis.py::*",
    "inference/test_fast_likelihood.py::*",
    "inference/test_other_models.py::test_posterior_and_evidence_*",
    "inference/test_priors.py::test_posterior_and_evidence_*",
    "inference/test_priors.py::test_source_frame_masses_*",
    "likelihood/test_exact.py::test_source_function_runs_under_*",
    "numerics/test_compilation.py::test_compiled_code_is_kept_*",
    "pipeline/config/test_adoption.py::test_a_shipped_config_*",
    "pipeline/running/test_calibrated_posteriors.py::*",
    "pipeline/running/test_campaign.py::test_a_killed_*",
    "pipeline/running/test_campaign.py::test_a_worker_that_dies_*",
    "pipeline/running/test_single.py::test_a_checkpoint_of_*",
    "pipeline/running/test_single.py::test_a_finished_result_*",
    "pipeline/running/test_single.py::test_a_full_disk_*",
    "pipeline/running/test_single.py::test_a_killed_*",
    "pipeline/running/test_single.py::test_a_posterior_that_outlasts_*",
    "pipeline/running/test_single.py::test_pesummary_*",
    "pipeline/test_jobs.py::test_bilby_pipe_gives_*",
    "pipeline/test_jobs.py::test_bilby_pipe_runs_*",
    "pipeline/test_jobs.py::test_the_htcondor_jobs_*",
    "report/test_campaign_page.py::test_memory_does_not_grow_*",
    "report/test_commands.py::*",
    "report/test_run_page.py::test_chromium_*",
    "test_examples.py::test_inject_and_recover",
    "validation/test_comparison.py::*",
    "waveforms/phenompnr/test_direct_evaluation.py::*",
    "waveforms/test_source.py::test_every_corner_*",
    "waveforms/test_source.py::test_whole_prior_*",
)


@pytest.hookimpl(tryfirst=True)  # before -m selects by the marks
def pytest_collection_modifyitems(items):
    for item in items:
        if "data" in item.fixturenames or any(fnmatch(item.nodeid, f"tests/{pattern}") for pattern in SLOW):
            item.add_marker(pytest.mark.slow)
    # The files with slow tests go first, so that no core is left alone with a long one at the end.
    slow_files = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow_files)


@pytest.fixture(scope="session", autouse=True)
def network_guard():
    """Looking up a host or connecting to one fails the test, in the tests' own process.

    `pytest.fail` passes through handlers of ordinary exceptions. Processes may still talk over Unix sockets.
    """

    def refuse(*_, **__):
        pytest.fail("the network was used")

    def only_unix(method):
        return lambda self, address: (method if self.family == socket.AF_UNIX else refuse)(self, address)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", refuse)
        for name in "connect", "connect_ex":
            patch.setattr(socket.socket, name, only_unix(getattr(socket.socket, name)))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of strain, simulations and users' configs, which is not part of the repository."""
    folder = Path(os.environ.get("PNR_PE_DATA", Path(__file__).parents[2] / "shared" / "data")).resolve()
    if not folder.is_dir():
        pytest.skip(f"no test data in {folder}: set PNR_PE_DATA")
    return folder
