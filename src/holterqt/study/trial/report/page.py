"""The order of the report: the conclusion, each treatment, and what all of it rests on."""

from pathlib import Path
from typing import Any

from holterqt.common.wording import listed
from holterqt.io.tables.text_files import key_of
from holterqt.pages.blocks import Block, Chapter, Note, Panel, Table
from holterqt.pages.html import MISSING, count, duration, number, render
from holterqt.study.trial.design import when
from holterqt.study.trial.effect import CHANGE_LIMITS_MS, QTC_LIMITS_MS, categories
from holterqt.study.trial.holters.subjects import Measured
from holterqt.study.trial.measures import OTHER_INTERVALS, QTCF
from holterqt.study.trial.report import figures
from holterqt.study.trial.report.beats import median_beats
from holterqt.study.trial.report.treatment import treatment
from holterqt.study.trial.summary import Found

_MOST_MISSING_ROWS = 200


def render_page(found: Found) -> str:
    free, points = found.points[found.points["drug_free"]], found.points
    chapters = [
        treatment(f"treatment-{index}", effect, free, _method_notes(found, effect.name))
        for index, effect in enumerate(found.effects, 1)
    ]
    chapters += [_categories(found), *_other_intervals(found)]
    if found.holters:
        chapters.append(median_beats(found.holters.beats))
    chapters.append(_data(found))
    has_estimate = any(effect.conclusion.estimate for effect in found.effects)
    return render(
        "trial.html",
        package="holterqt.study",
        title=Path(next(iter(found.sheets.values())).path or "Drug study").name,
        facts=[
            ("Subjects", count(points["subject"].nunique())),
            ("Time points", f"{count(points[QTCF.column].count())} of {count(len(points))}"),
            ("Placebo", found.design.placebo),
            ("Measured", "on Holters" if found.holters else "by the table's author"),
        ],
        design=found.design.in_words(),
        groups=_groups(found),
        columns=_columns(found),
        effects=found.effects,
        has_control=any(effect.is_control for effect in found.effects),
        picture=figures.conclusions(found.effects) if has_estimate else None,
        doubts=[each.message for each in found.findings if each.scope == "headline"],
        repairs=[each.message for each in found.findings if each.scope == "input"],
        chapters=chapters,
    )


def _groups(found: Found) -> Table:
    def row(group: dict[str, Any]) -> list[str]:
        dose, times_h = group["dose"], group["times_h"]
        span = " to ".join(
            dict.fromkeys(f"{h:g}".replace("-", "−") for h in (times_h[0], times_h[-1]))
        )
        return [
            group["treatment"],
            f"{dose:g} {group['dose_unit'] or ''}" if isinstance(dose, float) else dose or MISSING,
            count(group["subjects"]),
            listed(group["periods"], 6) or MISSING,
            listed([str(day) for day in group["days"]], 6),
            f"{len(times_h)}, from {span} h" if len(times_h) > 1 else f"{span} h",
            count(group["replicates"]),
        ]

    header = ["Treatment", "Dose", "Subjects", "Periods", "Days", "Times", "Replicates"]
    return Table("", header, [row(group) for group in found.design.groups()])


def _columns(found: Found) -> list[tuple[str, str, str]]:
    """Each table's name, the columns that were used and as what, and the others."""
    lines = []
    for role, sheet in found.sheets.items():
        entry = sheet.entry()
        used = [
            heading + f" as {name}" * (key_of(heading) != key_of(name))
            for heading, name in entry["columns_used"].items()
        ]
        name = Path(sheet.path).name if sheet.path else f"The {role} table"
        lines.append((name, ", ".join(used), listed(entry["columns_not_used"], 60)))
    return lines


def _method_notes(found: Found, name: str | None) -> list[str]:
    return [
        finding.message.removeprefix(f"{name}: ")
        for finding in found.findings
        # That one is the caption of its figure.
        if finding.scope == "method" and finding.code != "qtc_depends_on_rr"
        if finding.treatment == name
    ]


