"""Files as people save them give the numbers that clean ones do."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnr_pe.pipeline.config import paths, prior_files
from pnr_pe.pipeline.data import injections


@given(st.dictionaries(st.sampled_from(["H1", "L1", "V1"]), st.lists(st.text(min_size=5), min_size=1, max_size=3)))
def test_any_paths_survive_being_written_into_a_setting(files):
    assert paths.parse("data-dict", paths.render(files)) == files


@pytest.mark.parametrize(
    ("text", "value"),
    [("pi/2", np.pi / 2), ("2 * np.pi", 2 * np.pi), ("-1e-3", -1e-3), ("np.sqrt(0.25)", 0.5), ("Sine()", None)],
)
def test_arithmetic_is_a_number(text, value):
    assert prior_files.number(text) == value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_untidy_files_keep_the_fingerprint(study, monkeypatch, encoding):
    ini = study.simulated(reference_frame="H1L1", time_reference="H1")
    clean = study.fingerprint(ini)
    (folder := study.folder / "my files, 2").mkdir()
    text = re.sub(r"^[\w-]+", lambda key: key[0].replace("-", "_"), ini.read_text(), flags=re.MULTILINE)
    text = text.replace("H1", "h1").replace("L1", "l1").replace("psd.txt", "my psd.csv").replace("= True", "= yes")
    prior = study.prior.replace("1.5707963267948966", "pi/2  # in the plane").replace("\n", "\n  \n")
    curve = "".join(f"{row[0]!r},{row[1]!r}\n" for row in np.column_stack([study.frequency, study.psd]).tolist())
    for name, content in {
        "test.ini": "# Réglages\n\n" + text.replace(", '", ",\n  # a comment\n\n  '"),
        "test.prior": "\n".join(reversed(prior.splitlines())),
        "my psd.csv": f"A noise curve\nfrequency,psd\n\n{curve}",
    }.items():
        (folder / name).write_bytes(content.replace("\n", "\r\n").encode(encoding))
    monkeypatch.chdir(study.folder.parent)
    assert study.fingerprint(folder / "test.ini") == clean


def test_the_fingerprint_follows_all_that_decides_the_posterior(study):
    changes = [
        {},
        {"generation_seed": 4},
        {"minimum_frequency": "{H1: 20, L1: 21}"},
        {"reference_frequency": 30},
        {"waveform_arguments_dict": "{tuned_angles: False}"},
        {"deltaT": 0.3},
        {"time_reference": "H1"},
    ]
    prints = [study.fingerprint(study.recorded(seed=change.get("generation_seed", 0), **change)) for change in changes]
    assert study.fingerprint(study.recorded(label="other", sampling_seed=9)) == prints[0]
    study.write_prior(a_1=0.51)
    prints.append(study.fingerprint(study.recorded()))
    study.write_curve(study.psd * 1.001)
    prints.append(study.fingerprint(study.recorded()))
    assert len(set(prints)) == len(prints)


def test_an_asd_is_read_as_the_psd_that_it_stands_for(study):
    study.write_curve(np.sqrt(study.psd))
    curve = study.problem(study.simulated()).interferometers[0].power_spectral_density
    np.testing.assert_allclose(curve.psd_array, study.psd, rtol=1e-14)


def test_injection_files_of_each_form_hold_the_same_rows(study):
    table = pd.DataFrame([study.injection, study.injection | {"chirp_mass": 100 / 3}])
    forms = {
        "plain.dat": table.to_csv(sep=" ", index=False),
        "indexed.csv": "My injections\n\n" + table.rename(columns=str.upper).to_csv(),
        "commented.txt": "# " + table.assign(snr=9).to_csv(sep="\t", index=False),
        "named.csv": table.set_index(pd.Index(["first", "second"], name="name")).assign(note="ok").to_csv(),
        "bilby.json": json.dumps({"injections": {"__dataframe__": True, "content": table.to_dict("list")}}),
        "records.json": json.dumps(table.to_dict("records")),
    }
    for name, text in forms.items():
        (study.folder / name).write_text(text)
        pd.testing.assert_frame_equal(injections.read_file(name), table, check_exact=True)


def test_the_shared_json_and_table_are_one_injection(data):
    stem = data / "user_configs" / "bilby_pipe_2021" / "lalinference_test_injection_standard"
    as_json, as_table = (injections.read_file(stem.with_suffix(suffix)) for suffix in (".json", ".dat"))
    pd.testing.assert_frame_equal(as_json, as_table, check_exact=True)
    assert as_table.luminosity_distance[0] == 1196.094970703125
