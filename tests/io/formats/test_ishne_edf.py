from datetime import datetime

import numpy as np
import pyedflib
import pytest

from holterqt.errors import InputError
from holterqt.io import millivolts
from holterqt.io.reading import read


def assert_millivolts(recording, counts):
    np.testing.assert_allclose(recording.read(), counts / 200, atol=1e-6)


def test_ishne_gives_samples_start_sex_and_age_but_no_identity(saved, ishne_bytes, counts):
    recording = read(saved(ishne_bytes(variable=b"odd length")))
    assert_millivolts(recording, counts)
    assert (recording.leads, recording.warnings) == (("I", "II", "V5"), ())
    assert recording.start == datetime(2021, 6, 16, 9, 30, 15)
    assert (recording.sex, recording.age_years) == ("female", 59)
    assert not any(secret in repr(recording) for secret in ("Secret", "SECRET", "1961"))


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"fields": [(14, "i", 3000)]}, None),
        ({"fields": [(14, "i", 2**31 - 1)]}, "sample count"),
        ({"fields": [(22, "i", 0)]}, "offset"),
        ({"crc": 0}, "CRC"),
        ({"crc": 1}, "CRC"),
    ],
)
def test_a_wrong_ishne_header_is_repaired_with_a_warning(
    saved, ishne_bytes, counts, options, phrase
):
    recording = read(saved(ishne_bytes(**options)))
    assert_millivolts(recording, counts)
    assert [phrase in warning for warning in recording.warnings] == [True] * bool(phrase)


def test_a_cut_off_ishne_file_is_read_as_far_as_it_goes(saved, ishne_bytes, counts):
    recording = read(saved(ishne_bytes()[:-603]))
    assert_millivolts(recording, counts[:899])
    assert "cut off" in recording.warnings[0]


def test_an_ishne_lead_fault_is_a_gap_in_that_lead_only(saved, ishne_bytes, counts):
    counts[100:200, 1] = -32768
    missing = np.isnan(read(saved(ishne_bytes(counts))).read())
    np.testing.assert_array_equal(missing, counts == -32768)


def test_ishne_fields_that_are_absent_are_not_invented(saved, ishne_bytes):
    absent = [(128, "h", -9), (132, "6h", *[-9] * 6), (150, "3h", 0, 0, 0), (158, "3h", 0, 6, 6)]
    path = saved(ishne_bytes(fields=[*absent, (206, "3h", -9, -9, -9), (272, "h", -9)]))
    with pytest.raises(InputError, match="--fs"):
        read(path)
    recording = read(path, fs=250)
    assert (recording.start, recording.sex, recording.age_years) == (None, None, None)
    assert (recording.leads, recording.calibrated) == (("ECG1", "II", "II_2"), False)


def test_an_ishne_pacemaker_code_is_passed_on(saved, ishne_bytes):
    assert read(saved(ishne_bytes(fields=[(230, "h", 2)]))).has_pacemaker


@pytest.mark.parametrize(
    ("field", "phrase"), [((156, "h", 30_000), "1 to 12"), ((272, "h", 30_000), "20,000 Hz")]
)
def test_an_ishne_header_beyond_the_limits_is_refused(saved, ishne_bytes, field, phrase):
    with pytest.raises(InputError, match=phrase):
        read(saved(ishne_bytes(fields=[field])))


def test_a_file_that_shrinks_after_opening_is_an_input_error(saved, ishne_bytes, counts):
    recording = read(saved(ishne_bytes(np.tile(counts, (50, 1)))))
    saved(ishne_bytes()[:600])
    with pytest.raises(InputError, match="became shorter"):
        recording.read()


@pytest.mark.parametrize("kind", [pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS])
def test_edf_and_bdf_are_read_as_pyedflib_reads_them(tmp_path, counts, kind):
    path = str(tmp_path / "rec.edf")
    headers = pyedflib.highlevel.make_signal_headers(["ECG I", "Pleth", "ECG V5"], "mV", 250, -3, 7)
    headers[1]["sample_frequency"] = 125
    signals = [counts[:, 0] / 200, counts[::2, 1] / 200, counts[:, 2] / 200]
    pyedflib.highlevel.write_edf(path, signals, headers, file_type=kind)
    theirs = np.column_stack(pyedflib.highlevel.read_edf(path, ch_nrs=[0, 2])[0])
    recording = read(path)
    assert (recording.leads, recording.ignored_channels) == (("I", "V5"), ("Pleth",))
    for start, stop in ((0, 1000), (3, 9), (249, 251), (100, 900)):
        np.testing.assert_allclose(recording.samples(start, stop), theirs[start:stop], atol=2e-6)


def test_edf_gives_start_sex_and_age_but_no_identity(saved, edf_bytes):
    recording = read(saved(edf_bytes()))
    assert (recording.start, recording.warnings) == (datetime(2021, 6, 16, 9, 30, 15), ())
    assert (recording.sex, recording.age_years) == ("male", 59)
    assert not any(secret in repr(recording) for secret in ("Secret", "SECRET", "1961"))


