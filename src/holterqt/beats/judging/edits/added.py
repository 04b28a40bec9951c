"""Beats that the detector missed and a person added. They divide an RR and have no markers."""

from bisect import bisect, insort
from collections.abc import Sequence

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import numbers
from holterqt.beats.judging.validity import follows_previous
from holterqt.common.stage import Floats
from holterqt.io.tables.edits import Edit
from holterqt.settings.sequence import ValiditySettings

ADDED = "added"
# What an empty cell holds, by the kind of its column: numbers, whole numbers, truth values.
_BLANKS = {"f": np.nan, "i": -1, "b": False}


def missed_beats(
    r_s: Floats, edits: Sequence[Edit], limits: ValiditySettings
) -> tuple[list[Edit], dict[Edit, str]]:
    """The edits that add a beat, and the outcome of each that asks for one."""
    asked = [edit for edit in dict.fromkeys(edits) if edit.action == "add"]
    times_s, adding, outcomes = r_s.tolist() if asked else [], [], {}
    reach_s = limits.rr_max_ms / 1000
    for edit in asked:
        after = bisect(times_s, edit.time_s)
        near_s = times_s[max(after - 1, 0) : after + 1]
        distance_ms = 1000 * min((abs(s - edit.time_s) for s in near_s), default=np.inf)
        if not near_s or not max(times_s[0] - reach_s, 0) <= edit.time_s <= times_s[-1] + reach_s:
            outcomes[edit] = "unmatched"
        elif distance_ms <= limits.edit_tolerance_ms:
            outcomes[edit] = "applied"  # a new detection has found it
        elif distance_ms < limits.rr_min_ms:
            outcomes[edit] = "refused"
        else:
            outcomes[edit] = "applied"
            adding.append(edit)
            insort(times_s, edit.time_s)
    return adding, outcomes


def with_blank_rows(beats: pd.DataFrame, adding: Sequence[Edit]) -> pd.DataFrame:
    """The table with a row for each added beat, which takes the rhythm of the beat after it."""
    if not adding:
        return beats
    times_s = np.array([edit.time_s for edit in adding], float)
    after = np.searchsorted(numbers(beats, "r_s"), times_s).clip(0, len(beats) - 1)
    cells = {name: _BLANKS.get(beats[name].dtype.kind, "") for name in beats} | {
        "r_s": times_s,
        "label": [edit.label or "N" for edit in adding],
        "rhythm": beats["rhythm"].to_numpy()[after],
        "reason": "no_qt",
    }
    blank = pd.DataFrame(cells).astype(beats.dtypes)
    table = pd.concat([beats.assign(**{ADDED: False}), blank.assign(**{ADDED: True})])
    return table.sort_values("r_s", kind="stable", ignore_index=True)


def with_divided_rr(table: pd.DataFrame) -> pd.DataFrame:
    """The RR before and after each added beat. One across a gap stays unknown."""
    if ADDED not in table:
        return table
    added, r_s, rr_ms = table[ADDED].to_numpy(), numbers(table, "r_s"), numbers(table, "rr_ms")
    unbroken = np.append(follows_previous(r_s[~added], rr_ms[~added]), True)
    unbroken[0] = True
    divided = (added | np.append(False, added[:-1])) & unbroken[np.cumsum(~added) - ~added]
    return table.assign(rr_ms=np.where(divided, 1000 * np.diff(r_s, prepend=np.nan), rr_ms))
