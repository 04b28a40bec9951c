import numpy as np
import pandas as pd
import pytest

from holterqt.beats.from_intervals import complete_intervals
from holterqt.beats.judging.edits import apply_edits, revert_edits
from holterqt.beats.judging.sequence import finish_table
from holterqt.io.tables.edits import Edit
from holterqt.settings import Settings

SETTINGS = Settings()


@pytest.fixture
def beats():
    """Beat n is at n seconds; 10 is ventricular, and 30 has no T end."""
    r_s = np.arange(40.0)
    table = pd.DataFrame({"r_s": r_s, "q_onset_s": r_s - 0.04, "s_end_s": r_s + 0.05}).assign(
        t_peak_s=r_s + 0.28,
        t_end_s=r_s + 0.36,
        t_tangent_s=r_s + 0.32,
        t_end_rule="tangent",
        rr_ms=1000.0,
        qrs_ms=90.0,
        qt_ms=400.0,
        jt_ms=310.0,
        label="N",
        signal_fault="",
    )
    table.loc[10, "label"] = "V"
    table.loc[30, ["t_end_s", "qt_ms", "jt_ms", "signal_fault"]] = np.nan, np.nan, np.nan, "flat_t"
    return finish_table(table, SETTINGS).frame()


def invalid(beats, *edits):
    table = apply_edits(beats, edits, SETTINGS).beats
    return np.flatnonzero(~table.valid).tolist()


def test_an_edit_finds_its_beat_after_the_marker_has_shifted(beats):
    done = apply_edits(beats, [Edit("exclude", 5.06), Edit("exclude", 19.95)], SETTINGS)
    assert np.flatnonzero(done.beats.reason == "edited").tolist() == [5, 20]
    assert np.flatnonzero(done.beats.edited).tolist() == [5, 20]
    assert done.counts["beats_excluded"] == done.counts["applied"] == 2


def test_edits_without_a_beat_are_counted_and_reported(beats):
    edits = [Edit("exclude", 5.5), Edit("restore", 100, end_s=200)]
    done = apply_edits(beats, edits, SETTINGS)
    assert done.counts["unmatched"] == 2
    assert "2, the first at 5.500 s" in done.findings[0].message
    assert done.beats.valid.equals(beats.valid)
    assert apply_edits(beats[:0], edits, SETTINGS).counts["unmatched"] == 2


def test_later_edits_win(beats):
    assert invalid(beats, Edit("exclude", 1.5, end_s=4.5), Edit("restore", 3))[:3] == [2, 4, 9]


def test_restoring_a_stretch_lifts_exclusions_but_not_faults(beats):
    edits = Edit("exclude", 0, end_s=40), Edit("restore", 0, end_s=40)
    assert invalid(beats, *edits) == [9, 10, 11, 30]


def test_any_beat_with_a_qt_can_be_restored(beats):
    done = apply_edits(beats, [Edit("restore", 11), Edit("restore", 30)], SETTINGS)
    assert np.flatnonzero(~done.beats.valid).tolist() == [9, 10, 30]
    assert done.counts["beats_restored"] == 1
    assert "cannot be restored" in done.findings[0].message


def test_relabelling_rejudges_the_neighbours(beats):
    edits = Edit("relabel", 10, label="N"), Edit("relabel", 20, label="S")
    assert invalid(beats, *edits) == [19, 20, 21, 30]


def test_calling_a_beat_of_odd_shape_normal_clears_that_fault(beats):
    beats.loc[20, ["signal_fault", "reason", "valid"]] = "odd_shape", "odd_shape", False
    assert invalid(beats, Edit("relabel", 20, label="N")) == [9, 10, 11, 30]


def test_relabelling_a_run_changes_the_rhythm_and_an_artefact_the_rr_history(beats):
    edits = [Edit("relabel", 20, end_s=23, label="V"), Edit("relabel", 35, label="Q")]
    table = apply_edits(beats, edits, SETTINGS).beats
    assert np.flatnonzero(table.rhythm == "other").tolist() == [20, 21, 22, 23]
    assert np.flatnonzero(~table.rr_usable).tolist() == [35, 36]


