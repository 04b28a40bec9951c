import binascii
import dataclasses
import struct
from datetime import time

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.errors import OutputError
from holterqt.io.annotations import read_beat_annotations
from holterqt.simulate import simulate

EVERYTHING = {
    "duration_s": 700,
    "af": [(100, 300)],
    "ventricular_share": 0.03,
    "white_mv": 0.01,
    "muscle_mv": 0.02,
    "wander_mv": 0.1,
    "mains_mv": 0.05,
    "faults": [(60, 70, "missing", ["Y"]), (400, 410, "calibration")],
}


def noise_of(**fields):
    fields = {"duration_s": 600, **fields}
    clean = simulate(duration_s=fields["duration_s"]).recording.read()
    return simulate(**fields).recording.read() - clean


def test_samples_do_not_depend_on_the_slicing_or_its_order():
    whole = simulate(**EVERYTHING).recording.read()
    recording = simulate(**EVERYTHING).recording
    rng = np.random.default_rng(0)
    for start in rng.integers(0, len(whole), 30):
        stop = start + rng.integers(1, 40000)
        np.testing.assert_array_equal(recording.samples(start, stop), whole[start:stop])


def test_writing_into_a_slice_does_not_change_the_recording():
    recording = simulate(duration_s=5).recording
    recording.read()[:] = 0
    assert recording.read().max() > 0.5


def test_another_seed_gives_another_ecg():
    first, second = (simulate(duration_s=10, seed=seed).recording.read() for seed in (1, 2))
    assert np.abs(first - second).max() > 0.5


@pytest.mark.parametrize("field", ["white_mv", "muscle_mv", "wander_mv"])
def test_noise_has_the_stated_rms(field):
    assert noise_of(**{field: 0.05}).std(axis=0) == pytest.approx(0.05, rel=0.02)


@pytest.mark.parametrize(
    ("fields", "hz"), [({"wander_mv": 0.1}, 0.3), ({"mains_mv": 0.1, "mains_hz": 60}, 60)]
)
def test_tones_have_the_stated_frequency(fields, hz):
    assert np.abs(np.fft.rfft(noise_of(**fields)[:, 0])).argmax() / 600 == hz


def test_recorded_noise_is_scaled_and_differs_between_leads(data):
    noise = noise_of(duration_s=3600, noise_records=[{"path": data / "nstdb/bw", "rms_mv": 0.15}])
    assert noise.std(axis=0) == pytest.approx(0.15, rel=0.02)
    assert np.abs(np.corrcoef(noise.T) - np.eye(3)).max() < 0.3


def test_bursts_cover_the_stated_share(data):
    noise = noise_of(noise_records=[{"path": data / "nstdb/em.hea", "rms_mv": 0.5, "share": 0.2}])
    on = np.abs(noise).max(axis=1) > 1e-5
    assert on.mean() == pytest.approx(0.2, abs=0.002)
    assert noise[on].std() == pytest.approx(0.5, rel=0.2)


def test_gains_offset_and_faults_change_only_what_they_name():
    plain = simulate(duration_s=20).recording.read()
    faults = [(2, 4, "flat"), (6, 8, "missing", ["Z"]), (10, 12, "saturated")]
    changed = simulate(duration_s=20, lead_gains=[-1, 0.2, 5], offset_mv=300, faults=faults)
    read = changed.recording.read
    assert read(12, 20) == pytest.approx(plain[3000:] * [-1, 0.2, 5] + 300, abs=0.002)
    assert not read(2, 4).any()
    assert np.isnan(read(6, 8)).mean(axis=0).tolist() == [0, 0, 1]
    assert np.ptp(read(10, 12)) == 0


@pytest.fixture(scope="module")
def holter():
    subject = {"sex": "female", "age_years": 44, "start": time(21, 30, 5)}
    return simulate(duration_s=70, leads=12, af=[(20, 40)], ventricular_share=0.1, **subject)


@pytest.mark.parametrize("suffix", ["ecg", "hea", "edf"])
def test_each_format_reads_back(holter, tmp_path, suffix):
    recording = holterqt.read(holter.write(tmp_path / f"a.{suffix}"))
    assert np.abs(recording.read() - holter.recording.read()).max() < 0.00051
    assert (recording.leads, recording.fs_hz) == (holter.recording.leads, 250)
    assert (recording.sex, recording.start.time()) == ("female", time(21, 30, 5))
    assert recording.age_years == pytest.approx(44, abs=1)
    assert not recording.warnings
    truth = pd.read_csv(tmp_path / "a.truth.csv")
    assert truth["t_end_s"].to_numpy() == pytest.approx(holter.truth["t_end_s"], abs=1e-6)


@pytest.mark.parametrize("suffix", ["ecg", "hea"])
def test_beat_annotations_read_back(holter, tmp_path, suffix):
    beats = read_beat_annotations(holter.write(tmp_path / f"a.{suffix}"))
    assert beats["time_s"].to_numpy() == pytest.approx(holter.truth["r_s"], abs=0.0021)
    assert beats["label"].tolist() == holter.truth["label"].tolist()


def test_wfdb_package_accepts_the_record(holter, tmp_path):
    import wfdb

    holter.write(tmp_path / "a.hea")
    record = wfdb.rdrecord(str(tmp_path / "a"), physical=False)
    assert not (np.subtract(record.checksum, record.calc_checksum()) % 65536).any()
    notes = [note for note in wfdb.rdann(str(tmp_path / "a"), "atr").aux_note if note]
    assert notes == ["(N", "(AFIB", "(N"]


def test_ishne_header_has_its_checksum(holter, tmp_path):
    raw = holter.write(tmp_path / "a.ecg").read_bytes()
    assert struct.unpack_from("<H", raw, 8)[0] == binascii.crc_hqx(raw[10:522], 0xFFFF)


@pytest.mark.parametrize("suffix", ["ecg", "hea"])
def test_a_large_offset_and_missing_samples_survive_writing(tmp_path, suffix):
    simulation = simulate(duration_s=10, offset_mv=300, faults=[(2, 3, "missing", ["X"])])
    samples = holterqt.read(simulation.write(tmp_path / f"a.{suffix}")).read()
    np.testing.assert_allclose(samples, simulation.recording.read(), atol=0.006)


def test_existing_files_are_replaced_only_on_request(holter, tmp_path):
    (tmp_path / "a.ann").write_text("mine")
    with pytest.raises(OutputError, match="exists"):
        holter.write(tmp_path / "a.ecg")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.ann", "mine")]
    holter.write(tmp_path / "a.ecg", overwrite=True)
    assert (tmp_path / "a.ann").read_bytes().startswith(b"ANN  1.0")


@pytest.mark.parametrize("suffix", ["ecg", "hea", "edf"])
def test_an_interrupted_write_leaves_nothing(holter, tmp_path, suffix):
    def source(start, stop):
        if start:
            raise KeyboardInterrupt
        return holter.recording.source(start, stop)

    broken = dataclasses.replace(
        holter, recording=dataclasses.replace(holter.recording, source=source)
    )
    with pytest.raises(KeyboardInterrupt):
        broken.write(tmp_path / f"a.{suffix}")
    assert not list(tmp_path.iterdir())


def test_only_wfdb_takes_a_fractional_rate(tmp_path):
    simulation = simulate(duration_s=5, fs_hz=249.89)
    assert holterqt.read(simulation.write(tmp_path / "a.hea")).fs_hz == 249.89
    with pytest.raises(OutputError, match="write WFDB"):
        simulation.write(tmp_path / "b.ecg")
