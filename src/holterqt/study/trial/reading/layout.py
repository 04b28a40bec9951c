"""Rows laid out as a design. One that does not fit it stops the run."""

import re

import numpy as np
import pandas as pd

from holterqt.common.wording import listed
from holterqt.study.trial.design import TIME_POINT, Baseline, Design, Options
from holterqt.study.trial.reading.days import day_of, elapsed_days
from holterqt.study.trial.reading.sheet import Sheet

_COURSE = ["subject", "treatment", "period"]
_SHORT_FOR_PLACEBO = "pbo|plb|pla|plac|pcb|pl"
_PLACEBO = (
    rf"(?i)((matching|matched|pooled) )?(placebo|{_SHORT_FOR_PLACEBO})\b(?!.*(\+|/|\band\b)).*"
)
# The share of a treatment's rows whose time the placebo must have too.
_LEAST_SHARED_TIMES = 0.25
# A baseline day has the dosing day's hours if this share of the rows finds a twin in it.
_LEAST_TWINS = 0.75
# Replicates share one sample of blood, so their concentrations lie closer than this ratio.
_ONE_SAMPLE = 1.25
_MAY_PART_ROWS = re.compile(
    "day|visit|period|epoch|dose|date|dtc|session|occasion|week|cycle|phase"
)


def lay_out(sheet: Sheet, rows: pd.DataFrame, options: Options) -> Design:
    given_day = rows["day"].fillna(1) if rows["day"].count() else rows["day"]
    rows = _with_baseline_days(rows.assign(day=rows["day"].fillna(1), given_day=given_day))
    if options.placebo is not None and (unnamed := rows["treatment"] == "").any():
        if not sheet.candidates("treatment") and unnamed.all():
            remedy = "Name one with --column treatment=HEADING, or give --subjects."
            raise sheet.table.error(f"It has no column treatment. {remedy} {sheet.has()}")
        raise sheet.slip(rows.index[unnamed], "the treatment is not given. Add it.")
    rows = _from_first_doses(_with_occasions(rows))
    rows["dosed"] = (rows["day"] > 1) | ((rows["day"] == 1) & (rows["time_h"] > 0))
    _check_periods(sheet, rows[rows["dosed"]])
    _check_replicates(sheet, rows)
    if options.placebo is None:
        return Design(rows, "", None, (), "predose")

    rows, placebo = _with_one_placebo(sheet, rows, options.placebo)
    control = options.control and _treatment(sheet, rows, options.control, "control")
    if control == placebo:
        raise sheet.table.error(f"{placebo} cannot be both the placebo and the positive control.")
    active = sorted(set(rows["treatment"]) - {placebo}, key=lambda name: (name == control, name))
    if not active:
        raise sheet.table.error(f"Its only treatment is {placebo}. Add the rows of the drug.")
    _check_arms(sheet, rows, placebo)
    baseline, rows["is_baseline"] = _baseline(sheet, rows, options.baseline)
    rows["drug_free"] = (rows["treatment"] == placebo) | ~rows["dosed"]
    return Design(rows, placebo, control or None, tuple(active), baseline)


def _with_baseline_days(rows: pd.DataFrame) -> pd.DataFrame:
    """A baseline day may name no treatment, or a placebo. It belongs to the one that follows."""
    rows, before = rows.copy(), rows["day"] < 1
    courses = rows[~before].drop_duplicates(_COURSE)
    for (subject, period), own in rows[before].groupby(["subject", "period"]):
        fits = (courses["subject"] == subject) & ((courses["period"] == period) | (period == ""))
        if fits.sum() == 1 and own["treatment"].nunique() == 1:
            rows.loc[own.index, _COURSE] = courses[fits][_COURSE].iloc[0].tolist()
    return rows


