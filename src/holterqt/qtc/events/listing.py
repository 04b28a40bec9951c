"""The summary's `events`, `ectopy` and `after_pauses`, from the beats and the signal."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers, words
from holterqt.beats.events.stretches import RUN_BEATS, Spans, beat_runs, joined
from holterqt.beats.judging.edits.editor import AUTOMATIC
from holterqt.beats.running import runs, shifted
from holterqt.common.findings import Code, Finding
from holterqt.common.stage import Bools, Floats, StageResult
from holterqt.common.wording import duration
from holterqt.machine import quick
from holterqt.qtc.events.after_pauses import after_pauses
from holterqt.qtc.timeline import Timeline
from holterqt.settings.qtc import QtcSettings

Event = dict[str, Any]

BEFORE_S = 300.0
_LEAST_BEATS_BEFORE = 3
# Bigeminy has this many ectopic beats, each after one normal beat.
_BIGEMINY_BEATS = 3
# A run's beats are counted if they are this share of those that the wave's own rate implies, and
# gaps take up less than that share of it.
_FOUND_SHARE, _MOST_IN_GAPS = 0.85, 0.25
_GAP_TIMES_USUAL, _LEAST_GAP_S = 1.8, 0.8
# A long, slow run must not hide a burst that is this many times as fast.
_BURST_TIMES_USUAL = 1.4
# In a table, a longer RR is a gap in the recording.
_LONGEST_TABLED_PAUSE_S = 20.0
# So many events of a kind have a finding. The summary lists all.
_MOST_FINDINGS = 50


def list_events(
    beats: Beats, about: Mapping[str, Any], line: Timeline, settings: QtcSettings
) -> StageResult:
    """`about` is the summary's `recording`. Without its `stretches`, the labels alone decide."""
    stretches = about.get("stretches")
    running = [*_runs(beats, stretches, line, trusted=about.get("labels_given", False))]
    pauses = [
        {"kind": "pause", "start_s": start_s, "end_s": end_s}
        for start_s, end_s in _pauses(beats, about, line)
        if end_s - start_s >= settings.pause_s
    ]
    for event in (*running, *pauses):
        before_ms = line.qtc_ms[line.between(event["start_s"] - BEFORE_S, event["start_s"])]
        known = before_ms[np.isfinite(before_ms)]
        event["qtc_before_ms"] = quick.median(known) if len(known) >= _LEAST_BEATS_BEFORE else None
    bigeminy = [event for label in "VS" for event in _bigeminy(beats, label, line)]
    first, stop = runs(equals(beats, "label", "V"))
    ectopy = {
        "ventricular": (stop - first).sum(),
        "supraventricular": equals(beats, "label", "S").sum(),
        "couplets": (stop - first == 2).sum(),
        "ventricular_runs": len(running),
        "pauses": len(pauses),
        "bigeminy_s": sum(each["end_s"] - each["start_s"] for each in bigeminy),
    }
    section, long, long_told = after_pauses(beats, line, settings)
    events = sorted(running + pauses + bigeminy + long, key=lambda each: each["start_s"])
    findings = _told("ventricular_run", running, line) + _told("pause", pauses, line) + long_told
    return StageResult(
        {"events": events, "ectopy": ectopy, "after_pauses": section}, findings=findings
    )


def _of_kind(stretches: Sequence[Event] | None, kind: str) -> dict[tuple[float, float], Event]:
    return {(s["start_s"], s["end_s"]): s for s in stretches or () if s["kind"] == kind}


def _runs(
    beats: Beats, stretches: Sequence[Event] | None, line: Timeline, *, trusted: bool
) -> Iterator[Event]:
    """A person's labels overrule the network, both ways."""
    ventricular = equals(beats, "label", "V")
    relabelled = np.zeros(len(beats), bool)
    if f"{AUTOMATIC}label" in beats:
        was = words(beats, f"{AUTOMATIC}label")
        relabelled = equals(beats, "edited", True) & (was != words(beats, "label"))
    seen = _of_kind(stretches, "ventricular")
    spans_s: Spans = [
        span_s
        for span_s in seen
        if not relabelled[rows := line.between(*span_s)].any()
        or ventricular[rows].sum() >= RUN_BEATS
    ]
    spans_s += [
        span_s
        for span_s in beat_runs(line.r_s, ventricular)
        if stretches is None or trusted or relabelled[line.between(*span_s)].any()
    ]
    for start_s, end_s in joined(spans_s, 0):
        r_s = line.r_s[line.between(start_s, end_s)]
        stretch = seen.get((start_s, end_s), {})
        is_counted = _fill(r_s, start_s, end_s, stretch.get("rate_bpm"))
        rate_bpm = 60 / np.diff(r_s).mean() if is_counted else stretch.get("rate_bpm")
        event = {"kind": "ventricular_run", "start_s": start_s, "end_s": end_s}
        event |= {"beats": len(r_s) if is_counted else None, "rate_bpm": rate_bpm}
        if (stretch.get("fastest_bpm") or 0) > _BURST_TIMES_USUAL * (rate_bpm or np.inf):
            event |= {"fastest_bpm": stretch["fastest_bpm"], "example_s": stretch["fastest_s"]}
        yield event


