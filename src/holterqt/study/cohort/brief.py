"""The short table of the recordings: the columns that most readers want, rounded."""

from collections.abc import Sequence

import pandas as pd

from holterqt.common.findings import messages
from holterqt.study.cohort.members import Member
from holterqt.study.cohort.table import MARKED_TIME, group_columns

_WHO = ("record", "subject", "sex", "age_years")
# Each column with the one of the full table that it is taken from.
_COLUMNS = {
    **{name: name for name in ("qtc_ms", "qtc_ci95_low_ms", "qtc_ci95_high_ms", "qtc_method")},
    **{name: name for name in ("qtc_reading_error_ms", "findings", MARKED_TIME, "measured_s")},
    "longest_sustained_qtc_ms": "over_time.highest.qtc_ms",
    "shortest_sustained_qtc_ms": "over_time.lowest.qtc_ms",
    "day_qtc_ms": "over_time.day.qtc_ms",
    "night_qtc_ms": "over_time.night.qtc_ms",
    "fridericia_qtc_ms": "qtc.fridericia.median_ms",
    "bazett_qtc_ms": "qtc.bazett.median_ms",
    "individual_qtc_ms": "qtc.individual.median_ms",
    "qt_ms": "headline.median_qt_ms",
    "qrs_ms": "headline.median_qrs_ms",
    "median_rr_ms": "headline.median_rr_ms",
    **{name: name for name in ("af_burden", "duration_s", "beats_total", "beats_valid")},
    "edits": "edits.total",
    **{name: name for name in ("status", "included", "left_out_because", "verdict")},
}


def brief_table(table: pd.DataFrame, members: Sequence[Member]) -> pd.DataFrame:
    """`table` is the full one, with a row for each member."""
    values = table.reindex(columns=_COLUMNS.values()).set_axis(list(_COLUMNS), axis=1)
    # A recording with no headline has corrections that its own report refuses to show.
    values.loc[values["qtc_ms"].isna(), values.columns.str.endswith("_qtc_ms")] = float("nan")
    digits = {name: 1 for name in _COLUMNS if name.endswith(("_ms", "_s"))} | {"af_burden": 3}
    counts = dict.fromkeys(("beats_total", "beats_valid", "edits"), "Int64")
    values = values.round(digits).astype(counts)
    values["finding_messages"] = [" ".join(messages(member.findings)) for member in members]
    who = table[[*_WHO, *group_columns(members).values()]]
    return who.rename(columns={name: f"manifest_{name}" for name in values}).join(values)
