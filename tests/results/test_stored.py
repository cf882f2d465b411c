"""A damaged result is told from a whole one, and from one that its owner has changed and saved again."""

import os
import tarfile
from dataclasses import replace
from pathlib import Path

import bilby
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnr_pe.diagnostics import unsound
from pnr_pe.inference.portable import PortableResult, read_result
from pnr_pe.pipeline.running import folder
from pnr_pe.report.reading import read_run
from pnr_pe.results import checksum
from pnr_pe.results.details import RunDetails
from pnr_pe.results.escapes import escaped, unescaped
from pnr_pe.results.stored import DamagedResult, read_fields, read_run_details

FORMATS = ("hdf5", "json", "pickle")


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """A result that release 0.1.0 wrote. It has no checksum."""
    path = tmp_path_factory.mktemp("earlier") / "one_result.hdf5"
    with tarfile.open(Path(__file__).parents[1] / "promises" / "0.1.0" / "study.tar.xz") as archive:
        path.write_bytes(archive.extractfile("finished/one_result.hdf5").read())
    return path


@pytest.fixture(scope="module")
def present(earlier):
    """That result in each format, as a run saves it today."""
    result = read_result(earlier)
    result.meta_data = RunDetails.of(result.meta_data).stored_in(result.meta_data)
    paths = {kind: earlier.with_name(f"now_result.{kind}") for kind in FORMATS}
    for path in paths.values():
        folder.save(result, path)
    return paths


def changed(path, start, replacement):
    content = bytearray(path.read_bytes())
    content[start : start + len(replacement)] = replacement
    copy = path.with_name(f"changed{path.suffix}")
    copy.write_bytes(content)
    return copy


def offset_of(path, name):
    with h5py.File(path) as file:
        return file[name].id.get_offset()


@pytest.mark.parametrize("kind", FORMATS)
@given(share=st.floats(0, 1, exclude_max=True), how=st.sampled_from(["cut", "zeroed", "flipped"]))
def test_damage_anywhere_in_a_result_is_named(present, kind, share, how):
    whole = present[kind].read_bytes()
    start = int(share * len(whole))
    damaged = {
        "cut": whole[:start],
        "zeroed": whole[:start] + bytes(len(whole[start : start + 4096])) + whole[start + 4096 :],
        "flipped": whole[:start] + bytes([whole[start] ^ 1]) + whole[start + 1 :],
    }[how]
    path = present[kind].with_name(f"damaged.{kind}")
    path.write_bytes(damaged)
    lead = whole.index(b"pnr-pe-sha256:")
    is_harmless = damaged == whole or (how == "flipped" and lead <= start < lead + 14)
    if not is_harmless:
        with pytest.raises(DamagedResult, match="damaged"):
            read_run_details(path)


@pytest.mark.parametrize(
    "name",
    [
        *(f"posterior/{key}" for key in ("chirp_mass", "mass_2_source", "a_1", "ra", "L1_optimal_snr", "log_prior")),
        *("samples", "meta_data/pnr_pe/data/H1/strain", "meta_data/pnr_pe/data/L1/psd"),
    ],
)
def test_zeros_in_a_result_with_no_checksum_contradict_the_rest_of_it(earlier, name):
    assert read_run_details(earlier).identity
    with pytest.raises(DamagedResult, match="not agree"):
        read_run_details(changed(earlier, offset_of(earlier, name) + 80, bytes(256)))


@pytest.mark.parametrize("name", ["posterior/chirp_mass", "posterior/chi_eff", "posterior/psi", "log_bayes_factor"])
def test_one_wrong_byte_in_a_result_with_no_checksum_contradicts_the_rest_of_it(earlier, name):
    place = offset_of(earlier, name) + 6
    with pytest.raises(DamagedResult, match="not agree"):
        read_run_details(changed(earlier, place, bytes([earlier.read_bytes()[place] ^ 0x08])))


def test_zeros_among_the_text_of_a_result_with_no_checksum_do_not_hang_the_reader(earlier):
    with pytest.raises(DamagedResult, match="heap"):
        read_run_details(changed(earlier, earlier.read_bytes().index(b"GCOL") + 16, bytes(512)))


