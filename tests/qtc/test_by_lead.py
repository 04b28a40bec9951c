"""Each lead's own QT, and the doubt when the leads end the T wave far apart."""

import numpy as np
import pytest

import holterqt
from holterqt.io.tables.edits import Edit, write_edits
from holterqt.simulate import simulate


def codes(analysis):
    return {finding["code"] for finding in analysis.summary["findings"]}


@pytest.fixture(scope="module")
def apart():
    """At 75 a minute, the QT is 100 ms longer in the third lead than in the others."""

    def samples_mv(extra_ms):
        prolonged = [(0, 40, extra_ms)] if extra_ms else []
        made = simulate(duration_s=40, heart_rate_bpm=75, prolongations=prolonged, leads=3)
        return made.recording.read(0, made.recording.n_samples), made.recording.fs_hz

    (short, fs_hz), (long, _) = samples_mv(0), samples_mv(100)
    mixed = np.column_stack([short[:, :2], long[:, 0]])
    return holterqt.analyze(holterqt.Recording.from_array(mixed, fs=fs_hz))


def test_leads_that_end_apart_each_get_their_qt_and_qtc(apart):
    first, _, last = apart.summary["leads"].values()
    assert last["qt_ms"] - first["qt_ms"] == pytest.approx(100, abs=15)
    assert last["qtc_ms"] == pytest.approx(last["qt_ms"] / 0.8 ** (1 / 3), abs=4)
    (told,) = (f["message"] for f in apart.summary["findings"] if f["code"] == "leads_disagree")
    assert f"or {last['qtc_ms']:.0f} ms" in told


@pytest.mark.parametrize(("end_s", "is_settled"), [(None, True), (12.0, False)])
def test_an_anchor_settles_the_doubt_if_it_covers_most_beats(apart, tmp_path, end_s, is_settled):
    folder, beat = apart.save(tmp_path, report=False), apart.beats.iloc[8]
    time_s = beat["r_s"] if end_s is None else 0
    anchor = Edit("anchor", time_s, end_s=end_s, marker="t_end_s", marker_s=beat["t_end_s"])
    write_edits([anchor], folder / "edits.csv")
    assert ("leads_disagree" not in codes(holterqt.analyze(folder))) == is_settled


def test_the_leads_are_measured_on_the_beats_behind_the_headline():
    """Sinus rhythm has most of the time, but AF has most of the beats, with a shorter QT."""
    made = simulate(duration_s=420, af=[(230, 420)], af_bpm=110, seed=1)
    summary = holterqt.analyze(made.recording).summary
    headline_ms = summary["headline"]["median_qt_ms"]
    assert headline_ms > summary["beats"]["median_qt_ms"] + 10
    each_ms = [lead["qt_ms"] for lead in summary["leads"].values()]
    assert each_ms == pytest.approx([headline_ms] * 3, abs=4)
