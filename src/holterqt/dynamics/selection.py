"""Which rows of a beat table an analysis takes."""

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.common.stage import Bools, Floats

# "Next to nothing else": beats of another rhythm outnumber the rest by this factor.
_OTHER_MAJORITY = 19


def valid_beats(beats: Beats) -> Bools:
    """The beats marked valid that have a QT and an RR."""
    return equals(beats, "valid", True) & _has(beats, "qt_ms") & _has(beats, "rr_ms")


def usable_rr(beats: Beats) -> Bools:
    """The beats whose RR enters the history. A table that calls a beat valid vouches for its RR."""
    return (equals(beats, "rr_usable", True) | equals(beats, "valid", True)) & _has(beats, "rr_ms")


def regular_beats(beats: Beats, valid: Bools) -> tuple[Bools, str]:
    """The beats, valid or not, that are analysed as sinus rhythm, and the name of their rhythm.

    Beats of unknown rhythm join the sinus beats only if most valid beats are unknown, as in an
    ECG too short to classify. Beats of another rhythm do so only if there is next to nothing else.
    """
    sinus, af, other = (equals(beats, "rhythm", name) for name in ("sinus", "af", "other"))
    unknown = ~(sinus | af | other)
    n_sinus, n_af, n_other, n_unknown = (
        int((m & valid).sum()) for m in (sinus, af, other, unknown)
    )
    if n_other > _OTHER_MAJORITY * (n_sinus + n_af + n_unknown):
        return ~af, "other"
    if n_unknown > n_sinus + n_af:
        return sinus | unknown, "unknown"
    return sinus, "sinus"


def beats_by_period(r_s: Floats, periods: pd.DataFrame) -> dict[str, Bools]:
    """The beats of each named period, in the table's order. Periods of one name are pooled."""
    inside: dict[str, Bools] = {}
    for name, start_s, end_s in periods[["name", "start_s", "end_s"]].itertuples(index=False):
        inside[str(name)] = inside.get(str(name), False) | ((r_s >= start_s) & (r_s < end_s))
    return inside


def _has(beats: Beats, column: str) -> Bools:
    values = numbers(beats, column)
    return np.isfinite(values) & (values > 0)
