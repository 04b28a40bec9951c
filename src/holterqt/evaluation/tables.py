"""The figures as tables, which the terminal and the page both show."""

from collections.abc import Callable
from functools import partial
from typing import Any

from holterqt.evaluation.comparison import difference_table
from holterqt.evaluation.scoring import OUTLYING_SHARE, Figures
from holterqt.evaluation.validation import Scores
from holterqt.io.results.columns import LABELS, REASONS
from holterqt.pages.blocks import Table
from holterqt.pages.html import count, number, percent

MEASURE_NAMES = {
    "q_onset": "QRS onset",
    "s_end": "QRS end",
    "t_end": "T end",
    "qt": "QT",
    "p_onset": "P onset",
    "pr": "PR",
    "qrs": "QRS",
}
GROUP_NAMES = {
    "ventricular": "Ventricular or fusion",
    "ventricular_without_fusion": "Ventricular",
    "supraventricular": "Supraventricular",
    "paced": "Paced",
    "normal": "Normal between normals",
    "normal_in_af": "... in AF",
    "normal_in_bundle_branch_block": "... in bundle branch block",
}


def _signed(value: Any) -> str:
    return number(value, 1, signed=True)


def _tenths(value: Any) -> str:
    return number(value, 1)


def _share(value: Any) -> str:
    return percent(value, 1)


def _fine_share(value: Any) -> str:
    return percent(value, 2)


# Each column of the table by record: its heading, its place in the figures, and its format.
_RECORD_COLUMNS: tuple[tuple[str, str, Callable[[Any], str]], ...] = (
    ("Beats", "reference_beats", count),
    ("Missed", "detection.missed", count),
    ("False", "detection.false", count),
    ("Onset", "markers.q_onset.all.mean_ms", _signed),
    ("QRS end", "markers.s_end.all.mean_ms", _signed),
    ("T end", "markers.t_end.all.mean_ms", _signed),
    ("QT", "markers.qt.all.mean_ms", _signed),
    ("QT SD", "markers.qt.all.sd_ms", _tenths),
    ("≤25 ms", "markers.qt.all.within_25_ms", percent),
    ("Measured", "markers.qt.all.coverage", percent),
    ("Valid", "markers.qt.valid.coverage", percent),
    ("N kept", "kept_valid.normal.share", _share),
    ("V valid", "kept_valid.ventricular.valid", count),
    ("AF Se", "af.sensitivity", _share),
    ("AF Sp", "af.specificity", _share),
)


def figure_at(figures: Figures, place: str) -> Any:
    """The figure at a dotted place; None if it is absent."""
    found: Any = figures
    for key in place.split("."):
        found = found.get(key) if found else None
    return found


def record_table(records: dict[str, Figures]) -> Table:
    columns = [
        column
        for column in _RECORD_COLUMNS
        if any(figure_at(figures, column[1]) is not None for figures in records.values())
    ]
    rows = [
        [name, *(show(figure_at(figures, place)) for _, place, show in columns)]
        for name, figures in records.items()
    ]
    caption = "Onset, QRS end, T end and QT are mean errors in ms, over all measured beats."
    has_markers = any("markers" in figures for figures in records.values())
    return Table("By record", ["Record", *(c[0] for c in columns)], rows, caption * has_markers)


def score_tables(scores: Scores) -> list[Table]:
    """One table for each section that the reference allows, and last any comparison."""
    makers: dict[str, Callable[[Figures], Table]] = {
        "markers": partial(_marker_table, f"Error in ms, {scores.name} less reference"),
        "intervals": _interval_table,
        "not_valid": _reason_table,
        "detection": _detection_table,
        "labels": _label_table,
        "kept_valid": _exclusion_table,
        "af": _af_table,
    }
    pooled, unseen = scores.pooled(), scores.unseen()
    found = [make(pooled[name]) for name, make in makers.items() if name in pooled]
    if unseen and (qt := figure_at(unseen, "markers.qt")):
        title = f"The same on the records that no network was trained on ({unseen['records']})"
        found.insert(1, _marker_table(title, {"qt": qt}))
    if other := scores.against:
        title = f"{scores.name} against {other.name}, on the same beats"
        found.append(difference_table(scores.differences, (scores.name, other.name), title))
    return found