def _with_occasions(rows: pd.DataFrame) -> pd.DataFrame:
    """A course whose doses change from day to day is one occasion. Without periods, doses that
    share their times, or that alternate with other treatments, are an occasion each."""
    course = rows.groupby(_COURSE).ngroup()
    after = (rows["day"] >= 1) & (rows["time_h"] > 0)
    # Before the dose, 0 may only say that it has not been given yet.
    of_none = (after & (rows["dose"] == "0")).groupby(course).transform("any")
    dose = rows["dose"].mask((rows["dose"] == "") | ((rows["dose"] == "0") & ~of_none))
    days = dose.groupby([course, rows["day"]])
    dose = dose.fillna(days.transform("first").where(days.transform("nunique") == 1))

    at_once = dose.groupby([course, rows["day"], rows["time_h"]]).transform("nunique") > 1
    parted = (at_once & after).groupby(course).transform("any") | _days_run_on(rows)
    in_order = rows.sort_values(["day", "time_h"], kind="stable").index
    filled = dose[in_order].groupby(course).bfill().groupby(course).ffill().fillna("")
    part = filled.where(parted & (rows["period"] == ""), "")
    return rows.assign(dose=filled, occasion=course.groupby([course, part]).ngroup())


def _days_run_on(rows: pd.DataFrame) -> bool:
    """Whether a crossover counts its days through all periods, and not anew in each."""
    days = rows.drop_duplicates([*_COURSE, "day"])
    crossed = days[
        days.drop_duplicates(_COURSE).groupby("subject").size()[days["subject"]].values > 1
    ]
    return len(crossed) > 0 and crossed.duplicated(["subject", "day"]).mean() < 0.1


def _from_first_doses(rows: pd.DataFrame) -> pd.DataFrame:
    """With the days of each later period counted as those of the first."""
    if _days_run_on(rows):
        elapsed = elapsed_days(rows["day"])
        first = elapsed.where(rows["time_h"] > 0).groupby(rows["occasion"]).transform("min")
        usual = first.groupby(rows["subject"]).min().mode().min()
        later = (first > 0) & (usual <= 0)
        rows = rows.assign(day=day_of(elapsed - first + usual).where(later, rows["day"]))
    return rows.astype({"day": int})


def _check_periods(sheet: Sheet, dosed: pd.DataFrame) -> None:
    for name, keys in (("treatment", ["subject", "period"]), ("dose", TIME_POINT)):
        kinds = dosed[dosed["period"] != ""].drop_duplicates([*keys, name])
        for _, own in kinds[kinds.duplicated(keys, keep=False)].groupby(keys):
            raise sheet.slip(
                own.index,
                f"{own['subject'].iloc[0]} has both {' and '.join(own[name])} in period "
                f"{own['period'].iloc[0]}. Correct the {name} or the period.",
            )


def _check_replicates(sheet: Sheet, rows: pd.DataFrame) -> None:
    """Refuse to average what other columns show to be different days, periods or doses."""
    dosed = rows[rows["dosed"]]
    points = [dosed[name] for name in TIME_POINT]
    samples = dosed["concentration"].groupby(points)
    apart = {"their concentration": samples.max() > _ONE_SAMPLE * samples.min()}
    for column in (*sheet.candidates("visit"), *filter(_MAY_PART_ROWS.search, sheet.unused)):
        # Of a date and time, only the date counts.
        words = sheet.words(column)[dosed.index].str.replace(r"[T ]\d+:\d\d.*", "", regex=True)
        if words.groupby(dosed["occasion"]).nunique().median() <= dosed["time_h"].nunique() + 1:
            apart[sheet.table.names[column]] = words.groupby(points).nunique() > 1
    for what, differ in apart.items():
        # A slip, or a midnight, parts only a few of an occasion's time points.
        share = differ.groupby("occasion").mean()
        if (share >= 0.75).sum() >= min(2, len(share)) > 0:
            _refuse_replicates(sheet, rows, differ.loc[[share.idxmax()]], what)
    if "holter" in rows and (differ := rows.groupby(TIME_POINT)["holter"].nunique() > 1).any():
        _refuse_replicates(sheet, rows, differ, "their recording")


def _refuse_replicates(sheet: Sheet, rows: pd.DataFrame, differ: pd.Series, what: str) -> None:
    own = rows[pd.MultiIndex.from_frame(rows[TIME_POINT]) == differ.idxmax()]
    raise sheet.slip(
        own.index,
        f"{own['subject'].iloc[0]} has the same treatment and time, but the rows differ in {what}, "
        "and so are no replicates. Add the day, period or dose that tells them apart, or name its "
        "column as in --column day=HEADING.",
    )


