"""A wide figure laid out anew for a phone, where shrinking it would leave its text unreadable."""

import copy
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

# All in CSS pixels.
_RIGHT, _LETTER, _TICK_ROOM = 20, 7, 60
# Under a panel its ticks, its axis label, and above the next each line of its title.
_TICKS, _LABEL, _LINE = 26, 20, 17
_LEAST_LEFT = 8


def narrowed(wide: Figure, width: int, pixels_per_inch: int) -> Figure:
    """A copy in which panels that stood side by side stand under one another."""
    figure = copy.deepcopy(wide)
    size = figure.get_size_inches() * pixels_per_inch
    panels = sorted(figure.axes, key=lambda axes: _place(axes, size))
    boxes = [axes.get_position().get_points() * size for axes in panels]
    left = max(min(box[0, 0] for box in boxes), _LEAST_LEFT)
    across = width - left - _RIGHT
    is_one_column = len({round(box[0, 0]) for box in boxes}) == 1
    if not is_one_column:
        _share_labels(panels, [_place(axes, size) for axes in panels])
    # From the figure's top to each panel's.
    tops, reached = [], 0.0
    for axes, box in zip(panels, boxes, strict=True):
        turned = _fit_ticks(axes, across)
        if is_one_column:
            tops.append(size[1] - box[1, 1] + reached)
            reached += turned
            continue
        tops.append(reached + 10 + _LINE * len(axes.get_title("left").splitlines()))
        reached = tops[-1] + np.ptp(box[:, 1]) + _TICKS + turned + _LABEL * bool(axes.get_xlabel())
        _stand_alone(axes, (_TICKS + turned) / pixels_per_inch, left - 14, pixels_per_inch)
    height = reached + size[1] * is_one_column
    figure.set_size_inches(width / pixels_per_inch, height / pixels_per_inch)
    for axes, box, top in zip(panels, boxes, tops, strict=True):
        own = np.ptp(box[:, 1])
        axes.set_position((left / width, 1 - (top + own) / height, across / width, own / height))
    return figure


def _place(axes: Any, size: Any) -> tuple[int, int]:
    """In the order of reading."""
    box = axes.get_position()
    return -round(box.y1 * size[1]), round(box.x0 * size[0])


def _share_labels(panels: list[Any], places: list[tuple[int, int]]) -> None:
    """In a grid, a title serves the panels under it, and an axis label its row or column."""
    others = list(zip(panels, places, strict=True))
    for axes, (row, column) in others:
        above = [each.get_title("left") for each, (y, x) in others if x == column and y < row]
        below = [each.get_xlabel() for each, (y, x) in others if x == column and y > row]
        before = [each.get_ylabel() for each, (y, x) in others if y == row and x < column]
        if not axes.get_title("left") and above:
            axes.set_title(above[-1], loc="left")
        axes.set_xlabel(axes.get_xlabel() or next(filter(None, below), ""))
        axes.set_ylabel(axes.get_ylabel() or next(reversed(before), ""))


def _fit_ticks(axes: Any, across: float) -> float:
    """Thin a scale's ticks, but turn the names of columns. Returns the height that this adds."""
    low, high = sorted(axes.get_xlim())
    ticks = [tick for tick in axes.get_xticks() if low <= tick <= high]
    if not ticks:
        return 0
    labels = axes.xaxis.get_major_formatter().format_ticks(ticks)
    longest = _LETTER * max(len(line) for label in labels for line in label.split("\n"))
    if not (-1 < low < 0 and ticks == list(range(len(ticks)))):
        step = -(-len(ticks) * max(longest + _LETTER, _TICK_ROOM) // across)
        axes.set_xticks(ticks[:: int(step)], labels[:: int(step)])
    elif longest * len(ticks) > across:
        axes.set_xticks(ticks, [label.replace("\n", " ") for label in labels], rotation=90)
        return _LETTER * (max(map(len, labels)) - 2)
    return 0


def _stand_alone(axes: Any, below_inches: float, beside: float, pixels_per_inch: int) -> None:
    """With a scale and labels of its own, which it may have shared with its neighbours."""

    def offset(x_inches: float, y_inches: float) -> Any:
        return axes.transAxes + ScaledTranslation(x_inches, y_inches, axes.figure.dpi_scale_trans)

    axes.tick_params(labelleft=True, labelbottom=True)
    axes.xaxis.set_label_coords(0.5, 0, offset(0, -below_inches))
    axes.yaxis.set_label_coords(0, 0.5, offset(-beside / pixels_per_inch, 0))
