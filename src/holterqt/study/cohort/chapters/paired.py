"""Each subject's change of QTc from their first recording to each later one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from holterqt.pages.blocks import Chapter, Table
from holterqt.pages.html import MISSING, count, number, with_interval
from holterqt.study.cohort.cohort import Cohort, Statistic
from holterqt.study.cohort.members import Member
from holterqt.study.statistics.estimate import Estimate

FILE = "tables/paired.csv"
_CHANGES = {"change_ms": "QTc", "change_at_like_rates_ms": "QTc at like heart rates"}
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
    both = pd.concat([first.by_rate, later.by_rate.add_suffix("_later")], axis=1, join="inner")
    weights = both[["size", "size_later"]].min(axis=1)[lambda beats: beats >= _LEAST_BEATS]
    gaps_ms = (both["median_later"] - both["median"])[weights.index]
    return {
        "first_record": first.row.record,
        "record": later.row.record,
        "first_qtc_ms": first.values["headline.qtc_ms"],
        "qtc_ms": later.values["headline.qtc_ms"],
        "change_ms": change("qtc_ms"),
        "heart_rate_change_bpm": change("heart_rate_bpm"),
        "change_at_like_rates_ms": np.average(gaps_ms, weights=weights) if len(weights) else np.nan,
        "beats_at_like_rates": weights.sum(),
        "unlike": ", ".join(unlike),
    }


def chapter(cohort: Cohort) -> Chapter | None:
    if (pairs := paired_changes(cohort.members)).empty:
        return None
    means = []
    for place, own in pairs[pairs["unlike"] == ""].groupby("recording"):
        row = [f"Recording {place} against the first"]
        for column, name in _CHANGES.items():
            mean, n = Estimate.mean_of(own[column]), int(own[column].count())
            low, high = (mean.value + side * mean.reach(0.025) for side in (-1, 1))
            cohort.statistics.append(
                Statistic(
                    table="paired",
                    measure=name,
                    group=f"recording {place}",
                    statistic="mean change",
                    value=mean.value,
                    ci95_low=low,
                    ci95_high=high,
                    n=n,
                )
            )
            row += [with_interval(mean.value, (low, high), signed=True), count(n)]
        means.append(row)
    header = ["", "Change of QTc (ms)", "Subjects", "At like heart rates (ms)", "Subjects"]
    caption = (
        "Means with 95% intervals. Like heart rates are those that both recordings have, so no "
        "error of the correction enters. Pairs with another rhythm or QRS width are left out."
    )
    rows = [
        [
            *(str(pair[key]) for key in ("subject", "first_record", "record")),
            *(number(pair[key], signed=True) for key in (*_CHANGES, "heart_rate_change_bpm")),
            pair["unlike"] or MISSING,
        ]
        for pair in pairs.to_dict("records")
    ]
    each = ["Subject", "From", "To", "QTc (ms)", "At like rates (ms)", "Rate (bpm)", "Unlike"]
    blocks = [
        *[Table("The mean change", header, means, caption)] * bool(means),
        Table("Each subject's change", each, rows, text_columns=[1, 2, 6], folded=len(rows) > 12),
    ]
    return Chapter("paired", "Change within subjects", blocks)
