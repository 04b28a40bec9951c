import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from holterqt.common.findings import messages
from holterqt.dynamics.stage import analyze_dynamics
from holterqt.settings import Settings

SECTIONS = {"fits", "fits_no_memory", "refits", "memory_sweep", "reference", "hysteresis"}
TAU = 242 / np.log(20)


def run(beats, overrides=None, *, start=None, periods=None, hysteresis=False):
    settings = Settings().replace({"hysteresis.enabled": hysteresis} | (overrides or {}))
    result = analyze_dynamics(
        beats, settings.memory, settings.fits, settings.hysteresis, start, periods
    )
    json.dumps(result.summary, allow_nan=False)
    assert result.summary.keys() >= SECTIONS
    assert all(len(column) == len(beats) for column in result.columns.values())
    return result


def test_a_planted_law_comes_back_in_every_section(table, rr_ms, qt_ms):
    result = run(table(rr_ms, qt_ms), hysteresis=True)
    summary = result.summary
    fit, ar1 = summary["fits"]["Po"], summary["hysteresis"]["ar1"]
    assert (fit["qt_1000_ms"], fit["rmse_ms"], fit["m"]) == pytest.approx((400, 5, 0.6), abs=0.15)
    assert fit["reference_error_ms"] == pytest.approx(400 - summary["reference"]["ar_ms"], abs=0.2)
    assert summary["fits"]["BJT"]["k1_ms"] == 90
    assert summary["fits_no_memory"]["Po"]["rmse_ms"] > 10
    assert summary["dispersion"]["memory_ms"] == pytest.approx(
        np.hypot(5, 40 * 0.19 / 12**0.5), abs=0.2
    )
    assert summary["refits"]["below_900"]["PJT"]["qt_1000_ms"] == pytest.approx(400, abs=1)
    assert ar1["tau"] == pytest.approx(80.8, abs=1.5)
    assert ar1["t90_s"] == pytest.approx(ar1["tau"] * rr_ms.mean() / 1000 * np.log(10))
    emaeq, span_s = summary["hysteresis"]["emaeq"], result.columns["rr_effective_ms"] / 1000
    first, second = (h["k1_ms"] + h["k2_ms"] * span_s ** h["m"] for h in (ar1, emaeq))
    assert emaeq["qt_distance_ms"] == pytest.approx(np.abs(first - second).max(), abs=0.05)
    assert result.columns["individual_ms"].std() == pytest.approx(5, abs=0.15)
    assert result.findings == []


@pytest.mark.parametrize("n_rows", [0, 1, 12])
def test_a_few_beats_skip_every_fit(table, rr_ms, qt_ms, n_rows):
    result = run(table(rr_ms[:n_rows], qt_ms[:n_rows]), hysteresis=True)
    assert all("skipped" in result.summary[section] for section in SECTIONS)
    assert result.columns["memory_filled"].all()


def test_af_and_invalid_beats_enter_the_history_but_no_fit(table, rr_ms, qt_ms, remember):
    index = np.arange(len(rr_ms))
    af, invalid = (index >= 3000) & (index < 5000), index % 7 == 0
    spoilt_ms = np.where(af | invalid, 600, qt_ms)
    result = run(table(rr_ms, spoilt_ms, rhythm=np.where(af, "af", "sinus"), valid=~invalid))
    assert result.columns["rr_effective_ms"] == pytest.approx(remember(rr_ms, TAU))
    assert np.array_equal(result.columns["fitted"], ~af & ~invalid)
    assert result.summary["fits"]["Po"]["rmse_ms"] == pytest.approx(5, abs=0.15)


def test_beats_wait_after_a_gap_until_the_history_has_refilled(table, rr_ms, qt_ms):
    beats = table(rr_ms, qt_ms).drop(index=range(4000, 6000)).reset_index(drop=True)
    result = run(beats)
    assert np.flatnonzero(~result.columns["memory_filled"]).tolist() == list(range(4000, 4241))
    assert result.summary["memory"]["n_gaps"] == 1
    assert result.summary["fits"]["Po"]["rmse_ms"] == pytest.approx(5, abs=0.15)


