"""The chapter of median beats: the typical one of each QRS shape, and how it changes in time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from holterqt.common.stage import Bools, Floats, Ints
from holterqt.io.leads import STANDARD_LEADS
from holterqt.pages.blocks import Block, Chapter, Panel, Rank, Table
from holterqt.pages.html import duration, is_number, number, percent
from holterqt.pages.median_beats import beat_on_paper, overlay
from holterqt.pages.style import VERMILION, Key, drawing, embed, new_axes
from holterqt.pages.waves import COLUMNS, Waves, typical_beat
from holterqt.qtc.profile import HOUR_S
from holterqt.report.view import View

# A QRS shape gets a panel if it has this share of the beats.
_LEAST_SHARE = 0.02
_MOST_SHAPES = 4
_KINDS = {"V": "ventricular", "S": "supraventricular", "P": "paced", "Q": "unknown"}
_MOST_PERIODS = 26
_PERIOD_STEPS_S = (60, 300, 900, HOUR_S)


@dataclass(frozen=True)
class Overlaid:
    """The typical beat of each period of a recording, coloured from the first to the last."""

    step_s: float
    beats: list[Waves]
    colours: list[str]
    keys: list[Key]


def median_beats(view: View) -> Chapter | None:
    counted, uncounted = _by_shape(view)
    blocks: list[Block] = [*counted, *_by_lead(view), *uncounted]
    if periods := by_period(view, view.valid):
        # Blocks are set in pairs, and these two belong side by side.
        place = max(len(blocks) // 2 * 2, 1)
        blocks[place:place] = [_overlay(view, periods, on_t_end) for on_t_end in (False, True)]
    if not blocks:
        return None
    blocks[0] = replace(blocks[0], rank=Rank.ALWAYS if view.is_short else Rank.FIRST)
    intro = (
        "A median beat sums up the like beats of half a minute. It has little noise, so it shows "
        "best whether the markers are right."
    )
    return Chapter("median-beats", "Median beats", blocks, intro)


def amplitude_label(view: View, name: str = "Amplitude") -> str:
    return f"{name} ({'mV' if view.about.get('calibrated', True) else 'arbitrary units'})"


def _table(view: View) -> pd.DataFrame:
    return view.result.beats.filter(COLUMNS)


def typical_among(view: View, among: Bools) -> Waves | None:
    """From those of these beats that the headline rests on; failing that, the valid ones or all."""
    if not view.headline:
        # The few valid beats are not typical, and their QT has been refused.
        waves = typical_beat(view.result.medians, _table(view), among)
        return waves and replace(waves, valid=False)
    for preferred in (view.in_headline, view.valid, among):
        if waves := typical_beat(view.result.medians, _table(view), among & preferred):
            stands_for_headline = 2 * (among & view.in_headline).sum() > view.in_headline.sum()
            return replace(
                waves, named_ends_ms=view.other_t_ends_away_ms * int(stands_for_headline)
            )
    return None


def shapes_of(view: View) -> Ints:
    """Each beat's QRS shape; all 0 in a result that does not tell them apart."""
    return np.nan_to_num(view.column("shape")).astype(np.int16)


def _by_shape(view: View) -> tuple[list[Panel], list[Panel]]:
    """The panels of the shapes that have valid beats, and those of the others."""
    if view.result.medians is None:
        return [], []
    shapes = shapes_of(view)
    sizes = np.bincount(shapes[shapes >= 0])
    found = {
        shape: waves
        for shape in np.flatnonzero(sizes >= _LEAST_SHARE * len(shapes))[:_MOST_SHAPES]
        if (waves := typical_among(view, shapes == shape))
    }
    # The QRS is shown whole where it tells one shape from another.
    valid_shapes = sum(waves.valid for waves in found.values())
    counted: list[Panel] = []
    uncounted: list[Panel] = []
    for shape, waves in found.items():
        title, remarks = "The typical median beat", []
        if len(found) > 1:
            title = f"Median beat of QRS shape {shape}"
            remarks.append(_about_shape(view, shapes == shape))
        whole_qrs = len(found) > 1 and (valid_shapes > 1 or not waves.valid)
        if not whole_qrs:
            remarks.append("It is scaled to its T wave, so the QRS may be cut off.")
        panel = _beat(view, title, waves, " ".join(remarks), whole_qrs=whole_qrs)
        (counted if waves.valid else uncounted).append(panel)
    return counted, uncounted


def _about_shape(view: View, among: Bools) -> str:
    kind = _KINDS.get(view.result.beats["label"][among].mode().iloc[0])
    most = f", and most of them are labelled {kind}" if kind else ""
    share = f"{percent(among.mean())} of all beats"
    other = view.headline.get("other_shape")
    if other and shapes_of(view)[among][0] == other["shape"]:
        share += f" ({percent(other['share'])} of those with a QTc)"
    return f"This shape has {share}{most}."


