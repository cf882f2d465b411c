import re
import shutil
from pathlib import Path

import bilby
import numpy as np
import pytest
from bilby_pipe.main import create_main_parser
from gwpy.timeseries import TimeSeries

from pnr_pe.errors import InputError
from pnr_pe.pipeline.config import open_events, settings
from pnr_pe.pipeline.config.adoption import adopt, write_adopted
from pnr_pe.pipeline.config.ini import Ini
from pnr_pe.pipeline.data.releases import Archive
from pnr_pe.pipeline.data.strain import Strain
from pnr_pe.pipeline.running import single

CONFIGS = Path(__file__).parents[3] / "configs"
EVENT_TIME = 1126259462.4


def test_adoption_keeps_comments_and_order_and_lists_each_change(study):
    ini = study.simulated(waveform_approximant="IMRPhenomXPHM  # the best", online_pe=False, phase_marginalization=True)
    old = "# My analysis\n" + ini.read_text().replace("duration", "\n# Long enough\nduration")
    ini.write_text(old)
    new = study.folder / "new.ini"
    changes, warnings = write_adopted(ini, new, model="PhenomPNR")
    assert ini.read_text() == old
    lines = new.read_text().splitlines()[: -len(changes)]
    record = new.read_text().splitlines()[-len(changes) :]
    assert record == [f"# pnr-pe changed: {change}" for change in changes]
    edited = {after: before for before, after in zip(old.splitlines(), lines, strict=False) if before != after}
    assert edited.keys() == {
        "sampler-kwargs = {'n_effective': 200}",
        "waveform-approximant = PhenomPNR  # the best",
        "# online-pe = False",
        "# phase-marginalization = True",
    }
    added = [line for line in lines[len(old.splitlines()) :] if " = " in line]
    assert {change.split(":")[0] for change in changes} == {line.lstrip("# ").split()[0] for line in [*edited, *added]}
    assert warnings == []
    assert any("IMRPhenomXPHM has higher multipoles" in change for change in changes)
    assert study.fingerprint(new) == single.check(settings.load(ini, model="PhenomPNR"))[0].problem.fingerprint


def test_adoption_overwrites_nothing(study):
    ini = study.simulated()
    before = ini.read_text()
    with pytest.raises(InputError, match="overwrites nothing"):
        write_adopted(ini, ini)
    assert ini.read_text() == before


def test_an_ini_adopted_into_another_folder_finds_its_files(study, monkeypatch):
    ini = study.recorded()
    clean = study.fingerprint(ini)
    new = study.folder / "else where" / "new.ini"
    write_adopted(ini, new)
    monkeypatch.chdir(new.parent)
    assert study.fingerprint(new) == clean


@pytest.mark.parametrize(
    ("named", "flag", "chosen", "kwargs"),
    [
        (None, None, "pnr_importance", {}),
        ("dynesty", None, "pnr_importance", {}),
        ("dynesty", "dynesty", "dynesty", {"nlive": 77}),
        ("bilby_mcmc", None, "bilby_mcmc", {"nlive": 77}),
        ("bilby_mcmc", "dynesty", "dynesty", {}),
        ("pypolychord", None, "pnr_importance", {}),
    ],
)
def test_the_sampler_is_chosen_once(study, named, flag, chosen, kwargs):
    new = study.folder / "new.ini"
    write_adopted(study.simulated(sampler=named, sampler_kwargs="{nlive: 77}"), new, flag)
    args = settings.load(new).args
    assert (args.sampler, settings.sampler_settings(args)) == (chosen, kwargs)


def test_the_number_of_samples_outlives_a_change_of_sampler(study):
    ini = study.simulated(sampler="pnr_importance")
    assert settings.sampler_settings(settings.load(ini, "dynesty").args) == {"n_effective": 200}


def test_a_misspelt_number_of_samples_is_not_dropped_with_the_other_samplers_settings(study):
    with pytest.raises(InputError, match=r"'n_efective'.*Did you mean 'n_effective'"):
        settings.load(study.simulated(sampler="dynesty", sampler_kwargs="{n_efective: 100, nlive: 77}"))


def test_retired_keys_are_translated(study):
    ini = study.simulated(n_simulation=None, n_injection=1, singularity_image="my.sif", nlive=100, ntasks_per_node=16)
    config = settings.load(ini)
    assert (config.args.n_simulation, config.args.container) == (1, "my.sif")
    assert "nlive: 100 -> dropped (a setting of parallel_bilby)" in config.changes


@pytest.fixture
def open_data(monkeypatch):
    """GWOSC, with noise of bilby's default curves."""

    def fetch(ifo, start, end):
        bilby.core.utils.random.seed(ord(ifo[0]))
        detector = bilby.gw.detector.get_empty_interferometer(ifo)
        detector.minimum_frequency = 10
        detector.set_strain_data_from_power_spectral_density(4096, round(end - start))
        return TimeSeries(detector.time_domain_strain, t0=start, sample_rate=4096)

    monkeypatch.setattr(open_events, "find_event", lambda name, *_: open_events.Event(name, EVENT_TIME, [], ""))
    monkeypatch.setattr(Archive, "strain", lambda _, ifo, start, end: Strain(fetch(ifo, start, end), [], [], []))


