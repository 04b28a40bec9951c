"""From a folder of results to DIR/cohort/."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import pandas as pd

from holterqt.common.stage import Progress, no_progress
from holterqt.common.version import FORMAT_VERSION
from holterqt.errors import NotMeasurableError, SettingsError
from holterqt.io.results import atomic
from holterqt.io.results.folder import REPORT, write_parquet
from holterqt.io.results.safe_csv import write_csv
from holterqt.io.tables.text_files import key_of
from holterqt.pages.blocks import Chapter
from holterqt.study.batch.ledger import COHORT, TABLE, is_batch
from holterqt.study.cohort import ages
from holterqt.study.cohort.brief import brief_table
from holterqt.study.cohort.cautions import cautions, on_differences
from holterqt.study.cohort.chapters import (
    corrections,
    fibrillation,
    hysteresis,
    memory,
    models,
    overview,
    paired,
    reference_qt,
    variability,
)
from holterqt.study.cohort.cohort import Cohort, Statistic
from holterqt.study.cohort.grouping import MOST_GROUPS, Grouping
from holterqt.study.cohort.listing import on_long_qtc
from holterqt.study.cohort.members import Member, read_members, read_table
from holterqt.study.cohort.page import render_page
from holterqt.study.cohort.population import own_population
from holterqt.study.cohort.table import group_columns, recordings_table, subject_bands

BRIEF_CSV = "recordings.csv"
TABLE_CSV = "cohort.csv"
TABLE_PARQUET = "cohort.parquet"
STATISTICS = "tables/statistics.csv"

_CHAPTERS = (
    overview,
    paired,
    models,
    memory,
    reference_qt,
    hysteresis,
    fibrillation,
    variability,
    corrections,
)


@dataclass(frozen=True, kw_only=True)
class CohortOptions:
    """The options of `holterqt cohort`."""

    by: str | None = None
    age_bands: str | None = None
    exclude_long_qt: bool = False
    report: bool = True


@dataclass(frozen=True)
class Written:
    """What there is to tell of a finished cohort."""

    subjects: int
    findings: dict[str, str]
    cautions: list[str]
    files: dict[str, Path]


def write_cohort(
    folder: Path, options: CohortOptions | None = None, progress: Progress | None = None
) -> Written:
    """Tabulate the results in `folder`, replacing an earlier `folder`/cohort/."""
    folder = folder.parent if folder.name == TABLE else folder
    options, progress = options or CohortOptions(), progress or no_progress
    bands = ages.parse_bands(options.age_bands or ages.ALL_AGES)
    is_table = os.path.isfile(folder / TABLE) and not is_batch(folder)
    members = read_table(folder / TABLE) if is_table else read_members(folder, progress)
    table = recordings_table(members, bands, options.exclude_long_qt)
    cohort = _assemble(table, members, options)

    # The papers' chapters need each recording's beats, which a table does not keep.
    modules = _CHAPTERS[:2] if is_table else _CHAPTERS
    opening, chapters = overview.opening(cohort), list[Chapter]()
    for index, module in enumerate(modules if cohort.members else ()):
        progress("Making the tables", index / len(modules))
        chapters += filter(None, [module.chapter(cohort)])
    to_heed = [*on_differences(members), *on_long_qtc(members), *cautions(cohort, members, table)]

    destination = folder / COHORT
    files = {
        "One row per recording": BRIEF_CSV,
        "Every value": TABLE_CSV,
        "Every statistic": STATISTICS,
    }
    with atomic.write_folder(destination, kind=COHORT) as draft:
        write_csv(table.assign(format_version=FORMAT_VERSION), draft / TABLE_CSV)
        brief = brief_table(table, members)
        write_csv(brief.assign(format_version=FORMAT_VERSION), draft / BRIEF_CSV)
        write_parquet(table, draft / TABLE_PARQUET)
        _write_statistics(cohort.statistics, draft / STATISTICS)
        if len(cohort.pairs):
            write_csv(cohort.pairs.assign(format_version=FORMAT_VERSION), draft / paired.FILE)
            files["Change within subjects"] = paired.FILE
        with suppress(NotMeasurableError):
            pipeline = own_population(cohort).toml
            (draft / fibrillation.POPULATION_FILE).write_text(pipeline, encoding="utf-8")
            files["Pipeline with that formula"] = fibrillation.POPULATION_FILE
        if options.report:
            title = folder.resolve().name
            page = render_page(title, cohort, members, table, opening, chapters, to_heed)
            (draft / REPORT).write_text(page, encoding="utf-8")
            files["Report"] = REPORT
    paths = {label: destination / name for label, name in files.items()}
    return Written(cohort.table["subject"].nunique(), cohort.findings, to_heed, paths)


def _assemble(table: pd.DataFrame, members: Sequence[Member], options: CohortOptions) -> Cohort:
    included = table[table["included"]].reset_index(drop=True)
    subjects = included["subject"]
    candidates = {
        name: Grouping(name, subjects, included[name].astype(object))
        for name in ("sex", *group_columns(members).values(), "age_band")
    }
    usable = [by for by in candidates.values() if _is_a_grouping(by)]
    by = _chosen(candidates, options.by) if options.by else next(iter(usable), None)
    if by and by.splits and by not in usable:
        usable.append(by)
    paper_bands = subject_bands(included, ages.parse_bands(options.age_bands or ages.IMAM_2015))
    return Cohort(
        table=included,
        members=[member for member, used in zip(members, table["included"], strict=True) if used],
        by=by or Grouping.whole(subjects),
        groupings=sorted(usable, key=lambda other: other is not by),
        age_bands=Grouping("age_band", subjects, paper_bands),
        illustrated=options.report,
    )


def _is_a_grouping(by: Grouping) -> bool:
    """A column of dates, weights or remarks is carried into the table, but groups nobody."""
    sizes = by.subjects.groupby(by.labels).nunique()
    return 2 <= len(sizes) <= MOST_GROUPS and (sizes.median() > 1 or by.name in ("sex", "age_band"))


def _chosen(candidates: dict[str, Grouping], name: str) -> Grouping | None:
    spellings = {key_of(column.removeprefix("manifest_")): by for column, by in candidates.items()}
    spellings |= {key_of(column): by for column, by in candidates.items()}
    by = ({"age": candidates["age_band"], "gender": candidates["sex"]} | spellings).get(
        key_of(name)
    )
    if by is None and name.lower() == "none":
        return None
    if by is None:
        raise SettingsError(f"Cannot group by {name!r}. Choose {', '.join(candidates)} or none.")
    if not by.levels:
        raise SettingsError(
            f"No recording with a QTc has a value for {by.name}. Run the batch from a manifest "
            "that gives it; finished work is kept."
        )
    if len(by.levels) > MOST_GROUPS:
        raise SettingsError(
            f"{by.name} has {len(by.levels)} different values, and a table holds {MOST_GROUPS} "
            "groups. Add a coarser column to the manifest."
        )
    return by


def _write_statistics(statistics: Sequence[Statistic], path: Path) -> None:
    columns = [field.name for field in fields(Statistic)]
    table = pd.DataFrame(map(asdict, statistics), columns=columns).astype({"n": "Int64"})
    path.parent.mkdir()
    write_csv(table.assign(format_version=FORMAT_VERSION), path)