@pytest.mark.parametrize(
    ("unit", "full_scale"),
    [
        (b"uV", 5000),
        (b"\xb5V", 5000),
        ("µV".encode(), 5000),
        ("\u03bcV".encode(), 5000),
        (b"mV", 5),
        (b"V", 0.005),
        (b"", 5000),
        (b"", 5),
        (b"", 0.005),
    ],
)
def test_every_unit_gives_millivolts(saved, edf_bytes, counts, unit, full_scale):
    recording = read(
        saved(edf_bytes(unit=[unit] * 3, low=[-full_scale] * 3, high=[full_scale] * 3))
    )
    assert_millivolts(recording, counts[:, :2])
    assert recording.calibrated == bool(unit)
    assert any("guessed" in warning for warning in recording.warnings) == (not unit)


def test_an_implausible_size_is_a_warning_that_units_can_cure(saved, edf_bytes, counts):
    path = saved(edf_bytes(unit=["mV"] * 3))
    assert "implausible" in read(path).warnings[0]
    assert not read(path).calibrated
    assert_millivolts(read(path, units="uV"), counts[:, :2])


def test_options_do_not_overrule_a_sound_header_and_say_so(saved, edf_bytes, counts):
    recording = read(saved(edf_bytes()), fs=500, units="V")
    assert_millivolts(recording, counts[:, :2])
    assert recording.fs_hz == 250
    assert ["was not used" in warning for warning in recording.warnings] == [True, True]


@pytest.mark.parametrize(
    ("options", "cut", "rows", "phrase"),
    [
        ({"records": -1}, 0, 1000, "record count is -1"),
        ({"records": 99_999_999}, 0, 1000, "record count"),
        ({}, 10, 750, "cut off"),
        ({"high": [5000, 5000, -5000]}, 0, 1000, "Resp was left out"),
        ({"digital_high": [1000, 1000, -1000]}, 0, 1000, "range is empty"),
        ({"unit": ["uV", "uV", b"\xb0C"]}, 0, 1000, "not ASCII"),
    ],
)
def test_a_faulty_edf_gives_its_good_channels(saved, edf_bytes, counts, options, cut, rows, phrase):
    recording = read(saved(edf_bytes(**options)[: -cut or None]))
    assert_millivolts(recording, counts[:rows, :2])
    assert any(phrase in warning for warning in recording.warnings)


@pytest.mark.parametrize("mark", [b"EDF+D", b"EDF+C"])
def test_edf_records_keep_their_true_times(saved, edf_bytes, counts, mark):
    recording = read(saved(edf_bytes(onsets=[0.5, 1.5, 4.7, 5.7]).replace(b"EDF+D", mark)))
    gap = np.full((550, 2), np.nan)
    assert_millivolts(recording, np.vstack([counts[:500, :2], gap, counts[500:, :2]]))
    np.testing.assert_array_equal(recording.samples(490, 1060), recording.read()[490:1060])
    assert recording.start == datetime(2021, 6, 16, 9, 30, 15, 500_000)


@pytest.mark.parametrize(
    ("onsets", "phrase"), [([0, 5, 2, 6], "backwards"), ([0, 1, 2, 10**11], "limit of 31")]
)
def test_impossible_edf_times_are_refused(saved, edf_bytes, onsets, phrase):
    with pytest.raises(InputError, match=phrase):
        read(saved(edf_bytes(onsets=onsets)))


def test_an_accelerometers_axes_are_not_frank_leads(saved, edf_bytes):
    assert read(saved(edf_bytes(("ECG", "X", "Y"), unit=["uV", "g", ""]))).leads == ("ECG",)


def test_edf_channels_with_unfamiliar_names_must_be_asked_for(saved, edf_bytes):
    path = saved(edf_bytes(("EEG Cz", "A2", "Resp")))
    with pytest.raises(InputError, match=r"EEG Cz, A2, Resp.*--leads"):
        read(path)
    assert read(path, leads=["a2"]).ignored_channels == ("EEG Cz", "Resp")


def test_leads_at_a_lower_rate_are_left_out_with_a_warning(saved, edf_bytes):
    recording = read(saved(edf_bytes(("I", "II", "V1"), per_record=[300, 150, 300])))
    assert (recording.leads, recording.fs_hz) == (("I", "V1"), 300)
    assert "slower" in recording.warnings[0]


@pytest.mark.parametrize("duration", [b"1,0     ", b"1\0\0\0\0\0\0\0"])
def test_an_edf_header_that_edfio_refuses_is_read(saved, edf_bytes, counts, duration):
    raw = edf_bytes()
    assert_millivolts(read(saved(raw[:244] + duration + raw[252:])), counts[:, :2])


def test_an_edf_file_that_shrinks_after_opening_is_an_input_error(saved, edf_bytes, monkeypatch):
    monkeypatch.setattr(millivolts, "_BLOCK_VALUES", 1000)  # so that it is not held whole
    recording = read(saved(edf_bytes()))
    saved(edf_bytes()[:2000])
    with pytest.raises(InputError, match="became shorter"):
        recording.read()
