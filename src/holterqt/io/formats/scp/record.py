"""An SCP-ECG file's sections, and what they say of the subject and of the cart's own reading."""

import binascii
import struct
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.channels import Contents
from holterqt.io.formats.common import cart, header_facts, strips
from holterqt.io.formats.scp import signals
from holterqt.io.formats.scp.signals import LEADS, REFERENCE, RHYTHM

NAME = "SCP-ECG"

_POINTERS, _SUBJECT, _MEASUREMENTS, _LONG_RHYTHM = 0, 1, 7, 12
_FILE_HEADER, _SECTION_HEADER = 6, 16
_AGE, _BORN, _SEX, _DAY, _CLOCK, _END = 4, 5, 8, 25, 26, 255
# Years, months, weeks, days and hours.
_YEARS_PER_UNIT = dict(enumerate([*header_facts.YEARS_PER.values(), 1 / 8766], 1))
_QTC_NAMES = {1: "qtc_bazett_ms", 2: "qtc_hodges_ms"}


def matches(head: bytes) -> bool:
    """Old files lack the signature, but their first pointer too is that of the pointers."""
    own_pointer = b"\0\0" + head[10:14] + struct.pack("<I", _FILE_HEADER + 1)
    return head[16:22] == b"SCPECG" or (head[8:10] == b"\0\0" and head[22:32] == own_pointer)


def load(path: Path, fs_hz: float | None) -> Contents:
    limits.check_whole_file(path.stat().st_size)
    warnings: list[str] = []
    try:
        sections = _sections(path.read_bytes(), warnings)
        leads = signals.leads_in(sections, warnings)
    except struct.error:
        raise InputError("The SCP-ECG file is damaged or cut off. Export it again.") from None
    return strips.join(
        [leads],
        format=NAME,
        warnings=warnings,
        **_subject(sections.get(_SUBJECT, b"")),
        **_measurements(sections.get(_MEASUREMENTS, b"")),
    )


def _sections(raw: bytes, warnings: list[str]) -> dict[int, bytes]:
    """Those that are used, without their headers."""
    size, protocol = struct.unpack_from("<IxB", raw, _FILE_HEADER + 4)
    pointers = raw[_FILE_HEADER + _SECTION_HEADER : _FILE_HEADER + size]
    places = {
        number: (first - 1, length)
        for number, length, first in struct.iter_unpack(
            "<H2I", pointers[: len(pointers) // 10 * 10]
        )
        if first and length > _SECTION_HEADER
    }
    whole = {n: raw[at : at + length] for n, (at, length) in places.items() if n <= _MEASUREMENTS}
    if RHYTHM not in whole and _LONG_RHYTHM in places:
        raise InputError(
            "It holds a long recording in SCP-ECG 3.0's section 12, which is not read. "
            "Export it as EDF or ISHNE."
        )
    if not {LEADS, RHYTHM} <= whole.keys():
        raise strips.no_rhythm_error(has_median=REFERENCE in whole)
    _check_sums(whole, warnings)
    sections = {number: section[_SECTION_HEADER:] for number, section in whole.items()}
    # Version 3.0 gave a new meaning to the byte that flagged bimodal compression.
    (coding,) = struct.unpack_from("<5xB", sections[RHYTHM])
    if coding > 1 or (protocol >= 30 and (coding or signals.HUFFMAN in sections)):
        raise InputError(
            f"Its samples are coded as in SCP-ECG 3.0, which is not read. {signals.CONVERT}"
        )
    return sections


def _check_sums(whole: dict[int, bytes], warnings: list[str]) -> None:
    """One wrong bit spoils all the compressed samples after it, so this is no formality."""
    wrong = {
        number
        for number, section in whole.items()
        if int.from_bytes(section[:2], "little") != binascii.crc_hqx(section[2:], 0xFFFF)
    }
    # Programs that remove names often leave the old checksum.
    wrong.discard(_SUBJECT)
    if _POINTERS not in wrong and wrong - {_MEASUREMENTS} and any(whole[min(wrong)][:2]):
        raise InputError(
            f"Its section {min(wrong)} is damaged or cut off: the checksum is wrong. "
            "Copy or export the ECG again."
        )
    if wrong:
        warnings.append("Its checksums are wrong or missing, so damage to it would go unnoticed.")


def _subject(section: bytes) -> dict[str, Any]:
    fields, at = {}, 0
    while at + 3 <= len(section) and section[at] != _END:
        length = int.from_bytes(section[at + 1 : at + 3], "little")
        fields[section[at]] = section[at + 3 : at + 3 + length]
        at += 3 + length

    def field(tag: int, layout: str) -> tuple[int, ...]:
        return struct.unpack_from(layout, fields.get(tag, b"").ljust(4, b"\xff"))

    def day_in(tag: int) -> date | None:
        return header_facts.date_or_none(*field(tag, "<H2B"))

    age, unit = field(_AGE, "<HB")
    if age and unit in _YEARS_PER_UNIT:
        age_years = header_facts.plausible_age(age * _YEARS_PER_UNIT[unit])
    else:
        age_years = header_facts.age_at(day_in(_BORN), day_in(_DAY))
    clock = header_facts.time_or_none(*field(_CLOCK, "3B"))
    return {
        "start": header_facts.start_from(day_in(_DAY), clock),
        "sex": {1: "male", 2: "female"}.get(field(_SEX, "B")[0]),
        "age_years": age_years,
    }


def _measurements(section: bytes) -> dict[str, Any]:
    """The first block is the dominant beat's. Older files end before the rate and the QTc."""
    stated, n_spikes = {}, 0
    with suppress(struct.error):
        n_blocks, n_spikes, stated["rr_ms"] = struct.unpack_from("<2BH", section)
        if n_blocks:
            p_onset, _, onset, qrs_end, t_end = struct.unpack_from("<5H", section, 6)
            stated |= {"pr_ms": onset - p_onset, "qrs_ms": qrs_end - onset, "qt_ms": t_end - onset}
        at = 6 + 16 * n_blocks + 10 * n_spikes
        (n_beats,) = struct.unpack_from("<H", section, at)
        rate_bpm, _, qtc_ms, formula = struct.unpack_from("<3HB", section, at + 2 + n_beats)
        stated |= {"heart_rate_bpm": rate_bpm, _QTC_NAMES.get(formula, "qtc_ms"): qtc_ms}
    return {"cart": cart.reading(**stated), "has_pacemaker": 0 < n_spikes < 255}
