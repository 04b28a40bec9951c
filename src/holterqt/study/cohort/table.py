"""The table with one row per recording, and who counts in the statistics."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from holterqt.study.batch.ledger import DONE, PENDING
from holterqt.study.cohort.ages import AgeBand, band_of
from holterqt.study.cohort.course import MARKED_MS
from holterqt.study.cohort.members import Member

LONG_QT_SHARE = 0.2
MARKED_TIME = f"time_above_{MARKED_MS}_s"

# The values that most readers want, under short names ahead of the summary's own.
_LEADING = {
    "qtc_ms": "headline.qtc_ms",
    "qtc_ci95_low_ms": "headline.ci95_ms.low",
    "qtc_ci95_high_ms": "headline.ci95_ms.high",
    "qtc_reading_error_ms": "headline.reading_error_ms",
    "qtc_method": "headline.method",
    "duration_s": "recording.duration_s",
    "beats_total": "beats.total",
    "beats_valid": "beats.valid",
    "af_burden": "rhythm.af_burden",
}
_IDENTITY = ("record", "subject", "sex", "age_years", "age_band")
_FATE = ("status", "included", "left_out_because")
_RESERVED = {*_IDENTITY, *_FATE, *_LEADING, "warnings", "format_version", "software_version"}
_RESERVED |= {"verdict", "findings", MARKED_TIME, "measured_s"}


def group_columns(members: Sequence[Member]) -> dict[str, str]:
    """The manifest's own columns, each with its name in the table."""
    names = dict.fromkeys(name for member in members for name in member.row.groups)
    taken = _RESERVED.union(*(member.values for member in members))
    return {name: f"manifest_{name}" if name in taken else name for name in names}


def recordings_table(
    members: Sequence[Member], bands: Sequence[AgeBand], exclude_long_qt: bool
) -> pd.DataFrame:
    groups = group_columns(members)
    rows = []
    for member, subject in zip(members, _subjects(members), strict=True):
        row, values = member.row, member.values
        why_not = _why_left_out(member, exclude_long_qt)
        rows.append(
            {
                "record": row.record,
                "subject": subject,
                "sex": _first(values.get("recording.sex"), row.sex),
                "age_years": _first(values.get("recording.age_years"), row.age_years),
                "age_band": None,
                **{column: row.groups.get(name) for name, column in groups.items()},
                "status": row.status,
                "included": not why_not,
                "left_out_because": why_not,
                **{name: values.get(key) for name, key in _LEADING.items()},
                "verdict": member.verdict.title,
                "warnings": " ".join(member.warnings),
                "findings": " ".join(dict.fromkeys(finding.code for finding in member.findings)),
                MARKED_TIME: member.course and member.course.marked_s,
                "measured_s": member.course and member.course.measured_s,
                **values,
            }
        )
    table = _typed(pd.DataFrame(rows))
    table["age_years"] = table["age_years"].astype(float)
    table["age_band"] = subject_bands(table, bands)
    return table


def subject_bands(table: pd.DataFrame, bands: Sequence[AgeBand]) -> pd.Series:
    """By each subject's mean age, so that a birthday does not put one person in two bands."""
    ages = table.groupby("subject")["age_years"].transform("mean")
    return pd.Series([band_of(age, bands) for age in ages], table.index, dtype=object)


def _first(*candidates: Any) -> Any:
    return next((value for value in candidates if value is not None), None)


def _subjects(members: Sequence[Member]) -> list[str]:
    """As the manifest says; else each recording is a subject, but for copies of one file."""
    named = {member.row.subject for member in members}
    by_content = {
        m.values.get("recording.checksum"): m.row.subject for m in members if m.row.subject
    }
    subjects = []
    for member in members:
        own = member.row.record + " (unnamed)" * (member.row.record in named)
        content = member.values.get("recording.checksum")
        subjects.append(
            member.row.subject or (by_content.setdefault(content, own) if content else own)
        )
    return subjects


def _why_left_out(member: Member, exclude_long_qt: bool) -> str:
    if member.row.status == PENDING:
        return "The batch has not finished it."
    if member.row.status != DONE:
        return member.row.message or member.row.status
    share = member.values.get("long_qt.share") or 0
    if exclude_long_qt and share > LONG_QT_SHARE:
        return f"{share:.0%} of its QT are above {member.values['long_qt.limit_ms']:g} ms."
    return ""


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    """One type to a column, which Parquet needs; gaps have left some as objects."""
    kinds = {"boolean": "boolean", "empty": float, "integer": float, "floating": float}
    columns = {}
    for name, column in table.items():
        if column.dtype == object and name not in _IDENTITY:
            kind = pd.api.types.infer_dtype(column, skipna=True)
            column = column.astype(kinds.get(kind, float if "float" in kind else "string"))
        columns[name] = column
    return pd.DataFrame(columns)
