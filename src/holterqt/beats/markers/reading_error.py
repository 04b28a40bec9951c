"""How far from a median beat's QT a reader's may lie: nine in ten lie within this error.

Its logarithm is a weighted sum of a few signs of a hard reading. `training/t_end.py` fits the
weights to readers' marks, on records that the networks were not trained on.
"""

import numpy as np

from holterqt.beats.markers.chances import Choice
from holterqt.beats.markers.qrs_bounds import Onsets
from holterqt.beats.markers.t_end import Candidates
from holterqt.settings.fitted import FITTED
from holterqt.stage import Floats

SIGNS = ("usual", "rivals", "guide", "onset", "slowness", "few_leads")


def signs_of(onset: Onsets, t_ends: Candidates, choice: Choice, leads: int) -> Floats:
    """(median beats, SIGNS). `onset` is the chosen one, and `t_ends` have their final chances."""
    chosen = t_ends[np.arange(len(choice)), choice.chosen]
    apart_ms = np.minimum(np.abs(t_ends.end_ms - choice.end_ms[:, None]), 100)
    rivals_ms = 4 + (t_ends.chance * apart_ms).sum(axis=1)
    slowness_ms = np.clip(chosen.descent.slows_ms - chosen.descent.tangent.peak_ms, 30, 200)
    sizes = np.log([rivals_ms, chosen.guide_apart_ms, onset.guide_apart_ms, slowness_ms])
    return np.column_stack([np.ones(len(choice)), *sizes, np.full(len(choice), 1 / leads)])


def reading_error_ms(signs: Floats) -> Floats:
    return np.exp(signs @ [FITTED["reading_error"][name] for name in SIGNS])
