import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from holterqt.common.stored_medians import TIMES_MS, StoredMedians
from holterqt.pages import style
from holterqt.pages.ecg_paper import Stroke, Words
from holterqt.pages.median_beats import beat_on_paper, draw_beat, overlay
from holterqt.pages.waves import typical_beat

ENDS_MS = np.array([320, 360, 440])


@pytest.fixture
def medians():
    """Triangular T waves of 0.3 and 0.4 mV, so that their magnitude is 0.5 mV / √2."""
    t_waves = np.maximum(1 - abs(TIMES_MS - (ENDS_MS[:, None] - 100)) / 100, 0)
    return StoredMedians(("I", "II"), (t_waves[:, None] * [[0.3], [-0.4]]).astype(np.float16))


@pytest.fixture
def beats():
    r_s, index = np.arange(30.0), np.arange(30) // 10
    markers = {"q_onset_s": r_s - 0.04, "s_end_s": r_s + 0.05}
    markers["t_end_s"] = r_s + ENDS_MS[index] / 1000
    qt_ms = ENDS_MS[index] + 40.0
    return pd.DataFrame({"r_s": r_s, "qt_ms": qt_ms, "valid": True, "median_beat": index} | markers)


def test_the_typical_beat_is_a_real_one_with_its_own_markers(medians, beats):
    waves = typical_beat(medians, beats)
    assert (waves.qt_ms, waves.markers_ms["t_end_s"]) == pytest.approx((400, 360))
    assert np.interp([260, 360], waves.time_ms, waves.magnitude_mv) == pytest.approx(
        [0.5 / np.sqrt(2), 0], abs=1e-3
    )
    assert typical_beat(None, beats) is typical_beat(medians, beats.assign(median_beat=-1)) is None


def test_on_paper_the_scale_is_the_stated_one_and_the_marker_stands_on_the_wave(medians, beats):
    marks = beat_on_paper(typical_beat(medians, beats), "").source.marks
    strokes = {m.colour: np.array(m.points)[:, :2] for m in marks if isinstance(m, Stroke)}
    words = [mark.text for mark in marks if isinstance(mark, Words)]
    assert words == ["QT 400 ms", "100 mm/s, 60 mm/mV"]
    x_mm, y_mm = strokes[style.INK].T
    assert np.ptp(y_mm) == pytest.approx(0.5 / np.sqrt(2) * 60, abs=0.05)
    assert strokes[style.VERMILION][0, 0] - x_mm[y_mm.argmin()] == pytest.approx(0.1 * 100)


@pytest.mark.parametrize(
    ("share", "labels"), [(1, ["QT 400 ms", "or 480 ms"]), (0.3, ["QT 400 ms"])]
)
def test_another_t_end_is_shown_if_most_beats_have_one(medians, beats, share, labels):
    other_s = (beats["t_end_s"] + 0.08).where(beats.index % 10 < 10 * share)
    axes = Figure().add_subplot()
    draw_beat(axes, typical_beat(medians, beats.assign(t_end_alt_s=other_s)))
    assert [text.get_text() for text in axes.texts] == labels


def test_aligned_on_the_t_end_a_moved_marker_stands_apart_and_a_real_change_does_not(
    medians, beats
):
    moved = beats[:10].assign(t_end_s=beats["t_end_s"] - 0.06)
    each = [typical_beat(medians, rows) for rows in (beats[:10], beats[20:], moved)]
    axes = Figure().add_subplot()
    overlay(axes, each, style.SERIES[:3], on_t_end=True)
    at_zero_mv = [np.interp(0, *line.T) for line in axes.collections[0].get_segments()]
    assert at_zero_mv == pytest.approx([0, 0, 0.3 / np.sqrt(2)], abs=1e-3)
