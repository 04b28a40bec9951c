"""Names, sex, age and start as a header states them. What is impossible counts as not stated."""

from datetime import date, datetime, time

from holterqt.io.tables.text_files import split_unit

YEARS_PER = {"years": 1, "months": 1 / 12, "weeks": 7 / 365.25, "days": 1 / 365.25}


def name_and_unit(label: str) -> tuple[str, str]:
    """In a channel's label, "(1)" is its number and not a unit."""
    name, unit = split_unit(label)
    return (label.strip(), "") if unit == "1" else (name, unit)


def sex_from(text: object) -> str | None:
    word = str(text).strip().lower()
    return {"f": "female", "female": "female", "m": "male", "male": "male"}.get(word)


def plausible_age(years: float) -> float | None:
    return float(int(years)) if 0 <= years <= 130 else None


def age_at(born: date | None, when: date | time | None) -> float | None:
    """Age in whole years."""
    if born is None or not isinstance(when, date):
        return None
    return plausible_age(when.year - born.year - ((when.month, when.day) < (born.month, born.day)))


def date_or_none(year: int, month: int, day: int) -> date | None:
    try:
        # Programs write 1899 or 1900 for a date that they do not know.
        return date(year, month, day) if 1900 < year < 9000 else None
    except (ValueError, OverflowError):
        return None


def time_or_none(hour: int, minute: int, second: float) -> time | None:
    try:
        return time(hour, minute, int(second), min(round(second % 1 * 1e6), 999_999))
    except (ValueError, OverflowError):
        return None


def start_from(day: date | None, clock: time | None) -> datetime | time | None:
    return datetime.combine(day, clock) if day and clock else clock
