"""The page's commands, sent as its script sends them."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bokeh.document import Document

import holterqt
from holterqt.api import analyze_to_folder
from holterqt.common.findings import SCOPES
from holterqt.io.tables.edits import Edit, read_edits
from holterqt.review import card, scatter
from holterqt.review.page import Page
from holterqt.review.session import Session
from holterqt.review.tryout import Tryout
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


def with_other_ends(folder, later_ms):
    """Analyse the folder with another T end that much later, given as a function of the time."""
    beats = pd.read_parquet(folder / "beats.parquet")
    beats["t_end_alt_s"] = beats["t_end_s"] + later_ms(beats["r_s"]) / 1000
    beats.to_parquet(folder / "beats.parquet")
    return holterqt.analyze(folder).save(folder, report=False)


def test_one_key_previews_the_other_t_end_of_the_median_beat(folder):
    beats = pd.read_parquet(folder / "beats.parquet")
    beats.assign(t_end_alt_s=beats["t_end_s"] + 0.04).to_parquet(folder / "beats.parquet")
    page = Driver(folder)
    assert page.state["other_ends"] == ["Take the other end"]
    assert page.send("other_t_end")["preview"]
    assert page.actions == []
    state = page.send("apply")
    assert page.actions == ["anchor"]
    assert page.changed_ms.to_numpy() == pytest.approx(40, abs=0.01)
    assert state["other_ends"] == []
    assert page.session.beats["t_end_alt_s"].isna().all()
    assert "no other T end" in page.send("other_t_end")["message"][1]


@pytest.mark.parametrize(("which", "side", "later_ms"), [(0, "earlier", -60), (1, "later", 70)])
def test_each_end_that_the_finding_names_is_offered_and_gives_its_qtc(
    folder, which, side, later_ms
):
    page = Driver(with_other_ends(folder, lambda r_s: np.where(r_s < 90, -60, 70)))
    # At 60 beats a minute, the QTc moves as far as the QT.
    named_ms = page.session.qtc.headline_ms + later_ms
    assert f"{named_ms:.0f} ms by a{'n' * (side == 'earlier')} {side} one" in page.state["finding"]
    for time_s in (20, 100):
        assert page.visit(time_s)["other_ends"][which] == f"Take the {side} end: QTc {named_ms:.0f}"
    preview = page.send("other_t_end", which=which)["preview"]
    assert page.actions == []
    page.send("apply")
    qtc_ms = holterqt.analyze(folder).summary["headline"]["qtc_ms"]
    assert qtc_ms == pytest.approx(named_ms, abs=3)
    assert f"to {qtc_ms:.1f} ms" in preview


def test_the_end_that_a_finding_names_for_a_stretch_is_taken_in_that_stretch_alone(folder):
    with_other_ends(folder, lambda r_s: np.where(r_s.between(60, 90), 70, np.nan))
    finding = {"code": "t_end_ambiguous", "message": "Two.", "start_s": 60, "end_s": 90}
    rewrite_summary(folder, lambda summary: summary.update(findings=[finding]))
    page = Driver(folder)
    assert "later end" in page.state["other_ends"][0]
    page.send("other_t_end")
    page.send("place", plot="median", marker="t_end_s", r_s=0, to_ms=420)
    assert len(page.changed_ms) == 30
    assert page.changed_ms.index.to_series().between(60, 90).all()


@pytest.mark.parametrize(
    "command",
    [
        {"do": "edit", "action": "exclude"},
        {"do": "analyze"},
        {"do": "redo"},
        {"do": "deselect"},
        {"do": "stretch", "start": 0, "end": 1e9},
        {"do": "scope", "scope": "own"},
        {"do": "nudge", "marker": "q_onset_s", "by_ms": 2},
    ],
    ids=lambda command: command["do"],
)
def test_nothing_drops_a_preview_in_silence(page, command):
    preview = page.send("keep_t_end")["preview"]
    state = page.send(command.pop("do"), **command)
    assert "First apply or cancel" in state["message"][1]
    assert (state["preview"], page.actions) == (preview, [])


def test_a_preview_that_the_folder_has_overtaken_is_shown_again_before_it_is_saved(folder, page):
    page.send("place", plot="median", marker="t_end_s", r_s=0, to_ms=420)
    (folder / "edits.csv").write_text("action,time_s,end_s\nexclude,0,60\n")
    assert "press again" in page.send("apply")["message"][1]
    assert page.actions == ["exclude"]
    page.send("apply")
    assert page.actions == ["exclude", "anchor"]


def test_an_anchor_of_the_page_stays_in_its_place_under_other_leads(folder, page, tmp_path):
    page.visit(30)
    page.send("place", plot="median", marker="t_end_s", r_s=0, to_ms=400)
    page.send("apply")
    # In a new folder nothing but edits.csv remembers the place.
    (tmp_path / "new").mkdir()
    shutil.copy(folder / "edits.csv", tmp_path / "new")
    other = holterqt.Settings().replace({"input.leads": "Z"})
    again = analyze_to_folder(page.session.recording.path, tmp_path / "new", other, report=False)
    assert 1000 * (again.beats["t_end_s"] - page.session.beats["t_end_s"]).abs().median() < 2


@pytest.mark.parametrize(
    "typed", [{"shape.paced_qrs_ms": "121"}, {"delineation.t_placement": "tangent"}]
)
def test_tried_settings_give_what_their_pipeline_will_on_a_real_recording(tmp_path, typed):
    path = Path(os.environ.get("HOLTERQT_DATA", "missing"), "mitdb", "122.hea")
    if not path.exists():
        pytest.skip("needs mitdb in HOLTERQT_DATA")
    folder = holterqt.analyze(path).save(tmp_path / "out", report=False)
    tryout = Tryout(Session(folder))
    tryout.typed = typed
    tryout.update()
    tryout.answer = tryout.work_out(tryout.question)
    rerun = holterqt.analyze(path, tryout.save())
    pd.testing.assert_frame_equal(tryout.answer.tried.beats, rerun.beats)
    text = card.tryout_text(tryout, 96.196)
    assert f"QTc {rerun.summary['headline']['qtc_ms']:.1f} ms" in text
    assert (text.count("(0.0)") == 3) == ("shape.paced_qrs_ms" in typed)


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
    page.send("nudge", marker="t_end_s", by_ms=1)
    state = page.send("nudge", marker="t_end_s", by_ms=1)
    assert "in 10 beats, and moves by +2 ms" in state["preview"]
    assert page.actions == []
    page.send("apply")
    assert page.actions == ["move"] * 10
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
    page.session.analyze_again()
    page.page.look_at_disk()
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
    assert page.session.qtc.headline_ms == pytest.approx(beats["qt_ms"][~wide].median(), abs=0.1)
    assert page.session.qtc.headline_ms == page.session.result.summary["headline"]["qtc_ms"]


@pytest.mark.parametrize("af", [False, True])
def test_the_preview_gives_the_qtc_that_the_analysis_will(tmp_path, af):
    recording = simulate(duration_s=300, af=af, leads=2, f_wave_mv=0.01, white_mv=0.005).recording
    session = Session(holterqt.analyze(recording).save(tmp_path / "out", report=False))
    beat = session.beats.iloc[session.typical(np.flatnonzero(session.valid))]
    anchor = Edit("anchor", beat["r_s"], marker="t_end_s", marker_s=beat["t_end_s"] + 0.02)
    session.propose([anchor])
    previewed_ms = session.qtc.headline_ms
    session.apply()
    headline = holterqt.analyze(session.folder).summary["headline"]
    assert (headline["rhythm"] == "af") == af
    assert previewed_ms == pytest.approx(headline["qtc_ms"], abs=0.05)
    assert previewed_ms > session.result.summary["headline"]["qtc_ms"] + 15
