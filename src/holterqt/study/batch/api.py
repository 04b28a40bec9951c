"""`analyze_batch`, and what it returns."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from holterqt.api import Analysis, FilePath, as_settings, load
from holterqt.common.stage import Progress, no_progress
from holterqt.common.wording import listed
from holterqt.errors import InputError, NotMeasurableError
from holterqt.settings import Settings
from holterqt.study.batch.ledger import DONE, FAILED, TABLE, Outcome, is_table
from holterqt.study.batch.run import BatchOptions, BatchResult, Observer, run_batch
from holterqt.study.table.run import run_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Batch:
    """What became of each recording of `analyze_batch`.

    `table` is a DataFrame with the [columns of status.csv](batch.md), indexed by record. `folder`
    holds a result folder for each, and `warnings` says what concerns the batch as a whole.
    """

    def __init__(
        self, result: BatchResult | pd.DataFrame, folder: Path, warnings: list[str]
    ) -> None:
        table = _status_table(result) if isinstance(result, BatchResult) else result
        self.table, self.folder, self.warnings = table.set_index("record"), folder, warnings

    def load(self, record: str) -> Analysis:
        """Read one recording's result.

        Args:
            record: Its name in `table`.

        Example:
            >>> batch = holterqt.analyze_batch("marked", "results", report=False, jobs=1)
            >>> batch.load("a").measurable
            True
        """
        if is_table(self.folder):
            raise InputError("A table-only batch keeps no results. Analyse the row's `path`.")
        if record not in self.table.index:
            raise InputError(
                f"There is no record '{record}'. There are {listed(list(self.table.index), 8)}."
            )
        if (row := self.table.loc[record])["status"] == FAILED:
            raise InputError(f"{record} has no result. {row['message']}")
        return load(self.folder / record)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot a histogram of the recordings' QTc, with those that carry a doubt set apart.

        Args:
            ax: The matplotlib axes to draw on. By default a new figure is made.

        Example:
            >>> axes = holterqt.analyze_batch("marked", "results", report=False, jobs=1).plot()
        """
        from holterqt.pages.plots import given_or_new
        from holterqt.pages.style import BLUE, ORANGE

        measured = self.table.dropna(subset="qtc_ms")
        if measured.empty:
            raise NotMeasurableError("No recording has a QTc. The table's `message` says why.")
        axes, doubted = given_or_new(ax, (6, 3.6)), measured["findings"] != ""
        kinds = {"without a finding": measured[~doubted], "with a finding": measured[doubted]}
        qtc_ms = [each["qtc_ms"] for each in kinds.values()]
        axes.hist(qtc_ms, "sturges", stacked=True, color=[BLUE, ORANGE], label=list(kinds))
        axes.set(xlabel="QTc (ms)", ylabel="Recordings")
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axes.legend()
        return axes

    def __repr__(self) -> str:
        done, failed = ((self.table["status"] == status).sum() for status in (DONE, FAILED))
        return f"<Batch of {len(self.table)} recordings: {done} with a QTc, {failed} failed>"


def analyze_batch(
    recordings: FilePath,
    output: FilePath,
    settings: Settings | FilePath | None = None,
    *,
    periods: FilePath | None = None,
    report: bool = True,
    csv: bool = False,
    pdf: bool = False,
    table_only: bool = False,
    jobs: int = 0,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Batch:
    """Analyse many recordings, each into a folder of its own, as `holterqt batch` does.

    A bad file raises nothing: its row of the table says `failed`, and why. Called again, it redoes
    only what has changed.

    Args:
        recordings: A folder, which is searched recursively, or a [manifest](batch.md).
        output: The folder for the results.
        settings: A `Settings`, a preset's name or a TOML file.
        periods: A table of named periods, which holds for every recording.
        report: Whether to write each recording's HTML report.
        csv: Whether to write the per-beat tables as CSV too.
        pdf: Whether to write report.pdf too.
        table_only: Whether to write [one table](batch.md#one-table-for-many-ecgs) in place of the
            result folders. `recordings` may then be an array file of many ECGs.
        jobs: How many cores to use. 0 is all of them.
        scheduler: The address of a Dask scheduler to run on, in place of this machine.
        progress: It is called as `progress(step, share)` while the work proceeds.

    Example:
        >>> batch = holterqt.analyze_batch("marked", "results", report=False, jobs=1)
        >>> batch.table["status"].unique().tolist()
        ['done']
    """
    told, warnings = progress or no_progress, list[str]()
    observer = Observer(lambda advance: told("Analysing", advance.share), warned=warnings.append)
    own = None if periods is None else Path(periods)
    options = BatchOptions(
        report=report, csv=csv, pdf=pdf, periods=own, jobs=jobs, scheduler=scheduler
    )
    how = Path(recordings), Path(output), as_settings(settings), options, observer
    if table_only:
        run_table(*how)
        return Batch(pd.read_parquet(Path(output, TABLE)), Path(output), warnings)
    return Batch(run_batch(*how), Path(output), warnings)


def _status_table(result: BatchResult) -> pd.DataFrame:
    columns = ["record", *(f.name for f in fields(Outcome)), "path", "subject", "sex"]
    rows = [row.groups | asdict(row) for row in result.rows]
    groups = dict.fromkeys(name for row in result.rows for name in row.groups)
    table = pd.DataFrame(rows, columns=list(dict.fromkeys([*columns, "age_years", *groups])))
    return table.astype({"qtc_ms": float})
