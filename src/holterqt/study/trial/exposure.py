"""A dose's peak concentration, and whether it is really the highest exposure."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

# One dose's peaks seldom have a larger SD of their logarithm; verapamil's is 0.53.
_ONE_DOSE_SD = 0.55
# Nor do they fall into two groups, this ratio apart, that explain this share of their variance.
_TWO_DOSES = (1.8, 0.85)
_FEWEST_PEAKS = 3
# Missing samples count if they would raise the peak by this ratio.
_LOST_PEAK = 1.03


@dataclass(frozen=True)
class Peak:
    """`cmax` is the geometric mean of the subjects' peaks. A conclusion is drawn at `highest`,
    which lies above it if samples are `missing` there, or several doses may be `pooled`."""

    cmax: float
    highest: float
    why_higher: Literal["missing", "pooled"] | None = None


def peak_of(points: pd.DataFrame) -> Peak | None:
    """Of the time points of one dose on one day."""
    found = points.pivot(index="occasion", columns="time_h", values="concentration")
    peaks = points.filter(["concentration", "sampled_peak"]).groupby(points["occasion"]).max()
    peaks = peaks.max(axis=1)[lambda each: each > 0]
    if peaks.empty:
        return None
    cmax = _geometric_mean(peaks)
    whole = np.fmax(peaks, _completed(found.loc[peaks.index]).max(axis=1)).sort_values()
    if (points["dose"] == "").all() and _are_several_doses(np.log(whole.to_numpy())):
        return Peak(cmax, _geometric_mean(whole[-max(len(whole) // 5, _FEWEST_PEAKS) :]), "pooled")
    if _geometric_mean(whole) > _LOST_PEAK * cmax:
        return Peak(cmax, _geometric_mean(whole), "missing")
    return Peak(cmax, cmax)


def _geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def _completed(found: pd.DataFrame) -> pd.DataFrame:
    """With each gap filled by the others' course at that time, scaled to the subject's level."""
    known, values = found.notna().to_numpy(), found.fillna(0).to_numpy()
    level = np.ones(len(found))
    for _ in range(50):
        course = values.sum(axis=0) / np.maximum(level @ known, 1e-12)
        level = values.sum(axis=1) / np.maximum(known @ course, 1e-12)
    return found.where(known, np.outer(level, course))


def _are_several_doses(logs: np.ndarray) -> bool:
    """`logs` are sorted."""
    if len(logs) < 2 * _FEWEST_PEAKS:
        return False
    for cut in range(_FEWEST_PEAKS, len(logs) - _FEWEST_PEAKS + 1):
        gap, share = logs[cut:].mean() - logs[:cut].mean(), cut / len(logs)
        if (
            gap > np.log(_TWO_DOSES[0])
            and share * (1 - share) * gap**2 > _TWO_DOSES[1] * logs.var()
        ):
            return True
    return bool(logs.std(ddof=1) > _ONE_DOSE_SD)
