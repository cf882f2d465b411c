"""Strain files as users have them, and the flags in GWOSC's."""

from pathlib import Path

import h5py
import lal
import lalframe
import numpy as np
import pytest
from fake_gwosc import write_file
from gwpy.timeseries import TimeSeries, TimeSeriesDict
from hypothesis import given
from hypothesis import strategies as st

from pnr_pe.diagnostics import Severity
from pnr_pe.errors import InputError
from pnr_pe.pipeline.data import flags, strain
from pnr_pe.pipeline.data.strain_files import StrainFile
from pnr_pe.pipeline.drafting import recordings

START = 1_200_000_000
RATE = 1024
TIME = START + 50.4
SPAN = TIME - 2, TIME + 2


def assert_reads(path, channel, series):
    """The segment is the one that gwpy cuts from the series."""
    found = strain.read([Path(path)], channel, *SPAN).series
    expected = series.crop(*SPAN)
    assert found.t0 == expected.t0 and np.array_equal(found.value, expected.value)


def write_channels(path, study, names):
    """Other noise in each channel."""
    frame = TimeSeriesDict()
    for seed, name in enumerate(names):
        frame[name] = TimeSeries(study.noise("H1", seed).value, t0=START, sample_rate=RATE, name=name, channel=name)
    frame.write(path)
    return frame


@pytest.mark.parametrize("path", ["many.gwf", "many.hdf5"])
@pytest.mark.parametrize(
    "names",
    [
        ["L1:GDS-CALIB_STRAIN", "L1:GDS-CALIB_STRAIN_CLEAN"],
        ["L1:DCS-CALIB_STRAIN_C01", "L1:DCS-CALIB_STRAIN_CLEAN_C01"],
        ["V1:Hrec_hoft_16384Hz", "V1:Hrec_hoft_16384Hz_Gated"],
    ],
)
def test_of_several_strain_channels_one_must_be_named(study, path, names):
    frame = write_channels(path, study, names)
    with pytest.raises(InputError, match=f"{', '.join(names)}. Name one"):
        strain.read([Path(path)], f"{names[0][:2]}:ANY", *SPAN)
    assert_reads(path, names[1], frame[names[1]])


def test_a_detectors_only_strain_is_found_among_other_channels(study):
    names = ["H1:GDS-CALIB_STRAIN_CLEAN", "H1:GDS-CALIB_STATE_VECTOR", "H1:GDS-CALIB_KAPPA_C", "V1:Hrec_hoft_16384Hz"]
    frame = write_channels("all.gwf", study, names)
    assert_reads("all.gwf", "H1:ANY", frame[names[0]])
    assert_reads("all.gwf", "V1:ANY", frame[names[3]])
    assert recordings.read("H1", [Path("all.gwf")], "ANY", TIME).channel == "GDS-CALIB_STRAIN_CLEAN"
    with pytest.raises(InputError, match="for L1, but it holds the strain of"):
        strain.read([Path("all.gwf")], "L1:ANY", *SPAN)


@pytest.mark.parametrize(
    ("layout", "times"),
    [
        ("{}", {"x0": START, "dx": 1 / RATE, "comment": "any"}),
        ("strain/{}", {"start_time": START, "delta_t": 1 / RATE}),
        ("{}/strain", {"Xstart": START, "Xspacing": 1 / RATE}),
        ("{}_data", {"t0": START, "sample_rate": RATE}),
        ("{}/1200000000", {"start_time": START, "delta_t": 1 / RATE}),
    ],
)
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_each_detector_reads_the_dataset_of_its_own_name(study, layout, times, case):
    with h5py.File("both.h5", "w") as file:
        for name in "H1", "V1":
            file.create_dataset(layout.format(case(name)), data=study.noise(name).value).attrs.update(times)
        file["masses"] = [30.0, 20.0]
    for channel in "H1:ANY", "H1:H1", "H1:STRAIN", "V1:ANY":
        assert_reads("both.h5", channel, study.noise(channel[:2]))
    with pytest.raises(InputError, match="for L1, but it holds the strain of H1"):
        strain.read([Path("both.h5")], "L1:ANY", *SPAN)


@pytest.mark.parametrize(("name", "is_refused"), [("L1", True), ("strain_L1", True), ("strain_v1", False)])
def test_a_lone_dataset_is_read_unless_it_is_another_detectors(study, name, is_refused):
    with h5py.File("one.h5", "w") as file:
        file.create_dataset(name, data=study.noise("H1").value).attrs.update(x0=START, dx=1 / RATE)
    if is_refused:
        with pytest.raises(InputError, match="holds the strain of L1"):
            strain.read([Path("one.h5")], "H1:ANY", *SPAN)
    else:
        assert_reads("one.h5", "H1:ANY", study.noise("H1"))


def write_frames(path, pieces):
    file = lalframe.FrameUFrFileOpen(path, "w")
    for number, piece in enumerate(pieces):
        frame = lalframe.FrameNew(lal.LIGOTimeGPS(piece.t0.value), piece.duration.value, "test", 0, number, 0)
        lalframe.FrameAddREAL8TimeSeriesProcData(frame, piece.to_lal())
        lalframe.FrameUFrameHWrite(file, frame)


def write_rows(path, pieces):
    np.savetxt(path, np.vstack([np.c_[piece.times.value, piece.value] for piece in pieces]), ["%.5f", "%.17e"])


