"""Räsänen 2023, figures 2 to 4: QT and each QTc against RR. These are of beats, not subjects."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.pages import plots
from holterqt.pages.correction_plots import SHIFT_KEYS, shifted_clouds
from holterqt.pages.style import GREY, INK, SKY, WIDE, Picture, embed, new_figure
from holterqt.study.cohort.figures import new_panels, sketch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BOX_MS = 50
_LEAST_IN_BOX = 10
_WHISKER_RANGES = 1.5


@sketch
def against_rr(
    beats: Mapping[str, Floats], normal_ms: plots.Limits, alt: str, *, boxes: bool = False
) -> Picture:
    """Rows of (RR, QTc) as densities or as box plots, on common axes, with the normal range."""
    rr_ms, qtc_ms = np.concatenate(list(beats.values())).T
    xlim = plots.padded_range(rr_ms, least=200)
    ylim = plots.padded_range([*plots.padded_range(qtc_ms, tail=0.001), *normal_ms], tail=0)
    labels = ["ms" if index % 3 == 0 else "" for index in range(len(beats))]
    panels = new_panels(list(beats), "RR (ms)", labels, rows=-(-len(beats) // 3))
    for axes, cloud in zip(panels, beats.values(), strict=True):
        if boxes:
            _boxes(axes, *cloud.T)
            axes.set(xlim=xlim, ylim=ylim)
        else:
            plots.density(axes, *cloud.T, xlim=xlim, ylim=ylim)
        _normal_range(axes, normal_ms)
    return embed(panels[0], alt)


def box_statistics(rr_ms: Floats, qtc_ms: Floats) -> tuple[Floats, Floats]:
    """Per bin of RR its centre, whisker, three quartiles and whisker; and the beats beyond."""
    bins, rows, outside = rr_ms // BOX_MS, [], np.ones(len(rr_ms), bool)
    for place in np.unique(bins):
        if len(members := np.flatnonzero(bins == place)) >= _LEAST_IN_BOX:
            low, median, high = np.percentile(qtc_ms[members], [25, 50, 75])
            reach = (0.5 + _WHISKER_RANGES) * (high - low)
            inside = members[np.abs(qtc_ms[members] - (low + high) / 2) <= reach]
            outside[inside] = False
            ends = qtc_ms[inside].min(), qtc_ms[inside].max()
            rows.append(((place + 0.5) * BOX_MS, ends[0], low, median, high, ends[1]))
    beyond = np.column_stack([(bins + 0.5) * BOX_MS, qtc_ms])[outside]
    return np.reshape(rows, (-1, 6)), beyond


def _boxes(axes: "Axes", rr_ms: Floats, qtc_ms: Floats) -> None:
    boxes, beyond = box_statistics(rr_ms, qtc_ms)
    (centre, least, low, median, high, most), half = boxes.T, 0.36 * BOX_MS
    axes.plot(*beyond.T, "o", color=GREY, alpha=0.3, ms=1.5, mew=0, rasterized=True)
    axes.vlines(centre, least, most, color=INK, linewidth=0.7, zorder=2.1)
    axes.bar(centre, high - low, 2 * half, low, color=SKY, zorder=2.2)
    axes.hlines(median, centre - half, centre + half, color=INK, linewidth=1.2, zorder=2.3)


def _normal_range(axes: "Axes", normal_ms: plots.Limits) -> None:
    for limit in normal_ms:
        axes.axhline(limit, color=INK, linewidth=0.8, linestyle="--")


@sketch
def shifts(
    recordings: Mapping[str, pd.DataFrame], labels: Sequence[str], normal_ms: plots.Limits, alt: str
) -> Picture:
    """A column per recording. Its table holds RR, then QT and the QTcs that `labels` name."""
    figure = new_figure((WIDE[0], 70 + 150 * len(labels)), left=64, top=24)
    grid = figure.add_gridspec(len(labels), len(recordings), wspace=0.08, hspace=0.08)
    ends_ms, room = [*normal_ms], 96 // len(recordings)
    for column, (name, table) in enumerate(recordings.items()):
        panels = [figure.add_subplot(grid[row, column]) for row in range(len(labels))]
        rr_ms, qt_ms, *corrected_ms = table.to_numpy(float).T
        xlim, ylim = shifted_clouds(panels, rr_ms, qt_ms, corrected_ms)
        ends_ms += ylim
        for axes, label in zip(panels, labels, strict=True):
            _normal_range(axes, normal_ms)
            axes.locator_params(axis="x", nbins=3, steps=[1, 2, 5, 10], prune="both")
            axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])
            axes.set(xlim=xlim, ylabel="" if column else f"{label} (ms)")
            axes.tick_params(labelleft=not column, labelbottom=axes is panels[-1])
        panels[0].set_title(name if len(name) <= room else f"…{name[1 - room :]}")
        panels[-1].set_xlabel("RR (ms)")
    for axes in figure.axes:
        axes.set_ylim(plots.padded_range(ends_ms, tail=0))
    return embed(figure, alt, SHIFT_KEYS)
