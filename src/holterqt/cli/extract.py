"""`holterqt extract`."""

from pathlib import Path
from typing import Annotated

import typer

from holterqt.cli.common import console, options


def command(
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="The output of holterqt batch.")
    ],
    design: Annotated[
        Path, typer.Option(metavar="FILE", help="The record and time of each time point.")
    ],
    output: options.Output,
    columns: options.Columns = None,
    window: options.Window = 300,
    study: Annotated[
        str, typer.Option(metavar="CODE", help="The study's code, which each ECG then carries.")
    ] = "",
    quiet: options.Quiet = False,
) -> None:
    """Cut three 10 s ECGs for each time point of a drug study, as HL7 aECG with markers.

    They are the quietest of the window at a steady rate. They carry the subject's code from the
    design, and neither a name nor the treatment.
    """
    from holterqt.study.trial.design import Options
    from holterqt.study.trial.holters.extract import INDEX, extract

    asked = Options(columns=options.headings(columns), window_s=window)
    with console.progress(quiet) as progress:
        done = extract(results, design, output, asked, study, progress)
    if not quiet:
        written = f"{done.ecgs:,} for {done.time_points:,} time points, in {output}"
        console.table([("ECGs", written), ("List", str(output / INDEX))])
    console.warn(done.warnings)
