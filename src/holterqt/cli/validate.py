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
    from holterqt.evaluation.cases import find_cases
    from holterqt.evaluation.validation import validate
    from holterqt.pages.blocks import as_text

    settings = chosen()
    if self_checks and (reference or rr_only):
        raise SettingsError("--self uses no annotations. Leave out --reference and --rr-only.")
    if output:
        files.check_output(output)
    if self_checks:
        return _check_self(folders, records, settings, output, pooled, as_json, quiet)
    with console.progress(quiet) as progress:
        cases, warnings = find_cases(folders, reference, options.patterns(records))
        validation = validate(
            cases, settings, rr_only=rr_only, warnings=warnings, progress=progress
        )
    console.warn(validation.warnings)
    if as_json:
        console.say(files.as_json(validation))
    elif not quiet:
        summary = validation.summary()
        shown = [] if pooled or len(cases) == 1 else [tables.record_table(summary["records"])]
        shown += tables.pooled_tables(summary["pooled"])
        console.say("\n\n".join(map(as_text, shown)))
        console.say(
            f"\nRecords: {len(cases)}. Reference beats: {summary['pooled']['reference_beats']:,}."
        )
    if output:
        title = ", ".join(folder.resolve().name for folder in folders[:4])
        files.save(validation, output, title, page=not no_report, worst=worst)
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
