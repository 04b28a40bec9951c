"""RR series that the user supplies."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from holterqt.errors import InputError

SHORTEST_RR_MS = 200.0
LONGEST_RR_MS = 4000.0
MIN_INTERVALS = 2


def load_rr(source: Path | tuple[float, ...], rhythm: str | None) -> pd.DataFrame:
    """The series as `rr_ms`, `label` and `rhythm`, without gaps and impossible intervals."""
    if isinstance(source, Path):
        series = _from_csv(source) if source.suffix.lower() == ".csv" else _from_record(source)
    else:
        series = pd.DataFrame({"rr_ms": source}, dtype=float)
        if not series["rr_ms"].between(SHORTEST_RR_MS, LONGEST_RR_MS).all():
            raise InputError(
                f"rr runs from {min(source):g} to {max(source):g}; give it in ms, "
                f"between {SHORTEST_RR_MS:g} and {LONGEST_RR_MS:g}."
            )
    series = series.reindex(columns=["rr_ms", "label", "rhythm"])
    series["label"] = np.where(series["label"].isin(["S", "V"]), series["label"], "N")
    series["rhythm"] = np.where(series["rhythm"].isin(["af"]), "af", "sinus")
    usable = series["rr_ms"].between(SHORTEST_RR_MS, LONGEST_RR_MS)
    if rhythm:
        usable &= series["rhythm"] == rhythm
    if usable.sum() < MIN_INTERVALS:
        raise InputError(
            f"rr holds under {MIN_INTERVALS} {rhythm or 'usable'} intervals between "
            f"{SHORTEST_RR_MS:g} and {LONGEST_RR_MS:g} ms. Give another series."
        )
    return series[usable].reset_index(drop=True)


def _from_csv(path: Path) -> pd.DataFrame:
    from holterqt.io.tables.reading import read_table
    from holterqt.io.tables.unused import name_unused

    table = read_table(path, ["rr_ms", "r_s"])
    if column := table.find("rr_ms", "rr"):
        rr_ms = table.numbers(column) * 1000 * (table.seconds_per_unit(column) or 0.001)
    elif column := table.find("r_s"):
        rr_ms = 1000 * np.diff(table.seconds(column), prepend=np.nan)
    else:
        raise table.error("It has no column rr_ms or r_s. Name the intervals or beat times so.")
    words = {name: table.words(c) for name in ("label", "rhythm") if (c := table.find(name))}
    used = [column, *map(table.find, words)]
    for warning in table.warnings + name_unused(table, used, path.name):
        logging.getLogger(__name__).warning(warning)
    return pd.DataFrame({"rr_ms": rr_ms, **words})


def _from_record(path: Path) -> pd.DataFrame:
    from holterqt.io.annotations import read_beat_annotations

    beats = read_beat_annotations(path)
    return beats.assign(rr_ms=1000 * beats["time_s"].diff())
