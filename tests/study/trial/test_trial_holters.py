"""Most of these results come from the simulator's own intervals, which spares measuring ECG."""

import shutil
from dataclasses import replace
from datetime import time

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt import InputError, analyze_trial
from holterqt.common.findings import Finding
from holterqt.io.results.folder import read_result, write_result
from holterqt.simulate import simulate_study
from holterqt.study.trial.reading.recordings import _on_their_days
from holterqt.summary import with_findings

EXACT = {"exposure_sd": 0, "sensitivity_sd": 0, "wander_ms": 0}
QUICK = holterqt.Settings().replace(["hysteresis.enabled=false"])
STUDY = simulate_study(
    subjects=3, times_h=(0, 1, 2), effect_bpm=15, qt_exponents=(0.8, 1.0), **EXACT
)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """QT is nearly linear in RR, with half the usual memory."""
    folder = tmp_path_factory.mktemp("results")
    for record, holter in STUDY.holters(qt_offset_ms=180, tau=40):
        table = holter.truth[["r_s", "rr_ms", "qt_ms", "rhythm"]]
        holterqt.analyze(table, QUICK).save(folder / record, report=False)
    return folder


@pytest.fixture
def changed(results, tmp_path):
    """The results, with one record's beats or summary changed."""

    def change(record, beats=lambda beats: beats, summary=lambda summary: summary):
        copy = shutil.copytree(results, tmp_path / "copy", dirs_exist_ok=True)
        was = read_result(copy / record)
        result = replace(was, beats=beats(was.beats), summary=summary(was.summary))
        write_result(result, copy / record, report=None, csv=False)
        return copy

    return change


def at_the_peak(trial):
    return trial.summary["treatments"]["Drug"]["by_time"][-1]


def test_the_individual_correction_leads_and_is_right_when_the_rate_rises(results):
    trial = analyze_trial(results, STUDY.design())
    found = trial.summary["treatments"]["Drug"]
    assert found["correction"] == "individual"
    assert "individual_leads" in [each["code"] for each in trial.summary["findings"]]
    assert found["conclusion"]["ddqtc_ms"] == pytest.approx(10, abs=1)
    assert at_the_peak(trial)["ddqtci_ms"] == pytest.approx(10, abs=1)
    assert abs(at_the_peak(trial)["ddqtcf_ms"] - 10) > 5
    curves = trial.summary["individual_curves"].values()
    assert [curve["tau_beats"] for curve in curves] == pytest.approx([40] * 3, abs=4)


def test_a_window_without_beats_is_missing_with_its_reason(changed):
    def flatten(beats):
        flat = beats["r_s"].between(2090, 2390)
        return beats.assign(
            valid=beats["valid"] & ~flat, reason=beats["reason"].mask(flat, "flat_t")
        )

    points = analyze_trial(changed("S01_drug", flatten), STUDY.design()).time_points
    missing = points[points["qtcf_ms"].isna()]
    assert missing[["record", "time_h"]].to_numpy().tolist() == [["S01_drug", 2]]
    assert "too flat" in missing["missing"].item()


def test_beats_of_a_changing_rate_are_not_used(results):
    design = STUDY.design().replace({"at_s": {1200: 200}})
    points = analyze_trial(results, design, window_s=100).time_points
    assert (points["missing"][points["time_h"] == 0] == "the heart rate is not steady").all()


@pytest.mark.parametrize("has_other_end", [True, False])
def test_a_recording_measured_on_another_wave_is_switched_or_told(changed, told, has_other_end):
    def to_the_u_wave(beats):
        end_s = beats["r_s"] + beats["qt_ms"] / 1000
        other_s = end_s if has_other_end else np.nan
        return beats.assign(qt_ms=beats["qt_ms"] + 120, t_end_s=end_s + 0.12, t_end_alt_s=other_s)

    trial = analyze_trial(changed("S02_drug", to_the_u_wave), STUDY.design())
    assert "S02" in told(trial)["wave_switched" if has_other_end else "wave_differs"]
    assert (trial.time_points["qtcf_ms"].max() < 480) == has_other_end


def test_a_recordings_doubt_reaches_only_the_windows_that_it_overlaps(changed, told):
    doubt = [Finding("t_end_ambiguous", "Two ends.", 2000, 2200)]
    folder = changed("S03_drug", summary=lambda summary: with_findings(summary, doubt))
    trial = analyze_trial(folder, STUDY.design())
    doubted = trial.time_points.query("findings == 't_end_ambiguous'")
    assert doubted[["record", "time_h"]].to_numpy().tolist() == [["S03_drug", 2]]
    assert "S03_drug" in told(trial)["doubtful_windows"]


def with_cell(row, column, value):
    design = STUDY.design()
    design.loc[row, column] = value
    return design


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (with_cell(3, "record", "S01_drg"), "row 4.*not a record.*is it S01_drug"),
        (with_cell(3, "record", "S02_drug"), "record of S01 and S02"),
        (with_cell(1, "at_s", 2400), "rows 2, 3.*same time"),
        (with_cell(2, "at_s", 900), "later time point lies earlier"),
        (with_cell(2, "at_s", np.nan), "row 3.*gives no time"),
        (pd.concat([STUDY.design(), STUDY.design()[:1]]), "rows 1, 19, the same row stands twice"),
        (STUDY.design().drop(columns="at_s"), "no column at_s"),
        (STUDY.design().drop(columns="at_s").assign(clock="08:30"), "no start time"),
        (None, "Add --design"),
    ],
)
def test_a_slip_in_the_design_is_named(results, design, words):
    with pytest.raises(InputError, match=words):
        analyze_trial(results, design)


