import numpy as np
import pytest
from bilby.gw.detector import Interferometer
from problems import BAND, TIME, problem

from pnr_pe.likelihood.geometry import COMPARED, detector_geometry
from pnr_pe.likelihood.network import Network
from pnr_pe.waveforms.models import make_model


@pytest.mark.parametrize("kind", ["stock", "fixed time", "own class"])
def test_patterns_and_times_are_each_detectors_own(kind, monkeypatch):
    interferometers = problem(10, ("H1", "L1", "V1"))[0]
    u = np.random.default_rng(0).random((4, 60))
    samples = {"ra": 7 * u[0], "dec": np.arcsin(2 * u[1] - 1), "geocent_time": TIME + u[2], "psi": 4 * u[3]}
    response = Interferometer.antenna_response
    calls = []

    def counted(ifo, *place):
        calls.append(place)
        return response(ifo, *place) * (1.1 if kind == "own class" else 1)

    monkeypatch.setattr(Interferometer, "antenna_response", counted)
    for ifo in interferometers:
        ifo.reference_time = TIME + 900 if kind == "fixed time" else None
    found = detector_geometry(Network(interferometers, make_model(BAND)), samples)
    assert (len(calls) == 2 * 3 * COMPARED) == (kind == "stock")
    for ifo, own in zip(interferometers, found, strict=True):
        for (ra, dec, time, psi), (plus, cross, arrival) in zip(np.transpose(list(samples.values())), own, strict=True):
            expected = [ifo.antenna_response(ra, dec, ifo.reference_time or time, psi, m) for m in ("plus", "cross")]
            assert [plus, cross] == pytest.approx(expected, abs=1e-9)
            delay = ifo.time_delay_from_geocenter(ra, dec, time)
            assert arrival == pytest.approx(time - ifo.start_time + delay, abs=1e-11)
