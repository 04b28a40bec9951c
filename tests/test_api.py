import json
import os
import subprocess
import sys
from datetime import time

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.io.results.folder import strict
from holterqt.simulate import simulate


@pytest.fixture(scope="module")
def simulation():
    return simulate(duration_s=40, heart_rate_bpm=60, qt_ms=400, white_mv=0.003)


def test_an_array_is_analysed_saved_and_loaded(simulation, tmp_path, capsys):
    recording = holterqt.Recording.from_array(simulation.recording.read(), fs=250)
    analysis = holterqt.analyze(recording)
    loaded = holterqt.load(analysis.save(tmp_path / "out", report=False))
    assert analysis.summary["headline"]["qtc_ms"] == pytest.approx(400, abs=12)
    assert (loaded.summary, loaded.settings) == (analysis.summary, analysis.settings)
    pd.testing.assert_frame_equal(loaded.beats, analysis.beats)
    pd.testing.assert_frame_equal(loaded.qtc, analysis.qtc)
    pd.testing.assert_frame_equal(holterqt.measure_beats(recording), analysis.beats)
    assert capsys.readouterr() == ("", "")


def test_a_recording_read_with_options_is_reopened_the_same(simulation, tmp_path):
    np.save(tmp_path / "rec.npy", simulation.recording.read())
    whole = holterqt.read(tmp_path / "rec.npy", fs=250)
    holterqt.analyze(whole.select(whole.leads[1:])).save(tmp_path / "out", report=False)
    reopened = holterqt.load(tmp_path / "out").recording
    assert (reopened.fs_hz, reopened.leads) == (250, whole.leads[1:])


def test_a_data_frame_is_analysed_and_left_as_it_was():
    table = pd.DataFrame({"rr_ms": 729.0, "qt_ms": 360.0}, index=range(900, 0, -3))
    given = table.copy()
    analysis = holterqt.analyze(table, "vinet2017")
    assert analysis.summary["qtc"]["fridericia"]["median_ms"] == pytest.approx(400)
    pd.testing.assert_frame_equal(table, given)


def test_af_burden_is_a_share_of_time_not_of_beats():
    rr_ms, rhythm = np.repeat([1000.0, 500.0], 300), np.repeat(["sinus", "af"], 300)
    table = pd.DataFrame({"rr_ms": rr_ms, "qt_ms": 350.0, "rhythm": rhythm, "valid": True})
    assert holterqt.analyze(table).summary["rhythm"]["af_burden"] == pytest.approx(1 / 3, abs=0.01)


def test_a_bare_array_is_refused_with_the_way_to_wrap_it():
    with pytest.raises(holterqt.InputError, match="from_array"):
        holterqt.analyze(np.zeros((1000, 2)))


def test_any_value_becomes_strict_json():
    value = {1: np.array([np.nan, np.inf, 2]), "b": (np.bool_(True), pd.NA, time(8), np.int8(3))}
    expected = '{"1": [null, null, 2.0], "b": [true, null, "08:00:00", 3]}'
    assert json.dumps(strict(value), allow_nan=False) == expected


def test_compiling_is_announced_once_and_cached_where_nothing_else_is_writable(tmp_path):
    (tmp_path / "loop.py").write_text(
        "import logging\nfrom holterqt.machine.compiled import kernel\n"
        "logging.basicConfig(level='INFO')\n"
        "def twice(x):\n    return 2 * x\n"
        "twice.__module__ = 'holterqt.machine.compiled'\nprint(kernel(twice)(21))\n"
    )
    # A file in a folder's place blocks even the superuser.
    (tmp_path / "__pycache__").touch()
    blocked = str(tmp_path / "__pycache__" / "home")
    environment = {name: text for name, text in os.environ.items() if "NUMBA" not in name}
    environment |= {"HOME": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, tmp_path / "loop.py"], env=environment, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert (first.stdout, second.stdout) == ("42\n", "42\n")
    assert (first.stderr.count("First run"), second.stderr) == (1, "")
