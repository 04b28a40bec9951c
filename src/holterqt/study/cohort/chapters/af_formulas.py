"""Riad 2017: the corrections for QT in AF compared."""

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.pages.blocks import Block
from holterqt.pages.html import MISSING, number
from holterqt.pages.style import HALF
from holterqt.study.cohort import figures
from holterqt.study.cohort.cohort import Cohort
from holterqt.study.cohort.comparisons import Measure, by_group
from holterqt.study.cohort.sheet import Sheet, not_available
from holterqt.study.statistics import paired

# In the order of the rows of af_per_beat.predicted_qt_ms and af_per_beat.qtc_ms.
FORMULAS = {
    "bazett": "Bazett",
    "fridericia": "Fridericia",
    "Mehl": "Mehl",
    "M15": "M15",
    "Mpopul": "Mpopul",
}
_NEEDS_AF = "recordings with valid beats in AF"


def _per_beat(cohort: Cohort, formula: str, key: str) -> pd.Series:
    return cohort[f"af_per_beat.formulas.{formula}.{key}"]


def compare_formulas(cohort: Cohort) -> list[Block]:
    if not _per_beat(cohort, "Mpopul", "mean_ms").notna().any():
        return [
            not_available("The formulas compared", _NEEDS_AF, cohort.why_skipped("af_per_beat"))
        ]
    return [
        _averaged_formulas(cohort),
        _formula_table(cohort),
        _formula_tests(cohort),
        *_consistency(cohort),
        *_differences(cohort),
        *_predictions(cohort),
        _disagreement(cohort),
    ]


def _averaged_formulas(cohort: Cohort) -> Block:
    sheet, rows = Sheet(cohort, "The formulas, on averaged complexes"), []
    sections = {"Bazett": "bazett", "Fridericia": "fridericia", "Mpopul": "af_population"}
    for name, section in sections.items():
        qtc, slope, own = cohort.whole.sample(
            cohort[f"af.formulas.{section}.qtc_ms"],
            cohort[f"af.formulas.{section}.slope"],
            cohort["af.models.Mexp120.qtc_ms"],
        ).T
        rows.append(
            [
                name,
                sheet.mean_sd(f"{name}: QTc (ms)", qtc, 0),
                sheet.change(f"{name} − Mexp120: QTc (ms)", qtc, own),
                sheet.p(f"{name} − Mexp120: QTc (ms)", "paired t", paired.paired_t, qtc, own),
                sheet.mean_sd(f"{name}: slope", slope, 3),
                sheet.p(f"{name}: slope against zero", "t", paired.paired_t, slope, 0 * slope),
                str(len(qtc)),
            ]
        )
    return sheet.table(
        ["", "QTc (ms)", "Less that of Mexp120 (95% CI)", "p", "Slope on RR", "p", "n"],
        rows,
        "Mean ± SD; each p is of a t test against zero of the column before it.",
        needs="ECG recordings with enough AF to average",
        reason=cohort.why_skipped("af"),
    )


def _formula_table(cohort: Cohort) -> Block:
    sheet, rows = Sheet(cohort, "The formulas, on single beats"), []
    keys = {
        "QTc (ms)": ("mean_ms", 0),
        "SD of QTc (ms)": ("sd_ms", 1),
        "Squared error (ms²)": ("mean_squared_error_ms2", 0),
        "Slope on RR": ("slope", 3),
    }
    for formula, name in FORMULAS.items():
        sample = cohort.whole.sample(*(_per_beat(cohort, formula, key) for key, _ in keys.values()))
        cells = [
            sheet.mean_sd(f"{name}: {label}", column, digits)
            for (label, (_, digits)), column in zip(keys.items(), sample.T, strict=True)
        ]
        slopes = sample[:, -1]
        p = sheet.p(f"{name}: slope against zero", "t", paired.paired_t, slopes, 0 * slopes)
        rows.append([name, *cells, p, str(len(sample))])
    caption = (
        "Mean ± SD over subjects. The error is measured less predicted QT. A perfect correction "
        "leaves no slope; p tests that with Student's t."
    )
    return sheet.table(["", *keys, "p", "n"], rows, caption, needs=_NEEDS_AF)