def test_a_time_outside_its_recording_is_missing_and_named(results, told):
    trial = analyze_trial(results, with_cell(5, "at_s", 9000))
    assert "row 6 (S01_drug lasts" in told(trial)["time_outside_recording"]
    assert at_the_peak(trial)["n"] == 2


def test_a_design_that_misses_every_recording_allows_no_conclusion(results, told):
    design = STUDY.design().assign(at_s=lambda rows: rows["at_s"] * 1000)
    assert "not_measurable" in told(analyze_trial(results, design))


@pytest.mark.parametrize(
    ("clock_h", "time_h", "expected_h"),
    [([0.5, 2, 1], [-0.5, 1, 24], [0.5, 2, 25]), ([23.9, 2, 1], [-1.1, 1, 24], [-0.1, 2, 25])],
)
def test_times_of_day_fall_on_the_day_of_their_nominal_hours(clock_h, time_h, expected_h):
    placed_s = _on_their_days(3600 * np.array(clock_h), np.array(time_h), 26 * 3600)
    assert (placed_s / 3600).tolist() == pytest.approx(expected_h)


def test_raw_holters_give_the_planted_effect_by_the_clock(tmp_path):
    study = simulate_study(subjects=2, times_h=(0, 2), **EXACT)
    for record, holter in study.holters(leads=1, start=time(23, 35), heart_rate_bpm=60):
        holterqt.analyze(holter.recording, QUICK).save(tmp_path / record, report=False)
    design = study.design()
    design["clock"] = design.pop("at_s").map({1200: "23:55", 1800: "00:05"})
    trial = analyze_trial(tmp_path, design)
    assert at_the_peak(trial)["ddqtcf_ms"] == pytest.approx(10, abs=1)
    page = (trial.save(tmp_path / "out") / "report.html").read_text(encoding="utf-8")
    assert "median beats before and after" in page


def test_a_recording_that_another_version_measured_is_a_finding_of_the_headline(results, changed):
    def scopes(folder):
        found = analyze_trial(folder, STUDY.design()).summary["findings"]
        return [each["scope"] for each in found if each["code"] == "versions_differ"]

    older = {"measured_by": {"version": "0.1.0", "digest": "e672206"}}
    assert scopes(results) == []
    assert scopes(changed(STUDY.design()["record"][0], summary=lambda s: s | older)) == ["headline"]


def test_a_short_window_needs_its_share_of_beats(results):
    points = analyze_trial(results, STUDY.design(), window_s=20).time_points
    assert points["n_beats"].between(15, 29).all()
    assert points["qtcf_ms"].notna().all()


def test_two_holters_are_never_replicates(results):
    design = STUDY.design().assign(
        treatment=lambda t: t["treatment"].mask(t["subject"] == "S01", "Drug")
    )
    with pytest.raises(InputError, match=r"S01.*differ in their recording"):
        analyze_trial(results, design.drop(columns=["period", "concentration"]))


@pytest.mark.parametrize("blocked_from_s", [2160, 2000])
def test_a_window_is_measured_on_the_subjects_usual_qrs_shape(changed, told, blocked_from_s):
    def block(beats):
        wide = beats["r_s"] > blocked_from_s
        return beats.assign(
            shape=1.0 * wide, qrs_ms=90 + 58.0 * wide, qt_ms=beats["qt_ms"] + 58 * wide
        )

    trial = analyze_trial(changed("S01_drug", block), STUDY.design())
    assert at_the_peak(trial)["ddqtci_ms"] == pytest.approx(10, abs=1)
    assert at_the_peak(trial)["n"] == (3 if blocked_from_s > 2100 else 2)
    assert ("shape_differs" in told(trial)) == (blocked_from_s < 2100)


def test_a_later_days_holter_is_not_free_of_the_drug(tmp_path):
    study = simulate_study(subjects=2, days=(1, 7), times_h=(0, 2), effect_ms=40, **EXACT)
    for record, holter in study.holters():
        table = holter.truth[["r_s", "rr_ms", "qt_ms", "rhythm"]]
        holterqt.analyze(table, QUICK).save(tmp_path / record, report=False)
    trial = analyze_trial(tmp_path, study.design())
    found = trial.summary["treatments"]["Drug"]["by_time"]
    assert [(at["day"], at["time_h"]) for at in found] == [(1, 2), (7, 0), (7, 2)]
    assert [at["ddqtci_ms"] for at in found] == pytest.approx([16, 24, 40], abs=1.5)


def test_the_summary_says_what_measured_each_recording(results):
    recordings = analyze_trial(results, STUDY.design()).summary["recordings"]
    assert [each["record"] for each in recordings] == list(STUDY.design()["record"].unique())
    assert recordings[0]["measured_by"] == read_result(results / "S01_drug").summary["measured_by"]
    assert recordings[0]["changed_settings"] == {"hysteresis.enabled": False}
