"""SCP-ECG, Philips and Biopac files, and what the carts measured themselves."""

import json
import struct
import sys
from dataclasses import asdict
from datetime import datetime

import numpy as np
import pytest

from holterqt.cli import run
from holterqt.errors import InputError
from holterqt.io.leads import STANDARD_LEADS
from holterqt.io.reading import identify, read
from holterqt.study.batch.discovery import find_recordings
from holterqt.study.cohort.members import flatten

BEATS = (51, 251, 451, 651)


@pytest.fixture
def ecg(heartbeats):
    """In counts of 5 µV, with R peaks at `BEATS` if the samples are counted from 1."""
    return np.round(heartbeats[:744] * 200).astype(int)


@pytest.fixture
def two(ecg):
    return [(2, 1, ecg[:, 0]), (11, 1, ecg[:, 1])]


def stated(recording):
    return {name: value for name, value in asdict(recording.cart).items() if value}


@pytest.mark.parametrize("beats", [(), BEATS])
@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("coding", ["none", "default", "own"])
def test_scp_is_exact_in_every_coding_without_loss(
    saved, scp_bytes, ecg, two, coding, order, beats
):
    recording = read(saved(scp_bytes(two, coding=coding, order=order, beats=beats)))
    np.testing.assert_allclose(recording.read(), ecg / 200, atol=1e-6)
    assert (recording.leads, recording.fs_hz, recording.warnings) == (("II", "V3R"), 250, ())
    assert (recording.sex, recording.age_years, recording.cart) == ("female", 59, None)
    assert recording.start == datetime(2021, 6, 16, 9, 30, 15)


def test_bimodal_scp_keeps_the_qrs_and_the_times_of_the_rest(saved, scp_bytes, ecg):
    lead = ecg[:, 0] + 3 * np.arange(len(ecg))
    recording = read(saved(scp_bytes([(2, 1, lead)], beats=BEATS, bimodal=4)))
    errors = recording.read()[:, 0] * 200 - lead
    assert np.abs(errors[[at + i for at in BEATS for i in range(-8, 8)]]).max() < 1e-3
    # A shift by half a sample would give 1.5 on this slope.
    assert abs(errors[150:230].mean()) < 0.5
    assert "with loss" in recording.warnings[0]


def test_scp_leads_that_were_recorded_in_turn_keep_their_times(saved, scp_bytes, ecg):
    recording = read(saved(scp_bytes([(1, 1, ecg[:372, 0]), (3, 373, ecg[372:, 1])])))
    expected = ecg / 200
    expected[372:, 0] = expected[:372, 1] = np.nan
    np.testing.assert_allclose(recording.read(), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"beats": BEATS, "sections": {5: None}}, "reference-beat subtraction, but lacks"),
        ({"beats": BEATS, "sections": {4: struct.pack("<3H", 400, 21, 0)}}, "what or where"),
        ({"beats": BEATS, "bimodal": 4, "sections": {4: bytes(6)}}, "bimodal compression that"),
        ({"beats": BEATS, "sections": {6: None}}, "only a median beat"),
        ({"sections": {6: None, 12: bytes(20)}}, "section 12"),
        ({"protocol": 30}, "SCP-ECG 3.0"),
        ({"sections": {3: b"\1\x0c" + struct.pack("<2IB", 1, 5000, 2)}}, "of the 5,000 samples"),
    ],
)
def test_what_cannot_be_undone_in_scp_is_refused_by_name(saved, scp_bytes, two, options, phrase):
    with pytest.raises(InputError, match=phrase):
        read(saved(scp_bytes(two[:1], **options)))


def test_one_wrong_bit_in_scp_is_refused_unless_its_writer_gives_no_checksums(
    saved, scp_bytes, two
):
    content = bytearray(scp_bytes(two))
    content[-100] ^= 1
    with pytest.raises(InputError, match=r"section 6.*checksum"):
        read(saved(bytes(content)))
    assert "checksums" in read(saved(scp_bytes(two, checksums=0))).warnings[0]
    unsigned = scp_bytes(two, checksums=0).replace(b"SCPECG", bytes(6))
    assert read(saved(unsigned)).format == "SCP-ECG"


