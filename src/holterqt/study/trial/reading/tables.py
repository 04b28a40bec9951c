"""All of a study's tables, read in order into its design."""

from collections.abc import Mapping
from pathlib import Path

from holterqt.study.trial.design import Design, Options
from holterqt.study.trial.reading.concentrations import check_concentrations, with_concentrations
from holterqt.study.trial.reading.ecgs import check_replicates, with_intervals
from holterqt.study.trial.reading.layout import lay_out
from holterqt.study.trial.reading.long_form import widen
from holterqt.study.trial.reading.recordings import check_windows, with_windows
from holterqt.study.trial.reading.rows import one_spelling, timed_rows, with_treatments
from holterqt.study.trial.reading.samples import with_samples
from holterqt.study.trial.reading.sheet import Sheet
from holterqt.study.trial.reading.subjects import with_subjects


def read_study(sheets: Mapping[str, Sheet], batch: Path | None, options: Options) -> Design:
    """The first sheet holds the ECGs, or with a `batch` the design."""
    main = next(iter(sheets.values()))
    if batch is None:
        widen(main)
    rows = with_treatments(main, timed_rows(main))
    if "subjects" in sheets:
        rows = with_subjects(main, rows, sheets["subjects"])
    rows = one_spelling(main, rows)
    rows = with_concentrations(main, rows, None if "pk" in sheets else main.find("concentration"))
    if batch is None:
        design = lay_out(main, with_intervals(main, rows), options)
        check_replicates(main, design.rows)
    else:
        design = lay_out(main, with_windows(main, rows, batch, options.window_s), options)
        check_windows(main, design.rows)
    if "pk" in sheets:
        design = with_samples(design, main, sheets["pk"], options.analytes)
    check_concentrations(sheets.get("pk", main), design.rows, design.placebo)
    return design
