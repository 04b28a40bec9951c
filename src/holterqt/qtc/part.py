"""The beats of one rhythm with their QTc, before a headline is chosen."""

from dataclasses import dataclass

from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats


@dataclass(frozen=True, eq=False)
class Part:
    """The beats of one rhythm, and the correction that suits it."""

    rhythm: str
    method: str
    formula: str
    in_rhythm: Bools
    # NaN on the beats that do not count.
    qtc_ms: Floats
    # By how many ms each beat's QTc moves if its QT is 1 ms longer.
    gain: Floats | float
    findings: tuple[Finding, ...] = ()
