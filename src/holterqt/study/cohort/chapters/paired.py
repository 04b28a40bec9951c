"""The chapter on the change of QTc within subjects."""

from holterqt.pages.blocks import Chapter, Table
from holterqt.pages.html import MISSING, count, number, with_interval
from holterqt.study.cohort.cohort import Cohort, Statistic
from holterqt.study.statistics.estimate import Estimate

FILE = "tables/paired.csv"
_CHANGES = {"change_ms": "QTc", "change_at_like_rates_ms": "QTc at like heart rates"}


def chapter(cohort: Cohort) -> Chapter | None:
    if (pairs := cohort.pairs).empty:
        return None
    means = []
    for place, own in pairs[pairs["unlike"] == ""].groupby("recording"):
        row = [f"Recording {place} against the first"]
        for column, name in _CHANGES.items():
            mean, n = Estimate.mean_of(own[column]), int(own[column].count())
            low, high = (mean.value + side * mean.reach(0.025) for side in (-1, 1))
            cohort.statistics.append(
                Statistic(
                    table="paired",
                    measure=name,
                    group=f"recording {place}",
                    statistic="mean change",
                    value=mean.value,
                    ci95_low=low,
                    ci95_high=high,
                    n=n,
                )
            )
            row += [with_interval(mean.value, (low, high), signed=True), count(n)]
        means.append(row)
    header = ["", "Change of QTc (ms)", "Subjects", "At like heart rates (ms)", "Subjects"]
    caption = (
        "Means with 95% intervals. Like heart rates are those that both recordings have, so no "
        "error of the correction enters. Pairs with another rhythm or QRS width are left out."
    )
    rows = [
        [
            *(str(pair[key]) for key in ("subject", "first_record", "record")),
            *(number(pair[key], signed=True) for key in (*_CHANGES, "heart_rate_change_bpm")),
            pair["unlike"] or MISSING,
        ]
        for pair in pairs.to_dict("records")
    ]
    each = ["Subject", "From", "To", "QTc (ms)", "At like rates (ms)", "Rate (bpm)", "Unlike"]
    blocks = [
        *[Table("The mean change", header, means, caption)] * bool(means),
        Table("Each subject's change", each, rows, text_columns=[1, 2, 6], folded=len(rows) > 12),
    ]
    return Chapter("paired", "Change within subjects", blocks)