def test_scp_gives_the_carts_intervals_and_its_pacing_spikes(saved, scp_bytes, two):
    section = struct.pack("<2B2H5H6x", 1, 1, 800, 800, 29999, 29999, 300, 396, 690) + bytes(10)
    old = read(saved(scp_bytes(two, sections={7: section})))
    assert stated(old) == {"qt_ms": 390, "qrs_ms": 96, "heart_rate_bpm": 75}
    section += struct.pack("<H3x3HB", 3, 74, 74, 415, 2)
    new = read(saved(scp_bytes(two, sections={7: section})))
    assert stated(new) == stated(old) | {
        "heart_rate_bpm": 74,
        "qtc_ms": 415,
        "qtc_formula": "hodges",
    }
    assert new.has_pacemaker


@pytest.fixture
def twelve(ecg):
    return np.round(ecg @ np.random.default_rng(1).normal(size=(2, 12))).astype(int)


@pytest.mark.parametrize(
    "attributes",
    ['compression="XLI"', 'compressmethod="XLI"', 'compressflag="False"', 'dataencoding="Plain"'],
)
def test_philips_is_exact_and_ends_before_its_calibration_pulse(
    saved, philips_text, twelve, attributes
):
    pulse = np.repeat([0, 200, 0], [20, 50, 20])[:, None].repeat(12, axis=1)
    recording = read(saved(philips_text(np.r_[twelve, pulse], attributes).encode("utf-16")))
    np.testing.assert_allclose(recording.read(), twelve / 200, atol=1e-6)
    assert (recording.leads, recording.fs_hz, recording.warnings) == (STANDARD_LEADS, 250, ())
    assert recording.start == datetime(2021, 6, 16, 9, 30, 15)


@pytest.mark.parametrize(
    ("patient", "facts"),
    [
        ("<age><years>50</years></age><sex>Female</sex>", ("female", 50, False)),
        ("<age><dateofbirth>1961-06-17</dateofbirth></age>", (None, 59, False)),
        ("<age><months>30</months></age><pacestatus>Non paced</pacestatus>", (None, 2, False)),
        ('<age defaultage="50"/><pacestatus>Paced with magnet</pacestatus>', (None, None, True)),
    ],
)
def test_philips_gives_sex_age_and_pacemaker(saved, philips_text, ecg, patient, facts):
    attributes = 'compression="XLI" numberofleads="2" leadlabels="II V5"'
    recording = read(saved(philips_text(ecg, attributes, patient)))
    assert (recording.sex, recording.age_years, recording.has_pacemaker) == facts
    assert recording.leads == ("II", "V5")


def test_philips_says_what_it_cannot_read(saved, philips_text, ecg):
    with pytest.raises(InputError, match="compressed by HUFFMAN"):
        read(saved(philips_text(ecg, 'compression="Huffman"')))
    with pytest.raises(InputError, match="damaged"):
        read(saved(philips_text(ecg, 'compression="XLI" numberofleads="3"')))
    with pytest.raises(InputError, match="only a median beat"):
        read(saved("<restingecgdata><repbeats><repbeat/></repbeats></restingecgdata>"))


def test_biopac_gives_the_ecg_at_its_own_rate_with_a_gap_at_each_seam(saved, acq_bytes, ecg):
    pytest.importorskip("bioread")
    recording = read(saved(acq_bytes(ecg[:, 0], appended_at=[800])))
    expected = ecg[:, 0] / 200 + 1
    expected[400:525] = np.nan
    np.testing.assert_allclose(recording.samples(300, 744)[:, 0], expected[300:], atol=1e-6)
    assert (recording.leads, recording.fs_hz) == (("ECG - ECG100C",), 250)
    assert "2 segments" in recording.warnings[0]


