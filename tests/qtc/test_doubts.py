"""Each finding of the headline, on tables whose truth is planted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from holterqt import Settings, pipeline
from holterqt.common.findings import findings_in, prominent
from holterqt.common.stored_medians import TIMES_MS, StoredMedians
from holterqt.qtc.doubts.t_peak import onset_to_peak_ms
from holterqt.simulate import simulate
from holterqt.sources import open_source

SECOND = np.arange(1800)


def during(start_s, end_s):
    return (start_s <= SECOND) & (end_s > SECOND)


def at_60(qt_ms=400.0):
    """Half an hour with a beat on every second, so that QT is QTc."""
    return pd.DataFrame({"r_s": SECOND + 0.5, "rr_ms": 1000.0, "qt_ms": qt_ms, "qrs_ms": 90.0})


def following(rr_ms, qtc_ms, exponent=1 / 3):
    keep = np.exp(-1 / 80.8)
    effective_ms = lfilter([1 - keep], [1, -keep], rr_ms - rr_ms[0]) + rr_ms[0]
    return pd.DataFrame({"rr_ms": rr_ms, "qt_ms": qtc_ms * (effective_ms / 1000) ** exponent})


def lost(rows, reason):
    return {"valid": ~rows, "reason": np.where(rows, reason, "")}


def shown(result):
    return prominent(findings_in(result.summary))


def codes(result):
    return [finding.code for finding in shown(result)]


def test_every_long_episode_is_a_finding_and_the_longest_leads(analysed):
    long = during(120, 240) | during(600, 900) | during(1200, 1260) | during(1500, 1520)
    result = analysed(at_60(np.where(long, 520, 420)))
    spans = [(each.code, each.start_s, each.end_s) for each in shown(result)][:3]
    assert spans == [("long_episode", *span) for span in ((600, 900), (120, 240), (1200, 1260))]
    assert "for 8 min of the 30 min" in result.summary["warnings"][0]
    assert sum("QTc was 520" in text for text in result.summary["warnings"]) == 1


@pytest.mark.parametrize(
    ("rr_ms", "pr_ms", "cause"),
    [
        (750, 160, None),
        (750, 400, "with a PR of 400 ms"),
        (750, np.nan, "No P wave is seen"),
        (1000, np.nan, None),
        (560, 160, "only 180 ms before"),
    ],
)
def test_a_p_wave_that_may_lie_on_the_t_end_is_a_doubt(rr_ms, pr_ms, cause):
    recording = simulate(duration_s=30, heart_rate_bpm=60_000 / rr_ms, qt_ms=380).recording
    source = open_source(recording, Settings())
    source = replace(source, beats=source.beats.frame().assign(qt_ms=380.0, pr_ms=float(pr_ms)))
    told = [each.message for each in shown(pipeline.run(source)) if each.code == "t_end_near_p"]
    assert [cause in message for message in told] == [True] * bool(cause)


@pytest.mark.parametrize(
    ("error_ms", "other_end_s", "is_told"),
    [(40.0, np.nan, False), (80.0, np.nan, True), (80.0, 0.55, False)],
)
def test_a_wide_reading_error_is_told_unless_another_t_end_explains_it(
    analysed, error_ms, other_end_s, is_told
):
    result = analysed(at_60(), reading_error_ms=error_ms, t_end_s=0.4, t_end_alt_s=other_end_s)
    assert ("hard_to_measure" in codes(result)) == is_told


def test_a_few_long_beats_in_a_noisy_minute_are_no_episode(analysed):
    table = at_60(np.where(during(600, 615), 520, 420))
    assert codes(analysed(table, **lost(during(615, 660), "noise"))) == []


def test_an_episode_that_costs_half_of_its_own_beats_is_a_finding(analysed):
    table = at_60(np.where(during(600, 660), 620, 420))
    assert codes(analysed(table, **lost(during(630, 660), "t_into_next"))) == ["long_episode"]


def test_a_short_ecg_of_500_ms_is_a_finding(analysed):
    assert codes(analysed(at_60(505.0)[:10])) == ["long_episode"]


def test_t_waves_that_run_into_the_next_beat_bound_the_qt_by_their_peaks(analysed):
    rows = during(900, 1140)
    peaks = {"q_onset_s": SECOND + 0.46, "t_peak_s": SECOND + np.where(rows, 0.98, 0.76)}
    result = analysed(at_60(), **lost(rows, "t_into_next"), **peaks)
    (finding,) = shown(result)
    assert (finding.code, finding.start_s, finding.end_s) == ("unmeasured_stretch", 900, 1140)
    assert "at least 520 ms" in finding.message
    assert result.summary["unmeasured"]["time_s"] == 240


@pytest.mark.parametrize(
    ("reason", "qt_ms", "seconds", "found"),
    [
        ("flat_t", np.nan, 120, True),
        ("flat_t", np.nan, 30, False),
        ("no_qt", np.nan, 120, True),
        ("noise", 400, 120, False),
        ("noise", 560, 120, True),
        ("given", 400, 120, False),
        ("given", 560, 120, True),
        ("edited", 560, 120, False),
    ],
)
def test_a_stretch_counts_if_a_long_qt_could_have_lost_it(analysed, reason, qt_ms, seconds, found):
    rows = during(600, 600 + seconds)
    result = analysed(at_60(np.where(rows, qt_ms, 400)), **lost(rows, reason))
    assert codes(result) == ["unmeasured_stretch"] * found


@pytest.mark.parametrize(
    ("fast_rr_ms", "later_ms", "found"), [(400, 0, False), (400, 50, True), (600, 0, True)]
)
def test_exercise_is_no_finding_while_the_rate_explains_the_loss_and_the_t_peak_is_not_late(
    analysed, fast_rr_ms, later_ms, found
):
    """At an RR of 400 ms a QTc of 400 ms ends 105 ms before the next QRS; at 600 ms, 263 ms."""
    table = following(np.repeat([900.0, fast_rr_ms, 900], [900, 700, 900]), 400)
    r_s, rows = table["rr_ms"].cumsum() / 1000, np.isin(table.index, range(1200, 1600))
    peaks = {"q_onset_s": r_s, "t_peak_s": r_s + (0.8 * table["qt_ms"] + rows * later_ms) / 1000}
    result = analysed(table, **lost(rows, "t_into_next"), **peaks)
    assert codes(result) == ["unmeasured_stretch"] * found
    assert len(result.summary["unmeasured"]["too_fast"]) == (not found)


@pytest.mark.parametrize(("rr_ms", "found"), [(400, True), (900, False)])
def test_a_fast_ventricular_run_is_an_unmeasured_stretch(analysed, rr_ms, found):
    table = following(np.repeat([900.0, rr_ms, 900], [900, 150, 900]), 400)
    run = np.isin(table.index, range(900, 1050))
    result = analysed(table.assign(label=np.where(run, "V", "N")))
    assert ("unmeasured_stretch" in codes(result)) == found


@pytest.mark.parametrize("reason", ["flat_t", "t_into_next"])
def test_t_waves_lost_here_and_there_are_a_doubt_of_their_own(analysed, reason):
    assert codes(analysed(at_60(), **lost(SECOND % 4 == 0, reason))) == [reason]


@pytest.mark.parametrize(("t_wave_mv", "expected_ms"), [(0.35, 420), (0.0, np.nan)])
def test_a_hidden_t_wave_has_its_peak_from_the_median_beat_but_a_p_wave_has_none(
    t_wave_mv, expected_ms
):
    def hump(peak_ms, half_width_ms):
        return np.cos(np.clip((TIMES_MS - peak_ms) / half_width_ms, -1, 1) * np.pi / 2) ** 2

    wave_mv = np.where(TIMES_MS < 480, t_wave_mv * hump(380, 160) + 0.1 * hump(380, 50), np.nan)
    medians = StoredMedians(("II",), wave_mv[None, None].astype(np.float16))
    beat = pd.DataFrame({"r_s": [1.0], "q_onset_s": 0.96, "s_end_s": 1.05, "median_beat": 0})
    assert onset_to_peak_ms(beat, medians) == pytest.approx([expected_ms], abs=4, nan_ok=True)


def test_an_episode_is_not_lost_while_the_memory_fills_after_a_gap(analysed):
    result = analysed(at_60(np.where(during(900, 1020), 530, 400))[~during(500, 900)])
    assert "give a QTc of 530 ms" in shown(result)[0].message


def test_many_stretches_make_two_messages(analysed):
    result = analysed(at_60(), **lost(SECOND % 360 < 60, "flat_t"))
    assert len(result.summary["unmeasured"]["stretches"]) == 5
    assert codes(result).count("unmeasured_stretch") == 5
    assert result.summary["warnings"][1].startswith("4 more stretches (4 min)")


def test_far_from_60_the_range_of_exponents_holds_the_truth(analysed):
    result = analysed(following(np.full(1000, 565.0), 480, 0.5))
    assert codes(result) == ["formula_unchecked"]
    low_ms = 480 * 0.565 ** (0.5 - 0.2)
    assert result.summary["headline"]["formula_range_ms"] == pytest.approx([low_ms, 480])


def test_a_table_of_every_second_beat_is_not_just_a_slow_heart(analysed):
    assert "rows_not_consecutive" in codes(analysed(at_60()[::2].drop(columns="rr_ms")))


def test_a_slow_night_checks_the_formula_for_a_fast_day(analysed):
    assert codes(analysed(following(np.repeat([1000.0, 620], [700, 3000]), 410))) == []


def test_a_fit_without_memory_is_not_held_against_the_formula(analysed):
    rr_ms = 720 + 140 * np.sin(np.arange(4000) / 300) + 140 * np.sin(np.arange(4000) / 6)
    result = analysed(following(rr_ms, 420), {"fits.individual_memory": False})
    assert result.summary["individual"]["qtc_ms"] < 400
    assert codes(result) == []


@pytest.mark.parametrize(("later_rr_ms", "withheld"), [(850, True), (1150, True), (1000, False)])
def test_a_curve_that_absorbs_a_drugs_effect_gives_no_qtc(analysed, later_rr_ms, withheld):
    later = np.arange(8000) >= 4000
    rr_ms = np.where(later, later_rr_ms, 1000) + 50 * np.sin(np.arange(8000) / 80)
    own = analysed(following(rr_ms, np.where(later, 420, 400))).summary["individual"]
    assert ("would hide it" in own.get("skipped", "")) == withheld


def test_an_exponent_on_its_bound_gives_no_individual_qtc(analysed):
    table = following(np.linspace(900, 1100, 1500), 10, exponent=20).eval("qt_ms = qt_ms + 380")
    assert "on a bound" in analysed(table).summary["individual"]["skipped"]


@pytest.mark.parametrize(
    ("rows", "other_s", "span"),
    [
        (SECOND % 2 == 0, 0.14, (None, None)),
        (during(600, 780), 0.14, (600, 780)),
        (during(600, 780), 0.03, None),
        (SECOND % 10 == 0, 0.14, None),
    ],
)
def test_a_second_t_end_is_told_with_the_qtc_by_each(analysed, rows, other_s, span):
    t_end_s = SECOND + 0.86
    result = analysed(at_60(), t_end_s=t_end_s, t_end_alt_s=np.where(rows, t_end_s + other_s, None))
    assert [(each.start_s, each.end_s) for each in shown(result)] == [span] * bool(span)
    for finding in shown(result):
        assert finding.code == "t_end_ambiguous"
        assert "400 ms by the end that was chosen, and 540 ms by the other" in finding.message


def test_an_earlier_and_a_later_t_end_are_both_named(analysed):
    t_end_s, away_s = SECOND + 0.86, np.resize([-0.06, -0.06, 0.14, np.nan], 1800)
    result = analysed(at_60(), t_end_s=t_end_s, t_end_alt_s=t_end_s + away_s)
    (finding,) = shown(result)
    assert finding.message.startswith("In 75% of the beats")
    assert "340 ms by an earlier one, and 540 ms by a later one" in finding.message
    assert result.summary["headline"]["other_t_ends"] == [
        {"side": "earlier", "share": 0.5, "qtc_ms": pytest.approx(340)},
        {"side": "later", "share": 0.25, "qtc_ms": pytest.approx(540)},
    ]


def test_beats_that_took_the_rival_end_do_not_make_a_third(analysed):
    """Two beats in five end at 340 ms, and their other end is the 400 ms of the rest."""
    qt_ms = np.where(SECOND % 5 < 2, 340, 400)
    other_s = np.where(qt_ms == 340, SECOND + 0.86, np.nan)
    result = analysed(at_60(qt_ms), t_end_s=SECOND + 0.46 + qt_ms / 1000, t_end_alt_s=other_s)
    assert "400 ms by the end that was chosen, and 340 ms by the other" in shown(result)[0].message


def test_of_two_qrs_shapes_the_narrow_one_gives_the_headline(analysed):
    wide = SECOND % 300 < 200
    table = at_60(np.where(wide, 447, 400)).assign(qrs_ms=np.where(wide, 135, 90))
    result = analysed(table, shape=np.where(wide, 0, 1))
    assert result.summary["headline"]["qtc_ms"] == pytest.approx(400)
    assert codes(result) == ["two_qrs_shapes"]
    assert "67% have a QRS of 135 ms and a QTc of 447 ms" in shown(result)[0].message


def test_shapes_with_like_intervals_are_pooled(analysed):
    result = analysed(at_60(400.0 + 10 * (SECOND % 2)), shape=SECOND % 2)
    assert (codes(result), result.summary["headline"]["n_beats"]) == ([], 1800)


@pytest.mark.parametrize(("seconds", "found"), [(1800, True), (60, True), (10, False)])
def test_flutter_is_a_finding_if_it_lasts(analysed, seconds, found):
    assert codes(analysed(at_60(), flutter=during(0, seconds))) == ["flutter"] * found


@pytest.mark.parametrize(
    ("seconds", "chance", "found"), [(60, 0.55, False), (60, 0.9, True), (1800, 0.55, True)]
)
def test_a_passing_flutter_must_be_clear(analysed, seconds, chance, found):
    result = analysed(at_60(), flutter=during(0, seconds), flutter_chance=chance)
    assert codes(result) == ["flutter"] * found


def test_the_summary_has_the_other_intervals_the_rates_and_the_slope(analysed):
    rr_ms = np.repeat([1000.0, 750, 1200], 600)
    table = pd.DataFrame({"rr_ms": rr_ms, "qt_ms": 240 + 0.16 * rr_ms})
    summary = analysed(table, pr_ms=np.where(SECOND < 100, 150, np.nan), tpte_ms=80.0).summary
    headline, rate = summary["headline"], summary["heart_rate"]
    assert [headline[f"median_{name}_ms"] for name in ("pr", "jtpeak", "tpte")] == [None, None, 80]
    assert headline["qt_rr_slope"] == pytest.approx(0.16)
    assert (rate["lowest"]["bpm"], rate["highest"]["bpm"]) == pytest.approx((50, 80))


def test_the_individual_qtc_tells_the_formulas_night_from_the_hearts(analysed):
    rr_ms = np.repeat([720.0, 1050], [5000, 3500]) + 60 * np.sin(np.arange(8500) / 100)
    time = pd.Timestamp("2024-01-01 22:00") + pd.to_timedelta(np.cumsum(rr_ms), "ms")
    course = analysed(following(rr_ms, 450, 0.45).assign(time=time)).summary["over_time"]
    day, night = course["day"], course["night"]
    assert night["qtc_ms"] - day["qtc_ms"] > 15
    assert (day["individual_qtc_ms"], night["individual_qtc_ms"]) == pytest.approx(
        (450, 450), abs=1
    )


@pytest.mark.parametrize(
    ("other_qt_ms", "is_possible"), [(np.nan, False), (620, False), (420, True)]
)
def test_a_long_qtc_is_only_possible_if_its_other_t_end_is_not_long(
    analysed, other_qt_ms, is_possible
):
    long = during(600, 1200)
    table = at_60(np.where(long, 560.0, 400))
    ends_s = {
        "t_end_s": table["qt_ms"] / 1000,
        "t_end_alt_s": np.where(long, other_qt_ms / 1000, np.nan),
    }
    result = analysed(table, **ends_s)
    (finding,) = (each for each in shown(result) if each.code == "long_episode")
    assert bool(finding.possible) == is_possible
    assert ("may have stood" in finding.message) == is_possible
    assert ("the other gives 420 ms" in finding.message) == is_possible


@pytest.mark.parametrize(
    ("own_ms", "setting_ms", "expected_ms"), [(14.0, 25, 14), (np.nan, 25, 25), (14.0, 40, 40)]
)
def test_the_reading_error_is_the_beats_own_and_grows_with_the_correction(
    analysed, own_ms, setting_ms, expected_ms
):
    table = following(np.full(900, 729.0), 400)
    result = analysed(table, {"qtc.reading_error_ms": setting_ms}, reading_error_ms=own_ms)
    assert result.summary["headline"]["reading_error_ms"] == pytest.approx(expected_ms / 0.9)
