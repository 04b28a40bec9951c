"""A result folder of format 1 stays usable. Mend the code, never the folder."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.report.page import render_report

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("result-v1*"))
PLANTED_QTC_MS = 420


@pytest.fixture(params=FIXTURES, ids=lambda path: path.name)
def released(request):
    return request.param


@pytest.fixture
def folder(released, tmp_path):
    return Path(shutil.copytree(released, tmp_path / "result"))


@pytest.fixture
def summary(released):
    return json.loads((released / "summary.json").read_text())


def test_it_is_loaded_whole(released, folder, summary):
    loaded = holterqt.load(folder)
    assert summary["format_version"] == 1
    assert loaded.summary == {key: value for key, value in summary.items() if key != "files"}
    for table, name in ((loaded.beats, "beats.parquet"), (loaded.qtc, "qtc.parquet")):
        stored = pd.read_parquet(released / name)
        pd.testing.assert_frame_equal(table[stored.columns], stored, check_dtype=False)
    with np.load(released / "curves.npz") as curves:
        for name in set(curves) - {"format_version"}:
            np.testing.assert_array_equal(loaded.curves[name], curves[name])
    settings = tomllib.loads(loaded.settings.to_toml())
    for section, values in tomllib.loads((released / "settings.toml").read_text()).items():
        if section != "format_version":
            retired = getattr(loaded.settings, section).retired
            kept = {key: value for key, value in values.items() if key not in retired}
            assert kept.items() <= settings[section].items()
    assert [edit.action for edit in loaded.edits] == ["exclude", "relabel", "move"]
    assert loaded.recording.duration_s == 240


def test_its_report_is_drawn(folder, summary):
    loaded = holterqt.load(folder)
    page = render_report(loaded, loaded.recording)
    assert f">{summary['headline']['qtc_ms']:.0f}<" in page
    assert "3 manual edits" in page
    assert "Typical QTc" in page
    assert "could not be drawn" not in page


def test_without_its_input_it_is_analysed_again_on_its_own_beats(released, folder, summary):
    (folder / "simulated.ecg").unlink()
    again = holterqt.analyze(folder)
    again.save(folder, report=False)
    columns = ["r_s", "qt_ms", "label", "valid"]
    stored = pd.read_parquet(released / "beats.parquet", columns=columns)
    pd.testing.assert_frame_equal(holterqt.load(folder).beats[columns], stored, check_dtype=False)
    released_ms = summary["headline"]["qtc_ms"]
    assert again.summary["headline"]["qtc_ms"] == pytest.approx(released_ms, abs=0.5)
    assert (folder / "edits.csv").read_bytes() == (released / "edits.csv").read_bytes()


def test_its_edits_outlast_a_new_measurement(folder):
    settings = holterqt.Settings.load(folder, {"signal.t_lowpass_hz": 20})
    again = holterqt.analyze(folder, settings)
    assert again.summary["edits"]["applied"] == 3
    assert set(again.beats.query("20 <= r_s <= 30")["reason"]) == {"edited"}
    assert again.summary["headline"]["qtc_ms"] == pytest.approx(PLANTED_QTC_MS, abs=6)
