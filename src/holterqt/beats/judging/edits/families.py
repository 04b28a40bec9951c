"""Which beats are of one kind, and where their markers lie on their median beats."""

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import numbers
from holterqt.common.stage import Bools, Floats, Ints


def kind_of(label: np.ndarray, row: int) -> Bools:
    """The beats labelled as this one is. Conducted beats go together, premature or not."""
    conducted = ("N", "S")
    return np.isin(label, conducted if label[row] in conducted else [label[row]])


def family_of(beats: pd.DataFrame, label: np.ndarray, row: int) -> Bools:
    """The beats of this one's kind and QRS family."""
    shape = np.nan_to_num(numbers(beats, "shape"))
    return kind_of(label, row) & (shape == shape[row])


def row_of_marker(r_s: Floats, marker: str, at_s: Floats | float) -> Ints:
    """The beat on which a marker falls: the QRS onset comes before R, and the others after."""
    return np.clip(np.searchsorted(r_s, at_s) - (marker != "q_onset_s"), 0, len(r_s) - 1)


def median_indices(beats: pd.DataFrame) -> Ints:
    """Each beat's own median beat, or -1."""
    return np.nan_to_num(numbers(beats, "median_beat"), nan=-1).astype(int)


def nearest_medians(r_s: Floats, median: Ints, family: Bools) -> Ints:
    """A beat of the family with no median beat takes that of the nearest which has one."""
    lenders = np.flatnonzero(family & (median >= 0))
    if not len(lenders):
        return np.full(len(r_s), -1)
    nearest = np.rint(np.interp(r_s, r_s[lenders], np.arange(len(lenders)))).astype(int)
    return np.where(family, median[lenders[nearest]], -1)


def on_medians(values: Floats, median: Ints, n_medians: int) -> Floats:
    """For each median beat, the middle value among its beats; NaN if none has one."""
    return pd.Series(values).groupby(median).median().reindex(range(n_medians)).to_numpy()
