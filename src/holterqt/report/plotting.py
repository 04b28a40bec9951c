"""The report's main figures on the caller's own axes, in the caller's own style."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from holterqt.beats.column_arrays import equals
from holterqt.common.stage import Bools
from holterqt.errors import InputError, NotMeasurableError
from holterqt.io.recording import Recording
from holterqt.io.results.result import Result
from holterqt.pages.median_beats import draw_beat, overlay
from holterqt.pages.plots import density, given_or_new, padded_range
from holterqt.pages.style import SKY, Key
from holterqt.pages.waves import Waves, typical_beat
from holterqt.report import trends
from holterqt.report.chapters import fits, median_beats
from holterqt.report.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUANTITIES = {"qtc": "QTc (ms)", "qt": "QT (ms)", "rate": "Heart rate (bpm)"}
_BEFORE_R_S, _AFTER_R_S = 0.45, 1.2
_MARKS: dict[str, dict[str, Any]] = {
    "dot": {"marker": "o"},
    "ring": {"marker": "o", "markerfacecolor": "none"},
    "diamond": {"marker": "D"},
}


def plot_trend(result: Result, axes: "Axes | None", quantity: str) -> "Axes":
    _check_choice("quantity", quantity, list(_QUANTITIES))
    view, name = View(result), _QUANTITIES[quantity]
    if name not in trends.courses(view):
        raise NotMeasurableError(f"No beat has a value for {name}. {view.why_skipped('headline')}")
    axes = given_or_new(axes, (9, 3.2))
    keys = trends.draw_course(axes, view, name)
    most_ticks = max(round(axes.bbox.width / axes.figure.dpi / 0.8), 2)
    view.clock.label_axis(axes, view.start_s, view.end_s, most_ticks)
    return _with_legend(axes, keys + trends.shade([axes], view, night_at=0.96))


def plot_qt_rr(result: Result, axes: "Axes | None", memory: bool) -> "Axes":
    view = View(result)
    fitted = equals(result.qtc, "fitted", True)
    has_curves = bool(view.headline and fitted.any())
    rr_ms, name = view.rr_ms, "Preceding RR"
    if memory:
        name = "Effective RR"
        rr_ms = np.where(view.in_af, view.column("rrc_ms"), view.column("rr_effective_ms"))
    shown = (fitted if has_curves else view.valid) & np.isfinite(rr_ms + view.qt_ms)
    if not shown.any():
        remedy = " Try memory=False." if memory and view.valid.any() else ""
        raise NotMeasurableError(f"No valid beat has both a QT and this RR.{remedy}")
    axes = given_or_new(axes, (6, 3.6))
    xlim, ylim = padded_range(rr_ms[shown], least=100), padded_range(view.qt_ms[shown], least=60)
    density(axes, rr_ms[shown], view.qt_ms[shown], xlim=xlim, ylim=ylim, colour=SKY)
    keys = [Key("beats outside AF" if has_curves and view.in_af.any() else "beats", SKY, "dot")]
    if has_curves:
        keys += fits.draw_curves(axes, view, xlim, memory=memory)
    axes.set(xlabel=f"{name} (ms)", ylabel="QT (ms)")
    return _with_legend(axes, keys)


def plot_median_beats(
    result: Result,
    axes: "Axes | None",
    by: str,
    shape: int | None,
    between_s: tuple[float, float] | None,
) -> "Axes":
    _check_choice("by", by, ["lead", "hour"])
    view = View(result)
    if result.medians is None:
        raise NotMeasurableError("This result has no median beats. Analyse the recording itself.")
    among = _chosen(view, shape, between_s)
    if by == "hour":
        if not (periods := median_beats.by_period(view, among)):
            raise NotMeasurableError('Too few periods have a QTc to compare. Use by="lead".')
        axes, keys, name = given_or_new(axes, (7, 3.6)), periods.keys, "Magnitude"
        overlay(axes, periods.beats, periods.colours)
    else:
        if not (waves := median_beats.typical_among(view, among)):
            raise NotMeasurableError("None of these beats has a median beat. Choose more of them.")
        axes, name = given_or_new(axes, (7, 3.6)), "Amplitude"
        keys = draw_beat(axes, waves, whole_qrs=shape is not None)
    axes.set(xlabel="Time from R (ms)", ylabel=median_beats.amplitude_label(view, name))
    return _with_legend(axes, keys)


def _chosen(view: View, shape: int | None, between_s: tuple[float, float] | None) -> Bools:
    start_s, end_s = between_s or (-np.inf, np.inf)
    among = (view.r_s >= start_s) & (view.r_s <= end_s)
    return among if shape is None else among & (median_beats.shapes_of(view) == shape)


def plot_beat(
    result: Result,
    recording: Recording | None,
    axes: "Axes | None",
    row: int | None,
    time_s: float | None,
) -> "Axes":
    view = View(result)
    row = _row(view, row, time_s)
    beat = result.beats.iloc[[row]]
    waves = _recorded(view, recording, row) or typical_beat(result.medians, beat)
    if waves is None:
        raise NotMeasurableError(
            "This beat's waves are not in the result. Analyse the recording itself."
        )
    axes = given_or_new(axes, (7, 3.6))
    title = f"Beat {row} ({beat['label'].item()}) at {view.clock.at(waves.r_s, seconds=True)}"
    title += "" if waves.valid else f", excluded: {beat['reason'].item()}"
    title += ", on its median beat" if recording is None else ""
    axes.set(xlabel="Time from R (ms)", ylabel=median_beats.amplitude_label(view))
    axes.set_title(title, fontsize="medium", parse_math=False)
    return _with_legend(axes, draw_beat(axes, waves, whole_qrs=True))


def _row(view: View, row: int | None, time_s: float | None) -> int:
    beats = len(view.r_s)
    if not beats:
        raise NotMeasurableError("No heartbeat was found in this recording.")
    if row is None and time_s is not None:
        if not view.start_s <= time_s <= view.end_s:
            raise InputError(f"time_s must lie from {view.start_s:g} to {view.end_s:g}.")
        return int(np.argmin(abs(view.r_s - time_s)))
    if time_s is not None or not isinstance(row, int | np.integer) or not -beats <= row < beats:
        raise InputError(f"Give either a row of the beat table, from 0 to {beats - 1}, or time_s.")
    return int(row) % beats


def _recorded(view: View, recording: Recording | None, row: int) -> Waves | None:
    if recording is None:
        return None
    from holterqt.signal.strip import read_strip

    beats, r_s = view.result.beats, view.r_s[row]
    strip = read_strip(recording, r_s - _BEFORE_R_S, r_s + _AFTER_R_S, beats, view.settings)
    time_ms = 1000 * (strip.time_s - r_s)
    return Waves.marked_as(beats.iloc[[row]], strip.leads, time_ms, strip.leads_mv.T)


def _check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} cannot be {value!r}. Choose {', '.join(map(repr, choices))}.")


def _with_legend(axes: "Axes", keys: Sequence[Key]) -> "Axes":
    """Beside the axes, where it hides no wave."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    def handle(key: Key) -> Any:
        if key.mark == "area":
            return Patch(color=key.colour)
        if key.mark == "hatched":
            return Patch(fill=False, edgecolor=key.colour, hatch="////")
        if key.mark in _MARKS:
            return Line2D([], [], color=key.colour, linestyle="none", **_MARKS[key.mark])
        return Line2D([], [], **key.stroke)

    labels = [key.label.replace("$", r"\$") for key in keys]
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    axes.legend(list(map(handle, keys)), labels, frameon=False, fontsize="small", **beside)
    return axes
