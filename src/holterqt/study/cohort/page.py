"""The cohort report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from holterqt.pages.blocks import Block, Chapter, Tile
from holterqt.pages.html import count, duration, number, percent, render, script
from holterqt.settings import Settings
from holterqt.study.cohort import listing
from holterqt.study.cohort.cohort import OWN_SECTIONS, Cohort
from holterqt.study.cohort.course import MARKED_MS
from holterqt.study.cohort.members import Member


def render_page(
    title: str,
    cohort: Cohort,
    everyone: Sequence[Member],
    table: pd.DataFrame,
    opening: Sequence[Block],
    chapters: Sequence[Chapter],
    cautions: Sequence[str],
) -> str:
    """`everyone` and `table` hold all recordings, included or not, row for row."""
    changed = cohort.settings.changes_from(Settings())
    return render(
        "cohort.html",
        package="holterqt.study",
        title=title,
        facts=[
            ("Subjects", count(cohort.table["subject"].nunique())),
            ("Recordings used", f"{count(len(cohort.table))} of {count(len(everyone))}"),
            ("ECG", duration(cohort["duration_s"].sum())),
            ("Tables split by", cohort.by.name.replace("_", " ") or "nothing"),
        ],
        tiles=_tiles(cohort, everyone),
        findings={name: text for name, text in cohort.findings.items() if name != "QTc"},
        cautions=cautions,
        opening=opening,
        chapters=[replace(each, folded=bool(each.source)) for each in chapters],
        recordings=listing.entries(everyone, table),
        n_recordings=len(everyone),
        marked_ms=MARKED_MS,
        scale_ms=listing.trend_scale_ms(everyone),
        trend_size=listing.TREND_SIZE,
        script=script("sort.js", package="holterqt.study"),
        settings={k: v for k, v in changed.items() if k.split(".")[0] not in OWN_SECTIONS},
    )


def _tiles(cohort: Cohort, everyone: Sequence[Member]) -> list[Tile]:
    qtc_ms = cohort.whole.values(cohort["qtc_ms"])
    if not len(qtc_ms):
        return []
    n, subjects = len(qtc_ms), cohort.table["subject"]
    low, median, high = (number(value) for value in np.percentile(qtc_ms, [25, 50, 75]))
    spread = f"SD {number(qtc_ms.std(ddof=1))} ms, " if n > 1 else ""
    # One recording is enough here: a mean over a subject's recordings could hide it.
    is_marked = list(map(listing.is_marked, cohort.members))
    marked = subjects[is_marked].nunique()
    left_out = sum(listing.is_marked(each) for each in everyone) - sum(is_marked)
    note = f"and {count(left_out)} left out" if left_out else "overall or sustained"
    in_af = subjects[cohort["af_burden"] > 0].nunique()
    valid, total = cohort["beats_valid"].sum(), cohort["beats_total"].sum()
    return [
        Tile("Mean QTc", number(qtc_ms.mean()), "ms", f"{spread}n = {n}"),
        Tile("Median QTc", median, "ms", f"quartiles {low} and {high}"),
        Tile(f"QTc of {MARKED_MS} ms or more", count(marked), f"of {n}", note),
        Tile("Subjects with AF", count(in_af), f"of {n}", "in any recording"),
        Tile("Valid beats", percent(valid / total), "", f"of {count(total)}"),
    ]
