"""Philips Sierra XML: the rhythm strip, never the representative beats."""

import base64
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from holterqt.common.stage import Ints
from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.channels import Contents
from holterqt.io.formats.common import cart, header_facts, strips, xml_files
from holterqt.io.formats.common.binary import undo_differences
from holterqt.io.leads import STANDARD_LEADS, canonical_name
from holterqt.io.recording import CartReading

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

NAME = "Philips Sierra XML"

_LONGEST_MS = 600_000
_SHORTEST_PULSE_S = 0.1
_CODE_BITS, _END_CODE = 10, 1023
# Each value's tags in version 1.04's report, and else in 1.03's or among the cart's workings.
_MEASUREMENTS = {
    "qt_ms": ("qtint", "meanqtint"),
    "qtc_bazett_ms": ("qtcb",),
    "qtc_fridericia_ms": ("qtcf",),
    "qtc_ms": ("meanqtc",),
    "heart_rate_bpm": ("heartrate", "meanventrate"),
    "pr_ms": ("print", "meanprint"),
    "qrs_ms": ("qrsdur", "meanqrsdur"),
}
_MEASURED_IN = (
    "interpretations/interpretation/globalmeasurements",
    "interpretations/interpretation/interpretationmeasurements",
    "measurements/globalmeasurements",
    "internalmeasurements/crossleadmeasurements",
)


def matches(head: bytes) -> bool:
    return xml_files.has_root(head, "restingecgdata")


def load(path: Path, fs_hz: float | None) -> Contents:
    root = xml_files.parse(path)
    waveforms = root.find(".//parsedwaveforms")
    if waveforms is None or not (waveforms.text or "").strip():
        raise strips.no_rhythm_error(has_median=root.find(".//repbeat") is not None)
    warnings: list[str] = []
    leads = _strips(root, waveforms, warnings)
    return strips.join([leads], format=NAME, cart=_cart(root), warnings=warnings, **_subject(root))


def _strips(root: "Element", waveforms: "Element", warnings: list[str]) -> list[strips.Strip]:
    def stated(attribute: str, *tags: str) -> str:
        """Version 1.04 describes the stored samples; 1.03 only the recorded ones."""
        recorded = (root.findtext(f".//signalcharacteristics/{tag}", "") for tag in tags)
        return (waveforms.get(attribute) or next(filter(None, recorded), "")).strip()

    rate = stated("samplespersecond", "samplingrate")
    fs_hz = strips.positive_rate(strips.number(rate, "sampling rate"))
    length_ms = strips.number(stated("durationperchannel"), "duration")
    n_samples = round(min(length_ms, _LONGEST_MS) * fs_hz / 1000)
    count = int(strips.number(stated("numberofleads", "numberchannelsallocated"), "lead count", 0))
    names = [canonical_name(name) for name in stated("leadlabels").split()]
    # Version 1.03 names no leads.
    names = names or (["ECG"] * count if 0 < count < 12 else [*STANDARD_LEADS])
    names = names[:count] if count > 0 else names
    compression = (stated("compression") or stated("compressmethod")).upper()
    is_compressed = compression not in ("", "NONE", "UNCOMPRESSED")
    is_compressed &= stated("compressflag").lower() != "false"
    if is_compressed and compression != "XLI":
        raise InputError(
            f"Its samples are compressed by {compression[:20]}, which is not read. "
            "Export it with XLI compression or none."
        )
    limits.check_extent(fs_hz, n_samples, len(names))
    leads = _leads(waveforms, len(names), n_samples, is_compressed)
    if abs(leads.shape[1] - n_samples) > 1:
        warnings.append(
            f"Its leads hold {leads.shape[1]:,} samples, but its rate and duration give "
            f"{n_samples:,}. If the rate is wrong, every interval is wrong in proportion."
        )
    if is_compressed and tuple(names[:6]) == STANDARD_LEADS[:6]:
        _restore_limb_leads(leads)
    end = _end_of_ecg(leads, fs_hz)
    per_bit = stated("resolution", "resolution", "signalresolution")
    scale = strips.number(per_bit, "resolution", 1.0)
    offset = strips.number(stated("signaloffset", "signaloffset"), "offset", 0.0)
    unit = "uV" if per_bit else ""
    return [
        strips.Strip(name=name, stored=lead[:end] - offset, fs_hz=fs_hz, unit=unit, scale=scale)
        for name, lead in zip(names, leads, strict=False)
    ]


