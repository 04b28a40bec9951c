import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from holterqt import analyze_trial
from holterqt.simulate import simulate_study
from holterqt.study.statistics import mixed_model
from holterqt.study.statistics.mixed_model import Data, fit_mixed_model

SCR_002 = Path(os.environ.get("HOLTERQT_DATA", "absent"), "trials", "SCR-002.csv")
# By R's lmerTest with Kenward-Roger: the largest change by time, then the change at Cmax.
BY_R = {
    "Dofetilide": (79.10, 70.80, 87.41, 71.14, 64.55, 77.74),
    "Quinidine Sulph": (78.37, 71.13, 85.60, 77.71, 69.03, 86.40),
    "Ranolazine": (12.57, 6.55, 18.59, 11.74, 9.34, 14.14),
    "Verapamil HCL": (4.97, 1.01, 8.93, 4.38, 1.00, 7.75),
}


def drug(table, **options):
    return analyze_trial(table, **options).summary["treatments"]["Drug"]


def changes(ecgs, time_h):
    qtc_ms = ecgs["qt_ms"] / np.cbrt(ecgs["rr_ms"] / 1000)
    means = qtc_ms.groupby([ecgs["treatment"], ecgs["subject"], ecgs["time_h"]]).mean().unstack()
    return means[time_h] - means[0], means[0]


@pytest.mark.skipif(not SCR_002.exists(), reason="needs HOLTERQT_DATA")
def test_a_real_study_as_it_is_agrees_with_r(told):
    trial = analyze_trial(SCR_002)
    for name, expected in BY_R.items():
        found = trial.summary["treatments"][name]
        most, model = max(found["by_time"], key=lambda at: at["ddqtcf_ms"]), found["concentration"]
        ours = [most["ddqtcf_ms"], *most["ci90_ms"], model["ddqtcf_ms"], *model["ci90_ms"]]
        assert ours == pytest.approx(expected, abs=0.02)
        assert found["conclusion"]["excludes_10_ms"] == (name == "Verapamil HCL")
    assert "PR" in told(trial)["impossible_values"]
    assert trial.time_points["pr_ms"].min() > 80


def test_a_crossover_is_a_paired_t_test(ecgs):
    change_ms = changes(ecgs, 2)[0]
    paired = stats.ttest_rel(change_ms["Drug"], change_ms["Placebo"])
    assert drug(ecgs)["by_time"][1]["ci90_ms"] == pytest.approx(paired.confidence_interval(0.9))


def test_parallel_arms_are_adjusted_for_baseline():
    from statsmodels.formula.api import ols

    ecgs = simulate_study(design="parallel", times_h=(0, 2)).table()
    rows = pd.concat(changes(ecgs, 2), axis=1, keys=["change", "baseline"]).reset_index()
    fit = ols("change ~ I(treatment == 'Drug') + baseline", rows).fit()
    found = drug(ecgs)
    assert found["design"] == "parallel"
    assert found["by_time"][0]["ci90_ms"] == pytest.approx(fit.conf_int(0.1).iloc[1].tolist())
    # One row per subject cannot tell a random intercept from the residual.
    assert found["concentration"]["random_effects"] != "correlated"


def balanced(slope_sd):
    rng, x = np.random.default_rng(3), np.tile(np.linspace(0, 1, 6), 7)
    subject = np.repeat(np.arange(7), 6)
    noise = rng.normal(0, 1, (7, 6))
    if not slope_sd:
        noise -= np.outer(np.polyfit(x[:6], noise.T, 1)[0], x[:6] - 0.5)
    outcome = rng.normal(0, 5, 7)[subject] + rng.normal(10, slope_sd, 7)[subject] * x
    terms = np.column_stack([np.ones(42), x])
    return Data(outcome + noise.ravel(), terms, terms, subject)


@pytest.mark.parametrize("stalled", [False, True])
def test_a_balanced_model_is_a_t_test_of_each_subjects_own_line(stalled, monkeypatch):
    if stalled:
        monkeypatch.setattr(mixed_model, "_by_statsmodels", lambda *_: np.array([1.0, 1, 0, 1]))
    data = balanced(slope_sd=6)
    own_ends = np.polyfit(np.linspace(0, 1, 6), data.outcome.reshape(7, 6).T, 1).sum(axis=0)
    expected = stats.ttest_1samp(own_ends, 0).confidence_interval(0.9)
    fit, given_up = fit_mixed_model(data)
    assert not given_up
    assert fit.estimate(np.ones(2)).degrees == pytest.approx(6)
    assert fit.estimate(np.ones(2)).limits == pytest.approx(expected, abs=0.01)
    assert fit.jackknifed(np.ones(2)).limits == pytest.approx(expected)


