"""A stretch of a recording with its markers, as an HL7 annotated ECG (PORT_MT020001)."""

import hashlib
import uuid
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import pandas as pd

from holterqt.io.formats.aecg import LEAD, UNLISTED_LEAD
from holterqt.io.leads import FRANK_LEADS, STANDARD_LEADS
from holterqt.io.recording import Recording

# The systems that the codes come from.
_CPT, _MDC = "2.16.840.1.113883.6.12", "2.16.840.1.113883.6.24"
_ACT, _GENDER = "2.16.840.1.113883.5.4", "2.16.840.1.113883.5.1"
# Each wave, and the beat table's columns for its onset and its end.
_WAVES = {
    "PWAVE": ("p_onset_s", None),
    "QRSWAVE": ("q_onset_s", "s_end_s"),
    "TWAVE": (None, "t_end_s"),
}
_INTERVALS = {"RR": "rr_ms", "PR": "pr_ms", "QRS": "qrs_ms", "QT": "qt_ms"}


class Visit(NamedTuple):
    """All that an ECG says of whose it is, and of its place in the study."""

    study: str
    subject: str
    sex: str
    period: str
    day: int
    time_h: float


def write_aecg(
    path: Path,
    recording: Recording,
    span_s: tuple[float, float],
    beats: pd.DataFrame,
    visit: Visit,
    software: str,
) -> None:
    """The samples as they were recorded, to 1 µV. A lead with a gap in the stretch is left out."""
    first = round(span_s[0] * recording.fs_hz)
    start_s, length_s = first / recording.fs_hz, span_s[1] - span_s[0]
    samples_uv = np.round(
        1000 * recording.samples(first, first + round(length_s * recording.fs_hz))
    )
    # HL7 has no time of day without a date.
    start = recording.start if isinstance(recording.start, datetime) else None
    begins = start and start + timedelta(seconds=start_s)

    root = Element("AnnotatedECG", xmlns="urn:hl7-org:v3", type="Observation")
    root.set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    _add(root, "id", root=_uuid(repr((visit, start_s)).encode() + samples_uv.tobytes()))
    _add(root, "code", code="93000", codeSystem=_CPT, codeSystemName="CPT-4")
    _add_period(root, begins, length_s)
    _add_visit(root, visit)
    series = _add(root, "component/series")
    _add(series, "code", code="RHYTHM", codeSystem=_ACT)
    _add_period(series, begins, length_s)
    sequences = _add(series, "component/sequenceSet")
    clock = _add_sequence(sequences, "GLIST_PQ", code="TIME_RELATIVE", codeSystem=_ACT)
    _add(clock, "head", value="0", unit="s")
    _add(clock, "increment", value=np.format_float_positional(1 / recording.fs_hz), unit="s")
    for name, digits in zip(recording.leads, samples_uv.T, strict=True):
        if np.isfinite(digits).all():
            code = LEAD + name.upper() if name in STANDARD_LEADS + FRANK_LEADS else UNLISTED_LEAD
            lead = _add_sequence(
                sequences, "SLIST_PQ", code=code, codeSystem=_MDC, displayName=name
            )
            _add(lead, "origin", value="0", unit="uV")
            _add(lead, "scale", value="1", unit="uV")
            _add(lead, "digits").text = " ".join(map(str, digits.astype(int).tolist()))
    marks = _add(series, "subjectOf/annotationSet")
    device = _add(marks, "author/assignedEntity/assignedAuthorType/assignedDevice")
    _add(device, "softwareName").text = software
    for _, beat in beats.iterrows():
        _add_beat(marks, beat, start_s)
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _add(parent: Element, path: str, kind: str = "", **attributes: str) -> Element:
    """New elements, each within the one before. The last has the attributes and the data type."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    printable = {key: "".join(filter(str.isprintable, text)) for key, text in attributes.items()}
    parent.attrib |= ({"xsi:type": kind} if kind else {}) | printable
    return parent


def _uuid(content: bytes) -> str:
    """The same for the same content, so that a second run writes the same files."""
    return str(uuid.uuid5(uuid.NAMESPACE_OID, hashlib.sha256(content).hexdigest()))


def _add_period(parent: Element, begins: datetime | None, length_s: float) -> None:
    if begins is None:
        _add(parent, "effectiveTime", nullFlavor="UNK")
        return
    period = _add(parent, "effectiveTime")
    for tag, moment in (("low", begins), ("high", begins + timedelta(seconds=length_s))):
        _add(period, tag, value=f"{moment:%Y%m%d%H%M%S.%f}"[:-3])


def _add_visit(root: Element, visit: Visit) -> None:
    study = _uuid(f"holterqt study {visit.study}".encode())
    name = f"Period {visit.period}, " * bool(visit.period) + f"Day {visit.day}"
    day = {"code": "_".join(name.replace(",", "").upper().split()), "displayName": name}
    event = _add(root, "componentOf/timepointEvent")
    _add(event, "code", codeSystem=study, **day)
    assignment = _add(event, "componentOf/subjectAssignment")
    subject = _add(assignment, "subject/trialSubject")
    _add(subject, "id", root=study, extension=visit.subject)
    if visit.sex in ("female", "male"):
        gender = "subjectDemographicPerson/administrativeGenderCode"
        _add(subject, gender, code=visit.sex[0].upper(), codeSystem=_GENDER)
    code = {"extension": visit.study} if visit.study else {}
    _add(assignment, "componentOf/clinicalTrial/id", root=study, **code)
    point = _add(root, "definition/relativeTimepoint")
    _add(point, "code", code=f"{visit.time_h:g}H", codeSystem=study)
    after = _add(point, "componentOf")
    _add(after, "pauseQuantity", value=f"{3600 * visit.time_h:.0f}", unit="s")
    planned = _add(after, "protocolTimepointEvent")
    _add(planned, "code", codeSystem=study, **day)
    _add(planned, "component/referenceEvent/code", code="DOSE", codeSystem=study)


def _add_sequence(sequences: Element, kind: str, **code: str) -> Element:
    sequence = _add(sequences, "component/sequence")
    _add(sequence, "code", **code)
    return _add(sequence, "value", kind)


def _add_annotation(parent: Element, what: str, kind: str, **value: str) -> Element:
    annotation = _add(parent, "component/annotation")
    _add(annotation, "code", code=f"MDC_ECG_{what}", codeSystem=_MDC)
    _add(annotation, "value", kind, **value)
    return annotation


def _add_beat(marks: Element, beat: pd.Series, start_s: float) -> None:
    """The markers hold for all leads, and count from the first sample."""
    whole = _add_annotation(marks, "BEAT", "CE", code="MDC_ECG_BEAT_NORMAL", codeSystem=_MDC)
    for wave, columns in _WAVES.items():
        times_ms = [1000 * (beat.get(column, np.nan) - start_s) for column in columns]
        if not (
            bounds := {t: ms for t, ms in zip(("low", "high"), times_ms, strict=True) if ms >= 0}
        ):
            continue
        mark = _add_annotation(whole, "WAVC", "CE", code=f"MDC_ECG_WAVC_{wave}", codeSystem=_MDC)
        region = _add(mark, "support/supportingROI", classCode="ROIBND")
        _add(region, "code", code="ROIPS", codeSystem=_ACT)
        boundary = _add(region, "component/boundary")
        _add(boundary, "code", code="TIME_RELATIVE", codeSystem=_ACT)
        interval = _add(boundary, "value", "IVL_PQ")
        for tag, time_ms in bounds.items():
            _add(interval, tag, value=f"{time_ms:.1f}", unit="ms")
    for name, column in _INTERVALS.items():
        if np.isfinite(value_ms := beat.get(column, np.nan)):
            _add_annotation(whole, f"TIME_PD_{name}", "PQ", value=f"{value_ms:.1f}", unit="ms")
