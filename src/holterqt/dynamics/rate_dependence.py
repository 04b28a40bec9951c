"""What a correction leaves of the dependence on heart rate."""

import numpy as np

from holterqt.machine import quick
from holterqt.stage import Floats


def describe_qtc(qtc_ms: Floats, rr_ms: Floats) -> dict[str, float | None]:
    """Of one or more beats with a QTc and an RR."""
    return {
        "mean_ms": float(qtc_ms.mean()),
        "median_ms": float(quick.median(qtc_ms)),
        "sd_ms": sd(qtc_ms),
        "slope": slope(rr_ms, qtc_ms),
    }


def sd(values: Floats) -> float | None:
    return float(values.std(ddof=1)) if len(values) > 1 else None


def slope(x: Floats, y: Floats) -> float | None:
    """Of the least-squares line; None where x does not vary or is not known."""
    deviation = x - x.mean()
    variance = float(np.mean(deviation**2))
    return float(np.mean(deviation * (y - y.mean()))) / variance if variance > 1e-10 else None
