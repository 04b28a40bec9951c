from itertools import product

import numpy as np
import pandas as pd
import pytest

from holterqt.beats.judging import af_odds
from holterqt.beats.judging.rhythm import best_path
from holterqt.beats.judging.sequence import finish_table
from holterqt.beats.network import load_network
from holterqt.io.annotations import read_beat_annotations
from holterqt.settings import Settings

BEATS = np.arange(3000)


def finished(rr_ms, label="N", **columns):
    rr_ms = np.asarray(rr_ms, dtype=float)
    table = {"r_s": np.cumsum(rr_ms) / 1000, "rr_ms": rr_ms, "qt_ms": 280.0, "label": label}
    return finish_table(pd.DataFrame(table | columns), Settings()).frame()


def noise(sd, count=BEATS.size, seed=0):
    return np.random.default_rng(seed).normal(0, sd, count)


def af_rr(count, mean_ms=750, seed=1):
    return 0.45 * mean_ms + np.random.default_rng(seed).gamma(7, 0.55 * mean_ms / 7, count)


SINUS = {
    "constant": np.full(len(BEATS), 800.0),
    "very fast": 333 + noise(3),
    "very slow": 1500 + noise(20),
    "slow waves": 850 + 200 * np.sin(BEATS / 80),
    "white noise of 20 ms": 800 + noise(20),
    "white noise of 40 ms": 850 + noise(40),
    "waves and white noise": 850 + 200 * np.sin(BEATS / 150) + noise(25),
    "deep breathing": 1000 + 150 * np.sin(BEATS * 2 * np.pi / 5.3) + noise(15),
    "rate steps": np.where(BEATS // 200 % 2, 500, 1000) + noise(8),
    "brief rate steps": np.where(BEATS // 30 % 2, 600, 1000) + noise(8),
}


@pytest.mark.parametrize("rr_ms", SINUS.values(), ids=SINUS)
def test_smooth_noisy_or_stepped_rr_is_sinus_and_stays_valid(rr_ms):
    beats = finished(rr_ms)
    assert (beats.rhythm == "sinus").all()
    assert beats.valid.mean() > 0.99


@pytest.mark.parametrize("mean_ms", [480, 750, 1200])
def test_independent_widely_spread_rr_is_af_and_stays_valid(mean_ms):
    beats = finished(af_rr(2000, mean_ms))
    assert (beats.rhythm == "af").mean() > 0.99
    assert (beats.label == "N").all()
    assert beats.valid.mean() > 0.99


@pytest.mark.parametrize("cycle", [(560, 1080), (850, 560, 1000), (850, 850, 560, 1140)])
def test_bigeminy_and_its_kin_are_sinus_with_premature_beats(cycle):
    pattern = np.resize(cycle, 600)
    beats = finished(pattern + noise(15, 600))
    assert (beats.rhythm == "sinus").all()
    assert np.mean((beats.label == "S") == (pattern == 560)) > 0.99


def test_frequent_random_atrial_beats_are_not_af():
    rr_ms = 850 + noise(15)
    early = np.flatnonzero(np.diff(np.random.default_rng(2).random(len(BEATS)) < 0.3, 1)[:-1])[::2]
    rr_ms[early] = 560 + noise(35, len(early), seed=3)
    rr_ms[early + 1] += 130
    beats = finished(rr_ms)
    assert (beats.rhythm == "af").mean() < 0.01
    assert np.mean(beats.label[early] == "S") > 0.98


def test_an_af_episode_is_found_within_a_few_beats_of_its_ends():
    beats = finished(np.r_[900 + noise(15, 300), af_rr(100, 600), 900 + noise(15, 300)])
    in_af = np.flatnonzero(beats.rhythm == "af")
    assert in_af[[0, -1]] == pytest.approx([300, 399], abs=6)
    assert len(in_af) == in_af[-1] - in_af[0] + 1


def test_ventricular_beats_do_not_hide_af():
    beats = finished(af_rr(1000), np.where(BEATS[:1000] % 5 == 0, "V", "N"))
    assert (beats.rhythm == "af").mean() > 0.98


@pytest.mark.parametrize("kind", "VP")
def test_a_run_of_ventricular_or_paced_beats_is_another_rhythm(kind):
    label = np.full(100, "N")
    label[[20, 21, *range(50, 60)]] = kind
    assert np.flatnonzero(finished(np.full(100, 800), label).rhythm == "other").tolist() == [
        *range(50, 60)
    ]


def test_abrupt_tachycardia_is_another_rhythm_but_exercise_is_sinus():
    abrupt = finished(np.r_[np.full(100, 800), np.full(60, 340), np.full(100, 800)])
    assert np.flatnonzero(abrupt.rhythm == "other").tolist() == [*range(100, 160)]
    exercise = finished(np.interp(BEATS, [0, 1500, 3000], [800, 330, 800]))
    assert (exercise.rhythm == "sinus").all()


def test_the_p_wave_decides_where_rr_is_in_doubt():
    rr_ms = 900 + noise(75, 400)
    steady, unmeasured, missing = (
        (finished(rr_ms, p_wave=p_wave).rhythm == "af").mean() for p_wave in (0.97, np.nan, 0.0)
    )
    assert steady == 0
    assert missing > max(unmeasured, 0.5)


def test_unmistakable_rr_outweighs_a_baseline_that_is_merely_flat():
    assert (finished(af_rr(1000, 900), p_wave=1.0).rhythm == "af").mean() > 0.9


def test_a_regular_rhythm_is_not_af_for_want_of_p_waves():
    assert (finished(800 + noise(10, 400), p_wave=noise(0.3, 400)).rhythm == "sinus").all()


def test_t_waves_before_the_qrs_of_fast_af_do_not_pass_for_p_waves():
    assert (finished(af_rr(400, 400), p_wave=0.95).rhythm == "af").mean() > 0.98


def test_ten_seconds_are_enough():
    def af_share(make_rr, p_wave):
        rhythms = [finished(make_rr(seed), p_wave=p_wave).rhythm for seed in range(40)]
        return np.mean(np.concatenate(rhythms) == "af")

    assert af_share(lambda seed: 800 + noise(25, 12, seed), 0.9) == 0
    assert af_share(lambda seed: af_rr(12, seed=seed), 0.1) >= 0.95


def test_a_slightly_early_beat_is_ectopic_only_if_its_p_wave_differs():
    rr_ms, p_wave = np.full(60, 800.0), np.full(60, 0.95)
    rr_ms[[20, 40]], p_wave[[20, 30]] = 730, -0.3
    assert np.flatnonzero(finished(rr_ms, p_wave=p_wave).label == "S").tolist() == [20]


def test_one_interval_says_nothing_of_the_rhythm():
    assert finished([800]).rhythm.tolist() == ["unknown"]
    assert finished([800, 810, 805]).rhythm.tolist() == ["sinus"] * 3


def test_best_path_is_the_best_of_all_paths():
    for seed in range(20):
        evidence = noise(2, 9, seed)
        paths = np.array(list(product([0, 1], repeat=9)))
        scores = paths @ evidence - 1.5 * np.abs(np.diff(paths)).sum(axis=1)
        assert best_path(evidence, 1.5).tolist() == paths[scores.argmax()].astype(bool).tolist()


def test_block_size_does_not_change_the_log_odds(monkeypatch):
    network = load_network("af_odds", Settings().networks)
    whole = af_odds.af_log_odds(af_rr(1000), network)
    monkeypatch.setattr(af_odds, "_BLOCK", 137)
    assert af_odds.af_log_odds(af_rr(1000), network) == pytest.approx(whole, abs=1e-3)


@pytest.mark.parametrize("record", ["16273", "16795"])
def test_sinus_arrhythmia_of_a_healthy_day_is_neither_af_nor_ectopy(data, record):
    beats = finished(np.diff(read_beat_annotations(data / "nsrdb" / record).time_s) * 1000)
    assert (beats.rhythm != "sinus").mean() < 0.002
    assert beats.valid.mean() > 0.995


@pytest.mark.parametrize("record", ["06995", "07910", "08219"])
def test_real_paroxysmal_af_is_found_from_rr_alone(data, record):
    marks = read_beat_annotations(data / "afdb" / record)
    truth = marks.rhythm[1:].to_numpy()
    af = finished(np.diff(marks.time_s) * 1000).rhythm == "af"
    assert af[truth == "af"].mean() > 0.95
    assert af[truth == "sinus"].mean() < 0.03
