"""A plain function stands in for the detector, the T end or the correction, and all else works."""

import json
import subprocess
import sys

import numpy as np
import pytest
import wfdb

import holterqt
from holterqt import cli, plugins
from holterqt.review.correction import Correction
from holterqt.simulate import simulate

pytestmark = pytest.mark.usefixtures("no_plugins_left")

FILE = """
import numpy as np
from scipy.signal import find_peaks
from holterqt import plugins

@plugins.detector("mine")
def detect(samples_mv, fs_hz):
    size = np.linalg.norm(samples_mv, axis=1)
    return find_peaks(size, height=0.4 * np.quantile(size, 0.999), distance=0.4 * fs_hz)[0] / fs_hz

@plugins.t_end("mine")
def t_end(beat):
    size = np.linalg.norm(beat.samples_mv, axis=1)
    size[beat.time_ms < beat.qrs_end_ms + 40] = 0
    return beat.time_ms[size.argmax()] + 120

@plugins.correction("mine")
def qtc(qt_ms, rr_ms):
    return qt_ms + 0.2 * (1000 - rr_ms)
"""
ALL = ["detection.method=mine", "delineation.method=mine", "qtc.formula=mine"]
OPTIONS = [word for each in ALL for word in ("--set", each)]


@pytest.fixture(scope="module")
def simulation():
    return simulate(
        duration_s=150, heart_rate_bpm=75, qt_jitter_ms=6, ventricular_share=0.04, white_mv=0.003
    )


@pytest.fixture
def files(simulation, tmp_path):
    (tmp_path / "mine.py").write_text(FILE)
    return simulation.write(tmp_path / "in" / "rec.ecg"), tmp_path / "mine.py"


def analysed(simulation, *changes):
    return holterqt.analyze(simulation.recording, holterqt.Settings().replace(changes))


def run(*words):
    return cli.run(list(map(str, words)))


def test_own_beats_are_labelled_and_each_is_measured_from_the_own_t_end(simulation, files):
    plugins.load(files[1])
    analysis, truth = analysed(simulation, *ALL), simulation.truth
    beats, valid = analysis.beats, analysis.beats["valid"]
    assert beats["label"].tolist() == truth["label"].tolist()
    assert valid.mean() > 0.75
    error_ms = 1000 * (beats["t_end_s"] - truth["t_peak_s"])[valid] - 120
    assert abs(error_ms.median()) < 5
    assert np.corrcoef(beats["qt_ms"][valid], truth["qt_ms"][valid])[0, 1] > 0.95
    effective_ms = analysis.qtc["rr_effective_ms"]
    expected_ms = (beats["qt_ms"] + 0.2 * (1000 - effective_ms))[valid].median()
    assert analysis.summary["headline"]["qtc_ms"] == pytest.approx(expected_ms)
    assert Correction(analysis).of(beats).headline_ms == pytest.approx(expected_ms)
    assert "the plug-in mine placed it" in repr(analysis.explain(50))


def test_the_median_beat_is_as_documented(simulation):
    seen = []
    plugins.t_end("spy")(lambda beat: seen.append(beat) or 333)
    headline = analysed(simulation, "delineation.method=spy").summary["headline"]
    assert headline["median_qt_ms"] == pytest.approx(333, abs=3)
    assert {beat.leads for beat in seen} == {("X", "Y", "Z")}
    beat, truth = seen[0], simulation.truth.query("label == 'N'")
    assert beat.samples_mv.shape == (len(beat.time_ms), 3)
    r_ms = 1000 * (truth["r_s"] - truth["q_onset_s"]).median()
    assert beat.time_ms[np.linalg.norm(beat.samples_mv, axis=1).argmax()] == pytest.approx(
        r_ms, abs=10
    )
    assert [beat.rr_ms, beat.qrs_end_ms] == pytest.approx([800, truth["qrs_ms"].median()], abs=15)


def test_no_t_end_is_no_number(simulation):
    plugins.t_end("never")(lambda beat: None)
    analysis = analysed(simulation, "delineation.method=never")
    assert not analysis.measurable
    assert analysis.beats["qt_ms"].isna().all()


@pytest.mark.parametrize(
    ("kind", "function", "words"),
    [
        ("detector", lambda samples_mv, fs_hz: 1 / 0, "ZeroDivisionError"),
        ("detector", lambda samples_mv, fs_hz: np.arange(0, len(samples_mv), 400), "not samples"),
        ("detector", lambda samples_mv, fs_hz: None, "returned None"),
        ("detector", lambda samples_mv, fs_hz: [1.0, np.nan], "nan"),
        ("detector", lambda samples_mv, fs_hz: np.arange(0, 140, 0.01), "one time a beat"),
        ("detector", lambda samples_mv: [], "TypeError"),
        ("t_end", lambda beat: beat.nothing, "AttributeError"),
        ("t_end", lambda beat: 0.4, "0.4, which is no QT"),
        ("t_end", lambda beat: np.inf, "inf, which is no QT"),
        ("t_end", lambda beat: "400", "returned '400'"),
        ("t_end", lambda beat: beat.time_ms, "an array"),
        ("t_end", lambda beat: sys.exit(), "SystemExit"),
        ("correction", lambda qt_ms, rr_ms: qt_ms / rr_ms ** (1 / 3), "come in ms"),
        ("correction", lambda qt_ms, rr_ms: 400.0, "returned 400.0 for"),
        ("correction", lambda qt_ms, rr_ms: np.nan * qt_ms, "with NaN"),
    ],
)
def test_a_fault_is_a_short_error_that_names_the_plug_in(files, capsys, kind, function, words):
    getattr(plugins, kind)("broken")(function)
    setting = {"detector": "detection.method", "t_end": "delineation.method"}.get(
        kind, "qtc.formula"
    )
    out = files[0].parent / "out"
    assert run("analyze", files[0], "-o", out, "--set", f"{setting}=broken") == 2
    error = capsys.readouterr().err
    assert f"'broken' ({setting})" in error
    assert words in error
    assert len(error) < 400
    assert not out.exists()


