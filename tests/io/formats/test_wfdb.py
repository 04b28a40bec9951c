import struct

import numpy as np
import pandas as pd
import pytest
import wfdb

from holterqt.errors import InputError, OutputError
from holterqt.io.annotations import read_beat_annotations, write_wfdb_markers
from holterqt.io.formats.wfdb.annotations import looks_like_annotations, read_annotations
from holterqt.io.reading import read, record_path


@pytest.fixture
def record(tmp_path, counts):
    def write(name="rec", samples=counts, fmt="16", leads=("I", "II", "V5"), gain=200):
        n = len(leads)
        wfdb.wrsamp(
            name,
            fs=250,
            units=["mV"] * n,
            sig_name=list(leads),
            d_signal=samples.astype(np.int32),
            fmt=[fmt] * n,
            adc_gain=[gain] * n,
            baseline=[0] * n,
            write_dir=str(tmp_path),
        )
        return tmp_path / f"{name}.hea"

    return write


@pytest.mark.parametrize(
    ("fmt", "bits"),
    [
        ("16", 16),
        ("212", 12),
        ("80", 8),
        ("24", 24),
        ("32", 32),
        ("508", 8),
        ("516", 16),
        ("524", 24),
    ],
)
def test_what_the_wfdb_package_writes_is_read_back(record, counts, fmt, bits):
    stored = counts[:999].astype(np.int32) // 2
    stored[5, 1] = -(2 ** (bits - 1))
    expected = stored / 200
    expected[5, 1] = np.nan
    recording = read(record(samples=stored, fmt=fmt))
    assert recording.warnings == ()
    for start, stop in ((0, 999), (3, 8), (998, 999)):
        np.testing.assert_allclose(recording.samples(start, stop), expected[start:stop], rtol=1e-6)


@pytest.mark.parametrize("fmt", ["8", "61", "160", "310", "311"])
def test_rare_storage_formats_are_read_as_the_wfdb_package_reads_them(saved, fmt):
    raw = np.random.default_rng(1).integers(0, 256, 48_000, np.uint8)
    raw[3::4] &= 0x3F
    saved(raw.tobytes(), "rec.dat")
    frames = {"8": 24_000, "61": 12_000, "160": 12_000}.get(fmt, 18_000)
    lines = [
        f"rec.dat {fmt} 2000 10 0 {first} 0 0 {lead}" for first, lead in ((5, "I"), (-9, "II"))
    ]
    header = saved("\n".join([f"rec 2 250 {frames}", *lines, ""]), "rec.hea")
    expected = wfdb.rdrecord(header.with_suffix("")).p_signal
    recording = read(header)
    np.testing.assert_allclose(recording.read(), expected, rtol=1e-6)
    np.testing.assert_allclose(recording.samples(frames - 7, frames), expected[-7:], rtol=1e-6)


def test_a_record_is_found_by_header_signal_file_or_bare_name(record, tmp_path):
    header = record()
    header.write_text(header.read_text().replace("rec.dat", "samples.dat"))
    (tmp_path / "rec.dat").rename(tmp_path / "samples.dat")
    for name in ("rec.hea", "samples.dat", "rec"):
        assert read(tmp_path / name).path == record_path(tmp_path / name) == header
    assert read(header).files == (header, tmp_path / "samples.dat")


def test_spaces_dots_and_accents_in_a_path_do_no_harm(record, tmp_path):
    record()
    folder = tmp_path / "étude n° 1 [a]::b"
    folder.mkdir()
    (tmp_path / "rec.hea").rename(folder / "rec.v1.hea")
    (tmp_path / "rec.dat").rename(folder / "rec.dat")
    assert read(folder / "rec.v1").n_samples == 1000


def test_ecg_with_several_samples_per_frame_keeps_its_own_rate(saved, counts):
    frames = np.hstack([counts[:, 0].reshape(-1, 4), counts[::4, 1:2], counts[:, 2].reshape(-1, 4)])
    saved(frames.astype("<i2").tobytes(), "rec.dat")
    lines = [
        f"rec.dat {f} 200 16 0 0 0 0 {n}" for f, n in (("16x4", "II"), (16, "RESP"), ("16x4", "V"))
    ]
    recording = read(saved("\n".join(["rec 3 62.5 250", *lines]), "rec.hea"))
    assert (recording.fs_hz, recording.ignored_channels) == (250, ("RESP",))
    np.testing.assert_allclose(recording.samples(3, 998), counts[3:998, ::2] / 200, rtol=1e-6)


