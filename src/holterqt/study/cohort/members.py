"""Reading a folder of results or a table of ECGs, keeping of each only what the cohort needs."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from holterqt.af.formulas import evenly_spread
from holterqt.beats.column_arrays import equals
from holterqt.common.findings import SCOPES, Finding, findings_in, ranked
from holterqt.common.stage import Floats, Progress
from holterqt.errors import HolterQTError, InputError, SettingsError
from holterqt.io.results import folder as results
from holterqt.io.results.result import Result
from holterqt.report.verdict import Verdict, judge
from holterqt.report.view import View
from holterqt.settings import Settings
from holterqt.study.batch import ledger
from holterqt.study.batch.ledger import Row
from holterqt.study.cohort.course import Course, course_of
from holterqt.study.statistics.pooled import Moments
from holterqt.study.table.columns import COLUMNS, MEASURED_BY, SETTINGS
from holterqt.study.trail import Trail, listed_results

CORRECTIONS = {
    "bazett": "Bazett",
    "fridericia": "Fridericia",
    "hodges": "Hodges",
    "framingham": "Framingham",
    "fridericia_memory": "Fridericia with memory",
    "individual": "Individual",
    "af_population": "AF population",
    "accuqt": "AccuQT",
}
_CURVES = ("memory_sweep.", "dispersion.", "exponent.")
_CALIPER_CURVES = [f"af_per_beat.{name}_ms" for name in ("measured_qt", "predicted_qt", "qtc")]
_CALIPER_BEATS = 20
# Rates are alike within this share.
_RATE_BAND = 0.03
_CLOUD_BEATS = 100_000
_NOT_FLATTENED = {"files", "given_periods", "stated", "stamp", "measured_with"}
_NOT_FLATTENED |= {"findings", "warnings", "events"}
_NO_RESULT = Verdict("unknown", "Not analysed")


@dataclass(frozen=True)
class BeatSums:
    """One interval or correction over a recording's beats."""

    # Of the value, RR in ms and the rate in bpm.
    moments: Moments
    in_normal_range: int
    # (RR, value) of beats spread evenly over the recording, for the figures.
    sample: Floats


@dataclass
class Member:
    """One recording. Only `row` is there for one that has no readable result."""

    row: Row
    values: dict[str, Any] = field(default_factory=dict)
    settings: Settings | None = None
    folder: Path = Path()
    curves: dict[str, Floats] = field(default_factory=dict)
    beats: dict[str, BeatSums] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Those of the headline, gravest first.
    findings: list[Finding] = field(default_factory=list)
    course: Course | None = None
    verdict: Verdict = _NO_RESULT
    least_qtc_ms: float | None = None
    long_qtc_in_doubt: bool = False
    has_report: bool = False
    trail: Trail | None = None
    # The median QTc and the number of beats in each narrow band of the effective RR.
    by_rate: pd.DataFrame | None = None


