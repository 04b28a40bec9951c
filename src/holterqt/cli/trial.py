"""holterqt trial"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from holterqt.cli import NOTHING_MEASURABLE
from holterqt.cli.common import console, options
from holterqt.errors import InputError

if TYPE_CHECKING:
    from holterqt.study.trial.run import Trial


def command(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE|RESULTS",
            help="A core lab's table with one row per ECG, or the output of holterqt batch.",
        ),
    ],
    output: options.Output,
    design: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For RESULTS: the record and time of each time point."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column", metavar="NAME=HEADING", help="A column's own heading. May be repeated."
        ),
    ] = None,
    placebo: Annotated[
        str, typer.Option(metavar="NAME", help="The treatment that is the placebo.")
    ] = "placebo",
    control: Annotated[
        str | None, typer.Option(metavar="NAME", help="The treatment that is a positive control.")
    ] = None,
    window: Annotated[
        float, typer.Option(metavar="SECONDS", help="How much Holter precedes each time point.")
    ] = 300,
    no_report: options.NoReport = False,
    quiet: options.Quiet = False,
) -> None:
    """Find a drug's effect on QTc against placebo.

    Both tables have the columns subject, treatment and time_h (0 or less is baseline), and may have
    concentration. A core lab's table adds rr_ms and qt_ms; a design adds record, and at_s or clock.
    """
    from holterqt.study.trial.run import analyze_trial, check_destination

    headings = dict(map(_heading, columns or ()))
    check_destination(output, source, design, report=not no_report)
    with console.progress(quiet) as progress:
        trial = analyze_trial(
            source,
            design,
            columns=headings,
            placebo=placebo,
            control=control,
            window_s=window,
            progress=progress,
        )
        progress("Writing", 0)
        trial.save(output, report=not no_report)
    show(trial, output / ("trial.json" if no_report else "report.html"), quiet=quiet)


def _heading(assignment: str) -> tuple[str, str]:
    name, _, heading = (part.strip() for part in assignment.partition("="))
    if not heading:
        raise InputError(f"--column {assignment} names no heading. Write it like subject=RANDID.")
    return name, heading


def show(trial: "Trial", written: Path, *, quiet: bool) -> None:
    conclusions = {name: own["conclusion"] for name, own in trial.summary["treatments"].items()}
    if not quiet:
        rows = [(name, conclusion["text"]) for name, conclusion in conclusions.items()]
        console.table([*rows, ("Result", str(written))])
    console.warn(each["message"] for each in trial.summary["findings"] if each["scope"] != "method")
    if all(conclusion["ddqtc_ms"] is None for conclusion in conclusions.values()):
        raise typer.Exit(NOTHING_MEASURABLE)
