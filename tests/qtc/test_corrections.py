import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

from holterqt import qtc
from holterqt.common.findings import messages
from holterqt.common.stage import Corrected, Origin
from holterqt.dynamics.stage import analyze_dynamics
from holterqt.errors import InputError, NotMeasurableError
from holterqt.qtc.interval import _student_975
from holterqt.qtc.stage import METHODS, analyze_corrections
from holterqt.settings import Settings
from holterqt.summary import with_findings

SETTINGS = Settings().replace({"hysteresis.enabled": False, "fits.sweep_max_beats": 10})


def steady(n_beats=2000, rr_ms=729.0, qt_ms=360.0, **columns):
    """By default a Fridericia QTc of exactly 400 ms."""
    rr_ms = np.broadcast_to(rr_ms, n_beats)
    plain = {"qrs_ms": 90.0, "label": "N", "rhythm": "sinus", "valid": True, "reason": ""}
    given = {"r_s": np.cumsum(rr_ms) / 1000, "rr_ms": rr_ms, "qt_ms": qt_ms, "rr_usable": True}
    return pd.DataFrame(given | plain | columns)


def excluding(n_excluded, reason, n_beats=2000, **columns):
    out = np.arange(n_beats) < n_excluded
    return steady(n_beats, valid=~out, reason=np.where(out, reason, ""), **columns)


def run(beats, af_population_ms=np.nan, **origin):
    found = analyze_dynamics(beats, SETTINGS.memory, SETTINGS.fits, SETTINGS.hysteresis)
    af, accuqt = Corrected(qtc_ms=af_population_ms), Corrected(qtc_ms=np.nan)
    result = analyze_corrections(beats, Origin(**origin), found, af, accuqt, SETTINGS.qtc)
    json.dumps(result.summary, allow_nan=False)
    assert tuple(result.summary["qtc"]) == METHODS
    result.summary = with_findings(result.summary, result.findings)
    return result


@pytest.mark.parametrize(
    ("formula", "expected_ms"),
    [
        (qtc.bazett, 450),
        (qtc.fridericia, 417.743),
        (qtc.hodges, 419.0625),
        (qtc.framingham, 415.44),
    ],
)
def test_each_formula_gives_its_worked_example(formula, expected_ms):
    assert formula(360, 640) == pytest.approx(expected_ms, abs=1e-3)
    assert formula([400, np.nan], 1000) == pytest.approx([400, np.nan], nan_ok=True)
    with pytest.raises(InputError, match="positive"):
        formula(400, 0)


def test_the_comparison_is_over_the_valid_beats():
    rng = np.random.default_rng(0)
    rr_ms, qt_ms, valid = (
        rng.uniform(600, 1100, 500),
        rng.normal(390, 20, 500),
        rng.random(500) > 0.2,
    )
    result = run(steady(500, rr_ms, qt_ms, valid=valid))
    rr_ms, values = rr_ms[valid], (qt_ms / np.sqrt(rr_ms / 1000))[valid]
    expected = {
        "mean_ms": values.mean(),
        "median_ms": np.median(values),
        "sd_ms": stats.tstd(values),
        "slope": stats.linregress(rr_ms, values).slope,
        "slope_hr": stats.linregress(60_000 / rr_ms, values).slope,
        "normal_share": np.mean(np.abs(values - 400) <= 50),
    }
    assert {key: result.summary["qtc"]["bazett"][key] for key in expected} == pytest.approx(
        expected
    )
    assert np.isnan(result.columns["bazett_ms"][~valid]).all()


def test_a_clean_recording_gets_a_headline_without_doubts():
    rr_ms = np.repeat([1000.0, 600.0, 1100.0, 800.0], 500)
    effective_ms = lfilter([0.012303], [1, 0.012303 - 1], rr_ms - 1000) + 1000
    result = run(steady(2000, rr_ms, 420 * np.cbrt(effective_ms / 1000)))
    headline = result.summary["headline"]
    assert (headline["method"], headline["rhythm"]) == ("fridericia_memory", "sinus")
    assert [headline["qtc_ms"], *headline["ci95_ms"]] == pytest.approx([420] * 3, abs=0.01)
    assert result.columns["headline_ms"] == pytest.approx(420, abs=0.01)
    assert headline["doubts"] == result.findings == []
    assert result.summary["qtc"]["fridericia"]["sd_ms"] > 5


