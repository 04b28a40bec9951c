"""What the readers find must reach the user, and what they guess must not change a QT."""

import json
from dataclasses import replace

import numpy as np
import pytest

import holterqt
from holterqt.cli import run
from holterqt.simulate import simulate


@pytest.fixture(scope="module")
def ecg_mv():
    simulation = simulate(duration_s=30, heart_rate_bpm=60, qt_ms=420, fs_hz=250, white_mv=0.003)
    return simulation.recording.read()[:, :3].astype(float)


def as_text(times_s, samples, unit=""):
    header = ",".join(["time_s", *(f"ECG{i}{unit}" for i in range(samples.shape[1]))])
    rows = np.column_stack([times_s, samples]).tolist()
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def test_our_beat_table_as_csv_keeps_its_columns_and_their_doubts(ecg_mv, tmp_path):
    beats = holterqt.measure_beats(holterqt.Recording.from_array(ecg_mv, fs=250))
    beats = beats.assign(t_end_alt_s=beats["t_end_s"] + 0.1, flutter=True)
    beats.to_csv(tmp_path / "beats.csv", index=False)
    again = holterqt.analyze(tmp_path / "beats.csv")
    assert set(beats) - set(again.beats) == {"median_beat"}
    assert {"t_end_ambiguous", "flutter"} <= {each["code"] for each in again.summary["findings"]}
    assert again.summary["headline"]["qtc_other_t_end_ms"] == pytest.approx(520, abs=8)
    again.save(tmp_path / "out")


def test_a_repair_is_shown_everywhere_and_an_identity_nowhere(
    ecg_mv, saved, ishne_bytes, tmp_path, capsys
):
    path = saved(ishne_bytes(np.round(ecg_mv * 200))[:-600], "étude 1.ecg")
    out = tmp_path / "out"
    assert run(["analyze", str(path), "-o", str(out), "--csv"]) == 0
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    report = (out / "report.html").read_text(encoding="utf-8")
    for shown in (capsys.readouterr().err, " ".join(summary["warnings"]), report):
        assert "may have been cut off" in shown
    for file in filter(lambda file: file.is_file(), out.iterdir()):
        assert not any(secret in file.read_bytes() for secret in (b"Secret", b"SECRET", b"1961-"))


@pytest.mark.parametrize("counts_per_mv", [1e-3, 40, 200, 1000])
def test_qt_does_not_depend_on_a_guessed_unit(ecg_mv, saved, counts_per_mv):
    times_s = np.arange(len(ecg_mv)) / 250
    known = holterqt.measure_beats(saved(as_text(times_s, ecg_mv, "_mV")))
    guessed = holterqt.measure_beats(saved(as_text(times_s, ecg_mv * counts_per_mv)))
    assert guessed["valid"].sum() == known["valid"].sum() > 20
    assert guessed["qt_ms"].median() == pytest.approx(known["qt_ms"].median(), abs=1)


def test_no_rr_spans_a_jump_in_the_times(ecg_mv, saved):
    times_s = np.arange(len(ecg_mv)) / 250
    beats = holterqt.measure_beats(saved(as_text(times_s + 20 * (times_s >= 15), ecg_mv, "_mV")))
    after = beats[beats["r_s"] > 15]
    assert after["r_s"].min() > 35
    assert np.isnan(after["rr_ms"].iloc[0])
    assert beats["rr_ms"].max() < 1200


def test_a_month_without_samples_is_not_read(ecg_mv, saved):
    times_s = np.arange(len(ecg_mv)) / 250
    month_s = 30 * 86_400
    recording = holterqt.read(saved(as_text(times_s + month_s * (times_s >= 15), ecg_mv, "_mV")))
    assert recording.gaps_s == ((15, month_s + 15),)
    lengths = []

    def counted(start, stop):
        lengths.append(stop - start)
        return recording.source(start, stop)

    result = holterqt.analyze(replace(recording, source=counted))
    assert sum(lengths) < 250 * 1000
    assert (result.beats["r_s"] > month_s).sum() == pytest.approx(15, abs=1)
    assert result.summary["headline"]["qtc_ms"] == pytest.approx(420, abs=15)


@pytest.mark.parametrize("name", ["aecg/minimum_aecg.xml", "edf/test_edf_stim_channel.edf"])
def test_a_readable_file_without_a_heartbeat_has_exit_status_3(data, tmp_path, name):
    assert run(["analyze", str(data / "formats" / name), "-o", str(tmp_path), "--no-report"]) == 3
