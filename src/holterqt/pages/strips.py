"""ECG on paper, with the markers and the tangent that gave each beat its QT."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.pages.ecg_paper import Paper, extent_from_zero
from holterqt.pages.html import is_number
from holterqt.pages.style import BLUE, GREEN, GREY, INK, VERMILION, Key, Picture

if TYPE_CHECKING:
    from holterqt.signal.strip import Strip

Beat = Mapping[Any, Any]
Scale = Callable[[Any], Any]

MM_PER_S = 25
_HEAD_MM, _FOOT_MM, _GUTTER_MM = 5, 5, 7
_NAME_MM = 12
_BEAT_SIZE_MM = (75, 70)
_DASHES = "1 .7"
_FAINT = "#8f9aa6"
_MARKERS = (
    ("q_onset_s", BLUE, "none"),
    ("s_end_s", BLUE, _DASHES),
    ("t_end_s", VERMILION, "none"),
)
MARKER_KEYS = (
    Key("QRS onset", BLUE),
    Key("QRS end", BLUE, "dashed"),
    Key("tangent and T end", VERMILION),
)
_OTHER_END_KEY = Key("other plausible T end", VERMILION, "dashed")
REFERENCE_KEY = Key("reference", GREEN, "dotted")


def rhythm_picture(
    strip: "Strip",
    beats: pd.DataFrame,
    alt: str,
    *,
    focus_r_s: float | None = None,
    reference: Mapping[float, str] | None = None,
    most_leads: int = 3,
    calibrated: bool = True,
) -> Picture:
    """The leads and their vector magnitude at 25 mm/s, with every beat's markers and QT.

    7.1 s fill the page's width; 4.1 s leave room for a `beat_picture` beside them.
    `reference` holds the times of someone else's beats, with their labels.
    """
    shown = _leads_to_show(strip, most_leads)
    names = [*(strip.leads[i] for i in shown), "VM"]
    traces = [*(strip.leads_mv[:, i] for i in shown), strip.magnitude_mv]
    start_s, stop_s = strip.time_s[0], strip.time_s[-1]
    height_mm = max(_BEAT_SIZE_MM[1], _HEAD_MM + _FOOT_MM + 15 * len(traces))
    paper = Paper(max(_GUTTER_MM + round((stop_s - start_s) * MM_PER_S), 75), height_mm)

    def x(time_s: Any) -> Any:
        return _GUTTER_MM + (time_s - start_s) * MM_PER_S

    in_view = beats[(beats["r_s"] >= start_s) & (beats["r_s"] <= stop_s)].to_dict("records")
    if focus_r_s is not None:
        focus: Beat = next((beat for beat in in_view if beat["r_s"] == focus_r_s), {})
        from_s, to_s = _value(focus, "q_onset_s"), _value(focus, "t_end_s")
        if not to_s > from_s:
            from_s, to_s = focus_r_s - 0.1, focus_r_s + 0.1
        paper.band(x(from_s), x(to_s), BLUE)
    for beat in in_view:
        _draw_markers(paper, beat, x, _HEAD_MM, 0.16)
    gain, zeros = _stack(traces, height_mm - _HEAD_MM - _FOOT_MM)
    for trace, zero in zip(traces, zeros, strict=True):
        paper.trace(x(strip.time_s), zero - gain * trace)
    for name, zero in zip(names, zeros, strict=True):
        paper.text(0.8, zero + (0.9 if len(name) < 5 else -3), name, bold=True)
    is_crowded = len(in_view) * _NAME_MM > paper.width_mm - _GUTTER_MM
    for beat in in_view:
        _draw_tangent(paper, beat, x, lambda mv: zeros[-1] - gain * mv, 0.2)
        _name_beat(paper, beat, x(beat["r_s"]), is_crowded)
    for at_s, label in (reference or {}).items():
        if start_s <= at_s <= stop_s:
            paper.text(x(at_s) - 1.5, _HEAD_MM + 2.4, f"▾{label}", GREEN, bold=True)
    scale = f"{_scale_words(MM_PER_S, gain, calibrated)}; VM: vector magnitude"
    paper.text(1, height_mm - 1.5, scale, GREY)
    return paper.picture(alt, MARKER_KEYS)


def beat_picture(
    strip: "Strip",
    beat: Beat,
    alt: str,
    *,
    reference_s: Mapping[str, float] | None = None,
    beside: Sequence[Beat] = (),
    named_ends_ms: Sequence[float] = (),
    calibrated: bool = True,
) -> Picture:
    """One beat enlarged: all leads overlaid, and below them the magnitude scaled to its T wave.

    `beat` is a row of the beat table; the strip should run from 0.4 s before its R to 1.2 s
    after. `reference_s` are someone else's marks, by name. The paper also has room for the
    beats `beside` it, so that their pictures share one time axis. `named_ends_ms` replace
    the beat's own other T end, and count from its T end.
    """
    paper = Paper(*_BEAT_SIZE_MM)
    onset_s, end_s = _value(beat, "q_onset_s"), _value(beat, "t_end_s")
    others_s = [end_s + ms / 1000 for ms in named_ends_ms] or [_value(beat, "t_end_alt_s")]
    others_s = list(filter(is_number, others_s))
    reference_s = reference_s or {}
    marked_s = [*reference_s.values(), *others_s]
    for each in (beat, *beside):
        marked_s += [_value(each, name) for name in ("q_onset_s", "t_end_s", "t_end_alt_s")]
        marked_s += [each["r_s"] - 0.04, each["r_s"] + 0.3]
    if not is_number(end_s):
        # Without a T end, the reader must see the whole wave to judge it.
        marked_s.append(beat["r_s"] + 0.7)
    first_s, last_s = np.nanmin(marked_s), np.nanmax(marked_s)
    mm_per_s = 100 if last_s - first_s < 0.58 else 50
    spare_s = paper.width_mm / mm_per_s - (last_s - first_s)
    start_s = first_s - 0.4 * spare_s

    def x(time_s: Any) -> Any:
        return (time_s - start_s) * mm_per_s

    seen = (strip.time_s >= start_s) & (x(strip.time_s) <= paper.width_mm)
    time_s, smooth_mv = strip.time_s[seen], strip.t_magnitude_mv[seen]
    _draw_markers(paper, beat, x, _HEAD_MM - 1, 0.24)
    gain, (zero,) = _stack([strip.leads_mv[seen]], 30)
    for lead_mv in strip.leads_mv[seen].T:
        paper.trace(x(time_s), zero - gain * lead_mv, INK, 0.22 if len(strip.leads) < 4 else 0.14)

    t_wave = (time_s > np.fmax(_value(beat, "s_end_s"), beat["r_s"] + 0.08) + 0.03) & (
        time_s < last_s
    )
    t_gain = 20 / max(extent_from_zero(smooth_mv[t_wave])[1], 1e-3)

    def y(magnitude_mv: Any) -> Any:
        return paper.height_mm - _FOOT_MM - 2 - t_gain * magnitude_mv

    for trace, colour, width in ((strip.magnitude_mv[seen], _FAINT, 0.18), (smooth_mv, INK, 0.3)):
        paper.trace(x(time_s), _cut_off(y(trace), 37), colour, width)
    baseline = y(0)
    paper.line((0, baseline), (paper.width_mm, baseline), GREY, 0.14)
    _draw_tangent(paper, beat, x, y, 0.32)
    rule = beat.get("t_end_rule")
    if rule == "tangent":
        paper.dot(x(_value(beat, "t_tangent_s")), y(_value(beat, "t_tangent_mv")), VERMILION)
    elif rule and isinstance(rule, str):
        paper.text(x(end_s) + 1, 37, rule, VERMILION)
    for at in map(x, others_s):
        paper.line((at, _HEAD_MM), (at, paper.height_mm - _FOOT_MM), VERMILION, 0.24, _DASHES)
    for time in reference_s.values():
        paper.line((x(time), _HEAD_MM), (x(time), paper.height_mm - _FOOT_MM), GREEN, 0.4, ".4 .6")
    for row, (name, time) in enumerate(reference_s.items()):
        shift_mm, anchor = (0.8, "start") if x(time) < paper.width_mm - 22 else (-0.8, "end")
        paper.text(x(time) + shift_mm, 28 + row % 3 * 2.8, f"ref. {name}", GREEN, anchor, bold=True)
    if is_number(end_s - onset_s):
        paper.line((x(onset_s), 4), (x(end_s), 4), INK, 0.18)
        words = f"QT {1000 * (end_s - onset_s):.0f} ms"
        words = words if beat.get("valid", True) else f"({words})"
        paper.text(x((onset_s + end_s) / 2), 3.1, words, INK, "middle", bold=True)
    paper.text(paper.width_mm - 1, 9, "Leads", INK, "end", bold=True)
    paper.text(paper.width_mm - 1, 41, "VM", INK, "end", bold=True)
    scale = f"{_scale_words(mm_per_s, gain, calibrated)}; VM scaled to its T wave"
    paper.text(1, paper.height_mm - 1.5, scale, GREY)
    keys = [_OTHER_END_KEY] * bool(others_s) + [REFERENCE_KEY] * bool(reference_s)
    return paper.picture(alt, (*MARKER_KEYS, *keys))


def _value(beat: Beat, column: str) -> float:
    return float(beat.get(column, np.nan))


def _cut_off(y_mm: Floats, top_mm: float) -> Floats:
    """A trace that ends where it rises past a line, as a QRS does at the T wave's scale."""
    inside = y_mm > top_mm
    near = inside | np.roll(inside, 1) | np.roll(inside, -1)
    return np.where(near, np.maximum(y_mm, top_mm), np.nan)


