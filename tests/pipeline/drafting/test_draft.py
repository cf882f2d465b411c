"""`pnr-pe init` on users' files, and on a mock of GWOSC."""

import io
import json
import re
import sys
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import bilby
import gwosc.api.v2
import h5py
import numpy as np
import pytest
import requests
from bilby_pipe.main import main as bilby_pipe
from chirps import CURVE, TIME, Chirp
from gwpy.timeseries import TimeSeries, TimeSeriesDict

from pnr_pe.cli import main
from pnr_pe.pipeline.config import settings

DATA = ["--data", "H1:H1.hdf5", "--data", "L1:L1.hdf5"]


def series(chirp, name, channel="STRAIN"):
    channel = f"{name}:{channel}"
    return TimeSeries(chirp.strain[name], t0=chirp.start, sample_rate=chirp.rate, name=channel, channel=channel)


def save(chirp):
    for name in chirp.strain:
        series(chirp, name).write(f"{name}.hdf5")
    return chirp


def init(*arguments, event=TIME, ini="event.ini"):
    return main(["init", str(event), *arguments, "-o", ini])


def files(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.slow
def test_init_then_run_from_another_folder_recovers_the_signal(study, capsys, monkeypatch):
    chirp = Chirp(14, rate=2048)
    Path("my data").mkdir()
    strain = series(chirp, "H1")
    for part, piece in enumerate([strain[: 25 * 2048], strain[25 * 2048 :]]):
        piece.write(f"my data/h1, part {part}.gwf", format="gwf")
    chirp.strain["L1"][2048:2100] = np.nan
    np.savetxt("my data/l1 (é).txt", np.column_stack([TIME + chirp.times, chirp.strain["L1"]]))
    np.savetxt("my data/asd.csv", np.column_stack([CURVE[0], CURVE[1] ** 0.5])[60:2000], delimiter=",", header="f,asd")
    data = ["--data", "H1:my data/h1*.gwf", "--data", "L1:my data/l1 (é).txt", "--psd", "H1:my data/asd.csv"]
    assert init(*data, ini="new folder/my event.ini") == 0
    printed = capsys.readouterr().out
    assert "minimum-frequency = {H1: 23, L1: 20}" in printed and "H1's noise curve starts there" in printed
    assert "L1's is estimated" in printed and "WARNING" not in printed

    Path("new folder").rename("moved")
    monkeypatch.chdir("my data")
    assert main(["run", "../moved/my event.ini", "--cores", "1", "--no-report"]) == 0
    assert "piled against" not in capsys.readouterr().out
    posterior = bilby.read_in_result(next(Path().glob("outdir_my_event/GW180114_*_result.hdf5"))).posterior
    for key in "chirp_mass", "luminosity_distance", "geocent_time":
        assert posterior[key].quantile(0.002) < chirp.truth[key] < posterior[key].quantile(0.998)


@pytest.mark.slow
def test_noise_gets_a_warning_and_wide_priors_that_bilby_pipe_reads(study, capsys, monkeypatch):
    save(Chirp(0, ["L1"]))
    assert init("--data", "L1:L1.hdf5", "--psd", "L1:psd.txt") == 0
    assert "WARNING: No signal was found" in capsys.readouterr().out
    prior = bilby.gw.prior.BBHPriorDict("event.prior")["chirp_mass"]
    assert (prior.minimum, prior.maximum) == (5, 200)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    monkeypatch.setattr(sys, "argv", ["bilby_pipe", "event.ini", "--accounting", "a.b.c"])
    bilby_pipe()
    assert "generation" in next(Path().glob("outdir_*/submit/dag_*.submit")).read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["yesterday", *DATA], "neither a GPS time"),
        (["nan", *DATA], "neither a GPS time"),
        ([TIME + 100, *DATA], "does not hold"),
        ([TIME + 5, *DATA], "1 s after"),
        ([TIME - 10, *DATA], "L1's strain in .* has a gap"),
        ([TIME, "--data", "H1:gone.gwf"], "'gone.gwf' does not exist"),
        ([TIME, "--data", "X1:H1.hdf5"], "'X1' is not one of the detectors"),
        ([TIME, "--data", "H1:L1.hdf5"], "--data gives .* holds the strain of L1"),
        ([TIME, "--data", "H1:both.hdf5"], "Name one with --channel"),
        ([TIME, "--data", "H1:H1.hdf5", "--data", "H1:short.hdf5"], "overlap"),
        ([TIME, "--data", "H1:short.hdf5"], "too little to estimate"),
        ([TIME, *DATA, "--psd", "V1:psd.txt"], "--psd names V1"),
        ([TIME, *DATA, "--psd", "H1:psd.txt", "--psd", "H1:test.prior"], "names H1 twice"),
        ([TIME, *DATA, "--psd", "H1:test.prior"], "test.prior"),
    ],
)
def test_bad_input_is_named_and_leaves_no_file(study, capsys, arguments, cause):
    noise = {name: study.noise(name)[: 56 * study.rate] for name in ("H1", "L1")}
    noise["L1"].value[40 * study.rate : 41 * study.rate] = 0
    for name, strain in noise.items():
        strain.write(f"{name}.hdf5")
    noise["H1"][48 * study.rate : 52 * study.rate].write("short.hdf5")
    TimeSeriesDict({"H1:A-STRAIN": noise["H1"], "H1:B-STRAIN": noise["H1"]}).write("both.hdf5")
    before = files(study.folder)
    assert init(*arguments[1:], event=arguments[0], ini="new/event.ini") == 2
    assert re.search(cause, capsys.readouterr().err)
    assert files(study.folder) == before


