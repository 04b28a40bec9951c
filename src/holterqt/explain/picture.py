"""The picture of an explanation. The terminal, the validation page and the review share it."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from holterqt.common.stage import Floats
from holterqt.common.stored_medians import STEP_MS, TIMES_MS
from holterqt.explain import words
from holterqt.explain.facts import Case, summary_of
from holterqt.pages import style
from holterqt.pages.blocks import Table
from holterqt.pages.html import percent
from holterqt.pages.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION
from holterqt.signal import fir
from holterqt.signal.baseline import magnitude

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In CSS pixels: the figure's width, the height of its plots, and that of a line of text.
_WIDTH, _PLOTS, _LINE = 880, 470, 17
_LETTERS_ACROSS = 132
_RIVAL_COLOURS = (PURPLE, SKY, ORANGE, GREY, BLUE)


def figure_of(case: Case, reference_s: Mapping[str, float] | None = None) -> "Figure":
    """Call it under `style.drawing`. `reference_s` are someone else's marks, by name."""
    reference_s = reference_s or {}
    summary = summary_of(case)
    table = words.table(summary)
    lines = [
        line for text in words.sentences(summary) for line in textwrap.wrap(text, _LETTERS_ACROSS)
    ]
    below = _LINE * (len(table.rows) + len(lines) + 2) + 44
    figure = style.new_figure((_WIDTH, _PLOTS + below), left=50, bottom=below, top=48)
    grid = figure.add_gridspec(
        2, 2, width_ratios=(3, 1), height_ratios=(2, 3), hspace=0.3, wspace=0.13
    )
    # Times count from the median beat's QRS onset, so that the axis reads as a QT.
    time_ms = TIMES_MS - case.onset["at_ms"]
    marks_ms = [1000 * (s - case.beat["r_s"]) - case.onset["at_ms"] for s in reference_s.values()]
    likely = case.t_ends[case.t_ends["chance"] > 0.01]
    last_ms = max([*(likely["at_ms"] - case.onset["at_ms"] + 200), *np.add(marks_ms, 80), 600])
    last_ms = max(last_ms, case.t_ends["at_ms"].max() - case.onset["at_ms"] + 70)
    leads, onset, ends = map(figure.add_subplot, (grid[0, 0], grid[0, 1], grid[1, :]))
    _draw_leads(leads, case, time_ms, last_ms)
    _draw_onset(onset, case, time_ms)
    _draw_candidates(ends, case, summary, time_ms, last_ms)
    for axes in (leads, onset, ends):
        for at_ms in marks_ms:
            axes.axvline(at_ms, color=GREEN, linestyle="dashed", linewidth=1.3)
    for row, (name, at_ms) in enumerate(zip(reference_s, marks_ms, strict=True)):
        _label(leads, at_ms, f"ref. {name}", GREEN, 0.04 + 0.13 * (row % 3))
        if name in ("QRS end", "T end"):
            _label(ends, at_ms, f"ref. {name}", GREEN, 0.05)
    _write(figure, table, lines, below - 44)
    return figure


def _draw_leads(axes: "Axes", case: Case, time_ms: Floats, last_ms: float) -> None:
    is_few = len(case.leads) <= len(style.LEAD_COLOURS)
    for index, (name, lead_mv) in enumerate(zip(case.leads, case.median_mv, strict=True)):
        colour = (PURPLE, ORANGE, SKY, INK)[index] if is_few else GREY
        axes.plot(time_ms, lead_mv, color=colour, linewidth=1.1 if is_few else 0.7, label=name)
    axes.axvline(0, color=BLUE, linewidth=1)
    axes.axvline(
        case.t_ends[case.chosen]["t_end_ms"] - case.onset["at_ms"], color=VERMILION, linewidth=1
    )
    st_t_mv = case.median_mv[:, (time_ms > _st_ms(case)) & (time_ms < last_ms)]
    reach_mv = 1.5 * np.nan_to_num(np.abs(st_t_mv)).max(initial=1e-6)
    axes.set(xlim=(-250, last_ms), ylim=(-reach_mv, reach_mv))
    axes.set_title(f"The median beat's {'leads' if is_few else f'{len(case.leads)} leads'}, mV")
    if is_few:
        axes.legend(loc="lower right", ncols=len(case.leads), handlelength=1, columnspacing=1)


def _draw_onset(axes: "Axes", case: Case, time_ms: Floats) -> None:
    size = magnitude(case.median_mv)
    size /= np.nanmax(size[np.abs(TIMES_MS) < 80]) + 1e-20
    axes.plot(time_ms, 100 * size, color=INK, linewidth=1.2)
    axes.axhline(
        100 * case.settings.delineation.qrs_share, color=GREY, linestyle="dotted", linewidth=1
    )
    axes.axvline(case.onset["expected_ms"] - case.onset["at_ms"], color=GREY, linewidth=1)
    for each in case.onsets[case.onsets["chance"] >= 0.05]:
        at_ms = each["at_ms"] - case.onset["at_ms"]
        axes.axvline(at_ms, color=BLUE, linewidth=1, linestyle="dashed" if at_ms else "solid")
        _label(axes, at_ms, percent(each["chance"]), BLUE, 0.72 if at_ms else 0.88)
    axes.set(xlim=(-70, 70), ylim=(0, 30), title="QRS onset, % of QRS height")


