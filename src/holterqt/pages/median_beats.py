"""All leads of a beat superimposed, with its markers: on matplotlib axes, or on ECG paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from holterqt.common.stage import Floats
from holterqt.pages.ecg_paper import Paper, extent_from_zero
from holterqt.pages.plots import Limits
from holterqt.pages.style import (
    BLUE,
    GREY,
    INK,
    LEAD_COLOURS,
    PALE,
    VERMILION,
    Key,
    Picture,
)
from holterqt.pages.waves import Waves

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = {
    "p_onset_s": Key("P onset", GREY, "dotted"),
    "q_onset_s": Key("QRS onset", BLUE),
    "s_end_s": Key("QRS end", BLUE, "dashed"),
    "t_end_s": Key("T end", VERMILION),
}
_OTHER_END = Key("other T end", VERMILION, "dashed")
# The QRS is cut off at this multiple of the ST-T's height, so that the T end can be judged.
_ROOM_FOR_QRS = 1.6
_PAPER_MM, _HEAD_MM, _FOOT_MM = (90, 60), 5, 5
_DASHES_MM = {"line": "none", "dashed": "1 .7", "dotted": ".3 .6"}
_MM_PER_POINT = 0.24


class _Label(NamedTuple):
    """A T end's QT in words, beside its line."""

    at_ms: float
    words: str
    is_before: bool
    row: int


@dataclass(frozen=True)
class _Layout:
    """What is drawn of a beat, whatever it is drawn on."""

    time_ms: Limits
    level_mv: Limits
    # Each with the width of its line in points.
    traces: list[tuple[Key, Floats, float]]
    markers: list[tuple[Key, float]]
    labels: list[_Label]

    @property
    def keys(self) -> list[Key]:
        keys = [key for key, _, _ in self.traces] + [key for key, _ in self.markers]
        return list(dict.fromkeys(keys))


def _lay_out(waves: Waves, whole_qrs: bool) -> _Layout:
    first_ms = np.fmin(waves.markers_ms["p_onset_s"] - 30, waves.near_ms("q_onset_s") - 170)
    last_ms = max(waves.last_ms + 160, 480)
    traces = _traces(waves)
    all_mv = np.array([trace_mv for _, trace_mv, _ in traces])
    low_mv, high_mv = extent_from_zero(
        all_mv[:, (waves.time_ms > first_ms) & (waves.time_ms < waves.last_ms)]
    )
    st_t_mv = extent_from_zero(all_mv[:, waves.in_st_t])
    if not whole_qrs and (room_mv := _ROOM_FOR_QRS * np.abs(st_t_mv).max()):
        low_mv, high_mv = max(low_mv, st_t_mv[0] - room_mv / 8), min(high_mv, room_mv)
    markers = [(key, waves.markers_ms[name]) for name, key in _MARKERS.items()]
    markers = [(key, ms) for key, ms in markers if np.isfinite(ms)]
    markers += [(_OTHER_END, ms) for ms in waves.other_ends_ms]
    level_mv = (low_mv, high_mv) if high_mv > low_mv else (-1.0, 1.0)
    return _Layout((first_ms, last_ms), level_mv, traces, markers, _labels(waves))


def _traces(waves: Waves) -> list[tuple[Key, Floats, float]]:
    if len(waves.leads) == 1:
        return [(Key(waves.leads[0], INK), waves.leads_mv[0], 1.4)]
    if len(waves.leads) > len(LEAD_COLOURS):
        leads = [(Key(f"{len(waves.leads)} leads", GREY), mv, 0.6) for mv in waves.leads_mv]
    else:
        named = zip(waves.leads, LEAD_COLOURS, waves.leads_mv, strict=False)
        leads = [(Key(name, colour), mv, 1.2) for name, colour, mv in named]
    return [*leads, (Key("magnitude", INK), waves.magnitude_mv, 1.4)]


def _labels(waves: Waves) -> list[_Label]:
    """The chosen end's stands in the first row, and those of the others lean away from it."""
    end_ms, labels = waves.markers_ms["t_end_s"], []
    for ms in [end_ms, *waves.other_ends_ms] if np.isfinite(waves.qt_ms) else ():
        words = f"{'QT' if ms == end_ms else 'or'} {ms - waves.markers_ms['q_onset_s']:.0f} ms"
        words = words if waves.valid else f"({words})"
        labels.append(_Label(ms, words, is_before=ms <= end_ms, row=int(ms != end_ms)))
    return labels


