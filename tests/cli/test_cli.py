"""The command line as a whole. tests/pipeline has the commands on users' files."""

import os
import re
import subprocess
import sys

import bilby
import pytest

from pnr_pe.cli import main


def test_help_waits_for_neither_bilby_nor_numba():
    code = "import sys, pnr_pe.cli as c; c.build_parser().print_help(); print({'bilby', 'numba'} & set(sys.modules))"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "campaign" in output
    assert output.endswith("set()\n")


@pytest.mark.parametrize("command", [["run"], ["check"], ["campaign"], ["adopt", "-o", "new.ini"]])
def test_bad_input_gets_one_line_and_status_2(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    assert main([*command, "gone\x1b.ini"]) == 2
    assert capsys.readouterr().err == "pnr-pe: error: gone.ini does not exist.\n"
    assert list(tmp_path.iterdir()) == []


def test_with_utf8_switched_off_a_name_that_the_locale_lacks_gets_one_line(tmp_path):
    """Python turns UTF-8 on by itself under an ASCII locale, unless it is told not to."""
    code = "from pnr_pe.cli import demo, main; demo.main = lambda _: open('L\\xf6sung'); exit(main(['demo']))"
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=os.environ | locale, capture_output=True)
    (line,) = done.stderr.decode().splitlines()
    assert done.returncode == 2
    assert "U+00F6" in line and "Set PYTHONUTF8=1" in line


@pytest.mark.slow
def test_the_demo_recovers_its_injection_and_prints_the_truth(tmp_path, capsys):
    assert main(["demo", "--outdir", str(tmp_path)]) == 0
    output = capsys.readouterr().out
    assert "WARNING" not in output and "note: Higher multipoles" in output
    posterior = bilby.read_in_result(tmp_path / "demo_result.hdf5").posterior
    for name, truth in {"mass_1": 45, "mass_2": 15, "a_1": 0.7, "luminosity_distance": 1000, "dec": 0.6}.items():
        printed = [float(word) for word in re.search(rf"^{name} +(.*)", output, re.MULTILINE)[1].split()]
        median, low, high = posterior[name].quantile([0.5, 0.05, 0.95])
        assert printed == pytest.approx([median, low, high, truth], abs=(high - low) / 200)
        assert posterior[name].quantile(0.001) < truth < posterior[name].quantile(0.999)
