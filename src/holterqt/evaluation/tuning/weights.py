"""Fitting the weights of the T end's terms and parts to readers' marks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from holterqt.beats.markers.placement import PARTS
from holterqt.beats.markers.terms import TERMS
from holterqt.beats.network import chances_from
from holterqt.beats.rows import Rows
from holterqt.common.stage import Bools, Floats
from holterqt.settings import Settings

# By the names of their settings.
Weights = dict[str, float]
TERM_NAMES = tuple(f"t_terms.{name}" for name in (*(t.__name__ for t in TERMS), "like_epochs"))
PART_NAMES = tuple(f"t_parts.{part.__name__}" for part in PARTS)
# The parts that the shape of the wave gives. The other two come after them.
*SHAPE_NAMES, GUIDE_SHARE, OFFSET = PART_NAMES
# A reader's mark lies about this near to the end of its descent, but for a share that strays. Its
# errors have long tails, as in Laplace's law, whose tip is rounded for the search's sake.
_READERS_MS, _ROUNDED_MS, _STRAY_SHARE = 10, 4, 0.01
_BOUNDS = {GUIDE_SHARE: (0, 1), "t_terms.network": (0, 1000)}


@dataclass(frozen=True, eq=False)
class Readings(Rows):
    """(marked median beats, candidates). Times are in ms after the reader's T end."""

    counts_for: Floats  # per median beat; a record's add up to at most 1
    offered: Bools
    terms: Floats  # (..., TERM_NAMES)
    slows_ms: Floats
    shapes: Floats  # (..., SHAPE_NAMES)
    expected_ms: Floats  # where the guide expects a reader's mark on the descent

    def errors_ms(self, weights: Weights) -> Floats:
        shaped_ms = self.slows_ms + self.shapes @ [weights[name] for name in SHAPE_NAMES]
        return shaped_ms + weights[GUIDE_SHARE] * (self.expected_ms - shaped_ms) + weights[OFFSET]

    def chances(self, weights: Weights) -> Floats:
        scores = self.terms @ [weights[name] for name in TERM_NAMES]
        return chances_from(np.where(self.offered, scores, -np.inf)) * self.offered

    def surprise(self, weights: Weights) -> Floats:
        """Per median beat, the negative logarithm of the chance given to ends near the reader's."""
        near = np.exp((_ROUNDED_MS - np.hypot(self.errors_ms(weights), _ROUNDED_MS)) / _READERS_MS)
        return -np.log((self.chances(weights) * near).sum(axis=1) + _STRAY_SHARE)


def weights_in(settings: Settings) -> Weights:
    values = settings.model_dump()
    return {n: values[n.split(".")[0]][n.split(".")[1]] for n in (*TERM_NAMES, *PART_NAMES)}


def placing(slows_ms: Floats, parts: Floats, weights: Weights) -> dict[str, Floats]:
    """The last three fields of `Readings`, from the parts as they were under these weights."""
    shapes = parts[..., : len(SHAPE_NAMES)].astype(float)
    shaped_ms = slows_ms + shapes @ [weights[name] for name in SHAPE_NAMES]
    expected_ms = shaped_ms + parts[..., PART_NAMES.index(GUIDE_SHARE)]
    return {"slows_ms": slows_ms, "shapes": shapes, "expected_ms": expected_ms}


def joined(parts: Sequence[Readings]) -> Readings:
    fields = vars(parts[0])
    return type(parts[0])(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in fields})


def fit(
    rows: Readings,
    usual: Weights,
    leeway: Mapping[str, float],
    starts: Sequence[Mapping[str, float]] = ({},),
) -> Weights:
    """The weights under which the marks are least surprising.

    Only those in `leeway` change. It is the SD of a prior that holds each towards its `usual`
    value. The search sets out from each of `starts`, which are changes of `usual`.
    """
    from scipy.optimize import minimize

    names, sd = list(leeway), np.array(list(leeway.values()))
    centre = np.array([usual[name] for name in names])

    def at(steps: Floats) -> Weights:
        return usual | dict(zip(names, (centre + sd * steps).tolist(), strict=True))

    def loss(steps: Floats) -> float:
        return float(rows.counts_for @ rows.surprise(at(steps)) + steps @ steps / 2)

    limits = np.array([_BOUNDS.get(name, (-1000, 1000)) for name in names])
    bounds = (limits - centre[:, None]) / sd[:, None]
    firsts = ([start.get(name, 0) for name in names] / sd for start in starts)
    found = (minimize(loss, first.clip(*bounds.T), bounds=bounds) for first in firsts)
    best = at(min(found, key=lambda each: each.fun).x)
    # A hundredth of the leeway is fine enough.
    digits = 2 - np.floor(np.log10(sd)).astype(int)
    return best | {n: round(best[n], d) + 0.0 for n, d in zip(names, digits.tolist(), strict=True)}
