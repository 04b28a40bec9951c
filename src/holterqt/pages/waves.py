"""One beat or median beat of every lead with its markers, ready to be drawn."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import equals, numbers
from holterqt.common.stage import Bools, Floats
from holterqt.common.stored_medians import TIMES_MS, StoredMedians, typical_median

_MARKERS = ("p_onset_s", "q_onset_s", "s_end_s", "t_end_s", "t_end_alt_s")
# All that `typical_beat` reads. A table cut down to these is quicker to choose rows from.
COLUMNS = ("r_s", "rr_ms", "qt_ms", "valid", "median_beat", *_MARKERS)
_USUAL_MS = {"q_onset_s": -50.0, "s_end_s": 60.0, "t_end_s": 400.0}


@dataclass(frozen=True, kw_only=True, eq=False)
class Waves:
    """A beat or a median beat. Times count from R, and a marker that is missing is NaN."""

    leads: tuple[str, ...]
    time_ms: Floats
    leads_mv: Floats  # (leads, time_ms)
    markers_ms: dict[str, float]  # by the name of their column in the beat table
    valid: bool
    # When in the recording it lies, and the RR interval there.
    r_s: float
    rr_ms: float
    # Where a finding names other T ends, they replace this beat's own: how far after its T end.
    named_ends_ms: tuple[float, ...] = ()

    @classmethod
    def marked_as(
        cls, beats: pd.DataFrame, leads: tuple[str, ...], time_ms: Floats, leads_mv: Floats
    ) -> "Waves":
        """Samples with the median markers of these beats: those that half of them have."""
        r_s, onset_s = numbers(beats, "r_s"), numbers(beats, "q_onset_s")
        onset_ms = 1000 * _median(onset_s - r_s)
        # From the onset, so that the QT between the markers is the beats' median QT.
        markers_ms = {
            name: onset_ms + 1000 * _median(numbers(beats, name) - onset_s) for name in _MARKERS
        }
        return cls(
            leads=leads,
            time_ms=time_ms,
            leads_mv=leads_mv,
            markers_ms=markers_ms,
            valid=bool(equals(beats, "valid", True).any()),
            r_s=_median(r_s),
            rr_ms=_median(numbers(beats, "rr_ms")),
        )

    @property
    def qt_ms(self) -> float:
        return self.markers_ms["t_end_s"] - self.markers_ms["q_onset_s"]

    @property
    def magnitude_mv(self) -> Floats:
        """The root mean square of the leads, as it is measured; a missing lead adds nothing."""
        known = np.isfinite(self.leads_mv).any(axis=0)
        mean_square = np.nansum(self.leads_mv**2, axis=0) / len(self.leads_mv)
        return np.where(known, np.sqrt(mean_square), np.nan)

    def near_ms(self, marker: str) -> float:
        """A marker, or where it usually lies if it is missing; for framing only."""
        return float(np.nan_to_num(self.markers_ms[marker], nan=_USUAL_MS[marker]))

    @property
    def other_ends_ms(self) -> list[float]:
        named_ms = [self.markers_ms["t_end_s"] + ms for ms in self.named_ends_ms]
        return [ms for ms in named_ms or [self.markers_ms["t_end_alt_s"]] if np.isfinite(ms)]

    @property
    def last_ms(self) -> float:
        return max([self.near_ms("t_end_s"), *self.other_ends_ms])

    @property
    def in_st_t(self) -> Bools:
        return (self.time_ms > self.near_ms("s_end_s") + 20) & (self.time_ms < self.last_ms + 40)


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if 2 * len(known) >= max(len(values), 1) else np.nan


def typical_beat(
    medians: StoredMedians | None, beats: pd.DataFrame, among: Bools | bool = True
) -> Waves | None:
    """The median beat that is most typical of these rows of the beat table, with their markers."""
    if medians is None or (index := typical_median(beats, among)) is None:
        return None
    its_own = beats.take(np.flatnonzero(among & (beats["median_beat"].to_numpy() == index)))
    samples_mv = medians.samples_mv[index].astype(float)
    return Waves.marked_as(its_own, medians.leads, TIMES_MS.astype(float), samples_mv)
