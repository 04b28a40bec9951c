"""Each subject's change of QTc from their first recording to each later one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from holterqt.study.cohort.members import Member

# A heart rate counts as shared if both recordings have so many beats at it.
_LEAST_BEATS = 3


def paired_changes(members: Sequence[Member]) -> pd.DataFrame:
    """A subject's recordings are in the order of their dates, or else in that of the batch."""
    by_subject: dict[str, list[Member]] = {}
    for member in members:
        if member.row.subject:
            by_subject.setdefault(member.row.subject, []).append(member)
    rows = []
    for subject, own in by_subject.items():
        if all("T" in (each.values.get("recording.start") or "") for each in own):
            own.sort(key=lambda each: each.values["recording.start"])
        rows += [
            {"subject": subject, "recording": place} | _change(own[0], later)
            for place, later in enumerate(own[1:], 2)
        ]
    return pd.DataFrame(rows)


def _change(first: Member, later: Member) -> dict[str, object]:
    def change(key: str) -> float:
        before, after = (each.values.get(f"headline.{key}") for each in (first, later))
        return np.nan if before is None or after is None else after - before

    unlike = []
    if first.values["headline.rhythm"] != later.values["headline.rhythm"]:
        unlike.append("another rhythm")
    if first.settings and abs(change("median_qrs_ms")) >= first.settings.qtc.shape_qrs_gap_ms:
        unlike.append("another QRS width")
    like_ms, like_beats = _at_like_rates(first.by_rate, later.by_rate)
    return {
        "first_record": first.row.record,
        "record": later.row.record,
        "first_qtc_ms": first.values["headline.qtc_ms"],
        "qtc_ms": later.values["headline.qtc_ms"],
        "change_ms": change("qtc_ms"),
        "heart_rate_change_bpm": change("heart_rate_bpm"),
        "change_at_like_rates_ms": like_ms,
        "beats_at_like_rates": like_beats,
        "unlike": ", ".join(unlike),
    }


def _at_like_rates(first: pd.DataFrame | None, later: pd.DataFrame | None) -> tuple[float, int]:
    """The change of QTc, and the beats that it rests on. A table of ECGs keeps no beats."""
    if first is None or later is None:
        return np.nan, 0
    both = pd.concat([first, later.add_suffix("_later")], axis=1, join="inner")
    weights = both[["size", "size_later"]].min(axis=1)[lambda beats: beats >= _LEAST_BEATS]
    gaps_ms = (both["median_later"] - both["median"])[weights.index]
    return np.average(gaps_ms, weights=weights) if len(weights) else np.nan, weights.sum()