def _draw_candidates(
    axes: "Axes", case: Case, summary: dict[str, Any], time_ms: Floats, last_ms: float
) -> None:
    """Each descent is drawn as it was measured: from the level at which its tangent ends."""
    known = np.isfinite(case.median_mv).all(axis=0)
    lowpass = fir.lowpass(1000 / STEP_MS, case.settings.signal.t_lowpass_hz)
    smooth_mv, time_ms = lowpass(case.median_mv[:, known]), time_ms[known]
    axes.plot(time_ms, magnitude(smooth_mv), color=INK, linewidth=1)
    top_mv = magnitude(smooth_mv)[(time_ms > _st_ms(case)) & (time_ms < last_ms)].max(initial=1e-6)
    for row, (each, told) in enumerate(zip(case.t_ends, summary["candidates"], strict=True)):
        is_chosen = told["chosen"]
        colour, width = (VERMILION, 1.5) if is_chosen else (_RIVAL_COLOURS[row], 0.9)
        look: dict[str, Any] = {"color": colour, "zorder": 2 + is_chosen}
        names = ("touch_ms", "slows_ms", "tangent_ms", "level_ms", "at_ms", "t_end_ms")
        touch_ms, slows_ms, tangent_ms, level_ms, *ends_ms = (
            each[name] - case.onset["at_ms"] for name in names
        )
        end_ms = ends_ms[is_chosen]
        level_mv = np.nan_to_num([[np.interp(level_ms, time_ms, lead)] for lead in smooth_mv])
        own_mv = magnitude(smooth_mv - level_mv)
        descent = np.abs(time_ms - touch_ms) <= max(slows_ms - touch_ms, 3 * STEP_MS)
        axes.plot(time_ms[descent], own_mv[descent], linewidth=2.4 * width, alpha=0.55, **look)
        # A tangent that aims far off is stopped early, and so is drawn by its slope.
        along_ms = touch_ms + np.array([-0.4, 1]) * (tangent_ms - touch_ms)
        touch_mv, slope = (np.interp(touch_ms, time_ms, v) for v in (own_mv, np.gradient(own_mv)))
        tangent_mv = touch_mv + slope * (along_ms - touch_ms) / STEP_MS
        axes.plot(along_ms, tangent_mv, linewidth=width, **look)
        axes.axvline(end_ms, linewidth=width, linestyle="solid" if is_chosen else "dotted", **look)
        label = f"{told['name']} {percent(told['chance'])}"
        _label(axes, end_ms, label, colour, 0.92 - 0.08 * (row % 3))
        top_mv = max(top_mv, own_mv[descent].max(initial=0))
    axes.set(xlim=(0, last_ms), ylim=(0, 1.35 * top_mv))
    axes.set_xlabel("ms after the median beat's QRS onset")
    axes.set_title(
        "Low-passed magnitude, mV, and each candidate's descent, tangent, end and chance"
    )


def _st_ms(case: Case) -> float:
    return case.from_r_ms("s_end_s") - case.from_r_ms("q_onset_s") + 40


def _label(axes: "Axes", at_ms: float, text: str, colour: str, height: float) -> None:
    place: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.5}
    axes.annotate(
        text, (at_ms, height), (3, 0), color=colour, weight="bold", bbox=backing, zorder=4, **place
    )


def _write(figure: "Figure", table: Table, lines: list[str], top: float) -> None:
    """The title above the plots, and the table and the sentences from `top` down."""
    height = figure.get_figheight() * style.PIXELS_PER_INCH

    def text(x: float, y: float, content: str, size: float = 8.5, **look: Any) -> None:
        figure.text(x / _WIDTH, y / height, content, size=size, va="top", **look)

    text(12, height - 8, table.title, size=10.5, weight="bold")
    rows = [table.header, *table.rows]
    widths = np.array([max(map(len, column)) + 2 for column in zip(*rows, strict=True)])
    edges = 12 + np.append(0, np.cumsum(widths)) * min((_WIDTH - 24) / widths.sum(), 8)
    for row, cells in enumerate(rows):
        colour = GREY if row == 0 else VERMILION if row - 1 in table.marked else INK
        for column, cell in enumerate(cells):
            is_text = column == 0 or column in table.text_columns
            x = edges[column] + 14 * bool(column) if is_text else edges[column + 1]
            text(x, top - _LINE * row, cell, color=colour, ha="left" if is_text else "right")
    for row, line in enumerate(lines, len(rows)):
        text(12, top - _LINE * (row + 0.5), line)


@style.drawing
def picture_of(case: Case, reference_s: Mapping[str, float] | None = None) -> style.Picture:
    summary = summary_of(case)
    alt = " ".join([f"{words.title(summary)}.", *words.sentences(summary)])
    return style.embed(figure_of(case, reference_s), alt)
