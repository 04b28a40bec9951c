"""Signals on which ECG tools commonly fail, each simulated with a known answer."""

import numpy as np
import pytest

import holterqt
from holterqt.simulate import simulate


def measured(**fields):
    simulation = simulate(**{"duration_s": 60, "muscle_mv": 0.005, **fields})
    return holterqt.measure_beats(simulation.recording), simulation.truth


def against_truth(beats, truth):
    """Each true beat beside the nearest found one, whose columns keep their names."""
    nearest = np.abs(beats["r_s"].to_numpy() - truth["r_s"].to_numpy()[:, None]).argmin(axis=1)
    pairs = beats.iloc[nearest].reset_index(drop=True).join(truth.add_prefix("true_"))
    pairs["found"] = (pairs["r_s"] - pairs["true_r_s"]).abs() < 0.1
    pairs["error_ms"] = pairs["qt_ms"] - pairs["true_qt_ms"]
    return pairs


def valid_qt(beats):
    assert beats["valid"].mean() > 0.8
    return beats.loc[beats["valid"], "qt_ms"].median()


def assert_right(beats, truth, tolerance_ms=12):
    pairs = against_truth(beats, truth)
    assert pairs["found"][1:-1].all()
    assert abs(len(beats) - len(truth)) <= 1
    valid = pairs[pairs["valid"]]
    assert len(valid) > 0.85 * len(truth)
    assert valid["error_ms"].abs().quantile(0.95) < tolerance_ms
    return valid


def from_samples(samples, fs=250):
    return holterqt.measure_beats(holterqt.Recording.from_array(samples, fs=fs))


@pytest.fixture(scope="module")
def samples():
    return simulate(duration_s=120, muscle_mv=0.005).recording.read()


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x * [1, -1, 1],
        lambda x: -x,
        lambda x: x[:, [2, 0, 1]],
        lambda x: 0.2 * x,
        lambda x: 5 * x,
        lambda x: 1000 * x,
        lambda x: x + 300,
    ],
    ids=["one negated", "all negated", "reordered", "small", "large", "microvolts", "offset"],
)
def test_polarity_order_gain_and_offset_leave_every_qt_alone(samples, change):
    plain, changed = from_samples(samples), from_samples(change(samples))
    assert changed["valid"].tolist() == plain["valid"].tolist()
    np.testing.assert_allclose(changed["qt_ms"], plain["qt_ms"], atol=1)


@pytest.mark.parametrize("leads", [1, 3])
def test_the_sampling_rate_leaves_the_median_qt_alone(leads):
    rates = (100, 128, 200, 249.89, 250, 360, 1000)
    medians = [valid_qt(measured(fs_hz=rate, leads=leads)[0]) for rate in rates]
    assert np.ptp(medians) < 4


@pytest.mark.parametrize("leads", [1, 3])
@pytest.mark.parametrize("shape", ["qR", "rS", "QS", "R", "wide"])
def test_markers_are_in_order_and_off_the_p_wave_for_any_qrs(shape, leads):
    valid = assert_right(*measured(qrs_shape=shape, pr_ms=120, leads=leads), tolerance_ms=15)
    markers = valid[["q_onset_s", "r_s", "s_end_s", "t_peak_s", "t_end_s"]].to_numpy()
    assert (np.diff(markers) > 0).all()
    assert (valid["q_onset_s"] - valid["true_q_onset_s"]).abs().max() < 0.012
    assert (valid["label"] == "N").all()


@pytest.mark.parametrize("leads", [1, 3, 12])
@pytest.mark.parametrize(
    "fields",
    [{"t_shape": shape} for shape in ("inverted", "biphasic", "notched", "tall")]
    + [{"u_wave": 0.25}],
    ids=str,
)
def test_the_t_end_is_right_for_any_t_wave(fields, leads):
    assert_right(*measured(leads=leads, **fields), tolerance_ms=15)


@pytest.mark.parametrize(
    ("bpm", "qt_ms"),
    [
        (bpm, qt_ms)
        for bpm in (40, 60, 90, 120, 150, 180)
        for qt_ms in (300, 400, 500, 650)
        if qt_ms < 60_000 / bpm + 100  # a T wave that follows the next QRS passes for its own
    ],
)
def test_qt_is_right_or_withheld_at_any_rate_and_length(bpm, qt_ms):
    room_ms = 60_000 / bpm - qt_ms
    beats, truth = measured(heart_rate_bpm=bpm, qt_ms=qt_ms, duration_s=30)
    if room_ms > 180:
        assert_right(beats, truth)
    pairs = against_truth(beats, truth)
    assert (pairs.loc[pairs["valid"], "error_ms"].abs() < 20).all()
    assert (beats.loc[~beats["valid"], "reason"] != "").all()


@pytest.mark.parametrize("muscle_mv", [0, 0.01])
def test_without_a_t_wave_there_is_no_qt_but_a_reason(muscle_mv):
    beats, truth = measured(t_shape="none", muscle_mv=muscle_mv)
    assert abs(len(beats) - len(truth)) <= 1
    assert beats["qt_ms"].isna().all()
    assert (beats["reason"][1:-1] == "flat_t").all()


@pytest.mark.parametrize("bpm", [60, 110])
def test_alternating_qrs_heights_are_all_found(bpm):
    assert_right(*measured(qrs_alternans=0.4, heart_rate_bpm=bpm))


