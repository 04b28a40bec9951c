"""The figures that follow the recording through time: the trends and the 24 h clock."""

from typing import TYPE_CHECKING, Any

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.pages.blocks import Panel, Rank
from holterqt.pages.html import duration
from holterqt.pages.plots import Limits, density, padded_range
from holterqt.pages.style import (
    BLUE,
    GREY,
    GRID,
    INK,
    ORANGE,
    PALE,
    PURPLE,
    SKY,
    VERMILION,
    Key,
    drawing,
    embed,
    new_figure,
    pin_labels,
)
from holterqt.qtc import profile
from holterqt.qtc.profile import DAY_S, HOUR_S
from holterqt.report.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE = "#084c78"
_AF = "#fdf0d2"
_EXCLUDED = "#a9b2bc"
_HIDDEN = "#d55e0038"
_DUSK = "#55628a"
_NIGHT = "#e4e8f3"
_MOST_STEPS = 360
_DIAL_BIN_S = 600
_EVENTS = {
    "pause": Key("pause", INK, "dot"),
    "long_after_pause": Key("long QT after pauses", PURPLE, "dot"),
    "ventricular_run": Key("ventricular run", VERMILION, "diamond"),
}


def courses(view: View) -> dict[str, tuple[Floats, float]]:
    """What a trend can show, by its label: each beat's value, and the least span of the axis."""
    series: dict[str, tuple[Floats, float]] = {
        "Heart rate (bpm)": (60_000 / view.rr_ms, 20),
        "QT (ms)": (view.qt_ms, 50),
        "QTc (ms)": (view.qtc_ms, 50),
    }
    return {name: each for name, each in series.items() if np.isfinite(each[0]).any()}


