"""Runs, pauses and what only looks like them, in drawn ECG whose truth is planted."""

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.review.queues import Tour
from holterqt.review.session import Session

FS, MS = 250, np.arange(0, 1200, 4.0)
QUICK = holterqt.Settings.load(overrides=["hysteresis.enabled=false", "fits.sweep_max_beats=10"])
START_S = 71.95


def wave(axis, *knots):
    """Half cosines through knots of (ms, mV)."""
    at, level = np.array(knots, float).T
    place = np.interp(MS, at, range(len(at)))
    eased = np.floor(place) + (1 - np.cos(np.pi * (place % 1))) / 2
    return np.outer(np.interp(eased, range(len(at)), level), axis)


def normal(qt=470, rise=160, fall=100, mv=0.35):
    peak = qt - (0.5 + 1 / np.pi) * fall
    qrs = wave([1, 0.75, -0.45], (0, 0), (12, -0.1), (42, 1.2), (68, -0.25), (90, 0))
    return qrs + wave([0.8, 0.55, 0.25], (peak - rise, 0), (peak, mv), (peak + fall, 0))


def ventricular(at, length=420):
    knots = (0, 0), (65, 1.4), (150, -0.15), (0.7 * length, -0.5), (length, 0)
    return wave([-0.9, 1.1, 0.8], *((at + ms, mv) for ms, mv in knots))


def drawn(beats):
    """Each beat is its waves, and the ms until the next one."""
    starts = np.cumsum([0.5 * FS, *(rr_ms * FS / 1000 for _, rr_ms in beats)]).astype(int)
    samples = np.random.default_rng(0).normal(0, 0.01, (starts[-1] + len(MS), 3))
    for start, (waves, _) in zip(starts, beats, strict=False):
        samples[start : start + len(MS)] += waves
        samples[start - 40 : start] += wave([0.6, 0.8, 0.2], (0, 0), (50, 0.12), (100, 0))[:40]
    return samples[: starts[-1] - 50]


def interrupted(seconds, filling=None):
    beat = (normal(), 1000)
    samples = drawn([*[beat] * 71, (normal(), 1000 * seconds + 1700), *[beat] * 50])
    if filling is not None:
        samples[round(START_S * FS) :][: len(filling)] += filling
    return samples


def torsades(seconds):
    t = np.arange(seconds * FS) / FS
    phase = 2 * np.pi * (4 * t + 0.15 * np.sin(1.3 * t))
    swing = 1.3 * (np.sin(phase) + 0.25 * np.sin(2 * phase + 0.6))
    swing *= np.minimum(1, np.minimum(t, seconds - t) / 0.08)
    return interrupted(seconds, swing[:, None] * np.cos(2 * np.pi * t[:, None] / 5 + [0, 1.1, 2.2]))


