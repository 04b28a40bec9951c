"""From a study's tables to its result, and from that to a folder."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from holterqt.errors import InputError, OutputError
from holterqt.io.results import atomic
from holterqt.io.results.folder import REPORT, write_json
from holterqt.io.results.safe_csv import write_csv
from holterqt.stage import Progress, no_progress
from holterqt.study.trial.doubts import doubts_about
from holterqt.study.trial.effect import analyze_effect
from holterqt.study.trial.findings import Finding, ranked
from holterqt.study.trial.holters.subjects import measure_design
from holterqt.study.trial.reading.arms import find_arms
from holterqt.study.trial.reading.columns import Given, StudyTable
from holterqt.study.trial.reading.design import read_design
from holterqt.study.trial.reading.ecgs import read_ecgs
from holterqt.study.trial.summary import Found, summarise
from holterqt.study.trial.time_points import findings_about, time_points
from holterqt.version import FORMAT_VERSION
from holterqt.wording import listed

TIME_POINTS = "time_points.csv"
SUMMARY = "trial.json"
_KIND = "trial"
_WINDOW_LIMITS_S = (30, 7200)


class Trial:
    """Everything found in a drug study.

    `summary` is the content of trial.json, and `time_points` that of time_points.csv.
    """

    def __init__(self, found: Found) -> None:
        self._found = found
        self.summary: dict[str, Any] = summarise(found)
        self.time_points: pd.DataFrame = found.points.drop(columns="doubts", errors="ignore")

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
        check_destination(folder, self._found.source, self._found.design, report=report)
        with atomic.write_folder(folder, kind=_KIND) as draft:
            write_json(self.summary, draft / SUMMARY)
            table = self.time_points.round(
                {name: 3 for name in self.time_points if name not in ("time_h", "concentration")}
            )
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
    columns: Mapping[str, str] | None = None,
    placebo: str = "placebo",
    control: str | None = None,
    window_s: float = 300.0,
    progress: Progress | None = None,
) -> Trial:
    """Find a drug's effect on QTc against placebo, by time point and by concentration.

    A table is a file or a DataFrame, and [trial.md](trial.md) lists the columns. A slip in one
    raises `InputError`. A study that allows no conclusion does not: its summary says why.

    Args:
        table_or_results: A core lab's table with one row per ECG, or the folder that `holterqt
            batch` wrote.
        design: With a folder, the table of its recordings' treatments and time points.
        columns: The headings of columns that are named otherwise, as `{"subject": "RANDID"}`.
        placebo: The name of that treatment, in any case.
        control: The name of the positive control, if there is one.
        window_s: The length of Holter before each time point that is measured.
        progress: It is called as `progress(step, share)` while the work proceeds.

    Example:
        >>> table = simulate.simulate_study(subjects=12, effect_ms=20).table()
        >>> trial = holterqt.analyze_trial(table)
        >>> trial.summary["treatments"]["Drug"]["conclusion"]["excludes_10_ms"]
        False
    """
    progress, holters = progress or no_progress, None
    source = _path_of(table_or_results)
    _check_request(source, design, window_s)
    sheet = StudyTable.open(table_or_results if design is None else design, columns or {})
    if source is None or design is None:
        rows = read_ecgs(sheet)
        arms = find_arms(sheet, rows, placebo, control)
    else:
        rows = read_design(sheet, Path(source), window_s)
        arms = find_arms(sheet, rows, placebo, control)
        holters = measure_design(rows, Path(source), arms.placebo, window_s, progress)
        rows = holters.rows
    points = time_points(rows, arms.placebo)

    findings, effects = [*sheet.findings, *findings_about(points, arms.placebo)], []
    for number, treatment in enumerate(arms.active):
        progress("Fitting the models", number / len(arms.active))
        units = rows["concentration_unit"][rows["treatment"] == treatment]
        effects.append(analyze_effect(points, treatment, arms, max(units)))
        findings += doubts_about(effects[-1], holters.curves if holters else {})
    if holters:
        findings += [*holters.findings, *_without_curve(holters.why_no_curve)]
    found = Found(
        source=source,
        design=_path_of(design),
        window_s=window_s if holters else None,
        placebo=arms.placebo,
        points=points,
        effects=effects,
        holters=holters,
        findings=ranked(findings),
    )
    return Trial(found)


def _path_of(given: Given | None) -> str | None:
    if given is None or isinstance(given, pd.DataFrame):
        return None
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"A {type(given).__name__} is no table. Give a path or a DataFrame.")
    return os.path.abspath(given)


def _check_request(source: str | None, design: Given | None, window_s: float) -> None:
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
    low, high = _WINDOW_LIMITS_S
    if not low <= window_s <= high:
        raise InputError(f"A window of {window_s:g} s cannot be used. Give {low} to {high} s.")


def _without_curve(why_not: Mapping[str, str]) -> list[Finding]:
    if not why_not:
        return []
    subject, why = next(iter(why_not.items()))
    message = f"There is no individual QTc for {listed(list(why_not), 5)}. For {subject}: {why}"
    return [Finding("no_individual_curve", message)]