def _fill(r_s: Floats, start_s: float, end_s: float, rate_bpm: float | None) -> bool:
    """Whether the detected beats account for a run. In torsades few are found."""
    if len(r_s) < RUN_BEATS:
        return False
    steps_s, length_s = np.diff(r_s, prepend=start_s, append=end_s), end_s - start_s
    usual_s = float(quick.median(steps_s[1:-1]))
    gaps_s = steps_s[steps_s > max(_GAP_TIMES_USUAL * usual_s, _LEAST_GAP_S)]
    enough = len(r_s) + 1 > _FOUND_SHARE * (rate_bpm or 0) * length_s / 60
    return enough and bool(gaps_s.sum() < _MOST_IN_GAPS * length_s)


def _pauses(beats: Beats, about: Mapping[str, Any], line: Timeline) -> Spans:
    """A beat that a person has added ends a pause."""
    if about.get("fs_hz"):
        cuts_s = (
            [start_s, *line.r_s[line.between(start_s + 0.1, end_s - 0.1)], end_s]
            for start_s, end_s in _of_kind(about.get("stretches"), "still")
        )
        return [pair for each in cuts_s for pair in pairwise(each)]
    # Where a table gives only times, or doubts a beat, rows are likelier missing than beats.
    given, steps_s = about.get("given_columns", ()), np.diff(line.r_s)
    doubted = equals(beats, "label", "Q") | equals(beats, "reason", "given")
    is_pause = np.isclose(numbers(beats, "rr_ms")[1:] / 1000, steps_s, rtol=0.05) & (
        "rr_ms" in given
    )
    is_pause |= "label" in given and "rr_ms" not in given
    is_pause &= ~doubted[1:] & ~doubted[:-1] & (steps_s <= _LONGEST_TABLED_PAUSE_S)
    return [(line.r_s[row], line.r_s[row + 1]) for row in np.flatnonzero(is_pause & (steps_s >= 2))]


def _bigeminy(beats: Beats, label: str, line: Timeline) -> Iterator[Event]:
    ectopic: Bools = equals(beats, "label", label)
    if np.count_nonzero(ectopic) < _BIGEMINY_BEATS:
        return
    follows = np.diff(line.r_s, prepend=-np.inf) < 3
    normal = equals(beats, "label", "N") & follows
    rows = np.flatnonzero(
        ectopic & follows & shifted(normal, 1, False) & ~shifted(ectopic, -1, False)
    )
    for first, last in zip(*runs(np.diff(rows) == 2), strict=True):
        if last - first + 1 >= _BIGEMINY_BEATS:
            yield {
                "kind": "bigeminy",
                "start_s": line.r_s[rows[first] - 1],
                "end_s": line.r_s[rows[last]],
                "label": label,
                "beats": last - first + 1,
            }


def gravest_first(events: Sequence[Event]) -> list[Event]:
    """Runs by how many complexes they hold, and the others by their length."""
    return sorted(events, key=lambda e: (e["start_s"] - e["end_s"]) * (e.get("rate_bpm") or 200))


def in_words(event: Event) -> str:
    length_s = event["end_s"] - event["start_s"]
    length = f"{length_s:.1f} s" if length_s < 10 else duration(length_s)
    if event["kind"] == "pause":
        return f"no beat for {length}"
    if event["kind"] == "bigeminy":
        return f"bigeminy of {event['beats']:,} {event['label']} beats ({length})"
    if event["kind"] == "long_after_pause":
        usual = f"against a usual {event['usual_qt_ms']:.0f} ms"
        return f"a QT of {event['qt_ms']:.0f} ms after {event['beats']:,} pauses, {usual}"
    rate = f" at {event['rate_bpm']:.0f} a minute" if event["rate_bpm"] else ""
    burst = f", with a burst at {event['fastest_bpm']:.0f}" if "fastest_bpm" in event else ""
    if event["beats"]:
        return f"a run of {event['beats']:,} ventricular beats{rate} ({length}){burst}"
    return f"a fast, wide rhythm{rate} ({length}){burst}, whose beats cannot be told apart"


def as_caption(event: Event) -> str:
    words, qtc_ms = in_words(event), event.get("qtc_before_ms")
    before = f", after a QTc of {qtc_ms:.0f} ms" if qtc_ms else ""
    return f"{words[0].upper()}{words[1:]}{before}."


def _told(code: Code, events: Sequence[Event], line: Timeline) -> list[Finding]:
    """They share one message, which is about the gravest."""
    if not events:
        return []
    ordered = gravest_first(events)
    worst, noun = ordered[0], "ventricular runs" if code == "ventricular_run" else "pauses"
    message = f"At {line.clock.at(worst['start_s'], seconds=True)} there is {in_words(worst)}."
    if worst["qtc_before_ms"]:
        message += f" In the minutes before it, the QTc was {worst['qtc_before_ms']:.0f} ms."
    if len(events) > 1:
        message += f" It is the gravest of {len(events):,} {noun}."
    message += " Read the strip." if line.has_signal else " Check it on the ECG."
    return [Finding(code, message, e["start_s"], e["end_s"]) for e in ordered[:_MOST_FINDINGS]]
