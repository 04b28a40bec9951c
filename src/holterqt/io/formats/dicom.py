"""DICOM waveforms: the original rhythm strips, never the derived median beats."""

import io
import re
import struct
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.channels import Contents
from holterqt.io.formats.common import cart, header_facts, strips
from holterqt.io.leads import kind_of
from holterqt.io.recording import CartReading

NAME = "DICOM"
# The samples of a WFDB record could by chance begin like a file without its preamble.
MAY_HAVE_HEADER = True

_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
# Each measurement's codes in SCP-ECG and in MDC, and its usual names, for makers' own codes.
_MEASUREMENTS = {
    "qt_ms": r"5\.13\.5-11|2:16160|qt( interval| duration)?",
    "qtc_ms": r"5\.10\.2\.5-5|2:(15876|15880|15892|16164)|qtc.*",
    "heart_rate_bpm": r"5\.10\.2\.5-1|2:16016|8867-4|(vent\S* )?(heart )?rate",
    "rr_ms": r"5\.10\.2\.1-3|2:16000|rr( interval| time period)?",
    "pr_ms": r"5\.13\.5-7|2:15872|p[rq]( interval| time period)?",
    "qrs_ms": r"5\.13\.5-9|2:16156|qrs( interval| duration)",
}


def matches(head: bytes) -> bool:
    return head[128:132] == b"DICM" or _begins_with_elements(head.removeprefix(b"DICM"))


def _begins_with_elements(head: bytes) -> bool:
    """Without its preamble, a file begins with elements of group 2 or 8, in rising order."""
    at, last = 0, -1
    for position in range(3):
        group, element, kind, length = struct.unpack("<2H2sH", head[at : at + 8].ljust(8, b"\xff"))
        if (tag := group << 16 | element) <= last or (last < 0 and group not in (2, 8)):
            return False
        if kind in (b"OB", b"UN"):
            length = 4 + int.from_bytes(head[at + 8 : at + 12], "little")
        elif not (kind.isalpha() and kind.isupper()):
            length = int.from_bytes(head[at + 4 : at + 8], "little")
        if position < 2 and (length > 512 or length % 2):
            return False
        at, last = at + 8 + length, tag
    return True


def load(path: Path, fs_hz: float | None) -> Contents:
    import pydicom

    limits.check_whole_file(path.stat().st_size)
    try:
        with warnings.catch_warnings():
            # pydicom warns of every off-spec identifier, and quotes it.
            warnings.simplefilter("ignore")
            raw = path.read_bytes()
            preamble = bytes(128 if raw.startswith(b"DICM") and raw[128:132] != b"DICM" else 0)
            return _contents(pydicom.dcmread(io.BytesIO(preamble + raw), force=True))
    except InputError:
        raise
    except Exception:  # pydicom parses lazily, and fails in many ways on a damaged file.
        raise InputError("The DICOM file is damaged or cut off. Export it again.") from None


def _contents(dataset: Any) -> Contents:
    if "WaveformSequence" not in dataset:
        raise InputError(
            "This DICOM file holds no waveform: it is an image or a document, or is cut off. "
            "Export the ECG as a DICOM waveform."
        )
    order = "<" if dataset.original_encoding[1] else ">"
    repairs: list[str] = []
    groups = list(dataset.WaveformSequence)
    rhythms = [
        g
        for g in groups
        if not re.search("(?i)median|repres|aver", g.get("MultiplexGroupLabel") or "")
    ]
    originals = [g for g in rhythms if g.get("WaveformOriginality") != "DERIVED"]
    day, clock = strips.compact_moment(
        dataset.get("AcquisitionDateTime")
        or f"{dataset.get('ContentDate', '')}{dataset.get('ContentTime', '')}"
    )
    born, _ = strips.compact_moment(dataset.get("PatientBirthDate"))
    stated = re.fullmatch(r"(\d{1,3})Y", str(dataset.get("PatientAge") or ""))
    age_years = (
        header_facts.plausible_age(int(stated[1])) if stated else header_facts.age_at(born, day)
    )
    return strips.join(
        [_strips(group, order, repairs) for group in originals or rhythms],
        has_median=len(rhythms) < len(groups),
        format=NAME,
        cart=_cart(dataset),
        start=header_facts.start_from(day, clock),
        sex=header_facts.sex_from(dataset.get("PatientSex")),
        age_years=age_years,
        warnings=repairs,
    )


