"""What the chapters on Vinet 2017 share: a measure of every model, without and with memory."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from holterqt.common.stage import Floats
from holterqt.pages.blocks import Block
from holterqt.study.cohort import figures
from holterqt.study.cohort.cohort import Cohort
from holterqt.study.cohort.grouping import Grouping
from holterqt.study.cohort.sheet import count_range

SOURCE = "Vinet 2017"
MODELS = ("B", "F", "BJT", "P", "PJT", "Bo", "Fo", "Po")
MEMORIES = {"fits_no_memory": "without memory", "fits": "with memory"}
NEEDS = "recordings with enough valid beats in sinus rhythm"

_MOST_DRAWN_GROUPS = 4


def by_model_and_memory(cohort: Cohort, key: str) -> list[pd.Series]:
    return [cohort[f"{section}.{model}.{key}"] for model in MODELS for section in MEMORIES]


def few_groups(cohort: Cohort) -> Grouping:
    """The cohort's grouping, unless a figure would have no room for its groups."""
    return cohort.by if len(cohort.by.levels) <= _MOST_DRAWN_GROUPS else cohort.whole


def per_model(
    cohort: Cohort,
    measures: Sequence[pd.Series],
    title: str,
    ylabel: str,
    caption: str,
    **look: Any,
) -> Block:
    """The subjects' values of one measure for each model, by group."""
    series = _series(cohort.by, measures)
    return cohort.panel(
        title, figures.distributions(MODELS, series, ylabel, title, **look), caption
    )


def per_model_and_memory(
    cohort: Cohort,
    measure: Callable[[str], pd.Series],
    title: str,
    ylabel: str,
    caption: str,
    level: float = 0,
    last_apart: bool = False,
) -> Block:
    """The same, without and with memory; `measure` is given a section such as "fits.Po"."""
    by = few_groups(cohort)
    series: dict[str, list[Floats]] = {}
    for section, words in MEMORIES.items():
        series |= _series(by, [measure(f"{section}.{model}") for model in MODELS], f", {words}")
    draw = figures.distributions(MODELS, series, ylabel, title, level=level, last_apart=last_apart)
    return cohort.panel(title, draw, caption)


def _series(
    by: Grouping, measures: Sequence[pd.Series], suffix: str = ""
) -> dict[str, list[Floats]]:
    series = {}
    for group in by.levels:
        samples = [by.values(measure, group) for measure in measures]
        series[f"{group}{suffix} (n = {count_range([len(each) for each in samples])})"] = samples
    return series
