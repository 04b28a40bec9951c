"""EDF, EDF+ and BDF.

edfio reads the samples where it can do so by slice. It loads BDF whole and takes a header at its
word, so headers are checked here, and BDF and repaired files are read here too.
"""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import accumulate
from pathlib import Path

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.channels import Channel, Contents
from holterqt.io.formats.common import header_facts
from holterqt.io.formats.common.binary import int24, read_values

NAME = "EDF"

_BDF_MAGIC = b"\xffBIOSEMI"
_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filter": 80,
    "per_record": 8,
}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_ONSET = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)[\x14\x15]")
_ONSET_BYTES = 40
# edfio reads whole records, and one record can be the whole recording.
_LARGEST_EDFIO_RECORD_BYTES = 1 << 22


def matches(head: bytes) -> bool:
    # A column of padded numbers can begin like EDF, but it would have line breaks.
    return head.startswith(_BDF_MAGIC) or bool(
        re.match(rb"0[ \0]{7}[^\n]{40}", head) and b"\n" not in head[168:256]
    )


def load(path: Path, fs_hz: float | None) -> Contents:
    file = _File(path)
    kind = "BDF" if file.sample_bytes == 3 else "EDF"
    variant = _text(file.header[192:197]).upper()
    start = _start(file.header)
    runs: list[tuple[float, float]] = []
    if file.annotations and file.signals and file.n_records:
        runs, first_s = file.runs(discontinuous=variant.endswith("+D"))
        if isinstance(start, datetime) and abs(first_s) < limits.MAX_DURATION_S:
            start += timedelta(seconds=first_s)
    elif variant.endswith("+D") and file.signals and file.n_records:
        raise InputError(
            "It is marked as discontinuous but has no annotation channel to give the true times. "
            "Export it again."
        )
    patient = _text(file.header[8:88]).split()
    return Contents(
        format=kind + variant[3:] if variant.endswith(("+C", "+D")) else kind,
        channels=[file.channel(i) for i in file.signals],
        read=file.read,
        start=start,
        runs=runs,
        usually_ecg=False,
        sex=header_facts.sex_from(patient[1]) if len(patient) > 3 else None,
        age_years=header_facts.age_at(_long_date(patient[2]), start) if len(patient) > 3 else None,
        warnings=file.warnings,
    )


def _text(field: bytes) -> str:
    try:
        return field.decode().replace("\0", " ").strip()
    except UnicodeDecodeError:
        return field.decode("latin-1").replace("\0", " ").strip()


