"""The parts of the summary that are counted from the beat table, and its findings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from holterqt.beats.column_arrays import Beats, coded, equals, median_of, numbers
from holterqt.common.findings import Finding, entries, messages, ranked
from holterqt.io.results.columns import LABELS, RHYTHMS
from holterqt.machine import quick


def count_beats(beats: Beats) -> dict[str, Any]:
    valid = equals(beats, "valid", True)
    labels, medians = coded(beats, "label").counts(), {}
    for name in ("qt_ms", "rr_ms", "qrs_ms"):
        known = numbers(beats, name)[valid & ~np.isnan(numbers(beats, name))]
        medians[f"median_{name}"] = quick.median(known) if len(known) else None
    for name in ("pr_ms", "jtpeak_ms", "tpte_ms"):
        medians[f"median_{name}"] = median_of(beats, name, valid)
    return {
        "total": len(beats),
        "valid": int(valid.sum()),
        "excluded": coded(beats, "reason")[~valid].counts(),
        "labels": {label: labels.get(label, 0) for label in LABELS},
        "edited": int(equals(beats, "edited", True).sum()),
        **medians,
    }


def rhythm_shares(beats: Beats) -> dict[str, Any]:
    """Shares of the time in which beats were followed; AF has more beats to the minute."""
    rr_ms = numbers(beats, "rr_ms")
    weight = np.where(equals(beats, "rr_usable", True) & np.isfinite(rr_ms), rr_ms, 0.0)
    total = weight.sum()
    shares = {
        name: weight[equals(beats, "rhythm", name)].sum() / total if total else 0.0
        for name in RHYTHMS
    }
    return {"af_burden": min(shares["af"], 1.0), "shares": shares}


def with_findings(summary: dict[str, Any], findings: Sequence[Finding]) -> dict[str, Any]:
    """The summary with these `findings`, and the `warnings` and `headline.doubts` that follow."""
    headline = summary["headline"]
    if "skipped" not in headline:
        doubts = (finding for finding in ranked(findings) if finding.scope == "headline")
        headline = headline | {"doubts": messages(doubts)}
    return summary | entries(findings) | {"headline": headline}