def wide_run(rr_ms, beats):
    one = ventricular(0, rr_ms)[: rr_ms // 4]
    return interrupted(beats * rr_ms / 1000, np.tile(one, (beats, 1)))


def analysed(samples, settings=QUICK):
    return holterqt.analyze(holterqt.Recording.from_array(samples, fs=FS), settings)


def codes(analysis):
    return {each["code"] for each in analysis.summary["findings"] if each["scope"] != "method"}


@pytest.mark.parametrize("seconds", [5, 40])
def test_torsades_is_told_with_its_time_and_the_qtc_before_it(seconds):
    analysis = analysed(torsades(seconds))
    (event,) = analysis.summary["events"]
    assert (event["start_s"], event["end_s"]) == pytest.approx((72, 72 + seconds), abs=1)
    assert event["rate_bpm"] == pytest.approx(240, rel=0.1)
    assert event["qtc_before_ms"] == pytest.approx(470, abs=10)
    assert analysis.summary["findings"][0]["code"] == "ventricular_run"
    # The few complexes that are detected must not pass for a slow heart.
    during = analysis.beats.query("@event['start_s'] + 1 < r_s < @event['end_s']")
    assert not (during["rr_ms"] > 800).any()


@pytest.mark.parametrize("rr_ms", [280, 400])
def test_a_wide_run_has_ventricular_beats_and_their_rate(rr_ms):
    analysis = analysed(wide_run(rr_ms, 30))
    (event,) = analysis.summary["events"]
    assert event["rate_bpm"] == pytest.approx(60_000 / rr_ms, rel=0.05)
    assert "fastest_bpm" not in event
    assert analysis.summary["ectopy"]["ventricular"] == pytest.approx(30, abs=2)
    assert "ventricular_run" in codes(analysis)


def test_a_run_has_a_strip_a_mark_and_a_stop_in_review_and_a_person_can_overrule_it(tmp_path):
    np.save(tmp_path / "rec.npy", wide_run(400, 8))
    settings = QUICK.replace({"input.fs_hz": FS, "input.units": "mV"})
    folder = holterqt.analyze(tmp_path / "rec.npy", settings).save(tmp_path / "out")
    page = (folder / "report.html").read_text(encoding="utf-8")
    for words in ("What the heart did", "ventricular beats at 150", "Ventricular run"):
        assert words in page
    for name in ("findings", "events"):
        stop = Tour(Session(folder), name).stop
        assert stop.time_s == pytest.approx(72, abs=0.5)
        assert "ventricular beats at 150" in stop.message
        assert "after a QTc of" in stop.message

    (folder / "edits.csv").write_text("action,time_s,end_s,label\nrelabel,71.9,75.3,Q\n")
    assert holterqt.analyze(folder).summary["events"] == []


def test_a_long_run_does_not_hide_a_faster_burst(tmp_path):
    slow, fast = np.tile(ventricular(0, 480)[:120], (50, 1)), ventricular(0, 260)[:65]
    filling = np.vstack([slow, np.tile(fast, (30, 1)), slow])
    analysis = analysed(interrupted(len(filling) / FS, filling))
    (event,) = analysis.summary["events"]
    assert event["rate_bpm"] < 150
    assert event["fastest_bpm"] == pytest.approx(60_000 / 260, rel=0.06)
    assert 0 < event["example_s"] - START_S - 50 * 0.48 < 30 * 0.26
    assert "with a burst at" in analysis.summary["findings"][0]["message"]
    page = (analysis.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    assert "The burst within a run" in page


def test_a_normal_beat_parts_two_runs_and_is_counted_in_neither():
    plain, run = [(normal(400), 1000)] * 30, [(ventricular(0, 400), 400)] * 3
    ending = (ventricular(0, 400), 700)
    samples = drawn([*plain, *[(normal(400), 560), *run, ending] * 2, *plain])
    assert [each["beats"] for each in analysed(samples).summary["events"]] == [4, 4]


def test_every_run_has_a_strip_and_the_lesser_ones_are_folded_away(tmp_path):
    run = [(ventricular(0, 400), 400)] * 4
    samples = drawn(
        [*[(normal(400), 1000)] * 20, (normal(400), 560), *run, (0 * run[0][0], 600)] * 5
    )
    page = (analysed(samples).save(tmp_path) / "report.html").read_text(encoding="utf-8")
    shown, folded = page.split('id="more-strips"')
    assert [part.count("<h3>Ventricular run <span>") for part in (shown, folded)] == [3, 2]


@pytest.mark.parametrize("seconds", [4, 20])
def test_asystole_is_a_pause(seconds):
    analysis = analysed(interrupted(seconds))
    (event,) = analysis.summary["events"]
    assert event["end_s"] - event["start_s"] == pytest.approx(seconds + 1.7, abs=0.05)
    assert codes(analysis) == {"pause"}


def test_an_electrode_that_is_off_is_no_pause():
    samples = interrupted(10)
    samples[73 * FS : 82 * FS] = 0
    assert codes(analysed(samples)) == {"lost_signal"}


@pytest.mark.parametrize("qt_ms", [440, 540, 680])
def test_the_qt_after_pauses_is_set_against_the_usual_one(qt_ms):
    ending = normal(qt_ms) if qt_ms < 500 else normal(qt_ms, 220, 130, 0.45)
    cycle = [*[(normal(430), 950)] * 10, (normal(430) + ventricular(520), 1900), (ending, 950)]
    analysis = analysed(drawn(cycle * 10))
    after = analysis.summary["after_pauses"]
    assert (after["qt_ms"], after["usual_qt_ms"]) == pytest.approx((qt_ms, 430), abs=12)
    assert ("long_after_pause" in codes(analysis)) == (qt_ms > 500)
    assert analysis.summary["headline"]["median_qt_ms"] == pytest.approx(430, abs=8)


def test_t_waves_that_ectopic_beats_cut_off_are_not_measured():
    plain, cut = [(normal(420), 1000)] * 60, [(normal(600, 200, 120) + ventricular(520), 2000)] * 45
    summary = analysed(drawn(plain + cut + plain)).summary
    (stretch,) = summary["unmeasured"]["stretches"]
    assert (stretch["start_s"], stretch["end_s"]) == pytest.approx((60, 150), abs=10)
    assert summary["ectopy"]["bigeminy_s"] == pytest.approx(90, abs=4)


@pytest.mark.parametrize(("rr_ms", "swing_ms", "mv"), [(900, 25, 0.3), (1000, 0, 0.4)])
def test_a_tremor_is_neither_flutter_nor_ventricular(rr_ms, swing_ms, mv):
    samples = drawn([(normal(400), rr_ms + swing_ms * np.sin(1.4 * n)) for n in range(130)])
    t = np.arange(len(samples)) / FS
    shake = np.sin(2 * np.pi * (5 * t + 0.4 * np.sin(t / 1.7))) * (1 + 0.3 * np.sin(t / 2.3))
    analysis = analysed(samples + np.outer(mv * shake, [1, 0.6, 0.3]))
    assert codes(analysis).isdisjoint({"flutter", "ventricular_run", "af"})
    assert analysis.summary["ectopy"]["ventricular"] <= 5


def test_calibration_pulses_are_no_beats():
    t = np.arange(100 * FS) / FS
    pulses = (t % 1 < 0.1)[:, None] + np.random.default_rng(1).normal(0, 0.005, (len(t), 3))
    analysis = analysed(np.r_[pulses, drawn([(normal(400), 1000)] * 60)])
    assert codes(analysis) == {"calibration_pulses"}
    assert analysis.summary["beats"]["total"] == 60
    assert analysis.summary["headline"]["qtc_ms"] == pytest.approx(400, abs=8)


@pytest.mark.parametrize("lost", [0, 0.1])
def test_lost_packets_are_a_doubt(lost):
    packets = drawn([(normal(480), 1000)] * 100)[: 99 * FS].reshape(-1, 5, 3)
    kept = packets[np.random.default_rng(1).random(len(packets)) >= lost]
    assert ("lost_packets" in codes(analysed(kept.reshape(-1, 3)))) == bool(lost)


def test_a_table_gives_what_its_labels_allow():
    labels = "N" * 200 + "VVVV" + "N" * 50 + "VV" + "N" * 50 + "VN" * 5 + "N" * 50 + "S" + "N" * 50
    table = pd.DataFrame({"label": list(labels), "rr_ms": 1000.0, "qt_ms": 420.0})
    table.loc[table["label"] != "N", "rr_ms"], table.loc[400, "rr_ms"] = 400.0, 4200.0
    summary = holterqt.analyze(table, QUICK).summary
    counts = {"ventricular": 11, "supraventricular": 1, "couplets": 1, "ventricular_runs": 1}
    assert summary["ectopy"] == counts | {"pauses": 1, "bigeminy_s": pytest.approx(6)}
    run = summary["events"][0]
    assert (run["beats"], run["rate_bpm"], run["qtc_before_ms"]) == pytest.approx((4, 150, 420))


def test_rows_that_a_table_lacks_are_no_pause():
    table = pd.DataFrame(
        {"r_s": np.delete(np.arange(300) * 0.987, range(100, 106)), "qt_ms": 400.0}
    )
    assert holterqt.analyze(table, QUICK).summary["events"] == []


def following_rates(knots_s, knots_bpm):
    """Bazett's QTc is 420 ms until 900 s, and then rises by 10 ms a minute."""
    r_s = [0.0]
    while r_s[-1] < knots_s[-1]:
        r_s.append(r_s[-1] + 60 / np.interp(r_s[-1], knots_s, knots_bpm))
    qtc_ms = 420 + np.maximum(np.array(r_s[1:]) - 900, 0) / 6
    table = pd.DataFrame({"r_s": r_s[1:], "qt_ms": qtc_ms * np.sqrt(np.diff(r_s))})
    return holterqt.analyze(table, QUICK).summary["exercise"]


def test_the_qtc_is_given_at_the_peak_of_exercise_and_in_recovery():
    exercise = following_rates([0, 300, 900, 960, 1200, 1300], [70, 70, 160, 125, 90, 85])
    assert exercise["peak_s"] == pytest.approx(900, abs=15)
    assert exercise["peak"]["heart_rate_bpm"] == pytest.approx(160, abs=3)
    readings = [exercise["peak"], *exercise["recovery"]]
    assert [each["bazett_ms"] for each in readings] == pytest.approx(range(420, 461, 10), abs=3)


def test_a_tachycardia_that_leaps_is_no_exercise():
    assert "skipped" in following_rates([0, 600, 601, 900, 901, 1300], [70, 70, 140, 140, 70, 70])


def test_a_real_exercise_test_has_its_peak(data):
    exercise = holterqt.analyze(data / "stdb" / "300.hea", QUICK).summary["exercise"]
    assert 600 < exercise["peak_s"] < 700
    assert all(350 < each["qtc_ms"] < 430 for each in exercise["recovery"])


def test_real_ventricular_flutter_is_found(data):
    """MIT-BIH's annotations have it from 25:40.8 to 27:18.5."""
    events = holterqt.analyze(data / "mitdb" / "207.hea", QUICK).summary["events"]
    assert any(abs(each["start_s"] - 1541) < 3 and each["end_s"] > 1630 for each in events)


def test_a_real_run_with_a_sharp_r_wave_is_not_taken_for_pacing(data):
    """MIT-BIH's annotations have no paced beat in this record."""
    assert "P" not in set(holterqt.measure_beats(data / "mitdb" / "205.hea")["label"])
