"""The list that opens the cohort's page: which recordings to look at, and why."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from holterqt.beats.running import runs
from holterqt.common.findings import SCOPES, Finding
from holterqt.common.stage import Floats
from holterqt.common.wording import listed
from holterqt.io.results.folder import REPORT
from holterqt.pages.html import counted, duration, is_number, number, percent
from holterqt.report.verdict import Verdict
from holterqt.study.cohort.course import MARKED_MS, Course
from holterqt.study.cohort.members import Member

TREND_SIZE = (120, 30)
# The trends share one scale, which grows from the first range to at most the second.
_LEAST_SCALE_MS, _WIDEST_SCALE_MS = (380, 520), (300, 650)
_NAMES_SHOWN, _MOST_LISTED = 4, 2000


@dataclass(frozen=True)
class Cell:
    """Text, and the value that it sorts by; None sorts last."""

    text: str
    order: float | None = None


@dataclass(frozen=True)
class Trend:
    """SVG paths in a box of `TREND_SIZE`."""

    band: str
    line: str
    marked_y: float
    alt: str


@dataclass(frozen=True, kw_only=True)
class Entry:
    name: str
    link: str
    subject: str
    who: str
    length: Cell
    valid: Cell
    qtc: Cell
    in_af: bool
    marked_time: Cell
    measured: str
    highest_ms: float | None
    trend: Trend | None
    findings: Sequence[Finding]
    left_out: str
    verdict: Verdict


def is_marked(member: Member) -> bool:
    """Whether its QTc reaches the marked limit: overall, in an episode, or by a lower bound."""
    in_episode = any(finding.code == "long_episode" for finding in member.findings)
    overall_ms = member.values.get("headline.qtc_ms") or 0
    sustained_ms = (member.course and member.course.longest_sustained_ms) or 0
    return in_episode or round(max(overall_ms, sustained_ms, member.least_qtc_ms or 0)) >= MARKED_MS


def on_long_qtc(members: Sequence[Member]) -> list[str]:
    """A caution that names the marked recordings, which a mean would hide."""
    names: dict[str, list[str]] = {"reaches": [], "may reach": []}
    for member in sorted(filter(is_marked, members), key=_urgency):
        names["may reach" if member.long_qtc_in_doubt else "reaches"].append(member.row.record)
    return [
        f"The QTc {verb} {MARKED_MS} ms, overall or in a sustained episode, in "
        f"{counted(len(records), 'recording')}: {listed(records, _NAMES_SHOWN)}."
        for verb, records in names.items()
        if records
    ]


def _urgency(member: Member) -> tuple[int, float, int]:
    """By the verdict. Within one, the most extreme QTc, or else the gravest finding, leads."""
    verdict, codes = member.verdict, list(SCOPES)
    qtc_ms = member.values.get("headline.qtc_ms") or 0
    rank = min((codes.index(finding.code) for finding in _told(member)), default=len(codes))
    if verdict.level == "short":
        return verdict.rank, qtc_ms, rank
    if verdict.level in ("high", "prolonged", "borderline"):
        epochs_ms = float(np.nanmax(member.course.steps_ms)) if member.course else 0
        return verdict.rank, -max(qtc_ms, epochs_ms, member.least_qtc_ms or 0), rank
    return verdict.rank, rank, -round(qtc_ms)


def _told(member: Member) -> list[Finding]:
    """Why there is no QTc is told as the reason that it was left out."""
    return [each for each in member.findings if each.code != "not_measurable"]


def trend_scale_ms(members: Sequence[Member]) -> tuple[float, float]:
    steps_ms = [member.course.steps_ms.ravel() for member in members if member.course]
    all_ms = np.clip(np.concatenate([_LEAST_SCALE_MS, *steps_ms]), *_WIDEST_SCALE_MS)
    return 10 * np.floor(np.nanmin(all_ms) / 10), 10 * np.ceil(np.nanmax(all_ms) / 10)


def entries(members: Sequence[Member], table: pd.DataFrame) -> list[Entry]:
    """`table` has a row for each member. Those that most need a look come first."""
    scale_ms = trend_scale_ms(members)
    rows = table[["sex", "age_years", "left_out_because"]].to_dict("records")
    pairs = sorted(zip(members, rows, strict=True), key=lambda pair: _urgency(pair[0]))
    return [_entry(member, row, scale_ms) for member, row in pairs[:_MOST_LISTED]]


def _entry(member: Member, row: dict[Any, Any], scale_ms: tuple[float, float]) -> Entry:
    values, course = member.values, member.course
    length_s, qtc_ms = values.get("recording.duration_s"), values.get("headline.qtc_ms")
    total = values.get("beats.total")
    valid_share = values["beats.valid"] / total if total else None
    marked_s = course.marked_s if course else None
    sex = "" if pd.isna(row["sex"]) else row["sex"][0].upper()
    age = number(row["age_years"] // 1) if is_number(row["age_years"]) else ""
    return Entry(
        name=member.row.record,
        link=f"../{quote(member.row.record, errors='replace')}/{REPORT}" * member.has_report,
        subject=member.row.subject or "",
        who=f"{sex} {age}".strip(),
        length=Cell(duration(length_s), length_s),
        valid=Cell(percent(valid_share), valid_share),
        qtc=Cell(number(qtc_ms), qtc_ms),
        in_af=values.get("headline.rhythm") == "af",
        marked_time=Cell("none seen" if marked_s == 0 else duration(marked_s), marked_s),
        measured=duration(course.measured_s) if course else "",
        highest_ms=float(np.nanmax(course.steps_ms)) if course else None,
        trend=_trend(course, scale_ms) if course else None,
        findings=_told(member),
        left_out=row["left_out_because"],
        verdict=member.verdict,
    )


def _trend(course: Course, scale_ms: tuple[float, float]) -> Trend:
    width, height = TREND_SIZE

    def y(qtc_ms: Any) -> Any:
        return np.interp(qtc_ms, scale_ms, (height - 1, 1))

    edges = np.linspace(0, width, course.steps_ms.shape[1] + 1)
    band = line = ""
    for first, stop in zip(*runs(np.isfinite(course.steps_ms[1])), strict=True):
        # Each run reaches the edges of its steps, so that a lone step shows too.
        x = np.r_[edges[first], (edges[first:stop] + edges[first + 1 : stop + 1]) / 2, edges[stop]]
        low, median, high = y(np.pad(course.steps_ms[:, first:stop], ((0, 0), (1, 1)), "edge"))
        band += _path(np.r_[x, x[::-1]], np.r_[high, low[::-1]]) + "z"
        line += _path(x, median)
    low_ms, high_ms = np.nanmin(course.steps_ms), np.nanmax(course.steps_ms)
    alt = f"QTc over the recording, between {low_ms:.0f} and {high_ms:.0f} ms"
    return Trend(band, line, round(y(MARKED_MS), 1), alt)


def _path(x: Floats, y: Floats) -> str:
    return "M" + " ".join(f"{a:.0f} {b:.1f}" for a, b in zip(x, y, strict=True))