def _with_one_placebo(sheet: Sheet, rows: pd.DataFrame, name: str) -> tuple[pd.DataFrame, str]:
    """All placebos pooled under one name, and without a dose."""
    treatment = rows["treatment"]
    exact = treatment.str.casefold() == name.strip().casefold()
    found = exact
    if name.strip().casefold() == "placebo":
        found = exact | treatment.str.fullmatch(
            f"(?i){_SHORT_FOR_PLACEBO}" if exact.any() else _PLACEBO
        )
        if guessed := list(treatment[found & ~exact].unique()):
            sheet.tell("input_repaired", f"{listed(guessed, 4)} was taken to be the placebo.")
        if (
            not found.any()
            and (found := (rows["dose"] == "0").groupby(rows["occasion"]).transform("all")).any()
        ):
            sheet.tell("input_repaired", "The dose of 0 was taken to be the placebo.")
            treatment = treatment.mask(found, "placebo")
    if not found.any():
        _treatment(sheet, rows, name, "placebo")
    names = treatment[exact if exact.any() else found].unique()
    placebo = str(names[0]) if len(names) == 1 else "placebo"
    pooled = {"treatment": treatment.mask(found, placebo)}
    return rows.assign(
        **pooled, **{c: rows[c].mask(found, "") for c in ("dose", "dose_unit")}
    ), placebo


def _treatment(sheet: Sheet, rows: pd.DataFrame, name: str, role: str) -> str:
    names = {each.casefold(): each for each in rows["treatment"].unique()}
    if name.strip().casefold() not in names:
        raise sheet.table.error(
            f"There is no {role}: no treatment is called {name!r}. Name one of "
            f"{listed(list(names.values()), 8)} with --{role}."
        )
    return str(names[name.strip().casefold()])


def _check_arms(sheet: Sheet, rows: pd.DataFrame, placebo: str) -> None:
    for name, own in rows.groupby("treatment"):
        if own["dosed"].all():
            raise sheet.table.error(
                f"{name} has no baseline. Add each subject's rows from before the first dose: "
                "with a time of 0 or less on day 1, or on a day below 1."
            )
        if not own["dosed"].any():
            raise sheet.table.error(
                f"{name} has no time after the dose, on day 1 or later. Add or remove its rows."
            )
    dosed = rows[rows["dosed"]]
    times = pd.MultiIndex.from_frame(dosed[["day", "time_h"]])
    shared = pd.Series(times.isin(times[dosed["treatment"] == placebo]), dosed.index)
    for name, own in dosed.groupby("treatment"):
        if shared[own.index].mean() < _LEAST_SHARED_TIMES:
            raise sheet.table.error(
                f"{name} and {placebo} share few or no days and times after the dose. Give the "
                "nominal ones, and not those at which each ECG was really taken."
            )
        if 0 < (own["dose"] == "").mean() < 1:
            raise sheet.slip(own.index[own["dose"] == ""], f"{name} has no dose. Add it.")
    early = rows[(rows["day"] < 1) & (rows["treatment"] != placebo)].sort_values("time_h")
    # What is left from an earlier period only falls.
    first = early["concentration"].fillna(0).groupby(early["occasion"]).transform("first")
    if (rising := early["concentration"] > 2 * first).mean() > 0.25:
        problem = "the concentration rises on a day below 1, which is a baseline day."
        raise sheet.slip(early.index[rising], f"{problem} Call the first dosing day 1.")


def _baseline(sheet: Sheet, rows: pd.DataFrame, asked: str | None) -> tuple[Baseline, pd.Series]:
    """Its kind, and the rows whose mean it is wherever an hour has no twin."""
    earlier, predose = rows["day"] < 1, (rows["day"] == 1) & ~rows["dosed"]
    hours = pd.MultiIndex.from_frame(rows[["occasion", "time_h"]])
    in_the_day = rows["dosed"] & rows["time_h"].between(0, 24, inclusive="right")
    twins = np.mean(hours[in_the_day].isin(hours[earlier])) if in_the_day.any() else 0.0
    if asked == "matched" and not twins:
        raise sheet.table.error(
            "There is no baseline day with the hours of a dosing day. Add its rows, with a day "
            "below 1, or leave --baseline out."
        )
    has_predose = 2 * rows["occasion"][predose].nunique() >= rows["occasion"][earlier].nunique()
    plain: Baseline = "predose" if has_predose else "day_mean"
    matched = asked == "matched" or (asked is None and twins >= _LEAST_TWINS)
    return "matched" if matched else plain, predose if has_predose else earlier
