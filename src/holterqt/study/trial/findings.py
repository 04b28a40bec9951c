"""What a reader should know about a study. The scopes are those of a recording's findings."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from holterqt.common.findings import REGISTRY, Code, Scope

SCOPES = {code: kind.scope for code, kind in REGISTRY["study"].items()}


@dataclass(frozen=True)
class Threat:
    """How a finding could make a conclusion wrong. `cause` is a clause.

    Either it doubts some `occasions`, or it says how far the estimate may be off. None is by an
    unknown amount, which no exclusion withstands.
    """

    cause: str
    too_low_ms: float | None = None
    too_high_ms: float = 0.0
    occasions: frozenset[int] = frozenset()

    @classmethod
    def from_rows(cls, cause: str, rows: pd.DataFrame) -> "Threat":
        return cls(cause, occasions=frozenset(rows["occasion"]))


@dataclass(frozen=True)
class Finding:
    """One thing to know, in plain sentences; with the treatment if it concerns just one."""

    code: Code
    message: str
    treatment: str | None = None
    threat: Threat | None = None

    @property
    def scope(self) -> Scope:
        return SCOPES[self.code]


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    order = list(SCOPES)
    return sorted(dict.fromkeys(findings), key=lambda finding: order.index(finding.code))
