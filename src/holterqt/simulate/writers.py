"""A simulation as ISHNE, WFDB or EDF, streamed in bounded memory."""

import binascii
import io
import math
import os
import re
import struct
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from holterqt.errors import OutputError
from holterqt.io.formats.wfdb.annotations import Annotation, encode
from holterqt.io.recording import Recording
from holterqt.io.results.atomic import write_files
from holterqt.simulate.spec import SimulationSpec

# Every format wants a date, and a simulation has none.
DAY = date(2020, 1, 1)
PIECE_S = 60
LARGEST_COUNT = 32767
MISSING_COUNT = -32768
ISHNE_HEADER_BYTES = 522
ISHNE_LEADS = (
    "X",
    "Y",
    "Z",
    "I",
    "II",
    "III",
    "aVR",
    "aVL",
    "aVF",
    *(f"V{n}" for n in range(1, 7)),
)
ISHNE_FIRST_LEAD_CODE = 2
ISHNE_LONGEST_STEP = 65535
WFDB_SYMBOLS = {"N": "N", "S": "A", "V": "V", "P": "/"}
WFDB_RHYTHMS = {"sinus": "(N", "af": "(AFIB"}


def write_simulation(
    recording: Recording, truth: pd.DataFrame, spec: SimulationSpec, path: Path, overwrite: bool
) -> Path:
    formats = {
        ".ecg": (_write_ishne, [".ann"]),
        ".hea": (_write_wfdb, [".dat", ".atr"]),
        ".edf": (_write_edf, []),
    }
    if path.suffix not in formats:
        raise OutputError(
            f"Cannot tell the format from the name {path.name}. "
            "End it in .ecg for ISHNE, .hea for WFDB or .edf for EDF."
        )
    write, companions = formats[path.suffix]
    # The file that names the recording comes last, so it never stands without the others.
    targets = [path.with_suffix(suffix) for suffix in (".truth.csv", *companions, path.suffix)]
    truth_csv = _as_csv(truth)
    # One simulation written in several formats has one truth table.
    same_truth = targets[0].is_file() and targets[0].read_bytes() == truth_csv
    for target in reversed(targets):
        may_go = overwrite or (same_truth and target == targets[0])
        if os.path.isdir(target) or (os.path.lexists(target) and not may_go):
            raise OutputError(f"{target} already exists. Remove it, or choose another name.")
    with write_files(path.parent, [target.name for target in targets]) as draft:
        write(draft / path.name, recording, truth, spec)
        (draft / targets[0].name).write_bytes(truth_csv)
    return path


def _as_csv(truth: pd.DataFrame) -> bytes:
    # With pandas, the truth of a day would take as long to write as its signal.
    import pyarrow as pa
    from pyarrow import csv

    content = io.BytesIO()
    content.write(f"{','.join(truth.columns)}\n".encode())
    table = pa.Table.from_pandas(truth.round(6), preserve_index=False, nthreads=1)
    csv.write_csv(table, content, csv.WriteOptions(include_header=False, quoting_style="none"))
    return content.getvalue()


def _microvolts_per_count(spec: SimulationSpec) -> int:
    """1 µV, unless an offset or a gain needs a wider range."""
    gain = max(map(abs, spec.lead_gains), default=1.0)
    return math.ceil(1000 * (abs(spec.offset_mv) + max(5 * gain, 10)) / LARGEST_COUNT)


def _counts(recording: Recording, spec: SimulationSpec, piece: int) -> Iterator[NDArray[np.int16]]:
    for first in range(0, recording.n_samples, piece):
        samples = recording.samples(first, first + piece)
        samples *= 1000 / _microvolts_per_count(spec)
        np.clip(np.rint(samples, out=samples), -LARGEST_COUNT, LARGEST_COUNT, out=samples)
        if spec.faults:
            samples[np.isnan(samples)] = MISSING_COUNT
        yield samples.astype("<i2")


def _beat_samples(recording: Recording, truth: pd.DataFrame) -> NDArray[np.int64]:
    samples = np.rint(truth["r_s"].to_numpy() * recording.fs_hz).astype(np.int64)
    return np.minimum(samples, recording.n_samples - 1)


def _whole_rate_hz(spec: SimulationSpec, format_name: str) -> int:
    if not spec.fs_hz.is_integer():
        raise OutputError(
            f"{format_name} cannot hold a rate of {spec.fs_hz:g} Hz. "
            "Use a whole number, or write WFDB (.hea)."
        )
    return int(spec.fs_hz)


def _birth(spec: SimulationSpec) -> date | None:
    return None if spec.age_years is None else DAY.replace(year=DAY.year - spec.age_years)


def _write_ishne(
    path: Path, recording: Recording, truth: pd.DataFrame, spec: SimulationSpec
) -> None:
    header = _ishne_header(recording, spec)
    with path.open("wb") as file:
        file.write(b"ISHNE1.0" + header)
        for counts in _counts(recording, spec, round(PIECE_S * spec.fs_hz)):
            file.write(counts.data)
    records = bytearray(struct.pack("<I", 0))
    steps = np.diff(_beat_samples(recording, truth), prepend=0).tolist()
    for label, step in zip(truth["label"].tolist(), steps, strict=True):
        fillers, rest = divmod(step, ISHNE_LONGEST_STEP)
        records += fillers * struct.pack("<cxH", b"!", ISHNE_LONGEST_STEP)
        records += struct.pack("<cxH", label.encode(), rest)
    path.with_suffix(".ann").write_bytes(b"ANN  1.0" + header + records)


