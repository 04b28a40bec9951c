"""The rules that place markers, against closed forms and direct computation."""

import numpy as np
import pytest
from scipy import stats

import holterqt
from holterqt.beats.markers.median_beat import mark_complexes
from holterqt.beats.shapes.medians import median_beats
from holterqt.signal.condition import Conditioned
from holterqt.signal.strip import read_strip
from holterqt.simulate import simulate

FS = 500
QRS_SD_S, T_SD_S = 0.014, 0.045
# The rules as the paper has them, with no limit from the expected places.
PLAIN = holterqt.Settings.load("vinet2017").replace({"signal.leads": []})


def gaussian_ecg(r_s, t_peak_s, duration_s):
    time_s = np.arange(duration_s * FS)[:, None] / FS
    waves = [(r_s - 0.16, 0.02, 0.1), (r_s, QRS_SD_S, 1.0), (t_peak_s, T_SD_S, 0.3)]
    lead = sum(mv * np.exp(-0.5 * ((time_s - at) / sd) ** 2).sum(axis=1) for at, sd, mv in waves)
    return np.outer(lead, [1.0, -0.5])


@pytest.fixture(scope="module")
def gaussian():
    rng = np.random.default_rng(0)
    r_s = np.cumsum(rng.uniform(0.95, 1.05, 58))
    t_peak_s = r_s + rng.normal(0.27, 0.008, len(r_s))
    return r_s, t_peak_s, holterqt.Recording.from_array(gaussian_ecg(r_s, t_peak_s, 60), fs=FS)


def test_markers_of_gaussian_waves_meet_their_closed_forms(gaussian):
    r_s, t_peak_s, recording = gaussian
    beats = holterqt.measure_beats(recording, PLAIN)
    two_percent_s = QRS_SD_S * np.sqrt(2 * np.log(50))
    assert beats["r_s"].to_numpy() == pytest.approx(r_s, abs=2e-4)
    assert beats["q_onset_s"].to_numpy() == pytest.approx(r_s - two_percent_s, abs=1e-3)
    assert beats["s_end_s"].to_numpy() == pytest.approx(r_s + two_percent_s, abs=1e-3)
    assert beats["t_peak_s"].to_numpy() == pytest.approx(t_peak_s, abs=5e-4)
    assert beats["t_end_s"].to_numpy() == pytest.approx(t_peak_s + 2 * T_SD_S, abs=1.5e-3)
    assert set(beats["q_onset_rule"]) == {"magnitude"}
    assert set(beats["t_end_rule"]) == {"tangent"}


@pytest.mark.parametrize("method", ["tangent", "shift"])
def test_each_beat_keeps_its_own_t_end_finer_than_a_sample(gaussian, method):
    r_s, t_peak_s, recording = gaussian
    settings = holterqt.Settings().replace({"delineation.method": method})
    beats = holterqt.measure_beats(recording, settings)
    error_ms = beats["qt_ms"] - 1000 * (t_peak_s - r_s)
    assert error_ms.groupby(beats["median_beat"]).std().max() < 0.3
    assert error_ms.std() < 1


def test_stretching_recovers_a_stretched_t_wave():
    rng = np.random.default_rng(0)
    r_s, stretch = np.arange(1.0, 29), rng.normal(1, 0.02, 28)
    since_onset_s = np.arange(30 * FS)[:, None] / FS - (r_s - 0.04)
    t_waves = 0.3 * np.exp(-0.5 * ((since_onset_s / stretch - 0.31) / T_SD_S) ** 2).sum(axis=1)
    samples = gaussian_ecg(r_s, r_s - 99, 30) + np.outer(t_waves, [1.0, -0.5])
    settings = PLAIN.replace({"delineation.method": "stretch"})
    beats = holterqt.measure_beats(holterqt.Recording.from_array(samples, fs=FS), settings)
    assert beats["qt_ms"].to_numpy() == pytest.approx(400 * stretch, abs=2.5)
    assert beats["qt_template_ms"].to_numpy() == pytest.approx(beats["qt_ms"].to_numpy())


def test_one_averaged_complex_is_delineated_like_any_beat():
    samples = gaussian_ecg(np.array([0.3]), np.array([0.57]), 1)
    samples[450:] = np.nan
    found = mark_complexes(samples.T[None], 1000 * np.arange(FS) / FS - 300, PLAIN)
    assert found.t_end_ms[0] == pytest.approx(270 + 2000 * T_SD_S, abs=1.5)


@pytest.mark.parametrize("count", [1, 2, 3, 8, 20, 44])
def test_a_median_beat_is_the_mean_of_the_middle_half(count):
    leads = np.random.default_rng(0).normal(size=(2, 50_000)).astype(np.float32)
    anchors = 500 + 1000 * np.arange(count)
    leads[:, (anchors - 50)[:, None] + np.arange(10)] = 0
    signal = Conditioned(leads, np.zeros((2, 12_500), np.uint8), 0, FS, FS)
    medians = median_beats(signal, anchors, np.zeros(count, int), anchors - 50, anchors + 900)
    beats = leads[:, anchors[:, None] + np.arange(-192, 608)]
    trimmed = (count + 1) // 4 / count + 1e-9
    assert medians.leads[0] == pytest.approx(stats.trim_mean(beats, trimmed, axis=1), abs=1e-5)


def test_the_stored_tangent_touches_the_magnitude_that_strips_show():
    recording = simulate(duration_s=60, muscle_mv=0.005, wander_mv=0.1, u_wave=0.2).recording
    beats = holterqt.measure_beats(recording).query("valid and 10 < r_s < 40")
    strip = read_strip(recording, 9, 42, beats, holterqt.Settings())
    shown_mv = np.interp(beats["t_tangent_s"], strip.time_s, strip.t_magnitude_mv)
    assert shown_mv == pytest.approx(beats["t_tangent_mv"].to_numpy(), abs=0.025)


def test_the_expected_error_predicts_the_error():
    errors = []
    for muscle_mv in (0.01, 0.05, 0.12):
        simulation = simulate(duration_s=300, muscle_mv=muscle_mv, heart_rate_bpm=60, qt_ms=400)
        beats = holterqt.measure_beats(simulation.recording)
        errors.append((beats["qt_ms"].std(), beats["expected_error_ms"].median()))
    real, expected = np.transpose(errors)
    assert (np.diff(expected) > 0).all()
    assert (np.abs(np.log(expected / real)) < np.log(2.5)).all()
