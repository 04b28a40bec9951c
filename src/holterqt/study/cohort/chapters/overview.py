"""The headline QTc of the cohort, and by each grouping."""

import re

import numpy as np

from holterqt.common.wording import formula_name
from holterqt.pages.blocks import Block, Chapter, Note
from holterqt.pages.html import MISSING
from holterqt.pages.style import HALF, WIDE
from holterqt.study.cohort import figures
from holterqt.study.cohort.cohort import Cohort
from holterqt.study.cohort.comparisons import Measure, by_group, rank_test_name
from holterqt.study.cohort.course import MARKED_MS
from holterqt.study.cohort.grouping import Grouping
from holterqt.study.cohort.members import CORRECTIONS
from holterqt.study.cohort.sheet import Sheet, finding, interval, not_available, p_text
from holterqt.study.statistics import groups, paired


def opening(cohort: Cohort) -> list[Block]:
    """The figures of the first screen."""
    qtc_ms = cohort.whole.values(cohort["qtc_ms"])
    if not len(qtc_ms):
        return []
    shown = Sheet(cohort, "Cohort").mean_sd("QTc (ms)", qtc_ms, 0)
    cohort.findings["QTc"] = f"{shown} ms, n = {len(qtc_ms)}"
    formula = cohort.settings.qtc.formula
    spread = cohort.panel(
        "QTc of the subjects",
        figures.histogram(
            qtc_ms, "QTc (ms)", "Histogram of the subjects' QTc", {f"{MARKED_MS} ms": MARKED_MS}
        ),
        f"Each subject's headline QTc, with the correction {formula_name(formula)}"
        + (
            ", and the population formula in AF."
            if formula in ("fridericia", "individual")
            else "."
        ),
    )
    return [spread, _picture(cohort, cohort.by, HALF)]


def chapter(cohort: Cohort) -> Chapter:
    blocks: list[Block] = []
    for by in cohort.groupings:
        blocks += _comparison(cohort, by)
    if not blocks:
        needs = "two groups, by sex or age from the files' headers or by a column of a manifest"
        blocks = [not_available("QTc by group", needs), _table(cohort, cohort.whole)]
    return Chapter(
        "groups",
        "QTc by group",
        blocks,
        intro="Recordings of one subject are averaged first, so n counts subjects. The p values "
        "of this report are two-sided and, but for post hoc tests, not corrected for their number.",
    )


def _comparison(cohort: Cohort, by: Grouping) -> list[Block]:
    blocks: list[Block] = [_table(cohort, by), _differences(cohort, by)]
    if by is not cohort.by:
        blocks.append(_picture(cohort, by, HALF if len(by.levels) <= 5 else WIDE))
    if by.crossing.any():
        blocks.append(Note(_on_crossing(by)))
    return blocks


def _on_crossing(by: Grouping) -> str:
    who = f"Subjects with recordings in more than one {by.name} group: {by.crossing.sum()}."
    if by.paired:
        return f"{who} So the groups are compared within subjects, on those who are in each."
    return f"{who} They are in the means but not in the tests, which need independent groups."


def _table(cohort: Cohort, by: Grouping) -> Block:
    measures = [
        Measure("QTc (ms)", cohort["qtc_ms"]),
        Measure("Age (years)", cohort["age_years"], 0),
        Measure("Heart rate (bpm)", cohort["headline.heart_rate_bpm"]),
        Measure("QT (ms)", cohort["headline.median_qt_ms"]),
        Measure("QRS (ms)", cohort["headline.median_qrs_ms"]),
        *(
            Measure(f"QTc, {name} (ms)", cohort[f"qtc.{method}.median_ms"])
            for method, name in CORRECTIONS.items()
            if by.name == cohort.by.name
        ),
        Measure("Valid beats (%)", 100 * cohort["beats_valid"] / cohort["beats_total"]),
    ]
    if by.name == "age_band":
        del measures[1]
    title = f"By {by.name.replace('_', ' ')}" if by.splits else "The whole cohort"
    caption = "Each recording enters with its median over beats."
    return by_group(cohort, title, measures, caption, needs="a recording with a QTc", by=by)


def _differences(cohort: Cohort, by: Grouping) -> Block:
    """Each other group against the first; or, of two, the first against the second."""
    sheet, rows = Sheet(cohort, f"Difference in QTc by {by.name.replace('_', ' ')}"), []
    first, *others = by.levels
    for pair in [(first, others[0])] if len(others) == 1 else [(other, first) for other in others]:
        minus = " less " if re.search("[-–+]", "".join(pair)) else " − "
        label, only = minus.join(pair), by.only(*pair)
        compare = _paired_difference if by.paired else _difference
        rows.append([label, *compare(sheet, cohort, only, pair, label)])
    method = "paired t test" if by.paired else "Welch's t test"
    return sheet.table(
        ["", "Mean (95% CI), ms", "p", "n"],
        rows,
        f"By {method}; the table above uses the {rank_test_name(by)} test, on ranks.",
        needs="two groups of 2 subjects or more",
        half=by is not cohort.by and len(by.levels) <= 5,
    )


def _difference(
    sheet: Sheet, cohort: Cohort, by: Grouping, pair: tuple[str, str], label: str
) -> list[str]:
    values, labels = by.between(cohort["qtc_ms"])
    samples = [values[labels == level, 0] for level in pair]
    found = sheet.attempt("QTc (ms)", "Welch t", lambda: groups.welch_t(*samples), label)
    counts = "/".join(str(len(sample)) for sample in samples)
    if not found:
        return [MISSING, MISSING, counts]
    mean, ci95, test = found
    sheet.log(
        "QTc (ms)", "mean difference", label, value=mean, ci95_low=ci95[0], ci95_high=ci95[1],
        p=test.p, n=test.n, note="Welch t",
    )  # fmt: skip
    _tell(cohort, by, label, finding(mean, ci95, "ms", test))
    return [interval(mean, ci95), p_text(test.p), counts]


def _paired_difference(
    sheet: Sheet, cohort: Cohort, by: Grouping, pair: tuple[str, str], label: str
) -> list[str]:
    table = by.within(cohort["qtc_ms"])[:, 0]
    first, second = (table[:, by.levels.index(level)] for level in pair)
    text = sheet.change("QTc (ms)", first, second, group=label)
    test = sheet.test("QTc (ms)", "paired t", paired.paired_t, first, second, group=label)
    if test:
        found = paired.agreement(first, second)
        _tell(cohort, by, label, finding(found.bias, found.bias_ci95, "ms", test))
    return [text, p_text(test.p) if test else MISSING, str(len(table))]


def _tell(cohort: Cohort, by: Grouping, label: str, text: str) -> None:
    if by.name in (cohort.by.name, "sex"):
        cohort.findings[f"QTc, {label}"] = text


def _picture(cohort: Cohort, by: Grouping, size: figures.Size) -> Block:
    samples = {level: by.values(cohort["qtc_ms"], level) for level in by.levels}
    title = f"QTc by {by.name.replace('_', ' ')}" if by.splits else "QTc, subject by subject"
    unknown = np.sum(by.memberships == 0)
    return cohort.panel(
        title,
        figures.groups_side_by_side(samples, "QTc (ms)", title, size),
        "A point is a subject; the box spans the quartiles, with a bar at the median."
        + (f" Subjects in no group: {unknown}." if unknown else ""),
    )
