"""HL7 annotated ECG (aECG): the rhythm strips, never the median beats derived from them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from holterqt.errors import InputError
from holterqt.io.channels import Contents
from holterqt.io.formats.common import cart, header_facts, strips, xml_files
from holterqt.io.recording import CartReading
from holterqt.io.units import mv_per_unit

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

NAME = "HL7 aECG"
LEAD = "MDC_ECG_LEAD_"
# The code of a lead that has none of its own.
UNLISTED_LEAD = f"{LEAD}CONFIG"

_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_EPOCH = datetime(2000, 1, 1)
_MEASUREMENT = re.compile(r"\w+_ECG_(?:TIME_PD_(QT|QTC\w*?|RR|PR|QRS)|HEART_RATE)(?:_GL)?")

Start = datetime | time | None


def matches(head: bytes) -> bool:
    return xml_files.has_root(head, "AnnotatedECG")


def load(path: Path, fs_hz: float | None) -> Contents:
    root = xml_files.parse(path)
    groups, starts = [], []
    for series in root.findall("component/series"):
        if _attribute(series, "code", "code") == "REPRESENTATIVE_BEAT":
            continue
        begins = _moment(_attribute(series, "effectiveTime/low", "value"))
        for sequences in series.findall("component/sequenceSet"):
            group, start = _read_set(sequences.findall("component/sequence"), begins)
            groups.append(group)
            starts.append(start)
    start = min((s for s in starts if isinstance(s, datetime)), default=None)
    born, _ = strips.compact_moment(_attribute(root, ".//birthTime", "value"))
    return strips.join(
        groups,
        has_median=root.find(".//code[@code='REPRESENTATIVE_BEAT']") is not None,
        format=NAME,
        cart=_cart(root),
        start=start,
        sex=header_facts.sex_from(_attribute(root, ".//administrativeGenderCode", "code")),
        age_years=header_facts.age_at(born, start),
    )


def _cart(root: "Element") -> CartReading | None:
    """Values of the whole ECG or its median beat where there are any, else the beats' median."""
    derived = {*root.iterfind(".//derivedSeries//annotationSet")}
    of_whole: dict[str, list[float]] = {}
    of_beats: dict[str, list[float]] = {}
    for marks in root.iter("annotationSet"):
        is_ours = marks.findtext("author//softwareName", "").startswith("holterqt")
        if is_ours or marks.find("author//assignedPerson") is not None:
            continue
        for note in marks.iterfind("component/annotation"):
            is_beat = "_BEAT" in _attribute(note, "code", "code") and marks not in derived
            for name, value in _measurements(note):
                (of_beats if is_beat else of_whole).setdefault(name, []).append(value)
    return cart.reading(**{name: np.median(each) for name, each in (of_beats | of_whole).items()})


def _measurements(outermost: "Element") -> Iterator[tuple[str, float]]:
    """Those in an annotation and below it that do not concern a single lead."""
    notes = [outermost]
    while notes:
        note = notes.pop()
        bounds = note.iterfind("support/supportingROI/component/boundary/code")
        if sum(bound.get("code", "").startswith(LEAD) for bound in bounds) == 1:
            continue
        notes += note.findall("component/annotation")
        if match := _MEASUREMENT.fullmatch(_attribute(note, "code", "code").upper()):
            what = (match[1] or "").lower()
            name = cart.qtc_name(what) if "qtc" in what else f"{what}_ms"
            factor = 1000 if _attribute(note, "value", "unit") == "s" else 1
            with suppress(ValueError):
                value = factor * float(_attribute(note, "value", "value"))
                yield name if what else "heart_rate_bpm", value


def _attribute(parent: "Element", path: str, name: str) -> str:
    element = parent.find(path)
    return "" if element is None else element.get(name, "").strip()


def _moment(text: str) -> Start:
    return header_facts.start_from(*strips.compact_moment(text))


def _seconds(sequence: "Element", path: str, what: str, default: float | None = None) -> float:
    unit = _attribute(sequence, path, "unit") or "s"
    value = strips.number(_attribute(sequence, path, "value"), what, default)
    return value * strips.number(_SECONDS_PER_UNIT.get(unit), f"unit of the {what}")


def _read_set(sequences: list["Element"], begins: Start) -> tuple[list[strips.Strip], Start]:
    codes = [_attribute(sequence, "code", "code") for sequence in sequences]
    clock = next(
        (s for s, code in zip(sequences, codes, strict=True) if code.startswith("TIME_")), None
    )
    if clock is None:
        raise InputError("A set of its waveforms has no time sequence. Export the ECG again.")
    step_s = _seconds(clock, "value/increment", "sampling interval")
    fs_hz = strips.positive_rate(1 / step_s if step_s else 0.0)
    if "TIME_ABSOLUTE" in codes:
        start, offset_s = _moment(_attribute(clock, "value/head", "value")) or begins, 0.0
    else:
        start, offset_s = begins, _seconds(clock, "value/head", "first time", 0.0)
    start_s = strips.seconds_between(_EPOCH, start) + offset_s
    leads = [(s, code) for s, code in zip(sequences, codes, strict=True) if s is not clock]
    return [_strip(sequence, code, fs_hz, start_s) for sequence, code in leads], start


def _strip(sequence: "Element", code: str, fs_hz: float, start_s: float) -> strips.Strip:
    shown = _attribute(sequence, "code", "displayName") if code == UNLISTED_LEAD else ""
    name = shown or code.upper().removeprefix(LEAD)
    try:
        stored = np.array(sequence.findtext("value/digits", "").split(), float)
    except ValueError:
        raise InputError(f"Lead {name} has digits that are not numbers. Export it again.") from None
    unit, origin_unit = (
        _attribute(sequence, f"value/{part}", "unit") for part in ("scale", "origin")
    )
    origin = strips.number(_attribute(sequence, "value/origin", "value"), f"origin of {name}", 0.0)
    scale_mv, origin_mv = mv_per_unit(unit), mv_per_unit(origin_unit)
    return strips.Strip(
        name=name,
        stored=stored,
        fs_hz=fs_hz,
        unit=unit,
        scale=strips.number(_attribute(sequence, "value/scale", "value"), f"scale of {name}", 1.0),
        origin=origin * origin_mv / scale_mv if scale_mv and origin_mv else origin,
        missing=-32768,
        start_s=start_s,
        is_ecg=code.upper().startswith("MDC_ECG_LEAD"),
    )
