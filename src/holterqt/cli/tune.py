"""holterqt tune"""

from pathlib import Path
from typing import Annotated

from typer import Option

from holterqt.cli.common import console, options, outcome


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
    output: options.PipelineFile = Path("tuned.toml"),
    objective: Annotated[
        str | None,
        Option(
            "--objective",
            metavar="NAME",
            help="qt, t_end, q_onset, s_end, within, valid, detection, labels, exclusion or af. "
            "Default: the first that the reference allows.",
        ),
    ] = None,
    folds: options.Folds = 5,
    reference: options.Reference = None,
    records: options.Records = None,
    rr_only: options.RrOnly = False,
    chosen: options.Chosen,
    quiet: options.Quiet = False,
) -> None:
    """Search settings against reference annotations, and write a pipeline with any sure gain."""
    from holterqt.evaluation.api import tune
    from holterqt.evaluation.output import check_pipeline_file

    base = chosen()
    check_pipeline_file(output)
    with console.progress(quiet) as progress:
        tuning = tune(
            folders,
            searches or (),
            base,
            reference=reference,
            records=options.patterns(records),
            objective=objective,
            folds=folds,
            rr_only=rr_only,
            progress=progress,
        )
    outcome.show_and_save_tuning(tuning, base, output, quiet=quiet)
