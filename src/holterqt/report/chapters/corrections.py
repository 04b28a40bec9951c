"""The chapter that sets all corrections side by side."""

import numpy as np

from holterqt.pages.blocks import Block, Chapter, Note, Panel, Table
from holterqt.pages.html import count, number, percent, sentence
from holterqt.pages.plots import density, padded_range
from holterqt.pages.style import BLUE, GREY, INK, Key, drawing, embed, new_figure, pin_labels
from holterqt.report.view import METHOD_NAMES, Entry, View, method_name

_COLUMNS = 4


def corrections(view: View) -> Chapter | None:
    methods = view.entries({**METHOD_NAMES, **view.entry("qtc")}, "qtc")
    # Without a headline these would be plausible numbers that the report has just refused.
    if not (view.headline and methods):
        return None
    blocks: list[Block] = view.cautions("short_history", "falling_curve")
    if view.is_short:
        # So short an ECG has no chapter on AF.
        blocks += view.cautions("af_short_history")
    blocks.append(_short_table(view, methods) if view.is_short else _table(view, methods))
    if not view.is_short:
        if why := view.why_skipped("individual"):
            blocks.append(Note(f"There is no individual QTc. {sentence(why)}"))
        blocks.append(_clouds(view, methods))
    return Chapter("corrections", "Corrections compared", blocks)


def _short_table(view: View, methods: dict[str, Entry]) -> Table:
    rows = [
        (method_name(name), *(number(entry[key]) for key in ("median_ms", "mean_ms", "sd_ms")))
        for name, entry in methods.items()
    ]
    marked = [place for place, name in enumerate(methods) if name == view.headline["method"]]
    header = ("Correction", "Median QTc (ms)", "Mean (ms)", "SD (ms)")
    return Table("", header, rows, "The headline's method is in bold.", marked)


def _table(view: View, methods: dict[str, Entry]) -> Table:
    rows: list[list[str]] = []
    marked = []
    for name, entry in methods.items():
        label = method_name(name) + (", extrapolated" if entry.get("extrapolated") else "")
        parts = {label: entry}
        if split := entry.get("by_rhythm"):
            parts = {f"{label}, outside AF": split["sinus"], f"{label}, in AF": split["af"]}
        if name == view.headline["method"]:
            marked.append(len(rows))
        rows += [_row(title, part) for title, part in parts.items()]
    low_ms, high_ms = view.settings.qtc.normal_range_ms
    header = (
        *("Correction", "Beats", "Median (ms)", "Mean (ms)", "SD (ms)"),
        *("Slope on RR (ms/ms)", "Slope on rate (ms/bpm)", f"Within {low_ms:g}–{high_ms:g} ms"),
    )
    caption = "A good correction leaves a small SD and slopes near zero; the one in use is in bold."
    if view.headline.get("other_shape"):
        caption += " Unlike the headline, these rows take in the beats of every QRS shape."
    return Table("", header, rows, caption, marked)


def _row(title: str, entry: Entry) -> list[str]:
    return [
        title,
        count(entry.get("n_beats")),
        number(entry.get("median_ms")),
        number(entry.get("mean_ms")),
        number(entry.get("sd_ms"), 1),
        number(entry.get("slope"), 3, signed=True),
        number(entry.get("slope_hr"), 2, signed=True),
        percent(entry.get("normal_share")),
    ]


@drawing
def _clouds(view: View, methods: dict[str, Entry]) -> Panel:
    clouds = {"QT, uncorrected": view.qt_ms}
    clouds |= {method_name(name): view.column(f"{name}_ms") for name in methods}
    across = 3 if len(clouds) in (5, 6, 9) else _COLUMNS
    down = -(-len(clouds) // across)
    figure = new_figure((880, 190 * down + 40), top=24)
    grid = figure.add_gridspec(down, across, wspace=0.06, hspace=0.36)
    rr_ms = np.where(view.valid, view.rr_ms, np.nan)
    xlim = padded_range(rr_ms, least=60)
    ranges = [padded_range(values, least=60, tail=0.005) for values in clouds.values()]
    ylim = (np.min(ranges), np.max(ranges))
    normal_ms = [ms for ms in view.settings.qtc.normal_range_ms if ylim[0] < ms < ylim[1]]
    for place, (name, values) in enumerate(clouds.items()):
        axes = figure.add_subplot(grid[place])
        axes.locator_params(nbins=4, steps=[1, 2, 5, 10])
        density(axes, rr_ms, values, xlim=xlim, ylim=ylim, colour=BLUE if place else GREY)
        axes.hlines(normal_ms, *xlim, color=INK, linestyle="--", linewidth=0.7)
        axes.set_title(name, pad=4)
        pin_labels(axes)
        if place % across:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel("QT or QTc (ms)")
        if place >= across * (down - 1):
            axes.set_xlabel("RR (ms)")
    keys = [Key(" and ".join(f"{ms:g}" for ms in normal_ms) + " ms", INK, "dashed")]
    alt = "Density of the beats' QT, and of each QTc, against RR"
    return Panel(
        "Each correction against RR",
        embed(figure, alt, keys if normal_ms else ()),
        "Darker means more beats; a cloud that lies flat no longer depends on the heart rate.",
    )
