"""Stretches in which the ventricles run, the heart stands still, or its beats were not detected.

A small network reads the signal wherever the beats look odd. It tells ventricular complexes from
artefact, also where no single beat is found, and a heart at rest from an electrode that is off.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.beats.events import windows as looking
from holterqt.beats.events.windows import CORE, MARGIN, STEP_S
from holterqt.beats.network import load_network
from holterqt.beats.running import cover, long_runs, running_median, runs, shifted
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.io.recording import Recording
from holterqt.machine import quick
from holterqt.settings import Settings
from holterqt.signal.chunks import in_order

Kind = Literal["ventricular", "still", "undetected"]
Spans = list[tuple[float, float]]

RUN_BEATS = 3
_WINDOWS_AT_ONCE = 32
# As shares of the chance that a beat needs: that of one whose shape is not normal, and
# the mean over a run.
_IF_LABELLED, _IN_THE_MEAN = 0.125, 0.75
# A beat whose chance dips to this share of both its neighbours' is a conducted one between them.
_DIP = 0.25
# From this chance on, the network overrules a beat's label, and needs no beats to find a run.
_SURE = 0.8
# A wave that does not repeat itself needs more, since a loose electrode wanders much like that.
_CERTAIN = 0.95
# Without beats to count, a run lasts longer than two slow ones, and bridges shorter breaks.
_LEAST_RUN_S, _BREAK_S = 3.0, 2.0
# In a fast run, a longer step from beat to beat hides others.
_HIDING_S = 0.75
# A pause is judged this far inside its two ends, and is quiet between them but for such blips.
_INSIDE_S, _BLIP_S, _LEAST_STILL_S = (0.7, 2.0), 0.6, 2.0
# Against the usual QRS, the RMS of a signal that holds P waves at most.
_QUIET = 0.05
# Undetected beats make a wave that repeats itself this well, is this large beside the usual QRS,
# and is slower than a tremor.
_LEAST_LIKENESS, _LEAST_SIZE, _FASTEST_CYCLE_S, _LEAST_UNDETECTED_S = 0.6, 0.04, 0.25, 10.0


@dataclass(frozen=True)
class Stretch:
    """The fields are the keys of an entry in the summary's `recording.stretches`."""

    kind: Kind
    start_s: float
    end_s: float
    # By the signal's own repetition, where it has one.
    rate_bpm: float | None = None
    # Of a run: the highest rate that it keeps up for a while, and when.
    fastest_bpm: float | None = None
    fastest_s: float | None = None


@dataclass(frozen=True, eq=False)
class Seen:
    """For each step of the recording; zero where nothing called for a look."""

    ventricular: Floats
    still: Floats
    is_quiet: Floats
    cycle_s: Floats


