"""The cohort's kinds of figure. Their numbers are one per subject, unless they say otherwise."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ParamSpec

import numpy as np

from holterqt.common.stage import Floats
from holterqt.pages import correction_plots, plots
from holterqt.pages.html import number
from holterqt.pages.style import (
    BLUE,
    GREY,
    HALF,
    INK,
    SERIES,
    WIDE,
    Key,
    Picture,
    drawing,
    embed,
    new_axes,
    new_figure,
    pin_labels,
)
from holterqt.study.statistics.paired import agreement

if TYPE_CHECKING:
    from matplotlib.axes import Axes

P = ParamSpec("P")
Size = tuple[int, int]
Pairs = tuple[Floats, Floats]

# Shape and dashes repeat what colour says, for print and for the colour-blind.
_MARKS: tuple[tuple[str, Any], ...] = (("o", "dot"), ("D", "diamond"))
_LINES: tuple[tuple[str, Any], ...] = (("-", "line"), ("--", "dashed"), (":", "dotted"))
_GOLDEN = (5**0.5 - 1) / 2


def sketch(function: Callable[P, Picture]) -> Callable[P, Callable[[], Picture]]:
    """Make a drawing function return the means to draw, and put off the work."""
    return lambda *args, **kwargs: partial(drawing(function), *args, **kwargs)


def colour_of(index: int) -> str:
    return SERIES[index % len(SERIES)]


def points(axes: "Axes", x: Floats, y: Floats, index: int, size: float = 4.5) -> None:
    shape = _MARKS[index % 2][0]
    many = len(x) > 100
    axes.plot(
        x,
        y,
        shape,
        color=colour_of(index),
        alpha=0.3 if many else 0.65,
        markersize=size * (0.6 if many else 1) * (0.85 if shape == "D" else 1),
        markeredgewidth=0,
        rasterized=many,
    )


def point_keys(labels: Sequence[str]) -> list[Key]:
    return [Key(label, colour_of(i), _MARKS[i % 2][1]) for i, label in enumerate(labels)]


def _swarm(axes: "Axes", values: Floats, at: float, width: float, index: int, size: float) -> None:
    """Points scattered sideways, under a box of their quartiles."""
    offsets = (np.arange(len(values)) * _GOLDEN + 0.5) % 1 - 0.5
    points(axes, at + 0.7 * width * offsets, values, index, size)
    if len(values) >= 3:
        low, median, high = np.percentile(values, [25, 50, 75])
        left, right = at - width / 2, at + width / 2
        axes.plot([left, right, right, left, left], [low, low, high, high, low], color=GREY, lw=0.7)
        axes.plot([left, right], [median, median], color=INK, lw=1.6, solid_capstyle="butt")


def _name_columns(axes: "Axes", names: Sequence[str]) -> None:
    axes.set_xticks(range(len(names)), names)
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.grid(axis="x", visible=False)


@sketch
def groups_side_by_side(
    samples: Mapping[str, Floats], ylabel: str, alt: str, size: Size = HALF
) -> Picture:
    """One column of points for each group, named with its n."""
    axes = new_axes("", ylabel, size)
    room = max(6, size[0] // (8 * len(samples)))
    for index, values in enumerate(samples.values()):
        _swarm(axes, values, index, 0.45, index, 5)
    names = [name if len(name) <= room else name[: room - 1] + "…" for name in samples]
    counts = [len(values) for values in samples.values()]
    _name_columns(axes, [f"{name}\nn = {n}" for name, n in zip(names, counts, strict=True)])
    return embed(axes, alt)


@sketch
def distributions(
    columns: Sequence[str],
    series: Mapping[str, Sequence[Floats]],
    ylabel: str,
    alt: str,
    *,
    size: Size = WIDE,
    level: float | None = None,
    tail: float = 0.0,
    last_apart: bool = False,
) -> Picture:
    """In each named column, the points of each series next to one another.

    `level` is marked by a line. `last_apart` gives the last column a scale of its own.
    """
    count, step = len(columns), 0.8 / len(series)
    parts = [range(count - 1), range(count - 1, count)] if last_apart else [range(count)]
    figure = new_figure(size, bottom=30)
    grid = figure.add_gridspec(1, len(parts), width_ratios=list(map(len, parts)), wspace=0.14)
    for place, part in enumerate(parts):
        axes = figure.add_subplot(grid[place], ylabel="" if place else ylabel)
        axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
        pin_labels(axes)
        for index, samples in enumerate(series.values()):
            for column in part:
                at = column - part[0] + (index - (len(series) - 1) / 2) * step
                _swarm(axes, samples[column], at, min(0.8 * step, 0.5), index, 3.5)
        if level is not None:
            axes.axhline(level, color=GREY, linewidth=0.8, zorder=0.9)
        if tail:
            shown = [samples[column] for samples in series.values() for column in part]
            axes.set_ylim(plots.padded_range(np.concatenate(shown), tail=tail))
        _name_columns(axes, [columns[column] for column in part])
    return embed(figure, alt, point_keys(list(series)) if len(series) > 1 else ())


@sketch
def histogram(values: Floats, xlabel: str, alt: str, limits: Mapping[str, float]) -> Picture:
    """Subjects in bins of 5 or 10 ms, with named limits."""
    axes = new_axes(xlabel, "Subjects")
    step = 5 if np.ptp(values) < 100 and len(values) > 30 else 10
    edges = np.arange(values.min() // step * step, values.max() + step + 1e-6, step)
    axes.hist(values, edges.tolist(), color=BLUE, alpha=0.8, edgecolor="white", linewidth=0.6)
    axes.locator_params(axis="y", integer=True)
    axes.margins(x=0.08, y=0.12)
    for label, level in limits.items():
        _upright_level(axes, level, label)
    return embed(axes, alt)


@sketch
def differences(by_formula: Mapping[str, Floats], large_ms: float, alt: str) -> Picture:
    axes = new_axes("Difference in QTc (ms)", "Beats (%)")
    return embed(axes, alt, correction_plots.differences(axes, by_formula, large_ms))


def _upright_level(axes: "Axes", level: float, label: str) -> None:
    axes.axvline(level, color=GREY, linewidth=0.9, linestyle="--")
    low, high = axes.get_xlim()
    side = -1 if level > (low + high) / 2 else 1
    axes.annotate(
        label,
        (level, 1),
        xycoords=("data", "axes fraction"),
        xytext=(4 * side, -10),
        textcoords="offset points",
        ha="right" if side < 0 else "left",
        fontsize=8,
        color=GREY,
    )


@sketch
def curves(
    series: Mapping[str, Pairs],
    xlabel: str,
    ylabel: str,
    alt: str,
    highest: float,
    marked: tuple[float, str] | None = None,
) -> Picture:
    """Lines on a scale from zero to `highest`, and perhaps one named place on the x axis."""
    axes, keys = new_axes(xlabel, ylabel), []
    for index, (label, (x, y)) in enumerate(series.items()):
        dashes, mark = _LINES[index % len(_LINES)]
        axes.plot(x, y, color=colour_of(index), linestyle=dashes)
        keys.append(Key(label, colour_of(index), mark))
    axes.set_ylim(0, 1.08 * highest or 1)
    if marked:
        _upright_level(axes, *marked)
    return embed(axes, alt, keys)


@sketch
def scatter(
    series: Mapping[str, Pairs], xlabel: str, ylabel: str, alt: str, ylim: plots.Limits
) -> Picture:
    axes = new_axes(xlabel, ylabel)
    for index, (x, y) in enumerate(series.values()):
        points(axes, x, y, index)
    axes.axhline(0, color=GREY, linewidth=0.8, zorder=0.9)
    axes.set_ylim(ylim)
    return embed(axes, alt, point_keys(list(series)))


@sketch
def means_with_intervals(
    found: Mapping[str, tuple[float, float, float]], xlabel: str, alt: str
) -> Picture:
    """A mean with the ends of its interval on each named line, the first at the top."""
    axes = new_axes(xlabel, "", left=76)
    for line, (mean, low, high) in enumerate(found.values()):
        axes.plot([low, high], [line, line], color=BLUE)
        axes.plot(mean, line, "o", color=BLUE, markersize=6)
    axes.set_yticks(range(len(found)), list(found))
    axes.set_ylim(len(found) - 0.5, -0.5)
    return embed(axes, alt)


def new_panels(
    titles: Sequence[str], xlabel: str, ylabels: Sequence[str], rows: int = 1, top: int = 26
) -> list["Axes"]:
    columns = -(-len(titles) // rows)
    figure = new_figure((WIDE[0], 14 + top + 220 * rows), top=top)
    figure.subplots_adjust(wspace=0.3, hspace=0.42)
    panels = []
    for index, (title, ylabel) in enumerate(zip(titles, ylabels, strict=True)):
        axes = figure.add_subplot(rows, columns, index + 1, xlabel=xlabel, ylabel=ylabel)
        axes.set_title(title)
        axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
        panels.append(axes)
    return panels


@sketch
def agreements(
    pairs: Mapping[str, Pairs],
    xlabel: str,
    ylabels: Sequence[str],
    alt: str,
    *,
    same_scale: bool = False,
) -> Picture:
    """Bland-Altman plots in a row."""
    panels = new_panels(list(pairs), xlabel, ylabels, top=42)
    for axes, (name, (first, second)) in zip(panels, pairs.items(), strict=True):
        plots.bland_altman(axes, first, second)
        # Panels this small have no room for labels on the lines.
        for label in list(axes.texts):
            label.remove()
        if np.sum(np.isfinite(first - second)) > 1:
            found = agreement(first, second)
            bias, low, high = (number(value, 1) for value in (found.bias, *found.limits))
            axes.set_title(f"{name}\nmean {bias}, limits {low} to {high}")
    if same_scale:
        limits = np.array([axes.get_ylim() for axes in panels])
        for axes in panels:
            axes.set_ylim(limits.min(), limits.max())
    return embed(panels[0], alt)
