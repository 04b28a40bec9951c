"""XML, DICOM and NumPy files, foreign files, and every parser against damaged input."""

import base64
import gzip
import io
import json
import os
import traceback
import zipfile
import zlib
from contextlib import suppress
from dataclasses import astuple
from datetime import datetime

import h5py
import numpy as np
import pandas as pd
import pydicom
import pytest
from scipy.io import savemat

from holterqt.cli import run
from holterqt.errors import InputError
from holterqt.io.annotations import read_beat_annotations
from holterqt.io.reading import identify, read
from holterqt.io.tables.intervals import read_intervals
from holterqt.io.tables.periods import read_periods


def aecg(*series):
    """Each series is (code, start, samples of lead II in counts of 5 µV)."""
    parts = "".join(
        f"""<component><series><code code="{code}"/><component><sequenceSet>
        <component><sequence><code code="TIME_ABSOLUTE"/>
          <value><head value="{start}"/><increment value="4" unit="ms"/></value>
        </sequence></component>
        <component><sequence><code code="MDC_ECG_LEAD_II"/>
          <value><origin value="1" unit="mV"/><scale value="5" unit="uV"/>
          <digits>{" ".join(map(str, samples))}</digits></value></sequence></component>
        </sequenceSet></component></series></component>"""
        for code, start, samples in series
    )
    return f'<?xml version="1.0"?><AnnotatedECG xmlns="urn:hl7-org:v3">{parts}</AnnotatedECG>'


def muse(counts, crc=None):
    def waveform(kind, samples):
        raw = samples.astype("<i2").tobytes()
        return f"""<Waveform><WaveformType>{kind}</WaveformType><SampleBase>250</SampleBase>
        <LeadData><LeadID>II</LeadID><LeadAmplitudeUnitsPerBit>5,0</LeadAmplitudeUnitsPerBit>
        <LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>
        <LeadDataCRC32>{crc or zlib.crc32(raw)}</LeadDataCRC32>
        <WaveFormData>{base64.encodebytes(raw).decode()}</WaveFormData></LeadData></Waveform>"""

    median, rhythm = waveform("Median", counts[:, 1]), waveform("Rhythm", counts[:, 0])
    return f'<!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG>{median}{rhythm}</RestingECG>'


def item(**elements):
    dataset = pydicom.Dataset()
    dataset.update(elements)
    return dataset


