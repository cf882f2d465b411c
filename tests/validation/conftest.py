import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True)
def one_blas_thread():
    """A match multiplies many small matrices. On busy cores, threads spend far longer waiting for each other."""
    with threadpool_limits(1, user_api="blas"):
        yield


@pytest.fixture
def with_surrogate(data, monkeypatch):
    """LAL can load NRSur7dq2."""
    monkeypatch.setenv("LAL_DATA_PATH", str(data / "nr"))
