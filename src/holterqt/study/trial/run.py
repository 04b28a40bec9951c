"""From a study's tables to its result, and from that to a folder."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from holterqt.common.stage import Progress, no_progress
from holterqt.common.version import FORMAT_VERSION
from holterqt.errors import InputError, OutputError
from holterqt.io.results import atomic
from holterqt.io.results.folder import REPORT, write_json
from holterqt.io.results.safe_csv import write_csv
from holterqt.study.trial.design import Options, dose_value
from holterqt.study.trial.doubts import doubts_about
from holterqt.study.trial.effect import analyze_effect
from holterqt.study.trial.findings import ranked
from holterqt.study.trial.holters.subjects import measure_design
from holterqt.study.trial.overturning import heeding
from holterqt.study.trial.reading.sheet import Given, open_sheets, path_of, unused_in
from holterqt.study.trial.reading.tables import read_study
from holterqt.study.trial.summary import Found, summarise
from holterqt.study.trial.time_points import findings_about, time_points

TIME_POINTS = "time_points.csv"
SUMMARY = "trial.json"
_KIND = "trial"
_FIRST_COLUMNS = ["subject", "treatment", "time_h", "dose", "day"]
_OWN_COLUMNS = ["occasion", "dose_unit", "dosed", "drug_free", "doubts", "other_qrs_ms"]


class Trial:
    """Everything found in a drug study.

    `summary` is the content of trial.json, and `time_points` that of time_points.csv. `warnings`
    has the findings that the terminal shows, and names the columns that were not used.
    """

    def __init__(self, found: Found) -> None:
        self._found = found
        self.summary: dict[str, Any] = summarise(found)
        told = [each["message"] for each in self.summary["findings"] if each["scope"] != "method"]
        self.warnings: list[str] = told + unused_in(found.sheets)
        points = found.points.drop(columns=_OWN_COLUMNS, errors="ignore")
        points["dose"] = points["dose"].map(dose_value)
        self.time_points: pd.DataFrame = points[[*dict.fromkeys([*_FIRST_COLUMNS, *points])]]

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> Path:
        """Write trial.json, time_points.csv and report.html, whole or not at all, and return the
        folder.

        Args:
            folder: An earlier study's files there are replaced, and other files never are.
            report: Whether to write report.html.

        Example:
            >>> trial = holterqt.analyze_trial(simulate.simulate_study(subjects=6).table())
            >>> (trial.save("study", report=False) / "trial.json").exists()
            True
        """
        folder = Path(folder)
        inputs = (sheet.path for sheet in self._found.sheets.values())
        check_destination(folder, *inputs, report=report)
        with atomic.write_folder(folder, kind=_KIND) as draft:
            write_json(self.summary, draft / SUMMARY)
            exact = ("time_h", "dose", "concentration", "sampled_peak")
            table = self.time_points.round({n: 3 for n in self.time_points if n not in exact})
            write_csv(table.assign(format_version=FORMAT_VERSION), draft / TIME_POINTS)
            if report:
                from holterqt.study.trial.report.page import render_page

                (draft / REPORT).write_text(render_page(self._found), encoding="utf-8")
        return folder

    def __repr__(self) -> str:
        lines = [f"  {effect.name}: {effect.conclusion.text}" for effect in self._found.effects]
        counts = f"{self.summary['subjects']} subjects, {len(self.summary['findings'])} findings"
        return "\n".join([f"<Trial of {counts}", *lines]) + ">"


def check_destination(folder: Path, *inputs: str | Path | None, report: bool) -> None:
    names = [SUMMARY, TIME_POINTS, *[REPORT] * report]
    for path in filter(None, inputs):
        if Path(path).resolve() in [(folder / name).resolve() for name in names]:
            raise OutputError(f"The result would replace its input, {path}. Write it elsewhere.")
    atomic.check_folder(folder, names, kind=_KIND)


def analyze_trial(
    table_or_results: Given,
    design: Given | None = None,
    *,
    pk: Given | None = None,
    subjects: Given | None = None,
    columns: Mapping[str, str] | None = None,
    placebo: str = "placebo",
    control: str | None = None,
    control_times_h: Sequence[float] = (),
    baseline: str | None = None,
    analytes: Sequence[str] = (),
    window_s: float = 300.0,
    progress: Progress | None = None,
) -> Trial:
    """Find a drug's effect on QTc against placebo, by time point and by concentration.

    A table is a file or a DataFrame, and [trial.md](trial.md) lists the columns. A slip in one
    raises `InputError`. A study that allows no conclusion does not: its summary says why.

    Args:
        table_or_results: A core lab's table of ECGs, or the folder that `holterqt batch` wrote.
        design: With a folder, the table of its recordings' treatments and time points.
        pk: The concentrations, if they have a table of their own, such as SDTM's PC.
        subjects: The same for the treatments, such as SDTM's DM or ADaM's ADSL.
        columns: The headings of columns that are named otherwise, as `{"subject": "RANDID"}`.
        placebo: The name of that treatment, in any case.
        control: The name of the positive control, if there is one.
        control_times_h: The hours at which the control is tested. It is then judged by time.
        baseline: `predose` or `matched`. By default it is the second if a baseline day has the
            dosing day's hours.
        analytes: Which of several in `pk` are modelled, one for each treatment.
        window_s: The length of Holter before each time point that is measured.
        progress: It is called as `progress(step, share)` while the work proceeds.

    Example:
        >>> table = simulate.simulate_study(subjects=12, effect_ms=20).table()
        >>> trial = holterqt.analyze_trial(table)
        >>> trial.summary["treatments"]["Drug"]["conclusion"]["excludes_10_ms"]
        False
    """
    progress, holters, source = progress or no_progress, None, path_of(table_or_results)
    _check_source(source, design)
    options = Options(
        columns=dict(columns or {}),
        placebo=placebo,
        control=control,
        control_times_h=tuple(map(float, control_times_h)),
        baseline=baseline,
        analytes=(analytes,) if isinstance(analytes, str) else tuple(analytes),
        window_s=window_s,
    )
    main = {"ecgs": table_or_results} if design is None else {"design": design}
    sheets = open_sheets(main | {"pk": pk, "subjects": subjects}, options.columns)
    batch = Path(source) if source and design is not None else None
    study = read_study(sheets, batch, options)
    findings = [finding for sheet in sheets.values() for finding in sheet.findings]
    if batch:
        holters = measure_design(study.rows, batch, window_s, progress)
        study, findings = replace(study, rows=holters.rows), findings + holters.findings
    points = time_points(study)

    findings, effects = findings + findings_about(points), []
    for number, treatment in enumerate(study.active):
        progress("Fitting the models", number / len(study.active))
        effects.append(analyze_effect(points, treatment, study, options.control_times_h))
        findings += doubts_about(effects[-1], study.placebo, holters.curves if holters else {})
    findings = ranked(findings)
    found = Found(
        source=source,
        sheets=sheets,
        options=options,
        design=study,
        points=points,
        effects=[heeding(effect, findings, study) for effect in effects],
        holters=holters,
        findings=findings,
    )
    return Trial(found)


def _check_source(source: str | None, design: Given | None) -> None:
    is_folder = source is not None and os.path.isdir(source)
    if is_folder and design is None:
        raise InputError(
            f"{source} is a folder. Add --design with a table that gives the subject, treatment, "
            "time_h, record and at_s of each time point."
        )
    if design is not None and not is_folder:
        raise InputError(
            f"{source or 'The table'} is not a folder. A design goes with the folder that "
            "holterqt batch wrote; a core lab's table needs none."
        )
