import numpy as np
import pytest

import holterqt
from holterqt.common.stored_medians import TIMES_MS
from holterqt.simulate import simulate


@pytest.fixture(scope="module")
def analysis():
    recording = simulate(duration_s=150, seed=1).recording
    return holterqt.analyze(recording, holterqt.Settings().replace({"run.chunk_s": 60}))


def test_each_beat_points_to_the_median_beat_of_its_own_half_minute(analysis):
    beats = analysis.beats.query("valid")
    spans_s = beats.groupby("median_beat")["r_s"].agg(np.ptp)
    assert spans_s.index.min() == 0
    assert spans_s.index.max() < len(analysis.medians.samples_mv)
    assert len(spans_s) >= 5
    assert spans_s.max() < 30


def test_a_median_beat_is_the_mean_of_its_beats_samples_around_r(analysis):
    recording, medians = analysis.recording, analysis.medians
    beats = analysis.beats.query("valid and median_beat == 1")
    shown = np.abs(TIMES_MS - 150) < 250
    at = (beats["r_s"].to_numpy()[:, None] + TIMES_MS[shown] / 1000) * recording.fs_hz
    lead = recording.select(medians.leads[:1]).read()[:, 0]
    mean = np.interp(at, np.arange(len(lead)), lead).mean(axis=0)
    assert np.corrcoef(mean, medians.samples_mv[1, 0, shown])[0, 1] > 0.99


def test_they_outlive_the_recording_and_a_rerun(analysis, tmp_path):
    again = holterqt.analyze(analysis.save(tmp_path / "result", report=False))
    assert again.recording is None
    assert again.medians.leads == analysis.medians.leads
    np.testing.assert_array_equal(again.medians.samples_mv, analysis.medians.samples_mv)