def correlated(rng, n_values, carry):
    noise = lfilter([np.sqrt(1 - carry**2)], [1, -carry], rng.normal(size=n_values + 1000))
    return noise[1000:]


@pytest.mark.parametrize(("n_values", "carry"), [(4, 0), (12, 0), (300, 0.9), (5000, 0.99)])
def test_the_interval_covers_the_truth_about_95_percent_of_the_time(n_values, carry):
    rng = np.random.default_rng(1)
    intervals = np.array(
        [qtc.median_interval(correlated(rng, n_values, carry)) for _ in range(500)]
    )
    assert 0.92 <= np.mean((intervals[:, 0] <= 0) & (intervals[:, 1] >= 0)) <= 0.985


def test_the_interval_is_repeatable_and_ignores_outliers():
    values = np.random.default_rng(2).normal(400, 5, 1000)
    wild = np.where(values > 410, 900, values)
    assert qtc.median_interval(values) == qtc.median_interval(wild)
    with pytest.raises(NotMeasurableError):
        qtc.median_interval([400, np.nan])


def test_students_t_is_that_of_scipy():
    degrees = np.arange(1, 100)
    assert [_student_975(int(d)) for d in degrees] == pytest.approx(
        stats.t.ppf(0.975, degrees), rel=0.002
    )


def test_a_ten_second_ecg_is_not_blamed_for_its_length():
    beats = steady(12, qt_ms=360 + np.arange(12.0) - 5.5)
    result = run(beats)
    headline = result.summary["headline"]
    assert headline["ci95_ms"][0] < headline["qtc_ms"] < headline["ci95_ms"][1]
    assert headline["qtc_ms"] == pytest.approx(400)
    assert headline["doubts"] == []
    assert [finding.code for finding in result.findings] == ["short_history"]


def test_snapshots_are_each_corrected_for_their_own_rate():
    rr_ms = np.repeat(np.tile([600.0, 1100.0], 20), 10)
    r_s = np.cumsum(rr_ms) / 1000 + np.repeat(np.arange(40) * 1800, 10)
    result = run(steady(400, rr_ms, 400 * np.cbrt(rr_ms / 1000), r_s=r_s))
    assert result.columns["headline_ms"] == pytest.approx(400, abs=0.01)
    assert "between the gaps" in result.findings[0].message


def test_beats_after_a_gap_stay_out_of_the_headline_but_not_of_the_formulas():
    result = run(steady(3000).drop(index=range(1000, 2000)))
    assert result.summary["headline"]["n_beats"] == 2000 - 241
    assert result.summary["qtc"]["fridericia"]["n_beats"] == 2000


@pytest.mark.parametrize(
    ("n_af", "method", "first_ms", "second_ms"),
    [(1500, "af_population", 430, 400), (500, "fridericia_memory", 400, 430)],
)
def test_of_two_rhythms_the_larger_share_leads(n_af, method, first_ms, second_ms):
    af = np.arange(2000) < n_af
    beats = steady(rhythm=np.where(af, "af", "sinus"))
    result = run(beats, af_population_ms=np.where(af, 430.0, np.nan))
    headline = result.summary["headline"]
    assert headline["method"] == method
    assert (headline["qtc_ms"], headline["secondary"]["qtc_ms"]) == pytest.approx(
        (first_ms, second_ms)
    )
    assert result.columns["headline_ms"] == pytest.approx(np.where(af, 430, 400))
    assert result.summary["qtc"]["bazett"]["by_rhythm"]["af"]["n_beats"] == n_af
    assert any("both AF" in doubt for doubt in headline["doubts"])


def test_af_without_its_own_correction_falls_back_on_fridericia_and_says_so():
    result = run(steady(rhythm="af"))
    assert result.summary["headline"]["method"] == "fridericia_memory"
    assert "stands in" in result.findings[0].message
    assert "atrial fibrillation" in result.findings[1].message


@pytest.mark.parametrize(
    ("rhythm", "n_odd", "leads", "n_counted"),
    [
        ("unknown", 500, "sinus", 1500),
        ("unknown", 1500, "unknown", 2000),
        ("other", 1500, "sinus", 500),
        ("other", 1990, "other", 2000),
    ],
)
def test_unclassified_beats_count_only_when_they_prevail(rhythm, n_odd, leads, n_counted):
    beats = steady(rhythm=np.where(np.arange(2000) < n_odd, rhythm, "sinus"))
    headline = run(beats).summary["headline"]
    assert (headline["rhythm"], headline["n_beats"]) == (leads, n_counted)
    assert bool(headline["doubts"]) == (n_odd > 1000)


