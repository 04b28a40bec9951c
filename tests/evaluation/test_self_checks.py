import json

import numpy as np
import pandas as pd

import holterqt
from holterqt.cli import run
from holterqt.evaluation.self_checks.report import check_recordings, pooled
from holterqt.evaluation.self_checks.trials import qt_steps_ms
from holterqt.simulate import simulate


def test_steps_count_only_between_neighbouring_half_minutes_at_a_steady_rate():
    halves = {0: (400, 900), 1: (450, 905), 2: (400, 700), 4: (480, 700), 5: (470, 700)}
    rows = [
        {"r_s": 30 * half + beat, "qt_ms": qt_ms, "rr_ms": rr_ms, "shape": 0}
        for half, (qt_ms, rr_ms) in halves.items()
        for beat in np.arange(10.0)
    ]
    assert qt_steps_ms(pd.DataFrame(rows)).to_dict() == {30: 50, 150: -10}


def test_the_command_needs_no_annotations(tmp_path, capsys):
    samples = simulate(duration_s=70, heart_rate_bpm=60, muscle_mv=0.005).recording.read()
    np.save(tmp_path / "plain.npy", samples)
    arguments = ["validate", str(tmp_path / "plain.npy"), "--self", "--fs", "250"]
    assert run([*arguments, "-o", str(tmp_path / "out")]) == 0
    assert "Failed in silence" in capsys.readouterr().out
    assert json.loads((tmp_path / "out" / "validation.json").read_text())["pooled"] == {
        "notched": {"n": 5, "right": 5, "silently_wrong": 0},
        "slower": {"n": 1, "right": 1, "silently_wrong": 0},
        "steps": {"n": 2, "steps": 0},
    }
    assert run([*arguments, "--rr-only"]) != 0


def test_real_recordings_follow_a_slower_pace_and_do_not_step(data):
    """Records on which a choice of T end for each half minute alone goes wrong."""
    names = [
        "122",
        "sel35",
        "sel37",
        "sel213",
        "sel301",
        "sele0116",
        "sele0126",
        "sele0409",
        "sele0704",
    ]
    checks, _ = check_recordings([data / "mitdb", data / "qtdb"], names, holterqt.Settings(), None)
    figures = pooled(checks)
    assert len(checks) == len(names)
    assert figures["slower"]["silently_wrong"] == 0
    assert figures["slower"]["right"] >= figures["slower"]["n"] - 2
    assert figures["steps"]["steps"] <= 10


def test_real_t_waves_that_are_given_a_second_summit_end_after_it(data):
    checks, _ = check_recordings([data / "qtdb"], ["sel1[4-7]???"], holterqt.Settings(), None)
    notched = pooled(checks)["notched"]
    assert notched["n"] >= 25
    assert notched["right"] >= 0.9 * notched["n"]
    assert notched["silently_wrong"] <= 0.02 * notched["n"]
    # An end at the notch would be 100 ms or more too early.
    assert all(
        trial.told or abs(trial.error_ms) < 75 for check in checks for trial in check.notched
    )
