"""One recording's beats, and the medians of those in a time point's window."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import numbers
from holterqt.common.findings import findings_in
from holterqt.common.stage import Bools, Floats, Origin
from holterqt.dynamics.memory.filters import effective_rr
from holterqt.dynamics.selection import regular_beats, usable_rr, valid_beats
from holterqt.errors import InputError, NotMeasurableError
from holterqt.io.results.columns import REASONS
from holterqt.io.results.folder import read_result
from holterqt.io.results.result import Result
from holterqt.qtc.doubts.shapes import is_like, like_beats
from holterqt.qtc.estimate import Family
from holterqt.qtc.formulas import fridericia
from holterqt.qtc.periods import other_intervals

# A window of five minutes needs this many beats, and a shorter one its share.
LEAST_BEATS = 30
_FULL_LENGTH_S = 300.0
_FEWEST_BEATS = 3
# The rate is steady where its mean over some 15 beats is this near to the effective RR.
_RECENT_BEATS = 15.0
_STEADY_SHARE = 0.05
_SD_PER_MAD = 1.4826


@dataclass(frozen=True, eq=False)
class Holter:
    """A result as a study reads it."""

    result: Result

    @classmethod
    def read(cls, folder: Path) -> "Holter":
        result = read_result(folder)
        if "rr_effective_ms" not in result.qtc:
            raise InputError(f"{folder} holds only beats. Run holterqt analyze on it.")
        return cls(result)

    @property
    def beats(self) -> pd.DataFrame:
        return self.result.beats

    @cached_property
    def r_s(self) -> Floats:
        return numbers(self.beats, "r_s")

    @cached_property
    def qt_ms(self) -> Floats:
        return numbers(self.beats, "qt_ms")

    @cached_property
    def rr_ms(self) -> Floats:
        return np.where(usable_rr(self.beats), numbers(self.beats, "rr_ms"), np.nan)

    @cached_property
    def rr_effective_ms(self) -> Floats:
        return numbers(self.result.qtc, "rr_effective_ms")

    @cached_property
    def qtcf_ms(self) -> Floats:
        return fridericia(self.qt_ms, self.rr_effective_ms)

    @cached_property
    def other_end_ms(self) -> Floats:
        """How much later the other plausible T end lies; NaN where there is none."""
        return 1000 * (numbers(self.beats, "t_end_alt_s") - numbers(self.beats, "t_end_s"))

    @cached_property
    def valid(self) -> Bools:
        return valid_beats(self.beats)

    @cached_property
    def sinus(self) -> Bools:
        regular, rhythm = regular_beats(self.beats, self.valid)
        return self.valid & regular & (rhythm != "other")

    @cached_property
    def with_history(self) -> Bools:
        return self.sinus & (numbers(self.result.qtc, "memory_filled") == 1)

    @cached_property
    def steady(self) -> Bools:
        ratio = effective_rr(self.rr_ms, _RECENT_BEATS) / effective_rr(self.rr_ms)
        return self.with_history & (np.abs(ratio - 1) <= _STEADY_SHARE)

    @cached_property
    def intervals(self) -> dict[str, Floats]:
        own = {"qtcf_ms": self.qtcf_ms, "qt_ms": self.qt_ms, "rr_ms": self.rr_effective_ms}
        return own | other_intervals(self.beats, self.rr_effective_ms)

    @property
    def duration_s(self) -> float:
        return Origin.of(self.result.summary["recording"]).duration_s

    def like(self, beats: Bools, usual: Family | None, least: int) -> tuple[Bools, Family | None]:
        """Those of these beats that have one QRS shape, the `usual` one if possible."""
        qtc_ms = np.where(beats, self.qtcf_ms, np.nan)
        return like_beats(self.beats, qtc_ms, usual, self.result.settings.qtc, least)


@dataclass(frozen=True, eq=False)
class Window:
    """The stretch before a time point. `usual` is the subject's QRS without the drug."""

    holter: Holter
    start_s: float
    end_s: float
    usual: Family | None = None

    @property
    def least_beats(self) -> int:
        length_s = min(self.end_s - self.start_s, self.holter.duration_s, _FULL_LENGTH_S)
        return max(round(LEAST_BEATS * length_s / _FULL_LENGTH_S), _FEWEST_BEATS)

    @cached_property
    def inside(self) -> Bools:
        return (self.holter.r_s >= self.start_s) & (self.holter.r_s < self.end_s)

    @cached_property
    def _chosen(self) -> tuple[Bools, Family | None]:
        return self.holter.like(self.inside & self.holter.steady, self.usual, self.least_beats)

    @property
    def used(self) -> Bools:
        return self._chosen[0]

    @property
    def family(self) -> Family | None:
        return self._chosen[1]

    @property
    def other_qrs_ms(self) -> float | None:
        """How much wider than usual its QRS is, if it has another shape."""
        own, usual = self.family, self.usual
        if not (own and usual) or is_like(own, usual, self.holter.result.settings.qtc):
            return None
        return (own.qrs_ms or 0) - (usual.qrs_ms or 0)

    @property
    def is_measurable(self) -> bool:
        return self.used.sum() >= self.least_beats and self.other_qrs_ms is None

    def require_beats(self) -> None:
        if not self.is_measurable:
            raise NotMeasurableError(self._why_not())

    def median(self, values: Floats) -> float:
        """NaN unless most of the window's beats have a value."""
        own = values[self.used]
        return float(np.nanmedian(own)) if 2 * np.isfinite(own).sum() > len(own) else np.nan

    def measure(self) -> dict[str, float]:
        """The window's cells in the table of time points."""
        self.require_beats()
        holter = self.holter
        medians = {name: self.median(values) for name, values in holter.intervals.items()}
        return medians | {
            "heart_rate_bpm": 60_000 / float(holter.rr_ms[self.used].mean()),
            "n_beats": int(self.used.sum()),
            "used_share": self.used.sum() / self.inside.sum(),
            "scatter_ms": _SD_PER_MAD * self.median(np.abs(holter.qtcf_ms - medians["qtcf_ms"])),
            "qtcf_other_end_ms": self.qtcf_other_end_ms(),
        }

    def qtcf_other_end_ms(self) -> float:
        holter = self.holter
        return self.median(fridericia(holter.qt_ms + holter.other_end_ms, holter.rr_effective_ms))

    def findings(self) -> list[str]:
        """The codes of the recording's findings that reach into the window."""
        return [
            finding.code
            for finding in findings_in(self.holter.result.summary)
            if (
                finding.scope == "headline"
                if finding.start_s is None or finding.end_s is None
                else finding.start_s < self.end_s and finding.end_s > self.start_s
            )
        ]

    def _why_not(self) -> str:
        holter = self.holter

        def lacks(beats: Bools | bool) -> bool:
            return (self.inside & beats).sum() < self.least_beats

        if self.other_qrs_ms is not None:
            return "the QRS has another shape than without the drug"
        if lacks(True):
            return "few or no beats were found in its window"
        if lacks(holter.valid):
            reasons = holter.beats["reason"][self.inside & ~holter.valid]
            commonest = REASONS.get(reasons.mode().iloc[0], REASONS["no_qt"])
            return f"too few beats are valid; mostly {commonest}"
        if lacks(holter.sinus):
            return "the rhythm is not sinus"
        if lacks(holter.with_history):
            return "the RR history has not refilled after a gap"
        return (
            "the heart rate is not steady" if lacks(holter.steady) else "the QRS shapes are mixed"
        )
