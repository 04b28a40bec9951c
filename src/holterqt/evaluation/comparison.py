"""Two ways of measuring the same records, compared record by record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from holterqt.evaluation.scoring import Tally, marker_figures, pool
from holterqt.pages.blocks import Table
from holterqt.pages.html import number

BOOTSTRAP_DRAWS = 1000
# With fewer records a bootstrap interval is too narrow to be believed.
FEWEST_RECORDS_FOR_INTERVAL = 5


@dataclass(frozen=True)
class Difference:
    """One figure under each way, and the 95% interval of the first less the second."""

    first: float
    second: float
    interval: tuple[float, float] | None

    @property
    def value(self) -> float:
        return self.first - self.second

    @property
    def sure_sign(self) -> int:
        """1 or -1 if the whole interval lies on that side of zero, and else 0."""
        low, high = self.interval or (0, 0)
        return (low > 0) - (high < 0)

    def interval_in_words(self) -> str:
        return " to ".join(number(end, 2, signed=True) for end in self.interval or ()) or "–"


def differences(
    first: Sequence[Tally], second: Sequence[Tally], figures: dict[str, Callable[[Tally], float]]
) -> dict[str, Difference]:
    """The intervals come from resampling records, since one record's beats are not independent."""
    keys, count = list(pool([*first, *second])), len(first)
    draws = np.ones((1, count))
    if count >= FEWEST_RECORDS_FOR_INTERVAL:
        drawn = np.random.default_rng(0).multinomial(count, [1 / count] * count, BOOTSTRAP_DRAWS)
        draws = np.vstack([draws, drawn])

    def of(tallies: Sequence[Tally]) -> np.ndarray:
        sums = draws @ np.array([[tally.get(key, 0) for key in keys] for tally in tallies])
        pooled = (Tally(float, zip(keys, row, strict=True)) for row in sums.tolist())
        return np.array([[figure(each) for figure in figures.values()] for each in pooled], float).T

    found = {}
    for name, ones, others in zip(figures, of(first), of(second), strict=True):
        apart = (ones - others)[1:]
        ends = np.nanquantile(apart, [0.025, 0.975]).tolist() if np.isfinite(apart).any() else None
        found[name] = Difference(float(ones[0]), float(others[0]), ends and tuple(ends))
    return found


def _qt(beats: str, key: str, factor: float = 1) -> Callable[[Tally], float]:
    def figure(tally: Tally) -> float:
        value = marker_figures(tally, "qt")[beats][key]
        return np.nan if value is None else factor * value

    return figure


# Each figure's key, its name, and how it is found.
QT_FIGURES = {
    "bias_ms": ("Bias: mean error (ms)", _qt("all", "mean_ms")),
    "scatter_ms": ("Scatter: SD of the error (ms)", _qt("all", "sd_ms")),
    "mean_absolute_ms": ("Mean absolute error (ms)", _qt("all", "mean_absolute_ms")),
    "within_25_ms_percent": ("Within 25 ms (%)", _qt("all", "within_25_ms", 100)),
    "valid_percent": ("Valid (%)", _qt("valid", "coverage", 100)),
}


def qt_differences(first: Sequence[Tally], second: Sequence[Tally]) -> dict[str, Difference]:
    """Empty if the reference has no QT."""
    if not pool(first)["qt", "reference"]:
        return {}
    return differences(first, second, {key: figure for key, (_, figure) in QT_FIGURES.items()})


def difference_table(found: dict[str, Difference], names: Sequence[str], title: str) -> Table:
    rows = [
        [
            QT_FIGURES[key][0],
            number(each.first, 2),
            number(each.second, 2),
            number(each.value, 2, signed=True),
            each.interval_in_words(),
        ]
        for key, each in found.items()
    ]
    header = ["QT", *names, "Difference", "95% interval"]
    sure = [row for row, each in enumerate(found.values()) if each.sure_sign]
    return Table(title, header, rows, _verdict(found, names), marked=sure)


def _verdict(found: dict[str, Difference], names: Sequence[str]) -> str:
    bias, scatter, within = (found[k] for k in ("bias_ms", "scatter_ms", "within_25_ms_percent"))
    if bias.interval is None:
        return f"An interval needs {FEWEST_RECORDS_FOR_INTERVAL} records that both have measured."
    first, second = (f"'{name}'" for name in names)
    way = "longer" if bias.value > 0 else "shorter"
    told = [
        f"{first} reads {abs(bias.value):.1f} ms {way}."
        if bias.sure_sign
        else "The bias does not surely differ.",
        f"{second if scatter.value > 0 else first} scatters less."
        if scatter.sure_sign
        else "The scatter does not surely differ.",
    ]
    if within.sure_sign:
        told.append(f"{first if within.value > 0 else second} has more beats within 25 ms.")
    return " ".join([*told, "The intervals are over records."])