def _cart(dataset: Any) -> CartReading | None:
    stated: dict[str, float] = {}
    for note in dataset.get("WaveformAnnotationSequence") or ():
        # Pairs of a group and a channel, in which 0 stands for all channels.
        channels = np.ravel(note.get("ReferencedWaveformChannels") or ())[1::2]
        concept = _first(note, "ConceptNameCodeSequence")
        code, meaning = (str(concept.get(key, "")).lower() for key in ("CodeValue", "CodeMeaning"))
        meaning = re.sub(r",? global", "", meaning)
        unit = _first(note, "MeasurementUnitsCodeSequence").get("CodeValue")
        if (len(channels) == 1 and channels[0]) or re.search("disp|per lead", meaning):
            continue
        for name, pattern in _MEASUREMENTS.items():
            if re.fullmatch(pattern, code) or re.fullmatch(pattern, meaning):
                with suppress(TypeError, ValueError):
                    value = float(note.get("NumericValue")) * (1000 if unit == "s" else 1)
                    stated.setdefault(cart.qtc_name(meaning) if name == "qtc_ms" else name, value)
    return cart.reading(**stated)


def _first(dataset: Any, sequence: str) -> Any:
    return (dataset.get(sequence) or [{}])[0]


def _strips(group: Any, order: str, repairs: list[str]) -> list[strips.Strip]:
    if group.WaveformSampleInterpretation not in _TYPES:
        raise InputError("Its samples are not linear integers. Export the ECG with 16-bit samples.")
    dtype = np.dtype(order + _TYPES[group.WaveformSampleInterpretation])
    width, claimed = group.NumberOfWaveformChannels, group.NumberOfWaveformSamples
    held = min(len(group.WaveformData) // dtype.itemsize // width, claimed)
    if held < claimed:
        repairs.append(
            f"The waveform is cut off: it holds {held:,} of the {claimed:,} samples that it "
            "claims. What it holds was read."
        )
    stored = np.frombuffer(group.WaveformData, dtype, held * width).reshape(held, width)
    common = {
        "fs_hz": strips.positive_rate(strips.number(group.SamplingFrequency, "sampling rate")),
        "start_s": strips.number(group.get("MultiplexGroupTimeOffset"), "time offset", 0.0) / 1000,
        "missing": _padding(group.get("WaveformPaddingValue"), dtype),
    }
    definitions = zip(group.ChannelDefinitionSequence, stored.T, strict=True)
    return [_strip(channel, samples, common) for channel, samples in definitions]


def _padding(raw: bytes | None, dtype: np.dtype[Any]) -> float | None:
    """The value that marks missing samples. Some writers name 0, which any ECG passes through."""
    value = float(np.frombuffer(raw, dtype, 1)[0]) if raw else 0.0
    return value if abs(value) >= min(2000, np.iinfo(dtype).max) else None


def _strip(channel: Any, stored: np.ndarray, common: dict[str, Any]) -> strips.Strip:
    source = _first(channel, "ChannelSourceSequence")
    code = re.fullmatch(r"(?:5\.6\.3-9-|2:)(\d+)", str(source.get("CodeValue", "")))
    meaning = str(source.get("CodeMeaning") or channel.get("ChannelLabel") or "")
    name = strips.LEAD_CODES.get(int(code[1]), meaning) if code else meaning
    units = _first(channel, "ChannelSensitivityUnitsSequence")
    sensitivity = strips.number(channel.get("ChannelSensitivity"), "sensitivity", 1.0)
    factor = strips.number(channel.get("ChannelSensitivityCorrectionFactor"), "correction", 1.0)
    return strips.Strip(
        name=name,
        stored=stored,
        unit=str(units.get("CodeValue", "")),
        scale=sensitivity * (factor or 1.0),
        origin=strips.number(channel.get("ChannelBaseline"), "baseline", 0.0),
        is_ecg=bool(code) or kind_of(name) == "ecg",
        **common,
    )
