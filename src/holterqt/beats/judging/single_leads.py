"""The QT of each lead on its own, and whether the leads agree on where the T wave ends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.beats.markers.median_beat import Marked, mark_complexes
from holterqt.common.stage import Bools, Floats
from holterqt.common.stored_medians import TIMES_MS, StoredMedians
from holterqt.machine import quick
from holterqt.settings import Settings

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

    def as_other_t_end(self, beats: Beats, least_ms: float) -> Floats:
        """`t_end_alt_s`, with the further lead's T end for conducted beats that have no other."""
        later_ms = max((lead.after_common_ms for lead in self.leads.values()), key=abs)
        own_s = numbers(beats, "t_end_alt_s")
        apart = equals(beats, "label", "N") & np.isnan(own_s) & (abs(later_ms) >= least_ms)
        return np.where(apart, numbers(beats, "t_end_s") + later_ms / 1000, own_s)


class SingleLeads:
    """The leads that were used, and those of the `recorded` leads that follow from them."""

    def __init__(self, medians: StoredMedians, recorded: Sequence[str], settings: Settings) -> None:
        self._medians, self._settings = medians, settings
        # By the median beats sampled, which on a short ECG are the same for any choice of beats.
        self._marked: dict[tuple[int, ...], Marked] = {}
        derived = _DERIVED if {"I", "II"} <= set(medians.leads) else ()
        self._names = [name for name in recorded if name in medians.leads or name in derived]

    @staticmethod
    def commonest(beats: Beats) -> Bools:
        """The valid beats of the commonest QRS shape."""
        valid, shape = equals(beats, "valid", True), numbers(beats, "shape")
        sizes = np.bincount(shape[valid & (shape >= 0)].astype(int), minlength=1)
        return valid & (shape == sizes.argmax())

    def of(self, beats: Beats, among: Bools) -> dict[str, LeadQt]:
        """Each lead's QT on these beats, from a sample of their median beats."""
        if not (sample := sample_of(beats, among)):
            return dict.fromkeys(self._medians.leads, LeadQt(np.nan, np.nan, np.nan, clear=False))
        if sample not in self._marked:
            mark_ahead([(self, sample)])
        marked = self._marked[sample][
            np.arange(len(self._names) * len(sample)).reshape(-1, len(sample))
        ]
        median, qt_ms = numbers(beats, "median_beat"), numbers(beats, "qt_ms")
        rows = [np.flatnonzero(among & (median == index)) for index in sample]
        t_end_s, r_s = numbers(beats, "t_end_s"), numbers(beats, "r_s")
        common_ms = [1000 * quick.known_median(t_end_s[own] - r_s[own]) for own in rows]
        later_ms = marked.t_end_ms - common_ms
        longer_ms = (
            marked.t_end_ms - marked.q_onset_ms - [quick.known_median(qt_ms[own]) for own in rows]
        )
        t_mv, shown = quick.median(marked.t_mv).astype(float), np.isfinite(marked.t_end_ms)
        has_end = (shown.mean(axis=1) >= 0.5) & (t_mv >= _FLAT_SHARE * t_mv.max())
        clear = (
            has_end & (t_mv >= _CLEAR_SHARE * t_mv.max()) & (quick.median(marked.chance) >= _SURE)
        )
        # The sampled beats stand for all, whatever their heart rates.
        own_ms = quick.median(qt_ms[among]) + quick.known_median(longer_ms)
        own_ms, later_ms = np.where(has_end, [own_ms, quick.known_median(later_ms)], np.nan)
        columns = (each.tolist() for each in (own_ms, t_mv, later_ms, clear))
        return {name: LeadQt(*values) for name, *values in zip(self._names, *columns, strict=True)}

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

    def _alone(self, sample: tuple[int, ...]) -> Floats:
        """(leads * median beats, 1, times)"""
        samples_mv = self._medians.samples_mv[list(sample)].astype(np.float32)
        leads = dict(zip(self._medians.leads, samples_mv.swapaxes(0, 1), strict=True))
        for name in set(self._names) - set(leads):
            leads[name] = _DERIVED[name][0] * leads["I"] + _DERIVED[name][1] * leads["II"]
        return np.concatenate([leads[name] for name in self._names])[:, None]


def mark_ahead(wanted: Sequence[tuple[SingleLeads, tuple[int, ...]]]) -> None:
    """Mark samples of median beats in one go, which serves many short ECGs far faster."""
    if not (wanted := [(leads, sample) for leads, sample in wanted if sample]):
        return
    alone = [leads._alone(sample) for leads, sample in wanted]
    marked = mark_complexes(np.concatenate(alone), 1.0 * TIMES_MS, wanted[0][0]._settings)
    stops = np.cumsum(list(map(len, alone)))
    for (leads, sample), own, stop in zip(wanted, alone, stops, strict=True):
        leads._marked[sample] = marked[stop - len(own) : stop]


def sample_of(beats: Beats, among: Bools) -> tuple[int, ...]:
    """Median beats from all over these beats."""
    median = numbers(beats, "median_beat")
    median = median[among & (median >= 0)]
    places = (2 * np.arange(_SAMPLED) + 1) * len(median) // (2 * _SAMPLED)
    return tuple(sorted(set(map(int, median[places])))) if len(median) else ()
