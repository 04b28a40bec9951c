"""holterqt batch"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from holterqt.cli import NOTHING_MEASURABLE
from holterqt.cli.common import console, options
from holterqt.wording import duration

if TYPE_CHECKING:
    from holterqt.study.batch.run import Advance, BatchResult

SOME_FAILED = 1
_FAILURES_SHOWN = 10
_CORES = "Cores to use. Default: all."


@options.with_settings(without=("jobs",))
def command(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER|MANIFEST",
            help="A folder, searched recursively, or a table with a path column.",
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
    from holterqt.study.batch.run import BatchOptions, Observer, run_batch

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
        result = run_batch(source, output, settings, asked, observer)

    failed = [row for row in result.rows if row.status == ledger.FAILED]
    for row in failed[:_FAILURES_SHOWN]:
        console.error(f"{row.record}: {row.message}")
    if len(failed) > _FAILURES_SHOWN:
        console.error(f"{len(failed) - _FAILURES_SHOWN} more: see {output / ledger.STATUS}.")
    if not quiet:
        _summarise(result, output)
    if failed:
        raise typer.Exit(SOME_FAILED)
    if all(row.status == ledger.NOT_MEASURABLE for row in result.rows):
        console.warn(f"No recording holds a measurable QT; {output / ledger.STATUS} says why.")
        raise typer.Exit(NOTHING_MEASURABLE)


def _summarise(result: "BatchResult", output: Path) -> None:
    from holterqt.study.batch import job, ledger

    def tally(counts: Counter[str], words: dict[str, str]) -> str:
        return ", ".join(f"{counts[key]} {text}" for key, text in words.items() if counts[key])

    statuses = {
        ledger.DONE: "with a QTc",
        ledger.NOT_MEASURABLE: "with nothing measurable",
        ledger.FAILED: "failed",
    }
    actions = {
        job.ANALYSED: "analysed",
        job.BEATS_KEPT: "redone from the kept beat table",
        job.SKIPPED: "skipped as up to date",
    }
    rows = result.rows
    lines = {
        "Recordings": f"{len(rows)}: {tally(Counter(row.status for row in rows), statuses)}",
        "This run": tally(Counter(row.action for row in rows), actions),
        "Not recordings": result.passed_over
        and f"{len(result.passed_over)}, listed in {output / ledger.PASSED_OVER}",
        "Also in the folder": result.from_other_inputs
        and f"{result.from_other_inputs} from other inputs; the cohort includes them",
        "Status table": output / ledger.STATUS,
        "Next": any(row.status == ledger.DONE for row in rows) and f"holterqt cohort {output}",
    }
    console.table((name, str(text)) for name, text in lines.items() if text)


@contextmanager
def _progress(quiet: bool) -> Iterator[Callable[["Advance"], None]]:
    """A bar on a terminal; in a log, a line for each recording."""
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


def _time_left(advance: "Advance") -> str:
    if advance.seconds_left is None or advance.finished == advance.total:
        return ""
    return f"about {duration(max(advance.seconds_left, 1))} left"