def test_a_moved_marker_gives_new_intervals_that_are_believed(beats):
    edits = [
        Edit("move", 5, marker="q_onset_s", marker_s=4.95),
        Edit("move", 30, marker="t_end_s", marker_s=30.5),
    ]
    table = apply_edits(beats, edits, SETTINGS).beats
    intervals = table.loc[[5, 30], ["qrs_ms", "qt_ms", "jt_ms"]].to_numpy()
    assert intervals == pytest.approx(np.array([[100, 410, 310], [90, 540, 450]]))
    assert table.valid[[5, 30]].all()
    assert table.t_end_rule[30] == "edited"
    assert np.isnan(table.t_tangent_s[30])
    assert table.auto_qt_ms[5] == 400


@pytest.mark.parametrize(
    ("marker", "to_s"), [("t_end_s", 5.02), ("t_end_s", 50), ("q_onset_s", 5.1), ("t_peak_s", 5.4)]
)
def test_markers_cannot_be_put_out_of_order(beats, marker, to_s):
    done = apply_edits(beats, [Edit("move", 5, marker=marker, marker_s=to_s)], SETTINGS)
    assert done.counts["refused"] == 1
    assert done.beats[marker].equals(beats[marker])


def test_applying_is_idempotent_and_reversible_on_a_saved_table(beats, tmp_path):
    original = beats.copy(deep=True)
    edits = [
        Edit("exclude", 2),
        Edit("relabel", 20, label="Q"),
        Edit("move", 30, marker="t_end_s", marker_s=30.37),
    ]
    apply_edits(beats, edits, SETTINGS).beats.to_parquet(tmp_path / "beats.parquet")
    saved = pd.read_parquet(tmp_path / "beats.parquet")
    pd.testing.assert_frame_equal(apply_edits(saved, edits, SETTINGS).beats, saved)
    pd.testing.assert_frame_equal(
        apply_edits(saved, edits[:1], SETTINGS).beats, apply_edits(beats, edits[:1], SETTINGS).beats
    )
    pd.testing.assert_frame_equal(apply_edits(saved, [], SETTINGS).beats, original)
    pd.testing.assert_frame_equal(revert_edits(saved), original)
    pd.testing.assert_frame_equal(beats, original)


def test_edits_leave_the_rest_of_a_given_validity_alone():
    frame = pd.DataFrame({"rr_ms": 1000.0, "qt_ms": 400.0, "valid": np.arange(30) != 3})
    frame.loc[10, "qt_ms"] = 100
    beats, _ = complete_intervals(frame, SETTINGS)
    assert invalid(beats, Edit("relabel", 21, label="V")) == [3, 19, 20, 21]


def test_every_interval_follows_its_markers_and_a_placed_t_end_has_no_rival(beats):
    r_s = beats.r_s
    beats = beats.assign(
        p_onset_s=r_s - 0.2, pr_ms=160.0, jtpeak_ms=230.0, tpte_ms=80.0, t_end_alt_s=r_s + 0.5
    )
    moves = {"q_onset_s": 4.95, "s_end_s": 5.06, "t_peak_s": 5.3, "t_end_s": 5.42}
    edits = [Edit("move", 5, marker=name, marker_s=to_s) for name, to_s in moves.items()]
    edits.append(Edit("move", 6, marker="t_end_s", marker_s=6.25))
    table = apply_edits(beats, edits, SETTINGS).beats
    intervals = table.loc[5:7, ["pr_ms", "qrs_ms", "qt_ms", "jt_ms", "jtpeak_ms", "tpte_ms"]]
    right = [
        [150, 110, 470, 360, 240, 120],
        [160, 90, 290, 200, np.nan, np.nan],
        [160, 90, 400, 310, 230, 80],
    ]
    assert intervals.to_numpy() == pytest.approx(np.array(right), nan_ok=True)
    assert np.flatnonzero(table.t_end_alt_s.isna()).tolist() == [5, 6]