def _number(text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _count(text: str, what: str, most: float) -> int:
    value = _number(text)
    if not 0 <= value <= most or value % 1:
        raise InputError(
            f"Its EDF header gives {text!r} as {what}, where 0 to {most:,.0f} is possible. "
            "The file is damaged: export it again."
        )
    return int(value)


def _long_date(text: str) -> date | None:
    match = re.fullmatch(r"(\d\d?)-([A-Z]{3})-(\d{4})", text.upper())
    if not match or match[2] not in _MONTHS:
        return None
    return header_facts.date_or_none(int(match[3]), _MONTHS.index(match[2]) + 1, int(match[1]))


def _start(header: bytes) -> datetime | time | None:
    digits = [[int(n) for n in re.findall(rb"\d+", header[at : at + 8])] for at in (168, 176)]
    clock = header_facts.time_or_none(*digits[1]) if len(digits[1]) == 3 else None
    words = _text(header[88:168]).split()
    stated = words[1] if len(words) > 1 and words[0] == "Startdate" else ""
    day = _long_date(stated)
    if day is None and stated != "X" and len(digits[0]) == 3:
        of_month, month, year = digits[0]
        day = header_facts.date_or_none(year + (1900 if year >= 85 else 2000), month, of_month)
    # Anonymisers write midnight on 1 January 1985, which tells nothing of day and night.
    if clock == time(0) and day in (None, date(1985, 1, 1)):
        return None
    return header_facts.start_from(day, clock)


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        size = path.stat().st_size
        self.header = self._header_bytes(0, 256, size)
        count = _count(_text(self.header[252:256]), "the number of signals", limits.MAX_CHANNELS)
        self.offset = 256 * (count + 1)
        block, at = self._header_bytes(256, 256 * count, size), 0
        self.fields: dict[str, list[str]] = {}
        for name, width in _FIELD_BYTES.items():
            self.fields[name] = [_text(block[at + i * width :][:width]) for i in range(count)]
            at += count * width
        self.sample_bytes = 3 if self.header.startswith(_BDF_MAGIC) else 2
        self.per_record = [
            _count(text, "a signal's samples per record", 1e8) for text in self.fields["per_record"]
        ]
        self.places = [0, *accumulate(n * self.sample_bytes for n in self.per_record)]
        self.record_bytes = self.places[-1]
        self.record_s = _number(_text(self.header[244:252]))
        labels = self.fields["label"]
        self.annotations = [i for i in range(count) if labels[i][1:].lower() == "df annotations"]
        self.signals = [i for i in range(count) if i not in self.annotations]
        if self.signals and not 1e-6 <= self.record_s <= limits.MAX_DURATION_S:
            raise InputError(
                "Its EDF header gives no usable duration of a data record, so the sampling rate "
                "is unknown. Export it again."
            )
        self.n_records = self._count_records(size - self.offset)
        self._check_header_length()
        self.repaired = bool(self.warnings)
        self._check_units()

    def _header_bytes(self, offset: int, count: int, size: int) -> bytes:
        if offset + count > size:
            raise InputError("The file is cut off inside its EDF header. Copy it again.")
        return read_values(self.path, offset, count, np.uint8).tobytes()

    def _count_records(self, n_bytes: int) -> int:
        held, spare = divmod(n_bytes, self.record_bytes) if self.record_bytes else (0, 0)
        stated = _text(self.header[236:244])
        if _number(stated) != held:
            self.warnings.append(
                f"The EDF header's record count is {stated or 'blank'}, but the file holds "
                f"{held:,} whole records; the file's size was trusted."
            )
        if spare:
            self.warnings.append("The last data record is cut off, and was left out.")
        return held

    def _check_header_length(self) -> None:
        if _number(_text(self.header[184:192])) != self.offset:
            self.warnings.append(
                f"The EDF header misstates its own length; {self.offset} bytes were used, as its "
                "number of signals demands."
            )

    def _check_units(self) -> None:
        for label, unit in zip(self.fields["label"], self.fields["unit"], strict=True):
            if not unit.isascii():
                self.warnings.append(
                    f"The unit of channel {label!r} is {unit!r}, which is not ASCII as EDF "
                    "demands; the file was read all the same."
                )

    def channel(self, index: int) -> Channel:
        low, high, digital_low, digital_high = (
            _number(self.fields[name][index])
            for name in ("physical_min", "physical_max", "digital_min", "digital_max")
        )
        scale = (high - low) / ((digital_high - digital_low) or math.nan)
        fault = "" if abs(scale) > 0 else "its physical or digital range is empty"
        return Channel(
            name=self.fields["label"][index],
            fs_hz=round(self.per_record[index] / self.record_s, 9),
            n_samples=self.per_record[index] * self.n_records,
            unit=self.fields["unit"][index],
            scale=1.0 if fault else scale,
            baseline=0.0 if fault else digital_low - low / scale,
            fault=fault if self.per_record[index] else "it has no samples",
        )

    @cached_property
    def _suits_edfio(self) -> bool:
        import edfio

        too_large = self.record_bytes > _LARGEST_EDFIO_RECORD_BYTES
        if self.sample_bytes == 3 or self.repaired or too_large:
            return False
        try:
            return edfio.read_edf(self.path).num_signals == len(self.signals)
        except ValueError:
            return False

    def read(self, start: int, stop: int, columns: Sequence[int]) -> Ints:
        import edfio

        # Refuses a file that has shrunk, which a memory map would not survive.
        read_values(self.path, self.offset + self.n_records * self.record_bytes - 1, 1, np.uint8)
        if not self._suits_edfio:
            return self._read_directly(start, stop, [self.signals[i] for i in columns])
        # Mapped anew for each slice, since a map keeps in memory all that was read through it.
        signals = edfio.read_edf(self.path).signals
        span_s = [at / signals[columns[0]].sampling_frequency for at in (start, stop)]
        return np.column_stack([signals[i].get_digital_slice(*span_s) for i in columns])

    def _read_directly(self, start: int, stop: int, signals: list[int]) -> Ints:
        width = self.sample_bytes
        record, within = np.divmod(np.arange(start, stop), self.per_record[signals[0]])
        places = np.add.outer(
            record * (self.record_bytes // width) + within, np.array(self.places)[signals] // width
        )
        count = self.n_records * self.record_bytes // width
        stored = np.memmap(self.path, f"V{width}", "r", self.offset, count).take(places)
        values = stored.view("<i2") if width == 2 else int24(stored.view(np.uint8))
        return np.asarray(values).reshape(places.shape)

    def _onsets_s(self, records: Sequence[int]) -> Floats:
        """When each of these records begins; NaN where its time stamp cannot be read."""
        channel = self.annotations[0]
        width = min(_ONSET_BYTES, self.places[channel + 1] - self.places[channel])
        onsets = np.full(len(records), np.nan)
        with open(self.path, "rb", buffering=0) as file:
            for k, record in enumerate(records):
                file.seek(self.offset + record * self.record_bytes + self.places[channel])
                if match := _ONSET.match(file.read(width)):
                    onsets[k] = float(match[1])
        return onsets

    def runs(self, *, discontinuous: bool) -> tuple[list[tuple[float, float]], float]:
        """The unbroken runs, and the time of the first sample after the header's start."""
        # Half a sample of the fastest signal; less is rounding in the time stamps.
        tolerance_s = max(
            0.5 * self.record_s / max(*(self.per_record[i] for i in self.signals), 1), 1.1e-3
        )
        first_s, last_s = self._onsets_s([0, self.n_records - 1]).tolist()
        excess_s = last_s - first_s - (self.n_records - 1) * self.record_s
        # A file that calls itself continuous is believed unless it ends a record or more late.
        if not discontinuous and not excess_s > 0.99 * self.record_s:
            return [], 0.0 if math.isnan(first_s) else first_s
        onsets_s = self._onsets_s(range(self.n_records)) - first_s
        jumps_s = np.diff(onsets_s) - self.record_s
        if np.isnan(onsets_s).any() or (jumps_s < -tolerance_s).any():
            raise InputError(
                "The time stamps of its data records are unreadable or run backwards, so the "
                "true times are unknown. Export it again."
            )
        starts = [0, *(np.flatnonzero(jumps_s > tolerance_s) + 1).tolist()]
        return [(record * self.record_s, float(onsets_s[record])) for record in starts], first_s
