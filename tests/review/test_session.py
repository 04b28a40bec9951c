import errno
import json
import os
import shutil
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from bokeh.document import Document

import holterqt
from holterqt.io.tables.edits import Edit, read_edits
from holterqt.review import scatter
from holterqt.review.page import Page
from holterqt.review.queues import QUEUES, queue
from holterqt.review.session import Session


def excluded(session):
    return list(np.flatnonzero(session.beats["reason"] == "edited"))


def exclude(session, *rows):
    session.add([Edit("exclude", session.r_s[row]) for row in rows])


def test_an_edit_says_when_it_was_made_and_by_whom_if_that_is_given(folder):
    began = datetime.now(UTC).replace(microsecond=0)
    exclude(Session(folder), 10)
    exclude(Session(folder, reviewer="reader 2"), 20)
    edits = read_edits(folder / "edits.csv")
    assert [edit.made_by for edit in edits] == ["", "reader 2"]
    assert all(began <= datetime.fromisoformat(e.made_at) <= datetime.now(UTC) for e in edits)
    kept = holterqt.analyze(folder).summary["edits"]
    assert (kept["made_by"], kept["last_made_at"]) == (["reader 2"], edits[1].made_at)


def test_a_later_sitting_has_the_edits_and_undoes_them_action_by_action(folder):
    first = Session(folder)
    exclude(first, 10)
    exclude(first, 20, 21, 22)
    later = Session(folder)
    assert excluded(later) == [10, 20, 21, 22]
    later.undo()
    assert excluded(later) == excluded(Session(folder)) == [10]
    later.redo()
    assert excluded(Session(folder)) == [10, 20, 21, 22]


def test_edits_made_elsewhere_meanwhile_are_not_lost(folder):
    one, other = Session(folder), Session(folder)
    exclude(one, 10)
    exclude(other, 20)
    exclude(one, 30)
    assert excluded(Session(folder)) == [10, 20, 30]


def test_a_long_recording_is_measured_for_a_preview_in_the_background(folder, monkeypatch):
    monkeypatch.setattr("holterqt.review.session._QUICK_TO_READ_S", 0)
    session = Session(folder)
    beat = session.beats.iloc[30]
    session.propose(
        [Edit("anchor", beat["r_s"], marker="t_end_s", marker_s=beat["t_end_s"] - 0.07)]
    )
    assert session.is_provisional
    session.measure_anchored()
    session.refresh()
    assert not session.is_provisional
    previewed = session.beats
    session.apply()
    assert holterqt.analyze(folder).beats["qt_ms"].equals(previewed["qt_ms"])


def test_an_edit_that_cannot_be_saved_is_not_made(folder, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "full")

    session = Session(folder)
    exclude(session, 10)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(holterqt.OutputError):
        exclude(session, 20)
    assert excluded(session) == excluded(Session(folder)) == [10]


def test_a_marker_out_of_order_is_refused(folder):
    session = Session(folder)
    r_s = session.r_s[10]
    with pytest.raises(holterqt.InputError, match="out of order"):
        session.add([Edit("move", r_s, marker="t_end_s", marker_s=r_s - 0.1)])
    assert read_edits(session.edits_path) == []


def test_edits_survive_a_new_delineation(folder):
    session = Session(folder)
    exclude(session, 10)
    again = holterqt.analyze(folder, session.settings.replace({"input.leads": "X,Z"}))
    assert again.summary["recording"]["leads_used"] == ["X", "Z"]
    assert list(np.flatnonzero(again.beats["reason"] == "edited")) == [10]


def test_the_odd_beat_is_the_most_doubtful(folder):
    session = Session(folder)
    for name in ("doubtful", "longest"):
        assert 49.6 < session.r_s[queue(session, name)[0]] < 50.6


def test_a_moved_recording_can_be_named_but_no_other(folder, tmp_path):
    moved = shutil.copy(Session(folder).recording.path, tmp_path / "moved.ecg")
    assert Session(folder, moved).recording.path == moved
    moved.write_bytes(moved.read_bytes()[:-6])
    with pytest.raises(holterqt.InputError, match="not as it was"):
        Session(folder, moved)


def test_a_table_is_reviewed_without_an_ecg(tmp_path):
    table = pd.DataFrame({"rr_ms": 1000.0, "qt_ms": 400.0 + np.arange(50) % 3})
    folder = holterqt.analyze(table).save(tmp_path / "out", report=False)
    page = Page(Session(folder), Document())
    commands = [{"do": "queue", "name": name} for name in QUEUES]
    for command in [*commands, {"do": "step", "by": 99}, {"do": "edit", "action": "exclude"}]:
        page.bridge.command = json.dumps({"id": 1, **command})
    assert "interval table" in json.loads(page.bridge.setup)["why_no_ecg"]
    assert excluded(page.session) == [49]


def test_a_lone_beat_stays_visible_and_clickable_among_many():
    x = np.linspace(0, 1, 50_000)
    y = np.where(np.arange(len(x)) == 25_000, 0.9, 0.1)
    kinds = np.full(len(x), scatter.VALID)
    plot = scatter.Scatter(scatter.new_plot("test"))
    plot.draw(np.arange(len(x)), x, y, kinds)
    assert plot.nearest(0.51, 0.8) == 25_000
    assert list(plot.enclosed([0.4, 0.6, 0.5], [0.5, 0.5, 1])) == [25_000]
    opacity = scatter.paint(x * 100, y * 100, kinds, (100, 100)).view(np.uint8)[:, 3::4]
    assert (opacity[50, 50], opacity[90, 50]) == (0, 127)
    assert opacity[10, 50] > 250
