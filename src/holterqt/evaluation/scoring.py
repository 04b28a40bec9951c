"""From paired beats to figures. A tally holds only sums, so records pool by addition."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable
from typing import Any

import numpy as np
import pandas as pd

from holterqt.common.stage import Bools, Floats
from holterqt.evaluation.pairing import WORDS, Pairing
from holterqt.io.results.columns import LABELS

Tally = defaultdict[tuple[str, ...], float]
Figures = dict[str, Any]

MEASURES = {
    "q_onset": "q_onset_s",
    "s_end": "s_end_s",
    "t_end": "t_end_s",
    "qt": "qt_ms",
    "p_onset": "p_onset_s",
    "pr": "pr_ms",
    "qrs": "qrs_ms",
}
TOLERANCE_MS = 25.0
# In the capped error, a gross error and a missing value both count as this much.
ERROR_CAP_MS = 100.0
OUTLYING_SHARE = 0.08
BUNDLE_BRANCH_SYMBOLS = ("L", "R", "B")
FUSION_SYMBOL = "F"


def tally_record(
    pairing: Pairing, *, rr_only: bool = False, given: Container[str] = WORDS
) -> Tally:
    """The sums of one record. From RR alone there is only the rhythm to score.

    Labels and rhythms are scored only if they are among the columns that were `given`.
    """
    tally: Tally = defaultdict(float)
    pairs = pairing.pairs
    tally["reference_beats",] = len(pairs)
    if "rhythm" in given:
        _tally_af(tally, pairs)
    if not rr_only:
        _tally_markers(tally, pairs)
    if not (rr_only or pairing.is_whole):
        _tally_detection(tally, pairing)
        _tally_exclusion(tally, pairs)
        if "label" in given:
            _tally_labels(tally, pairs)
    return tally


def pool(tallies: Iterable[Tally]) -> Tally:
    total: Tally = defaultdict(float)
    for tally in tallies:
        for key, value in tally.items():
            total[key] += value
    return total


def _tally_markers(tally: Tally, pairs: pd.DataFrame) -> None:
    valid = pairs["valid"].to_numpy()
    for measure, column in MEASURES.items():
        tally[measure, "reference"] = np.isfinite(pairs[f"reference_{column}"].to_numpy()).sum()
        error_ms = pairs[f"{measure}_error_ms"].to_numpy()
        measured = np.isfinite(error_ms)
        _tally_errors(tally, (measure, "all"), error_ms[measured])
        _tally_errors(tally, (measure, "valid"), error_ms[measured & valid])
    lost = pairs["reference_qt_ms"].notna().to_numpy() & ~valid
    for reason in pairs["reason"].to_numpy()[lost]:
        tally["lost", reason or "not_detected"] += 1


def _tally_errors(tally: Tally, key: tuple[str, str], error_ms: Floats) -> None:
    size_ms = np.abs(error_ms)
    tally[*key, "n"] = len(error_ms)
    tally[*key, "sum"] = error_ms.sum()
    tally[*key, "squares"] = (error_ms**2).sum()
    tally[*key, "size"] = size_ms.sum()
    tally[*key, "capped"] = np.minimum(size_ms, ERROR_CAP_MS).sum()
    tally[*key, "within"] = (size_ms <= TOLERANCE_MS + 1e-6).sum()


def _tally_detection(tally: Tally, pairing: Pairing) -> None:
    found = pairing.pairs["found"].to_numpy()
    tally["detection", "found"] = found.sum()
    tally["detection", "missed"] = (~found).sum()
    if pairing.false_s is not None:
        tally["detection", "found_in_complete"] = found.sum()
        tally["detection", "false"] = len(pairing.false_s)


def _tally_labels(tally: Tally, pairs: pd.DataFrame) -> None:
    theirs = pairs["reference_label"].to_numpy("U1")
    ours = np.where(pairs["found"], pairs["label"].to_numpy("U1"), "missed")
    for label in LABELS:
        for given, count in zip(*np.unique(ours[theirs == label], return_counts=True), strict=True):
            tally["label", label, str(given)] = count


def _tally_exclusion(tally: Tally, pairs: pd.DataFrame) -> None:
    valid = (pairs["valid"] & pairs["found"]).to_numpy()
    label, symbol = pairs["reference_label"].to_numpy("U1"), pairs["reference_symbol"]
    normal = pairs["between_normals"].to_numpy()
    groups: dict[str, Bools] = {
        "ventricular": label == "V",
        "ventricular_without_fusion": (label == "V") & (symbol != FUSION_SYMBOL).to_numpy(),
        "supraventricular": label == "S",
        "paced": label == "P",
        "normal": normal,
        "normal_in_af": normal & (pairs["reference_rhythm"] == "af").to_numpy(),
        "normal_in_bundle_branch_block": normal & symbol.isin(BUNDLE_BRANCH_SYMBOLS).to_numpy(),
    }
    for name, members in groups.items():
        tally["group", name] = members.sum()
        tally["kept", name] = (members & valid).sum()


def _tally_af(tally: Tally, pairs: pd.DataFrame) -> None:
    scored = (pairs["found"] & (pairs["reference_rhythm"] != "")).to_numpy()
    theirs = (pairs["reference_rhythm"] == "af").to_numpy()[scored]
    ours = (pairs["rhythm"] == "af").to_numpy()[scored]
    tally["af", "true_positive"] = (theirs & ours).sum()
    tally["af", "false_negative"] = (theirs & ~ours).sum()
    tally["af", "false_positive"] = (~theirs & ours).sum()
    tally["af", "true_negative"] = (~theirs & ~ours).sum()


def figures(tally: Tally) -> Figures:
    """Means, SDs and shares. A section is absent if the reference has nothing to score it on."""
    sections = {
        "reference_beats": int(tally["reference_beats",]),
        "markers": {m: marker_figures(tally, m) for m in MEASURES if tally[m, "reference"]},
        "not_valid": dict(sorted(_under(tally, "lost").items(), key=lambda item: -item[1])),
        "detection": _detection_figures(tally),
        "labels": _label_figures(tally),
        "kept_valid": {
            name: {"n": n, "valid": int(tally["kept", name]), "share": tally["kept", name] / n}
            for name, n in _under(tally, "group").items()
        },
        "af": _af_figures(tally),
    }
    return {name: section for name, section in sections.items() if section}


def interval_figures(pairs: pd.DataFrame) -> Figures:
    """PR, QRS and QT with one error a record, which is the median of its beats'.

    As in IEC 60601-2-25, they are also given without the records furthest from the mean.
    """
    found = {}
    for measure in ("pr", "qrs", "qt"):
        error_ms = pairs.groupby("record")[f"{measure}_error_ms"].median().dropna()
        by_distance = (error_ms - error_ms.mean()).abs().sort_values().index
        kept_ms = error_ms[by_distance[: len(error_ms) - int(OUTLYING_SHARE * len(error_ms))]]
        if len(error_ms) > 1:
            found[measure] = {
                "records": len(error_ms),
                "mean_ms": float(error_ms.mean()),
                "sd_ms": float(error_ms.std()),
                "outliers": len(error_ms) - len(kept_ms),
                "trimmed_mean_ms": float(kept_ms.mean()),
                "trimmed_sd_ms": float(kept_ms.std()),
            }
    return found


def _under(tally: Tally, *prefix: str) -> dict[str, int]:
    return {key[-1]: int(n) for key, n in tally.items() if key[:-1] == prefix and n}


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def marker_figures(tally: Tally, measure: str) -> Figures:
    reference = tally[measure, "reference"]
    result: Figures = {"reference": int(reference)}
    for beats in ("all", "valid"):
        n, total = tally[measure, beats, "n"], tally[measure, beats, "sum"]
        spread = tally[measure, beats, "squares"] - total**2 / n if n else 0.0
        result[beats] = {
            "n": int(n),
            "coverage": _ratio(n, reference),
            "mean_ms": _ratio(total, n),
            "sd_ms": math.sqrt(max(spread, 0) / (n - 1)) if n > 1 else None,
            "mean_absolute_ms": _ratio(tally[measure, beats, "size"], n),
            "within_25_ms": _ratio(
                tally[measure, beats, "within"], reference if beats == "all" else n
            ),
        }
    return result


def _detection_figures(tally: Tally) -> Figures:
    found, missed = tally["detection", "found"], tally["detection", "missed"]
    if not found + missed:
        return {}
    true, false = tally["detection", "found_in_complete"], tally.get(("detection", "false"))
    return {
        "found": int(found),
        "missed": int(missed),
        "false": None if false is None else int(false),
        "sensitivity": _ratio(found, found + missed),
        "positive_predictivity": None if false is None else _ratio(true, true + false),
    }


def _label_figures(tally: Tally) -> Figures:
    given = {label: _under(tally, "label", label) for label in LABELS}
    return {
        label: {
            "n": sum(row.values()),
            "given": row,
            "sensitivity": _ratio(row.get(label, 0), sum(row.values())),
            "positive_predictivity": _ratio(
                row.get(label, 0), sum(other.get(label, 0) for other in given.values())
            ),
        }
        for label, row in given.items()
        if row
    }


def _af_figures(tally: Tally) -> Figures:
    names = ("true_positive", "false_negative", "false_positive", "true_negative")
    hit, missed, false, clear = counts = [int(tally["af", name]) for name in names]
    if not sum(counts):
        return {}
    return dict(zip(names, counts, strict=True)) | {
        "sensitivity": _ratio(hit, hit + missed),
        "specificity": _ratio(clear, clear + false),
        "positive_predictivity": _ratio(hit, hit + false),
    }
