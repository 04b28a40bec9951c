from dataclasses import replace

import numpy as np
import pytest

import holterqt
from holterqt.io.tables.edits import Edit, write_edits
from holterqt.report.chapters.median_beats import median_beats
from holterqt.report.view import View
from holterqt.simulate import simulate


@pytest.fixture(scope="module")
def minute():
    return holterqt.analyze(simulate(duration_s=60, leads=("II", "V5")).recording)


def test_a_holter_gets_its_typical_beat_and_one_for_each_hour(holter_page):
    titles = ("median beat", "One for each hour, aligned on R", "hour, aligned on the T end")
    assert all(title in holter_page.text for title in titles)


def test_each_common_shape_gets_a_panel_and_a_rare_one_none(minute):
    shapes = np.where(minute.beats["r_s"] > 40, 1, 0)
    shapes[5] = 2
    chapter = median_beats(View(replace(minute, beats=minute.beats.assign(shape=shapes))))
    titles = [block.title for block in chapter.blocks if block.kind == "panel"]
    assert titles == ["Median beat of QRS shape 0", "Median beat of QRS shape 1"]


def test_each_leads_qt_stands_beside_that_of_all_together(minute, read):
    leads = {"V5": {"qt_ms": None}, "II": {"qt_ms": 361.2, "qtc_ms": 379, "t_amplitude_mv": 0.2}}
    headline = minute.summary["headline"] | {"median_qt_ms": 400.4}
    page = read(replace(minute, summary=minute.summary | {"leads": leads, "headline": headline}))
    assert "II 361 −39 379 0.20 V5 – – – –" in page.text


def test_the_median_beats_need_only_the_result_folder(minute, tmp_path, read):
    loaded = holterqt.load(minute.save(tmp_path, report=False))
    assert loaded.recording is None
    assert "median-beats" in read(loaded).chapters


def test_without_a_headline_the_qt_of_the_median_beat_is_in_brackets(minute, read):
    refused = replace(minute, summary=minute.summary | {"headline": {"skipped": "Too few beats."}})
    assert "(QT " in next(svg for svg in read(refused).svgs if "100 mm/s" in svg)


def test_the_first_screen_says_how_far_an_anchor_has_moved_the_qt(minute, tmp_path, read):
    folder, beat = minute.save(tmp_path, report=False), minute.beats.iloc[20]
    anchor = Edit("anchor", beat["r_s"], marker="t_end_s", marker_s=beat["t_end_s"] - 0.03)
    write_edits([anchor], folder / "edits.csv")
    assert "The QT is typically 30 ms shorter" in read(holterqt.analyze(folder)).text