def with_local_data(path):
    """Put open data and local curves in place of an ini's private channels and files."""
    ini = Ini(path)
    frequency = np.geomspace(10, 2048, 20)
    np.savetxt("envelope.txt", np.c_[frequency, np.tile([1, 0, 0.95, -0.05, 1.05, 0.05], (20, 1))])
    stand_ins = {"channel-dict": "GWOSC", "psd-dict": "aLIGO_O4_high_asd.txt"}
    for key, value in (stand_ins | {"spline-calibration-envelope-dict": "envelope.txt"}).items():
        if ini.get(key):
            ini.set(
                key, str(dict.fromkeys(("H1", "L1", "V1"), value) | ({"V1": "AdV_psd.txt"} if "psd" in key else {}))
            )
    path.write_text(str(ini))


# With each, the warnings that it must get and the only ones that it may.
USER_CONFIGS = {
    "bilby_pipe_2021/GW150914.ini": [],
    "bilby_pipe_2021/zero_noise_with_signal.ini": ["outlast"],
    "bilby_pipe_current/bbh_multiband.ini": [],
    "bilby_pipe_current/bbh_roq_hdf5.ini": [],
    "bilby_pipe_current/expected.ini": ["lacks L1"],
    "gwtc1_reanalysis/GW150914.ini": [],
    "gwtc1_reanalysis/GW170814.ini": ["outlast"],
    "o3_reanalysis/GW190412.ini": ["spline is sampled"] * 3,
    "o3_reanalysis/GW190521.ini": ["spline is sampled"] * 3,
    "workshop_2020/bbh_gwosc_GW150914.ini": ["outlast"],
    "workshop_2020/bbh_gwosc_injection.ini": ["outlast", "seconds after trigger-time"],
    "workshop_2020/bbh_simple_example.ini": [],
}
REFUSED_CONFIGS = {
    "aligned_spin_test_of_gr/GW170814_dchi0.ini": "BayesWave_median_PSD_H1.dat' does not exist",
    "bilby_pipe_2021/bbh_roq.ini": "'bbh_reduced.prior' does not exist",
    "bilby_pipe_current/bbh_injection.ini": "lacks psi. It has psi_mod_pib2",
}


@pytest.fixture
def user_configs(study, data):
    return shutil.copytree(data / "user_configs", study.folder / "theirs", copy_function=shutil.copyfile)


def test_every_shared_config_is_listed(data):
    found = {str(path.relative_to(data / "user_configs")) for path in data.glob("user_configs/*/*.ini")}
    assert found == USER_CONFIGS.keys() | REFUSED_CONFIGS.keys()


@pytest.mark.parametrize("name", USER_CONFIGS)
def test_a_users_config_is_adopted_and_passes_the_checks(study, user_configs, open_data, name):
    with_local_data(user_configs / name)
    new = study.folder / "new.ini"
    _, warnings = write_adopted(user_configs / name, new)
    assert adopt(new)[0].changes == []
    assert create_main_parser().parse_known_args([str(new)])[1] == []
    recovery, _ = single.check(settings.load(new))
    assert recovery.describe()
    warnings += recovery.diagnostics
    assert len(warnings) == len(USER_CONFIGS[name]), warnings
    assert all(word in str(warning) for word, warning in zip(USER_CONFIGS[name], warnings, strict=True))
    calibrated = re.match("gwtc1|o3|.*expected", name) is not None  # the O3 ones by reweighting
    assert ("recalib_H1_phase_0" in recovery.problem.priors) == calibrated


@pytest.mark.parametrize("name", REFUSED_CONFIGS)
def test_a_users_config_is_refused_for_its_own_reason(study, user_configs, name):
    with pytest.raises(InputError, match=REFUSED_CONFIGS[name]):
        study.problem(user_configs / name)


@pytest.mark.parametrize("path", sorted(CONFIGS.rglob("*.ini")), ids=lambda path: path.stem)
def test_a_shipped_config_is_adopted_and_gets_no_warning(study, open_data, monkeypatch, request, path):
    if "nrsur" in path.name:
        monkeypatch.setenv("LAL_DATA_PATH", str(request.getfixturevalue("data") / "nr"))
    assert path.read_bytes().isascii()  # bilby_pipe reads an ini in the locale's encoding
    config = settings.load(path)
    recovery, _ = single.check(config)
    assert [*config.changes, *recovery.diagnostics] == []
    assert recovery.describe()
    if path.parent.name == "showcase":
        snrs = [ifo.meta_data["optimal_SNR"] for ifo in recovery.problem.interferometers]
        assert np.linalg.norm(snrs) == pytest.approx(30, rel=0.01)


def test_the_tuning_changes_the_recovery_and_not_the_injection(study):
    tuned, untuned = (study.problem(CONFIGS / "showcase" / f"q8_{name}.ini") for name in ("tuned", "untuned"))
    assert np.array_equal(*(problem.interferometers[0].frequency_domain_strain for problem in (tuned, untuned)))
    assert (tuned.waveform_arguments["tuned_angles"], untuned.waveform_arguments["tuned_angles"]) == (True, False)
