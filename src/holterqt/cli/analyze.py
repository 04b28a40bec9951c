"""`holterqt analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from holterqt.cli.common import alone, console, options, outcome


@options.with_settings()
def command(
    given: Annotated[
        Path,
        typer.Argument(metavar="INPUT", help="A recording, an interval table or a result folder."),
    ],
    output: options.Output,
    chosen: options.Chosen,
    periods: options.Periods = None,
    csv: options.Csv = False,
    wfdb: options.Wfdb = False,
    pdf: options.Pdf = False,
    no_report: options.NoReport = False,
    quiet: options.Quiet = False,
) -> None:
    """Measure the QTc of a recording and write its report.

    An edits.csv in the output folder is applied. Exit status: 0 done, 2 unusable input or
    setting, 3 no measurable QT (the folder is still written, and says why).
    """
    alone.spare_the_collector()
    from holterqt.api import analyze_to_folder
    from holterqt.sources import earlier_settings

    settings = chosen(earlier=earlier_settings(given))
    alone.allow_forks(settings, report=not no_report)
    with console.progress(quiet) as progress:
        analysis = analyze_to_folder(
            given,
            output,
            settings,
            csv=csv,
            wfdb=wfdb,
            pdf=pdf,
            report=not no_report,
            periods=periods,
            progress=progress,
        )
    outcome.show_analysis(analysis.summary, output, report=not no_report, pdf=pdf, quiet=quiet)