def _leads_to_show(strip: "Strip", most: int) -> list[int]:
    """The leads that a reader would measure QT in, if they are there, in their own order."""
    usual = ("II", "V5", "V2")
    rank = [usual.index(name) if name in usual else len(usual) for name in strip.leads]
    return sorted(np.argsort(rank, kind="stable")[:most].tolist())


def _stack(traces: Sequence[Floats], room_mm: float) -> tuple[float, list[float]]:
    """A gain of 10 mm/mV times a power of two that fits the traces, and each one's zero level."""
    lows, highs = np.array([extent_from_zero(trace) for trace in traces]).T
    total_mv = max((highs - lows).sum(), 1e-6)
    gain = 10 * 2.0 ** np.floor(np.log2(room_mm / total_mv / 10))
    if 10 < gain <= 40:
        # Readers know 10 mm/mV, so it is left only for a tiny signal.
        gain /= 2
    space_mm = (room_mm - gain * total_mv) / len(traces)
    bottoms = _HEAD_MM + np.cumsum(gain * (highs - lows) + space_mm) - space_mm / 2
    return float(gain), (bottoms + gain * lows).tolist()


def _scale_words(mm_per_s: float, mm_per_mv: float, calibrated: bool) -> str:
    gain = f"{mm_per_mv:.3g} mm/mV" if calibrated else "gain unknown"
    return f"{mm_per_s:g} mm/s, {gain}"


