"""holterqt cohort"""

from pathlib import Path
from typing import Annotated

import typer

from holterqt.cli import NOTHING_MEASURABLE
from holterqt.cli.common import console, options


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A batch's output, or any folder of results.")
    ],
    by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="Split the papers' tables by sex, age_band, a manifest column, or none. "
            "Default: the first of these that gives two groups.",
        ),
    ] = None,
    age_bands: Annotated[
        str | None,
        typer.Option(metavar="20-35,40-55,60-", help="Age bands, in completed years."),
    ] = None,
    exclude_long_qt: Annotated[
        bool,
        typer.Option(
            "--exclude-long-qt",
            help="Leave out recordings with over 20% of QT above 500 ms, as Räsänen 2023 did "
            "for healthy subjects.",
        ),
    ] = False,
    no_report: options.NoReport = False,
    quiet: options.Quiet = False,
) -> None:
    """Tabulate a batch's results, in DIR/cohort/.

    Writes one row per recording, and a report: a list of the recordings with their findings,
    then the tables and figures of the five papers. Recordings of one subject count as one.
    """
    from holterqt.study.cohort.run import CohortOptions, write_cohort

    asked = CohortOptions(
        by=by, age_bands=age_bands, exclude_long_qt=exclude_long_qt, report=not no_report
    )
    with console.progress(quiet) as progress:
        written = write_cohort(folder, asked, progress)
    console.warn(written.cautions)
    if not quiet:
        console.table([*written.findings.items(), *((k, str(v)) for k, v in written.files.items())])
    if not written.subjects:
        raise typer.Exit(NOTHING_MEASURABLE)
