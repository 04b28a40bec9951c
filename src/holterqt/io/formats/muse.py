"""GE MUSE XML: the rhythm strip, never the median beat."""

import base64
import re
import zlib
from datetime import date, datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from holterqt.errors import InputError
from holterqt.io.channels import Contents
from holterqt.io.formats.common import cart, header_facts, strips, xml_files
from holterqt.io.recording import CartReading

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

NAME = "GE MUSE XML"

_MEASUREMENTS = {
    "qt_ms": "QTInterval",
    "qtc_ms": "QTCorrected",
    "qtc_fridericia_ms": "QTcFrederica",
    "heart_rate_bpm": "VentricularRate",
    "pr_ms": "PRInterval",
    "qrs_ms": "QRSDuration",
}


def matches(head: bytes) -> bool:
    return xml_files.has_root(head, "RestingECG")


def load(path: Path, fs_hz: float | None) -> Contents:
    root = xml_files.parse(path)
    warnings: list[str] = []
    groups = []
    for waveform in root.findall("Waveform"):
        if _text(waveform, "WaveformType").lower() == "rhythm":
            base = strips.number(_text(waveform, "SampleBase"), "sampling rate")
            exponent = strips.number(_text(waveform, "SampleExponent"), "rate's exponent", 0.0)
            rate_hz = strips.positive_rate(base * 10 ** min(exponent, 9))
            groups.append(
                [_strip(lead, rate_hz, warnings) for lead in waveform.findall("LeadData")]
            )
    age = _text(root, "PatientDemographics/PatientAge")
    in_years = _text(root, "PatientDemographics/AgeUnits").upper() in ("", "YEARS")
    return strips.join(
        groups,
        has_median=root.find("Waveform/LeadData") is not None and not groups,
        format=NAME,
        cart=_cart(root),
        start=_start(root),
        sex=header_facts.sex_from(_text(root, "PatientDemographics/Gender")),
        age_years=header_facts.plausible_age(int(age))
        if in_years and re.fullmatch(r"\d{1,3}", age)
        else None,
        warnings=warnings,
    )


def _text(parent: "Element", path: str) -> str:
    return parent.findtext(path, "").strip()


def _cart(root: "Element") -> CartReading | None:
    for place in ("RestingECGMeasurements", "OriginalRestingECGMeasurements"):
        stated = {name: _text(root, f"{place}/{tag}") for name, tag in _MEASUREMENTS.items()}
        if reading := cart.reading(**stated):
            return reading
    return None


def _start(root: "Element") -> datetime | time | None:
    clock = re.fullmatch(r"(\d\d?):(\d\d):(\d\d)", _text(root, "TestDemographics/AcquisitionTime"))
    dated = re.fullmatch(r"(\d\d)-(\d\d)-(\d{4})", _text(root, "TestDemographics/AcquisitionDate"))
    day: date | None = None
    if dated:
        day = header_facts.date_or_none(int(dated[3]), int(dated[1]), int(dated[2]))
    of_day = header_facts.time_or_none(*map(int, clock.groups())) if clock else None
    return header_facts.start_from(day, of_day)


def _strip(lead: "Element", fs_hz: float, warnings: list[str]) -> strips.Strip:
    name = _text(lead, "LeadID")
    try:
        raw = base64.b64decode("".join(_text(lead, "WaveFormData").split()), validate=True)
    except ValueError:
        raise InputError(f"The samples of lead {name} are damaged. Export the ECG again.") from None
    if _text(lead, "LeadSampleSize") not in ("", "2"):
        raise InputError(f"Lead {name} does not have 16-bit samples. Export it as HL7 aECG.")
    if _text(lead, "LeadDataCRC32") not in ("", "0", str(zlib.crc32(raw))):
        warnings.append(f"The checksum of lead {name} is wrong: its samples may be damaged.")
    if _text(lead, "LeadSampleCountTotal") not in ("", str(len(raw) // 2)):
        warnings.append(f"Lead {name} does not have the stated number of samples; all were read.")
    if _text(lead, "LeadOff").upper() == "TRUE":
        warnings.append(f"The cart marked lead {name} as off.")
    per_bit = _text(lead, "LeadAmplitudeUnitsPerBit")
    return strips.Strip(
        name=name,
        stored=np.frombuffer(raw, "<i2", len(raw) // 2),
        fs_hz=fs_hz,
        unit=_text(lead, "LeadAmplitudeUnits") if per_bit else "",
        scale=strips.number(per_bit, f"scale of {name}", 1.0),
        missing=-32768,
    )