def thinned(result):
    result.posterior = result.posterior.sample(len(result.posterior) // 2, random_state=0)


def shuffled(result):
    result.posterior = result.posterior.sample(frac=1, random_state=0)


def converted(result):
    table = result.posterior.assign(redshift=1.1 * result.posterior["redshift"], mine=np.nan)
    result.posterior = table.assign(psi=table["psi"] % (np.pi / 2)).drop(columns="chi_p")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hdf5", "json"])
@pytest.mark.parametrize("change", [thinned, shuffled, converted])
def test_a_result_that_bilby_saves_again_is_not_damaged(earlier, present, tmp_path, kind, change):
    for source in earlier, present[kind]:
        result = bilby.read_in_result(source)
        change(result)
        result.__class__ = bilby.gw.result.CBCResult  # as where pnr-pe is not installed
        path = tmp_path / f"again.{kind}"
        result.save_to_file(str(path), overwrite=True)
        assert checksum.matches(path) is None
        assert list(read_fields(path)["posterior"]["psi"]) == list(result.posterior["psi"])


def test_a_result_that_bilby_has_saved_again_may_hold_its_owners_zeros_but_no_others(present, tmp_path):
    result = bilby.read_in_result(present["json"])
    result.posterior = result.posterior.assign(phase=0.0, mine=np.maximum(result.posterior.index - 9.0, 0))
    path = tmp_path / "again.hdf5"
    result.save_to_file(str(path))
    assert read_run_details(path).identity
    with pytest.raises(DamagedResult, match="not agree"):
        read_run_details(changed(path, offset_of(path, "posterior/a_1"), bytes(64)))


@pytest.mark.parametrize("extension", ["hdf5", "json", "pkl"])
def test_save_to_file_writes_a_new_checksum_wherever_bilby_puts_the_file(present, tmp_path, extension):
    result = read_result(present["hdf5"])
    thinned(result)
    result.save_to_file(outdir=str(tmp_path), extension=extension)
    result.save_to_file(str(tmp_path / f"named.{extension}"))
    assert [checksum.matches(path) for path in tmp_path.iterdir()] == [True, True]


@given(st.lists(st.text() | st.sampled_from(["\\u00e9", "é", "\\", "U0001f600", "external:", "\udce9"])).map("".join))
def test_any_text_is_stored_in_ascii_and_comes_back(text):
    meta_data = {"pnr_pe": {"ini": text, "notes": [text, "χ"]}, "command_line_args": {"label": text}}
    stored = escaped(meta_data)
    assert stored["pnr_pe"]["ini"].isascii() and "external:" not in stored["pnr_pe"]["ini"]
    assert stored["pnr_pe"]["ini"].encode().decode("raw_unicode_escape") == text
    assert escaped(stored) == stored
    assert unescaped(stored) == meta_data


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hdf5", "json"])
def test_pesummary_writes_the_metafile_of_a_result_with_any_text_and_the_report_reads_it(present, tmp_path, kind):
    read = pytest.importorskip("pesummary.io").read

    result = PortableResult.of(read_result(present["hdf5"]))
    cause = unsound("glitch", "χ² is high in größe.hdf5.")
    result.label = "Lösung"
    details = replace(RunDetails.of(result.meta_data), diagnostics=[cause], ini="# café, from an external: source 🙂")
    result.meta_data = details.stored_in(result.meta_data) | {"data_dump": "größe/dump.pickle"}
    path = tmp_path / f"a_result.{kind}"
    folder.save(result, path)
    read(str(path), disable_prior=True).write(file_format="pesummary", outdir=str(tmp_path), filename="meta.h5")
    assert read_run_details(path).ini == result.meta_data["pnr_pe"]["ini"]
    run = read_run(tmp_path / "meta.h5")
    assert run.diagnostics == [cause]
    assert list(run.samples["chirp_mass"]) == list(result.posterior["chirp_mass"])
    assert run.result.log_bayes_factor == pytest.approx(result.log_bayes_factor, abs=0.01)
    if kind == "hdf5":
        assert os.fsdecode(bilby.read_in_result(path).meta_data["data_dump"]) == "größe/dump.pickle"