def test_a_singular_fit_loses_its_correlation_and_then_its_slope():
    fit, given_up = fit_mixed_model(balanced(slope_sd=0))
    assert given_up == {"correlated": "was singular", "uncorrelated": "was singular"}
    assert fit.estimate(np.array([0, 1.0])).degrees == pytest.approx(42 - 7 - 1)


def test_a_fit_that_does_not_converge_gives_no_number(study, told, monkeypatch):
    monkeypatch.setattr(mixed_model, "_MOST_STEPS", 0)
    trial = analyze_trial(study.table())
    found = trial.summary["treatments"]["Drug"]
    assert list(found["concentration"]) == ["skipped"]
    assert found["conclusion"]["basis"] == "by_time"
    assert "did not converge" in told(trial)["fit_failed"]


def test_a_table_without_noise_gives_its_effect_exactly(study):
    table = study.table(1).assign(rr_ms=1000, qt_ms=lambda t: 400 + t["concentration"] / 100)
    assert drug(table)["concentration"]["slope"] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"delay_h": 3, "times_h": (0, 1, 2, 3, 5, 8)}, "delayed_effect"),
        ({"effect_bpm": 16}, "heart_rate_effect"),
        ({"effect_bpm": 7, "effect_ms": 0, "qt_exponents": (0.5, 0.5)}, "rate_bias"),
    ],
)
def test_a_broken_assumption_is_told(fields, code, told):
    trial = analyze_trial(simulate_study(**{"effect_ms": 25} | fields).table())
    assert code in told(trial)
    if code == "delayed_effect":
        assert trial.summary["treatments"]["Drug"]["conclusion"]["time_h"] == 5


def test_an_effect_that_saturates_is_not_judged_by_a_line(told):
    table = simulate_study(effect_ms=0, times_h=(0, 0.1, 0.3, 1, 2, 8, 12)).table()
    table["qt_ms"] += 40 * table["concentration"] / (table["concentration"] + 150)
    trial = analyze_trial(table)
    assert "nonlinear_effect" in told(trial)
    assert trial.summary["treatments"]["Drug"]["conclusion"]["basis"] == "by_time"


@pytest.mark.parametrize(("control_ms", "shown"), [(14, True), (0, False)])
def test_the_control_shows_sensitivity_only_by_its_effect(control_ms, shown, told):
    table = simulate_study(effect_ms=0, control_ms=control_ms).table().drop(columns="concentration")
    trial = analyze_trial(table, control="control")
    found = trial.summary["treatments"]
    assert found["Drug"]["conclusion"]["excludes_10_ms"]
    assert found["Control"]["conclusion"]["shows_sensitivity"] is shown
    assert ("insensitive_study" in told(trial)) is not shown


def test_categories_count_subjects_after_the_dose(ecgs):
    peak = (ecgs["treatment"] == "Drug") & (ecgs["time_h"] == 2)
    added_ms = ecgs["subject"].map({"S01": 101, "S02": 60, "S03": 50, "S04": 30}).fillna(0)
    found = drug(ecgs.assign(rr_ms=1000, qt_ms=400 + peak * added_ms))["categories"]
    assert found["qtc_over_ms"] == {"450": 2, "480": 1, "500": 1}
    assert found["change_over_ms"] == {"30": 3, "60": 1}


@pytest.mark.parametrize("absent", [False, True])
def test_time_points_lost_under_the_drug_are_told(ecgs, absent, told):
    lost = (ecgs["treatment"] == "Drug") & (ecgs["time_h"] == 2) & (ecgs["subject"] < "S04")
    table = ecgs[~lost] if absent else ecgs.assign(qt_ms=ecgs["qt_ms"].mask(lost))
    assert "3 of 24, most at 2 h" in told(analyze_trial(table))["missing_under_drug"]


def test_one_subject_allows_no_conclusion(study, told):
    trial = analyze_trial(study.table().query("subject == 'S01'"))
    assert trial.summary["treatments"]["Drug"]["conclusion"]["excludes_10_ms"] is None
    assert "not_measurable" in told(trial)