def look(recording: Recording, beats: Beats, qrs_mv: float, settings: Settings) -> Seen:
    count = min(len(recording.leads), looking.MOST_LEADS)
    spread = np.linspace(0, len(recording.leads) - 1, count).round().astype(int)
    recording = recording.select([recording.leads[place] for place in spread])
    windows = looking.suspect_windows(beats, (0, recording.duration_s))
    edges_s = looking.step_times_s(windows)[:, [MARGIN, MARGIN + CORE]]
    for start_s, stop_s in recording.gaps_s:
        edges_s[(edges_s[:, 0] >= start_s) & (edges_s[:, 1] <= stop_s)] = np.nan
    windows = windows[np.isfinite(edges_s[:, 0])]
    marks, network = looking.Marks(beats), load_network("events", settings.networks)

    def read(batch: Ints) -> Floats:
        found = looking.read_windows(recording, batch, marks, qrs_mv)
        odds = network(found.features.reshape(-1, *found.features.shape[2:]))
        odds = odds.reshape(*found.is_blank.shape, -1).mean(axis=1)
        chances = (1 + np.tanh(odds / 2)) / 2
        best = found.likeness.argmax(axis=1)[:, None]
        repeats = (found.likeness > _LEAST_LIKENESS) & (found.size_mv > _LEAST_SIZE * qrs_mv)
        cycle_s = np.take_along_axis(found.cycle_s * repeats, best, axis=1)[:, 0]
        is_off = _held(found.is_blank.min(axis=1), round(settings.signal.flat_s / STEP_S))
        still = chances[..., 1] * ~is_off
        is_quiet = (still > 0.5) | (~is_off & (found.size_mv.max(axis=1) < _QUIET * qrs_mv))
        curves = np.stack([chances[..., 0], still, is_quiet, cycle_s])
        return curves[..., MARGIN : MARGIN + CORE]

    seen = np.zeros((4, int(recording.duration_s / STEP_S) // CORE + 2, CORE), np.float16)
    batches = [windows[i : i + _WINDOWS_AT_ONCE] for i in range(0, len(windows), _WINDOWS_AT_ONCE)]
    for batch, curves in zip(batches, in_order(read, batches, settings.run.jobs), strict=True):
        seen[:, batch] = curves
    return Seen(*seen.reshape(4, -1)[:, : int(recording.duration_s / STEP_S) + 1])


def _held(blank: Bools, steps: int) -> Bools:
    """A coarse recording of a still heart holds its value for a moment too."""
    padded = np.pad(blank, ((0, 0), (0, 1))).ravel()
    return long_runs(padded, steps).reshape(len(blank), -1)[:, :-1]


def find_stretches(seen: Seen, beats: Beats, settings: Settings) -> tuple[list[Stretch], Bools]:
    """In order of time. Also gives the beats that are surely ventricular."""
    r_s, least = numbers(beats, "r_s"), settings.detection.min_run_probability
    chance = seen.ventricular[(r_s / STEP_S).astype(int).clip(0, len(seen.ventricular) - 1)]
    labelled = equals(beats, "label", "V")
    # A ventricular beat's chance spills over onto the normal one beside it.
    beside = shifted(labelled, 1, False) | shifted(labelled, -1, False)
    needed = np.where(beside, max(_SURE, least), least)
    needed[equals(beats, "label", "V", "Q")] = _IF_LABELLED * least
    flanks = np.minimum(shifted(chance, 1, 0), shifted(chance, -1, 0))
    is_ventricular = (chance > np.maximum(needed, _DIP * flanks)) & ~equals(beats, "label", "P")
    of_beats = [
        span
        for span in beat_runs(r_s, is_ventricular)
        if chance[slice(*np.searchsorted(r_s, span))].mean() > _IN_THE_MEAN * least
    ]
    of_signal = [
        span
        for span in _spans(seen.ventricular > least, 0.3, _LEAST_RUN_S)
        if _during(seen.ventricular, span).mean() > (_SURE if _rate_bpm(seen, span) else _CERTAIN)
    ]
    running_s = joined(of_beats + joined(of_signal, _BREAK_S), 0)
    found = [
        Stretch("ventricular", *span, _rate_bpm(seen, span), *_fastest(seen, span))
        for span in running_s
    ]
    found += [Stretch("still", *span) for span in _pauses(seen, r_s, running_s)]
    found += [
        Stretch("undetected", *span, _rate_bpm(seen, span))
        for span in _undetected(seen, r_s, least)
    ]
    in_run = cover(len(r_s), *np.searchsorted(r_s, np.reshape(running_s, (-1, 2)).T))
    return sorted(found, key=lambda each: each.start_s), in_run & is_ventricular & (chance > _SURE)


def after_hidden_beats(stretches: list[Stretch], beats: Beats) -> Bools:
    """Where most beats were not detected, there is no RR, lest a fast heart pass for a slow one."""
    r_s, after = numbers(beats, "r_s"), np.zeros(len(beats), bool)
    for each in (each for each in stretches if each.kind != "still"):
        first, last = np.searchsorted(r_s, [each.start_s, each.end_s])
        steps_s = np.diff(r_s[first:last], prepend=each.start_s, append=each.end_s)
        longest_s = max(1.5 * 60 / each.rate_bpm, _HIDING_S) if each.rate_bpm else _BREAK_S
        after[first : last + 1] |= steps_s[steps_s > longest_s].sum() > steps_s.sum() / 2
    return after


def beat_runs(r_s: Floats, ventricular: Bools) -> Spans:
    """From the first QRS to the last T wave of each three or more in a row."""
    goes_on = ventricular[:-1] & ventricular[1:] & (np.diff(r_s) < _BREAK_S)
    return [
        (max(float(r_s[first]) - 0.1, 0.0), float(r_s[last]) + 0.3)
        for first, last in zip(*runs(goes_on), strict=True)
        if last - first + 1 >= RUN_BEATS
    ]


def _spans(steps: Bools, bridged_s: float, least_s: float) -> Spans:
    found = joined([(STEP_S * a, STEP_S * b) for a, b in zip(*runs(steps), strict=True)], bridged_s)
    return [(start_s, end_s) for start_s, end_s in found if end_s - start_s >= least_s]


def joined(spans: Spans, bridged_s: float) -> Spans:
    merged: Spans = []
    for start_s, end_s in sorted(spans):
        if merged and start_s - merged[-1][1] <= bridged_s:
            start_s, end_s = merged[-1][0], max(merged.pop()[1], end_s)
        merged.append((float(start_s), float(end_s)))
    return merged


def _during(steps: Floats, span_s: tuple[float, float]) -> Floats:
    return steps[int(span_s[0] / STEP_S) : int(span_s[1] / STEP_S)].astype(float)


def _rate_bpm(seen: Seen, span_s: tuple[float, float]) -> float | None:
    cycles_s = _during(seen.cycle_s, span_s)
    return 60 / float(quick.median(cycles_s[cycles_s > 0])) if (cycles_s > 0).mean() > 0.3 else None


def _fastest(seen: Seen, span_s: tuple[float, float]) -> tuple[float, float] | tuple[()]:
    if span_s[1] - span_s[0] < 2 * _LEAST_RUN_S:
        return ()
    cycles_s = _during(seen.cycle_s, span_s)
    rates_bpm = np.divide(60, cycles_s, out=np.zeros(len(cycles_s)), where=cycles_s > 0)
    kept_bpm = running_median(rates_bpm, round(_LEAST_RUN_S / STEP_S))
    step = int(kept_bpm.argmax())
    return (float(kept_bpm[step]), span_s[0] + step * STEP_S) if kept_bpm[step] else ()


def _pauses(seen: Seen, r_s: Floats, running_s: Spans) -> Iterator[tuple[float, float]]:
    """From one beat to the next. Far from any beat, a still heart looks like a loose electrode;
    they differ in how they begin and end."""
    last_s = len(seen.still) * STEP_S
    bounds_s = np.sort(np.r_[r_s, np.ravel(running_s), last_s])
    for gap in np.flatnonzero(np.diff(bounds_s) >= _LEAST_STILL_S):
        start_s, end_s = bounds_s[gap : gap + 2].tolist()
        inside = slice(*(round(s / STEP_S) for s in (start_s + _INSIDE_S[0], end_s - _INSIDE_S[0])))
        still, reach = seen.still[inside].astype(float), round(np.ptp(_INSIDE_S) / STEP_S)
        at_ends = still[:reach].mean() > 0.5 and (still[-reach:].mean() > 0.5 or end_s == last_s)
        if at_ends and not _spans(seen.is_quiet[inside] == 0, 0, _BLIP_S):
            yield start_s, end_s


def _undetected(seen: Seen, r_s: Floats, least_chance: float) -> Spans:
    """A tall T wave that runs into a wide QRS leaves no sharp edge for the detector to find."""
    steps = np.flatnonzero((seen.cycle_s >= _FASTEST_CYCLE_S) & (seen.ventricular <= least_chance))
    gap_s = np.diff(r_s, prepend=-np.inf, append=np.inf)[np.searchsorted(r_s, steps * STEP_S)]
    missed = np.zeros(len(seen.cycle_s), bool)
    missed[steps[gap_s > 1.5 * seen.cycle_s[steps]]] = True
    return _spans(long_runs(missed, 8), _BREAK_S, _LEAST_UNDETECTED_S)
