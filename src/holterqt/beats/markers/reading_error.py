"""How far from a median beat's QT a reader's may lie: nine in ten lie within this error.

Its logarithm is a weighted sum of two signs of a hard reading. `training/t_end.py` fits the
weights to readers' marks, on records that the networks were not trained on.
"""

import numpy as np

from holterqt.beats.markers.wave_guide import Guide
from holterqt.common.stage import Floats
from holterqt.settings.fitted import FITTED

SIGNS = ("usual", "guide", "few_leads")
# Beyond this distance, wrong is just wrong.
_FAR_MS = 60


def guide_apart_ms(guide: Guide, ends_ms: Floats) -> Floats:
    """For (median beats, candidates): how far from each end the guide's chances lie, on average."""
    apart_ms = np.abs(guide.times_ms.astype(np.float32) - ends_ms[..., None].astype(np.float32))
    return np.einsum("gkp,gp->gk", np.minimum(apart_ms, _FAR_MS), guide.t_end)


def signs_of(apart_ms: Floats, leads: int) -> Floats:
    """(median beats, SIGNS), from the guide's distance to the chosen end."""
    return np.column_stack(np.broadcast_arrays(1, np.log(apart_ms), 1 / leads))


def reading_error_ms(signs: Floats) -> Floats:
    return np.exp(signs @ [FITTED["reading_error"][name] for name in SIGNS])
