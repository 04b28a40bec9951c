"""The chapter of ECG strips: the beats behind the typical, longest and shortest QTc."""

from typing import TYPE_CHECKING

import numpy as np

from holterqt.beats.column_arrays import equals
from holterqt.errors import HolterQTError
from holterqt.findings import Code
from holterqt.io.recording import Recording
from holterqt.io.results.columns import REASONS
from holterqt.pages.blocks import Block, Chapter, Note, Panel, Table, Tracing
from holterqt.pages.html import duration, is_number, number
from holterqt.pages.strips import beat_picture, rhythm_picture
from holterqt.qtc.doubts.unmeasured import UNDETECTED, VENTRICULAR_RUN
from holterqt.report.view import Entry, View
from holterqt.stage import Bools, Ints

if TYPE_CHECKING:
    from holterqt.signal.strip import Strip

_BESIDE_BEAT_S, FULL_WIDTH_S = 4.1, 7.1
# A recording up to this long is shown whole.
_WHOLE_S = 12
# The commonest exclusion gets a strip if it has this share of the beats.
_NOTABLE_SHARE = 0.1
_MOST_UNMEASURED = 3
_HOW_TO_READ = (
    "Each beat carries its label and its QT in ms, in brackets if it was excluded; check that "
    "the QT starts with the QRS, and ends at the T wave's foot, close to its tangent."
)
_TWO_MAGNITUDES = " The enlarged VM is grey as recorded, and black when smoothed and levelled."
_MATCHED = " “Matched”: the tangent is that of the median beat, shifted to fit this beat's descent."


def examples(view: View, recording: Recording | None) -> Chapter | None:
    blocks: list[Block] = []
    if view.has_signal and recording is None:
        blocks = [_unavailable("it was never a file, or has since moved or changed")]
    elif recording is not None and recording.n_samples > 1:
        try:
            blocks = Strips(view, recording).blocks()
        except (HolterQTError, OSError) as error:
            blocks = [_unavailable(str(error).rstrip("."))]
    if view.is_short and len(view.r_s):
        blocks.append(_beat_table(view, half=bool(blocks) and isinstance(blocks[-1], Panel)))
    if not blocks:
        return None
    return Chapter("strips", "ECG strips" if view.has_signal else "The beats", blocks)


def _unavailable(why: str) -> Note:
    return Note(
        f"The markers cannot be checked here, because the recording is not available: {why}. "
        "Analyse the recording itself to get the strips.",
        caution=True,
    )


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


def _within(view: View, start_s: float, end_s: float) -> Bools:
    return (view.r_s >= start_s) & (view.r_s <= end_s)


def _not_measured(view: View, start_s: float, end_s: float) -> str:
    return f"Not measured, {view.clock.span(start_s, end_s)}"