@pytest.mark.parametrize(
    "fields",
    [
        {"wander_mv": 0.3},
        {"mains_mv": 0.3},
        {"mains_mv": 0.3, "mains_hz": 60, "fs_hz": 360},
        {"mains_mv": 0.1, "mains_hz": 49.9, "fs_hz": 128},
        {"pacing": "atrial", "fs_hz": 1000},
        {"pacing": "atrial"},
    ],
    ids=str,
)
def test_interference_leaves_qt_alone(fields):
    clean = valid_qt(measured(fs_hz=fields.get("fs_hz", 250))[0])
    assert valid_qt(measured(**fields)[0]) == pytest.approx(clean, abs=5)


@pytest.mark.parametrize("fs_hz", [250, 1000])
def test_paced_beats_are_labelled_and_excluded(fs_hz):
    pairs = against_truth(*measured(pacing="ventricular", paced_share=0.5, fs_hz=fs_hz))
    paced = pairs[pairs["true_label"] == "P"]
    assert (paced["label"] == "P").mean() > 0.9
    assert not paced["valid"].any()


def test_ectopic_beats_and_their_neighbours_are_excluded():
    pairs = against_truth(*measured(ventricular_share=0.1, duration_s=180))
    ventricular = pairs["true_label"] == "V"
    assert ((pairs["label"] == "V") == ventricular).all()
    near = ventricular | ventricular.shift(1, fill_value=False)
    assert not pairs.loc[near | ventricular.shift(-1, fill_value=False), "valid"].any()


@pytest.mark.parametrize("kind", ["flat", "missing", "saturated", "calibration"])
@pytest.mark.parametrize("span_s", [(0, 100), (95, 200), (200, 300)])
def test_a_stretch_without_ecg_affects_only_itself(kind, span_s):
    beats, truth = measured(duration_s=300, faults=[(*span_s, kind)])
    assert not beats["r_s"].between(span_s[0] + 0.5, span_s[1] - 0.5).any()
    assert not (beats["rr_ms"] > 3000).any()
    pairs = against_truth(beats, truth)
    outside = pairs[~pairs["true_r_s"].between(span_s[0] - 3, span_s[1] + 3)]
    assert outside["valid"].mean() > 0.97
    assert pairs.loc[pairs["valid"] & pairs["found"], "error_ms"].abs().max() < 12


@pytest.mark.parametrize("off", ["flat", "missing", "hiss", "roar"])
def test_qt_does_not_step_where_a_lead_is_off(off):
    simulation = simulate(duration_s=600, heart_rate_bpm=65, muscle_mv=0.005)
    samples = simulation.recording.read()
    hiss = np.random.default_rng(0).normal(0, 0.01, 45_000)
    samples[50_000:95_000, 0] = {"flat": 0, "missing": np.nan, "hiss": hiss, "roar": 50 * hiss}[off]
    pairs = against_truth(from_samples(samples), simulation.truth)
    assert pairs["found"][1:-1].all()
    reasons = set(pairs.loc[pairs["true_r_s"].between(215, 360), "reason"])
    assert reasons == {"noise" if off == "roar" else "lead_off"}
    assert pairs.loc[~pairs["true_r_s"].between(195, 385), "valid"].mean() > 0.97
    assert np.ptp(pairs.loc[pairs["valid"], "qt_ms"]) < 10


def test_a_lead_that_costs_many_beats_is_named_with_the_remedy(samples):
    samples = samples.copy()
    samples[7500:15_000, 1] += np.random.default_rng(0).normal(0, 0.5, 7500)
    warnings = holterqt.analyze(holterqt.Recording.from_array(samples, fs=250)).summary["warnings"]
    assert any("--leads ECG1,ECG3" in warning for warning in warnings)


def test_a_very_low_sampling_rate_gets_a_warning():
    warnings = holterqt.analyze(simulate(duration_s=20, fs_hz=64).recording).summary["warnings"]
    assert any("At 64 Hz" in warning for warning in warnings)


def test_a_lead_that_is_mostly_dead_is_left_out_with_a_warning(samples):
    samples = samples.copy()
    samples[5000:, 1] = 0
    summary = holterqt.analyze(holterqt.Recording.from_array(samples, fs=250)).summary
    assert summary["recording"]["leads_used"] == ["ECG1", "ECG3"]
    assert any("ECG2" in warning for warning in summary["warnings"])
    assert summary["beats"]["valid"] > 0.95 * summary["beats"]["total"]


@pytest.mark.parametrize("leads", [1, 3])
@pytest.mark.parametrize("fs", [128, 500])
@pytest.mark.parametrize("kind", ["zeros", "nan", "white", "drift", "mains", "slow sine"])
def test_no_beats_are_invented(kind, fs, leads):
    rng, time_s = np.random.default_rng(1), np.arange(300 * fs)[:, None] / fs
    samples = {
        "zeros": 0 * time_s,
        "nan": np.nan * time_s,
        "white": rng.normal(0, 0.2, (len(time_s), leads)),
        "drift": rng.normal(0, 0.01, (len(time_s), leads)).cumsum(axis=0),
        "mains": np.sin(2 * np.pi * 50 * time_s),
        "slow sine": np.sin(2 * np.pi * 1.2 * time_s),
    }[kind]
    assert from_samples(samples + np.zeros(leads), fs).empty


@pytest.mark.parametrize("length", [1, 13, 200, 750])
@pytest.mark.parametrize("start", range(1000, 1200, 25))
def test_short_clips_and_beats_at_the_edge_raise_nothing(samples, start, length):
    whole = from_samples(samples[:2500])
    beats = from_samples(samples[start : start + length])
    assert beats["r_s"].between(0, length / 250).all()
    pairs = against_truth(whole, beats.assign(r_s=beats["r_s"] + start / 250))
    assert pairs["found"].all()
    assert (pairs.loc[pairs["true_valid"], "error_ms"].abs() < 10).all()