def _ishne_header(recording: Recording, spec: SimulationSpec) -> bytes:
    """The header from its checksum on."""
    nanovolts = 1000 * _microvolts_per_count(spec)
    if len(spec.leads) > 12 or max(nanovolts, recording.n_samples >> 16) > LARGEST_COUNT:
        raise OutputError("ISHNE cannot hold so many leads, samples or mV. Write WFDB (.hea).")

    def per_lead(values: list[int]) -> list[int]:
        return values + [-9] * (12 - len(values))

    header = bytearray(ISHNE_HEADER_BYTES)
    sizes = (0, recording.n_samples, ISHNE_HEADER_BYTES, ISHNE_HEADER_BYTES)
    struct.pack_into("<4ih", header, 10, *sizes, 1)
    struct.pack_into("20s", header, 108, b"simulated")
    struct.pack_into("<h", header, 128, {None: 0, "male": 1, "female": 2}[spec.sex])
    for offset, day in ((132, _birth(spec)), (138, DAY), (144, DAY)):
        if day:
            struct.pack_into("<3h", header, offset, day.day, day.month, day.year)
    clock = (spec.start.hour, spec.start.minute, spec.start.second)
    struct.pack_into("<4h", header, 150, *clock, len(spec.leads))
    codes = [ISHNE_LEADS.index(lead) + ISHNE_FIRST_LEAD_CODE for lead in spec.leads]
    struct.pack_into("<12h", header, 158, *per_lead(codes))
    struct.pack_into("<12h", header, 182, *per_lead([0] * len(codes)))
    struct.pack_into("<12h", header, 206, *per_lead([nanovolts] * len(codes)))
    struct.pack_into("<h", header, 230, recording.has_pacemaker)
    struct.pack_into("<h", header, 272, _whole_rate_hz(spec, "ISHNE"))
    struct.pack_into("<H", header, 8, binascii.crc_hqx(header[10:], 0xFFFF))
    return bytes(header[8:])


def _write_wfdb(
    path: Path, recording: Recording, truth: pd.DataFrame, spec: SimulationSpec
) -> None:
    import wfdb

    if not re.fullmatch(r"[\w-]+", path.stem, re.ASCII):
        raise OutputError(f"'{path.stem}' cannot name a WFDB record. Use letters, digits, _ and -.")
    # wfdb writes a signal only from one array, which ten days would not fit.
    first_counts = next(_counts(recording, spec, 1))[0]
    checksums = np.zeros(len(spec.leads), np.int16)
    with path.with_suffix(".dat").open("wb") as file:
        for counts in _counts(recording, spec, round(PIECE_S * spec.fs_hz)):
            file.write(counts.data)
            checksums += np.einsum("ij->j", counts)
    n_leads = len(spec.leads)
    subject = {"Age": spec.age_years, "Sex": spec.sex}
    header = wfdb.Record(
        record_name=path.stem,
        n_sig=n_leads,
        fs=spec.fs_hz,
        sig_len=recording.n_samples,
        base_time=spec.start.replace(microsecond=0, tzinfo=None),
        base_date=DAY,
        sig_name=list(spec.leads),
        fmt=["16"] * n_leads,
        adc_gain=[1000 / _microvolts_per_count(spec)] * n_leads,
        baseline=[0] * n_leads,
        units=["mV"] * n_leads,
        init_value=first_counts.tolist(),
        checksum=checksums.tolist(),
        comments=["Simulated by holterqt"]
        + [f"{name}: {value}" for name, value in subject.items() if value is not None],
    )
    header.set_defaults()
    header.wrheader(write_dir=str(path.parent), expanded=False)

    annotations = []
    changes = truth["rhythm"] != truth["rhythm"].shift()
    beats = zip(
        _beat_samples(recording, truth).tolist(),
        truth["label"].tolist(),
        truth["rhythm"].tolist(),
        changes,
        strict=True,
    )
    for sample, label, rhythm, changed in beats:
        if changed:
            annotations.append(Annotation(sample - 1, "+", WFDB_RHYTHMS[rhythm]))
        annotations.append(Annotation(sample, WFDB_SYMBOLS[label], ""))
    path.with_suffix(".atr").write_bytes(encode(annotations, spec.fs_hz))


def _write_edf(path: Path, recording: Recording, truth: pd.DataFrame, spec: SimulationSpec) -> None:
    import pyedflib

    fs_hz = _whole_rate_hz(spec, "EDF")
    microvolts = _microvolts_per_count(spec)
    channel: dict[str, str | int | float | None] = {
        "dimension": "uV",
        "sample_frequency": fs_hz,
        "physical_min": MISSING_COUNT * microvolts,
        "physical_max": LARGEST_COUNT * microvolts,
        "digital_min": MISSING_COUNT,
        "digital_max": LARGEST_COUNT,
    }
    with pyedflib.EdfWriter(str(path), len(spec.leads), pyedflib.FILETYPE_EDFPLUS) as writer:
        writer.setSignalHeaders([{**channel, "label": f"ECG {lead}"} for lead in spec.leads])
        writer.setStartdatetime(datetime.combine(DAY, spec.start))
        if spec.sex:
            writer.setSex(int(spec.sex == "male"))
        if birth := _birth(spec):
            writer.setBirthdate(birth)
        for counts in _counts(recording, spec, PIECE_S * fs_hz):
            # EDF holds whole one-second records, so the last sample fills the last of them.
            seconds = np.pad(counts, ((0, -len(counts) % fs_hz), (0, 0)), mode="edge")
            for record in seconds.reshape(-1, fs_hz, len(spec.leads)):
                if writer.blockWriteDigitalShortSamples(record.T.ravel()) < 0:
                    raise OSError("the disk refused a data record")
