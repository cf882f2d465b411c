"""Pickles and results name code by its module. Each path that a user's file holds must lead to that code."""

import gzip
import pickle
import pkgutil
import re
import tarfile
from pathlib import Path

import bilby
import pytest

import pnr_pe
from pnr_pe import pipeline
from pnr_pe._moved import MOVED
from pnr_pe.inference.portable import read_result

# All that the files of f95f393 and d87b2d3 hold. If one moves, `_moved.py` must lead there.
STORED_PATHS = (
    "pnr_pe.conversion:convert_parameters",
    "pnr_pe.errors:Note",
    "pnr_pe.inference.portable:PortableResult",
    "pnr_pe.inference.portable:PortableResult.of",
    "pnr_pe.likelihood.response_curves:ResponseCurves",
    "pnr_pe.parameters.conversion:convert_parameters",
    "pnr_pe.parameters.prior:PriorDict",
    "pnr_pe.parameters.sky_map:_with_module",
    "pnr_pe.pipeline.data.problem:Problem",
    "pnr_pe.pipeline.problem:Problem",
    "pnr_pe.prior:PriorDict",
    "pnr_pe.source:binary_black_hole",
    "pnr_pe.waveforms.source:binary_black_hole",
)
DOCUMENTED = (
    "pnr_pe.inference.portable",
    *(f"{module.__name__}.{name}" for module in (pnr_pe, pipeline) for name in module.__all__),
)


def paths_in(content):
    return {path.decode() for path in re.findall(rb"pnr_pe(?:\.[a-zA-Z_]+)+", content)}


@pytest.mark.parametrize("path", STORED_PATHS)
def test_a_stored_path_leads_to_the_present_code(path):
    found = pkgutil.resolve_name(path)
    assert found is getattr(pnr_pe, found.__name__, found)


def test_no_module_is_kept_that_the_stored_files_do_not_name():
    named = set()
    for fixture in Path(__file__).parent.glob("*/study.tar.xz"):
        with tarfile.open(fixture) as archive:
            for member in filter(tarfile.TarInfo.isfile, archive):
                named |= paths_in(archive.extractfile(member).read())
    assert set(MOVED) <= named


@pytest.mark.parametrize("release", ["d87b2d3"], indirect=True)
@pytest.mark.parametrize(("folder", "fact"), [("cluster", "dump_fingerprint"), ("unusual", "unusual_fingerprint")])
def test_a_data_dump_opens_with_its_fingerprint(study, released, folder, fact):
    """The unusual one has a sky map and calibration curves."""
    pytest.importorskip("healpy")
    (dump,) = Path(folder, "data").glob("*.pickle")
    assert pickle.loads(dump.read_bytes()).problem.fingerprint == released[fact]


@pytest.mark.parametrize("release", ["0.1.0"], indirect=True)
def test_a_result_that_is_saved_now_names_only_documented_paths(study):
    result = read_result(Path("finished/one_result.hdf5"))
    for name in "a.hdf5", "a.json", "a.json.gz", "a.pkl", "beyond_hdf5.pkl":
        if name.startswith("beyond"):
            result.meta_data["mine"] = {1, 2}
        is_compressed = name.endswith(".gz")
        result.save_to_file(name, outdir=".", gzip=is_compressed)
        content = Path(name).read_bytes()
        for path in paths_in(gzip.decompress(content) if is_compressed else content):
            assert path.startswith(DOCUMENTED), name  # in HDF5, any byte may follow a text
        likelihood = bilby.read_in_result(name).meta_data["likelihood"]
        assert likelihood["frequency_domain_source_model"] is pnr_pe.binary_black_hole, name
        assert likelihood["parameter_conversion"] is pnr_pe.convert_parameters, name
