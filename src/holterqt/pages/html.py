"""The template environment of every page, and the way numbers are written in them."""

import base64
import functools
import hashlib
import math
import numbers
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2

from holterqt.common import wording
from holterqt.common.version import __version__

MISSING = "–"


def is_number(value: object) -> bool:
    """Whether a value is a finite number, and so fit to be shown."""
    return isinstance(value, numbers.Real) and math.isfinite(value)


def number(value: Any, digits: int = 0, *, signed: bool = False) -> str:
    """A number with a true minus sign, or a dash where there is none."""
    if not is_number(value):
        return MISSING
    rounded = round(float(value), digits) + 0.0  # Adding zero turns -0.0 into 0.0.
    sign = "+" if signed and rounded else ""
    return f"{rounded:{sign}.{digits}f}".replace("-", "−")


def with_interval(value: Any, limits: Any, digits: int = 1, *, signed: bool = False) -> str:
    """A number with the two limits of its interval in brackets, if it has them."""
    shown = number(value, digits, signed=signed)
    if limits is None or not all(map(is_number, limits)):
        return shown
    return f"{shown} ({' to '.join(number(limit, digits) for limit in limits)})"


def count(value: Any) -> str:
    """A count with its thousands set apart."""
    return f"{round(value):,}" if is_number(value) else MISSING


def percent(share: Any, digits: int = 0) -> str:
    """A share from 0 to 1 as a percentage that is never rounded to none or to all."""
    if not is_number(share):
        return MISSING
    least = 10.0**-digits
    if 0 < 100 * share < least:
        return f"<{least:.{digits}f}%"
    if 100 - least < 100 * share < 100:
        return f">{100 - least:.{digits}f}%"
    return f"{number(100 * share, digits)}%"


def counted(number_of: int, noun: str) -> str:
    """A count with its noun, in the singular or the plural."""
    return f"{count(number_of)} {noun}{'' if number_of == 1 else 's'}"


def duration(seconds: Any) -> str:
    """A length of time in its two largest units."""
    return wording.duration(seconds) if is_number(seconds) else MISSING


def sentence(text: object) -> str:
    """Text with a capital and a full stop. A first word such as a file name keeps its case."""
    words = str(text).strip()
    if words.split(" ")[0].rstrip(",:;").isalpha() and words.split(" ")[0].islower():
        words = words[0].upper() + words[1:]
    return words if words.endswith((".", "?", "!")) else f"{words}."


def _css_text(text: str) -> str:
    """Text for a CSS string, with every character escaped so that none can end it."""
    return "".join(f"\\{ord(character):06x}" for character in text)


@functools.cache
def environment(package: str = "holterqt.pages") -> jinja2.Environment:
    """Templates from a package's `templates` folder and the shared ones, all autoescaped."""
    packages = dict.fromkeys((package, "holterqt.pages"))
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in packages]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: MISSING if _is_absent(value) else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        number=number, thousands=count, percent=percent, duration=duration, sentence=sentence
    )
    templates.filters["css_text"] = _css_text
    templates.globals.update(software_version=__version__, script=None)
    return templates


def _is_absent(value: object) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))


@dataclass(frozen=True)
class Script:
    """The one script of a page. The page's policy names its digest, so no other can run."""

    text: str
    digest: str


def script(name: str, *, package: str) -> Script:
    """A file of a package's `templates` folder, to be given to `render` as `script`."""
    text = (resources.files(package) / "templates" / name).read_text(encoding="utf-8")
    return Script(text, base64.b64encode(hashlib.sha256(text.encode()).digest()).decode())


def render(template: str, *, package: str = "holterqt.pages", **context: Any) -> str:
    """Fill a template. A page extends "base.html" and may import macros from "parts.html"."""
    page = environment(package).get_template(template).render(context)
    # A file name that is not valid Unicode must not stop the page from being written.
    return page.encode(errors="replace").decode()
