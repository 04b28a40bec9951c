"""The T end of median beats: geometry, descents, terms, chances and placement, in that order."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.markers.descents import Descents, descents_of, last_lead_slows_ms
from holterqt.beats.markers.geometry import Geometry
from holterqt.beats.markers.placement import placed
from holterqt.beats.markers.reading_error import guide_apart_ms
from holterqt.beats.markers.terms import TERMS, Evidence
from holterqt.beats.markers.wave_guide import Guide
from holterqt.beats.network import chances_from
from holterqt.beats.rows import Rows
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.settings import Settings
from holterqt.settings.beats import DelineationSettings

# The likeliest few of a median beat's descents hold all but a thousandth of its chance.
_KEPT = 5


@dataclass(frozen=True, eq=False)
class Candidates(Rows):
    """(median beats, candidates), the likeliest first. Spare places have a chance of zero."""

    descent: Descents
    end_ms: Floats  # by the convention of the settings
    terms: Floats  # (..., TERMS), before they are weighed
    parts: Floats  # (..., PARTS), likewise
    chance: Floats  # by the median beat's own waves
    guide_apart_ms: Floats  # how far from this end the guide expects a reader's


def t_candidates(waves: Geometry, guide: Guide, settings: Settings) -> Candidates:
    descents = descents_of(waves, settings.delineation)
    # The terms judge the readers' end, so that the convention never changes the chosen descent.
    seen, parts = placed(Evidence(waves, guide, descents, descents.slows_ms), settings.t_parts)
    terms = np.column_stack([term(seen) for term in TERMS]).astype(np.float32)
    weights = np.array([getattr(settings.t_terms, term.__name__) for term in TERMS], np.float32)
    score = (terms * weights).sum(axis=1)
    best, is_real = _best_of_each(descents.beat, score)
    return Candidates(
        descent=descents[best],
        end_ms=_by_convention(seen, settings.delineation)[best].astype(np.float32),
        terms=terms[best],
        parts=parts[best],
        chance=chances_from(np.where(is_real, score[best], -np.inf)) * is_real,
        guide_apart_ms=guide_apart_ms(guide, seen.end_ms[best]),
    )


def _by_convention(seen: Evidence, rules: DelineationSettings) -> Floats:
    tangent = seen.descents.tangent
    if rules.t_placement == "global":
        last_ms = np.maximum(seen.end_ms, last_lead_slows_ms(seen.waves, seen.descents))
        return last_ms + rules.t_global_ms
    plain_ms = {"tangent": tangent.end_ms, "threshold": tangent.threshold_ms}
    return plain_ms.get(rules.t_placement, seen.end_ms)


def _best_of_each(beat: Ints, score: Floats) -> tuple[Ints, Bools]:
    """(beats, _KEPT): the rows with the highest scores, and whether the beat has that many."""
    counts, places = np.bincount(beat)[:, None], np.arange(_KEPT)
    ranks = np.cumsum(counts)[:, None] - counts + np.minimum(places, counts - 1)
    return np.lexsort((-score, beat))[ranks], places < counts