@pytest.mark.slow
def test_files_that_fail_a_runs_check_are_taken_away(study, capsys):
    unnamed = TimeSeries(study.noise("H1").value, t0=study.start, sample_rate=study.rate, name="strain")
    unnamed.write("one.hdf5")
    before = files(study.folder)
    assert init("--data", "H1:one.hdf5", "--data", "L1:one.hdf5", ini="new/deep/event.ini") == 2
    assert "the same strain" in capsys.readouterr().err
    assert files(study.folder) == before


@pytest.mark.slow
def test_a_path_that_no_ini_can_hold_is_refused(study, capsys):
    study.noise("H1").write("run #3.hdf5")
    assert init("--data", "H1:run #3.hdf5") == 2
    assert "cannot hold a path with '#'" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["event.ini", "event.prior", "event_H1_psd.txt"])
def test_nothing_is_overwritten(study, capsys, name):
    study.recorded()
    Path(name).write_text("mine")
    before = files(study.folder)
    assert init(*DATA) == 2
    assert f"{name} exists" in capsys.readouterr().err
    assert files(study.folder) == before


class Gwosc:
    """Answers the requests of gwosc/api/v2.py, with the fields that gwosc/datasets.py and locate.py read.

    Its strain is in GWOSC's own HDF5 layout, at file:// addresses.
    """

    def __init__(self, folder, chirp, listed):
        self.event = {"name": "GW180114", "shortName": "GW180114-v1", "version": 1, "gps": TIME, "run": "O9"}
        self.event |= {"catalog": "GWTC-9-confident", "detectors": listed}
        self.files, self.refused = [], None
        for name, strain in chirp.strain.items():
            duration = len(strain) // chirp.rate
            path = folder / f"{name[0]}-{name}_GWOSC_4KHZ_R1-{chirp.start}-{duration}.hdf5"
            with h5py.File(path, "w") as file:
                file["meta/Detector"], file["strain/Strain"] = name, strain
                file["strain/Strain"].attrs.update(Xstart=chirp.start, Xspacing=1 / 4096, Xunits="second", Yunits="")
            self.files.append(
                {"detector": name, "gps_start": chirp.start, "duration": duration, "download_url": path.as_uri()}
            )

    def answer(self, path, query):
        match path.removeprefix("/api/v2/").split("/"):
            case ["event-versions", "GW180114" | "GW180114-v1"]:
                return self.event
            case ["event-versions", "GW180114-v1", "strain-files"]:
                assert (query["sample-rate"], query["file-format"]) == ("4", "hdf")
                results = [file for file in self.files if file["detector"] == query["detector"]]
            case ["event-versions"]:
                results = [self.event] * (float(query["min-gps-time"]) <= TIME <= float(query["max-gps-time"]))
            case ["runs"] | ["runs", "O9", "strain-files"]:
                results = []
            case _:
                return None
        return {"num_pages": 1, "next": None, "results": results}

    def send(self, request, **_):
        if self.refused and self.refused in request.url:
            raise requests.ConnectionError("no route")
        url, response = urlsplit(request.url), requests.Response()
        answer = self.answer(url.path, dict(parse_qsl(url.query)))
        response.status_code, response.raw = 404 if answer is None else 200, io.BytesIO(json.dumps(answer).encode())
        response.request, response.url = request, request.url
        return response


@pytest.fixture
def open_data(study, tmp_path_factory, monkeypatch):
    """An event with only files of 32 s, in which V1 has a gap. K1 is listed too, and has no file."""
    chirp = Chirp(20, ["H1", "L1", "V1"], rate=4096)
    chirp.start += 10
    for name, strain in chirp.strain.items():
        chirp.strain[name] = np.roll(strain, -10 * 4096)
    chirp.strain["V1"][abs(chirp.times) < 2] = np.nan
    server = Gwosc(tmp_path_factory.mktemp("gwosc"), chirp, ["H1", "L1", "V1", "K1"])
    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", server.send)
    monkeypatch.setattr(gwosc.api.v2, "JSON_CACHE", {})
    return server, chirp


@pytest.mark.slow
@pytest.mark.parametrize("event", ["GW180114", TIME])
def test_open_data_is_fetched_once_and_a_run_needs_no_network(study, open_data, capsys, event):
    server, chirp = open_data
    assert init(event=event) == 0
    printed = capsys.readouterr().out
    assert "V1 is left out. V1's strain has a gap" in printed
    assert ("WARNING: K1 is left out" in printed) == (event != TIME)
    server.refused = "/"
    args, problem = settings.load(Path("event.ini")).args, study.problem(Path("event.ini"))
    assert args.label.startswith("GW180114") and args.detectors == ["H1", "L1"]
    assert float(args.trigger_time) == pytest.approx(chirp.truth[f"{args.time_reference}_time"], abs=0.02)
    assert problem.priors["chirp_mass"].minimum < 30 < problem.priors["chirp_mass"].maximum
    fetched = TimeSeries.read("event_H1_strain.hdf5")
    assert np.array_equal(fetched.value, series(chirp, "H1").crop(*fetched.span).value)


@pytest.mark.parametrize(
    ("event", "refused", "cause"),
    [
        ("GW180115", None, "no such name"),
        ("GW180114", "/", "With no network"),
        ("GW180114", "detector=L1", "did not give L1's strain"),
        (TIME - 1e6, None, "GWOSC has no strain"),
    ],
)
def test_what_gwosc_does_not_give_is_an_error(study, open_data, capsys, event, refused, cause):
    open_data[0].refused, before = refused, files(study.folder)
    assert init(event=event) == 2
    assert cause in capsys.readouterr().err
    assert files(study.folder) == before
