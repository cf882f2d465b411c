import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries

from pnr_pe.diagnostics import Severity
from pnr_pe.errors import InputError
from pnr_pe.pipeline.config import key_table, settings
from pnr_pe.pipeline.config.adoption import adopt, write_adopted
from pnr_pe.pipeline.config.key_table import FATES, TABLE, Fate
from pnr_pe.pipeline.config.parser import options
from pnr_pe.pipeline.running import single

PAGE = Path(__file__).parents[3] / "docs" / "ini-keys.md"


def test_the_table_has_each_of_bilby_pipes_keys_once():
    assert sorted(key for row in TABLE for key in row.keys) == sorted(options())


def test_the_manual_shows_the_table():
    sections = dict(part.split("\n", 1) for part in PAGE.read_text(encoding="utf-8").split("\n## ")[1:])
    for fate in Fate:
        shown = [line for line in sections[fate.value].splitlines() if line.startswith("| `")]
        assert shown == [f"| `{'`, `'.join(row.keys)}` | {row.remark} |" for row in TABLE if row.fate is fate]


def test_a_key_that_the_table_lacks_is_refused_unless_at_its_default(study, monkeypatch):
    monkeypatch.delitem(key_table.FATES, "tukey-roll-off")
    settings.load(study.simulated(tukey_roll_off=0.4))
    with pytest.raises(InputError, match="tukey-roll-off is newer than this pnr-pe"):
        settings.load(study.simulated(tukey_roll_off=1))


def test_the_keys_with_no_effect_leave_the_problem_as_it_is(study):
    changed = {}
    for key in (key for key, fate in FATES.items() if fate is Fate.NO_EFFECT):
        option = options()[key]
        if option.choices:
            changed[key] = list(option.choices)[-1]
        elif isinstance(option.default, bool):
            changed[key] = not option.default
        else:
            changed[key] = 7
    assert study.fingerprint(study.recorded(**changed)) == study.fingerprint(study.recorded())


@pytest.mark.parametrize(
    "change",
    [
        {"tukey_roll_off": 0.2},
        {"timeslide_dict": "{H1: 1, L1: 0}"},
        {"post_trigger_duration": 1},
        {"minimum_frequency": "{H1: 20, L1: 20, waveform: 15}"},
        {"segment_auto_gating_configuration": "{threshold: 3, tzero: 0.1, tpad: 0.25, cluster_window: 4}"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_an_honoured_key_changes_the_problem(study, change):
    assert study.fingerprint(study.recorded(**change)) != study.fingerprint(study.recorded())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"extra_likelihood_kwargs": "{calibration_marginalization: True}"}, "Set calibration-marginalization in"),
        ({"waveform_generator_constructor_dict": "{spinning: False}"}, "constructor-dict = {spinning: False}"),
        ({"analysis_executable": "/opt/bin/my_bilby_pipe_analysis"}, "cannot stand in for"),
        ({"injection_waveform_approximant": "IMRPhenomXPHM-SpinTaylor"}, "Did you mean 'IMRPhenomXPHM'"),
        ({"injection_waveform_approximant": "IMRPhenomXPHMM"}, "Did you mean 'IMRPhenomXPHM'"),
        ({"injection_waveform_approximant": "TaylorF2twoPN"}, "Did you mean 'TaylorF2'"),
        ({"injection_waveform_approximant": "IMRPhenmXPHM"}, "Did you mean 'IMRPhenomXPHM'"),
        (
            {
                "waveform_approximant": "IMRPhenomPv2x",
                "injection_frequency_domain_source_model": "lal_binary_black_hole",
            },
            "Did you mean 'IMRPhenomPv2'",
        ),
    ],
)
def test_a_setting_that_would_be_lost_is_refused_by_name(study, capfd, change, message):
    with pytest.raises(InputError, match=message):
        adopt(study.simulated(**change))
    assert "XLAL" not in capfd.readouterr().err


def test_no_dictionary_overrides_the_injections_approximant(study):
    plain = study.fingerprint(study.simulated(injection_waveform_approximant="IMRPhenomXP"))
    other = {
        "waveform_arguments_dict": "{waveform_approximant: IMRPhenomPv2}",
        "waveform_generator_constructor_dict": "{spinning: True}",
    }
    config = settings.load(study.simulated(injection_waveform_approximant="imrphenomxp", **other), model="PhenomPNR")
    assert single.check(config)[0].problem.fingerprint == plain


