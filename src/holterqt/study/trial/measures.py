"""What is measured at each time point, and what it is called."""

from dataclasses import dataclass

# ICH E14's threshold of concern, and the effect that a positive control has to show.
CONCERN_MS = 10.0
SENSITIVITY_MS = 5.0


@dataclass(frozen=True)
class Measure:
    """`stem` and `unit` make its keys in trial.json."""

    column: str
    name: str
    stem: str
    unit: str = "ms"

    @property
    def baseline(self) -> str:
        return f"baseline_{self.column}"

    @property
    def delta(self) -> str:
        return f"delta_{self.column}"


QTCF = Measure("qtcf_ms", "QTcF", "qtcf")
QTCI = Measure("qtci_ms", "QTcI", "qtci")
HEART_RATE = Measure("heart_rate_bpm", "Heart rate", "hr", "bpm")
RR = Measure("rr_ms", "RR", "rr")
OTHER_INTERVALS = (
    Measure("pr_ms", "PR", "pr"),
    Measure("qrs_ms", "QRS", "qrs"),
    Measure("jtpeakc_ms", "J-Tpeakc", "jtpeakc"),
    Measure("tpte_ms", "Tpeak-Tend", "tpte"),
)
MEASURES = (QTCF, QTCI, HEART_RATE, RR, *OTHER_INTERVALS)