def _beat(view: View, title: str, waves: Waves, remark: str, *, whole_qrs: bool) -> Panel:
    alt, calibrated = f"{title}: all leads superimposed", view.about.get("calibrated", True)
    where = "" if view.is_short else f" at {view.clock.at(waves.r_s)}"
    rate = f", with an RR of {waves.rr_ms:.0f} ms" if is_number(waves.rr_ms) else ""
    if not waves.valid:
        remark += " No QTc rests on it, so its QT is in brackets."
    if waves.named_ends_ms:
        remark += f" {other_ends_in_words(view)}"
    return Panel(
        title,
        beat_on_paper(waves, alt, whole_qrs=whole_qrs, calibrated=calibrated),
        f"The median beat{where} has the most typical QT{rate}. {remark}",
    )


def other_ends_in_words(view: View) -> str:
    """A picture gives each end's QT, and the finding its QTc. This ties the two together."""
    return " ".join(
        f"The other T end, {abs(away_ms):.0f} ms {'later' if away_ms > 0 else 'earlier'}, "
        f"gives the QTc of {qtc_ms:.0f} ms."
        for away_ms, qtc_ms in zip(view.other_t_ends_away_ms, view.other_t_ends_ms, strict=True)
    )


def _by_lead(view: View) -> list[Table]:
    leads, headline = view.result.summary.get("leads") or {}, view.headline
    if not headline or len(leads) < 2:
        return []
    together_ms = headline["median_qt_ms"]
    rows = [("All together", number(together_ms), "", number(headline["qtc_ms"]), "")]
    for name in sorted(leads, key=STANDARD_LEADS.index) if _are_standard(leads) else leads:
        lead = leads[name]
        qt_ms = lead.get("qt_ms") or np.nan
        difference = number(np.round(qt_ms) - np.round(together_ms), signed=True)
        height = number(lead.get("t_amplitude_mv"), 2)
        rows.append((name, number(qt_ms), difference, number(lead.get("qtc_ms")), height))
    caption = (
        "Times are in ms, on the beats behind the headline. The lower a lead's T wave, the less "
        "its QT can be trusted; a dash means that it shows no T end."
    )
    if view.entry("edits").get("markers_moved"):
        caption += " Markers that were moved by hand count only in the first row."
    height = "T wave (mV)" if view.about.get("calibrated", True) else "T wave"
    header = ("Lead", "QT", "Difference", "QTc", height)
    return [Table("QT in each lead", header, rows, caption, marked=[0], half=True)]


def _are_standard(leads: Iterable[str]) -> bool:
    return set(leads) <= set(STANDARD_LEADS)


def by_period(view: View, among: Bools) -> Overlaid | None:
    """By hour, or by a period that suits the recording's length; with the longest QTc."""
    if view.result.medians is None or view.is_short or not view.headline:
        return None
    least_s = view.duration_s / (12 if view.duration_s < 3 * HOUR_S else _MOST_PERIODS)
    step_s = next((s for s in _PERIOD_STEPS_S if s >= least_s), HOUR_S * np.ceil(least_s / HOUR_S))
    table, counts = _table(view), among & np.isfinite(view.qtc_ms)

    def typical(start_s: float, end_s: float) -> Waves | None:
        first, stop = np.searchsorted(view.r_s, [start_s, end_s])
        return typical_beat(view.result.medians, table.iloc[first:stop], counts[first:stop])

    edges_s = view.period_edges_s(step_s)
    found = {start: waves for start, end in pairwise(edges_s) if (waves := typical(start, end))}
    if len(found) < 2:
        return None
    starts_s, beats = np.array(list(found)), list(found.values())
    colours = _colours(starts_s)
    named = dict.fromkeys(np.linspace(0, len(beats) - 1, 3).round().astype(int))
    keys = [Key(view.clock.at(starts_s[place]), colours[place]) for place in named]
    if view.highest and (longest := typical(view.highest.start_s, view.highest.end_s)):
        beats, colours = [*beats, longest], [*colours, VERMILION]
        keys.append(Key("longest QTc", VERMILION))
    return Overlaid(step_s, beats, colours, keys)


def _colours(times_s: Floats) -> list[str]:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    shades = np.interp(times_s, times_s[[0, -1]], [0, 0.88])
    return [to_hex(colour) for colour in colormaps["viridis"](shades)]


@drawing
def _overlay(view: View, periods: Overlaid, on_t_end: bool) -> Panel:
    zero = "the T end" if on_t_end else "R"
    axes = new_axes(f"Time from {zero} (ms)", amplitude_label(view, "Magnitude"), left=62)
    overlay(axes, periods.beats, periods.colours, on_t_end=on_t_end)
    step = "hour" if periods.step_s == HOUR_S else duration(periods.step_s)
    title = f"One for each {step}, aligned on {zero}"
    caption = (
        "Each dot is a T end. Where the QT has really changed, with the heart rate or without, "
        "the whole T wave has moved with its dot."
    )
    if on_t_end:
        caption = (
            "The descents should run together into zero. One that runs apart from the rest has "
            "its marker on another part of the wave, or another shape."
        )
    return Panel(title, embed(axes, f"Median beats. {title}", periods.keys), caption)
