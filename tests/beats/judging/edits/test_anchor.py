"""Anchors on signals whose every T end is known, whichever of them the delineator chooses."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.beats.judging.edits import Editor, revert_edits
from holterqt.beats.measure import measure
from holterqt.io.tables.edits import Edit
from holterqt.settings import Settings
from holterqt.simulate import simulate

SETTINGS = Settings()
FS_HZ, N_BEATS = 250, 180
# The tangent of a half-cosine descent of 100 ms ends this long after the peak.
TANGENT_MS = 100 * (0.5 + 1 / np.pi)


def editor_of(recording):
    measured = measure(recording, SETTINGS)
    return Editor(measured.beats, SETTINGS, measured.medians, recording)


def anchored(editor, row, by_ms, marker="t_end_s", **stretch):
    beat = editor.automatic.iloc[row]
    place = {"time_s": beat.r_s, "marker": marker, "marker_s": beat[marker] + by_ms / 1000}
    done = editor.apply([Edit("anchor", **place | stretch)])
    return done, 1000 * (done.beats[marker] - editor.automatic[marker])


@pytest.fixture(scope="module")
def simulation():
    return simulate(
        duration_s=240,
        rate_episodes=[(30, 90, 100)],
        memory="none",
        prolongations=[(150, 210, 60)],
        qt_jitter_ms=4,
        ventricular_share=0.1,
        white_mv=0.005,
    )


@pytest.fixture(scope="module")
def editor(simulation):
    return editor_of(simulation.recording)


@pytest.fixture(scope="module")
def row(editor):
    return int(np.flatnonzero(editor.automatic.valid)[10])


@pytest.mark.parametrize(
    ("marker", "by_ms"),
    [("t_end_s", 30), ("t_end_s", -20), ("t_end_s", 0), ("q_onset_s", -8), ("t_peak_s", 10)],
)
def test_like_beats_follow_through_changes_of_rate_and_qt(simulation, editor, row, marker, by_ms):
    done, moved_ms = anchored(editor, row, by_ms, marker)
    beats, truth = editor.automatic, simulation.truth
    late_ms = 1000 * (done.beats[marker] - np.interp(beats.r_s, truth.r_s, truth[marker]))
    assert np.mean(np.abs(late_ms - late_ms[row])[beats.valid] < 10) > 0.98
    assert moved_ms[beats.valid].median() == pytest.approx(by_ms, abs=1)
    assert done.beats.edited[beats.valid].all()
    assert not done.beats.edited[beats.label == "V"].any()
    assert done.findings == []
    pd.testing.assert_frame_equal(revert_edits(done.beats), beats)


def test_an_anchor_covers_only_its_stretch(editor):
    beats = editor.automatic
    inside = beats.r_s.between(100, 140)
    row = np.flatnonzero(inside & beats.valid)[7]
    _, moved_ms = anchored(editor, row, 25, time_s=100, end_s=140)
    assert moved_ms[inside & beats.valid].to_numpy() == pytest.approx(25, abs=1)
    assert not moved_ms[~inside].fillna(0).any()


def test_a_row_typed_by_hand_outlasts_other_leads_and_another_method(simulation, tmp_path):
    folder = holterqt.analyze(simulation.write(tmp_path / "a.ecg")).save(
        tmp_path / "out", report=False
    )
    truth = simulation.truth.query("label == 'N'")
    beat = truth.iloc[10]
    row = f"anchor,{beat.r_s:.2f},t_end_s,{beat.t_end_s + 0.04:.3f}"
    (folder / "edits.csv").write_text(f"action,time_s,marker,marker_s\n{row}\n")
    other = SETTINGS.replace({"input.leads": "X,Z", "signal.t_lowpass_hz": 8})
    for settings in (SETTINGS, other):
        beats = holterqt.analyze(folder, settings).beats.query("valid")
        late_ms = 1000 * (beats.t_end_s - np.interp(beats.r_s, truth.r_s, truth.t_end_s))
        assert late_ms.median() == pytest.approx(40, abs=4)
        assert late_ms.std() < 4


def measured_again(editor, change_ms):
    """As other leads might measure them: the same waves, with the T ends somewhere else."""
    beats = editor.automatic.assign(t_end_s=editor.automatic.t_end_s + change_ms / 1000)
    return Editor(beats, SETTINGS, editor.medians)


@pytest.mark.parametrize("wrong", ["beat", "median beat"])
def test_pins_hold_an_anchor_whose_own_automatic_marker_has_moved(editor, row, wrong):
    beats, (first, _) = editor.automatic, anchored(editor, row, 20)
    edits = first.pinned([first.anchors[0].edit])
    pd.testing.assert_frame_equal(editor.apply(edits).beats, first.beats)
    is_wrong = (
        beats.index == row if wrong == "beat" else beats.median_beat == beats.median_beat[row]
    )
    again = measured_again(editor, 15 * is_wrong)

    def drift_ms(done):
        return 1000 * (done.beats.t_end_s - first.beats.t_end_s)[beats.valid].abs().median()

    assert drift_ms(again.apply([first.anchors[0].edit])) == pytest.approx(15, abs=2)
    assert drift_ms(again.apply(edits)) < 1.5
    assert again.apply(edits).findings == []


def test_an_anchor_that_cannot_be_held_says_so_until_it_is_placed_again(editor, row):
    first, _ = anchored(editor, row, 20)
    [edit] = first.pinned([first.anchors[0].edit])
    scattered = replace(edit, pins_ms=tuple(np.add(edit.pins_ms, np.resize([0, 30, -30], 25))))
    [finding] = editor.apply([scattered]).findings
    assert "could not be held within 12 ms" in finding.message
    assert editor.apply([scattered, edit]).findings == []


def test_a_row_without_pins_is_held_where_the_result_first_had_it(simulation, tmp_path):
    path, folder = simulation.write(tmp_path / "a.ecg"), tmp_path / "out"
    holterqt.analyze(path).save(folder, report=False)
    beats = pd.read_parquet(folder / "beats.parquet")
    row = beats.query("valid").index[10]
    # These leads, unlike the next, measure the anchor's beat 18 ms late.
    beats.loc[row, "t_end_s"] += 0.018
    beats.to_parquet(folder / "beats.parquet")
    text = f"action,time_s,marker,marker_s\nanchor,{beats.r_s[row]},t_end_s,{beats.t_end_s[row]}\n"
    (folder / "edits.csv").write_text(text)
    for leads in ("X,Z", "X,Y,Z"):
        again = holterqt.analyze(folder, SETTINGS.replace({"input.leads": leads}))
        again.save(folder, report=False)
        late_ms = 1000 * (again.beats.t_end_s - beats.t_end_s)[beats.valid]
        assert late_ms.median() == pytest.approx(0, abs=2)
        assert not [text for text in again.summary["warnings"] if "edits.csv" in text]
    assert (folder / "edits.csv").read_text() == text


def hump(times_ms, peak_ms, rise_ms, fall_ms):
    phase = (times_ms - peak_ms) / np.where(times_ms < peak_ms, rise_ms, fall_ms)
    return np.cos(np.pi / 2 * phase.clip(-1, 1)) ** 2


def two_waves(first_end_ms, second_end_ms, heights_mv):
    """A beat a second with its QRS onset at the half second, and two waves that end as given."""
    ms = np.arange(0, 1000, 1000 / FS_HZ)[None]
    qrs = (hump(ms, 40, 40, 30) - 0.3 * hump(ms, 70, 20, 20))[..., None] * [1.2, 0.8]
    waves = [
        (height_mv * hump(ms, end_ms[:, None] - TANGENT_MS, 110, 100))[..., None] * axis
        for end_ms, height_mv, axis in zip(
            (first_end_ms, second_end_ms), heights_mv, ([1, 0.5], [0.8, 0.7]), strict=True
        )
    ]
    p_wave = hump(ms, 890, 45, 45)[..., None] * [0.08, 0.1]
    samples = np.pad((qrs + sum(waves) + p_wave).reshape(-1, 2), ((FS_HZ // 2, FS_HZ), (0, 0)))
    noise = np.random.default_rng(0).normal(0, 0.004, samples.shape)
    return holterqt.Recording.from_array(samples + noise, fs=FS_HZ)


def errors_after_anchor_ms(editor, end_ms, **options):
    end_s = np.arange(N_BEATS) + 0.5 + end_ms / 1000
    anchor = Edit("anchor", editor.automatic.r_s[10], marker="t_end_s", marker_s=end_s[10])
    done = editor.apply([anchor], **options)
    return done, 1000 * (done.beats.t_end_s - end_s)


@pytest.fixture(scope="module")
def humps():
    """Each hump has a jitter of its own. The second comes 30 ms later from the 90th beat on, and
    is the higher of the two in every other half minute."""
    jitter_ms = np.random.default_rng(1).normal(0, 5, (2, N_BEATS))
    jitter_ms[:, 10] = 0
    beat = np.arange(N_BEATS)
    ends_ms = jitter_ms + np.array([380 + 0 * beat, 560 + 30 * (beat >= 90)])
    second_mv = np.where(beat // 30 % 2, 0.26, 0.17)[:, None]
    return editor_of(two_waves(*ends_ms, (0.24, second_mv))), ends_ms


@pytest.mark.parametrize("which", [0, 1])
def test_on_either_hump_each_beat_is_measured_on_its_own_samples(humps, which):
    editor, ends_ms = humps
    done, errors_ms = errors_after_anchor_ms(editor, ends_ms[which])
    # Had the beats kept the jitter of the other hump, this would be 7 ms.
    assert np.sqrt(np.mean(errors_ms**2)) < 4
    assert done.beats.valid.mean() > 0.95
    peak_to_end_ms = 1000 * (done.beats.t_end_s - done.beats.t_peak_s)
    assert peak_to_end_ms.median() == pytest.approx(TANGENT_MS, abs=10)


@pytest.mark.parametrize("which", [0, 1])
def test_the_median_beats_alone_carry_an_anchor_to_either_hump(humps, which):
    editor, ends_ms = humps
    editor = Editor(editor.automatic, SETTINGS, editor.medians)
    _, errors_ms = errors_after_anchor_ms(editor, ends_ms[which])
    assert errors_ms.groupby(np.arange(N_BEATS) // 30).median().abs().max() < 6


def test_beats_with_another_t_wave_stay_and_are_reported():
    end_ms, upright = np.full(N_BEATS, 400.0), np.arange(N_BEATS) < 120
    editor = editor_of(two_waves(end_ms, end_ms, (np.where(upright, 0.3, -0.3)[:, None], 0)))
    done, moved_ms = anchored(editor, 10, 30)
    assert moved_ms[upright].to_numpy() == pytest.approx(30, abs=1)
    assert not moved_ms[~upright].any()
    [finding] = done.findings
    assert "did not follow the anchor" in finding.message
    assert (finding.start_s, finding.end_s) == pytest.approx((120.5, 179.5), abs=0.1)


@pytest.mark.parametrize("may_read", [True, False])
def test_an_anchor_gives_a_qt_to_t_waves_too_flat_for_the_delineator(may_read):
    end_ms = np.where(np.arange(N_BEATS) < 90, 400.0, 440.0)
    recording = two_waves(end_ms, end_ms, (0.1, 0))
    measured = measure(recording, SETTINGS)
    flat = measured.beats.assign(t_peak_s=np.nan, t_end_s=np.nan, qt_ms=np.nan, valid=False)
    flat = flat.assign(signal_fault="flat_t", reason="flat_t").drop(
        columns="t_end_alt_s", errors="ignore"
    )
    editor = Editor(flat, SETTINGS, measured.medians, recording)
    done, errors_ms = errors_after_anchor_ms(editor, end_ms, may_read=may_read)
    assert np.sqrt(np.mean(errors_ms**2)) < 4
    assert done.beats.valid.mean() > 0.9
    assert any("varies less" in finding.message for finding in done.findings) != may_read