def test_a_brief_gap_costs_less_than_a_long_one(table, rr_ms, qt_ms):
    waits = []
    for lost in (6, 25, 100):
        beats = table(rr_ms, qt_ms).drop(index=range(11_000, 11_000 + lost))
        waits.append(int((~run(beats).columns["memory_filled"]).sum()))
    assert 0 == waits[0] < waits[1] < waits[2] < 241


@pytest.mark.parametrize("how", ["rows missing", "marked unusable", "no clock"])
def test_scattered_holes_cost_no_beats_and_do_not_bias_tau(table, rr_ms, qt_ms, how):
    kept = np.random.default_rng(0).random(len(rr_ms)) > 0.25
    beats = table(rr_ms, qt_ms, valid=kept, rr_usable=kept)
    beats = {"rows missing": beats[kept], "no clock": beats.drop(columns="r_s")}.get(how, beats)
    summary = run(beats, hysteresis=True).summary
    assert summary["memory"]["filled_share"] == 1
    assert summary["hysteresis"]["ar1"]["tau"] == pytest.approx(80.8, abs=2)


def test_a_clock_rounded_to_seconds_invents_no_beats(table, rr_ms, qt_ms):
    beats = table(rr_ms, qt_ms, r_s=np.round(np.cumsum(rr_ms) / 1000))
    assert run(beats).summary["memory"]["n_bridged"] == 0


def test_snapshots_are_fitted_without_memory_only(table, rr_ms, qt_ms):
    summary = run(table(rr_ms, qt_ms)[np.arange(len(rr_ms)) % 200 >= 190]).summary
    assert "full RR history" in summary["fits"]["skipped"]
    assert summary["fits_no_memory"]["Bo"]["qt_1000_ms"] == pytest.approx(400, abs=3)


def test_without_a_qrs_only_the_jt_models_are_skipped(table, rr_ms, qt_ms):
    fits = run(table(rr_ms, qt_ms).drop(columns="qrs_ms")).summary["fits"]
    assert [name for name, fit in fits.items() if "skipped" in fit] == ["BJT", "PJT"]


def test_a_fixed_rate_allows_only_the_one_parameter_models(table):
    summary = run(table(np.full(900, 729.0), np.full(900, 360.0)), hysteresis=True).summary
    assert summary["fits"]["F"]["k2_ms"] == pytest.approx(400)
    for section in (summary["fits"]["Po"], summary["individual"], summary["hysteresis"]):
        assert "too narrow" in section["skipped"]


def test_extrapolation_and_a_narrow_range_are_warned_of(table, rr_ms, remember):
    fast_ms = 750 + (rr_ms - 600) / 8
    result = run(table(fast_ms, 400 * np.cbrt(remember(fast_ms, TAU) / 1000)))
    assert result.summary["individual"]["extrapolated"]
    assert "extrapolation" in result.findings[0].message
    assert "narrow range" in result.findings[1].message


def test_an_implausible_extrapolation_gives_no_individual_qtc(table, rr_ms, remember):
    fast_ms = rr_ms / 2
    result = run(table(fast_ms, 280 + 3000 * (remember(fast_ms, TAU) / 1000) ** 8), hysteresis=True)
    assert "implausible" in result.summary["individual"]["skipped"]
    assert result.summary["hysteresis"]["ar1"]["qtc_ms"] is None
    assert np.isnan(result.columns["individual_ms"]).all()


@pytest.mark.parametrize(("shrink", "m", "why"), [(12, 1 / 3, "too far"), (3, 4, "shape assumed")])
def test_a_fragile_extrapolation_gives_no_individual_qtc(table, rr_ms, remember, shrink, m, why):
    fast_ms = 500 + (rr_ms - 600) / shrink
    result = run(table(fast_ms, 280 + 200 * (remember(fast_ms, TAU) / 1000) ** m))
    assert why in result.summary["individual"]["skipped"]
    assert result.summary["fits"]["Po"]["qt_1000_ms"] == pytest.approx(480, abs=0.1)
    assert "extrapolation" in result.findings[0].message