def write_datasets(path, pieces):
    with h5py.File(path, "w") as file:
        for piece in pieces:
            dataset = file.create_dataset(f"H1/{piece.t0.value:.0f}", data=piece.value)
            dataset.attrs.update(start_time=piece.t0.value, delta_t=1 / RATE)


@pytest.mark.parametrize(("path", "write"), [("a.gwf", write_frames), ("a.txt", write_rows), ("a.h5", write_datasets)])
def test_a_gap_within_a_file_matters_only_where_strain_is_needed(study, capfd, path, write):
    noise = study.noise("H1")
    write(path, [noise.crop(START + first, START + first + 2) for first in (36, 38, 44, 46, 48, 50, 52, 58)])
    assert_reads(path, "H1:ANY", noise)
    assert recordings.read("H1", [Path(path)], "ANY", TIME).span == (START + 44, START + 54)
    with pytest.raises(InputError, match="has a gap"):
        strain.read([Path(path)], "H1:ANY", START + 38.5, START + 44.5)
    with pytest.raises(InputError, match="has a gap"):
        recordings.read("H1", [Path(path)], "ANY", START + 42)
    assert "XLAL" not in capfd.readouterr().err


def test_a_frame_file_is_read_under_any_name_and_with_a_frame_that_lacks_the_channel(study):
    noise = study.noise("H1")
    pieces = [noise.crop(START + first, START + first + 8) for first in (32, 40, 48)]
    pieces[1].name = "H1:OTHER"
    write_frames(path := "a: 100% é.dat", pieces)
    assert_reads(path, "H1:STRAIN", noise)


@pytest.mark.parametrize("ending", ["hdf5", "gwf", "txt"])
def test_a_file_of_just_the_segment_gives_the_data_of_a_longer_one(study, ending):
    longer = study.problem(study.recorded()).interferometers[0]
    study.noise("H1").crop(*SPAN).write(f"cut.{ending}")
    cut = study.problem(study.recorded(data_dict=f"{{H1: cut.{ending}, L1: L1.hdf5}}")).interferometers[0]
    assert cut.start_time == longer.start_time
    assert np.array_equal(cut.frequency_domain_strain, longer.frequency_domain_strain)


@given(offset=st.floats(-3, 3), spare=st.integers(-1, 2))
def test_a_segment_has_all_its_samples_and_is_never_a_whole_sample_off(offset, spare):
    series = TimeSeries(np.arange(4 * RATE + spare, dtype=float), t0=START, sample_rate=RATE)
    start = START + offset / RATE
    if spare >= 0 and -1 < (start - START) * RATE < spare + 1:
        found = strain.cut([StrainFile([series])], start, start + 4, "It").series
        assert len(found) == 4 * RATE and abs(found.t0.value - start) < 1 / RATE
        assert found.t0.value == START + found.value[0] / RATE
    else:
        with pytest.raises(InputError, match="outside the data"):
            strain.cut([StrainFile([series])], start, start + 4, "It")


def diagnostics_on(study, marked, ending="hdf5", **changes):
    write_file(f"open.{ending}", "H1", study.noise("H1"), marked)
    ini = study.recorded(data_dict=f"{{H1: open.{ending}, L1: L1.hdf5}}", channel_dict=None, **changes)
    return study.problem(ini).warnings


@pytest.mark.parametrize("ending", ["hdf5", "gwf"])
def test_flags_in_the_segment_are_named_with_their_detector_and_seconds(study, ending):
    failed = dict.fromkeys(["CBC_CAT2", "CBC_CAT3", "BURST_CAT3"], (START + 52, START + 60))
    injected, poor = diagnostics_on(study, failed | {"NO_BURST_HW_INJ": (START + 47, START + 49)}, ending)
    assert (injected.code, poor.code) == ("hardware-injection", "data-quality")
    assert injected.severity == poor.severity == Severity.WARNING
    assert injected.text.startswith("H1") and "GPS 1200000047 to 1200000049 (NO_BURST_HW_INJ off)" in injected.text
    assert poor.text.startswith("H1") and "GPS 1200000052 to 1200000060 (CBC_CAT2, CBC_CAT3 failed)" in poor.text


def test_harmless_and_distant_flags_get_no_warning(study):
    always = dict.fromkeys(["NO_CW_HW_INJ", "NO_STOCH_HW_INJ", "BURST_CAT2"], (START, START + 64))
    distant = {"NO_CBC_HW_INJ": (START + 40, START + 48), "CBC_CAT1": (START + 53, START + 55)}
    assert [each.severity for each in diagnostics_on(study, always | distant)] == [Severity.NOTE]


def test_a_time_slide_takes_the_flags_of_the_strain_that_it_reads(study):
    marked = {"NO_CBC_HW_INJ": (START + 40, START + 41), "CBC_CAT1": (START + 50, START + 51)}
    assert [each.code for each in diagnostics_on(study, marked, timeslide_dict="{H1: -10, L1: 0}")] == [
        "hardware-injection"
    ]


def test_a_flag_that_goes_on_in_the_next_file_is_given_once(study):
    noise = study.noise("H1")
    marked = {"CBC_CAT1": (START + 49, START + 52)}
    write_file("a.hdf5", "H1", noise.crop(end=START + 50), marked)
    write_file("b.gwf", "H1", noise.crop(START + 50), marked)
    found = strain.read([Path("b.gwf"), Path("a.hdf5")], "H1:ANY", *SPAN)
    assert flags.in_segment("H1", found.flags, SPAN)[0].text.endswith(
        "marks GPS 1200000049 to 1200000052 (CBC_CAT1 failed)."
    )