class Strips:
    def __init__(self, view: View, recording: Recording) -> None:
        self.view, self.recording = view, recording
        self.shows_all = view.duration_s <= _WHOLE_S

    def blocks(self) -> list[Block]:
        view = self.view
        if self.shows_all:
            whole = self.stretch("The whole recording", view.duration_s / 2, view.duration_s)
            return [whole, *([self._enlarged()] if view.headline else [])]
        chosen = [*self._typical(), *self._findings(), *self._extremes(), *self._excluded()]
        undetected = [
            self.stretch(_not_measured(view, start_s, end_s), (start_s + end_s) / 2, FULL_WIDTH_S)
            for start_s, end_s in self._unmeasured(detected=False)
        ]
        if not chosen:
            middle_s = view.r_s[len(view.r_s) // 2] if len(view.r_s) else view.duration_s / 2
            return [self.stretch("A sample of the signal", middle_s, FULL_WIDTH_S)]
        caption = _HOW_TO_READ + _TWO_MAGNITUDES + self._on_matching([row for _, row in chosen])
        first, *others = (
            self.beside_beat(title, row, caption if place == 0 else "")
            for place, (title, row) in enumerate(chosen)
        )
        return [first, *undetected, *others]

    def _unmeasured(self, *, detected: bool) -> list[tuple[float, float]]:
        """The gravest unmeasured stretches: those with beats to show, or those without."""
        stretches = self.view.entry("unmeasured").get("stretches", ())
        without_s = {
            s["start_s"] for s in stretches if s["reason"] in (UNDETECTED, VENTRICULAR_RUN)
        }
        gravest = self.view.stretches_with("unmeasured_stretch")[:_MOST_UNMEASURED]
        return [span_s for span_s in gravest if (span_s[0] not in without_s) == detected]

    def _on_matching(self, rows: list[int]) -> str:
        matched = equals(self.view.result.beats.iloc[rows], "t_end_rule", "matched")
        return _MATCHED if matched.any() else ""

    def _in_rhythm_of(self, part: Entry) -> Bools:
        return self.view.in_af == (part["rhythm"] == "af")

    def _row_of(self, part: Entry) -> int:
        among = self._in_rhythm_of(part)
        if other := part.get("other_shape"):
            among &= self.view.column("shape") != other["shape"]
        return representative(self.view, among, part["qtc_ms"])

    def _typical(self) -> list[tuple[str, int]]:
        headline = self.view.headline
        if not headline.get("secondary"):
            return [("Typical QTc", self._row_of(headline))] if headline else []
        return [
            (f"Typical QTc {'in' if part['rhythm'] == 'af' else 'outside'} AF", self._row_of(part))
            for part in (headline, headline["secondary"])
        ]

    def _findings(self) -> list[tuple[str, int]]:
        """A beat from each stretch that a finding points to, as far as there is room."""
        view, chosen = self.view, []
        for start_s, end_s in self._unmeasured(detected=True):
            rows = np.flatnonzero(_within(view, start_s, end_s) & np.isnan(view.qtc_ms))
            chosen.append((_not_measured(view, start_s, end_s), self._of_commonest_reason(rows)))
        longest_ms = round(view.extremes[1].median) if view.extremes else 0
        titles: dict[Code, str] = {
            "t_end_ambiguous": "Two plausible T ends",
            "t_end_near_p": "A T end that may be a notch",
        }
        if max(longest_ms, view.headline.get("qtc_ms", 0)) < view.report.high_limit_ms - 0.5:
            # Otherwise the strip of the longest or the typical QTc shows it.
            titles["long_episode"] = "Long QTc"
        for code, title in titles.items():
            for start_s, end_s in view.stretches_with(code)[:1]:
                among = _within(view, start_s, end_s)
                row = representative(view, among, float(np.nanmedian(view.qtc_ms[among])))
                chosen.append((f"{title}, {view.clock.span(start_s, end_s)}", row))
        if other := view.headline.get("other_shape"):
            among = (view.column("shape") == other["shape"]) & self._in_rhythm_of(view.headline)
            chosen.append(("The other QRS shape", representative(view, among, other["qtc_ms"])))
        return chosen

    def _of_commonest_reason(self, rows: Ints) -> int:
        reasons = self.view.result.beats["reason"].iloc[rows]
        rows = rows[reasons == reasons.mode().iloc[0]]
        return int(rows[len(rows) // 2])

    def _extremes(self) -> list[tuple[str, int]]:
        view = self.view
        if not (view.headline and view.extremes):
            return []
        return [
            (
                f"{name} QTc over {duration(view.sustained_s)}: {each.median:.0f} ms",
                representative(view, _within(view, each.start_s, each.end_s), each.median),
            )
            for name, each in zip(("Longest", "Shortest"), view.extremes[::-1], strict=True)
        ]

    def _excluded(self) -> list[tuple[str, int]]:
        counts = self.view.entry("beats", "excluded")
        if not counts:
            return []
        reason = max(counts, key=counts.__getitem__)
        rows = np.flatnonzero(equals(self.view.result.beats, "reason", reason) & ~self.view.valid)
        for start_s, end_s in self.view.stretches_with("unmeasured_stretch")[:_MOST_UNMEASURED]:
            rows = rows[~_within(self.view, start_s, end_s)[rows]]
        if not len(rows) or (
            self.view.headline and len(rows) < _NOTABLE_SHARE * len(self.view.r_s)
        ):
            return []
        return [("The commonest exclusion", int(rows[len(rows) // 2]))]

    def _read(self, centre_s: float, length_s: float) -> "Strip":
        from holterqt.signal.strip import read_strip

        start_s = max(min(centre_s - length_s / 2, self.view.duration_s - length_s), 0)
        result = self.view.result
        return read_strip(
            self.recording, start_s, start_s + length_s, result.beats, result.settings
        )

    def stretch(self, title: str, centre_s: float, length_s: float, caption: str = "") -> Block:
        strip, beats = self._read(centre_s, length_s), self.view.result.beats
        if len(strip.time_s) < 2 or not np.isfinite(strip.leads_mv).any():
            return Note("There is no strip to show: the signal is missing or flat.")
        alt = f"{title} on ECG paper, with the markers of each beat"
        picture = rhythm_picture(strip, beats, alt, calibrated=self.recording.calibrated)
        when = f"from {self.view.clock.at(strip.time_s[0], seconds=True)}"
        caption = caption or (_HOW_TO_READ if len(beats) else "")
        return Tracing(title, when if self.view.duration_s > _WHOLE_S else "", [picture], caption)

    def beside_beat(self, title: str, row: int, caption: str) -> Tracing:
        beats, calibrated = self.view.result.beats, self.recording.calibrated
        beat = beats.iloc[row].to_dict()
        strip = self._read(beat["r_s"] + 0.2, _BESIDE_BEAT_S)
        alt = f"{title}: the ECG with its markers"
        pictures = [
            rhythm_picture(strip, beats, alt, focus_r_s=beat["r_s"], calibrated=calibrated),
            beat_picture(strip, beat, f"{title}: one beat, enlarged", calibrated=calibrated),
        ]
        return Tracing(title, self._detail(row), pictures, caption)

    def _enlarged(self) -> Panel:
        row = self._row_of(self.view.headline)
        beat = self.view.result.beats.iloc[row].to_dict()
        strip, alt = (
            self._read(beat["r_s"] + 0.4, 2),
            "The typical beat, enlarged, with its tangent",
        )
        return Panel(
            f"The typical beat (no. {row + 1})",
            beat_picture(strip, beat, alt, calibrated=self.recording.calibrated),
            "All leads that were used are overlaid above; the T end is found below, on their "
            f"smoothed and levelled vector magnitude (black).{self._on_matching([row])}",
        )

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


def _beat_table(view: View, *, half: bool) -> Table:
    names = {"RR": "rr_ms", "QRS": "qrs_ms", "QT": "qt_ms", "QTc": "headline_ms"}
    columns = {name: view.column(column) for name, column in names.items()}
    columns = {name: values for name, values in columns.items() if np.isfinite(values).any()}
    beats = view.result.beats
    rows = [
        [
            f"{row + 1} {beats['label'].iloc[row]}",
            *(number(values[row]) for values in columns.values()),
            "" if view.valid[row] else str(beats["reason"].iloc[row]),
        ]
        for row in range(len(beats))
    ]
    header = ["Beat", *columns, "Excluded"]
    return Table("Every beat, in ms", header, rows, text_columns=[len(header) - 1], half=half)
