"""A stand-in for version 2 of GWOSC's API and for its files. It opens no socket: it answers for the HTTP clients."""

import io
import json
import math
import time
from email.message import Message
from urllib.parse import parse_qsl, urlsplit
from urllib.request import AbstractHTTPHandler
from urllib.response import addinfourl

import gwosc.api.v2
import h5py
import numpy as np
import requests
from gwpy.timeseries import TimeSeries, TimeSeriesDict

QUALITY = ("DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3")
INJECTIONS = ("NO_CBC_HW_INJ", "NO_BURST_HW_INJ", "NO_DETCHAR_HW_INJ", "NO_CW_HW_INJ", "NO_STOCH_HW_INJ")


def write_file(path, detector, series, marked=None):
    """Strain in GWOSC's HDF5 or GWF layout. `marked` gives the GPS span in which each of some bits is off."""
    start = int(series.t0.value)
    seconds = np.arange(start, series.span[1])
    masks = {}
    for kind, names in ("DQ", QUALITY), ("Inj", INJECTIONS):
        masks[kind] = np.full(len(seconds), 2 ** len(names) - 1, np.int32)
        for name, (first, end) in (marked or {}).items():
            if name in names:
                masks[kind][(first <= seconds) & (seconds < end)] -= 2 ** names.index(name)
    if str(path).endswith(".gwf"):
        frame = TimeSeriesDict()
        for kind, values in {"STRAIN": series.value, "DQMASK": masks["DQ"], "INJMASK": masks["Inj"]}.items():
            name = f"{detector}:GWOSC-4KHZ_R1_{kind}"
            frame[name] = TimeSeries(values, t0=start, dt=len(seconds) / len(values), name=name, channel=name)
        frame.write(str(path))
        return
    with h5py.File(path, "w") as file:
        file["meta/Detector"] = detector
        file["strain/Strain"] = series.value
        file["strain/Strain"].attrs.update(Xstart=start, Xspacing=series.dt.value, Xunits="second", Yunits="")
        for group, kind, names in ("simple", "DQ", QUALITY), ("injections", "Inj", INJECTIONS):
            file[f"quality/{group}/{kind}Shortnames"] = np.array(names, "S")
            file[f"quality/{group}/{kind}mask"] = masks[kind]
            file[f"quality/{group}/{kind}mask"].attrs.update(Xstart=start, Xspacing=1.0, Xunits="second")


class FakeGwosc:
    """It has one run, O9. `waits` are the pauses that clients asked for, which take no time."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder
        self.events = {}
        self.files = []
        self.failures = []
        self.waits = []
        monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", self._send)
        monkeypatch.setattr(AbstractHTTPHandler, "do_open", self._open)
        monkeypatch.setattr(gwosc.api.v2, "JSON_CACHE", {})
        monkeypatch.setattr(time, "sleep", self.waits.append)
        monkeypatch.setenv("GWPY_CACHE", "0")

    def add_event(self, release, gps, detectors, catalog="GWTC-9-confident"):
        name, _, version = release.partition("-v")
        entry = {"name": name, "shortName": release, "version": int(version), "gps": gps, "detectors": detectors}
        self.events[release] = self.events[name] = entry | {"catalog": catalog, "run": "O9"}

    def add_file(self, release, detector, series, marked=None, ending="hdf5", kilohertz=4):
        start = int(series.t0.value)
        duration = int(series.duration.value)
        name = f"{release}/{detector[0]}-{detector}_GWOSC_{kilohertz}KHZ_R1-{start}-{duration}.{ending}"
        (self.folder / release).mkdir(exist_ok=True)
        write_file(self.folder / name, detector, series, marked)
        url = f"http://files.invalid/{name}"
        entry = {"release": release, "detector": detector, "rate": str(kilohertz), "format": ending}
        self.files.append(entry | {"gps_start": start, "duration": duration, "download_url": url, f"{ending}_url": url})

    def fail(self, part, outcome, times=math.inf, retry_after="1"):
        """Answer the addresses that hold `part` with an HTTP status, or raise an error."""
        self.failures.append({"part": part, "outcome": outcome, "left": times, "headers": {"Retry-After": retry_after}})

    def _answer(self, address):
        for failure in self.failures:
            if failure["part"] in address and failure["left"] > 0:
                failure["left"] -= 1
                if isinstance(failure["outcome"], Exception):
                    raise failure["outcome"]
                return failure["outcome"], failure["headers"], b""
        url = urlsplit(address)
        if url.hostname == "files.invalid":
            return 200, {}, (self.folder / url.path[1:]).read_bytes()
        body = self._api(url.path.removeprefix("/api/v2/").split("/"), dict(parse_qsl(url.query)))
        if isinstance(body, list):
            body = {"num_pages": 1, "next": None, "results": body}
        return 404 if body is None else 200, {}, json.dumps(body).encode()

    def _api(self, path, query):
        match path:
            case ["runs"]:
                return [{"name": "O9", "detectors": ["H1", "L1", "V1"], "gps_start": 1e9, "gps_end": 2e9}]
            case ["event-versions"]:
                first = float(query["min-gps-time"])
                last = float(query["max-gps-time"])
                return [event for name, event in self.events.items() if "-v" in name and first <= event["gps"] <= last]
            case ["event-versions", name]:
                return self.events.get(name)
            case [_, release, "strain-files"]:
                return [
                    file
                    for file in self.files
                    if (file["release"], file["detector"]) == (release, query["detector"])
                    if file["rate"] == query["sample-rate"] and file["format"].startswith(query.get("file-format", ""))
                    if int(query.get("start", 0)) < file["gps_start"] + file["duration"]
                    if file["gps_start"] <= float(query.get("stop", "inf"))
                ]

    def _send(self, request, **_):
        response = requests.Response()
        response.status_code, headers, body = self._answer(request.url)
        response.headers.update(headers)
        response.raw = io.BytesIO(body)
        response.request = request
        response.url = request.url
        return response

    def _open(self, _, request, **__):
        status, headers, body = self._answer(request.full_url)
        message = Message()
        for key, value in (headers | {"Content-Length": str(len(body))}).items():
            message[key] = value
        response = addinfourl(io.BytesIO(body), message, request.full_url, status)
        response.msg = ""
        return response
