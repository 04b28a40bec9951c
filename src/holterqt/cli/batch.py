"""holterqt batch"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holterqt.cli import NOTHING_MEASURABLE
from holterqt.cli.common import console, options
from holterqt.common.wording import duration

if TYPE_CHECKING:
    from holterqt.study.batch.run import Advance

# How many recordings have each status, why some failed, and further lines of the summary.
_Told = tuple[Counter[str], dict[str, str], dict[str, str]]

SOME_FAILED = 1
_CORES = "Cores to use. Default: all."


@options.with_settings(without=("jobs",))
def command(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER|MANIFEST",
            help="A folder, searched recursively, or a table with a path column. With "
            "--table-only, also an HDF5 or NumPy array of (ECGs, samples, leads).",
        ),
    ],
    output: options.Output,
    chosen: options.Chosen,
    periods: options.Periods = None,
    jobs: Annotated[
        int,
        typer.Option("--jobs", "-j", metavar="N", min=0, show_default=False, help=_CORES),
    ] = 0,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, not on this machine."),
    ] = None,
    wait: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="How long a scheduler may have no workers."),
    ] = 600,
    table_only: Annotated[
        bool,
        typer.Option("--table-only", help="Write DIR/table.parquet, and no result folders."),
    ] = False,
    csv: options.Csv = False,
    pdf: options.Pdf = False,
    no_report: options.NoReport = False,
    quiet: options.Quiet = False,
) -> None:
    """Analyse many recordings, each into DIR/<record>/.

    A bad file costs only itself, and DIR/status.csv says what became of each. Run the same
    command again to resume, or to redo just what has changed. --periods holds for every recording.
    Exit status 1: some failed.
    """
    from holterqt.study.batch import ledger
    from holterqt.study.batch.run import BatchOptions, Observer

    settings = chosen()
    asked = BatchOptions(
        report=not no_report,
        csv=csv,
        pdf=pdf,
        periods=periods,
        jobs=jobs,
        scheduler=scheduler,
        worker_wait_s=wait,
    )
    with _progress(quiet) as advanced:
        observer = Observer(advanced, (lambda text: None) if quiet else console.note, console.warn)
        run = _into_table if table_only else _into_folders
        statuses, failures, lines = run(source, output, settings, asked, observer)

    listing = output / (ledger.TABLE if table_only else ledger.STATUS)
    for record, message in list(failures.items())[: ledger.FAILURES_SHOWN]:
        console.error(f"{record}: {message}")
    if statuses[ledger.FAILED] > ledger.FAILURES_SHOWN:
        console.error(f"{statuses[ledger.FAILED] - ledger.FAILURES_SHOWN:,} more: see {listing}.")
    if not quiet:
        words = {
            ledger.DONE: "with a QTc",
            ledger.NOT_MEASURABLE: "with nothing measurable",
            ledger.FAILED: "failed",
        }
        lines = {"Recordings": f"{statuses.total():,}: {_tally(statuses, words)}"} | lines
        lines["Table" if table_only else "Status table"] = str(listing)
        lines["Next"] = f"holterqt cohort {output}" * bool(statuses[ledger.DONE])
        console.table((name, text) for name, text in lines.items() if text)
    if failures:
        raise typer.Exit(SOME_FAILED)
    if not statuses[ledger.DONE]:
        console.warn(f"No recording holds a measurable QT; {listing} says why.")
        raise typer.Exit(NOTHING_MEASURABLE)


def _into_folders(source: Path, output: Path, *how: Any) -> _Told:
    from holterqt.study.batch import job, ledger
    from holterqt.study.batch.run import run_batch

    result = run_batch(source, output, *how)
    actions = {
        job.ANALYSED: "analysed",
        job.BEATS_KEPT: "redone from the kept beat table",
        job.SKIPPED: "skipped as up to date",
    }
    rows, others = result.rows, result.from_other_inputs
    lines = {
        "This run": _tally(Counter(row.action for row in rows), actions),
        "Not recordings": _passed_over(result.passed_over, output),
        "Also in the folder": f"{others} from other inputs; the cohort includes them"
        * bool(others),
    }
    failures = {row.record: row.message for row in rows if row.status == ledger.FAILED}
    return Counter(row.status for row in rows), failures, lines


def _into_table(source: Path, output: Path, *how: Any) -> _Told:
    from holterqt.study.table.run import run_table

    tally = run_table(source, output, *how)
    actions = Counter(new=tally.analysed, old=tally.statuses.total() - tally.analysed)
    lines = {
        "This run": _tally(actions, {"new": "analysed", "old": "skipped as up to date"}),
        "Not recordings": _passed_over(tally.passed_over, output),
    }
    return tally.statuses, tally.first_failures, lines


def _tally(counts: Counter[str], words: dict[str, str]) -> str:
    return ", ".join(f"{counts[key]:,} {text}" for key, text in words.items() if counts[key])


def _passed_over(reasons: dict[str, str], output: Path) -> str:
    from holterqt.study.batch.ledger import PASSED_OVER

    return f"{len(reasons):,}, listed in {output / PASSED_OVER}" * bool(reasons)


@contextmanager
def _progress(quiet: bool) -> Iterator[Callable[["Advance"], None]]:
    """A bar on a terminal; in a log, a line for each recording or lot."""
    if quiet or not sys.stderr.isatty():
        yield (lambda advance: None) if quiet else _log
        return

    with console.bars("{task.fields[left]}") as display:
        task = display.add_task("Looking for recordings", total=1, left="")
        yield lambda advance: display.update(
            task,
            description=f"{advance.finished} of {advance.total} recordings",
            completed=advance.share,
            left=_time_left(advance),
        )


def _log(advance: "Advance") -> None:
    if row := advance.row:
        found = f"QTc {row.qtc_ms:.0f} ms" if row.qtc_ms else row.status.replace("_", " ")
        parts = (f"{row.record}: {found}", _time_left(advance))
        console.note(f"[{advance.finished}/{advance.total}] {', '.join(filter(None, parts))}")
    elif advance.finished:
        console.note(f"[{advance.finished}/{advance.total}] {_time_left(advance)}".strip())


def _time_left(advance: "Advance") -> str:
    if advance.seconds_left is None or advance.finished == advance.total:
        return ""
    return f"about {duration(max(advance.seconds_left, 1))} left"