@pytest.fixture
def with_missed(beats):
    """Beats 20 and 21 were not detected."""
    table = beats.drop(index=[20, 21]).reset_index(drop=True)
    table.loc[20, "rr_ms"] = 3000.0
    return finish_table(table, SETTINGS).frame()


def test_added_beats_mend_the_rr_history_and_can_be_measured(with_missed):
    assert not with_missed.rr_usable.all()
    edits = [Edit("add", 21), Edit("add", 20.01)]
    edits += [
        Edit("move", 21, marker=name, marker_s=to_s)
        for name, to_s in {"q_onset_s": 20.96, "t_end_s": 21.37}.items()
    ]
    done = apply_edits(with_missed, edits, SETTINGS)
    table = done.beats
    assert table.rr_ms[19:24].tolist() == pytest.approx([1000, 1010, 990, 1000, 1000])
    assert table.rr_usable.all()
    assert table.reason[20:23].tolist() == ["no_qt", "", ""]
    assert table.qt_ms[21] == pytest.approx(410)
    assert (done.counts["beats_added"], done.counts["applied"]) == (2, 4)
    pd.testing.assert_frame_equal(revert_edits(table), with_missed)
    pd.testing.assert_frame_equal(apply_edits(table, edits, SETTINGS).beats, table)


def test_a_beat_added_in_a_gap_gets_no_rr(with_missed):
    with_missed.loc[20, "rr_ms"] = np.nan
    table = apply_edits(with_missed, [Edit("add", 21)], SETTINGS).beats
    assert np.flatnonzero(table.rr_ms.isna()).tolist() == [20, 21]


@pytest.mark.parametrize(
    ("time_s", "outcome"), [(5.05, "applied"), (5.15, "refused"), (500, "unmatched")]
)
def test_no_beat_is_added_on_or_beside_another_or_outside_the_recording(beats, time_s, outcome):
    done = apply_edits(beats, [Edit("add", time_s)], SETTINGS)
    assert done.beats.r_s.equals(beats.r_s)
    assert done.counts[outcome] == 1


def test_without_median_beats_an_anchor_moves_its_family_by_the_same_distance(beats):
    table = apply_edits(beats, [Edit("anchor", 5, marker="t_end_s", marker_s=5.39)], SETTINGS).beats
    assert table.qt_ms.drop([10, 30]).to_numpy() == pytest.approx(430)
    assert table.qt_ms[10] == 400


def test_an_anchor_on_the_other_t_end_gives_each_beat_its_own_and_settles_it(beats):
    other_s = beats.r_s + 0.5 + 0.001 * (beats.index % 3)
    anchor = Edit("anchor", 3, marker="t_end_s", marker_s=3.5)
    table = apply_edits(beats.assign(t_end_alt_s=other_s), [anchor], SETTINGS).beats
    assert table.t_end_s.drop(10).to_numpy() == pytest.approx(other_s.drop(10))
    assert np.flatnonzero(table.t_end_alt_s.notna()).tolist() == [10]


def test_an_anchor_spares_a_marker_moved_by_hand_but_not_an_earlier_anchor(beats):
    edits = [
        Edit("move", 3, marker="t_end_s", marker_s=3.37),
        Edit("anchor", 4, marker="t_end_s", marker_s=4.40),
        Edit("anchor", 5, marker="t_end_s", marker_s=5.38),
    ]
    table = apply_edits(beats, edits, SETTINGS).beats
    assert table.qt_ms[2:6].tolist() == pytest.approx([420, 410, 420, 420])


def test_an_anchor_that_leaves_no_room_before_the_next_beat_excludes_the_beat(beats):
    beats.loc[21:, ["r_s", "q_onset_s", "s_end_s", "t_peak_s", "t_end_s"]] -= 0.35
    table = apply_edits(beats, [Edit("anchor", 5, marker="t_end_s", marker_s=5.55)], SETTINGS).beats
    assert np.flatnonzero(table.reason == "t_into_next").tolist() == [20]
