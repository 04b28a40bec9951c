import numpy as np
import pytest

import holterqt
from holterqt.errors import SettingsError


def analyze(frame, **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    return holterqt.analyze(frame, holterqt.Settings.load("default", overrides))


@pytest.mark.parametrize(
    ("qtc_ms", "sex", "verdict"),
    [
        (310, "male", "Short"),
        (345, "male", "Borderline short"),
        (424, "male", "Within the limits"),
        (426, "male", "Borderline"),
        (449, "male", "Borderline Below the limit of 450 ms for men"),
        (449.6, "male", "Borderline prolonged At or above the limit of 450 ms for men"),
        (434, "female", "Within the limits Below the limit of 460 ms for women, and below 500 ms"),
        (455, None, "Borderline prolonged At or above the limit of 450 ms for men, but below"),
        (475, "male", "Prolonged, perhaps markedly At or above the limit of 450 ms for men"),
        (490, None, "Prolonged, perhaps markedly At or above the limits of 450 ms for men and 460"),
        (530, "female", "Markedly prolonged"),
    ],
)
def test_the_qtc_is_judged_as_shown_against_the_limit_of_the_sex(read, table, qtc_ms, sex, verdict):
    screen = read(analyze(table(30, qtc_ms), subject__sex=sex)).first_screen
    assert f"QTc {qtc_ms:.0f} ms ± 25 ms reading error" in screen
    title, *rest = verdict.replace(" At", "|At").replace(" Below", "|Below").split("|")
    assert f"rhythm {title} " in screen
    assert all(words in screen for words in rest)
    assert "resting ECGs" in screen


def test_the_limits_are_settings(read, table):
    result = analyze(table(30, 445), subject__sex="male", report__male_limit_ms=440)
    page = read(result)
    assert "At or above the limit of 440 ms for men" in page.first_screen
    assert page.row("Settings")[0].endswith("report.male_limit_ms = 440")


def test_limits_out_of_order_are_refused():
    with pytest.raises(SettingsError, match="must lie between"):
        holterqt.Settings.load("default", {"report.high_limit_ms": 455})


def test_an_interval_across_a_limit_is_pointed_out(read, table):
    frame = table(30, 448 + np.linspace(-20, 20, 30))
    screen = read(analyze(frame, subject__sex="male")).first_screen
    assert "The sampling interval includes 450 ms" in screen


def test_a_child_is_told_that_the_limits_are_for_adults(read, table):
    assert "limits for adults" in read(analyze(table(30), subject__age_years=7)).first_screen
    assert "limits for adults" not in read(analyze(table(30), subject__age_years=40)).first_screen


def test_a_wide_qrs_brings_the_jtc_and_an_adjusted_qtc(read, table):
    screen = read(analyze(table(30, 480, qrs_ms=150.0))).first_screen
    assert "JTc 330 ms" in screen
    assert "QRS-adjusted QTc 430 ms" in screen
    assert "Adjusted for the wide QRS it is 430 ms: within the limits" in screen
    assert "JTc" not in read(analyze(table(30, 480, qrs_ms=90.0))).first_screen


def test_a_normal_median_does_not_hide_a_long_episode(read, table):
    qtc_ms = np.full(3600, 410.0)
    qtc_ms[1199:1799] = 520
    page = read(analyze(table(3600, qtc_ms), subject__sex="male"))
    assert "at or above 500 ms for 10 min (17% of the measured time)" in page.first_screen
    assert "rhythm Markedly prolonged for 10 min" in page.first_screen
    assert "Longest sustained 520 ms" in page.first_screen
    assert page.row("500 ms") == ["10 min", "17%", "1", "10 min", "+0:20:00 to +0:30:00", "520"]


def test_a_pause_leads_a_qtc_that_is_within_the_limits(read, table):
    frame = table(300)
    frame.loc[100, "rr_ms"] = 4000
    frame["r_s"] = frame["rr_ms"].cumsum() / 1000
    assert "rhythm 1 pause; QTc within the limits" in read(analyze(frame)).first_screen


def test_single_long_beats_are_no_finding(read, table):
    qtc_ms = np.full(1200, 410.0)
    qtc_ms[::50] = 560
    page = read(analyze(table(1200, qtc_ms, valid=True)))
    assert "Longest sustained 410 ms" in page.first_screen
    assert "In the 20 min that could be measured, the QTc did not reach 450 ms" in page.text
    assert "Within the limits Below" in page.first_screen


def test_the_verdict_is_no_firmer_than_the_formula(read, table):
    """At 106 a minute, a QT of 361 ms is 437 by Fridericia and 480 by Bazett."""
    screen = read(analyze(table(30, 361, rr_ms=565.0), subject__sex="female")).first_screen
    assert "May be prolonged" in screen
    assert "it may be 405 to 480 ms" in screen


def test_no_limit_is_ruled_out_by_a_formula_that_is_in_doubt(read, table):
    text = read(analyze(table(300, 361, rr_ms=565.0))).text
    assert "did not reach 450 ms. The reasons for doubt leave it open" in text


def test_the_other_intervals_are_shown_where_there_are_any(read, table):
    result = analyze(table(30))
    assert "Tpeak" not in read(result).first_screen
    result.summary["headline"] |= {"median_pr_ms": 164.0, "median_tpte_ms": 81.0}
    assert "PR 164 ms median Tpeak-Tend 81 ms" in read(result).first_screen


def test_usable_time_counts_what_no_beat_covers(read, table):
    r_s = np.concatenate([np.arange(1, 21), np.arange(61, 81)]).astype(float)
    screen = read(analyze(table(40, r_s=r_s, valid=True))).first_screen
    assert "Valid beats 100%" in screen
    assert "Usable time 50%" in screen
