"""What a correction leaves of the dependence on heart rate."""

from holterqt.common.stage import Floats
from holterqt.machine import quick


def describe_qtc(qtc_ms: Floats, rr_ms: Floats) -> dict[str, float | None]:
    """Of one or more beats with a QTc and an RR."""
    return {
        "mean_ms": float(qtc_ms.mean()),
        "median_ms": float(quick.median(qtc_ms)),
        "sd_ms": sd(qtc_ms),
        "slope": slope(rr_ms, qtc_ms),
    }


def sd(values: Floats) -> float | None:
    return (
        float((_deviation(values) ** 2).sum() / (len(values) - 1)) ** 0.5
        if len(values) > 1
        else None
    )


def slope(x: Floats, y: Floats) -> float | None:
    """Of the least-squares line; None where x does not vary or is not known."""
    deviation = _deviation(x)
    squares = float((deviation**2).sum())
    return float((deviation * _deviation(y)).sum()) / squares if squares > 1e-10 * len(x) else None


def _deviation(values: Floats) -> Floats:
    return values - values.sum() / len(values)
