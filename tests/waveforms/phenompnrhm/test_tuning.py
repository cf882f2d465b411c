"""The fit to simulations, and the script that makes it."""

import runpy
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from binaries import BAND, difference, population, strain

import pnr_pe
from pnr_pe.validation import simulations
from pnr_pe.waveforms.phenompnrhm import waveform
from pnr_pe.waveforms.phenompnrhm.coefficients import packaged_tuning

script = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "fit_tuning.py")))
QUADRUPOLE = partial(pnr_pe.binary_black_hole, **script.QUADRUPOLE)


@pytest.mark.slow
def test_the_simulations_are_matched_twice_as_well_as_by_phenompnr(data):
    runs = simulations.read_simulations(data / "nr" / "bam.h5")
    ours, published = (
        [simulations.whole_mismatch(source, run) for run in runs] for source in (QUADRUPOLE, pnr_pe.binary_black_hole)
    )
    assert np.median(ours) < np.median(published) / 2
    assert max(ours) < max(published) / 2


@pytest.mark.parametrize("binary", population(4, seed=3))
def test_the_waveform_is_even_in_a_small_spin_across_the_orbit(binary):
    """A tuning in odd powers of χ⊥ would let a slight tilt pass for more than it is."""
    f = np.arange(20, 300.0)
    single = binary | {"a_2": 0.0, "tilt_1": np.pi / 2}
    plain, small, double = (
        pnr_pe.coprecessing(f, single | {"a_1": a}, **BAND, waveform_approximant="PhenomPNRHM").phase
        for a in (0, 0.01, 0.02)
    )
    assert np.linalg.norm(double - plain) / np.linalg.norm(small - plain) == pytest.approx(4, rel=0.02)


def write_simulations(path, binaries):
    """As the model makes them, in the layout that the docs give."""
    with h5py.File(path, "w") as file:
        for q, chi, theta_ls in binaries:
            group = file.create_group(f"q{q}_chi{chi}_tilt{theta_ls}")
            group.attrs.update(q=q, chi=chi, theta_ls_deg=theta_ls, f_ref_100msun=18.0)
            group["frequency"] = mf = np.linspace(0.012, 0.12, 150)
            given = mf / simulations.SECONDS, simulations.single_spin_binary(q, chi, theta_ls)
            arguments = script.QUADRUPOLE | {"reference_frequency": 18.0}
            series = pnr_pe.coprecessing(*given, **arguments), pnr_pe.precession_angles(*given, **arguments)
            group.update({name: values for part in series for name, values in part._asdict().items()})


@pytest.mark.slow
def test_the_script_learns_other_simulations_and_foretells_one_that_it_has_not_seen(monkeypatch, tmp_path):
    """They come from a model whose deviations are half the packaged ones."""
    halved = packaged_tuning()._replace(coefficients=packaged_tuning().coefficients / 2)
    seen = [(q, chi, tilt) for q in (1, 3) for chi in (0.3, 0.7) for tilt in (40, 90, 140)]
    with monkeypatch.context() as patch:
        patch.setattr(waveform, "packaged_tuning", lambda: halved)
        write_simulations(tmp_path / "seen.h5", seen)
        write_simulations(tmp_path / "unseen.h5", [(2, 0.55, 70)])
    options = "--output", str(tmp_path / "tuning.json"), "--phase-share", "1"
    monkeypatch.setattr("sys.argv", ["", str(tmp_path / "seen.h5"), *options])
    script.main()

    monkeypatch.setattr("pnr_pe.waveforms.phenompnrhm.coefficients.TUNING_FILE", tmp_path / "tuning.json")
    fitted = script.source_with(packaged_tuning.__wrapped__())
    (unseen,) = simulations.read_simulations(tmp_path / "unseen.h5")
    assert simulations.whole_mismatch(fitted, unseen) < simulations.whole_mismatch(QUADRUPOLE, unseen) / 10


def test_each_switch_takes_its_own_tuning_away():
    f = np.arange(20, 300.0)
    binary = population(1, seed=4, mass=(80, 80), spin=0.8)[0]
    aligned = binary | {"tilt_1": 0.0, "tilt_2": 0.0}
    whole, no_angles, no_multipole = (
        strain(f, aligned, **script.QUADRUPOLE, **switch)
        for switch in ({}, {"tuned_angles": False}, {"tuned_coprecessing": False})
    )
    assert difference(no_angles, whole) == 0 < difference(no_multipole, whole)
