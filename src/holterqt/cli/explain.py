"""`holterqt explain`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from holterqt.cli.common import console, options


@options.with_settings(without=("leads", "fs", "units", "sex", "age", "annotations", "jobs"))
def command(
    folder: Annotated[Path, typer.Argument(metavar="RESULT", help="A result folder.")],
    at: Annotated[
        float, typer.Option(metavar="SECONDS", help="The beat's time, from the recording's start.")
    ],
    chosen: options.Chosen,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.png", help="Draw it into this file too."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of words.")] = False,
) -> None:
    """Say why a beat's markers are where they are.

    It lists the candidate T ends with their terms and chances, and the setting that would choose
    each. With --set or --pipeline the beat is measured again; the result is left as it is.
    """
    from holterqt.api import load

    analysis = load(folder)
    explanation = analysis.explain(at, chosen(earlier=analysis.settings))
    if output:
        explanation.save(output)
    console.say(json.dumps(explanation.summary, indent=1) if as_json else repr(explanation))