def _interval_table(intervals: Figures) -> Table:
    rows = [
        [
            MEASURE_NAMES[measure],
            count(each["records"]),
            _signed(each["mean_ms"]),
            _tenths(each["sd_ms"]),
            count(each["outliers"]),
            _signed(each["trimmed_mean_ms"]),
            _tenths(each["trimmed_sd_ms"]),
        ]
        for measure, each in intervals.items()
    ]
    header = ["Interval", "Records", "Mean", "SD", "Outliers", "Mean without", "SD without"]
    caption = (
        "Each record counts once, with its median error. The outliers are the "
        f"{OUTLYING_SHARE:.0%} furthest from the mean. This is in the manner of IEC 60601-2-25, "
        "but on other ECGs than its own, and so shows no conformity."
    )
    return Table("Error in ms of each record's intervals", header, rows, caption)


def _marker_table(title: str, markers: Figures) -> Table:
    rows = [
        [
            f"{MEASURE_NAMES[measure]}, {beats} beats",
            count(errors["n"]),
            _share(errors["coverage"]),
            _signed(errors["mean_ms"]),
            _tenths(errors["sd_ms"]),
            _tenths(errors["mean_absolute_ms"]),
            _share(errors["within_25_ms"]),
        ]
        for beats in ("all", "valid")
        for measure in markers
        for errors in [markers[measure][beats]]
    ]
    return Table(
        title,
        ["Marker", "n", "Coverage", "Mean", "SD", "Mean absolute", "Within 25 ms"],
        rows,
        "For all beats, one that was not measured counts as a miss. "
        "For valid beats, the share within 25 ms is of the valid ones.",
        marked=[i for i, row in enumerate(rows) if row[0].startswith("QT")],
    )


def why_excluded(reason: str) -> str:
    return REASONS.get(reason, "no beat was detected there")


def _reason_table(reasons: Figures) -> Table:
    rows = [[reason, count(n), why_excluded(reason)] for reason, n in reasons.items()]
    header = ["Reason", "Beats", "Meaning"]
    return Table("Reference QTs without a valid QT", header, rows, text_columns=[2], half=True)


def _detection_table(detection: Figures) -> Table:
    rows = [
        ["Found", count(detection["found"])],
        ["Missed", count(detection["missed"])],
        ["False", count(detection["false"])],
        ["Sensitivity", _fine_share(detection["sensitivity"])],
        ["Positive predictivity", _fine_share(detection["positive_predictivity"])],
    ]
    caption = "The reference marks only some beats, so false ones cannot be counted."
    return Table(
        "Detection",
        ["Within 150 ms", "Beats"],
        rows,
        caption * (detection["false"] is None),
        half=True,
    )


def _label_table(labels: Figures) -> Table:
    rows = [
        [
            label,
            *(count(row["given"].get(given, 0)) for given in (*LABELS, "missed")),
            _share(row["sensitivity"]),
            _share(row["positive_predictivity"]),
        ]
        for label, row in labels.items()
    ]
    header = ["Reference", *(f"as {label}" for label in LABELS), "Missed"]
    caption = "Each row holds the beats with one label of the reference, by the label they got."
    return Table("Labels", [*header, "Sensitivity", "Predictivity"], rows, caption)


def _exclusion_table(groups: Figures) -> Table:
    rows = [
        [name, count(group["n"]), count(group["valid"]), _fine_share(group["share"])]
        for key, name in GROUP_NAMES.items()
        if (group := groups.get(key))
    ]
    caption = "Normal beats should stay valid, and the others should not."
    return Table("Beats left valid", ["Reference", "n", "Valid", "Share"], rows, caption, half=True)


def _af_table(af: Figures) -> Table:
    rows = [
        ["In AF", count(af["true_positive"] + af["false_negative"])],
        ["Not in AF", count(af["true_negative"] + af["false_positive"])],
        ["Sensitivity", _fine_share(af["sensitivity"])],
        ["Specificity", _fine_share(af["specificity"])],
        ["Positive predictivity", _fine_share(af["positive_predictivity"])],
    ]
    return Table("Atrial fibrillation", ["By beat", "Beats"], rows, half=True)