def test_a_skewed_signal_is_brought_into_line(record, counts):
    header = record()
    lines = header.read_text().splitlines()
    header.write_text("\n".join([*lines[:2], lines[2].replace(" 16 ", " 16:3 ", 1), lines[3]]))
    expected = counts / 200
    expected[:, 1] = np.append(expected[3:, 1], [np.nan] * 3)
    np.testing.assert_allclose(read(header).read(), expected, rtol=1e-6)


def test_segments_join_by_lead_name_across_gains_and_gaps(record, saved, counts):
    record("all_1", counts[:400, :2], leads=("I", "II"))
    second = record("all_2", counts[500:, 1:2] * 2, leads=("II",), gain=400)
    saved("all_0 2 250 0\n~ 0 200/mV 16 0 0 0 0 I\n~ 0 200/mV 16 0 0 0 0 II\n", "all_0.hea")
    header = saved("all/4 2 250 1000\nall_0 0\nall_1 400\n~ 100\nall_2 500\n", "all.hea")
    expected = counts[:, :2] / 200
    expected[400:, 0] = expected[400:500, 1] = np.nan
    np.testing.assert_allclose(read(header).read(), expected, rtol=1e-6)
    assert record_path(second.with_suffix(".dat")) == header
    assert read(second).n_samples == 500
    header.write_text(header.read_text().replace("all_2 500", "all_2 99999999999"))
    assert read(header).n_samples == 1000


@pytest.mark.parametrize("fmt", ["212", "516"])
def test_a_cut_off_signal_file_is_read_as_far_as_it_goes(record, counts, fmt):
    stored = np.tile(counts, (20, 1))
    path = record(samples=stored, fmt=fmt).with_suffix(".dat")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    recording = read(path)
    assert 5000 < recording.n_samples <= 10_000
    np.testing.assert_allclose(recording.read(), stored[: recording.n_samples] / 200, rtol=1e-6)
    assert "cut off" in recording.warnings[0]


@pytest.mark.parametrize(("claim", "warned"), [("", False), (" 999999999999999", True)])
def test_the_files_size_limits_or_gives_the_length(record, claim, warned):
    header = record()
    header.write_text(header.read_text().replace("250 1000", f"250{claim}"))
    assert (read(header).n_samples, bool(read(header).warnings)) == (1000, warned)


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        ("rec 1 250 1000\nhttps://example.invalid/rec.dat 16", "Only local files"),
        ("rec 1 250 1000\n../rec.dat 16", "Only local files"),
        ("rec/1 1 250 1000\ns3://example.invalid/rec 1000", "Only local files"),
        ("rec/1 1 250 1000\nrec 1000", "segments"),
        ("rec 99999999 250 1000\nrec.dat 16", "limit"),
        ("rec 3 250 1000\nrec.dat 16", "announces 3"),
        ("rec 3 250 1000", "announces 3"),
        ("rec 1 250 1000\nrec.dat 17", "storage format"),
        ("rec 1 250 1000\nother.dat 16", r"other\.dat is missing"),
        ("rec 1\nrec.dat 16", "--fs"),
    ],
)
def test_an_unusable_header_is_refused(record, content, phrase):
    header = record()
    header.write_text(content)
    with pytest.raises(InputError, match=phrase):
        read(header)


def test_annotations_of_the_wfdb_package_give_labels_and_rhythm(record, tmp_path):
    samples, symbols = [10, 20, 300, 5000, 5100, 400_000, 400_300], list("N+AV~+/")
    notes = ["", "(AFIB", "", "", "", "(P", ""]
    wfdb.wrann("rec", "atr", np.array(samples), symbols, aux_note=notes, write_dir=str(tmp_path))
    beats = read_beat_annotations(read(record()))
    assert beats["time_s"].tolist() == [0.04, 1.2, 20, 1601.2]
    assert beats["label"].tolist() == ["N", "S", "V", "P"]
    assert beats["rhythm"].tolist() == ["unknown", "af", "af", "other"]
    with pytest.raises(InputError, match=r"looked for \.qrs"):
        read_beat_annotations(tmp_path / "rec", "qrs")
    with pytest.raises(InputError, match="WFDB annotation file"):
        read(tmp_path / "rec.atr")


