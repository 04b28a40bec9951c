"""A result folder under review: its beats as edited so far, with every edit already on disk."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from holterqt import api, reopening
from holterqt.beats.column_arrays import equals, numbers, words
from holterqt.beats.judging.edits import EditedBeats, Editor, pins
from holterqt.beats.judging.edits.families import family_of, median_indices, nearest_medians
from holterqt.common.findings import messages
from holterqt.common.stage import Ints
from holterqt.common.stored_medians import typical_median
from holterqt.errors import HolterQTError, InputError
from holterqt.io.recording import Recording
from holterqt.io.results.folder import BEATS_CSV, MARKERS, PDF, SUMMARY, read_result
from holterqt.io.results.result import Result
from holterqt.io.tables.clock import seconds_of_day
from holterqt.io.tables.edits import (
    EDITS_FILE,
    MARKER_NAMES,
    Edit,
    as_written,
    read_edits_file,
    write_edits,
)
from holterqt.review.correction import Correction

# An anchor's beats are measured at once in a recording this short, and else in the background.
_QUICK_TO_READ_S = 3600


class Session:
    """One for each browser tab. Tabs share only the folder, which each of them follows.

    While edits are proposed, `beats`, `qtc` and the arrays show what they would do, and `saved` and
    `saved_qtc` do not.
    """

    def __init__(
        self, folder: Path, recording_path: Path | None = None, reviewer: str = ""
    ) -> None:
        self.folder, self.reviewer = folder, " ".join(reviewer.split())
        self._recording_path = recording_path
        self.proposal: tuple[Edit, ...] = ()
        self.undone: tuple[list[Edit], ...] = ()
        # Rises with every change, so that a page can tell when to draw again.
        self.revision = 0
        # Why the folder cannot be read just now. Nothing is saved meanwhile.
        self.trouble = ""
        self._stamps = self._stamps_now()
        self._adopt(read_result(folder))
        self.edits, self.file_warnings = read_edits_file(self.edits_path)
        self._settle(self._done(self.edits, may_read=True))

    def for_new_tab(self) -> "Session":
        """A copy is enough, since a session replaces its values and changes none in place."""
        self.follow_disk()
        return copy.copy(self)

    @property
    def edits_path(self) -> Path:
        return self.folder / EDITS_FILE

    def _adopt(self, result: Result) -> None:
        if result.beats.empty:
            raise InputError(f"{self.folder} holds no beats to review. Its summary.json says why.")
        self.recording, self.why_no_ecg = self._reopen(result)
        self.result, self.settings, self.correction = result, result.settings, Correction(result)
        self.about, self._result_stamp = result.summary["recording"], self._stamps[SUMMARY]
        self.start_s = int(seconds_of_day(self.about["start"] or "00:00"))
        self._editor = Editor(result.beats, result.settings, result.medians, self.recording)

    def _reopen(self, result: Result) -> tuple[Recording | None, str]:
        about = result.summary["recording"]
        if self._recording_path is not None:
            return reopening.reopen_at(self._recording_path, about, result.settings), ""
        try:
            return reopening.reopen(about, result.settings, near=self.folder), ""
        except InputError as why:
            moved = " Name it with --recording." if about["fs_hz"] and about["path"] else ""
            return None, f"{why}{moved}"

    def _stamps_now(self) -> dict[str, str | None]:
        return {name: _stamp(self.folder / name) for name in (SUMMARY, EDITS_FILE)}

    @property
    def is_behind_disk(self) -> bool:
        return self._stamps != self._stamps_now()

    def follow_disk(self) -> str:
        """Take in what another tab or program has written, and say what that changed."""
        if not self.is_behind_disk:
            return ""
        self._stamps, self.trouble, news = self._stamps_now(), "", ""
        try:
            edits, self.file_warnings = read_edits_file(self.edits_path)
            if self._stamps[SUMMARY] != self._result_stamp:
                self._adopt(read_result(self.folder))
                news = "The result was analysed again, and this page shows the new one."
        except HolterQTError as error:
            self.trouble = f"{error} Until that is mended, nothing can be saved."
            return ""
        if edits != self.edits:
            self.edits, self.undone = edits, ()
            news = news or "The edits were changed elsewhere, and this page follows them."
        return news and news + self.refresh()

    def refresh(self) -> str:
        """Apply the edits and the proposal anew, and say what became of the proposal."""
        proposal = self.proposal
        self._settle(self._done(self.edits))
        if not proposal:
            return ""
        try:
            self._show(self._tried(proposal), proposal)
        except InputError as why:
            return f" The preview was dropped. {why}"
        return " The preview was worked out anew, and is not yet saved."

    def add(self, edits: Sequence[Edit]) -> None:
        """Save and apply one action. One that cannot be saved, or makes no sense, is not made."""
        self.require_no_proposal()
        self._add(edits)

    def propose(self, edits: Sequence[Edit]) -> None:
        """Show what these edits of one marker would do, in place of any proposed for it before."""
        if self.proposal and self.proposal[0].marker != edits[0].marker:
            self.require_no_proposal()
        edits = [as_written(replace(edit, pins_ms=())) for edit in edits]
        done = self._tried(edits)
        self._show(done, done.pinned(edits))

    def apply(self) -> None:
        self._add(self.proposal)

    def withdraw(self) -> None:
        self._show(self._saved)

    def require_no_proposal(self) -> None:
        if self.proposal:
            marker = MARKER_NAMES[self.proposal[0].marker]
            raise InputError(f"First apply or cancel the preview of the new {marker}.")

    def _add(self, edits: Sequence[Edit]) -> None:
        self.follow_disk()
        step = max((edit.step or 0 for edit in self.edits), default=0) + 1
        now = datetime.now(UTC).isoformat(timespec="seconds")
        signed = [
            as_written(replace(edit, step=step, made_at=now, made_by=self.reviewer))
            for edit in edits
        ]
        self._save([*self.edits, *signed], self._tried(signed))
        self.undone = ()

    def _done(self, edits: Sequence[Edit], *, may_read: bool = False) -> EditedBeats:
        may_read |= self.about["duration_s"] <= _QUICK_TO_READ_S
        return self._editor.apply(pins.as_kept(edits, self.result.summary), may_read=may_read)

    def _tried(self, more: Sequence[Edit]) -> EditedBeats:
        done = self._done([*self.edits, *more])
        if done.counts["refused"] > self.counts["refused"]:
            raise InputError("That would put a beat's markers out of order.")
        if done.counts["unmatched"] > self.counts["unmatched"]:
            raise InputError("There are no beats there.")
        return done

    def undo(self) -> Edit | None:
        """Take back the last action, also one made in an earlier sitting; return its first edit."""
        self.require_no_proposal()
        self.follow_disk()
        if not self.edits:
            return None
        first, step = len(self.edits) - 1, self.edits[-1].step
        while first and step and self.edits[first - 1].step == step:
            first -= 1
        last = self.edits[first:]
        self._save(self.edits[:first])
        self.undone += (last,)
        return last[0]

    def redo(self) -> Edit | None:
        self.require_no_proposal()
        self.follow_disk()
        if not self.undone:
            return None
        last = self.undone[-1]
        self._save([*self.edits, *last])
        self.undone = self.undone[:-1]
        return last[0]

    def _save(self, edits: list[Edit], done: EditedBeats | None = None) -> None:
        if self.trouble:
            raise InputError(self.trouble)
        write_edits(edits, self.edits_path)
        self._stamps = self._stamps | {EDITS_FILE: _stamp(self.edits_path)}
        self.edits, self.file_warnings = edits, []
        self._settle(done or self._done(edits))

    def _settle(self, done: EditedBeats) -> None:
        self._show(done)
        self._saved, self.saved, self.saved_qtc = done, done.beats, self.qtc
        self.counts, self.warnings = done.counts, messages(done.findings)
        self.result_is_current = all(
            self.saved[name].equals(self.result.beats[name])
            for name in ("valid", "reason", "label", "qt_ms", "qrs_ms", "t_peak_s", "t_end_alt_s")
            if name in self.saved
        )

    def _show(self, done: EditedBeats, proposal: Sequence[Edit] = ()) -> None:
        self.proposal, self.is_provisional = tuple(proposal), done.is_provisional
        self.beats, self.anchors = done.beats, done.anchors
        self.edited, self.left_behind = done.singled_out, done.left_behind
        self.r_s = numbers(self.beats, "r_s")
        self.valid = self.beats["valid"].to_numpy(dtype=bool)
        self.in_af = equals(self.beats, "rhythm", "af")
        self.qtc = self.correction.of(self.beats)
        self.values = {name: numbers(self.beats, name) for name in ("rr_ms", "qt_ms")}
        self.values["qtc_ms"] = self.qtc.qtc_ms
        self._median = median_indices(self.beats)
        self.revision += 1

    def nearest(self, time_s: float) -> int:
        return int(np.argmin(np.abs(self.r_s - time_s)))

    def typical(self, rows: Ints) -> int:
        """One of these beats, valid if any is, with a typical QT and a typical median beat."""
        rows = rows[self.valid[rows]] if self.valid[rows].any() else rows
        columns = [name for name in ("qt_ms", "median_beat") if name in self.beats]
        if (median := typical_median(self.beats[columns].iloc[rows])) is not None:
            rows = rows[self._median[rows] == median]
        return int(rows[np.argsort(self.values["qt_ms"][rows], kind="stable")][len(rows) // 2])

    def median_rows(self, row: int) -> Ints:
        """The beats of this one's median beat, or of the nearest of its family; maybe none."""
        median = self._median[row]
        if median < 0:
            family = family_of(self.beats, words(self.beats, "label"), row)
            median = nearest_medians(self.r_s, self._median, family)[row]
        is_kept = median >= 0 and self.result.medians is not None
        return np.flatnonzero((self._median == median) & is_kept)

    def between(self, start_s: float, stop_s: float) -> slice:
        return slice(*np.searchsorted(self.r_s, [start_s, np.nextafter(stop_s, np.inf)]))

    def analyze_again(self) -> None:
        """Write the result and the report under the edits. Safe on another thread."""
        api.analyze_to_folder(
            self.folder,
            self.folder,
            csv=(self.folder / BEATS_CSV).exists(),
            wfdb=(self.folder / MARKERS).exists(),
            pdf=(self.folder / PDF).exists(),
            moved_to=self.recording.path if self.recording else None,
        )

    def measure_anchored(self) -> None:
        """Read the recording where the anchors need it, which is slow. Safe on another thread."""
        self._done([*self.edits, *self.proposal], may_read=True)

    def clock(self, time_s: float) -> str:
        """The time of day where the recording states its start, else the time since the start."""
        days, rest_s = divmod(int(self.start_s + time_s), 86400)
        text = f"{rest_s // 3600:02d}:{rest_s // 60 % 60:02d}:{rest_s % 60:02d}"
        return f"day {days + 1}, {text}" if days else text


def _stamp(path: Path) -> str | None:
    try:
        return reopening.stamp((path,))
    except OSError:
        return None
