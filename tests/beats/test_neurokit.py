"""NeuroKit2's methods are plug-ins like any other."""

import numpy as np
import pytest

import holterqt
from holterqt.plugins import MedianBeat, neurokit
from holterqt.plugins.registry import named
from holterqt.simulate import simulate

METHODS = ["dwt", "cwt", "peak", "prominence"]


@pytest.fixture(scope="module")
def simulation():
    return simulate(duration_s=100, leads=["I", "II"], fs_hz=249.89, white_mv=0.003, day_bpm=62)


def measured(simulation, changes):
    return holterqt.measure_beats(simulation.recording, holterqt.Settings().replace(changes))


def test_beats_are_found_once_across_the_joins_of_chunks(simulation):
    beats = measured(simulation, {"detection.method": "neurokit", "run.chunk_s": 60})
    truth_s = simulation.truth["r_s"]
    found_s = beats["r_s"][beats["r_s"].between(1, 99)]
    assert found_s.tolist() == pytest.approx(truth_s[truth_s.between(1, 99)].tolist(), abs=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_each_delineator_ends_the_t_wave(simulation, method):
    beats = measured(simulation, {"delineation.method": method})
    assert beats["valid"].mean() > 0.9
    error_ms = beats["qt_ms"].median() - simulation.truth["qt_ms"].median()
    assert abs(error_ms) < (50 if method == "prominence" else 120)
    assert beats["qt_ms"].median() != measured(simulation, {})["qt_ms"].median()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("lead_mv", [np.zeros(2500), np.arange(9.0)], ids=["flat", "nine samples"])
def test_unusable_input_gives_no_complaint(lead_mv, method):
    assert len(neurokit.detect(lead_mv[:, None], 250)) <= 1
    time_ms = 2.0 * np.arange(len(lead_mv))
    beat = MedianBeat(
        time_ms=time_ms, samples_mv=lead_mv[:, None], leads=("II",), qrs_end_ms=8, rr_ms=1000
    )
    assert isinstance(named("t_end", method)(beat), float | None)