def _leads(waveforms: "Element", count: int, n_samples: int, is_compressed: bool) -> Ints:
    """As (leads, samples)."""
    words, encoding = (waveforms.text or "").split(), waveforms.get("dataencoding", "Base64")
    if encoding.lower() not in ("base64", "plain"):
        raise InputError(f"Its samples are written as {encoding[:20]!r}. Export it as Base64.")
    try:
        if encoding.lower() == "plain":
            stored = np.array(words, np.int32)
        elif is_compressed:
            stored = np.array([*_from_xli(base64.b64decode("".join(words)), count, n_samples)])
            n_samples = stored.shape[1]
        else:
            stored = np.frombuffer(base64.b64decode("".join(words)), "<i2")
        return stored.reshape(-1, n_samples)[:count].reshape(count, n_samples).astype(np.int64)
    except (ValueError, OverflowError, IndexError, struct.error):
        raise InputError("Its samples are damaged or cut off. Export the ECG again.") from None


def _from_xli(raw: bytes, count: int, n_samples: int) -> Iterator[Ints]:
    """Each lead is a list of 16-bit words, with the high bytes before the low ones, under LZW.

    Two samples come first. The rest are 64 less the second differences, of which the header holds
    the first.
    """
    for _ in range(count):
        size, first_bend = struct.unpack_from("<I2xh", raw)
        (packed,), raw = struct.unpack_from(f"{size}s", raw, 8), raw[8 + size :]
        unpacked = np.frombuffer(_from_lzw(packed, 8 * n_samples), np.uint8)
        high, low = np.pad(unpacked, (0, len(unpacked) % 2)).reshape(2, -1)
        words = high.view(np.int8).astype(np.int64) * 256 + low
        yield undo_differences(np.concatenate([words[:2], [-first_bend], 64 - words[2:-1]]), 2)


def _from_lzw(packed: bytes, most_bytes: int) -> bytearray:
    bits = np.unpackbits(np.frombuffer(packed, np.uint8))
    rows = bits[: len(bits) - len(bits) % _CODE_BITS].reshape(-1, _CODE_BITS)
    known, last, unpacked = [bytes([byte]) for byte in range(256)], b"", bytearray()
    for code in (rows @ (1 << np.arange(_CODE_BITS)[::-1])).tolist():
        if code == _END_CODE:
            break
        if len(unpacked) > most_bytes:
            raise OverflowError
        word = last + last[:1] if code == len(known) else known[code]
        if last and len(known) < _END_CODE:
            known.append(last + word[:1])
        unpacked += word
        last = word
    return unpacked


def _restore_limb_leads(leads: Ints) -> None:
    """XLI keeps of III, aVR, aVL and aVF only how they differ from what I and II predict."""
    one, two = leads[:2]
    leads[2] = two - one - leads[2]
    leads[3] = -((one + two) // 2) - leads[3]
    leads[4] = (one - leads[2]) // 2 - leads[4]
    leads[5] = (two + leads[2]) // 2 - leads[5]


def _end_of_ecg(leads: Ints, fs_hz: float) -> int:
    """The cart ends each strip with a calibration pulse, which is the same in all leads."""
    live = leads[np.ptp(leads, axis=1) > 0]
    differing = np.flatnonzero((live != live[:1]).any(axis=0))
    end = int(differing[-1]) + 1 if len(differing) else leads.shape[1]
    return end if leads.shape[1] - end >= _SHORTEST_PULSE_S * fs_hz else leads.shape[1]


def _cart(root: "Element") -> CartReading | None:
    """Of one place only, since the report may have been corrected and the workings not."""
    for place in _MEASURED_IN:
        texts = {element.tag: element.text for element in root.findall(f"{place}/*")[::-1]}
        stated = {
            name: next(filter(None, map(texts.get, tags)), None)
            for name, tags in _MEASUREMENTS.items()
        }
        if reading := cart.reading(**stated):
            return reading
    return None


def _subject(root: "Element") -> dict[str, Any]:
    def text(path: str) -> str:
        return root.findtext(f".//generalpatientdata/{path}", "").strip()

    recorded = next(root.iter("dataacquisition"), root)
    day, _ = strips.compact_moment(recorded.get("date", "").replace("-", ""))
    clock = re.match(r"(\d\d?):(\d\d):(\d\d)", recorded.get("time", ""))
    born, _ = strips.compact_moment(text("age/dateofbirth").replace("-", ""))
    ages = (
        header_facts.plausible_age(int(text(f"age/{unit}")) * years)
        for unit, years in header_facts.YEARS_PER.items()
        if re.fullmatch(r"\d{1,5}", text(f"age/{unit}"))
    )
    of_day = header_facts.time_or_none(*map(int, clock.groups())) if clock else None
    has_pulses = root.find(".//pacepulses/pacepulse") is not None
    return {
        "start": header_facts.start_from(day, of_day),
        "sex": header_facts.sex_from(text("sex")),
        "age_years": next(ages, header_facts.age_at(born, day)),
        "has_pacemaker": has_pulses or text("pacestatus").lower().startswith("paced"),
    }