def _categories(found: Found) -> Chapter:
    rows = []
    for name, measure in [
        (found.design.placebo, QTCF),
        *((e.name, e.leading) for e in found.effects),
    ]:
        counts = categories(found.of(name), measure)
        over = [*counts.qtc_over_ms.values(), *counts.change_over_ms.values()]
        rows.append([name, measure.name, *map(count, (counts.subjects, *over))])
    header = ["Treatment", "Correction", "Subjects"]
    header += [f"QTc > {limit} ms" for limit in QTC_LIMITS_MS]
    header += [f"Δ > {limit} ms" for limit in CHANGE_LIMITS_MS]
    intro = "The subjects whose QTc, or its change from baseline, passes a limit after the dose."
    return Chapter("categories", "Categories", [Table("", header, rows, text_columns=[1])], intro)


def _other_intervals(found: Found) -> list[Chapter]:
    panels = [
        Panel(measure.name, figures.all_treatments(found.effects, measure), "")
        for measure in OTHER_INTERVALS
        if any(measure in effect.courses for effect in found.effects)
    ]
    intro = (
        "Changes against placebo, with 90% bands. J-Tpeakc runs from the end of the QRS to the "
        "peak of the T wave and is corrected for heart rate; Tpeak-Tend is the rest of the T wave."
    )
    return [Chapter("intervals", "Other intervals", panels, intro)] * bool(panels)


def _data(found: Found) -> Chapter:
    blocks: list[Block] = [_counts(found)]
    missing = found.points[found.points["missing"] != ""].head(_MOST_MISSING_ROWS)
    if len(missing):
        columns = missing[["subject", "treatment", "day", "time_h", "missing"]].to_numpy()
        rows = [[who, what, when(day, time_h), why] for who, what, day, time_h, why in columns]
        header = ["Subject", "Treatment", "Time", "Why"]
        blocks.append(Table("Missing time points", header, rows, text_columns=[1, 3], folded=True))
    if found.holters and found.holters.curves:
        blocks.append(_curves(found.holters))
    blocks += map(Note, _method_notes(found, None))
    measured = "Each ECG was corrected by Fridericia's formula, and replicates were averaged."
    if found.holters:
        measured = (
            f"A time point is the median of the {duration(found.options.window_s)} before it, over "
            "valid sinus beats of one shape at a steady rate, each corrected for its RR history."
        )
    intro = (
        f"{measured} The concentration model is that of Garnett et al. 2018, fitted by REML, with "
        "Kenward and Roger's intervals. Only a control's test by time is adjusted for the number "
        "of times. time_points.csv holds every time point, and trial.json the checksums of the "
        "inputs, the options, and what measured each recording."
    )
    return Chapter("data", "Data and methods", blocks, intro)


def _counts(found: Found) -> Table:
    rows = [
        [
            str(name),
            count(own["subject"].nunique()),
            count(own[QTCF.column].count()),
            count((own["missing"] != "").sum()),
            number(own.groupby("occasion")[QTCF.baseline].mean().mean(), 1),
        ]
        for name, own in found.points.groupby("treatment")
    ]
    header = ["Treatment", "Subjects", "Time points measured", "Missing", "Baseline QTcF (ms)"]
    return Table("", header, rows)


def _curves(holters: Measured) -> Table:
    rows = [
        [
            subject,
            count(own.n_beats),
            " to ".join(map(number, own.rr_range_ms)),
            number(own.curve.qt_1000_ms),
            number(own.curve.k2_ms * own.curve.m / 1000, 3),
            number(own.tau_beats),
            number(own.rmse_ms, 1),
        ]
        for subject, own in holters.curves.items()
    ]
    header = ["Subject", "Beats", "RR (ms)", "QT at RR 1000 (ms)", "Slope there", "Memory (beats)"]
    return Table("Each subject's drug-free QT-RR curve", [*header, "RMSE (ms)"], rows, folded=True)
