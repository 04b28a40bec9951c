"""Stretches whose beats were there but gave no QTc, for a cause that a long QT would give."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from holterqt.beats.column_arrays import Beats, Table, Words, coded, equals, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats, StageResult
from holterqt.common.stored_medians import StoredMedians
from holterqt.common.wording import duration, listed
from holterqt.io.results.columns import REASONS
from holterqt.machine import quick
from holterqt.qtc.doubts.recording import before_ectopic
from holterqt.qtc.doubts.t_peak import onset_to_peak_ms
from holterqt.qtc.formulas import by_formula
from holterqt.qtc.timeline import Timeline
from holterqt.settings.qtc import QtcSettings

# With these the T end is lost, but a T peak that was found is still to be believed.
_CUT_SHORT = ("t_into_next", "out_of_range", "implausible_qt")
_LONG_QT_CAUSES = (*_CUT_SHORT, "flat_t", "unreliable_t", "no_qt")
# The reasons of a stretch that are no beat's. The first is that of valid beats without a QTc.
NO_HISTORY, VENTRICULAR_RUN, UNDETECTED = "no_history", "ventricular_run", "undetected"
CUT_OFF = "cut_off"
CAUSES = REASONS | {
    NO_HISTORY: "the RR history is incomplete, or the rhythm has no correction",
    VENTRICULAR_RUN: "the beats look like a fast run of ventricular ones",
    CUT_OFF: "an ectopic beat falls on each T wave",
    UNDETECTED: "the waves run together, so that the beats were not detected",
}
_LEAST_PEAKS, _MOST_NAMED = 5, 3
# Faster than this, conducted beats whose T wave lies on the next QRS can pass for a run.
_FAST_RUN_BPM = 100
# A T wave that ends this near to the next QRS has met its P wave.
_PR_MS = 150
# Up to this much later than the subject's usual one, a T peak is no sign of a longer QT.
_LATE_PEAK_MS = 25


@dataclass(frozen=True, kw_only=True)
class Unmeasured:
    """The fields are the keys of an entry in the summary's `unmeasured.stretches`."""

    start_s: float
    end_s: float
    reason: str
    heart_rate_bpm: float | None
    # From the QRS onset to the T peak, and the same corrected for the rate.
    least_qt_ms: float | None = None
    least_qtc_ms: float | None = None
    # By the markers of the beats that were left out, if that is markedly prolonged.
    untrusted_qtc_ms: float | None = None


@dataclass(frozen=True, eq=False)
class Losses:
    """Stretches in order of time, and the beats so lost, whether within a stretch or not."""

    suspect: list[Unmeasured]
    # Those that the heart rate alone explains, as in exercise.
    too_fast: list[Unmeasured]
    beats: Bools


