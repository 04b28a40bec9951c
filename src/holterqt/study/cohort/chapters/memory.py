"""Vinet 2017: RMSE against the length of the memory, and one length for the whole cohort."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.pages.blocks import Block, Chapter
from holterqt.pages.html import number
from holterqt.study.cohort import figures
from holterqt.study.cohort.chapters.by_model import MODELS, NEEDS, SOURCE, few_groups, per_model
from holterqt.study.cohort.cohort import Cohort
from holterqt.study.cohort.comparisons import Measure, anova, by_group
from holterqt.study.cohort.sheet import Sheet, count_range, not_available

_GRID = "memory_sweep.tau95_beats"


def chapter(cohort: Cohort) -> Chapter:
    return Chapter(
        "memory",
        "The length of the memory",
        _blocks(cohort),
        intro="QT follows the heart rate with a lag. The memory is the number of past beats that "
        "carry 95% of the weight in the RR against which QT is fitted.",
        source=SOURCE,
    )


def _blocks(cohort: Cohort) -> list[Block]:
    grid = cohort.grid(_GRID)
    sweeps = {m: cohort.curve(f"memory_sweep.{m}", _GRID, grid) for m in MODELS if len(grid)}
    rmse = {model: cohort.whole.sample(*sweep) for model, sweep in sweeps.items()}
    rmse = {model: curves for model, curves in rmse.items() if len(curves)}
    if not rmse:
        reason = cohort.why_skipped("memory_sweep", "fits")
        return [not_available("RMSE against memory", NEEDS, reason)]

    # The paper takes the median of the models' optima, which leaves B's and F's outlying ones out.
    common = int(np.median([curves.mean(axis=0).argmin() for curves in rmse.values()]))
    best = [cohort[f"memory_sweep.{model}.best_tau95_beats"] for model in MODELS]
    return [
        *_mean_curves(cohort, grid, sweeps, common),
        _optima(cohort, grid, rmse, common),
        per_model(
            cohort,
            best,
            "Each subject's best memory",
            "Memory (beats)",
            f"Points at 1 or {grid[-1]:g} beats are on the edge of the search, and no optimum.",
        ),
        *_at_the_best(cohort),
        by_group(
            cohort,
            "Best memory by group (beats)",
            [Measure(model, values, 0) for model, values in zip(MODELS, best, strict=True)],
            needs=NEEDS,
            half=True,
        ),
        anova(cohort, "What the best memory depends on", best, {"model": len(MODELS)}),
        *_dispersion(cohort),
    ]


def _at_the_best(cohort: Cohort) -> list[Block]:
    least = [cohort[f"memory_sweep.{model}.best_rmse_ms"] for model in MODELS]
    # The sweep has whole beats only, and a set memory between two of them may do better.
    added = [
        (cohort[f"fits.{m}.rmse_ms"] - ms).clip(0) for m, ms in zip(MODELS, least, strict=True)
    ]
    return [
        per_model(
            cohort,
            least,
            "RMSE at each subject's best memory",
            "RMSE (ms)",
            "This is the closest fit that each model can give, whatever the memory.",
        ),
        per_model(
            cohort,
            added,
            f"RMSE added by giving everyone {cohort.settings.memory.tau95_beats:g} beats",
            "Added RMSE (ms)",
            "Where the points lie near zero, one memory serves all subjects.",
            level=0,
        ),
    ]


def _mean_curves(
    cohort: Cohort, grid: Floats, sweeps: dict[str, list[pd.Series]], common: int
) -> list[Block]:
    by, charts = few_groups(cohort), {}
    for level in by.levels:
        samples = {model: by.sample(*sweep, level=level) for model, sweep in sweeps.items()}
        series = {m: (grid, curves.mean(axis=0)) for m, curves in samples.items() if len(curves)}
        if series:
            n = count_range([len(samples[model]) for model in series])
            charts[f"Mean RMSE against memory: {level if by.splits else 'all'} (n = {n})"] = series
    caption = "Lower is better; models that fit equally well lie on top of one another."
    marked = (float(grid[common]), f"common optimum, {grid[common]:g}")
    return _on_one_scale(cohort, charts, ("Memory (beats)", "Mean RMSE (ms)"), caption, marked)


def _on_one_scale(
    cohort: Cohort,
    charts: Mapping[str, Mapping[str, figures.Pairs]],
    labels: tuple[str, str],
    caption: str,
    marked: tuple[float, str] | None = None,
) -> list[Block]:
    tops = [float(np.nanmax(y)) for series in charts.values() for _, y in series.values()]
    return [
        cohort.panel(title, figures.curves(series, *labels, title, max(tops), marked), caption)
        for title, series in charts.items()
    ]


def _optima(cohort: Cohort, grid: Floats, rmse: dict[str, Floats], common: int) -> Block:
    sheet, rows = Sheet(cohort, "One memory for the whole cohort"), []
    within_ms, n = cohort.settings.fits.plateau_ms, max(map(len, rmse.values()))
    for model, curves in rmse.items():
        mean = curves.mean(axis=0)
        plateau = grid[mean <= mean.min() + within_ms]
        loss = curves[:, common] - curves.min(axis=1)
        sheet.log(model, "optimum (beats)", value=float(grid[mean.argmin()]), n=len(curves))
        rows.append(
            [
                model,
                number(grid[mean.argmin()]),
                f"{plateau[0]:g}–{plateau[-1]:g}",
                sheet.mean_sd(f"{model}: RMSE at the common optimum (ms)", curves[:, common]),
                sheet.mean_sd(f"{model}: cost of the common optimum (ms)", loss, 2),
                number(loss.max(), 2),
                str(len(curves)),
            ]
        )
    sheet.log("all models", "common optimum (beats)", value=float(grid[common]), n=n)
    found = f"{grid[common]:g} beats"
    advice = (
        f"To make the tables at that memory, rerun with --set memory.tau95_beats={grid[common]:g}."
    )
    if doubt := _doubt(rmse, common, within_ms):
        found, advice = f"{found}, but {doubt}", ""
    cohort.findings["Common optimum of the memory"] = f"{found}, n = {n}"
    return sheet.table(
        [
            *("Model", "Optimum (beats)", f"Within {within_ms:g} ms (beats)"),
            *("RMSE at the common optimum (ms)", "Cost (ms)", "Largest cost (ms)", "n"),
        ],
        rows,
        f"The common optimum is the median of the optima of the models' mean curves: {found}. Its "
        f"cost is how far it leaves a subject's RMSE above their own least. {advice}".strip(),
        needs=NEEDS,
    )


def _doubt(rmse: dict[str, Floats], common: int, within_ms: float) -> str:
    means = np.array([curves.mean(axis=0) for curves in rmse.values()])
    if np.isin(means.argmin(axis=1), (0, means.shape[1] - 1)).mean() >= 0.5:
        return "not to be relied on: the optima lie on the edge of the search"
    if np.median(np.ptp(means, axis=1)) <= within_ms:
        return "not to be relied on: the memory hardly changes the RMSE"
    if np.any(means[:, common] > means.min(axis=1) + within_ms):
        return "it does not suit every model"
    return ""


def _dispersion(cohort: Cohort) -> list[Block]:
    by, grid, charts = cohort.by, cohort.grid("dispersion.rr_ms"), {}
    for curve, words in (("no_memory", "without memory"), ("memory", "with memory")):
        bins, series = cohort.curve(f"dispersion.{curve}", "dispersion.rr_ms", grid), {}
        for level in by.levels:
            samples = [by.values(measure, level) for measure in bins]
            if counts := [len(sample) for sample in samples if len(sample) > 1]:
                means = np.array(
                    [sample.mean() if len(sample) > 1 else np.nan for sample in samples]
                )
                series[f"{level} (n = {count_range(counts)})"] = (grid, means)
        if series:
            charts[f"Spread of QT at one RR, {words}"] = series
    caption = "The mean over subjects of the SD of QT in each bin of RR."
    return _on_one_scale(cohort, charts, ("RR (ms)", "SD of QT (ms)"), caption)
