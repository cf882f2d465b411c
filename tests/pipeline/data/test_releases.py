"""An ini that fetches its strain, from a stand-in for GWOSC."""

import numpy as np
import pytest
import requests
from gwpy.timeseries import TimeSeries

from pnr_pe.errors import InputError
from pnr_pe.pipeline.data.releases import Archive

START = 1_200_000_000
TIME = 1_200_000_050.4
DETECTORS = ["H1", "L1"]
SEEDS = {"GW180114-v1": 1, "GW180114-v2": 2, "GW180114-v3": 3, "O9": 9}  # of the noise, which tells the release


@pytest.fixture
def archive(study, gwosc):
    """Two confident versions of an event and a later marginal one, and the run's own files, which meet at the event."""
    for release, seed in SEEDS.items():
        if release != "O9":
            gwosc.add_event(release, TIME, DETECTORS, "O9-marginal" if seed == 3 else "GWTC-9-confident")
        for name in DETECTORS:
            noise = study.noise(name, seed)
            for part in (noise.crop(end=START + 50), noise.crop(START + 50)) if release == "O9" else [noise]:
                gwosc.add_file(release, name, part)
    return gwosc


def fetching(study, trigger=TIME, psds="{H1: psd.txt, L1: psd.txt}", **keywords):
    source = {"data_dict": None, "channel_dict": "{H1: GWOSC, L1: GWOSC}", "trigger_time": trigger}
    keywords = {"sample_rate": 4096} | keywords
    return study.problem(study.recorded(**source, fetch_open_data_kwargs=keywords, psd_dict=psds, psd_length=10))


def diagnostics(problem):
    return {each.code: each.text for each in problem.warnings}


def remove(archive, release, detectors=DETECTORS):
    archive.files = [file for file in archive.files if file["release"] != release or file["detector"] not in detectors]


@pytest.mark.parametrize(
    ("trigger", "keywords", "release"),
    [
        (TIME, {}, "GW180114-v2"),
        ("GW180114", {}, "GW180114-v2"),
        ("GW180114-v1", {}, "GW180114-v1"),
        (TIME, {"version": 3}, "GW180114-v3"),
        (TIME, {"dataset": "GW180114-v1"}, "GW180114-v1"),
        (TIME, {"dataset": "O9"}, "O9"),
    ],
)
def test_the_release_that_is_asked_for_is_taken_and_recorded(study, archive, trigger, keywords, release):
    problem = fetching(study, trigger, **keywords)
    assert problem.fingerprint == study.fingerprint(study.recorded(seed=SEEDS[release]))
    assert diagnostics(problem) == {
        "gwosc-release": f"The strain is from GWOSC, of release {release} for H1; {release} for L1."
    }


@pytest.mark.parametrize("span", [(TIME - 2, TIME + 2), (START + 8.1, START + 48.1), (START + 55, START + 59)])
def test_the_samples_are_those_that_gwpy_fetches(study, archive, span):
    ours = Archive("", 4096).strain("H1", *span).series
    theirs = TimeSeries.fetch_open_data("H1", *span)
    assert ours.t0 == theirs.t0 and np.array_equal(ours.value, theirs.value)


@pytest.mark.parametrize("failure", [503, 429, ConnectionResetError("reset"), TimeoutError()])
@pytest.mark.parametrize("part", ["GW180114-v2/H-H1", "GW180114-v2/strain-files"])
def test_a_passing_failure_does_not_change_the_release(study, archive, failure, part):
    is_api = "strain-files" in part
    archive.fail(part, requests.Timeout() if is_api and not isinstance(failure, int) else failure, 2, retry_after="3")
    found = Archive("", 4096).strain("H1", START + 40, START + 44)
    assert np.array_equal(found.series.value, study.noise("H1", 2).crop(START + 40, START + 44).value)
    assert len(archive.waits) == 2 and (archive.waits == [3, 3] or not isinstance(failure, int))


@pytest.mark.parametrize(
    ("trigger", "part", "failure", "cause"),
    [
        ("GW180114", "/", 503, r"the event GW180114\. It is busy or down \(HTTP 503.*Try again later, or give trig"),
        (TIME, "/", 429, r"H1's strain\. It is busy or down \(HTTP 429.*Try again later, or name files"),
        (TIME, "/", requests.Timeout(), "does not answer in time"),
        (TIME, "/", ConnectionError("no route"), "no route.*With no network"),
        (TIME, "GW180114-v2/L-L1", 502, r"L1's strain in GW180114-v2\. It is busy or down \(HTTP 502"),
        (TIME, "GW180114-v2/L-L1", 404, r"L1's strain in GW180114-v2\. It answers 404"),
        (TIME, "GW180114-v2/L-L1", 200, "files.invalid/GW180114-v2/L-L1"),
    ],
)
def test_a_lasting_failure_is_named_and_no_other_release_is_taken(study, archive, trigger, part, failure, cause):
    archive.fail(part, failure)
    with pytest.raises(InputError, match=cause):
        fetching(study, trigger)


@pytest.mark.parametrize("part", ["/api/", "H-H1"])
def test_nobody_is_kept_waiting_for_an_hour(study, archive, part):
    archive.fail(part, 503, retry_after="3600")
    with pytest.raises(InputError, match="HTTP 503"):
        fetching(study)
    assert archive.waits == []


@pytest.mark.parametrize(
    ("trigger", "keywords", "cause"),
    [
        ("GW180114-v1", {}, "no strain of L1 .* in release GW180114-v1"),
        (TIME, {"version": 1}, "no strain of L1 .* in version 1"),
        (TIME, {"version": 7}, "no strain of H1 .* in version 7"),
        ("GW180114-v2", {"sample_rate": 16384}, "no strain of H1 at 16384 Hz"),
        ("GW180114-v1", {"version": 2}, "asks for another release"),
        (TIME, {"dataset": "GW180114-v1", "version": 2}, "different releases"),
        (TIME, {"verison": 1}, "Did you mean 'version'"),
    ],
)
def test_a_release_that_lacks_the_strain_is_not_replaced(study, archive, trigger, keywords, cause):
    remove(archive, "GW180114-v1", ["L1"])
    archive.add_file("O9", "H1", study.noise("H1"), kilohertz=16)
    with pytest.raises(InputError, match=cause):
        fetching(study, trigger, **keywords)


def test_a_version_with_no_files_has_those_of_its_run(study, archive):
    remove(archive, "GW180114-v2")
    assert fetching(study, "GW180114-v2").fingerprint == study.fingerprint(study.recorded(seed=SEEDS["O9"]))


def test_versions_that_differ_between_detectors_get_a_warning(study, archive):
    remove(archive, "GW180114-v2", ["L1"])
    assert "GW180114-v2 for H1; GW180114-v1 for L1" in diagnostics(fetching(study))["mixed-releases"]


@pytest.mark.parametrize("ending", ["hdf5", "gwf"])
def test_fetched_strain_brings_its_flags(study, gwosc, ending):
    marked = {"NO_CBC_HW_INJ": (START + 50, START + 51), "CBC_CAT1": (START + 20, START + 22)}
    gwosc.add_file("O9", "H1", study.noise("H1"), ending=ending)
    gwosc.add_file("O9", "L1", study.noise("L1"), marked, ending)
    found = diagnostics(fetching(study, psds=None, format=ending))
    assert "L1" in found["hardware-injection"] and "GPS 1200000050 to 1200000051" in found["hardware-injection"]
    assert "GPS 1200000020 to 1200000022 (CBC_CAT1 failed)" in found["flagged-noise"] and "data-quality" not in found
