"""What a drug does at each moment."""

from typing import Literal

import numpy as np

from holterqt.common.stage import Floats
from holterqt.simulate.spec import SimulationSpec


def drug_effect(
    spec: SimulationSpec, on: Literal["qt_ms", "bpm", "notch"], time_s: Floats
) -> Floats:
    """Straight lines between the given moments, and level before the first and after the last."""
    moments = sorted(spec.drug_effects, key=lambda moment: moment.time_s)
    if not moments:
        return np.zeros(len(time_s))
    return np.interp(time_s, [each.time_s for each in moments], [getattr(m, on) for m in moments])
