"""The QT of each lead on its own, and whether the leads agree on where the T wave ends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import numbers
from holterqt.beats.markers.median_beat import Marked, mark_complexes
from holterqt.settings import Settings
from holterqt.stage import Bools, Floats
from holterqt.stored_medians import TIMES_MS, StoredMedians

# So many median beats stand for a recording, since marking each lead of all would take too long.
_SAMPLED = 12
# A wave under this share of the tallest lead's is as likely to be a U wave, or noise.
_FLAT_SHARE = 0.08
# The other limb leads, as sums of I and II.
_DERIVED = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}
# A lead's T wave is clear if it has this share of the tallest one's height, and no other end.
_CLEAR_SHARE, _SURE = 0.3, 0.55


@dataclass(frozen=True)
class LeadQt:
    """One lead, over median beats from all parts of the recording; NaN if it shows no T end."""

    qt_ms: float
    t_mv: float
    after_common_ms: float  # how much later its T wave ends than that of all leads together
    clear: bool


@dataclass(frozen=True)
class Dissent:
    """Two leads that end the T wave far apart, the earlier first."""

    leads: dict[str, LeadQt]

    def as_other_t_end(self, beats: pd.DataFrame, least_ms: float) -> pd.Series:
        """`t_end_alt_s`, with the further lead's T end for conducted beats that have no other."""
        later_ms = max((lead.after_common_ms for lead in self.leads.values()), key=abs)
        apart = (beats["label"] == "N") & (abs(later_ms) >= least_ms)
        other_s = beats["t_end_s"] + later_ms / 1000
        return beats["t_end_alt_s"].fillna(other_s.where(apart))


class SingleLeads:
    """The leads that were used, and those of the `recorded` leads that follow from them."""

    def __init__(self, medians: StoredMedians, recorded: Sequence[str], settings: Settings) -> None:
        self._medians, self._recorded, self._settings = medians, tuple(recorded), settings
        # By the median beats sampled, which on a short ECG are the same for any choice of beats.
        self._marked: dict[tuple[int, ...], dict[str, Marked]] = {}

    @staticmethod
    def commonest(beats: pd.DataFrame) -> Bools:
        """The valid beats of the commonest QRS shape."""
        valid, shape = beats["valid"].to_numpy(bool), beats["shape"].to_numpy()
        return valid & (shape == np.bincount(shape[valid & (shape >= 0)], minlength=1).argmax())

    def of(self, beats: pd.DataFrame, among: Bools) -> dict[str, LeadQt]:
        """Each lead's QT on these beats, from a sample of their median beats."""
        median = np.nan_to_num(numbers(beats, "median_beat"), nan=-1).astype(np.int32)
        usable = among & (median >= 0)
        if not usable.any():
            return dict.fromkeys(self._medians.leads, LeadQt(np.nan, np.nan, np.nan, clear=False))
        spread = median[usable][(2 * np.arange(_SAMPLED) + 1) * usable.sum() // (2 * _SAMPLED)]
        rows, qt_ms = usable & np.isin(median, spread), numbers(beats, "qt_ms")
        end_ms = 1000 * (numbers(beats, "t_end_s")[rows] - numbers(beats, "r_s")[rows])
        sampled = pd.DataFrame({"end_ms": end_ms, "qt_ms": qt_ms[rows]})
        common = sampled.groupby(median[rows]).median()
        each = self._mark(tuple(common.index))
        tallest_mv = max(float(np.median(lead.t_mv)) for lead in each.values())
        # The sampled beats stand for all, whatever their heart rates.
        usual_ms = float(np.median(qt_ms[among]))
        return {name: _summed_up(lead, common, usual_ms, tallest_mv) for name, lead in each.items()}

    def dissent(self, leads: dict[str, LeadQt]) -> Dissent | None:
        """Whether the clear leads end the T wave far apart. Of many, one alone is no dissent."""
        later_ms = {name: lead.after_common_ms for name, lead in leads.items() if lead.clear}
        clear = sorted(later_ms, key=later_ms.__getitem__)
        if len(clear) < 2:
            return None
        early, late = clear[len(clear) // 4], clear[-1 - len(clear) // 4]
        if later_ms[late] - later_ms[early] < self._settings.quality.leads_apart_ms:
            return None
        return Dissent({early: leads[early], late: leads[late]})

    def _mark(self, rows: tuple[int, ...]) -> dict[str, Marked]:
        if rows not in self._marked:
            leads = _leads(self._medians, np.array(rows), self._recorded)
            alone = np.concatenate(list(leads.values()))[:, None]
            marked = mark_complexes(alone, 1.0 * TIMES_MS, self._settings)
            parts = np.split(np.arange(len(alone)), len(leads))
            self._marked[rows] = dict(zip(leads, (marked[part] for part in parts), strict=True))
        return self._marked[rows]


def _leads(
    medians: StoredMedians, rows: np.ndarray, recorded: tuple[str, ...]
) -> dict[str, Floats]:
    samples_mv = medians.samples_mv[rows].astype(np.float32)
    leads = dict(zip(medians.leads, samples_mv.swapaxes(0, 1), strict=True))
    if {"I", "II"} <= set(leads):
        leads = {n: a * leads["I"] + b * leads["II"] for n, (a, b) in _DERIVED.items()} | leads
    return {name: leads[name] for name in recorded if name in leads}


def _summed_up(lead: Marked, common: pd.DataFrame, usual_ms: float, tallest_mv: float) -> LeadQt:
    shown, t_mv = np.isfinite(lead.t_end_ms), float(np.median(lead.t_mv))
    if shown.mean() < 0.5 or t_mv < _FLAT_SHARE * tallest_mv:
        return LeadQt(np.nan, t_mv, np.nan, clear=False)
    longer_ms = lead.t_end_ms - lead.q_onset_ms - common["qt_ms"].to_numpy()
    later_ms = lead.t_end_ms - common["end_ms"].to_numpy()
    return LeadQt(
        qt_ms=float(usual_ms + np.median(longer_ms[shown])),
        t_mv=t_mv,
        after_common_ms=float(np.median(later_ms[shown])),
        clear=bool(t_mv >= _CLEAR_SHARE * tallest_mv and np.median(lead.chance) >= _SURE),
    )
