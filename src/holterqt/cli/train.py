"""holterqt train"""

from pathlib import Path

from holterqt.cli.common import console, options, outcome


@options.with_settings(without=("sex", "age", "annotations"))
def command(
    folders: options.Folders,
    *,
    output: options.PipelineFile = Path("trained.toml"),
    reference: options.Reference = None,
    records: options.Records = None,
    folds: options.Folds = 5,
    chosen: options.Chosen,
    quiet: options.Quiet = False,
) -> None:
    """Refit the T end to your laboratory's marks, and write a pipeline that follows them."""
    from holterqt.evaluation.api import train
    from holterqt.evaluation.output import check_pipeline_file

    base, patterns = chosen(), options.patterns(records)
    check_pipeline_file(output)
    with console.progress(quiet) as progress:
        training = train(
            folders, base, reference=reference, records=patterns, folds=folds, progress=progress
        )
    outcome.show_and_save_tuning(training, base, output, quiet=quiet)
