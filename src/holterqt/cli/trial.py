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
            help="A core lab's table of ECGs, or the output of holterqt batch.",
        ),
    ],
    output: options.Output,
    design: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For RESULTS: the record and time of each time point."),
    ] = None,
    pk: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The concentrations, if they have their own table."),
    ] = None,
    subjects: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The treatments, if they have their own table."),
    ] = None,
    analytes: Annotated[
        list[str] | None,
        typer.Option("--analyte", metavar="NAME", help="Which in --pk to use. May be repeated."),
    ] = None,
    columns: options.Columns = None,
    placebo: Annotated[
        str, typer.Option(metavar="NAME", help="The treatment that is the placebo.")
    ] = "placebo",
    control: Annotated[
        str | None, typer.Option(metavar="NAME", help="The treatment that is a positive control.")
    ] = None,
    control_times: Annotated[
        str, typer.Option(metavar="H,H,...", help="The hours at which the control is tested.")
    ] = "",
    baseline: Annotated[
        str | None,
        typer.Option(metavar="predose|matched", help="Default: matched, with a baseline day."),
    ] = None,
    window: options.Window = 300,
    no_report: options.NoReport = False,
    quiet: options.Quiet = False,
) -> None:
    """Find a drug's effect on QTc against placebo.

    Both tables have the columns subject, treatment and time_h (0 or less is baseline), and may have
    concentration, dose, period and day. A core lab's table adds rr_ms and qt_ms, or is in the long
    form of SDTM or ADaM. A design adds record, and at_s or clock.
    """
    from holterqt.study.trial.run import analyze_trial, check_destination

    check_destination(output, source, design, pk, subjects, report=not no_report)
    with console.progress(quiet) as progress:
        trial = analyze_trial(
            source,
            design,
            pk=pk,
            subjects=subjects,
            columns=options.headings(columns),
            placebo=placebo,
            control=control,
            control_times_h=_hours(control_times),
            baseline=baseline,
            analytes=analytes or (),
            window_s=window,
            progress=progress,
        )
        progress("Writing", 0)
        trial.save(output, report=not no_report)
    show(trial, output / ("trial.json" if no_report else "report.html"), quiet=quiet)


def _hours(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--control-times {text} are no hours. Write them like 1,2,4.") from None


def show(trial: "Trial", written: Path, *, quiet: bool) -> None:
    conclusions = {name: own["conclusion"] for name, own in trial.summary["treatments"].items()}
    if not quiet:
        rows = [(name, conclusion["text"]) for name, conclusion in conclusions.items()]
        told = [("Design", trial.summary["design"]["text"])]
        console.table([*told, *rows, ("Result", str(written))])
    console.warn(trial.warnings)
    if all(conclusion["ddqtc_ms"] is None for conclusion in conclusions.values()):
        raise typer.Exit(NOTHING_MEASURABLE)
