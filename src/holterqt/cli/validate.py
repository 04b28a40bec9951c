"""holterqt validate"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from holterqt.cli.common import console, options
from holterqt.errors import SettingsError

if TYPE_CHECKING:
    from holterqt.settings import Settings


@options.with_settings(without=("sex", "age", "annotations"))
def command(
    folders: options.Folders,
    *,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Write the page, JSON and beat pairs here."),
    ] = None,
    reference: options.Reference = None,
    markers: Annotated[
        Path | None,
        Option(metavar="TABLE", help="Score this table of another program's markers instead."),
    ] = None,
    against: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="Compare with this preset or pipeline, beat by beat."),
    ] = None,
    records: options.Records = None,
    rr_only: options.RrOnly = False,
    self_checks: Annotated[
        bool,
        Option("--self", help="Check, without annotations, that QT follows known changes."),
    ] = False,
    pooled: Annotated[bool, Option("--pooled", help="Print no line per record.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of the tables.")] = False,
    worst: Annotated[
        int, Option("--worst", metavar="N", min=0, help="Number of worst valid beats on the page.")
    ] = 12,
    chosen: options.Chosen,
    no_report: options.NoReport = False,
    quiet: options.Quiet = False,
) -> None:
    """Score the beat measurements against annotations, or against themselves."""
    from holterqt.evaluation import output as files
    from holterqt.evaluation import tables
    from holterqt.evaluation.api import validate
    from holterqt.pages.blocks import as_text

    settings = chosen()
    if self_checks and (reference or rr_only or markers or against):
        raise SettingsError(
            "--self uses no annotations. Leave out --reference, --markers, --against and --rr-only."
        )
    if output:
        files.check_output(output)
    if self_checks:
        return _check_self(folders, records, settings, output, pooled, as_json, quiet)
    with console.progress(quiet) as progress:
        validation = validate(
            folders,
            settings,
            reference=reference,
            markers=markers,
            against=against,
            records=options.patterns(records),
            rr_only=rr_only,
            progress=progress,
        )
    summary = validation.summary
    if as_json:
        console.say(files.as_json(summary))
    elif not quiet:
        if not pooled and len(summary["records"]) > 1:
            console.say(as_text(tables.record_table(summary["records"])) + "\n")
        console.say(repr(validation))
    console.warn(validation.warnings)
    if output:
        validation.save(output, report=not no_report, worst=worst)
        if not quiet:
            console.note(f"Written to {output if no_report else output / files.PAGE}")


def _check_self(
    folders: list[Path],
    records: str | None,
    settings: "Settings",
    output: Path | None,
    pooled: bool,
    as_json: bool,
    quiet: bool,
) -> None:
    from holterqt.evaluation import output as files
    from holterqt.evaluation.self_checks import report as self_report
    from holterqt.pages.blocks import as_text
    from holterqt.plugins.registry import in_use

    in_use(settings)
    with console.progress(quiet) as progress:
        patterns = options.patterns(records)
        checks, warnings = self_report.check_recordings(folders, patterns, settings, progress)
    console.warn(warnings)
    text = json.dumps(self_report.summary(checks, warnings), indent=1)
    if as_json:
        console.say(text)
    elif not quiet:
        shown = [self_report.record_table(checks)] * (not pooled) + [
            self_report.pooled_table(checks)
        ]
        console.say("\n\n".join(map(as_text, shown)))
    if output:
        files.save_texts({"validation.json": text, "settings.toml": settings.to_toml()}, output)
        if not quiet:
            console.note(f"Written to {output}")
