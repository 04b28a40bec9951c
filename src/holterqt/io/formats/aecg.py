"""HL7 annotated ECG (aECG): the rhythm strips, never the median beats derived from them."""

from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from holterqt.errors import InputError
from holterqt.io.channels import Contents
from holterqt.io.formats.common import header_facts, strips, xml_files
from holterqt.io.units import mv_per_unit

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

NAME = "HL7 aECG"
LEAD = "MDC_ECG_LEAD_"
# The code of a lead that has none of its own.
UNLISTED_LEAD = f"{LEAD}CONFIG"

_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_EPOCH = datetime(2000, 1, 1)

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
        format=NAME,
        start=start,
        sex=header_facts.sex_from(_attribute(root, ".//administrativeGenderCode", "code")),
        age_years=header_facts.age_at(born, start),
    )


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
