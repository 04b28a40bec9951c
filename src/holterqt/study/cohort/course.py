"""What the cohort keeps of the course of one recording's QTc."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.report.view import View

MARKED_MS = 500
_MOST_STEPS = 60


@dataclass(frozen=True)
class Course:
    measured_s: float
    # At or above MARKED_MS, whatever limits the recording's own report was made with.
    marked_s: float
    longest_sustained_ms: float | None
    # The lowest, median and highest epoch of each of a few equal steps; NaN where it has none.
    steps_ms: Floats


def course_of(view: View) -> Course | None:
    """Counted as the recording's own report counts it. None if it is too short to have one."""
    if view.is_short or not (view.headline and view.epochs.measured_s):
        return None
    epochs_ms = pd.Series(view.epochs.medians)
    step = np.arange(len(epochs_ms)) * min(_MOST_STEPS, len(epochs_ms)) // len(epochs_ms)
    steps_ms = epochs_ms.groupby(step).agg(["min", "median", "max"]).to_numpy().T
    longest_ms = view.extremes[1].median if view.extremes else None
    return Course(view.epochs.measured_s, view.time_above(MARKED_MS).time_s, longest_ms, steps_ms)