def find_unmeasured(
    beats: Beats,
    medians: StoredMedians | None,
    stretches: Sequence[Mapping[str, Any]],
    line: Timeline,
    effective_rr_ms: Floats,
    settings: QtcSettings,
) -> Losses:
    """`stretches` are the summary's `events` and `recording.stretches`."""
    undetected = [each for each in stretches if each["kind"] == UNDETECTED]
    running = [each for each in stretches if each["kind"] == VENTRICULAR_RUN and _is_fast(each)]
    reason = _reasons(beats, [line.between(each["start_s"], each["end_s"]) for each in running])
    conducted = equals(beats, "label", "N") | equals(beats, "label", "S")
    # What a person has looked at and ruled out does not count.
    left_out = conducted & np.isnan(line.qtc_ms) & ~reason.among("edited")
    rough_ms = np.full(len(beats), np.nan)
    rough_ms[left_out] = by_formula(
        numbers(beats, "qt_ms")[left_out], effective_rr_ms[left_out], settings
    )
    hidden = left_out & reason.among(*_LONG_QT_CAUSES, CUT_OFF)
    lost = (hidden & ~reason.among(CUT_OFF)) | (rough_ms >= line.report.high_limit_ms)
    cut_short = hidden & reason.among(*_CUT_SHORT)
    flagged = lost | hidden | reason.among(VENTRICULAR_RUN)
    among = flagged | np.isfinite(line.qtc_ms) | np.isfinite(rough_ms)
    spans_s = line.stretches(flagged, among, line.least_stretch_s)
    usual = _usual(beats, line, effective_rr_ms) if spans_s else None

    losses = Losses([], [], lost)
    for start_s, end_s in spans_s:
        rows = line.between(start_s, end_s)
        peaks_ms = np.where(
            cut_short[rows], onset_to_peak_ms(Table.of(beats).take(rows), medians), np.nan
        )
        least_qt_ms, to_60_bpm = _median(peaks_ms), _to_60_bpm(effective_rr_ms[rows])
        # A T wave with a peak is not flat, whatever most of its beats were excluded as.
        telling = np.isfinite(peaks_ms) if least_qt_ms else flagged[rows]
        commonest = next(iter(reason[rows][telling].counts()))
        rr_ms = line.rr_ms[rows][np.isfinite(line.rr_ms[rows])]
        has_cause = commonest in (*_LONG_QT_CAUSES, CUT_OFF, VENTRICULAR_RUN)
        stretch = Unmeasured(
            start_s=start_s,
            end_s=end_s,
            reason=commonest,
            heart_rate_bpm=60_000 / float(rr_ms.mean()) if len(rr_ms) else None,
            least_qt_ms=least_qt_ms,
            least_qtc_ms=_median(by_formula(peaks_ms, effective_rr_ms[rows], settings)),
            untrusted_qtc_ms=None if has_cause else _median(rough_ms[rows]),
        )
        explained = False
        if usual and commonest == "t_into_next":
            # Most of the lost beats must show all three, so a NaN counts against them.
            as_usual = line.rr_ms[rows] - usual.qtc_ms / to_60_bpm < _PR_MS
            as_usual &= peaks_ms * to_60_bpm <= usual.peak_ms + _LATE_PEAK_MS
            as_usual &= rough_ms[rows] < line.report.high_limit_ms
            explained = as_usual[flagged[rows]].mean() > 0.5
        (losses.too_fast if explained else losses.suspect).append(stretch)
    losses.suspect.extend(_without_beats(undetected + running, line, spans_s))
    losses.suspect.sort(key=lambda each: each.start_s)
    return losses


def _is_fast(run: Mapping[str, Any]) -> bool:
    return not run["rate_bpm"] or run["rate_bpm"] > _FAST_RUN_BPM


class _Usual(NamedTuple):
    """The subject's QTc, and its part up to the T peak."""

    qtc_ms: float
    peak_ms: float


def _usual(beats: Beats, line: Timeline, effective_rr_ms: Floats) -> _Usual | None:
    """Nothing if the QTc is prolonged, since then it does cause the loss."""
    counts = np.isfinite(line.qtc_ms)
    peak_s = numbers(beats, "t_peak_s")[counts] - numbers(beats, "q_onset_s")[counts]
    qtc_ms = _median(line.qtc_ms)
    peak_ms = _median(1000 * peak_s * _to_60_bpm(effective_rr_ms[counts]))
    if qtc_ms is None or peak_ms is None or qtc_ms >= line.report.lowest_limit_ms:
        return None
    return _Usual(qtc_ms, peak_ms)


def _without_beats(
    stretches: Sequence[Mapping[str, Any]], line: Timeline, known_s: list[tuple[float, float]]
) -> Iterator[Unmeasured]:
    """Those that are not known already from the few beats that they hold."""
    for each in stretches:
        # Without beats, its ends are known only to the second.
        start_s, end_s = (float(round(each[end])) for end in ("start_s", "end_s"))
        known = any(first_s < end_s and start_s < last_s for first_s, last_s in known_s)
        if end_s - start_s >= line.report.episode_s and not known:
            rate_bpm = each["rate_bpm"]
            yield Unmeasured(
                start_s=start_s, end_s=end_s, reason=each["kind"], heart_rate_bpm=rate_bpm
            )