def _draw_markers(paper: Paper, beat: Beat, x: Scale, top_mm: float, width: float) -> None:
    for column, colour, dashes in _MARKERS:
        at = x(_value(beat, column))
        paper.line((at, top_mm), (at, paper.height_mm - _FOOT_MM), colour, width, dashes)


def _draw_tangent(paper: Paper, beat: Beat, x: Scale, y: Scale, width: float) -> None:
    touch = np.array([x(_value(beat, "t_tangent_s")), y(_value(beat, "t_tangent_mv"))])
    end_s = _value(beat, "t_end_s") - beat.get("t_after_tangent_ms", 0) / 1000
    end = np.array([x(end_s), y(0)])
    above, below = touch + 0.8 * (touch - end), end + 0.12 * (end - touch)
    paper.line((above[0], above[1]), (below[0], below[1]), VERMILION, width)


def _name_beat(paper: Paper, beat: Beat, at_mm: float, is_crowded: bool) -> None:
    """Its label and QT, in brackets if it was excluded. At a high rate there is room for one."""
    words = str(beat.get("label", ""))
    if is_number(beat.get("qt_ms")):
        qt = f"{beat['qt_ms']:.0f}"
        words = (qt if words == "N" else words) if is_crowded else f"{words} {qt}"
    valid = beat.get("valid", True)
    if at_mm < paper.width_mm - 7:
        paper.text(
            max(at_mm - 1.5, 0.5), 3.6, words if valid else f"({words})", INK if valid else GREY
        )
