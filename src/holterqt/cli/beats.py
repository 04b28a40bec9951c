"""`holterqt beats`."""

from pathlib import Path
from typing import Annotated

import typer

from holterqt.cli.common import alone, console, options, outcome


@options.with_settings()
def command(
    given: Annotated[Path, typer.Argument(metavar="INPUT", help="A recording.")],
    output: options.Output,
    chosen: options.Chosen,
    csv: options.Csv = False,
    wfdb: options.Wfdb = False,
    no_report: Annotated[bool, typer.Option("--no-report", hidden=True)] = False,
    quiet: options.Quiet = False,
) -> None:
    """Find and delineate the beats, and stop at the beat table.

    holterqt analyze can go on from the folder. Exit status: 0 done, 2 unusable input or setting,
    3 no beat with a usable QT (the folder is still written, and says why).
    """
    alone.spare_the_collector()
    from holterqt.api import analyze_to_folder
    from holterqt.sources import earlier_settings

    settings = chosen(earlier=earlier_settings(given))
    alone.allow_forks(settings, report=False)
    with console.progress(quiet) as progress:
        analysis = analyze_to_folder(
            given, output, settings, csv=csv, wfdb=wfdb, beats_only=True, progress=progress
        )
    outcome.show_beats(analysis.summary, output, quiet=quiet)
