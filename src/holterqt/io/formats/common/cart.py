"""The intervals that an ECG cart measured itself. What is impossible counts as not stated."""

from holterqt.io.recording import CartReading

# Carts write 0, 29999, 32767 or a word for what they could not measure.
_POSSIBLE = {
    "qt_ms": (100, 1200),
    "qtc_ms": (100, 1200),
    "qtc_fridericia_ms": (100, 1200),
    "heart_rate_bpm": (10, 400),
    "rr_ms": (150, 6000),
    "pr_ms": (20, 1000),
    "qrs_ms": (20, 500),
}
_FORMULAS = ("bazett", "hodges", "framingham")


def reading(**stated: object) -> CartReading | None:
    """From numbers or their text, under `CartReading`'s names, `rr_ms` or `qtc_<formula>_ms`."""
    values = {name: _within(stated.get(name), *span) for name, span in _POSSIBLE.items()}
    if (rr_ms := values.pop("rr_ms")) and not values["heart_rate_bpm"]:
        values["heart_rate_bpm"] = round(60_000 / rr_ms, 1)
    by_formula = {
        formula: ms
        for formula in (*_FORMULAS, "fridericia")
        if (ms := _within(stated.get(f"qtc_{formula}_ms"), *_POSSIBLE["qtc_ms"]))
    }
    values["qtc_ms"] = values["qtc_ms"] or next(iter(by_formula.values()), None)
    fitting = [formula for formula, ms in by_formula.items() if ms == values["qtc_ms"]]
    formula = fitting[0] if fitting else None
    return CartReading(**values, qtc_formula=formula) if any(values.values()) else None


def _within(stated: object, lowest: float, highest: float) -> float | None:
    try:
        value = float(str(stated).replace(",", "."))
    except ValueError:
        return None
    return round(value, 1) if lowest <= value <= highest else None


def qtc_name(words: str) -> str:
    """The name for a QTc whose formula, if any, is among these words: "QTcB", "QTc (Hodges)"."""
    words = words.lower()
    initials = {"qtcb": "bazett", "qtcf": "fridericia", "qtch": "hodges"}
    stems = {"baz": "bazett", "hod": "hodges", "fram": "framingham", "frid": "fridericia"}
    signs = stems | {"fred": "fridericia"} | initials
    return next((f"qtc_{name}_ms" for sign, name in signs.items() if sign in words), "qtc_ms")
