"""The page's commands, sent as its script sends them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bokeh.document import Document

import holterqt
from holterqt.findings import SCOPES
from holterqt.io.tables.edits import Edit, read_edits
from holterqt.review import scatter
from holterqt.review.page import Page
from holterqt.review.session import Session
from holterqt.simulate import simulate

OLD_FOLDER = Path(__file__).parents[2] / "fixtures" / "result-v1"


class Driver:
    def __init__(self, folder):
        self.session = Session(folder)
        self.page = Page(self.session, Document())
        self._qt_ms = self.session.values["qt_ms"]

    @property
    def state(self):
        return json.loads(self.page.bridge.state)

    def send(self, name, /, **values):
        command = {"id": self.state["answered"] + 1, "do": name, **values}
        self.page.bridge.command = json.dumps(command)
        return self.state

    def visit(self, time_s):
        return self.send("step", by=self.session.nearest(time_s) - self.page.focus.row)

    def stretch(self, start_s, end_s):
        start, end = map(self.page.overview.to_axis, (start_s, end_s))
        return self.send("stretch", start=start, end=end)

    @property
    def actions(self):
        return [edit.action for edit in read_edits(self.session.edits_path)]

    @property
    def changed_ms(self):
        """The change of QT in the beats that have one, by their time."""
        change_ms = pd.Series(self.session.values["qt_ms"] - self._qt_ms, self.session.r_s)
        return change_ms[change_ms.abs() > 0.01]


def rewrite_summary(folder, change):
    path = folder / "summary.json"
    summary = json.loads(path.read_text())
    change(summary)
    path.write_text(json.dumps(summary))


@pytest.fixture
def page(folder):
    return Driver(folder)


def test_without_the_recording_the_median_beat_is_anchored_in_one_row_and_undone(folder):
    rewrite_summary(folder, lambda summary: summary["recording"].update(path="gone.ecg"))
    page = Driver(folder)
    assert page.session.recording is None
    for _ in range(3):
        state = page.send("nudge", marker="t_end_s", by_ms=2)
    assert "by +6 ms" in state["preview"]
    assert page.actions == []
    page.send("apply")
    assert page.actions == ["anchor"]
    assert page.changed_ms.to_numpy() == pytest.approx(6, abs=0.01)
    assert len(page.changed_ms) > 115
    page.send("undo")
    assert (page.actions, len(page.changed_ms)) == ([], 0)


def test_a_cancelled_anchor_leaves_nothing(page):
    assert page.send("place", plot="median", marker="t_end_s", r_s=0, to_ms=420)["preview"]
    assert not page.send("cancel")["preview"]
    assert (page.actions, len(page.changed_ms)) == ([], 0)


def test_a_marker_moved_on_one_beat_can_be_given_to_all(page):
    page.visit(30)
    page.send("nudge", marker="q_onset_s", by_ms=-4)
    assert len(page.changed_ms) == 1
    page.send("scope", scope="like")
    assert len(page.changed_ms) > 115
    assert page.changed_ms.to_numpy() == pytest.approx(4, abs=0.01)


def test_one_key_takes_the_other_t_end(folder):
    beats = pd.read_parquet(folder / "beats.parquet")
    beats.assign(t_end_alt_s=beats["t_end_s"] + 0.04).to_parquet(folder / "beats.parquet")
    page = Driver(folder)
    assert page.state["has_other_t_end"]
    state = page.send("other_t_end")
    assert page.actions == ["anchor"]
    assert page.changed_ms.to_numpy() == pytest.approx(40, abs=0.01)
    assert not state["has_other_t_end"]
    assert page.session.beats["t_end_alt_s"].isna().all()
    assert "no other T end" in page.send("other_t_end")["message"][1]


def test_a_nudge_moves_the_beats_of_a_stretch_and_none_outside(page):
    page.stretch(70, 90)
    page.visit(20)
    page.send("nudge", marker="t_end_s", by_ms=2)
    page.send("apply")
    assert len(page.changed_ms) == 20
    assert page.changed_ms.index.to_series().between(70, 90).all()


def test_a_nudge_moves_the_lassoed_beats_and_none_outside(page):
    xs = [page.page.overview.to_axis(time_s) for time_s in (70, 80, 80, 70)]
    page.send("lasso", plot="qt_ms", xs=xs, ys=[0, 0, 900, 900])
    outside = page.visit(20)
    state = page.send("place", plot="beat", marker="t_end_s", r_s=outside["r_s"], to_ms=400)
    assert "outside the selection" in state["message"][1]
    page.send("nudge", marker="t_end_s", by_ms=2)
    assert page.changed_ms.to_numpy() == pytest.approx([2] * 10, abs=0.01)
    assert page.changed_ms.index.to_series().between(70, 80).all()


def test_the_page_opens_on_the_stretch_of_the_gravest_finding(folder):
    findings = [
        {"code": "few_beats", "message": "Few."},
        {"code": "long_episode", "message": "Long.", "start_s": 100, "end_s": 110},
        {"code": "poor_fit", "message": "Poor."},
    ]
    rewrite_summary(folder, lambda summary: summary.update(findings=findings))
    page = Driver(folder)
    assert (page.state["finding"], page.state["place"]) == ("Long.", "1 of 2")
    assert 100 <= page.state["r_s"] <= 110
    assert page.send("next", by=1)["finding"] == "Few."


def test_every_finding_about_the_headline_leads_to_a_beat(folder):
    codes = [code for code, scope in SCOPES.items() if scope == "headline"]
    findings = [{"code": code, "message": code} for code in codes]
    rewrite_summary(folder, lambda summary: summary.update(findings=findings))
    page = Driver(folder)
    visited = [page.state, *(page.send("next", by=1) for _ in codes[1:])]
    assert [state["finding"] for state in visited] == codes
    assert visited[codes.index("beats_disagree")]["valid"]
    assert not visited[codes.index("much_excluded")]["valid"]


def test_a_missed_beat_is_added_on_its_qrs_and_survives_the_analysis(folder):
    beats = pd.read_parquet(folder / "beats.parquet")
    missed_s = beats["r_s"][40]
    beats.loc[41, "rr_ms"] += beats["rr_ms"][40]
    beats.loc[41, ["valid", "reason", "rr_usable"]] = False, "implausible_rr", False
    for name, table in (("beats", beats), ("qtc", pd.read_parquet(folder / "qtc.parquet"))):
        table.drop(index=40).to_parquet(folder / f"{name}.parquet", index=False)
    page = Driver(folder)
    page.send("queue", name="missed")
    state = page.send("add", x=-0.94)
    assert state["r_s"] == pytest.approx(missed_s, abs=0.005)
    page.session.adopt(page.session.analyze_again())
    assert page.session.result_is_current
    assert page.session.result.beats["rr_ms"][39:43].to_numpy() == pytest.approx(1000, abs=5)


def test_a_folder_without_median_beats_takes_an_anchor(tmp_path):
    page = Driver(shutil.copytree(OLD_FOLDER, tmp_path / "old"))
    page.visit(5)
    page.send("scope", scope="like")
    page.send("nudge", marker="t_end_s", by_ms=2)
    page.send("apply")
    assert page.actions[-1] == "anchor"
    assert len(page.changed_ms) > 0.8 * page.session.valid.sum()


def test_a_qtc_is_grey_until_the_memory_has_filled_after_a_gap(tmp_path):
    r_s = np.append(np.arange(900.0), np.arange(1500.0, 2400))
    table = pd.DataFrame({"r_s": r_s, "rr_ms": 1000.0, "qt_ms": 400.0 + r_s % 3})
    page = Driver(holterqt.analyze(table).save(tmp_path / "out", report=False))
    assert "memory is not filled" in page.visit(1510)["why"]
    assert page.state["lacks_history"]
    assert not page.visit(2300)["lacks_history"]
    for name, is_grey in (("qtc_ms", True), ("qt_ms", False)):
        dots = page.page.overview.plots[name].plot.renderers[1].data_source.data
        assert (scatter.COLOURS[scatter.LACKS_HISTORY] in dots["colour"]) == is_grey


def test_the_qtc_of_the_page_leaves_out_a_second_qrs_shape_as_the_headline_does(folder):
    beats = pd.read_parquet(folder / "beats.parquet")
    wide = beats.index % 5 < 2
    beats.loc[wide, ["qt_ms", "qrs_ms"]] += 60
    beats["qt_ms"] += np.linspace(0, 10, len(beats))
    beats.assign(shape=wide.astype(np.int8)).to_parquet(folder / "beats.parquet")
    page = Driver(holterqt.analyze(folder).save(folder, report=False))
    assert page.session.headline_ms == pytest.approx(beats["qt_ms"][~wide].median(), abs=0.1)
    assert page.session.headline_ms == page.session.result.summary["headline"]["qtc_ms"]


@pytest.mark.parametrize("af", [False, True])
def test_the_preview_gives_the_qtc_that_the_analysis_will(tmp_path, af):
    recording = simulate(duration_s=300, af=af, leads=2, f_wave_mv=0.01, white_mv=0.005).recording
    session = Session(holterqt.analyze(recording).save(tmp_path / "out", report=False))
    beat = session.beats.iloc[session.typical(np.flatnonzero(session.valid))]
    anchor = Edit("anchor", beat["r_s"], marker="t_end_s", marker_s=beat["t_end_s"] + 0.02)
    session.propose(anchor)
    previewed_ms = session.headline_ms
    session.add([anchor])
    headline = holterqt.analyze(session.folder).summary["headline"]
    assert (headline["rhythm"] == "af") == af
    assert previewed_ms == pytest.approx(headline["qtc_ms"], abs=0.05)
    assert previewed_ms > session.result.summary["headline"]["qtc_ms"] + 15
