"""Names, shares and lengths of time in words, alike in messages and on pages."""

from collections.abc import Sequence


def listed(names: Sequence[str], most: int = 20) -> str:
    """Names for a message, cut short if there are many."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def share_in_words(share: float) -> str:
    """A share from 0 to 1 that is never rounded to none or to all."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def duration(seconds: float) -> str:
    """A length of time in its two largest units."""
    if seconds < 59.5:
        return f"{seconds:.0f} s"
    if seconds < 599.5:
        return _two_units(round(seconds), 60, "min", "s")
    if seconds < 3570:
        return f"{seconds / 60:.0f} min"
    if seconds < 72 * 3600:
        return _two_units(round(seconds / 60), 60, "h", "min")
    return _two_units(round(seconds / 3600), 24, "d", "h")


def _two_units(amount: int, per_large: int, large: str, small: str) -> str:
    whole, rest = divmod(amount, per_large)
    return f"{whole} {large} {rest} {small}" if rest else f"{whole} {large}"


def formula_name(formula: str) -> str:
    """A plug-in keeps its own spelling."""
    is_a_person = formula in ("bazett", "fridericia", "framingham", "hodges")
    return formula.capitalize() if is_a_person else formula
