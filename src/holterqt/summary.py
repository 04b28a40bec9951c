"""The parts of the summary that are counted from the beat table, and its findings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import median_of
from holterqt.findings import Finding, entries, messages, ranked
from holterqt.io.results.columns import LABELS, RHYTHMS


def count_beats(beats: pd.DataFrame) -> dict[str, Any]:
    valid = beats["valid"].to_numpy(dtype=bool)
    labels = beats["label"].value_counts()
    medians = {
        f"median_{name}": beats[name][valid].dropna().median()
        for name in ("qt_ms", "rr_ms", "qrs_ms")
    }
    for name in ("pr_ms", "jtpeak_ms", "tpte_ms"):
        medians[f"median_{name}"] = median_of(beats, name, valid)
    return {
        "total": len(beats),
        "valid": int(valid.sum()),
        "excluded": beats["reason"][~valid].value_counts().to_dict(),
        "labels": {label: labels.get(label, 0) for label in LABELS},
        "edited": int(beats["edited"].sum()) if "edited" in beats else 0,
        **medians,
    }


def rhythm_shares(beats: pd.DataFrame) -> dict[str, Any]:
    """Shares of the time in which beats were followed; AF has more beats to the minute."""
    rr_ms = beats["rr_ms"].to_numpy(dtype=float)
    weight = np.where(beats["rr_usable"].to_numpy(dtype=bool) & np.isfinite(rr_ms), rr_ms, 0.0)
    total = weight.sum()
    shares = {
        name: weight[(beats["rhythm"] == name).to_numpy()].sum() / total if total else 0.0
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
