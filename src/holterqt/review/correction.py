"""The headline's correction, applied to edited beats without running the analyses again."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from holterqt.af import population_qtc
from holterqt.beats.column_arrays import equals, numbers
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.dynamics.selection import regular_beats, valid_beats
from holterqt.io.results.result import Result
from holterqt.qtc.doubts.shapes import split_by_shape
from holterqt.qtc.formulas import by_formula


class Corrected(NamedTuple):
    """A QTc for every beat with a QT, valid or not, and the headline that they would give."""

    qtc_ms: Floats
    # The beats that the headline leaves out because too little of the RR history is known.
    lacks_history: Bools
    # The valid beats that have their history, and those of them that make the headline.
    counts: Bools
    in_headline: Bools
    headline_ms: float


class Correction:
    """The RR history is that of the last analysis."""

    def __init__(self, result: Result) -> None:
        self._result, self._r_s = result, numbers(result.beats, "r_s")
        self._headline = result.summary["headline"]
        in_af = equals(result.beats, "rhythm", "af")
        methods = [
            part.get("method") for part in (self._headline, self._headline.get("secondary") or {})
        ]
        self._is_individual = "individual" in methods
        usually_has = result.settings.qtc.fixed_formula == "fridericia"
        self._af_has_own = "af_population" in methods or (
            usually_has and not self._counted(in_af).any()
        )
        in_af_lacks = self._lacks_af_history if self._af_has_own else self._lacks_memory
        self._lacks_history = np.where(in_af, in_af_lacks(in_af), self._lacks_memory(~in_af))

    def of(self, beats: pd.DataFrame) -> Corrected:
        rows, qt_ms = _nearest(self._r_s, numbers(beats, "r_s")), numbers(beats, "qt_ms")
        effective_ms = numbers(self._result.qtc, "rr_effective_ms")[rows]
        effective_ms = np.where(np.isnan(effective_ms), numbers(beats, "rr_ms"), effective_ms)
        qtc_ms = by_formula(qt_ms, effective_ms, self._result.settings.qtc)
        if self._is_individual:
            # The curve's correction of each beat stays as it was; an edit moves its QT alone.
            known = np.flatnonzero(
                np.isfinite(own_ms := numbers(self._result.qtc, "individual_ms"))
            )
            like = known[_nearest(self._r_s[known], numbers(beats, "r_s"))]
            moved_ms = qt_ms - numbers(self._result.beats, "qt_ms")[like]
            qtc_ms = own_ms[like] + self._headline["qt_gain"] * moved_ms
        in_af, valid = equals(beats, "rhythm", "af"), valid_beats(beats)
        if self._af_has_own:
            slope = self._result.settings.af.population_slope
            af_ms = population_qtc(qt_ms, numbers(self._result.qtc, "rrc_ms")[rows], slope=slope)
            qtc_ms = np.where(in_af & np.isfinite(af_ms), af_ms, qtc_ms)
        lacks_history = self._lacks_history[rows]
        rhythm = self._headline.get("rhythm", "af" if in_af.mean() > 0.5 else "sinus")
        regular = regular_beats(beats, valid)[0]
        limits = self._result.settings.qtc
        counts = valid & (in_af | regular) & ~lacks_history & np.isfinite(qtc_ms)
        eligible_ms = np.where(counts & (in_af if rhythm == "af" else regular), qtc_ms, np.nan)
        in_headline = split_by_shape(beats, eligible_ms, limits)[0]
        counted_ms = qtc_ms[in_headline]
        enough = len(counted_ms) >= max(limits.min_beats, 1) and (
            valid.mean() >= limits.min_valid_share or len(counted_ms) >= limits.many_beats
        )
        headline_ms = float(np.median(counted_ms)) if enough else np.nan
        return Corrected(qtc_ms, lacks_history, counts, in_headline, headline_ms)

    def _counted(self, among: Bools) -> Bools:
        return among & np.isfinite(numbers(self._result.qtc, "headline_ms"))

    def _lacks_memory(self, among: Bools) -> Bools:
        """Where the memory fills for too few beats, the headline does without it."""
        filled, counted = equals(self._result.qtc, "memory_filled", True), self._counted(among)
        if counted.any():
            return ~filled & filled[counted].all()
        return ~filled & (filled.mean() >= self._result.settings.qtc.min_filled_share)

    def _lacks_af_history(self, among: Bools) -> Bools:
        """The result tells this of valid beats; any other is as the nearest of them."""
        valid = among & valid_beats(self._result.beats)
        counted = valid & np.isfinite(numbers(self._result.qtc, "af_population_ms"))
        if not counted.any():
            return np.zeros_like(among)
        return ~counted[valid][_nearest(self._r_s[valid], self._r_s)]


def _nearest(among_s: Floats, times_s: Floats) -> Ints:
    return np.rint(np.interp(times_s, among_s, np.arange(len(among_s)))).astype(int)
