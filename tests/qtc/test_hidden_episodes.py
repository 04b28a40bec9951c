"""Episodes of long QT at a fast rate that leave no excluded beats behind to tell of them."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import holterqt
from holterqt.simulate import simulate

QUICK = holterqt.Settings.load(overrides=["hysteresis.enabled=false", "fits.sweep_max_beats=10"])
FS, START_S, END_S = 200, 120, 210
EPISODE = slice(START_S * FS, END_S * FS)
SECONDS = np.arange((END_S - START_S) * FS) / FS


@pytest.fixture(scope="module")
def at_rest():
    return simulate(duration_s=420, fs_hz=FS, leads=1, day_bpm=65, seed=1).recording.read()


def with_episode(at_rest, episode_mv, settings=QUICK):
    samples = at_rest.copy()
    samples[EPISODE, 0] = episode_mv
    return holterqt.analyze(holterqt.Recording.from_array(samples, fs=FS), settings)


def in_episode(result):
    findings = result.summary["findings"]
    return [each for each in findings if START_S - 15 <= each.get("start_s", 0) < END_S]


def test_waves_that_run_together_are_found_and_shown_without_any_beat(at_rest, tmp_path):
    phase = 2 * np.pi * SECONDS * 125 / 60
    result = with_episode(at_rest, 0.6 * np.sin(phase) + 0.1 * np.sin(2 * phase))
    (stretch,) = result.summary["unmeasured"]["stretches"]
    assert stretch["reason"] in {"undetected", "ventricular_run"}
    assert stretch["heart_rate_bpm"] == pytest.approx(125, abs=2)
    assert (stretch["start_s"], stretch["end_s"]) == pytest.approx((START_S, END_S), abs=10)
    assert {each["code"] for each in in_episode(result)} - {"ventricular_run"} == {
        "unmeasured_stretch"
    }
    result.save(tmp_path / "out")
    assert "Not measured, +0:02:00" in (tmp_path / "out" / "report.html").read_text()


def test_such_waves_are_undetected_beats_if_they_are_not_taken_for_a_run(at_rest):
    never_a_run = QUICK.replace({"detection.min_run_probability": 1})
    result = with_episode(at_rest, 0.6 * np.sin(2 * np.pi * SECONDS * 125 / 60), never_a_run)
    (stretch,) = result.summary["unmeasured"]["stretches"]
    assert stretch["reason"] == "undetected"
    assert stretch["heart_rate_bpm"] == pytest.approx(125, abs=2)
    assert {each["code"] for each in in_episode(result)} == {"unmeasured_stretch"}


@pytest.mark.parametrize("noise_mv", [0, 2])
def test_a_flat_or_wandering_line_is_not_taken_for_such_waves(at_rest, noise_mv):
    noise = np.random.default_rng(0).normal(0, noise_mv, len(SECONDS))
    result = with_episode(at_rest, sosfilt(butter(4, 3, fs=FS, output="sos"), noise))
    assert in_episode(result) == []


def test_a_second_hump_under_the_p_wave_is_not_passed_over(at_rest):
    """At 100 a minute, the T wave has summits at 300 and 440 ms and ends at 520 ms."""
    ms = np.arange(0, 600, 1000 / FS)

    def wave(knots_ms, knots_mv):
        place = np.interp(ms, knots_ms, range(len(knots_ms)))
        eased = np.floor(place) + (1 - np.cos(np.pi * (place % 1))) / 2
        return np.interp(eased, range(len(knots_mv)), knots_mv)

    beat_mv = (
        wave([0, 12, 42, 68, 90], [0, -0.1, 1.2, -0.25, 0])
        + wave([130, 300, 370, 440, 540], [0, 0.3, 0.2, 0.24, 0])
        + wave([440, 490, 540], [0, 0.08, 0])
    )
    found = in_episode(with_episode(at_rest, np.tile(beat_mv, len(SECONDS) // len(ms))))
    assert {each["code"] for each in found} & {"t_end_near_p", "long_episode", "unmeasured_stretch"}


def test_a_break_in_a_files_times_is_told_once(at_rest, tmp_path):
    time_s = np.arange(30 * FS) / FS + 20 * (np.arange(30 * FS) >= 15 * FS)
    rows = np.column_stack([time_s, at_rest[: 30 * FS]])
    np.savetxt(tmp_path / "a.csv", rows, "%.4f", ",", header="time_s,II (mV)", comments="")
    findings = holterqt.analyze(tmp_path / "a.csv", QUICK).summary["findings"]
    (told,) = (each["message"] for each in findings if each["scope"] == "input")
    assert "breaks off 1 time, for 20 s" in told
