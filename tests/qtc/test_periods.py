import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.qtc.periods import analyze_periods
from holterqt.report.page import render_report
from holterqt.settings.qtc import QtcSettings

R_S = np.arange(3000.0)


def beats(rr_ms=1000.0, rhythm="sinus"):
    marks = {"s_end_s": R_S + 0.05, "t_peak_s": R_S + 0.27, "t_end_s": R_S + 0.35}
    rest = {"rr_ms": rr_ms, "qt_ms": 400.0, "qrs_ms": 100.0, "valid": True, "rhythm": rhythm}
    return pd.DataFrame({"r_s": R_S} | marks | rest)


def analysed(table, qtc_ms, *rows):
    periods = pd.DataFrame(rows, columns=["name", "start_s", "end_s"])
    return analyze_periods(table, qtc_ms, table["rr_ms"].to_numpy(), periods, QtcSettings())


def test_the_baseline_is_the_period_so_named_or_else_the_earliest():
    qtc_ms = 400 + 10 * (R_S // 1000)
    found = analysed(beats(), qtc_ms, ("late", 2000, 3000), ("early", 0, 1000)).summary["periods"]
    assert found["baseline"] == "early"
    assert found["by_name"]["late"]["change"]["qtc_ms"] == 20
    found = analysed(beats(), qtc_ms, ("walk", 0, 1000), ("Pre-dose", 1000, 2000)).summary
    assert found["periods"]["by_name"]["walk"]["change"]["qtc_ms"] == -10
    assert found["periods"]["by_name"]["Pre-dose"]["change"] is None


def test_other_intervals_come_from_the_markers_and_a_change_of_rate_is_told():
    table = beats(np.where(R_S < 1000, 1000.0, 750.0))
    found = analysed(table, np.full(3000, 400.0), ("a", 0, 1000), ("b", 1000, 2000))
    later = found.summary["periods"]["by_name"]["b"]
    assert later["jtpeakc_ms"] == pytest.approx(220 / 0.75**0.58)
    assert (later["tpte_ms"], later["change"]["heart_rate_bpm"]) == pytest.approx((80, 20))
    assert "pr_ms" not in later
    assert [finding.code for finding in found.findings] == ["period_unlike_baseline"]


def test_a_period_is_measured_in_its_commoner_rhythm():
    in_af = R_S >= 1400
    table = beats(rhythm=np.where(in_af, "af", "sinus"))
    found = analysed(table, 400.0 + 30 * in_af, ("a", 0, 1000), ("b", 1000, 2000))
    later = found.summary["periods"]["by_name"]["b"]
    assert (later["in_af"], later["n_beats"], later["qtc_ms"]) == (True, 600, 430)


def with_block(blocked):
    """A bundle branch block widens the QRS, and so lengthens the QT, by 58 ms."""
    table = beats().assign(shape=1.0 * blocked, qrs_ms=100.0 + 58 * blocked)
    qtc_ms = 400 + 58 * blocked + 7 * (R_S >= 1000)
    return analysed(table, qtc_ms, ("a", 0, 1000), ("b", 1000, 2000))


@pytest.mark.parametrize(
    "blocked", [R_S >= 1200, (R_S < 1200) | (R_S >= 1400), (R_S < 700) | (R_S >= 2000)]
)
def test_periods_are_compared_on_beats_of_one_qrs_shape(blocked):
    found = with_block(blocked)
    assert found.summary["periods"]["by_name"]["b"]["change"]["qtc_ms"] == 7
    assert not found.findings


def test_a_period_without_the_baselines_shape_has_no_change():
    found = with_block(R_S >= 1000)
    later = found.summary["periods"]["by_name"]["b"]
    assert (later["qtc_ms"], later["change"]) == (465, None)
    assert "'b' (158 ms wide) has another shape" in found.findings[0].message


def test_without_a_baseline_there_is_no_change():
    found = analysed(beats(), np.full(3000, 400.0), ("baseline", 5000, 6000), ("b", 0, 1000))
    assert found.summary["periods"]["by_name"]["b"]["change"] is None
    assert "no change is given" in found.findings[0].message


def test_the_interval_of_a_change_covers_it_among_correlated_beats():
    rng, table, covered = np.random.default_rng(0), beats(), 0
    for _ in range(60):
        noise_ms = np.convolve(rng.normal(0, 1, 3000), np.ones(20), "same")
        found = analysed(table, noise_ms + 10 * (R_S >= 600), ("a", 0, 600), ("b", 600, 1200))
        low, high = found.summary["periods"]["by_name"]["b"]["change"]["ci95"]["qtc_ms"]
        covered += low <= 10 <= high and high - low < 12
    assert covered >= 54


def test_a_periods_file_reaches_the_summary_and_the_report(tmp_path):
    (tmp_path / "p.csv").write_text("name,start,end\nrest,0,200\ndrug,300,500\nlost,900,950\n")
    table = pd.DataFrame({"rr_ms": 1000.0, "qt_ms": np.repeat([400.0, 412.0], 280)})
    analysis = holterqt.analyze(table, periods=tmp_path / "p.csv")
    assert analysis.summary["periods"]["by_name"]["drug"]["change"]["qtc_ms"] == pytest.approx(12)
    page = render_report(analysis)
    assert "+12.0 (12.0 to 12.0)" in page
    assert "lost&#39; has no QTc" in page