def test_a_wide_qrs_adds_the_jtc_and_an_adjusted_qtc():
    headline = run(steady(qrs_ms=150.0)).summary["headline"]
    assert (headline["jtc_ms"], headline["qtc_qrs_adjusted_ms"]) == pytest.approx((250, 350))
    assert "QRS is wide" in headline["doubts"][0]


@pytest.mark.parametrize(
    ("beats", "words"),
    [
        (steady(rr_ms=1000.0, qt_ms=650.0), "unusually long"),
        (steady(qt_ms=260.0), "unusually short"),
        (steady(rr_ms=400.0, qt_ms=290.0), "150 beats a minute"),
        (steady(t_amplitude_mv=0.02), "T waves are flat"),
        (steady(expected_error_ms=40.0), "hard to measure"),
        (steady(expected_error_ms=14.0), "about 14 ms"),
        (excluding(600, "implausible_rr"), "RR cannot be true"),
        (excluding(600, "implausible_qt"), "QT cannot be true"),
        (steady(qt_ms=np.tile([320.0, 420.0], 1000)), "beats disagree"),
        (steady(qt_ms=np.linspace(325, 395, 2000)), "drifts over time"),
        (steady(4000, np.repeat([1000.0, 729.0], [1000, 3000]), 400.0), "minute is 400 ms"),
        (excluding(1200, "noise"), "only 40% of the beats are valid"),
        (excluding(200, "paced", label=np.repeat(["P", "N"], [200, 1800])), "10% of the beats"),
        (excluding(220, "noise", 300), "few beats (80)"),
        (steady(rhythm="unknown"), "could not be established"),
        (excluding(29_000, "noise", 30_000), "only 3%"),
    ],
)
def test_each_doubt_is_spelt_out(beats, words):
    result = run(beats)
    assert any(words in doubt for doubt in result.summary["headline"]["doubts"])
    assert any(words in warning for warning in messages(result.findings))


def test_a_pacemaker_in_the_header_is_a_doubt():
    assert "pacemaker" in run(steady(), has_pacemaker=True).findings[0].message


@pytest.mark.parametrize(
    ("beats", "words"),
    [
        (steady(0), "No heartbeat"),
        (steady(2), "there are 2"),
        (excluding(2000, "flat_t"), "too flat"),
        (excluding(1950, "noise"), "Only 50 of 2000"),
        (excluding(2000, "paced"), "--set validity.keep_paced=true"),
        (steady(qt_ms=120.0), "not plausible"),
    ],
)
def test_the_headline_is_withheld_with_its_reason(beats, words):
    result = run(beats)
    assert words in result.summary["headline"]["skipped"]
    assert np.isnan(result.columns["headline_ms"]).all()


def test_t_waves_of_unknown_scale_are_not_called_flat():
    assert run(steady(t_amplitude_mv=0.0003), calibrated=False).findings == []


def test_interpolated_beats_in_the_history_are_a_doubt_that_gives_the_plain_qtc():
    rr_ms = np.tile([1000.0, 1000, 1000, 1000, 450, 550], 300)
    label = np.where(rr_ms == 450, "V", "N")
    result = run(steady(1800, rr_ms, 400.0, label=label, valid=rr_ms == 1000))
    assert result.summary["headline"]["qtc_ms"] == pytest.approx(400 * np.cbrt(6 / 5), abs=1)
    assert any("17% of the beats" in w and "gives 400 ms" in w for w in messages(result.findings))


def test_t_ends_measured_where_the_p_wave_lies_are_a_doubt():
    beats = steady(rr_ms=600.0, qt_ms=440.0)
    assert "only 160 ms before" in run(beats, fs_hz=500).findings[0].message
    assert [finding.code for finding in run(beats, fs_hz=None).findings] == ["formula_unchecked"]


def test_a_steep_heart_that_never_beats_at_60_is_a_doubt():
    rr_ms = np.repeat([600.0, 850.0, 650.0, 800.0], 600)
    effective_ms = lfilter([0.012303], [1, 0.012303 - 1], rr_ms - 600) + 600
    result = run(steady(2400, rr_ms, 410 * (effective_ms / 1000) ** 0.55))
    assert any("own QT-RR curve is 410 ms" in w for w in result.summary["headline"]["doubts"])
