"""Vinet 2017: the two reference QTs, and how far each model's QTc lies from the reference."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.pages.blocks import Block, Chapter
from holterqt.pages.html import MISSING, number
from holterqt.pages.plots import padded_range
from holterqt.study.cohort import figures
from holterqt.study.cohort.chapters.by_model import (
    MEMORIES,
    MODELS,
    SOURCE,
    by_model_and_memory,
    few_groups,
    per_model_and_memory,
)
from holterqt.study.cohort.cohort import Cohort
from holterqt.study.cohort.comparisons import Measure, anova, by_group
from holterqt.study.cohort.grouping import ALL, Grouping
from holterqt.study.cohort.sheet import Sheet, count_range, not_available, p_text
from holterqt.study.statistics import paired
from holterqt.study.statistics.base import Significance

_NEEDS = "recordings in sinus rhythm that spend some time near 60 bpm"
_FAST_RR_MS = 800


def chapter(cohort: Cohort) -> Chapter:
    return Chapter(
        "reference",
        "QTc against the QT measured at 60 bpm",
        [_two_references(cohort), *_errors(cohort)],
        intro="Where the heart rests near 60 bpm, QT needs no correction. That QT is the "
        "reference against which each model's QTc is judged.",
        source=SOURCE,
    )


def _two_references(cohort: Cohort) -> Block:
    sheet, by = Sheet(cohort, "The two reference QTs"), cohort.by
    measures = cohort["reference.ar_ms"], cohort["reference.window_ms"]
    samples = {level: by.sample(*measures, level=level) for level in by.levels if by.splits}
    samples[ALL] = by.sample(*measures)
    columns = [_agreement(sheet, sample, group) for group, sample in samples.items()]
    return sheet.table(
        ["", *samples],
        [[label, *(column[label] for column in columns)] for label in columns[0]],
        "AR: beats whose filtered RR is near 1000 ms. Window: stretches of stable RR near 1000 ms. "
        "Bradley-Blackwood tests means and variances together, r correlates the differences with "
        "the sums, and a concordance of 1 is perfect agreement.",
        needs=_NEEDS,
        reason=cohort.why_skipped("reference"),
    )


def _agreement(sheet: Sheet, sample: Floats, group: str) -> dict[str, str]:
    ar, window = sample.T
    measure = "AR against window"

    def with_statistic(name: str, test: Callable[..., Significance]) -> str:
        found = sheet.test(measure, name, test, ar, window, group=group)
        return f"{number(found.statistic, 2)} ({p_text(found.p)})" if found else MISSING

    lin = sheet.attempt(measure, "Lin concordance", lambda: paired.concordance(ar, window), group)
    if lin is not None:
        sheet.log(measure, "Lin concordance", group, value=lin, n=len(ar))
    return {
        "n": str(len(ar)),
        "AR (ms)": sheet.mean_sd("AR (ms)", ar, group=group),
        "Window (ms)": sheet.mean_sd("Window (ms)", window, group=group),
        "AR − window (ms)": sheet.mean_sd("AR − window (ms)", ar - window, 2, group),
        "Equal means: paired t (p)": with_statistic("paired t", paired.paired_t),
        "Equal variances: F (p)": with_statistic("F test", paired.variance_ratio),
        "Bradley-Blackwood: F (p)": with_statistic("Bradley-Blackwood", paired.bradley_blackwood),
        "Pitman-Morgan: r (p)": with_statistic("Pitman-Morgan", paired.pitman_morgan),
        "Lin's concordance": number(lin, 3),
    }


def _errors(cohort: Cohort) -> list[Block]:
    errors = by_model_and_memory(cohort, "reference_error_ms")
    if not any(error.notna().any() for error in errors):
        return [not_available("QTc error", _NEEDS, cohort.why_skipped("reference", "fits"))]
    tables = [
        by_group(
            cohort,
            f"QTc error {words} (ms)",
            [Measure(model, cohort[f"{section}.{model}.reference_error_ms"]) for model in MODELS],
            "Mean linear QTc less the AR reference.",
            needs=_NEEDS,
            half=True,
        )
        for section, words in MEMORIES.items()
    ]
    reference = cohort["reference.ar_ms"]
    estimates = [reference, *(cohort[f"fits.{model}.qtc_linear_mean_ms"] for model in MODELS)]
    return [
        *tables,
        anova(cohort, "What the error depends on", errors, {"model": len(MODELS), "memory": 2}),
        anova(
            cohort,
            "The reference and the models' QTc",
            estimates,
            {"estimate": len(estimates)},
            "The nine estimates are the reference and the eight models with memory.",
        ),
        per_model_and_memory(
            cohort,
            lambda fit: cohort[f"{fit}.reference_error_ms"],
            "QTc error of each model",
            "QTc error (ms)",
            "A good model has its points close to zero, and evenly on both sides.",
        ),
        *_against_rate(cohort),
        _by_rate(cohort),
        *_refits(cohort),
    ]


def _against_rate(cohort: Cohort) -> list[Block]:
    by, rr_ms = cohort.by, cohort["intervals.mean_rr_ms"]
    errors = {
        f"Model {model} {words}": cohort[f"{section}.{model}.reference_error_ms"]
        for model in ("F", "P")
        for section, words in MEMORIES.items()
    }
    ylim = padded_range([0, *np.concatenate([by.values(e) for e in errors.values()])], tail=0)
    panels: list[Block] = []
    for name, error_ms in errors.items():
        samples = {level: by.sample(rr_ms, error_ms, level=level) for level in by.levels}
        if any(map(len, samples.values())):
            series = {f"{k} (n = {len(v)})": (v[:, 0], v[:, 1]) for k, v in samples.items()}
            title = f"{name}: error against mean RR"
            panels.append(
                cohort.panel(
                    title,
                    figures.scatter(series, "Mean RR (ms)", "QTc error (ms)", title, ylim),
                    "An error that grows towards the left comes from extrapolating a fast heart "
                    "to 60 bpm.",
                )
            )
    return panels


def _by_rate(cohort: Cohort) -> Block:
    # By the subject's mean, so that nobody is on both sides.
    rr_ms = cohort["intervals.mean_rr_ms"].groupby(cohort.table["subject"]).transform("mean")
    names = np.where(rr_ms < _FAST_RR_MS, f"RR < {_FAST_RR_MS} ms", f"RR ≥ {_FAST_RR_MS} ms")
    labels = pd.Series(names, rr_ms.index).where(rr_ms.notna())
    return by_group(
        cohort,
        "QTc error by mean RR (ms)",
        [Measure(model, cohort[f"fits.{model}.reference_error_ms"]) for model in MODELS],
        "With memory.",
        needs=_NEEDS,
        by=Grouping("mean RR", cohort.table["subject"], labels),
    )


def _refits(cohort: Cohort) -> list[Block]:
    sections = {"All beats": "fits"} | {
        f"RR {name.replace('_', ' ')} ms": f"refits.{name}" for name in cohort.names_under("refits")
    }
    by, panels = few_groups(cohort), []
    for group in by.levels:
        series = {}
        for label, section in sections.items():
            errors = (cohort[f"{section}.{model}.reference_error_ms"] for model in MODELS)
            samples = [by.values(error_ms, group) for error_ms in errors]
            if counts := [len(sample) for sample in samples if len(sample)]:
                series[f"{label} (n = {count_range(counts)})"] = samples
        if len(series) > 1:
            title = "QTc error when only the faster beats are fitted" + f": {group}" * by.splits
            draw = figures.distributions(
                MODELS, series, "QTc error (ms)", title, level=0, tail=0.02
            )
            caption = (
                "The further the fitted beats lie from 60 bpm, the more a model must extrapolate. "
                "The axis leaves out the farthest 2% at each end."
            )
            panels.append(cohort.panel(title, draw, caption))
    return panels or [
        not_available("Refits on faster beats", "enough beats below those limits of RR")
    ]
