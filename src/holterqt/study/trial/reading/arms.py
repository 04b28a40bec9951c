"""Which treatment is the placebo and which the control, and the slips that show in the arms."""

from dataclasses import dataclass

import pandas as pd

from holterqt.study.trial.measures import named
from holterqt.study.trial.reading.columns import StudyTable
from holterqt.wording import listed

# A baseline concentration over this share of the peak is left from an earlier dose.
_CARRIED_OVER = 0.05
# The share of a treatment's rows whose time the placebo must have too.
_LEAST_SHARED_TIMES = 0.25


@dataclass(frozen=True)
class Arms:
    """`active` holds every treatment but the placebo, the control last."""

    placebo: str
    control: str | None
    active: tuple[str, ...]


def find_arms(sheet: StudyTable, rows: pd.DataFrame, placebo: str, control: str | None) -> Arms:
    names = {name.casefold(): name for name in rows["treatment"].unique()}

    def find(name: str, role: str) -> str:
        if name.strip().casefold() not in names:
            raise sheet.table.error(
                f"There is no {role}: no treatment is called {name!r}. Name one of "
                f"{listed(list(names.values()), 8)} with --{role}."
            )
        return names[name.strip().casefold()]

    placebo, control = find(placebo, "placebo"), control and find(control, "control")
    if control == placebo:
        raise sheet.table.error(f"{placebo} cannot be both the placebo and the positive control.")
    active = sorted(set(names.values()) - {placebo}, key=lambda name: (name == control, name))
    if not active:
        raise sheet.table.error(f"Its only treatment is {placebo}. Add the rows of the drug.")
    _refuse_slips(sheet, rows, placebo)
    _check_concentrations(sheet, rows, placebo)
    return Arms(placebo, control or None, tuple(active))


def _refuse_slips(sheet: StudyTable, rows: pd.DataFrame, placebo: str) -> None:
    after = rows[rows["time_h"] > 0]
    placebo_times = set(after["time_h"][after["treatment"] == placebo])
    for name, own in rows.groupby("treatment"):
        if not (own["time_h"] <= 0).any():
            raise sheet.table.error(
                f"{name} has no baseline. Add each subject's rows from before the dose, with a "
                "time of 0 or less."
            )
        if not (own["time_h"] > 0).any():
            raise sheet.table.error(f"{name} has no time after the dose. Add or remove its rows.")
    for name, own in after.groupby("treatment"):
        if own["time_h"].isin(placebo_times).mean() < _LEAST_SHARED_TIMES:
            raise sheet.table.error(
                f"{name} and {placebo} share few or no times after the dose. Give the nominal "
                "times, and not those at which each ECG was really taken."
            )
    given = after[after["period"] != ""].drop_duplicates(["subject", "period", "treatment"])
    for (subject, period), own in given.groupby(["subject", "period"]):
        if len(own) > 1:
            raise sheet.table.error(
                f"In {sheet.lines(own.index)}, {subject} has both {' and '.join(own['treatment'])} "
                f"in period {period}. Correct the treatment or the period."
            )
    measured = rows[(rows["concentration"] > 0) & (rows["concentration_unit"] != "")]
    for name, units in measured.groupby("treatment")["concentration_unit"]:
        if units.str.casefold().nunique() > 1:
            raise sheet.table.error(
                f"The concentrations of {name} are in {' and '.join(units.unique())}. Use one unit."
            )


def _check_concentrations(sheet: StudyTable, rows: pd.DataFrame, placebo: str) -> None:
    on_placebo, concentration = rows["treatment"] == placebo, rows["concentration"]
    if (found := on_placebo & (concentration > 0)).any():
        sheet.tell(
            "concentration_suspect",
            f"There is a concentration under {placebo} ({sheet.lines(rows.index[found])}). It "
            "counts as 0; check that the treatment is right.",
        )
    peak = rows.groupby(["subject", "treatment"])["concentration"].transform("max")
    early = ~on_placebo & (rows["time_h"] <= 0) & (concentration > _CARRIED_OVER * peak)
    if early.any():
        sheet.tell(
            "concentration_suspect",
            f"The drug is already present at the baseline of {named(rows[early])}. The change "
            "from such a baseline understates its effect.",
        )