def _outline(medians: Floats) -> Ints:
    """Which epochs to draw: the lowest and the highest of each step, so that no peak is lost."""
    per_step = -(-len(medians) // _MOST_STEPS)
    steps = np.pad(medians, (0, -len(medians) % per_step), "edge").reshape(-1, per_step)
    extremes = [np.nan_to_num(sign * steps, nan=np.inf).argmin(axis=1) for sign in (1, -1)]
    return np.unique(extremes + per_step * np.arange(len(steps)))


def draw_course(axes: "Axes", view: View, name: str) -> list[Key]:
    """One of the `courses`: the beats, their epochs and, for the QTc, its limits and spells."""
    (values, span), is_qtc = courses(view)[name], name.startswith("QTc")
    epochs = view.epochs if is_qtc else view.by_epoch(values, view.epochs.edges_s)
    drawn = _outline(epochs.medians)
    time_s, line = epochs.centres_s[drawn], epochs.medians[drawn]
    wanted = [*padded_range(values, least=span, tail=0.005), *line]
    if is_qtc:
        wanted += [ms + side for ms in view.limits_ms.values() for side in (-3, 3)]
    low, high = np.nanmin(wanted), np.nanmax(wanted)
    ylim = (low - 0.05 * span, high + 0.08 * (high - low))
    density(axes, view.r_s, values, xlim=(view.start_s, view.end_s), ylim=ylim, colour=SKY)
    # A median between two gaps has no line to show it.
    known = np.pad(np.isfinite(line), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(time_s, line, ".-", color=_LINE, lw=1, ms=2, markevery=alone)
    axes.set_ylabel(name)
    axes.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
    keys = [Key("single beats", SKY, "dot"), Key(f"median over {duration(view.epoch_s)}", _LINE)]
    if is_qtc:
        keys += _draw_limits(axes, view, ylim)
        spells = [((each.start_s + each.end_s) / 2, each.median) for each in view.spells]
        keys += _ring(axes, *np.transpose(spells)) if spells else []
    return keys


def _ring(axes: "Axes", x: Floats, y: Floats) -> list[Key]:
    """A spell of minutes is a hairline in a trend of days."""
    axes.plot(x, y, "o", color=VERMILION, markerfacecolor="none", markersize=7, clip_on=False)
    return [Key("spell of long QTc", VERMILION, "ring")]


@drawing
def trend_panel(view: View) -> Panel:
    series = courses(view)
    heights = [150 if name.startswith("QTc") else 92 for name in series]
    if view.valid.any():
        heights.append(40)
    figure = new_figure((880, sum(heights) + 14 * len(heights) + 50), right=30, top=16)
    grid = figure.add_gridspec(len(heights), height_ratios=heights, hspace=14 / np.mean(heights))
    rows = [figure.add_subplot(grid[row]) for row in range(len(heights))]
    keys: list[Key] = []
    for axes, name in zip(rows, series, strict=False):
        keys = draw_course(axes, view, name)
    if view.valid.any():
        _draw_usable(rows[-1], view)
    view.clock.label_axis(rows[-1], view.start_s, view.end_s)
    for axes in rows[:-1]:
        axes.set_xticks([])
        axes.vlines(rows[-1].get_xticks(), *axes.get_ylim(), color=GRID, linewidth=0.7, zorder=0.5)
    for axes in rows:
        pin_labels(axes)
    keys += shade(rows[: len(series)], view)
    return Panel(
        "Heart rate, QT and QTc" if len(series) == 3 else "The beats over time",
        embed(figure, f"{', '.join(series)} over the recording", keys),
        "QT follows the heart rate; a QTc that stays level meanwhile is well corrected, and one "
        "that moves at a steady rate has really changed."
        if len(series) == 3
        else "Too little of the recording, or none, has a QT that gives a QTc.",
        rank=Rank.ALWAYS,
    )


def _limit_lines(view: View) -> list[tuple[float, Key]]:
    lines = [
        (ms, Key(f"{ms:g} ms, limit for {who}", ORANGE, "dotted" if place else "dashed"))
        for place, (who, ms) in enumerate(view.limits_ms.items())
    ]
    high_ms = view.settings.report.high_limit_ms
    return [*lines, (high_ms, Key(f"{high_ms:g} ms", VERMILION))]


def _draw_limits(axes: "Axes", view: View, ylim: Limits) -> list[Key]:
    lines = [(ms, key) for ms, key in _limit_lines(view) if ylim[0] < ms < ylim[1]]
    for level_ms, key in lines:
        axes.axhline(level_ms, linewidth=1.1, **key.stroke)
    return [key for _, key in lines]


def _draw_usable(axes: "Axes", view: View) -> None:
    edges_s = view.edges_s(max(view.epoch_s, view.duration_s / _MOST_STEPS), on_the_clock=False)
    # Each beat's time is spread over its RR, so that short epochs do not flicker.
    so_far_s = np.interp(edges_s, view.r_s, np.cumsum(view.usable_s))
    share = np.clip(np.diff(so_far_s) / np.diff(edges_s), 0, 1)
    axes.fill_between(edges_s, 100 * np.append(share, 0), step="post", color=PALE, linewidth=0)
    axes.set(ylim=(0, 100), ylabel="Usable")
    axes.set_yticks([0, 100], ["0", "100%"])
    axes.grid(False)


def shade(rows: list["Axes"], view: View, night_at: float = 1.05) -> list[Key]:
    """Tint AF, hatch what has no valid beat, and mark the events and nights along the top."""
    cells_s = view.edges_s(max(view.duration_s / 800, 3), on_the_clock=False)
    in_af = profile.epoch_medians(view.r_s, view.in_af.astype(float), cells_s).medians >= 0.5
    valid_s = np.concatenate([[view.start_s], view.r_s[view.valid], [view.end_s]])
    breaks = np.flatnonzero(np.diff(valid_s) > max(view.duration_s / 600, 6))
    kinds: list[tuple[Floats, Key, dict[str, Any]]] = [
        (profile.runs_of(in_af, cells_s), Key("AF", "#f9dfa3", "area"), {"facecolor": _AF}),
        (
            np.column_stack([valid_s[breaks], valid_s[breaks + 1]]),
            Key("excluded: no valid beat", _EXCLUDED, "hatched"),
            {"facecolor": "#8894a022", "edgecolor": PALE, "hatch": "////"},
        ),
    ]
    hidden_s = np.array(view.stretches_with("unmeasured_stretch"))
    kinds.append((hidden_s, Key("may hide a long QT", _HIDDEN, "area"), {"facecolor": _HIDDEN}))
    keys = []
    for spans_s, key, look in kinds:
        if len(spans_s):
            keys.append(key)
            for axes in rows:
                _bars(axes, spans_s, (0, 1), zorder=0.2, **look)
    for kind, key in _EVENTS.items():
        if starts_s := [each.get("example_s", each["start_s"]) for each in view.events(kind)]:
            keys.append(key)
            rows[0].plot(
                np.array(starts_s),
                np.ones(len(starts_s)),
                "D" if key.mark == "diamond" else "o",
                color=key.colour,
                markersize=5,
                transform=rows[0].get_xaxis_transform(),
                clip_on=False,
                zorder=5,
            )
    night = view.is_night((cells_s[:-1] + cells_s[1:]) / 2)
    if view.clock.known and night.any() and not night.all():
        _bars(
            rows[0],
            profile.runs_of(night, cells_s),
            (night_at, 0.04),
            facecolor=_DUSK,
            clip_on=False,
        )
        keys.append(Key("night", _DUSK, "area"))
    return keys


def _bars(axes: "Axes", spans_s: Floats, band: tuple[float, float], **look: Any) -> None:
    bars = [(start_s, end_s - start_s) for start_s, end_s in spans_s]
    axes.broken_barh(bars, band, transform=axes.get_xaxis_transform(), linewidth=0, **look)


@drawing
def dial_panel(view: View) -> Panel:
    """The QTc around a 24 h clock face; several days are laid over one another."""
    low_ms, median_ms, high_ms = _by_time_of_day(view)
    peak_ms = _highest_by_time_of_day(view)
    lines = _limit_lines(view)
    inner_ms = 50 * np.floor((np.nanmin([*low_ms, lines[0][0]]) - 35) / 50)
    outer_ms = np.nanmax([*high_ms, *peak_ms, lines[-1][0]]) + 15

    def point(hours: Any, qtc_ms: Any) -> tuple[Any, Any]:
        radius, angle = (qtc_ms - inner_ms) / (outer_ms - inner_ms), np.pi * hours / 12
        return radius * np.sin(angle), radius * np.cos(angle)

    axes = new_figure((428, 330), left=49, right=49, top=0, bottom=0).add_subplot()
    axes.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    axes.set_axis_off()
    keys = [Key("median", _LINE), Key("middle 80% of the beats", "#b3d5e8", "area")]
    keys.append(Key(f"highest {duration(view.epoch_s)}", PURPLE))
    if view.clock.known:
        night = view.settings.hysteresis
        length = (night.night_end_hour - night.night_start_hour) % 24
        x, y = point(night.night_start_hour + np.linspace(0, length, 60), outer_ms)
        axes.fill([0, *x], [0, *y], color=_NIGHT, linewidth=0)
        keys.append(Key("night", _NIGHT, "area"))
    around = np.linspace(0, 24, 145)
    for hour in range(0, 24, 3):
        axes.plot(*point(hour, np.array([inner_ms, outer_ms])), color=PALE, linewidth=0.5)
        x, y = point(hour, outer_ms)
        label = f"{hour:02}:00" if view.clock.known else f"+{hour} h"
        axes.text(1.18 * x, 1.09 * y, label, ha="center", va="center", color=GREY)
    axes.plot(*point(around, outer_ms), color=PALE, linewidth=1)
    ring_step_ms = 50 * np.ceil((outer_ms - inner_ms) / 300)
    for ring_ms in np.arange(inner_ms + ring_step_ms, outer_ms, ring_step_ms):
        axes.plot(*point(around, ring_ms), color=PALE, linewidth=0.5)
        axes.text(*point(1.5, ring_ms), f"{ring_ms:.0f}", ha="center", va="center", fontsize=8)
    for level_ms, key in lines:
        axes.plot(*point(around, level_ms), linewidth=1.1, **key.stroke)
        keys.append(key)

    # The first bin comes again at the end, to close the ring.
    hours = (np.arange(len(median_ms) + 1) + 0.5) * _DIAL_BIN_S / HOUR_S
    low_ms, median_ms, high_ms = (np.append(ms, ms[0]) for ms in (low_ms, median_ms, high_ms))
    for first, stop in profile.runs_of(np.isfinite(median_ms), np.arange(len(hours) + 1.0)).astype(
        int
    ):
        there, back = np.arange(first, stop), np.arange(first, stop)[::-1]
        outline = point(hours[np.r_[there, back]], np.r_[high_ms[there], low_ms[back]])
        axes.fill(*outline, color=BLUE, alpha=0.3, linewidth=0)
    axes.plot(*point(hours, np.append(peak_ms, peak_ms[0])), ".-", color=PURPLE, lw=0.8, ms=0.5)
    axes.plot(*point(hours, median_ms), color=_LINE, marker="o", markersize=0.5)
    if view.spells:
        middles_s, spells_ms = np.transpose([(s.start_s + s.end_s, s.median) for s in view.spells])
        keys += _ring(axes, *point((middles_s / 2 + view.clock.offset_s) / HOUR_S, spells_ms))
    pooled = ", all days pooled" if view.clock.many_days else ""
    return Panel(
        "The 24 h QTc clock",
        embed(axes, "QTc by time of day on a 24 h clock face, with the limits as rings", keys),
        f"The further from the centre, the longer the QTc (ms, by ten minutes{pooled}); where "
        "the line passes a coloured ring, it is above that limit.",
    )


def _highest_by_time_of_day(view: View) -> Floats:
    epochs, highest_ms = view.epochs, np.full(int(DAY_S // _DIAL_BIN_S), np.nan)
    np.fmax.at(highest_ms, _dial_bins(view, epochs.centres_s), epochs.medians)
    return highest_ms


def _dial_bins(view: View, time_s: Floats) -> Ints:
    return ((time_s + view.clock.offset_s) % DAY_S // _DIAL_BIN_S).astype(np.int16)


def _by_time_of_day(view: View) -> Floats:
    """The 10th, 50th and 90th percentile of the QTc in each bin of the day."""
    known = np.isfinite(view.qtc_ms)
    bins = _dial_bins(view, view.r_s[known])
    sizes = np.bincount(bins, minlength=int(DAY_S // _DIAL_BIN_S))
    groups = np.split(view.qtc_ms[known][np.argsort(bins, kind="stable")], np.cumsum(sizes)[:-1])
    least = view.least_epoch_beats
    return np.transpose(
        [
            np.percentile(each, [10, 50, 90]) if len(each) >= least else [np.nan] * 3
            for each in groups
        ]
    )
