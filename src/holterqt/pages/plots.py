"""Plots that several pages share. Each draws on axes from `style.new_axes`."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats
from holterqt.pages.html import number
from holterqt.pages.style import BLUE, GREY, INK, PALE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Limits = tuple[float, float]

# Up to this many points are drawn one by one; more become an image of their density.
MOST_POINTS = 600
_CELL_PIXELS = 2.5
_POINTS_AT_ONCE = 2**16


def padded_range(values: ArrayLike, *, least: float = 0.0, tail: float = 0.001) -> Limits:
    """Axis limits that hold all but a `tail` share at each end and span at least `least`."""
    finite = np.asarray(values, float).ravel()
    finite = finite[np.isfinite(finite)]
    if not finite.size:
        return 0.0, max(least, 1.0)
    low, high = np.quantile(finite, [tail, 1 - tail], overwrite_input=True)
    half = max(0.56 * (high - low), least / 2) or 0.5
    return float((low + high) / 2 - half), float((low + high) / 2 + half)


def density(
    axes: "Axes",
    x: ArrayLike,
    y: ArrayLike,
    *,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    colour: str = BLUE,
) -> None:
    """A cloud of any number of points, darker where they are dense. It sets the axes' limits."""
    x, y = _finite_pairs(x, y)
    xlim, ylim = xlim or padded_range(x), ylim or padded_range(y)
    if len(x) <= MOST_POINTS:
        size = 4.5 if len(x) < 100 else 3
        axes.plot(x, y, "o", color=colour, alpha=0.55, markersize=size, markeredgewidth=0)
    else:
        _density_image(axes, x, y, xlim, ylim, colour)
    axes.set(xlim=xlim, ylim=ylim)


def _finite_pairs(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    x, y = np.asarray(x, float), np.asarray(y, float)
    both = np.isfinite(x) & np.isfinite(y)
    return (x, y) if both.all() else (x[both], y[both])


def _density_image(
    axes: "Axes", x: Floats, y: Floats, xlim: Limits, ylim: Limits, colour: str
) -> None:
    from matplotlib.colors import to_rgb

    columns, rows = (max(8, round(side / _CELL_PIXELS)) for side in axes.bbox.size)
    counts = np.zeros((rows, columns), int)
    for start in range(0, len(x), _POINTS_AT_ONCE):
        block = slice(start, start + _POINTS_AT_ONCE)
        column = np.floor((x[block] - xlim[0]) / (xlim[1] - xlim[0]) * columns)
        row = np.floor((y[block] - ylim[0]) / (ylim[1] - ylim[0]) * rows)
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        cells = (row[inside] * columns + column[inside]).astype(int)
        counts += np.bincount(cells, minlength=rows * columns).reshape(rows, columns)
    # A logarithm keeps a lone beat visible beside a cell of hundreds.
    depth = np.log(np.maximum(counts, 1)) / np.log(max(counts.max(), 6))
    image = np.empty((rows, columns, 4), np.uint8)
    image[..., :3] = 255 * np.array(to_rgb(colour))
    faintest = 0.5 if len(x) < 10 * MOST_POINTS else 0.22
    image[..., 3] = np.where(counts > 0, 255 * (faintest + (0.95 - faintest) * depth), 0)
    extent = (*xlim, *ylim)
    axes.imshow(image, extent=extent, origin="lower", aspect="auto", interpolation="none", zorder=1)


def bland_altman(axes: "Axes", first: ArrayLike, second: ArrayLike, *, colour: str = BLUE) -> None:
    """First less second against their mean, with the bias and the 95% limits of agreement."""
    first, second = _finite_pairs(first, second)
    difference = first - second
    levels: dict[str, float] = {}
    if len(difference) > 1:
        bias, reach = difference.mean(), 1.96 * difference.std(ddof=1)
        levels = {"mean": bias}
        if reach > 0:
            levels |= {"+1.96 SD": bias + reach, "−1.96 SD": bias - reach}
    bulk = padded_range(difference, tail=0.002 if len(difference) > MOST_POINTS else 0)
    ylim = padded_range([*bulk, *levels.values(), 0], tail=0)
    means = (first + second) / 2
    density(axes, means, difference, xlim=padded_range(means, tail=0), ylim=ylim, colour=colour)
    axes.axhline(0, color=PALE, linewidth=1, zorder=0.8)
    digits = 1 if ylim[1] - ylim[0] > 2 else 3
    for name, level in levels.items():
        shade, dashes = (INK, "-") if name == "mean" else (GREY, "--")
        labelled_level(axes, level, f"{name}: {number(level, digits)}", shade, dashes)


def labelled_level(
    axes: "Axes", level: float, label: str, colour: str = GREY, dashes: str = "--"
) -> None:
    """A horizontal line with its name above its right end."""
    axes.axhline(level, color=colour, linewidth=0.9, linestyle=dashes)
    axes.annotate(
        label,
        (1, level),
        xycoords=("axes fraction", "data"),
        xytext=(-2, 3),
        textcoords="offset points",
        ha="right",
        fontsize=8,
        color=colour,
    )


def given_or_new(axes: "Axes | None", inches: tuple[float, float]) -> "Axes":
    if axes is not None:
        return axes
    from matplotlib import pyplot

    return pyplot.subplots(figsize=inches, layout="constrained")[1]