def test_rows_without_memory_in_them_are_warned_of(table, rr_ms):
    result = run(table(rr_ms, 400 * np.cbrt(rr_ms / 1000)), hysteresis=True)
    assert any("not consecutive" in text for text in messages(result.findings))
    assert any("bound of the search" in text for text in messages(result.findings))


def test_a_poor_fit_is_warned_of(table, rr_ms, qt_ms):
    misplaced_ms = qt_ms + 100 * (np.arange(len(qt_ms)) % 10 == 0)
    assert (
        "No QT-RR model fits well (RMSE 30 ms)"
        in run(table(rr_ms, misplaced_ms)).findings[0].message
    )


def test_the_individual_qtc_follows_its_settings(table, rr_ms, qt_ms):
    overrides = {
        "fits.individual_model": "B",
        "fits.individual_scaling": "proportional",
        "fits.individual_memory": False,
        "fits.per_beat_models": True,
    }
    columns = run(table(rr_ms, qt_ms), overrides).columns
    assert columns["individual_ms"] == pytest.approx(qt_ms / np.sqrt(rr_ms / 1000))
    assert columns["F_proportional_ms"] == pytest.approx(
        qt_ms / np.cbrt(columns["rr_effective_ms"] / 1000)
    )


@pytest.fixture(scope="module")
def slower_after_5400_s(table, rr_ms, remember):
    tau = np.where(np.cumsum(rr_ms) >= 5_400_000, 70, 40)
    return table(rr_ms, 400 * np.cbrt(remember(rr_ms, tau, "emaeq") / 1000))


@pytest.mark.parametrize("start", [dt.time(21, 30), dt.datetime(2020, 2, 29, 21, 30), "21:30:00"])
def test_day_and_night_come_from_the_clock(slower_after_5400_s, start):
    overrides = {"hysteresis.immediate_response": False}
    found = run(slower_after_5400_s, overrides, start=start, hysteresis=True).summary["conditions"]
    day, night = found["day"], found["night"]
    assert (day["emaeq"]["tau"], night["emaeq"]["tau"]) == pytest.approx((40, 70), abs=1.5)
    assert night["emaeq"]["t90_s"] == pytest.approx(night["emaeq"]["tau"] * np.log(10))
    ratio = night["mean_rr_ms"] / day["mean_rr_ms"]
    assert night["ema"]["t90_s"] == pytest.approx(night["ema"]["tau"] * np.log(1 + 9 * ratio))


def test_periods_of_one_name_are_pooled_and_a_short_one_is_skipped(slower_after_5400_s):
    rows = [("rest", 0, 2000), ("rest", 3000, 5400), ("tilt", 5400, 11e3), ("cough", 2000, 2010)]
    periods = pd.DataFrame(rows, columns=["name", "start_s", "end_s"])
    found = run(slower_after_5400_s, periods=periods, hysteresis=True).summary["conditions"]
    assert (found["rest"]["emaeq"]["tau"], found["tilt"]["emaeq"]["tau"]) == pytest.approx(
        (40, 70), abs=2
    )
    assert "skipped" in found["cough"]


def test_conditions_say_what_they_lack(slower_after_5400_s):
    for start, lack in ((None, "start time"), (dt.time(9), "both day and night")):
        summary = run(slower_after_5400_s[:2000], start=start, hysteresis=True).summary
        assert lack in summary["conditions"]["skipped"]


@pytest.mark.parametrize("preset", ["vinet2017", "jacquemet2017"])
def test_the_presets_recover_a_planted_law(table, rr_ms, qt_ms, preset):
    given = Settings.load(preset)
    summary = analyze_dynamics(
        table(rr_ms, qt_ms), given.memory, given.fits, given.hysteresis
    ).summary
    assert summary["individual"]["qtc_ms"] == pytest.approx(400, abs=0.3)
    assert summary["hysteresis"]["ar1"]["tau"] == pytest.approx(80.8, abs=1.5)


def test_both_presets_place_markers_by_the_rules_that_the_papers_share():
    jacquemet, vinet = Settings.load("jacquemet2017"), Settings.load("vinet2017")
    assert jacquemet.delineation == vinet.delineation != Settings().delineation
    assert jacquemet.signal.leads == Settings().signal.leads
