import json
import tarfile
from pathlib import Path

import bilby
import h5py
import numpy as np
import pytest
from bilby.gw.detector import Interferometer
from promises import surface

RELEASES = ("0.1.0", "d87b2d3")  # the folders of fixtures. The first is of commit f95f393
ROUNDING = 1e-9  # of the largest strain. A phase of some hundred radians is good to about 1e-13


@pytest.fixture(params=RELEASES)
def release(request):
    """The folder of each release's fixtures. A test that is for some alone names them, with `indirect=True`."""
    return Path(__file__).parent / request.param


@pytest.fixture
def released(release):
    """What its script noted of a release."""
    signatures, flags, facts = (
        json.loads((release / f"{name}.json").read_text()) for name in ("signatures", "flags", "facts")
    )
    return facts | {"signatures": signatures, "flags": flags}


@pytest.fixture
def study(tmp_path, monkeypatch, release, released):
    """A user's folder as a release left it, as the working folder."""
    with tarfile.open(release / "study.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    if surface.arithmetic() != released["arithmetic"]:
        _round_as_stored(monkeypatch, tmp_path.glob("*/*_result.hdf5"))
    yield tmp_path
    bilby.gw.cosmology.set_cosmology("Planck15")


def _round_as_stored(monkeypatch, results):
    """Give simulated data its stored bits, where it differs from a stored result's by rounding alone.

    A fingerprint hashes every bit of the data, and another processor or library rounds an injection differently.
    On the kind of machine that wrote the fixtures this is not used, and the bits themselves must agree.
    """
    stored = []
    for path in results:
        with h5py.File(path) as file:
            stored += [detector["strain"][()] for detector in file["meta_data/pnr_pe/data"].values()]
    inject = Interferometer.inject_signal_from_waveform_polarizations

    def inject_and_round(ifo, *arguments, **keywords):
        inject(ifo, *arguments, **keywords)
        strain = ifo.frequency_domain_strain.copy()
        for known in stored:
            if np.max(abs(strain[ifo.frequency_mask] - known)) < ROUNDING * np.max(abs(known)):
                strain[ifo.frequency_mask] = known
        ifo.strain_data.frequency_domain_strain = strain

    monkeypatch.setattr(Interferometer, "inject_signal_from_waveform_polarizations", inject_and_round)