def draw_beat(axes: "Axes", waves: Waves, *, whole_qrs: bool = False) -> list[Key]:
    """Draw in ms from R and in mV, and return the legend. An excluded beat's QT is in brackets."""
    layout = _lay_out(waves, whole_qrs)
    axes.axhline(0, color=PALE, linewidth=0.8, zorder=1)
    for key, trace_mv, width in layout.traces:
        axes.plot(waves.time_ms, trace_mv, linewidth=width, label=key.label, **key.stroke)
    for key, ms in layout.markers:
        axes.axvline(ms, linewidth=1, label=key.label, **key.stroke)
    for ms, words, is_before, row in layout.labels:
        axes.annotate(
            words,
            (ms, 0.98),
            (-3 if is_before else 3, -12 * row),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            ha="right" if is_before else "left",
            va="top",
            color=VERMILION,
        )
    (low_mv, high_mv), span_mv = layout.level_mv, np.ptp(layout.level_mv)
    axes.set(xlim=layout.time_ms, ylim=(low_mv - 0.04 * span_mv, high_mv + 0.1 * span_mv))
    return layout.keys


def beat_on_paper(
    waves: Waves, alt: str, *, whole_qrs: bool = False, calibrated: bool = True
) -> Picture:
    """The same on half a page of ECG paper. It needs no matplotlib, which is slow to import."""
    layout, paper = _lay_out(waves, whole_qrs), Paper(*_PAPER_MM)
    mm_per_s = 100 if np.ptp(layout.time_ms) <= 10 * paper.width_mm + 100 else 50
    room_mm = paper.height_mm - _HEAD_MM - _FOOT_MM
    mm_per_mv = _round_down(room_mm / np.ptp(layout.level_mv))
    zero_mm = round(paper.height_mm / 2 + mm_per_mv * np.mean(layout.level_mv))

    def x(time_ms: Any) -> Any:
        return paper.width_mm / 2 + (time_ms - np.mean(layout.time_ms)) * mm_per_s / 1000

    paper.line((0, zero_mm), (paper.width_mm, zero_mm), GREY, 0.14)
    for key, trace_mv, width in layout.traces:
        paper.trace(
            x(waves.time_ms), zero_mm - mm_per_mv * trace_mv, key.colour, width * _MM_PER_POINT
        )
    for key, ms in layout.markers:
        paper.line(
            (x(ms), 1), (x(ms), paper.height_mm - _FOOT_MM), key.colour, 0.24, _DASHES_MM[key.mark]
        )
    for ms, words, is_before, row in layout.labels:
        shift_mm, anchor = (-1, "end") if is_before else (1, "start")
        paper.text(x(ms) + shift_mm, 3.6 + 3.2 * row, words, VERMILION, anchor, bold=True)
    gain = f"{mm_per_mv:g} mm/mV" if calibrated else "gain unknown"
    paper.text(paper.width_mm - 1, paper.height_mm - 1.5, f"{mm_per_s} mm/s, {gain}", GREY, "end")
    return paper.picture(alt, layout.keys)


def _round_down(gain: float) -> float:
    """To a round number that is not much smaller."""
    decade = 10 ** np.floor(np.log10(gain))
    return float(
        decade * max(step for step in (1, 1.5, 2, 3, 4, 5, 6, 8) if step <= gain / decade + 1e-9)
    )


def overlay(
    axes: "Axes", beats: Sequence[Waves], colours: Sequence[str], *, on_t_end: bool = False
) -> None:
    """The beats' magnitudes over one another, framed on the T waves, with a dot at each T end.

    They are aligned on R, or else on their T ends.
    """
    from matplotlib.collections import LineCollection

    ends_ms = np.array([waves.markers_ms["t_end_s"] for waves in beats])
    zeros_ms = ends_ms if on_t_end else np.zeros(len(beats))
    lines, dots, heights_mv = [], [], []
    for waves, end_ms, zero_ms in zip(beats, ends_ms, zeros_ms, strict=True):
        magnitude_mv = waves.magnitude_mv
        seen = (waves.time_ms > -100) & (waves.time_ms < waves.last_ms + 300)
        lines.append(np.column_stack([waves.time_ms - zero_ms, magnitude_mv])[seen])
        dots.append((end_ms - zero_ms, np.interp(end_ms, waves.time_ms, magnitude_mv)))
        heights_mv.append(extent_from_zero(magnitude_mv[waves.in_st_t])[1])
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=1, zorder=2))
    if on_t_end:
        axes.axvline(0, color=GREY, linewidth=1)
    else:
        x, y = np.transpose(dots)
        axes.scatter(x, y, s=22, c=colours, edgecolors="white", linewidths=0.5, zorder=3)
    last_ms = max(waves.last_ms for waves in beats)
    axes.set_xlim((-260, 140) if on_t_end else (-80, last_ms + 120))
    axes.set_ylim(0, 1.15 * max(heights_mv) or 1)
