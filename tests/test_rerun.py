"""A result folder whose input is gone, under changed settings of the beat stage."""

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.simulate import simulate

WIDER = holterqt.Settings.load(overrides={"validity.beats_after_ectopic": 3})


@pytest.fixture(scope="module")
def recording():
    return simulate(duration_s=90, seed=1, ventricular_share=0.05).recording


@pytest.fixture
def folder(recording, tmp_path):
    return holterqt.analyze(recording).save(tmp_path / "out", report=False)


def test_validity_is_judged_again_as_measuring_again_would(recording, folder):
    again = holterqt.analyze(folder, WIDER)
    pd.testing.assert_frame_equal(again.beats, holterqt.measure_beats(recording, WIDER))
    assert again.summary["beats"]["valid"] < holterqt.load(folder).summary["beats"]["valid"]
    assert again.settings == WIDER


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_setting_that_needs_the_samples_is_refused(folder, by_hand):
    settings = holterqt.Settings.load(overrides={"signal.leads": ["X"]})
    if by_hand:
        (folder / "settings.toml").write_text(settings.to_toml())
    with pytest.raises(holterqt.SettingsError, match="measured again"):
        holterqt.analyze(folder, None if by_hand else settings)


def test_a_preset_still_runs_and_names_what_it_could_not_apply(folder):
    again = holterqt.analyze(folder, "vinet2017")
    assert any("NOT applied: signal." in warning for warning in again.summary["warnings"])
    assert again.settings.signal == holterqt.Settings().signal


@pytest.mark.parametrize(("given", "n_valid"), [({}, 195), ({"valid": True}, 200)])
def test_a_table_is_judged_again_except_in_what_it_gave(tmp_path, given, n_valid):
    label = np.where(np.arange(200) == 100, "V", "N")
    table = pd.DataFrame({"rr_ms": 900.0, "qt_ms": 390.0, "label": label, **given})
    folder = holterqt.analyze(table).save(tmp_path / "out", report=False)
    settings = WIDER.replace({"signal.leads": ["X"]})
    assert holterqt.analyze(folder, settings).summary["beats"]["valid"] == n_valid


@pytest.mark.parametrize(
    "changes",
    [{"rhythm.flutter_chance": 1e-6}, {"rhythm.af_threshold": 20, "rhythm.p_wave_weight": 0}],
    ids=["all is flutter", "nothing is AF"],
)
def test_flutter_pr_and_noise_follow_the_rhythm_both_ways(changes, tmp_path):
    recording = simulate(duration_s=120, af=[(60, 120)], muscle_mv=0.03).recording
    usual, other = holterqt.Settings(), holterqt.Settings.load(overrides=changes)
    tables = [holterqt.measure_beats(recording, settings) for settings in (usual, other)]
    assert not tables[0][["rhythm", "pr_ms"]].equals(tables[1][["rhythm", "pr_ms"]])
    for first, then, expected in ((usual, other, tables[1]), (other, usual, tables[0])):
        folder = holterqt.analyze(recording, first).save(tmp_path / "out", report=False)
        pd.testing.assert_frame_equal(holterqt.analyze(folder, then).beats, expected)
