"""An input for each kind of finding that no test of its own subject names."""

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.dynamics import effective_rr
from holterqt.simulate import simulate

QUICK = ["hysteresis.enabled=false", "fits.sweep_max_beats=10"]
BEAT = np.arange(1500)
SWAYING_MS = 900 + 200 * np.sin(BEAT / 100)
IRREGULAR_MS = np.random.default_rng(0).uniform(450, 1000, len(BEAT))


def table(rr_ms=1000.0, qt_ms=400.0, beats=1500, **columns):
    return pd.DataFrame({"rr_ms": rr_ms, "qt_ms": qt_ms, **columns}, index=BEAT)[:beats]


def following(rr_ms):
    return table(rr_ms, 40 * np.cbrt(effective_rr(rr_ms, tau=80)))


def ecg(duration_s=60, **spec):
    return simulate(duration_s=duration_s, **{"heart_rate_bpm": 65} | spec).recording


def with_lead(change):
    samples = ecg(240).read().copy()
    samples[:, 0] = change(samples[:, 0], np.arange(len(samples)) / 250)
    return holterqt.Recording.from_array(samples, fs=250)


def with_gaps():
    r_s = BEAT + 100.0 * (BEAT // 30)
    return table(np.where(BEAT % 30, 1000, np.nan), r_s=r_s)


# The codes, their input, and any settings.
CASES = [
    (["unusual_qtc", "narrow_rr_range"], lambda: table(1000 + 20 * np.sin(BEAT / 99), 300)),
    (["implausible_intervals"], lambda: table(qt_ms=np.where(BEAT % 3, 400, 40))),
    (["child"], table, "subject.age_years=8"),
    (["wide_qrs", "coarse_for_variability"], lambda: table(qt_ms=400 + BEAT % 2 * 8, qrs_ms=150)),
    (["uncertain_rhythm"], lambda: table(rhythm="other")),
    (["two_rhythms"], lambda: table(np.where(BEAT < 700, IRREGULAR_MS, 1000))),
    (["af_short_history"], lambda: table(IRREGULAR_MS, beats=40, rhythm="af")),
    (
        ["af_fallback"],
        lambda: table(IRREGULAR_MS, beats=290, rhythm="af"),
        "af.min_full_history_beats=1",
        "af.min_full_history_share=0",
    ),
    (["memory_unfilled"], with_gaps),
    (["extreme_rate"], lambda: following(np.interp(BEAT, [400, 600], [1000, 480]))),
    (["formula_disagrees"], lambda: table(np.where(BEAT < 500, 1000, 700) + BEAT % 3)),
    (["falling_curve"], lambda: table(SWAYING_MS, 500 - SWAYING_MS / 10)),
    (["wide_interval"], lambda: table(qt_ms=np.where(BEAT < 750, 380, 440))),
    (["frequent_ectopy"], lambda: table(label=np.where(BEAT % 10 < 5, "S", "N"))),
    (["table_suspect"], lambda: table(qt_ms=np.where(BEAT % 3, 400, 40), valid=True)),
    (["input_repaired"], lambda: table(r_s=BEAT + 0.5)[::-1]),
    (["no_memory_fits_better"], lambda: table(rr := 900 + 90 * np.sin(BEAT / 2), 42 * np.cbrt(rr))),
    (["extrapolated_fit"], lambda: table(SWAYING_MS - 250, 42 * np.cbrt(SWAYING_MS - 250))),
    (
        ["weak_time_constant"],
        lambda: table(SWAYING_MS, 40 * np.cbrt(SWAYING_MS)),
        "hysteresis.enabled=true",
    ),
    (
        ["accuqt_undercorrects"],
        lambda: table(SWAYING_MS, 40 * np.cbrt(SWAYING_MS)),
        "accuqt.enabled=true",
    ),
    (["coarse_sampling"], lambda: ecg(fs_hz=60)),
    (["lead_left_out"], lambda: with_lead(lambda lead, _: 0)),
    (["lead_faded"], lambda: with_lead(lambda lead, s: np.where(s > 150, lead / 50, lead))),
    (["noisy_lead"], lambda: with_lead(lambda lead, s: lead + 0.3 * np.sin(37 * s))),
    (["af_few_beats", "af_line_weak"], lambda: ecg(900, af=True, af_slope=0, heart_rate_bpm=None)),
    (
        ["af_averages_disagree"],
        lambda: ecg(900, af=True, heart_rate_bpm=None),
        "af.max_averaged_difference_ms=0.001",
    ),
]


def codes_of(source, *settings, **more):
    analysis = holterqt.analyze(source, holterqt.Settings().replace([*QUICK, *settings]), **more)
    return {each["code"] for each in analysis.summary["findings"]}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0][0])
def test_the_input_raises_its_findings(case):
    codes, make, *settings = case
    assert codes_of(make(), *settings) >= set(codes)


def test_a_period_of_one_beat_is_neither_measured_nor_fitted(tmp_path):
    (tmp_path / "periods.csv").write_text("name,start,end\nbaseline,0,60\nlate,1450,1451\n")
    found = codes_of(table(), "hysteresis.enabled=true", periods=tmp_path / "periods.csv")
    assert found >= {"period_unmeasured", "periods_not_fitted"}


def test_a_folder_tells_what_could_not_be_applied_to_it(tmp_path):
    path = simulate(duration_s=20).write(tmp_path / "rec.ecg")
    folder = holterqt.analyze(path).save(tmp_path / "out", report=False)
    path.unlink()
    (folder / "edits.csv").write_text("action,time_s\nexclude,500\n")
    assert codes_of(folder) >= {"input_unavailable", "edits_not_applied"}
    again = holterqt.analyze(folder, holterqt.Settings.load("vinet2017"))
    assert "settings_not_applied" in {each["code"] for each in again.summary["findings"]}