def test_biopac_without_bioread_says_how_to_install_it(saved, acq_bytes, ecg, monkeypatch):
    monkeypatch.setitem(sys.modules, "bioread", None)
    path = saved(acq_bytes(ecg[:, 0]))
    assert identify(path) == "recording"
    with pytest.raises(InputError, match=r'pip install "holterqt\[biopac\]"'):
        read(path)


def test_a_batch_finds_them_whatever_their_names(
    saved, scp_bytes, philips_text, acq_bytes, ecg, two
):
    for name, content in zip(
        "abc", (scp_bytes(two), philips_text(ecg), acq_bytes(ecg[:, 0])), strict=True
    ):
        folder = saved(content, name).parent
    saved(bytes(100), "damaged.acq")
    found = find_recordings(folder, folder / "out")
    assert [entry.relative for entry in found.entries] == ["a", "b", "c", "damaged.acq"]


@pytest.mark.parametrize("name", ["v1_03.xml", "v1_04.xml"])
def test_every_philips_sample_equals_sierraecgs(data, name):
    leads = pytest.importorskip("sierraecg").read_file(str(data / "formats/philips" / name)).leads
    samples = read(data / "formats/philips" / name).read()
    expected = np.column_stack([lead.samples for lead in leads]) / 200
    np.testing.assert_allclose(samples, expected[: len(samples)], atol=1e-6)
    assert np.abs(samples[:, 1] - samples[:, 0] - samples[:, 2]).max() < 0.011
    # What was left off is the pulse of 1 mV.
    assert set(expected[len(samples) :].ravel()) >= {0, 1}


def test_the_scp_sample_equals_the_same_ecg_as_dicom(data):
    scp, dicom = (
        read(data / "formats" / name) for name in ("scp/Example.scp", "dicom/Example.dcm")
    )
    np.testing.assert_allclose(scp.select(dicom.leads).read(), dicom.read(), atol=1e-6)
    assert (scp.start, scp.sex, scp.age_years, scp.warnings) == (dicom.start, "male", 49, ())


def test_the_biopac_sample_equals_bioreads(data):
    path = data / "formats/biopac/physio-5.0.1-c.acq"
    expected = pytest.importorskip("bioread").read(path).channels[1].data
    np.testing.assert_allclose(read(path).read(), expected[:, None], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("philips/v1_03.xml", (476, 393, None, None, 41, 151, 135)),
        ("philips/v1_04.xml", (352, 417, "bazett", 394, 84, 144, 84)),
        ("muse/braveheart_example1.xml", (452, 403, None, 419, 48, 138, 96)),
        ("scp/Example.scp", (420, 443, None, None, None, 148, 120)),
        ("dicom/Example.dcm", (420, 443, None, None, None, 148, 120)),
        ("aecg/Example_aECG.xml", (420, 443, None, None, None, 148, 120)),
    ],
)
def test_each_sample_gives_what_its_cart_stored(data, name, values):
    assert tuple(asdict(read(data / "formats" / name).cart).values()) == values


def test_the_carts_reading_stands_beside_ours(saved, philips_text, twelve, tmp_path, capsys):
    report = """<interpretations><interpretation><globalmeasurements><qtint>388</qtint>
    <qtcb>434</qtcb><print>Failed</print></globalmeasurements></interpretation></interpretations>"""
    path = saved(philips_text(np.tile(twelve[:600], (4, 1)), rest=report))
    out = tmp_path / "out"
    for command in (["info", str(path)], ["analyze", str(path), "-o", str(out)]):
        assert run(command) == 0
        assert "Cart QT 388 ms, QTc 434 ms (bazett)" in " ".join(capsys.readouterr().out.split())
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert dict(flatten(summary))["recording.cart.qt_ms"] == 388
    assert "QTc 434, Bazett" in (out / "report.html").read_text(encoding="utf-8")
    assert "SECRET" not in json.dumps(summary)
