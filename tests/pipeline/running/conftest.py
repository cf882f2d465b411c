import pickle
from concurrent.futures import Executor, Future

import pytest

from pnr_pe.pipeline.running import execution


class InThisProcess(Executor):
    """Calls each function at once. As between processes, the call and its value are pickled."""

    def submit(self, function, /, *arguments):
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(function(*arguments))))
        return future


@pytest.fixture
def no_workers(monkeypatch):
    """Gives the commands an executor that works in this process, which spares the workers' imports."""
    monkeypatch.setattr(execution, "local_executor", lambda *_: InThisProcess())