def test_a_full_path_to_the_stock_executable_is_dropped(study):
    ini = study.simulated(analysis_executable="/home/rebecca/envs/tgr/bin/bilby_pipe_analysis")
    new = study.folder / "new.ini"
    changes, _ = write_adopted(ini, new)
    assert any(change.startswith("analysis-executable: /home") and "dropped" in change for change in changes)
    assert settings.load(new).args.analysis_executable is None


def test_the_frame_type_and_the_server_reach_gwpy(study, monkeypatch):
    asked = {}

    def get(channel, start, end, **options):
        asked[channel] = options
        return study.noise(channel[:2]).crop(start, end)

    monkeypatch.setattr(TimeSeries, "get", get)
    ini = study.recorded(data_dict=None, frame_type_dict="{H1: H1_HOFT_C01}", data_find_url="datafind.invalid")
    assert study.fingerprint(ini) == study.fingerprint(study.recorded())
    common = {"host": "datafind.invalid", "source": "gwdatafind", "allow_tape": True}
    assert asked == {"H1:STRAIN": common | {"frametype": "H1_HOFT_C01"}, "L1:STRAIN": common}


def with_channel(study, held, suffix, named):
    strain = study.noise("H1")
    strain.name = strain.channel = f"H1:{held}"
    strain.write(f"own.{suffix}")
    return study.recorded(data_dict=f"{{H1: own.{suffix}, L1: L1.hdf5}}", channel_dict=f"{{H1: {named}, L1: STRAIN}}")


@pytest.mark.parametrize(
    ("held", "suffix"), [("GDS-CALIB_STRAIN", "gwf"), ("SIM", "gwf"), ("GDS-CALIB_STRAIN", "hdf5")]
)
def test_a_channel_that_the_file_lacks_is_refused(study, held, suffix):
    with pytest.raises(InputError, match=f"no channel H1:DCS-CALIB_STRAIN_CLEAN; it has H1:{held}"):
        study.problem(with_channel(study, held, suffix, "DCS-CALIB_STRAIN_CLEAN"))


@pytest.mark.parametrize(("held", "named"), [("GDS-CALIB_STRAIN", "STRAIN"), ("Strain", "GDS-CALIB_STRAIN")])
def test_a_placeholder_for_an_hdf5_files_channel_gets_a_note(study, held, named):
    (note,) = study.problem(with_channel(study, held, "hdf5", named)).warnings
    assert note.severity is Severity.NOTE
    assert "H1:GDS-CALIB_STRAIN" in note.text


@pytest.mark.parametrize("floor", [0, 1e-32])
def test_noise_free_frames_are_analysed_with_one_note(study, floor):
    injected = study.problem(study.simulated(gaussian_noise=None, zero_noise=True)).interferometers
    ini = study.recorded(sampling_frequency=512, maximum_frequency=200)
    for ifo in injected:
        values = floor * np.random.default_rng(0).normal(size=8 * study.rate)
        values[2 * study.rate :][: round(2.2 * study.rate)] += ifo.time_domain_strain[: round(2.2 * study.rate)]
        series = TimeSeries(values, t0=ifo.start_time - 2, sample_rate=study.rate, name=f"{ifo.name}:STRAIN")
        series.write(f"{ifo.name}.hdf5", overwrite=True)
    (note,) = study.problem(ini).warnings
    assert note.severity is Severity.NOTE
    assert "H1 and L1 holds no noise" in note.text


def test_a_curve_file_is_judged_in_the_band_alone(study):
    ini = study.recorded()
    clean = study.fingerprint(ini)
    for outside in (1e-70, 0, np.nan, -1):
        study.write_curve(np.where((study.frequency < 15) | (study.frequency > 500), outside, study.psd))
        assert study.fingerprint(ini) == clean


@pytest.mark.slow
def test_an_ini_is_read_alike_in_an_ascii_locale(study):
    ini = study.simulated(email="Jürgen")
    ini.write_text(f"# χ and Lösung\n{ini.read_text()}", encoding="utf-8")
    (study.folder / "named.ini").write_text("detectors = [H1]\nzero-noise = True\nlabel = Lösung", encoding="utf-8")
    script = """
from pathlib import Path
from pnr_pe.pipeline.config.settings import load
print(ascii(load(Path("test.ini")).args.email))
load(Path("named.ini"))
"""
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | locale, capture_output=True, text=True)
    assert done.stdout.strip() == ascii("Jürgen")
    assert "InputError: named.ini: label: 'L\\xf6sung' has the character U+00F6" in done.stderr
