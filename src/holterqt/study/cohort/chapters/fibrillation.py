"""Riad 2017: models of the RR history in AF, and the cohort's own formula."""

from itertools import pairwise

import numpy as np

from holterqt.af.history import MODELS
from holterqt.common.stage import Floats
from holterqt.errors import NotMeasurableError
from holterqt.pages.blocks import Block, Chapter
from holterqt.study.cohort import figures
from holterqt.study.cohort.chapters.af_formulas import compare_formulas
from holterqt.study.cohort.cohort import Cohort
from holterqt.study.cohort.population import own_population, ranking, warning_on
from holterqt.study.cohort.sheet import Sheet, count_range, not_available
from holterqt.study.statistics import paired

POPULATION_FILE = "population.toml"
_PAPER_PAIRS = (("Mexp120", "Mpopul"), ("Mpopul", "M15"), ("Mpopul", "Mpopul0"))
_NEEDS_MUCH_AF = "recordings with enough AF to compare the models"


def chapter(cohort: Cohort) -> Chapter:
    return Chapter(
        "af",
        "QT in atrial fibrillation",
        [*_ranking(cohort), _population(cohort), *compare_formulas(cohort)],
        intro="Each model weighs the RR history in its own way: M0 takes the last RR alone, Mexp "
        "fits each subject's immediate response (IR), and Mpopul fixes it for everyone.",
        source="Riad 2017",
    )


def _ranking(cohort: Cohort) -> list[Block]:
    section, basis = ranking(cohort)
    fits = cohort.whole.sample(*(cohort[f"{section}.models.{model}.fit"] for model in MODELS))
    if not len(fits):
        return [not_available("The models ranked", _NEEDS_MUCH_AF, cohort.why_skipped("af"))]
    ranked = dict(sorted(zip(MODELS, fits.T, strict=True), key=lambda item: -item[1].mean()))
    return [
        _ranked_table(cohort, section, basis, ranked),
        *_ranked_picture(cohort, ranked),
        _pairs_table(cohort, ranked),
    ]


def _ranked_table(cohort: Cohort, section: str, basis: str, ranked: dict[str, Floats]) -> Block:
    sheet, rows = Sheet(cohort, "The models, from the best fit"), []
    for model, fit in ranked.items():
        samples = {
            key: cohort.whole.values(cohort[f"{section}.models.{model}.{key}"])
            for key in ("ir", "slope", "qtc_ms")
        }
        rows.append(
            [
                model,
                sheet.mean_sd(f"{model}: fit", fit, 3),
                sheet.mean_sd(f"{model}: IR", samples["ir"], 2),
                sheet.mean_sd(f"{model}: slope", samples["slope"], 3),
                sheet.mean_sd(f"{model}: QTc (ms)", samples["qtc_ms"], 0),
                count_range([len(fit), *map(len, samples.values())]),
            ]
        )
    return sheet.table(
        ["Model", "Fit", "IR", "Slope", "QTc (ms)", "n"],
        rows,
        f"Mean ± SD, on {basis}. Fit is the logarithm of M0's sum of squares over the model's.",
        needs=_NEEDS_MUCH_AF,
        marked=[0],
    )


def _ranked_picture(cohort: Cohort, ranked: dict[str, Floats]) -> list[Block]:
    n = len(ranked["M0"])
    if n < 2:
        return []
    found = {model: paired.agreement(fit, np.zeros(n)) for model, fit in ranked.items()}
    means = {model: (mean.bias, *mean.bias_ci95) for model, mean in found.items()}
    picture = figures.means_with_intervals(means, "Fit", "Mean fit of each model")
    caption = (
        "The mean and its 95% interval; further right is better, and M0 is zero by definition."
    )
    return [cohort.panel(f"Fit of each model (n = {n})", picture, caption)]


def _pairs_table(cohort: Cohort, ranked: dict[str, Floats]) -> Block:
    sheet, rows = Sheet(cohort, "Differences in fit"), []
    for first, second in dict.fromkeys([*pairwise(ranked), *_PAPER_PAIRS]):
        label, a, b = f"{first} − {second}", ranked[first], ranked[second]
        p = sheet.p(label, "paired t", paired.paired_t, a, b)
        rows.append([label, sheet.mean_sd(label, a - b, 3), p, str(len(a))])
    caption = "Each model against the next, then the paper's pairs; p by paired t test."
    return sheet.table(["", "Mean ± SD", "p", "n"], rows, caption, needs=_NEEDS_MUCH_AF, half=True)


def _population(cohort: Cohort) -> Block:
    sheet = Sheet(cohort, "This cohort's own population formula")
    try:
        own = own_population(cohort)
    except NotMeasurableError as needs:
        return sheet.table([], [], "", needs=str(needs))
    used = cohort.settings.af
    ir, slope = sheet.mean_sd("IR", own.ir, 3), sheet.mean_sd("slope", own.slope, 3)
    found = f"IR {ir}, slope {slope}, n = {len(own.ir)}"
    if warning := warning_on(len(own.ir)):
        found += f": {warning}"
        sheet.remark(f"These are {warning}.")
    cohort.findings["Population formula in AF"] = found
    return sheet.table(
        ["", "Immediate response", "Slope", "n"],
        [
            ["This cohort", ir, slope, str(len(own.ir))],
            ["Used in this batch", f"{used.population_ir:.3f}", f"{used.population_slope:.3f}", ""],
        ],
        f"The subjects' mean ± SD under Mexp120, on {own.basis}. To correct QT with them, give "
        f"--pipeline {POPULATION_FILE}. The paper's came from 30 subjects, "
        "and a formula flatters the cohort that it came from.",
        needs="",
    )