def read_members(folder: Path, progress: Progress) -> list[Member]:
    rows = listed_results(folder)
    members = []
    for index, row in enumerate(rows):
        progress("Reading results", index / len(rows))
        members.append(_read(folder / row.record, row, max(_CLOUD_BEATS // len(rows), 50)))
    return members


def _read(folder: Path, row: Row, sample_size: int) -> Member:
    # A folder from before a failed or unfinished rerun no longer stands for its recording.
    if row.status not in (ledger.DONE, ledger.NOT_MEASURABLE):
        return Member(row)
    try:
        result = results.read_result(folder)
    except HolterQTError as error:
        stale = "Its settings do not fit this version of holterqt; run the batch again. "
        row.status = ledger.FAILED
        row.message = stale * isinstance(error, SettingsError) + str(error)
        return Member(row)
    why_not = result.summary.get("headline", {"skipped": "It has no QTc."}).get("skipped")
    row.status, row.message = (ledger.NOT_MEASURABLE, why_not) if why_not else (ledger.DONE, "")
    trail, view = Trail.of(result, folder), View(result)
    return Member(
        row,
        values=dict(flatten(result.summary | {"measured_by": trail.measured_by._asdict()})),
        settings=result.settings,
        folder=folder,
        curves=_curves(result),
        beats=_beat_sums(result, sample_size),
        warnings=result.summary["warnings"],
        findings=[each for each in ranked(findings_in(result.summary)) if each.scope == "headline"],
        course=course_of(view),
        verdict=judge(view),
        least_qtc_ms=view.least_qtc_ms,
        long_qtc_in_doubt=view.long_qtc_in_doubt,
        has_report=(folder / results.REPORT).is_file(),
        trail=trail,
        by_rate=None if why_not or not row.subject else _by_rate(result),
    )


def _by_rate(result: Result) -> pd.DataFrame:
    """Of the beats in the headline's rhythm and shape."""
    headline, beats = result.summary["headline"], result.beats
    counts = equals(beats, "rhythm", "af") == (headline["rhythm"] == "af")
    counts &= ~equals(beats, "shape", (headline.get("other_shape") or {}).get("shape", -1))
    own = result.qtc[counts].dropna(subset=["headline_ms", "rr_effective_ms"])
    return own.groupby(np.log(own["rr_effective_ms"]) // _RATE_BAND)["headline_ms"].agg(
        ["median", "size"]
    )


def flatten(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A summary's values under dotted names; a range becomes `.low` and `.high`."""
    for key, value in section.items():
        if key in _NOT_FLATTENED or prefix + key == "recording.stretches":
            continue
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value
        elif all(isinstance(item, str) for item in value):
            yield prefix + key, "; ".join(value)
        elif len(value) == 2 and not any(isinstance(item, list | dict) for item in value):
            yield from ((f"{prefix}{key}.low", value[0]), (f"{prefix}{key}.high", value[1]))


def _curves(result: Result) -> dict[str, Floats]:
    kept = {name: curve for name, curve in result.curves.items() if name.startswith(_CURVES)}
    for name in set(_CALIPER_CURVES) & result.curves.keys():
        curve = result.curves[name]
        kept[name] = curve[..., evenly_spread(curve.shape[-1], _CALIPER_BEATS)]
    return kept


def _beat_sums(result: Result, sample_size: int) -> dict[str, BeatSums]:
    if "bazett_ms" not in result.qtc:
        return {}
    rr_ms = result.beats["rr_ms"].to_numpy(float)
    # The raw intervals are taken on the beats that the fixed formulas correct.
    counted = result.qtc["bazett_ms"].notna()
    columns: dict[str, pd.Series] = {
        name: result.beats[f"{name}_ms"].where(counted) for name in ("rr", "qt")
    }
    columns |= {
        name: result.qtc[f"{name}_ms"] for name in CORRECTIONS if f"{name}_ms" in result.qtc
    }
    low_ms, high_ms = result.settings.qtc.normal_range_ms
    sums = {}
    for name, column in columns.items():
        used = column.notna().to_numpy() & result.beats["valid"].to_numpy(bool) & (rr_ms > 0)
        if used.any():
            value, rr = column.to_numpy(float)[used], rr_ms[used]
            sums[name] = BeatSums(
                Moments.of(value, rr, 60_000 / rr),
                int(np.sum((value >= low_ms) & (value <= high_ms))),
                np.column_stack([rr, value])[evenly_spread(len(rr), sample_size)].astype(
                    np.float32
                ),
            )
    return sums


def read_table(path: Path) -> list[Member]:
    """From the rows of a table.parquet."""
    try:
        with path.open("rb") as file:
            table = pq.ParquetFile(file)
            notes = table.schema_arrow.metadata
            settings = Settings().replace(json.loads(notes[SETTINGS]))
            by = {f"measured_by.{k}": v for k, v in json.loads(notes[MEASURED_BY]).items()}
            rows = (row for batch in table.iter_batches(4096) for row in batch.to_pylist())
            return [_member_of_row(row, settings, by) for row in rows]
    except (OSError, pa.ArrowException, KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} is damaged, or is not holterqt's. Run holterqt batch --table-only again."
        ) from None


def _member_of_row(
    cells: dict[str, Any], settings: Settings, measured_by: dict[str, str]
) -> Member:
    message = cells["message"]
    row = Row(
        **{name: cells[name] for name in ("record", "status", "path", "subject")},
        message=message,
        input="",
        relative="",
        groups={name: value for name, value in cells.items() if name not in COLUMNS and value},
    )
    if row.status == ledger.FAILED:
        return Member(row)
    values = {column.key: cells.get(name) for name, column in COLUMNS.items() if column.key}
    codes = [code if code in SCOPES else "earlier_doubt" for code in cells["findings"].split()]
    return Member(
        row,
        values=values | measured_by,
        settings=settings,
        warnings=[message] * bool(message),
        findings=[Finding(code, message) for code in codes],
        verdict=Verdict(cells["verdict_level"], cells["verdict"]),
        least_qtc_ms=cells["least_qtc_ms"],
        long_qtc_in_doubt=cells["long_qtc_in_doubt"],
    )
