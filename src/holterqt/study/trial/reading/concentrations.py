"""A column of concentrations, with its words for too little to measure, and its slips."""

from dataclasses import replace

import numpy as np
import pandas as pd

from holterqt.study.trial.design import named
from holterqt.study.trial.findings import Finding, Threat
from holterqt.study.trial.reading.rows import unit_in
from holterqt.study.trial.reading.sheet import Sheet

_UNQUANTIFIED = r"(?i)(?:<|≤|below|not (?:detect|quantif)|(?:b(?:lq|ql|l?l?oq|lod)|ll?oq|nq)\b).*"
_NOT_DONE = r"(?i)n\.?[srcq]\.?|qns|no sample|not (?:done|taken|collected|reported|analy[sz]ed)"
_EITHER = r"(?i)n[./]?d\.?"
# A baseline concentration over this share of the peak is left from an earlier dose.
_CARRIED_OVER = 0.05


def with_concentrations(sheet: Sheet, rows: pd.DataFrame, column: str | None) -> pd.DataFrame:
    """With the concentration in that column, if any, and its unit."""
    if column is None:
        return rows.assign(concentration=np.nan, concentration_unit="")
    table, words = sheet.table, sheet.words(column)
    # CDISC leaves the number empty where the text says why.
    text = sheet.words(sheet.find("concentration_text") or sheet.find("value_text"))
    below = words.where(words != "", text).str.fullmatch(_UNQUANTIFIED)
    either = words.where(words != "", text).str.fullmatch(_EITHER)
    given = ~(below | either | words.str.fullmatch(_NOT_DONE))
    values = pd.Series(np.where(below, 0.0, np.nan), words.index)
    values[given] = replace(table, frame=table.frame[given]).numbers(column)
    if below.any():
        message = f"Concentrations below the limit of quantification count as 0 ({below.sum()})."
        sheet.tell("input_repaired", message)
    if either.any():
        sheet.tell(
            "input_repaired",
            f'A concentration of ND was taken to mean "not done", and is missing ({either.sum()}). '
            'If it means "not detected", write BLQ.',
        )
    if (negative := values < 0).any():
        where = sheet.lines(values.index[negative])
        sheet.tell("impossible_values", f"Negative concentrations were set aside ({where}).")
    units = sheet.words(sheet.find("concentration_unit") or sheet.find("value_unit"))
    unit = unit_in(table.names[column]) or units
    return rows.assign(concentration=values.mask(negative), concentration_unit=unit)


def check_concentrations(sheet: Sheet, rows: pd.DataFrame, placebo: str) -> None:
    measured = rows[(rows["concentration"] > 0) & (rows["concentration_unit"] != "")]
    for name, units in measured.groupby("treatment")["concentration_unit"]:
        if units.str.casefold().nunique() > 1:
            raise sheet.table.error(
                f"The concentrations of {name} are in {' and '.join(units.unique())}. Use one unit."
            )
    on_placebo = rows["treatment"] == placebo
    if (stray := on_placebo & (rows["concentration"] > 0)).any():
        message = (
            f"There is a concentration under {placebo}, for {named(rows[stray])}. It counts as 0; "
            "check that the treatment is right."
        )
        threat = Threat.from_rows(f"the drug was found under {placebo}", rows[stray])
        sheet.findings.append(Finding("concentration_suspect", message, threat=threat))
    peak = rows.groupby("occasion")["concentration"].transform("max")
    early = ~on_placebo & ~rows["dosed"] & (rows["concentration"] > _CARRIED_OVER * peak)
    if early.any():
        message = (
            f"The drug is already present at the baseline of {named(rows[early])}. The change "
            "from such a baseline understates its effect."
        )
        threat = Threat.from_rows("the drug is present at some baselines", rows[early])
        sheet.findings.append(Finding("concentration_suspect", message, threat=threat))
