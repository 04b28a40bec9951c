"""Doses, days and baselines, and the conclusion at the highest exposure."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

from holterqt import InputError, analyze_trial
from holterqt.simulate import simulate_study
from holterqt.study.statistics.estimate import Estimate
from holterqt.study.trial.comparison import AtTime, Comparison
from holterqt.study.trial.conclusion import by_time
from holterqt.study.trial.measures import QTCF

DESIGNS = {
    "ascending": {"design": "parallel", "subjects": 6, "doses": (10, 100, 300, 1000)},
    "repeated": {"design": "parallel", "days": (1, 7)},
    "baseline day": {"design": "parallel", "days": (-1, 1), "rhythm_ms": 15},
    "periods": {"subjects": 8, "doses": (50, 200, 1000)},
    "all at once": {"subjects": 6, "doses": (200, 1000), "days": (-1, 1, 7), "rhythm_ms": 15},
}


def exact(name, effect_ms=15, **fields):
    """A table whose only error is 0.3 ms of noise."""
    fields = {"sensitivity_sd": 0, "wander_ms": 0.3, "exposure_sd": 0.1} | DESIGNS[name] | fields
    study = simulate_study(effect_ms=effect_ms, times_h=(-0.5, 1, 2, 6), **fields)
    qt_ms = study.truth[["qtc_ms", "wander_ms", "effect_ms"]].sum(axis=1)
    return study.table(1).assign(rr_ms=1000, qt_ms=qt_ms)


def drug(table, **options):
    return analyze_trial(table, **options).summary["treatments"]["Drug"]


@pytest.mark.parametrize(
    ("name", "shares"),
    [
        ("ascending", {(10, 1): 0.01, (100, 1): 0.1, (300, 1): 0.3, (1000, 1): 1}),
        ("repeated", {(None, 1): 0.4, (None, 7): 1}),
        ("baseline day", {(None, 1): 1}),
        ("periods", {(50, 1): 0.05, (200, 1): 0.2, (1000, 1): 1}),
        ("all at once", {(200, 1): 0.08, (200, 7): 0.2, (1000, 1): 0.4, (1000, 7): 1}),
    ],
)
def test_each_dose_and_day_has_its_effect_and_the_highest_decides(name, shares):
    found = drug(exact(name))
    doses = {(row["dose"], row["day"]): row for row in found["doses"]}
    assert {key: row["cmax"] / 1000 for key, row in doses.items()} == pytest.approx(shares, rel=0.1)
    for at in (at for at in found["by_time"] if at["time_h"] == 2):
        row = doses[at["dose"], at["day"]]
        assert [row["ddqtcf_ms"], at["ddqtcf_ms"]] == pytest.approx(
            [0.015 * row["cmax"]] * 2, abs=0.6
        )
    conclusion = found["conclusion"]
    assert (conclusion["dose"], conclusion["day"]) == list(shares)[-1]
    assert conclusion["ddqtc_ms"] == found["doses"][-1]["ddqtcf_ms"]
    assert conclusion["excludes_10_ms"] is False


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("sampled", [True, False])
def test_noise_neither_hides_an_effect_nor_blames_a_harmless_drug(name, sampled):
    for effect_ms in (0, 15):
        table = simulate_study(effect_ms=effect_ms, wander_ms=2, **DESIGNS[name]).table()
        conclusion = drug(table if sampled else table.drop(columns="concentration"))["conclusion"]
        assert conclusion["excludes_10_ms"] is (effect_ms == 0)
        assert not conclusion["could_be_overturned_by"]


def test_a_later_days_predose_is_an_observation_against_the_first_baseline():
    trial = analyze_trial(exact("repeated"))
    trough = trial.time_points.query("treatment == 'Drug' and day == 7 and time_h < 0")
    assert not trough["is_baseline"].any()
    assert trough["delta_qtcf_ms"].tolist() == pytest.approx(
        0.015 * trough["concentration"], abs=1.5
    )


@pytest.mark.parametrize(("asked", "kind"), [(None, "matched"), ("predose", "predose")])
def test_a_baseline_day_takes_out_each_subjects_daily_course(asked, kind):
    trial = analyze_trial(exact("baseline day"), baseline=asked)
    scatter_ms = trial.time_points.query("treatment == 'Placebo'")["delta_qtcf_ms"].std()
    assert trial.summary["design"]["baseline"] == kind
    assert (scatter_ms < 1) == (kind == "matched")


def test_the_subjects_differing_levels_do_not_widen_a_matched_interval():
    table = simulate_study(design="parallel", days=(-1, 1), effect_ms=0, seed=1).table()
    level = table["subject"].str[1:].astype(int) % 5 * np.cbrt(table["rr_ms"] / 1000)
    plain, apart = (drug(table.assign(qt_ms=table["qt_ms"] + ms * level)) for ms in (0, 20))
    assert apart["conclusion"]["ci90_ms"] == pytest.approx(plain["conclusion"]["ci90_ms"], abs=0.5)
    assert apart["conclusion"]["excludes_10_ms"]


def run_on(table):
    """Days counted through the whole study, with periods of two weeks."""
    later = table["day"] + 14 * (table["period"] - 1) + (table["day"] < 0)
    return table.assign(day=later.where(table["period"] > 1, table["day"]))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("periods", lambda t: t.drop(columns="period")),
        ("periods", lambda t: t.assign(dose=t["dose"].where(t["time_h"] > 0, 0))),
        ("periods", lambda t: t.assign(dose=t["dose"].map("{:,.1f} mg".format))),
        ("periods", lambda t: t.assign(treatment="Drug", dose=t["dose"].fillna(0))),
        ("periods", lambda t: t.assign(day=7 * t["period"] - 6).drop(columns="period")),
        ("ascending", lambda t: t.assign(dose=t["dose"].fillna(300))),
        ("repeated", lambda t: t.assign(Visit="Day " + t.pop("day").astype(str))),
        (
            "repeated",
            lambda t: t.assign(
                day=t["day"] + (t["time_h"] == 6), time_h=t["time_h"].replace(6, 24)
            ),
        ),
        ("baseline day", lambda t: t.assign(day=t["day"].clip(lower=0))),
        ("baseline day", lambda t: t.assign(time_h=t["time_h"] - 24 * (t["day"] < 0))),
        (
            "baseline day",
            lambda t: t.assign(treatment=t["treatment"].mask(t["day"] < 0, "Placebo")),
        ),
        ("all at once", run_on),
    ],
)
def test_other_ways_to_write_a_design_give_its_result(name, change):
    expected, found = (drug(table)["doses"] for table in (exact(name), change(exact(name))))
    assert [row["day"] for row in found] == [row["day"] for row in expected]
    assert [row["ci90_ms"][1] for row in found] == pytest.approx(
        [r["ci90_ms"][1] for r in expected]
    )


def test_a_dose_that_rises_from_day_to_day_keeps_its_first_baseline():
    table = exact("repeated")
    rows = drug(table.assign(dose=table["day"].map({1: 10, 7: 25})))["doses"]
    assert [(row["dose"], row["day"]) for row in rows] == [(10, 1), (25, 7)]
    assert rows[1]["ddqtcf_ms"] == pytest.approx(drug(table)["conclusion"]["ddqtc_ms"])


@pytest.mark.parametrize(
    ("name", "slip", "words"),
    [
        ("repeated", lambda t: t.drop(columns="day"), "differ in their concentration"),
        ("periods", lambda t: t.drop(columns=["dose", "period"]), "differ in their concentration"),
        (
            "repeated",
            lambda t: t.rename(columns={"day": "Week no"}).drop(columns="concentration"),
            "differ in Week no.*--column day=",
        ),
        ("repeated", lambda t: t.query("day == 7"), "has no baseline"),
        ("repeated", lambda t: t.assign(day=t["day"] - 1), "Call the first dosing day 1"),
        ("repeated", lambda t: t.assign(day=t["day"].mask(t.index == 3)), "row 4.*not a day"),
        (
            "ascending",
            lambda t: t.assign(dose=t["dose"].mask(t["subject"] == "S03")),
            "has no dose",
        ),
        ("periods", lambda t: pd.concat([t, t[5:6].assign(dose=7)]), "has both 50 and 7"),
    ],
)
def test_rows_that_do_not_fit_stop_the_run(name, slip, words):
    with pytest.raises(InputError, match=words):
        analyze_trial(slip(exact(name)))


def test_a_matched_baseline_needs_a_baseline_day():
    with pytest.raises(InputError, match="no baseline day"):
        analyze_trial(exact("repeated"), baseline="matched")


@pytest.mark.parametrize("doses", [(10, 100, 300, 1000), (400, 1000)])
@pytest.mark.parametrize("name", ["ascending", "periods"])
def test_doses_without_their_column_are_not_cleared_at_their_mean(name, doses, told):
    trial = analyze_trial(exact(name, doses=doses).drop(columns="dose"))
    found = trial.summary["treatments"]["Drug"]
    assert found["concentration"]["ci90_ms"][1] < 10
    assert found["conclusion"]["ddqtc_ms"] == pytest.approx(15, abs=2)
    assert "add a column dose" in told(trial)["doses_pooled"]


def test_a_highest_exposure_without_samples_is_judged_by_time():
    table = exact("repeated")
    table.loc[table["day"] == 7, "concentration"] = np.nan
    conclusion = drug(table)["conclusion"]
    assert (conclusion["basis"], conclusion["day"]) == ("by_time", 7)
    assert conclusion["excludes_10_ms"] is False


def test_a_falling_line_is_judged_where_it_is_highest():
    table = exact("ascending", effect_ms=-8)
    table["qt_ms"] += 12 * (table["concentration"] > 0)
    assert drug(table)["conclusion"]["excludes_10_ms"] is False


def test_missing_samples_are_counted_and_do_not_lower_the_conclusion(told):
    table = exact("baseline day", 11).query("day == 1")
    lost = (
        (table["treatment"] == "Drug") & table["time_h"].isin([1, 2]) & (table["subject"] > "S06")
    )
    trial = analyze_trial(table.assign(concentration=table["concentration"].mask(lost)))
    found, whole = trial.summary["treatments"]["Drug"], drug(table)["concentration"]["cmax"]
    assert "no concentration at 18 of 36 time points" in told(trial)["missing_concentrations"]
    assert found["doses"][0]["missing_concentrations"] == 18
    assert found["concentration"]["cmax"] < 0.6 * whole
    assert found["conclusion"]["concentration"] == pytest.approx(whole, rel=0.001)


@pytest.mark.parametrize(("effect_ms", "overturned"), [(0, []), (11, ["rate_bias"])])
def test_a_bias_could_overturn_only_an_exclusion_that_is_closer_than_it(
    effect_ms, overturned, told
):
    fields = {"effect_bpm": 7, "qt_exponents": (0.45, 0.45), "sensitivity_sd": 0, "wander_ms": 1}
    trial = analyze_trial(simulate_study(subjects=20, effect_ms=effect_ms, **fields).table())
    conclusion = trial.summary["treatments"]["Drug"]["conclusion"]
    assert "rate_bias" in told(trial)
    assert conclusion["excludes_10_ms"]
    assert conclusion["could_be_overturned_by"] == overturned
    assert ("could overturn" in conclusion["text"]) == bool(overturned)


@pytest.mark.parametrize(("carried", "overturned"), [(1, False), (8, True)])
def test_doubted_periods_could_overturn_an_exclusion_that_needs_them(carried, overturned):
    table = simulate_study(subjects=8, effect_ms=0, wander_ms=1).table()
    early = (
        (table["time_h"] < 0)
        & (table["subject"] <= f"S0{carried}")
        & (table["treatment"] == "Drug")
    )
    conclusion = drug(table.assign(concentration=table["concentration"] + 300 * early))[
        "conclusion"
    ]
    assert conclusion["could_be_overturned_by"] == ["concentration_suspect"] * overturned


def test_a_control_that_fails_could_overturn_the_drugs_exclusion():
    table = simulate_study(effect_ms=0, control_ms=0).table()
    found = drug(table, control="Control")["conclusion"]
    assert found["could_be_overturned_by"] == ["insensitive_study"]


def test_the_controls_test_is_hochbergs():
    rng, of = np.random.default_rng(0), Comparison(pd.DataFrame(), "", 1, "")
    passed = []
    for _ in range(400):
        estimates = [
            Estimate.mean_of(each) for each in rng.normal(5, 8, (6, 12)) + rng.normal(0, 4, 12)
        ]
        course = [AtTime(of, time_h, 12, 12, each) for time_h, each in enumerate(estimates)]
        passed.append(by_time(course, QTCF, is_control=True).met)
        p = [each.p_above(5) for each in estimates]
        assert passed[-1] == multipletests(p, 0.05, "simes-hochberg")[0].any()
    assert 0.02 < np.mean(passed) < 0.08


def test_the_controls_times_may_be_named():
    table = simulate_study(effect_ms=0, control_ms=12).table()

    def tested(*times_h):
        trial = analyze_trial(table, control="Control", control_times_h=times_h)
        return trial.summary["treatments"]["Control"]["conclusion"]

    assert (tested(1, 2)["times_tested"], tested(1, 2)["shows_sensitivity"]) == (2, True)
    assert tested(8)["adjusted_low_ms"] == pytest.approx(tested(8)["ci90_ms"][0])
    assert tested(8)["shows_sensitivity"] is False
    with pytest.raises(InputError, match=r"no time 3 h.*0.5, 1, 2, 4, 8"):
        tested(3)
