"""ISHNE 1.0 Holter files and their beat annotations."""

import binascii
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.errors import InputError
from holterqt.io.channels import Channel, Contents
from holterqt.io.formats.common import header_facts
from holterqt.io.formats.common.binary import read_values, take_columns
from holterqt.io.leads import FRANK_LEADS, STANDARD_LEADS

NAME = "ISHNE"
ANNOTATION_MAGIC = b"ANN  1.0"

_FIXED_BYTES = 522
_LEAD_FAULT = -32768
_LEAD_CODES = dict(enumerate((*FRANK_LEADS, *STANDARD_LEADS, "ES", "AS", "AI"), start=2))
_MAX_CHECKED_BYTES = 1 << 24
_ANNOTATION = np.dtype([("label", "u1"), ("spare", "u1"), ("step", "<u2")])


def matches(head: bytes) -> bool:
    return head.startswith(b"ISHNE1.0")


def load(path: Path, fs_hz: float | None) -> Contents:
    header = _read_header(path)
    (n_leads,) = _shorts(header, 156, 1)
    if not 1 <= n_leads <= 12:
        raise InputError(
            f"Its ISHNE header gives {n_leads} leads, where 1 to 12 are possible. The file is "
            "damaged: export it again."
        )
    warnings: list[str] = []
    offset = _samples_offset(header, path.stat().st_size, warnings)
    n_samples = _count_samples(header, path.stat().st_size - offset, n_leads, warnings)
    _check_crc(path, header, offset, warnings)

    def read(start: int, stop: int, columns: Sequence[int]) -> Ints:
        values = read_values(path, offset + 2 * n_leads * start, n_leads * (stop - start), "<i2")
        return take_columns(values.reshape(-1, n_leads), columns)

    born, day = (header_facts.date_or_none(*_shorts(header, at, 3)[::-1]) for at in (132, 138))
    clock = _shorts(header, 150, 3)
    # An absent number may be written as 0, so midnight on no date is no time at all.
    of_day = header_facts.time_or_none(*clock) if day or any(clock) else None
    return Contents(
        format=NAME,
        channels=_channels(header, n_leads, n_samples),
        read=read,
        start=header_facts.start_from(day, of_day),
        has_pacemaker=_shorts(header, 230, 1)[0] > 0,
        sex={1: "male", 2: "female"}.get(_shorts(header, 128, 1)[0]),
        age_years=header_facts.age_at(born, day),
        warnings=warnings,
    )


def _read_header(path: Path) -> bytes:
    with open(path, "rb") as file:
        header = file.read(_FIXED_BYTES)
    if len(header) < _FIXED_BYTES:
        raise InputError("The file is cut off inside its ISHNE header. Copy it again.")
    return header


def _shorts(header: bytes, offset: int, count: int) -> tuple[int, ...]:
    return struct.unpack_from(f"<{count}h", header, offset)


def _channels(header: bytes, n_leads: int, n_samples: int) -> list[Channel]:
    (rate,) = _shorts(header, 272, 1)
    codes, nanovolts = _shorts(header, 158, n_leads), _shorts(header, 206, n_leads)
    return [
        Channel(
            name=_LEAD_CODES.get(code, f"ECG{i + 1}"),
            fs_hz=None if rate in (0, -9) else float(rate),
            n_samples=n_samples,
            unit="mV" if nanovolts[i] > 0 else "",
            scale=nanovolts[i] * 1e-6 if nanovolts[i] > 0 else 1.0,
            missing=_LEAD_FAULT,
            is_ecg=True,
        )
        for i, code in enumerate(codes)
    ]


def _samples_offset(header: bytes, size: int, warnings: list[str]) -> int:
    variable, _, _, stated = struct.unpack_from("<4i", header, 10)
    after_header = _FIXED_BYTES + (0 if variable == -9 else variable)
    if _FIXED_BYTES <= stated <= size:
        if stated != after_header:
            warnings.append(
                f"The ISHNE header puts the samples both at byte {stated} and at {after_header}; "
                "the first was used. Check the strips."
            )
        return int(stated)
    if not _FIXED_BYTES <= after_header <= size:
        raise InputError("Its ISHNE header puts the samples outside the file. Copy it again.")
    warnings.append(
        f"The ISHNE header's offset of the samples ({stated}) is impossible; "
        "they were read from the header's end."
    )
    return int(after_header)


def _count_samples(header: bytes, n_bytes: int, n_leads: int, warnings: list[str]) -> int:
    n_samples, spare = divmod(n_bytes, 2 * n_leads)
    (stated,) = struct.unpack_from("<i", header, 14)
    if stated not in (n_samples, n_samples * n_leads):
        warnings.append(
            f"The ISHNE header's sample count is {stated:,}, but the file holds {n_samples:,} "
            "samples per lead; the file's size was trusted. It may have been cut off."
        )
    elif spare:
        warnings.append(f"The file ends in {spare} stray byte(s), which were left out.")
    return n_samples


def _check_crc(path: Path, header: bytes, offset: int, warnings: list[str]) -> None:
    (stated,) = struct.unpack_from("<H", header, 8)
    (variable,) = struct.unpack_from("<i", header, 10)
    end = min(_FIXED_BYTES + max(variable, 0), offset, _MAX_CHECKED_BYTES)
    if stated != binascii.crc_hqx(read_values(path, 10, end - 10, np.uint8).tobytes(), 0xFFFF):
        warnings.append(
            f"The ISHNE header's checksum (CRC) is {'wrong' if stated else 'zero'}, as in many "
            "intact files; the header was used as it stands."
        )


def read_annotations(path: Path) -> tuple[Floats, list[str]]:
    """Times in seconds and label letters of an ISHNE annotation file, fillers dropped."""
    header = _read_header(path)
    at = _FIXED_BYTES + max(struct.unpack_from("<i", header, 10)[0], 0)
    rate = _shorts(header, 272, 1)[0]
    count = (path.stat().st_size - at - 4) // _ANNOTATION.itemsize
    if count < 0 or rate <= 0:
        raise InputError("Its ISHNE header is damaged or cut off. Export the annotations again.")
    first = int(read_values(path, at, 1, "<u4")[0])
    records = read_values(path, at + 4, count, _ANNOTATION)
    samples = first + np.cumsum(records["step"], dtype=np.int64)
    kept = records["label"] != ord("!")
    return samples[kept] / rate, [chr(code) for code in records["label"][kept]]