def describe_unmeasured(losses: Losses, line: Timeline) -> StageResult:
    """The summary's `unmeasured`, and a finding for each suspect stretch, the gravest first."""
    stretches = losses.suspect
    section = {
        "time_s": sum(each.end_s - each.start_s for each in stretches),
        "stretches": [asdict(each) for each in stretches],
        "too_fast": [asdict(each) for each in losses.too_fast],
    }
    if np.isnan(line.qtc_ms).all():
        # That there is no QTc at all is said once; only a bound adds to it.
        stretches = [each for each in stretches if each.least_qtc_ms]
    return StageResult({"unmeasured": section}, findings=_findings(stretches, line))


def _reasons(beats: Beats, runs: list[slice]) -> Words:
    """A beat of a fast run is excluded as ectopic, whatever became of its T wave."""
    reason, fault = coded(beats, "reason"), coded(beats, "signal_fault")
    reason = reason.where(reason.among("ectopic") & ~fault.among(""), fault)
    reason = reason.where(reason.among(""), NO_HISTORY)
    reason = reason.where(reason.among(*_LONG_QT_CAUSES) & before_ectopic(beats), CUT_OFF)
    in_run = np.zeros(len(beats), bool)
    for rows in runs:
        in_run[rows] = True
    return reason.where(in_run & ~reason.among("edited"), VENTRICULAR_RUN)


def _to_60_bpm(rr_ms: Floats) -> Floats:
    return 1 / np.cbrt(rr_ms / 1000)


def _median(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(quick.median(known)) if len(known) >= _LEAST_PEAKS else None


def _findings(stretches: list[Unmeasured], line: Timeline) -> list[Finding]:
    if not stretches:
        return []
    limit_ms = line.report.lowest_limit_ms

    def gravity(each: Unmeasured) -> tuple[float, float]:
        """A sign that the QTc is prolonged counts for more than length."""
        sign_ms = max(each.least_qtc_ms or 0, each.untrusted_qtc_ms or 0, limit_ms)
        return sign_ms, each.end_s - each.start_s

    worst, *others = sorted(stretches, key=gravity, reverse=True)
    found = [Finding("unmeasured_stretch", _told(worst, line), worst.start_s, worst.end_s)]
    more = "One more stretch" if len(others) == 1 else f"{len(others)} more stretches"
    others_s = sum(each.end_s - each.start_s for each in others)
    starts = listed([line.clock.at(each.start_s) for each in others], _MOST_NAMED)
    message = f"{more} ({duration(others_s)}) could hide a long QT too, from {starts}."
    return found + [Finding("unmeasured_stretch", message, e.start_s, e.end_s) for e in others]


def _told(stretch: Unmeasured, line: Timeline) -> str:
    rate = f", at {stretch.heart_rate_bpm:.0f} beats a minute" if stretch.heart_rate_bpm else ""
    message = (
        f"From {line.clock.span(stretch.start_s, stretch.end_s)} "
        f"({duration(stretch.end_s - stretch.start_s)}{rate}) most beats have no QTc, because "
        f"{CAUSES.get(stretch.reason, stretch.reason)}."
    )
    if stretch.untrusted_qtc_ms:
        return (
            f"{message} Their markers, untrusted, give a QTc of {stretch.untrusted_qtc_ms:.0f} ms."
        )
    message += " A long QT can do that, so do not take this time for normal."
    if stretch.least_qt_ms and stretch.least_qtc_ms:
        message += (
            f" By the T peaks alone, the QT there is at least {stretch.least_qt_ms:.0f} ms and "
            f"the QTc at least {stretch.least_qtc_ms:.0f} ms."
        )
    return message