def dicom(counts, claimed=None):
    channels = [
        item(
            ChannelSourceSequence=[item(CodeValue=code)],
            ChannelSensitivity=2.5,
            ChannelSensitivityCorrectionFactor=2,
            ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
        )
        for code in ("2:1", "5.6.3-9-61", "2:7")
    ]
    groups = [
        item(
            WaveformOriginality=originality,
            NumberOfWaveformChannels=3,
            NumberOfWaveformSamples=claimed or len(counts),
            SamplingFrequency=250,
            ChannelDefinitionSequence=channels,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            WaveformData=samples.astype("<i2").tobytes(),
        )
        for originality, samples in (("DERIVED", -counts), ("ORIGINAL", counts))
    ]
    dataset = item(SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.1", SOPInstanceUID="1.2.3")
    dataset.WaveformSequence = groups
    return written(lambda file: dataset.save_as(file, implicit_vr=True, enforce_file_format=True))


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def test_aecg_strips_keep_their_times_and_the_median_beat_is_left_out(saved, counts):
    lead = counts[:, 0]
    content = aecg(
        ("REPRESENTATIVE_BEAT", "20240301100000", lead),
        ("RHYTHM", "20240301100003.000", lead[500:]),
        ("RHYTHM", "20240301100000", lead[:500]),
    )
    recording = read(saved(content.encode("utf-16")))
    expected = np.concatenate([lead[:500], np.full(250, np.nan), lead[500:]]) / 200 + 1
    np.testing.assert_allclose(recording.read()[:, 0], expected, atol=1e-6)
    assert (recording.fs_hz, recording.start) == (250, datetime(2024, 3, 1, 10))


def test_muse_gives_the_rhythm_strip_and_checks_it(saved, counts):
    recording = read(saved(muse(counts)))
    np.testing.assert_allclose(recording.read(), counts[:, :1] / 200, atol=1e-6)
    assert recording.warnings == ()
    assert "checksum" in read(saved(muse(counts, crc=1))).warnings[0]


@pytest.mark.parametrize("claimed", [None, 2**32 - 1])
def test_dicom_gives_the_original_waveform_as_far_as_it_goes(saved, counts, claimed):
    recording = read(saved(dicom(counts, claimed)))
    np.testing.assert_allclose(recording.read(), counts / 200, atol=1e-6)
    assert (recording.leads, bool(recording.warnings)) == (("I", "III", "V5"), bool(claimed))


@pytest.mark.parametrize("kept", ["DICM", "meta", "data set"])
def test_dicom_is_read_without_its_preamble(saved, counts, kept):
    whole = dicom(counts)
    start = {"DICM": 128, "meta": 132, "data set": 144 + int.from_bytes(whole[140:144], "little")}
    recording = read(saved(whole[start[kept] :]))
    np.testing.assert_allclose(recording.read(), counts / 200, atol=1e-6)


def test_a_file_with_only_a_median_beat_says_so(saved, counts):
    only_median = muse(counts).replace(">Rhythm<", ">Median<")
    for content in (aecg(("REPRESENTATIVE_BEAT", "20240301100000", counts[:, 0])), only_median):
        with pytest.raises(InputError, match=r"only a median beat.*with its rhythm strip"):
            read(saved(content))


def test_a_rhythm_strip_outweighs_the_short_leads_beside_it(saved, counts):
    column = muse(counts[:625]).partition("</Waveform>")[2].removesuffix("</RestingECG>")
    leads = column[column.index("<LeadData>") : column.index("</Waveform>")]
    columns = column.replace(leads, "".join(leads.replace(">II<", f">V{n}<") for n in (1, 2, 3)))
    apart = read(saved(muse(counts).replace("</RestingECG>", f"{columns}</RestingECG>")))
    assert (apart.leads, apart.duration_s) == (("II",), 4)
    among = read(saved(muse(counts).replace("</Waveform></Rest", f"{leads}</Waveform></Rest")))
    assert np.isfinite(among.read()).sum(axis=0).tolist() == [1000, 625]


def test_aecg_gives_the_carts_intervals_and_not_a_persons_or_a_leads(saved, counts):
    def note(code, value, unit="ms", inner=""):
        return f"""<component><annotation><code code="MDC_ECG_{code}"/>
        <value value="{value}" unit="{unit}"/>{inner}</annotation></component>"""

    def cart(*sets):
        marks = "".join(f"<subjectOf><annotationSet>{s}</annotationSet></subjectOf>" for s in sets)
        content = aecg(("RHYTHM", "20240301100000", counts[:, 0]))
        return read(saved(content.replace("</series>", f"{marks}</series>"))).cart

    in_lead = """<support><supportingROI><component><boundary><code code="MDC_ECG_LEAD_II"/>
    </boundary></component></supportingROI></support>"""
    beats = "".join(note("BEAT", "", inner=note("TIME_PD_QT", ms)) for ms in (380, 384, 420))
    whole = note("TIME_PD_QT", 0.39, "s") + note("TIME_PD_QTcF", 401) + note("HEART_RATE", 66)
    assert cart(beats + note("TIME_PD_QT", 300, inner=in_lead)).qt_ms == 384
    assert astuple(cart(beats, whole)) == (390, 401, "fridericia", 401, 66, None, None)
    assert cart(f"<author><a><assignedPerson/></a></author>{whole}") is None
    assert cart(f"<author><a><softwareName>holterqt 1</softwareName></a></author>{beats}") is None


def test_dicom_gives_the_carts_intervals_and_not_a_leads(saved, counts):
    dataset = pydicom.dcmread(io.BytesIO(dicom(counts)))
    dataset.WaveformAnnotationSequence = [
        item(
            ConceptNameCodeSequence=[item(CodeValue=code, CodeMeaning=meaning)],
            ReferencedWaveformChannels=[1, channel],
            NumericValue=value,
        )
        for code, meaning, channel, value in (
            ("5.13.5-11", "QT Interval", 2, 350),
            ("2:16160", "QT duration, global", 0, 390),
            ("2:15880", "QTc global using Bazett formula", 0, 436),
            ("own", "RR Interval", 0, 800),
            ("5.13.5-7", "PR Interval", 0, 0),
        )
    ]
    cart = read(saved(written(dataset.save_as))).cart
    assert astuple(cart) == (390, 436, "bazett", None, 75, None, None)


@pytest.mark.parametrize("entity", ['"expanded"', 'SYSTEM "other.txt"'])
def test_xml_entities_are_not_expanded(saved, entity):
    with pytest.raises(InputError, match="entities"):
        read(saved(f"<!DOCTYPE RestingECG [<!ENTITY e {entity}>]><RestingECG>&e;</RestingECG>"))


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("transposed", [False, True])
def test_npy_is_read_in_either_orientation_and_order(saved, counts, order, transposed):
    array = np.asarray(counts.T / 200 if transposed else counts / 200, order=order)
    path = saved(written(lambda file: np.save(file, array)))
    recording = read(path, fs=250, units="mV", leads=["ECG3", "ECG1"])
    np.testing.assert_allclose(recording.samples(5, 900), counts[5:900, [2, 0]] / 200, atol=1e-6)
    assert bool(recording.warnings) == transposed
    with pytest.raises(InputError, match="--fs"):
        read(path)


def test_npz_may_state_rate_leads_and_unit(saved, counts):
    arrays = {"ecg": counts * 5, "fs": 250, "leads": ["i", "ii", "resp"], "units": "uV"}
    recording = read(saved(written(lambda file: np.savez_compressed(file, **arrays))))
    np.testing.assert_allclose(recording.read(), counts[:, :2] / 200, atol=1e-6)
    assert (recording.fs_hz, recording.leads, recording.warnings) == (250, ("I", "II"), ())


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        (b"", "empty"),
        (b"%PDF-1.7\n1 0 obj\n", "PDF.*export the samples"),
        (gzip.compress(gzip.compress(b"0.1\n")), "gzip archive.*Unpack"),
        (gzip.compress(b"%PDF-1.7\n"), "PDF"),
        (b"ALIVE\0\0\0\4\0\0\0info", "Kardia"),
        (b"XDF:\1\x3a\1\0<?xml", "XDF"),
        ('<?xml version="1.0"?>\n<!-- a --><SchillerEDI>'.encode("utf-16"), "Schiller"),
        ("<ns:CardiologyXML a='1'>".encode("utf-16-be"), "CardioSoft"),
        ('{"ecg": [1, 2]}'.encode("utf-32"), "JSON"),
        (bytes(16) + b"SCPECG" + bytes(200), "no rhythm strip"),
        (b"\x89PNG\r\n\x1a\n", "image"),
        (b"<!DOCTYPE html><html>404</html>", "web page"),
        (b'<?xml version="1.0"?>\n<svg/>', "neither HL7 aECG nor GE MUSE"),
        (b'{"ecg": [1, 2]}', "JSON"),
        (written(lambda file: np.save(file, np.array([{}]))), "object values"),
        (b"Dear colleague,\nhere is the ECG.\n", "not recognised"),
        (np.random.default_rng(0).bytes(5000), "not recognised"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_empty_or_foreign_file_is_named_with_exit_status_2(saved, capsys, content, phrase):
    path = saved(content, "rec.ecg")
    with pytest.raises(InputError, match=phrase):
        read(path)
    assert run(["info", str(path)]) == 2
    assert str(path) in capsys.readouterr().err


def test_what_is_no_file_is_refused(tmp_path):
    cases = {
        tmp_path / "gone": "No such file",
        tmp_path: "folder",
        "https://x.invalid/a": "Download",
    }
    for path, phrase in cases.items():
        with pytest.raises(InputError, match=phrase):
            read(path)
        assert identify(path) is None


def test_info_shows_the_choice_of_channels_and_each_repair(saved, edf_bytes, capsys):
    path = str(saved(edf_bytes(records=-1)))
    assert run(["info", path]) == 0
    out, err = capsys.readouterr()
    assert {"ECG leads I, II", "Not used Resp"} <= {
        " ".join(line.split()) for line in out.split("\n")
    }
    assert "record count" in err
    assert "Secret" not in out
    assert run(["info", path, "--json", "--leads", "ii"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["leads"], facts["fs_hz"], facts["duration_s"]) == (["II"], 250, 4)


def test_info_describes_an_interval_table(saved, capsys):
    assert run(["info", str(saved("RR,QT\n0.8,0.4\n0.7,\n")), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["rows"], facts["rows_with_a_qt"], facts["duration_s"]) == (2, 1, 1.5)


TOKENS = [
    b"0",
    b"-1",
    b"9" * 8,
    b"9" * 30,
    b"1e308",
    b"nan",
    b"\n",
    b",",
    b'"',
    b" ",
    b":",
    b"\xff\x7f",
]


def mutations(content, rng, count):
    """Truncations, overwritten and inserted bytes and awkward values, mostly near the start."""
    for _ in range(count):
        changed = bytearray(content)
        for _ in range(rng.integers(1, 4)):
            at = int(len(changed) * rng.random() ** rng.choice([1, 3]))
            new = TOKENS[rng.integers(len(TOKENS))] if rng.random() < 0.6 else rng.bytes(2)
            replaced = rng.choice([0, len(new), 20, len(changed)], p=[0.2, 0.6, 0.1, 0.1])
            changed[at : at + replaced] = new
        yield bytes(changed)


def read_all(path):
    identify(path)
    recording = read(path, fs=250)
    for start in (0, recording.n_samples - 300):
        samples = recording.samples(start, start + 2000)
        assert samples.shape[1] == len(recording.leads)
        assert samples.dtype == np.float32
        assert not np.isinf(samples).any()


PARSERS = (
    *("ishne", "edf", "wfdb", "segments", "aecg", "muse", "dicom", "npy", "npz", "stamped text"),
    *("timed text", "intervals", "xlsx", "parquet", "periods"),
    *("matlab", "packed matlab", "old matlab", "hdf5", "gzip", "zip", "header rows", "listed"),
    *("wfdb annotations", "ishne annotations", "scp", "bimodal scp", "philips", "biopac"),
)


@pytest.fixture
def parsers(saved, counts, ishne_bytes, edf_bytes, scp_bytes, philips_text, acq_bytes):
    """For each parser, a sound file and the call that reads it."""
    saved(counts.tobytes(), "rec.dat")
    header = "rec 2 125 500 10:00:00 01/03/2024\nrec.dat 212x2:1+3 200(0)/mV 12 0 0 0 0 II\n"
    header += "rec.dat 212x2 200 12 0 0 0 0 V\n# 60 F\n"
    saved(header, "rec.hea")
    few = counts[:30]
    stamped = "".join(
        f"01.03.2024 10:00:00,{4 * n:03};{a};{b}\n" for n, (a, b, _) in enumerate(few)
    )
    timed = "".join(f"{n / 250},{a / 200}\n" for n, a in enumerate(few[:, 0]))
    beats = "".join(f"10:00:{n:02}.{n % 7},0.9,{390 + n},N,yes\n" for n in range(12))
    table = pd.DataFrame({"RR": [800, 810], "QT": [400, 401]})
    marks = b"\x00\x58\x17\xfc## time resolution: 250\0\x64\x04\x00\xec\1\0\0\0\x10\x70\2\xfc(N\0\0"
    periods = "name,start,end\na,10:00,11:00\nb,12:00,1:30 PM\n"
    nested = {"s": {"data": few, "fs": 250, "labels": np.array(["I", "II", "Resp"], object)}}

    def hdf5(file):
        with h5py.File(file, "w") as root:
            root.create_dataset("ecg", data=few, track_times=False).attrs["unit"] = "uV"

    def zipped(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(zipfile.ZipInfo("a/rec.csv"), timed)

    return {
        "ishne": (ishne_bytes(few), read_all),
        "edf": (edf_bytes(onsets=[0, 1, 3, 4]), read_all),
        "wfdb": (header, read_all),
        "segments": ("all/3 2 125 1100\nrec 500\n~ 100\nrec 500\n", read_all),
        "aecg": (aecg(("RHYTHM", "20240301100000", few[:, 0])), read_all),
        "muse": (muse(few), read_all),
        "dicom": (dicom(few), read_all),
        # With checksums, most damage would not get as far as the decoding.
        "scp": (scp_bytes([(1, 1, few[:, 0])], coding="own", checksums=0), read_all),
        "bimodal scp": (
            scp_bytes([(1, 1, counts[:120, 0])], beats=[25], bimodal=4, checksums=0),
            read_all,
        ),
        "philips": (philips_text(few), read_all),
        "biopac": (acq_bytes(few[:, 0]), read_all),
        "npy": (written(lambda file: np.save(file, few)), read_all),
        "npz": (written(lambda file: np.savez(file, ecg=few, fs=250)), read_all),
        "stamped text": ("# Sampling rate: 250 Hz\ntime;I;II\n;uV;uV\n" + stamped, read_all),
        "timed text": (timed, read_all),
        "matlab": (written(lambda file: savemat(file, nested)), read_all),
        "packed matlab": (written(lambda f: savemat(f, nested, do_compression=True)), read_all),
        "old matlab": (written(lambda f: savemat(f, {"val": few.T}, format="4")), read_all),
        "hdf5": (written(hdf5), read_all),
        "gzip": (gzip.compress(timed.encode(), 0, mtime=0), read_all),
        "zip": (written(zipped), read_all),
        "header rows": ("Interval=,4 ms\nChannelTitle=,ECG\nRange=,5 mV\n" + timed, read_all),
        "listed": (f'frequency,signal\n250,"{counts[:200, 0].tolist()}"\n', read_all),
        "intervals": ("time,RR,QT (ms),label,valid\n" + beats, read_intervals),
        "xlsx": (written(lambda file: table.to_excel(file, index=False)), read_intervals),
        "parquet": (written(table.to_parquet), read_intervals),
        "periods": (periods, lambda path: read_periods(path, datetime(2024, 3, 1, 9))),
        "wfdb annotations": (marks, read_beat_annotations),
        "ishne annotations": (
            ishne_bytes(few[:0], magic=b"ANN  1.0") + bytes(4) + b"N\0\xc8\0" * 9,
            read_beat_annotations,
        ),
    }


@pytest.mark.parametrize("name", PARSERS)
def test_a_mutated_file_ends_in_a_result_or_in_our_own_error(parsers, saved, name):
    content, parse = parsers[name]
    if name == "biopac":
        pytest.importorskip("bioread")
    parse(saved(content))
    count, faults = int(os.environ.get("HOLTERQT_MUTATIONS", "60")), {}
    for changed in mutations(saved(content).read_bytes(), np.random.default_rng(7), count):
        try:
            with suppress(InputError):
                parse(saved(changed))
        except Exception:
            faults[traceback.format_exc(-3)] = changed[:300]
    assert not faults, "\n".join(f"{raw}\n{trace}" for trace, raw in faults.items())
