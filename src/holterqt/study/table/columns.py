"""The row of table.parquet that stands for one ECG."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pyarrow as pa

# The keys of the table's metadata.
SETTINGS, MEASURED_BY = b"holterqt.settings", b"holterqt.measured_by"

Row = dict[str, Any]


class Column(NamedTuple):
    kind: pa.DataType
    meaning: str
    # The same value in a summary.json, if it is one of those.
    key: str = ""


_TEXT, _NUMBER, _COUNT = pa.string(), pa.float64(), pa.int64()
COLUMNS = {
    "record": Column(_TEXT, "the ECG's name"),
    "status": Column(_TEXT, "`done`, `not_measurable` or `failed`"),
    "qtc_ms": Column(_NUMBER, "the headline QTc", "headline.qtc_ms"),
    "reading_error_ms": Column(_NUMBER, "its reading error", "headline.reading_error_ms"),
    "method": Column(_TEXT, "its correction", "headline.method"),
    "heart_rate_bpm": Column(
        _NUMBER, "the median heart rate; without a QTc, the mean", "headline.heart_rate_bpm"
    ),
    **{
        f"{name}_ms": Column(_NUMBER, "the median intervals", f"headline.median_{name}_ms")
        for name in ("rr", "pr", "qrs", "qt")
    },
    **{
        f"{name}_qtc_ms": Column(_NUMBER, "the QTc by each formula", f"qtc.{name}.median_ms")
        for name in ("fridericia", "bazett", "framingham", "hodges")
    },
    "rhythm": Column(_TEXT, "`sinus`, `af`, `other` or `unknown`", "headline.rhythm"),
    "verdict": Column(_TEXT, "the title that its report would have"),
    "verdict_level": Column(_TEXT, "what the cohort ranks it by, from `high` to `within`"),
    "findings": Column(_TEXT, "the codes of the headline's findings, the gravest first"),
    "message": Column(_TEXT, "their words and the input's warnings, or why it failed"),
    "least_qtc_ms": Column(_NUMBER, "a lower bound where the QT was too long to measure"),
    "long_qtc_in_doubt": Column(pa.bool_(), "whether a QTc over 500 ms rests on a doubtful T end"),
    **{
        f"cart_{name}": Column(_NUMBER, "what the cart itself stored", f"recording.cart.{name}")
        for name in ("qt_ms", "qtc_ms")
    },
    "af_burden": Column(_NUMBER, "the share of the time in AF", "rhythm.af_burden"),
    "beats_total": Column(_COUNT, "the beats found, and the valid ones", "beats.total"),
    "beats_valid": Column(_COUNT, "the beats found, and the valid ones", "beats.valid"),
    "start": Column(_TEXT, "when it was recorded, in ISO 8601", "recording.start"),
    "duration_s": Column(_NUMBER, "its length", "recording.duration_s"),
    "subject": Column(_TEXT, "who it is, by the manifest or the file"),
    "sex": Column(_TEXT, "who it is, by the manifest or the file", "recording.sex"),
    "age_years": Column(_NUMBER, "who it is, by the manifest or the file", "recording.age_years"),
    "path": Column(_TEXT, "its file, and its place there if that holds many"),
    "index": Column(_COUNT, "its file, and its place there if that holds many"),
    "checksum": Column(_TEXT, "the SHA-256 of a file of its own", "recording.checksum"),
}


def group_column(name: str) -> str:
    return f"manifest_{name}" if name in COLUMNS else name


def schema_of(groups: Iterable[str]) -> pa.Schema:
    """`groups` are a manifest's own columns."""
    kinds = {name: column.kind for name, column in COLUMNS.items()}
    return pa.schema(kinds | {group_column(name): _TEXT for name in groups})


def values_in(summary: Mapping[str, Any]) -> Row:
    """Those columns that a summary holds."""
    row = {}
    for name, column in COLUMNS.items():
        value: Any = summary
        for key in column.key.split("."):
            value = (value or {}).get(key)
        row[name] = value if value == value else None
    return row
