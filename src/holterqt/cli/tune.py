"""holterqt tune"""

from pathlib import Path
from typing import Annotated

from typer import Option

from holterqt.cli.common import console, options


@options.with_settings(without=("sex", "age", "annotations"))
def command(
    folders: options.Folders,
    *,
    searches: Annotated[
        list[str] | None,
        Option(
            "--search",
            metavar="SECTION.KEY[=A,B,C|=LOW:HIGH[:N]]",
            help="A setting to tune, with the values to try. May be repeated. "
            "Default values: all of its choices, or half to twice its present value.",
        ),
    ] = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.toml", help="The pipeline file to write.")
    ] = Path("tuned.toml"),
    objective: Annotated[
        str | None,
        Option(
            "--objective",
            metavar="NAME",
            help="qt, t_end, q_onset, s_end, within, valid, detection, labels, exclusion or af. "
            "Default: the first that the reference allows.",
        ),
    ] = None,
    folds: Annotated[
        int, Option("--folds", metavar="N", min=2, help="Groups of records to hold out in turn.")
    ] = 5,
    reference: options.Reference = None,
    records: options.Records = None,
    rr_only: options.RrOnly = False,
    chosen: options.Chosen,
    quiet: options.Quiet = False,
) -> None:
    """Search settings against reference annotations, and write a pipeline with any sure gain."""
    from holterqt.evaluation import tuning_tables
    from holterqt.evaluation.cases import find_cases
    from holterqt.evaluation.output import check_pipeline_file
    from holterqt.evaluation.search_space import parse_space
    from holterqt.evaluation.tuning import tune
    from holterqt.io.results.atomic import write_text
    from holterqt.pages.blocks import as_text
    from holterqt.settings.loading import current_name

    base = chosen()
    space = parse_space([current_name(type(base), search) for search in searches or ()], base)
    check_pipeline_file(output)
    with console.progress(quiet) as progress:
        cases, warnings = find_cases(folders, reference, options.patterns(records))
        console.warn(warnings)
        tuning = tune(
            cases, base, space, objective=objective, folds=folds, rr_only=rr_only, progress=progress
        )
    if not quiet:
        console.say(as_text(tuning_tables.choice_table(tuning)) + "\n")
        console.say(as_text(tuning_tables.outcome_table(tuning)))
        console.say(f"\n{tuning_tables.recommendation(tuning)}")
    console.warn(tuning_tables.cautions(tuning))
    check_pipeline_file(output)
    write_text(output, tuning_tables.pipeline_text(tuning, base), overwrite=True)
    if not quiet:
        kept = tuning.recommended == tuning.present
        console.note(
            f"{output} holds the present settings." if kept else f"Use it with --pipeline {output}"
        )
