"""The report's strips of ECG, and the one that goes with each finding about a stretch."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from holterqt.beats.column_arrays import equals
from holterqt.common.findings import Code, Finding
from holterqt.common.stage import Bools
from holterqt.errors import HolterQTError
from holterqt.io.recording import Recording
from holterqt.io.results.columns import REASONS
from holterqt.pages.blocks import Block, Note, Panel, Rank, Tracing
from holterqt.pages.html import is_number
from holterqt.pages.strips import beat_picture, rhythm_picture
from holterqt.qtc.doubts.unmeasured import UNDETECTED, VENTRICULAR_RUN
from holterqt.qtc.events.listing import as_caption
from holterqt.report.view import Entry, View

if TYPE_CHECKING:
    from holterqt.signal.strip import Strip

_BESIDE_BEAT_S, FULL_WIDTH_S = 4.1, 7.1
# A recording up to this long is shown whole.
WHOLE_S = 12
# So many findings of each kind get a strip. Beyond the first few, those are folded away.
MOST_STRIPS = 30
OPEN, FOLDED = slice(3), slice(3, MOST_STRIPS)
# A strip begins this long before its event, to show what set it off.
_LEAD_IN_S = 2.5
UNREADABLE = (HolterQTError, OSError)
EVENTS: tuple[Code, ...] = ("ventricular_run", "pause", "long_after_pause")
_TITLES: dict[Code, str] = {
    "ventricular_run": "Ventricular run",
    "pause": "Pause",
    "long_episode": "Long QTc",
    "unmeasured_stretch": "Not measured",
    "t_end_ambiguous": "Two plausible T ends",
    "t_end_near_p": "A T end that may be a notch",
    "flutter": "Atrial flutter",
    "calibration_pulses": "Square pulses",
}
HOW_TO_READ = (
    "Each beat carries its label and its QT in ms, in brackets if it was excluded; check that "
    "the QT starts with the QRS, and ends at the T wave's foot, close to its tangent."
)
_MATCHED = " “Matched”: the tangent is that of the median beat, shifted to fit this beat's descent."


def representative(view: View, among: Bools, qtc_ms: float) -> int:
    """The beat nearest to a QTc, at the usual rate and noise, among valid neighbours.

    It is not the cleanest, so that the strip does not flatter the recording.
    """
    rows = np.flatnonzero(among & np.isfinite(view.qtc_ms)).astype(np.int32)
    noise_rank = np.empty(len(rows), np.int32)
    noise_rank[np.argsort(view.column("noise_mv")[rows])] = np.arange(len(rows), dtype=np.int32)
    cost = view.column("rr_ms")[rows]
    cost -= np.median(cost)
    cost = abs(cost) / 50
    cost += abs(view.qtc_ms[rows] - qtc_ms) / 2
    cost += 3 * abs(noise_rank / len(rows) - 0.5)
    cost += 0.5 * np.convolve(~view.valid, np.ones(5, np.int8))[2:-2][rows]
    cost[((view.r_s - view.start_s < 1.5) | (view.end_s - view.r_s < 1.5))[rows]] += 2
    return int(rows[np.argmin(cost)])


def on_matching(view: View, rows: list[int]) -> str:
    return _MATCHED if equals(view.result.beats.iloc[rows], "t_end_rule", "matched").any() else ""


def for_findings(view: View, codes: Iterable[Code], places: slice) -> Iterator[Block]:
    """The strips of these kinds of finding; `places` counts from the gravest of each kind."""
    if view.recording is None or view.duration_s <= WHOLE_S:
        return
    strips = Strips(view, view.recording)
    for code in filter({*_TITLES, *EVENTS}.__contains__, codes):
        for place, finding in list(enumerate(view.about_stretches(code)))[places]:
            # The chapter of strips says why a recording cannot be read.
            with suppress(*UNREADABLE):
                first, *others = strips.for_finding(finding)
                rank = Rank.LATER if place else Rank.FIRST
                yield replace(first, shows=(finding,), rank=rank)
                yield from others


class Strips:
    def __init__(self, view: View, recording: Recording) -> None:
        self.view, self.recording = view, recording

    def for_finding(self, finding: Finding) -> list[Block]:
        view, start_s, end_s = self.view, finding.start_s or 0.0, finding.end_s or 0.0
        if finding.code in EVENTS:
            event = min(view.events(finding.code), key=lambda each: abs(each["start_s"] - start_s))
            return self._for_event(event)
        title = f"{_TITLES[finding.code]}, {view.clock.span(start_s, end_s)}"
        among = view.within(start_s, end_s)
        if finding.code == "calibration_pulses":
            return [self.stretch(title, start_s + FULL_WIDTH_S / 4)]
        if finding.code == "unmeasured_stretch":
            row = self._lost_beat(among, start_s)
        elif is_number(qtc_ms := view.qtc_between(start_s, end_s)):
            row = representative(view, among, qtc_ms)
        else:
            row = None
        if row is None:
            return [self.stretch(title, (start_s + end_s) / 2)]
        return [self.beside_beat(title, row)]

    def _for_event(self, event: Entry) -> list[Block]:
        if event["kind"] == "long_after_pause":
            row = int(abs(self.view.r_s - event["example_s"]).argmin())
            title = f"A QT of {event['qt_ms']:.0f} ms after a pause"
            return [self.beside_beat(title, row, f"The usual QT is {event['usual_qt_ms']:.0f} ms.")]
        centres_s = {"The burst within a run": event["example_s"]} if "example_s" in event else {}
        centres_s[_TITLES[event["kind"]]] = event["start_s"] - _LEAD_IN_S + FULL_WIDTH_S / 2
        return [self.stretch(title, at_s, as_caption(event)) for title, at_s in centres_s.items()]

    def _lost_beat(self, among: Bools, start_s: float) -> int | None:
        """One that was lost for the commonest reason, unless the stretch has no beats to show."""
        stretches = self.view.entry("unmeasured").get("stretches", ())
        cause = next((each["reason"] for each in stretches if each["start_s"] == start_s), None)
        rows = np.flatnonzero(among & np.isnan(self.view.qtc_ms))
        if cause in (UNDETECTED, VENTRICULAR_RUN) or not len(rows):
            return None
        reasons = self.view.result.beats["reason"].iloc[rows]
        rows = rows[reasons == reasons.mode().iloc[0]]
        return int(rows[len(rows) // 2])

    def _read(self, centre_s: float, length_s: float) -> "Strip":
        from holterqt.signal.strip import read_strip

        start_s = max(min(centre_s - length_s / 2, self.view.duration_s - length_s), 0)
        result = self.view.result
        return read_strip(
            self.recording, start_s, start_s + length_s, result.beats, result.settings
        )

    def stretch(
        self, title: str, centre_s: float, caption: str = "", length_s: float = FULL_WIDTH_S
    ) -> Block:
        strip, beats = self._read(centre_s, length_s), self.view.result.beats
        if len(strip.time_s) < 2 or not np.isfinite(strip.leads_mv).any():
            return Note("There is no strip to show: the signal is missing or flat.")
        alt = f"{title} on ECG paper, with the markers of each beat"
        picture = rhythm_picture(strip, beats, alt, calibrated=self.recording.calibrated)
        when = f"from {self.view.clock.at(strip.time_s[0], seconds=True)}"
        caption = caption or (HOW_TO_READ if len(beats) else "")
        return Tracing(title, when if self.view.duration_s > WHOLE_S else "", [picture], caption)

    def beside_beat(
        self, title: str, row: int, caption: str = "", named_ends_ms: tuple[float, ...] = ()
    ) -> Tracing:
        beats, calibrated = self.view.result.beats, self.recording.calibrated
        beat = beats.iloc[row].to_dict()
        strip = self._read(beat["r_s"] + 0.2, _BESIDE_BEAT_S)
        alt, close_alt = f"{title}: the ECG with its markers", f"{title}: one beat, enlarged"
        pictures = [
            rhythm_picture(strip, beats, alt, focus_r_s=beat["r_s"], calibrated=calibrated),
            beat_picture(
                strip, beat, close_alt, named_ends_ms=named_ends_ms, calibrated=calibrated
            ),
        ]
        return Tracing(title, self._detail(row), pictures, caption)

    def enlarged(self, row: int) -> Panel:
        beat = self.view.result.beats.iloc[row].to_dict()
        picture = beat_picture(
            self._read(beat["r_s"] + 0.4, 2),
            beat,
            "The typical beat, enlarged, with its tangent",
            named_ends_ms=self.view.other_t_ends_away_ms,
            calibrated=self.recording.calibrated,
        )
        caption = (
            "All leads that were used are overlaid above; the T end is found below, on their "
            f"smoothed and levelled vector magnitude (black).{on_matching(self.view, [row])}"
        )
        return Panel(f"The typical beat (no. {row + 1})", picture, caption, rank=Rank.FIRST)

    def _detail(self, row: int) -> str:
        view = self.view
        parts = [f"Beat at {view.clock.at(view.r_s[row], seconds=True)}"]
        if not view.valid[row]:
            reason = view.result.beats["reason"].iloc[row]
            return f"{parts[0]}: {REASONS.get(reason, reason)}"
        for name, column in (("RR", "rr_ms"), ("QRS", "qrs_ms"), ("QT", "qt_ms")):
            if is_number(value := view.column(column)[row]):
                parts.append(f"{name} {value:.0f}")
        qtc_ms = view.qtc_ms[row]
        return " · ".join([*parts, f"QTc {qtc_ms:.0f} ms" if is_number(qtc_ms) else "no QTc"])