def _formula_tests(cohort: Cohort) -> Block:
    sheet, rows = Sheet(cohort, "The formulas, pair by pair"), []
    others = [formula for formula in FORMULAS if formula != "Mpopul"]
    for pair in [("bazett", "fridericia"), *((formula, "Mpopul") for formula in others)]:
        label = " − ".join(FORMULAS[formula] for formula in pair)
        keys = ("mean_ms", "mean_squared_error_ms2")
        sample = cohort.whole.sample(*(_per_beat(cohort, f, key) for key in keys for f in pair))
        qtc, squared = sample.T[:2], sample.T[2:]
        rows.append(
            [
                label,
                sheet.change(f"{label}: QTc (ms)", *qtc),
                sheet.p(f"{label}: QTc (ms)", "paired t", paired.paired_t, *qtc),
                number(np.median(squared[0] - squared[1]), signed=True) if len(sample) else MISSING,
                sheet.p(f"{label}: squared error", "Wilcoxon", paired.wilcoxon, *squared),
                str(len(sample)),
            ]
        )
    return sheet.table(
        [
            "",
            "QTc, mean (95% CI), ms",
            "p, paired t",
            "Squared error, median, ms²",
            "p, Wilcoxon",
            "n",
        ],
        rows,
        "Tested on each subject's mean, since the beats of one subject are not independent.",
        needs=_NEEDS_AF,
    )


def _sampled_beats(cohort: Cohort, name: str) -> list[Floats]:
    """Beats of each subject's first recording with AF, so that no subject weighs more."""
    curves: dict[str, Floats] = {}
    for subject, member in zip(cohort.table["subject"], cohort.members, strict=True):
        if f"af_per_beat.{name}" in member.curves:
            curves.setdefault(subject, member.curves[f"af_per_beat.{name}"])
    return list(curves.values())


def _differences(cohort: Cohort) -> list[Block]:
    if not (subjects := _sampled_beats(cohort, "qtc_ms")):
        return []
    qtc_ms = dict(zip(FORMULAS.values(), np.hstack(subjects), strict=True))
    apart_ms = {name: qtc_ms[name] - qtc_ms["Mpopul"] for name in ("Bazett", "Fridericia")}
    title = (
        f"Bazett and Fridericia less Mpopul ({len(qtc_ms['Mpopul'])} beats, n = {len(subjects)})"
    )
    draw = figures.differences(apart_ms, cohort.settings.af.large_difference_ms, title)
    caption = "The same QTs lie behind all three, so the spread comes from the formulas alone."
    return [cohort.panel(title, draw, caption)]


def _consistency(cohort: Cohort) -> list[Block]:
    sample = cohort.whole.sample(*(_per_beat(cohort, name, "caliper_sd_ms") for name in FORMULAS))
    if not len(sample):
        return []
    title = f"SD of {cohort.settings.af.caliper_beats} QTc values per subject (n = {len(sample)})"
    draw = figures.distributions(
        list(FORMULAS.values()), {"": list(sample.T)}, "SD of QTc (ms)", title, size=HALF, level=0
    )
    caption = "The beats are spread over each subject's AF. A lower SD is a steadier formula."
    return [cohort.panel(title, draw, caption)]


def _predictions(cohort: Cohort) -> list[Block]:
    if not (subjects := _sampled_beats(cohort, "measured_qt_ms")):
        return []
    measured, predicted = np.hstack(subjects), np.hstack(_sampled_beats(cohort, "predicted_qt_ms"))
    rows = dict(zip(FORMULAS.values(), predicted, strict=True))
    pairs = {name: (measured, rows[name]) for name in ("Bazett", "Fridericia", "Mpopul")}
    title = f"Measured against predicted QT ({len(measured)} beats, n = {len(subjects)})"
    ylabels = ["Measured − predicted (ms)", "", ""]
    return [
        cohort.panel(
            title,
            figures.agreements(pairs, "Mean QT (ms)", ylabels, title, same_scale=True),
            "Bland-Altman plots of beats spread over each subject's AF, predicted from that "
            "subject's QTc; a narrower band is a better formula.",
        )
    ]


def _disagreement(cohort: Cohort) -> Block:
    af, shares = cohort.settings.af, "af_per_beat.bazett_disagreement"
    limit, apart = f"{af.decision_limit_ms:g} ms", f"{af.large_difference_ms:g} ms"
    measures = {
        f"Bazett over {apart} from Mpopul": cohort[f"{shares}.differs_share"],
        f"Fridericia over {apart} from Mpopul": _per_beat(cohort, "fridericia", "differs_share"),
        f"Only Bazett above {limit}": cohort[f"{shares}.only_bazett_above_share"],
        f"Only Mpopul above {limit}": cohort[f"{shares}.only_population_above_share"],
    }
    return by_group(
        cohort,
        "Where the formulas disagree (% of beats)",
        [Measure(label, 100 * share) for label, share in measures.items()],
        needs=_NEEDS_AF,
    )
