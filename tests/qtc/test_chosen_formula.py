"""`qtc.formula` leads the headline, and everything that rests on it."""

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.dynamics import effective_rr
from holterqt.report.page import render_report
from holterqt.review.correction import Correction

# At RR 640 ms, for a QT of 380 ms.
QTC_MS = {
    "fridericia": 380 / 0.64 ** (1 / 3),
    "bazett": 475,
    "framingham": 380 + 154 * 0.36,
    "hodges": 380 + 1.75 * 33.75,
}


def analysed(table, formula, **options):
    return holterqt.analyze(table, holterqt.Settings().replace({"qtc.formula": formula}), **options)


def codes(analysis):
    return {each["code"] for each in analysis.summary["findings"]}


@pytest.mark.parametrize("formula", QTC_MS)
def test_the_headline_the_trend_and_the_periods_follow_it(formula, tmp_path):
    (tmp_path / "periods.csv").write_text("name,start_s,end_s\nrest,600,1200\n")
    table = pd.DataFrame({"rr_ms": np.full(3000, 640.0), "qt_ms": 380.0})
    analysis = analysed(table, formula, periods=tmp_path / "periods.csv")
    summary = analysis.summary
    assert summary["headline"]["formula"] == formula
    found_ms = [
        summary["headline"]["qtc_ms"],
        summary["periods"]["by_name"]["rest"]["qtc_ms"],
        summary["qtc"][f"{formula}_memory"]["median_ms"],
        analysis.qtc["headline_ms"].median(),
        Correction(analysis).of(analysis.beats).headline_ms,
    ]
    assert found_ms == pytest.approx([QTC_MS[formula]] * len(found_ms))
    assert summary["qtc"]["fridericia_memory"]["median_ms"] == pytest.approx(QTC_MS["fridericia"])
    assert f"{formula.capitalize()} with memory" in render_report(analysis, None)


def test_a_long_episode_is_judged_by_it():
    qt_ms = np.where(np.abs(np.arange(6000) - 3000) < 600, 415.0, 350)
    table = pd.DataFrame({"rr_ms": 640.0, "qt_ms": qt_ms})
    assert "long_episode" in codes(analysed(table, "bazett"))  # 519 ms
    assert "long_episode" not in codes(analysed(table, "fridericia"))  # 482 ms


def test_a_formula_that_is_asked_for_holds_in_af_too():
    table = pd.DataFrame({"rr_ms": np.full(1000, 640.0), "qt_ms": 380.0, "rhythm": "af"})
    assert analysed(table, "bazett").summary["headline"]["qtc_ms"] == pytest.approx(475)
    assert analysed(table, "fridericia").summary["headline"]["formula"] == "af_population"


def test_the_individual_curve_leads_where_there_is_one():
    rr_ms = 850 + 200 * np.sin(np.arange(8000) / 300)
    table = pd.DataFrame({"rr_ms": rr_ms, "qt_ms": 400 * (effective_rr(rr_ms) / 1000) ** 0.6})
    analysis = analysed(table, "individual")
    assert analysis.summary["headline"]["qtc_ms"] == pytest.approx(400, abs=0.5)
    longer = analysis.beats.assign(qt_ms=analysis.beats["qt_ms"] + 20)
    assert Correction(analysis).of(longer).headline_ms == pytest.approx(420, abs=0.5)

    short = analysed(table[:20], "individual")
    assert short.summary["headline"]["formula"] == "fridericia"
    assert "formula_fallback" in codes(short)