def test_ishne_fillers_add_their_step_and_artefacts_are_no_beats(saved, ishne_bytes, counts):
    steps = [(b"N", 200), (b"!", 65_535), (b"B", 15), (b"X", 125), (b"V", 125)]
    body = struct.pack("<I", 50) + b"".join(struct.pack("<cxH", *step) for step in steps)
    saved(ishne_bytes(counts[:0], magic=b"ANN  1.0") + body, "rec.01.ann")
    beats = read_beat_annotations(saved(ishne_bytes(), "rec.01.ecg"))
    assert beats["time_s"].tolist() == [1, 263.2, 264.2]
    assert beats["label"].tolist() == ["N", "N", "V"]


def test_exported_markers_are_read_by_the_wfdb_package(tmp_path):
    beats = pd.DataFrame(
        {
            "r_s": [1.0, 90_000.0],
            "q_onset_s": [0.96, 89_999.95],
            "s_end_s": [1.05, 90_000.1],
            "t_peak_s": [1.3, np.nan],
            "t_end_s": [1.4, np.nan],
            "label": ["N", "P"],
            "rhythm": "sinus",
            "reason": ["", "paced"],
        }
    )
    write_wfdb_markers(beats, tmp_path / "rec.qt", 500)
    theirs = wfdb.rdann(str(tmp_path / "rec"), "qt")
    assert (theirs.fs, "".join(theirs.symbol)) == (500, "+(N)t)(/)")
    assert theirs.sample.tolist() == [480, 480, 500, 525, 650, 700, 44_999_975, 45e6, 45_000_050]
    assert [note for note in theirs.aux_note if note] == ["(N", "paced"]
    assert read_beat_annotations(tmp_path / "rec.qt")["time_s"].tolist() == [1, 90_000]
    with pytest.raises(OutputError):
        write_wfdb_markers(beats, tmp_path / "rec.qt", 500)


def test_a_table_without_beats_exports_no_markers(tmp_path):
    write_wfdb_markers(pd.DataFrame({"r_s": []}), tmp_path / "rec.qt", 500)
    theirs = wfdb.rdann(str(tmp_path / "rec"), "qt")
    # Later versions of wfdb list the empty comment that stands in for the markers.
    assert (theirs.fs, set(theirs.symbol) - {'"'}) == (500, set())


@pytest.mark.parametrize(
    "calibration", ["0.2/µV 16 0 0 0 0", "2E2(0)/mV -1 +7", "+200.0", "2.0e+02/mV 16 0"]
)
def test_a_signal_line_beyond_the_wfdb_packages_grammar_is_read(saved, counts, calibration):
    saved(counts[:, 0].astype("<i2").tobytes(), "rec.v1.dat")
    recording = read(saved(f"rec 1 2.5e2\nrec.v1.dat 16 {calibration} II\n", "rec.hea"))
    assert (recording.leads, recording.fs_hz, recording.warnings) == (("II",), 250, ())
    np.testing.assert_allclose(recording.read(), counts[:, :1] / 200, rtol=1e-6)


def test_an_opening_note_unknown_to_the_wfdb_package_does_no_harm(record, tmp_path):
    record()
    notes = ["## reviewed", ""]
    wfdb.wrann("rec", "atr", np.array([0, 500]), ['"', "N"], aux_note=notes, write_dir=tmp_path)
    assert read_beat_annotations(tmp_path / "rec.atr")["time_s"].tolist() == [2]


def test_every_kind_of_annotation_is_read_as_the_wfdb_package_wrote_it(tmp_path):
    symbols = list('NLRaVFJASEj/Q~|sT*D"=pB^t+u?![]en@xf()r')
    count = np.arange(len(symbols))
    samples, notes = 1 + count**5, ["note"[: n % 5] for n in count]
    fields = {"aux_note": notes, "chan": count % 3, "num": count % 4, "subtype": count % 2}
    wfdb.wrann("rec", "atr", samples, symbols, fs=360, write_dir=tmp_path, **fields)
    annotations, fs_hz = read_annotations(tmp_path / "rec.atr")
    found = [(each.sample, each.symbol, each.note) for each in annotations if each.sample]
    assert (found, fs_hz) == (list(zip(samples, symbols, notes, strict=True)), 360)


def test_samples_are_not_taken_for_annotations():
    assert not looks_like_annotations(np.array([1100, 1200, -5, 1300, 0], "<i2").tobytes())


@pytest.mark.parametrize(
    "words", [[1274, 1274], [1274, 0, 1274, 0], [0, 1274, 0], [1274, 60416, 0]]
)
def test_annotations_that_are_cut_off_or_have_a_hole_are_refused(record, saved, words):
    record()
    with pytest.raises(InputError, match="not a whole"):
        read_beat_annotations(saved(np.array(words, "<u2").tobytes(), "rec.atr"))
