"""The values that tuning tries for each setting."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from holterqt.errors import SettingsError
from holterqt.settings import BEAT_SECTIONS, Settings
from holterqt.settings.loading import choices_of, fields_of, spelled

Space = dict[str, list[Any]]

RANGE_POINTS = 5
MOST_RANGE_POINTS = 100
FACTORS_AROUND = (0.5, 0.7, 1.4, 2.0)


def parse_space(searches: Sequence[str], base: Settings) -> Space:
    """Each search is `name`, `name=a,b,c` or `name=low:high[:count]`.

    Every list starts with the value in `base`, so that a tie changes nothing.
    """
    if not searches:
        raise SettingsError("Name a setting to tune, as in --search signal.t_lowpass_hz=10:30.")
    space: Space = {}
    for search in searches:
        name, _, given = (part.strip() for part in search.partition("="))
        current = _current(name, base)
        if not given:
            values = _usual_values(name, current, base)
        else:
            # A list is one value of a setting such as input.leads, so ";" separates those.
            separator = ";" if isinstance(current, tuple) else ","
            texts = _range(given, current) if ":" in given else given.split(separator)
            values = [_checked(name, text, base) for text in texts]
        space[name] = list(dict.fromkeys([current, *space.get(name, []), *values]))
        if len(space[name]) < 2:
            raise SettingsError(
                f"There is no other value to try for {name}. Give some: --search {name}=a,b,c."
            )
    return space


def _current(name: str, base: Settings) -> Any:
    section, _, key = name.partition(".")
    if key not in fields_of(Settings).get(section, ()):
        base.replace({name: 0})  # Raises, and suggests the right name.
    if section not in BEAT_SECTIONS:
        raise SettingsError(
            f"{name} does not change the beat table, so annotations cannot tune it. "
            f"Choose from the sections {', '.join(BEAT_SECTIONS)}."
        )
    return getattr(getattr(base, section), key)


def _checked(name: str, text: str, base: Settings) -> Any:
    return _current(name, base.replace([f"{name}={text}"]))


def _range(given: str, current: Any) -> list[str]:
    try:
        low, high, *rest = given.split(":")
        points = int(":".join(rest)) if rest else RANGE_POINTS
        if not 2 <= points <= MOST_RANGE_POINTS:
            raise ValueError(points)
        with np.errstate(all="ignore"):
            values = np.linspace(float(low), float(high), points)
    except ValueError:
        raise SettingsError(
            f"'{given}' is not a range. Write low:high, or low:high:count with a count of 2 to "
            f"{MOST_RANGE_POINTS}."
        ) from None
    return [_spelt(value, current) for value in values]


def _spelt(value: float, like: Any) -> str:
    return f"{value:.0f}" if isinstance(like, int) else f"{value:.6g}"


def _usual_values(name: str, current: Any, base: Settings) -> list[Any]:
    """Every choice of a switch or a list of words; for a number, values around the present one."""
    section, _, key = name.partition(".")
    annotation = fields_of(Settings)[section][key].annotation
    if choices := choices_of(annotation):
        texts = list(map(spelled, choices))
    elif isinstance(current, int | float):
        like = current if annotation is int else 0.0
        texts = [_spelt(current * factor, like) for factor in FACTORS_AROUND]
    else:
        texts = []
    values = []
    for text in texts:
        with suppress(SettingsError):
            values.append(_checked(name, text, base))
    return values
