"""A short run through the code that leans on each dependency, for `make test-lowest`.

The full suite covers all of this, so pytest runs this file only when it is named.
"""

import json
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import pytest

from holterqt.cli import COMMANDS, run
from holterqt.simulate import simulate, simulate_study

QT_MS = 400


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    simulation = simulate(duration_s=180, heart_rate_bpm=60, qt_ms=QT_MS, fs_hz=250)
    for name in ("a.ecg", "b.edf", "c.hea"):
        simulation.write(folder / name)
    return folder


def qtc_ms(result):
    return json.loads((result / "summary.json").read_bytes())["headline"]["qtc_ms"]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_every_command_has_its_help(command, capsys):
    assert run([*command.split(), "--help"]) == 0
    assert "Usage: holterqt" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("analyze --no-such-option", "--no-such-option"),
        ("analyze", "Missing argument"),
        ("trial ecgs.csv", "Missing option"),
    ],
)
def test_a_wrong_or_missing_option_is_a_short_error(words, told, capsys):
    assert run(words.split()) == 2
    assert told in capsys.readouterr().err


def test_analyze_writes_every_output(recordings, tmp_path):
    extras = ["--csv", "--wfdb", "--pdf"]
    assert run(["analyze", str(recordings / "a.ecg"), "-o", str(tmp_path), *extras]) == 0
    assert qtc_ms(tmp_path) == pytest.approx(QT_MS, abs=15)
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("method", ["dwt", "cwt", "prominence"])
def test_neurokit_places_markers(method, tmp_path):
    simulate(duration_s=20, heart_rate_bpm=60, fs_hz=250).write(tmp_path / "a.ecg")
    choices = ["--set", f"delineation.method={method}", "--set", "detection.method=neurokit"]
    assert run(["beats", str(tmp_path / "a.ecg"), "-o", str(tmp_path / "out"), *choices]) == 0


def test_a_batch_on_two_workers_and_its_cohort(recordings, tmp_path):
    assert run(["batch", str(recordings), "-o", str(tmp_path), "--jobs", "2", "--no-report"]) == 0
    assert [qtc_ms(tmp_path / name) for name in "abc"] == pytest.approx([QT_MS] * 3, abs=15)
    assert run(["cohort", str(tmp_path)]) == 0


def test_a_drug_study_and_its_page(tmp_path):
    table = simulate_study(subjects=8, times_h=(0, 1, 2), effect_ms=40).table()
    table.to_excel(tmp_path / "ecgs.xlsx", index=False)
    assert run(["trial", str(tmp_path / "ecgs.xlsx"), "-o", str(tmp_path)]) == 0
    drug = json.loads((tmp_path / "trial.json").read_bytes())["treatments"]["Drug"]
    assert drug["concentration"]["slope"] == pytest.approx(0.04, rel=0.3)


def test_a_validation_and_its_page(recordings, tmp_path):
    assert run(["validate", str(recordings / "c.hea"), "-o", str(tmp_path), "--worst", "1"]) == 0
    assert "Worst valid beats" in (tmp_path / "validation.html").read_text("utf-8")


def test_the_review_page_is_served(recordings, tmp_path):
    assert run(["analyze", str(recordings / "a.ecg"), "-o", str(tmp_path), "--no-report"]) == 0
    command = [sys.executable, "-m", "holterqt", "review", tmp_path, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            with build_opener(ProxyHandler({})).open(address, timeout=60) as page:
                assert b"Bokeh" in page.read()
        finally:
            server.terminate()
