"""A study for each kind of finding that no test of its own subject names."""

import numpy as np
import pytest

import holterqt
from holterqt.simulate import simulate_study

QUICK = holterqt.Settings().replace(["hysteresis.enabled=false"])
TIMES_H = (0, 1, 2, 4, 8)


def table(subjects=8, **spec):
    return simulate_study(subjects=subjects, times_h=TIMES_H, **spec).table(1)


def with_a_lone_peak():
    times_h = (0, 0.5, 1, 1.5, 2, 3, 4, 6, 8)
    ecgs = simulate_study(subjects=8, times_h=times_h, effect_ms=0, wander_ms=3).table(1)
    ecgs.loc[(ecgs["treatment"] == "Drug") & (ecgs["time_h"] == 1), "qt_ms"] += 18
    return ecgs


@pytest.mark.parametrize(
    ("codes", "make"),
    [
        ({"few_subjects", "model_simplified"}, lambda: table(4, effect_ms=0, wander_ms=1)),
        (
            {"missing_time_points"},
            lambda: table().assign(qt_ms=lambda t: t["qt_ms"].mask(t.index == 3)),
        ),
        (
            {"qtc_depends_on_rr"},
            lambda: table(24, effect_ms=40, qt_exponents=(0.5, 0.5), wander_ms=1),
        ),
        ({"analyses_disagree"}, with_a_lone_peak),
        ({"interval_too_narrow"}, lambda: table(effect_ms=6.3, day_ms=5, wander_ms=1, seed=3)),
    ],
    ids=lambda each: min(each) if isinstance(each, set) else "",
)
def test_the_table_raises_its_findings(told, codes, make):
    assert told(holterqt.analyze_trial(make())).keys() >= codes


def test_holters_that_differ_or_lack_a_curve_are_told(told, tmp_path):
    study = simulate_study(subjects=3, times_h=(0, 1, 2), effect_bpm=50)
    for record, holter in study.holters():
        beats = holter.truth[["r_s", "rr_ms", "qt_ms", "rhythm"]]
        settings = QUICK.replace({"memory.tau95_beats": 100} if record == "S01_drug" else {})
        holterqt.analyze(beats, settings).save(tmp_path / record, report=False)
    (tmp_path / "S02_drug" / "edits.csv").write_text("action,time_s,end_s\nexclude,10,20\n")
    found = told(holterqt.analyze_trial(tmp_path, study.design()))
    assert found.keys() >= {"results_differ", "edits_not_applied", "curve_extrapolated"}

    for record in ("S03_drug", "S03_placebo"):
        steady = beats.assign(r_s=np.arange(len(beats)) + 0.5, rr_ms=1000.0, qt_ms=400.0)
        holterqt.analyze(steady, QUICK).save(tmp_path / record, report=False)
    assert "S03" in told(holterqt.analyze_trial(tmp_path, study.design()))["no_individual_curve"]