@pytest.mark.parametrize("command", ["analyze", "batch", "validate", "train"])
@pytest.mark.parametrize("change", ALL)
def test_a_name_that_is_not_loaded_says_how_to_load_it(files, capsys, command, change):
    given, out = files[0] if command == "analyze" else files[0].parent, files[1].parent / "out"
    assert run(command, given, "-o", out, "--set", change) == 2
    assert "--plugin FILE.py" in capsys.readouterr().err
    assert not out.exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "no Python file"),
        ("def broken(:", "SyntaxError"),
        ("import nothing_of_this_name", "line 1 of other.py"),
        ("x = 1", "defines no plug-in"),
        ("from holterqt import plugins\nplugins.t_end('tangent')(len)", "built into"),
        ("from holterqt import plugins\nplugins.t_end(len)(len)", "needs a name"),
    ],
)
def test_a_file_that_gives_no_plug_in_is_refused(tmp_path, text, words):
    if text:
        (tmp_path / "other.py").write_text(text)
    with pytest.raises(holterqt.PluginError, match=words):
        plugins.load(tmp_path / "other.py")


def test_a_result_opens_without_its_plug_ins_and_follows_a_change_of_them(files, capsys):
    recording, file = files
    out = file.parent / "out"
    assert run("analyze", recording, "-o", out, "--plugin", file, *OPTIONS, "--pdf") == 0
    page = (out / "report.html").read_text()
    assert all(words in page for words in ("mine with memory", "T end by the plug-in mine"))
    assert "could not be drawn" not in page
    first = holterqt.load(out).summary
    assert first["measured_by"] != holterqt.analyze(recording).summary["measured_by"]
    code = f"import holterqt; print(holterqt.load({str(out)!r}).explain(50)['qt_ms'] > 0)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True\n"

    file.write_text(FILE.replace("+ 120", "+ 130"))
    assert run("analyze", out, "-o", out, "--plugin", file, "--no-report") == 0
    again = holterqt.load(out).summary["headline"]
    assert again["median_qt_ms"] - first["headline"]["median_qt_ms"] == pytest.approx(10, abs=1)
    capsys.readouterr()
    assert run("validate", recording, "--plugin", file, *OPTIONS, "--json") == 0
    assert json.loads(capsys.readouterr().out)["pooled"]["detection"]["sensitivity"] == 1


def test_workers_get_plug_ins_from_a_file_and_from_a_script_without_a_guard(files, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import holterqt\n"
        f"holterqt.plugins.load({str(files[1])!r})\n"
        "for added in (100, 100, 150):\n"
        "    holterqt.plugins.correction('plus')(lambda qt, rr, added=added: qt + added)\n"
        "    changes = ['delineation.method=mine', 'qtc.formula=plus']\n"
        "    settings = holterqt.Settings().replace(changes)\n"
        "    batch = holterqt.analyze_batch('in', 'out', settings, report=False, jobs=1)\n"
        "    found = batch.load('rec').summary['headline']\n"
        "    print(batch.table['action']['rec'], round(found['qtc_ms'] - found['median_qt_ms']))\n"
    )
    printed = subprocess.check_output(
        [sys.executable, script], cwd=tmp_path, text=True, timeout=200
    )
    assert printed.splitlines() == ["analysed 100", "skipped 100", "beats_kept 150"]


def test_an_installed_plug_in_is_found_by_its_entry_point(simulation, tmp_path):
    (tmp_path / "installed_here.py").write_text(FILE.replace('"mine"', '"installed"'))
    (about := tmp_path / "installed_here-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: installed-here\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[holterqt.plugins]\nmine = installed_here\n")
    sys.path.append(str(tmp_path))
    assert (
        analysed(simulation, "qtc.formula=installed").summary["headline"]["formula"] == "installed"
    )


@pytest.mark.parametrize("real", [False, True], ids=["all N", "real labels"])
def test_beats_from_a_file_are_labelled_unless_it_has_real_labels(simulation, tmp_path, real):
    path, truth = simulation.write(tmp_path / "rec.hea"), simulation.truth
    symbols = ["N"] * len(truth)
    symbols[20] = "V" if real else "N"
    samples = np.rint(truth["r_s"].to_numpy() * simulation.recording.fs_hz).astype(int)
    wfdb.wrann("rec", "det", samples, symbols, write_dir=str(tmp_path))
    analysis = holterqt.analyze(path, holterqt.Settings().replace(["detection.annotations=det"]))
    assert analysis.beats["label"].tolist() == (symbols if real else truth["label"].tolist())
    codes = {each["code"] for each in analysis.summary["findings"]}
    assert ("beats_labelled" in codes) == (not real)
