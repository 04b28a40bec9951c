"""AccuQT beside the fixed formulas: figures 3 and 5 of Räsänen et al. 2023, for one recording."""

import numpy as np

from holterqt.common.stage import Floats
from holterqt.dynamics.rate_dependence import slope
from holterqt.pages.blocks import Panel
from holterqt.pages.correction_plots import SHIFT_KEYS, shifted_clouds
from holterqt.pages.html import number
from holterqt.pages.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    WIDE,
    Key,
    drawing,
    embed,
    new_axes,
    new_figure,
    pin_labels,
)
from holterqt.report.excerpt import fullest_run
from holterqt.report.view import View

_RUN_BEATS = 200
_LOOKS = {
    "qt_ms": Key("QT", GREY),
    "bazett_ms": Key("Bazett", ORANGE, "dashed"),
    "fridericia_ms": Key("Fridericia", GREEN, "dotted"),
    "accuqt_ms": Key("AccuQT", BLUE),
}


def beside_the_formulas(view: View) -> list[Panel]:
    corrected = np.isfinite(view.column("accuqt_ms"))
    if corrected.sum() < 2:
        return []
    columns = {name: np.where(corrected, view.column(name), np.nan) for name in ("rr_ms", *_LOOKS)}
    rows = fullest_run(np.arange(len(corrected), dtype=float), corrected.astype(float), _RUN_BEATS)
    run = {name: values[rows] for name, values in columns.items()}
    when = view.clock.at(view.r_s[rows.start], seconds=True)
    return [_shifts(columns), _beat_by_beat(run, when), _slopes(run)]


@drawing
def _shifts(columns: dict[str, Floats]) -> Panel:
    figure, names = new_figure((WIDE[0], 260), top=24), ("qt_ms", "bazett_ms", "accuqt_ms")
    figure.subplots_adjust(wspace=0.06)
    panels = [figure.add_subplot(1, 3, place + 1, xlabel="RR (ms)") for place in range(3)]
    qt_ms, *corrected_ms = (columns[name] for name in names)
    xlim, ylim = shifted_clouds(panels, columns["rr_ms"], qt_ms, corrected_ms)
    for axes, name in zip(panels, names, strict=True):
        axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
        axes.set(xlim=xlim, ylim=ylim, title=_LOOKS[name].label)
        axes.tick_params(labelleft=axes is panels[0])
        pin_labels(axes)
    panels[0].set_ylabel("QT or QTc (ms)")
    return Panel(
        "How far each beat is moved",
        embed(figure, "QT, Bazett's QTc and AccuQT against RR, coloured by the shift", SHIFT_KEYS),
        "Bazett's formula moves a beat according to its last RR, so its colours lie in order. "
        "AccuQT moves it according to its history.",
    )


@drawing
def _beat_by_beat(run: dict[str, Floats], when: str) -> Panel:
    figure = new_figure()
    grid = figure.add_gridspec(2, height_ratios=(5, 2), hspace=0.1)
    above = figure.add_subplot(grid[0], ylabel="QT or QTc (ms)")
    below = figure.add_subplot(grid[1], xlabel="Beat", ylabel="RR (ms)")
    for name, key in _LOOKS.items():
        above.plot(run[name], linewidth=1, **key.stroke)
    below.plot(run["rr_ms"], color=INK, linewidth=1)
    for axes, ticks in ((above, 5), (below, 3)):
        axes.locator_params(axis="y", nbins=ticks, steps=[1, 2, 5, 10])
        axes.set_xlim(0, len(run["rr_ms"]))
        pin_labels(axes)
    above.tick_params(labelbottom=False)
    return Panel(
        f"{len(run['rr_ms'])} beats in a row, from {when}",
        embed(figure, "QT, three corrections and RR from beat to beat", _LOOKS.values()),
        "A correction that wavers more than the QT itself has put the changes of RR into it.",
    )


@drawing
def _slopes(run: dict[str, Floats]) -> Panel:
    axes, keys, known = new_axes("RR (ms)", "QT or QTc (ms)"), [], np.isfinite(run["rr_ms"])
    rr_ms = run["rr_ms"][known]
    ends_ms = np.array([rr_ms.min(), rr_ms.max()])
    for name, key in _LOOKS.items():
        values_ms = run[name][known]
        axes.plot(rr_ms, values_ms, "o", color=key.colour, alpha=0.4, ms=3, mew=0)
        if (rise := slope(rr_ms, values_ms)) is not None:
            axes.plot(ends_ms, values_ms.mean() + rise * (ends_ms - rr_ms.mean()), **key.stroke)
        keys.append(Key(f"{key.label}, slope {number(rise, 3, signed=True)}", key.colour, key.mark))
    return Panel(
        "The same beats against RR",
        embed(axes, "QT and three corrections against RR, each with its fitted line", keys),
        "A level line means that the value does not depend on the last RR within these minutes.",
    )
