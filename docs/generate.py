"""Write settings.md, api.md, and the tables of findings.md and outputs.md: `make docs`."""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

import holterqt
from holterqt.common.findings import REGISTRY, TOPICS
from holterqt.io.results.columns import COLUMNS, REASONS
from holterqt.settings import BEAT_SECTIONS, Settings
from holterqt.settings.base import PluginName
from holterqt.settings.loading import choices_of, presets, spelled

PACKAGES = ("plugins", "dynamics", "qtc", "af", "variability", "simulate")
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
GENERATED = (
    "<!-- Written by docs/generate.py from the docstrings: edit those, then `make docs`. -->"
)

SETTINGS_INTRO = f"""\
# Settings

Each setting has a name of the form `section.key`. Its value can come from four places, and each
overrules those before it: the default, then `--pipeline NAME|FILE.toml`, then
`--set section.key=value`, and last an option of its own, such as `--leads`. The
[glossary](glossary.md) explains the terms on this page.

```sh
holterqt analyze rec.ecg -o out --pipeline vinet2017 --set memory.tau95_beats=120
```

`--pipeline` takes the name of a [preset](#presets), or a TOML file of your own. Such a pipeline
file need hold only what it changes:

```toml
[input]
leads = ["II", "V5"]

[memory]
tau95_beats = 120
```

The value `unset` clears an optional setting, in a file as on the command line. An unknown key or
an impossible value is refused.

These sections affect the beats, so after a change in one of them the beats are measured again:
{", ".join(f"`{name}`" for name in BEAT_SECTIONS)}.
A change in any other section can be applied to a
[result folder](usage.md#analysing-a-result-again) without its recording.
"""

EXAMPLES_START = """\
from pathlib import Path

import numpy as np

import holterqt
from holterqt import af, dynamics, plugins, qtc, simulate, variability

simulate.simulate(duration_s=120, leads=12, heart_rate_bpm=60).write("rec.ecg")
for seed, name in enumerate("abcde"):  # each is written with its true markers beside it
    simulate.simulate(duration_s=20, leads=["I", "II"], seed=seed).write(f"marked/{name}.ecg")
rr_ms = 900 + 200 * np.sin(np.arange(3000) / 60) + 30 * np.sin(np.arange(3000))
qt_ms = 400 * np.cbrt(dynamics.effective_rr(rr_ms, tau=40) / 1000)
"""

API_INTRO = """\
# Python API

```python
import holterqt

analysis = holterqt.analyze("rec.ecg", holterqt.Settings.load("default", {"subject.sex": "female"}))
print(analysis.summary["headline"], analysis.summary["findings"])
analysis.beats.query("valid")["qt_ms"].median()
analysis.plot_trend()
analysis.save("out")
```

Only the names on this page are public. The library does not print what it finds, so read the
[findings](findings.md) in `summary["findings"]` before you use a QTc. [Outputs](outputs.md)
describes the tables and the summary, and the [glossary](glossary.md) explains the terms.
In a notebook, an `Analysis` shows itself as the first screen of its report.

The tests run every example below, after this preparation:

```python
{EXAMPLES_START}```
"""


def cell(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def allowed(field: Any) -> str:
    if choices := choices_of(field.annotation):
        plugin = ", or a plug-in's name" * (PluginName in get_args(field.annotation))
        return ", ".join(f"`{spelled(choice)}`" for choice in choices) + plugin
    return ", ".join(
        f"{sign} {spelled(limit)}"
        for rule in field.metadata
        for name, sign in BOUNDS.items()
        if (limit := getattr(rule, name, None)) is not None
    )


def field_table(model: type[BaseModel]) -> Iterator[str]:
    yield "| Key | Default | Allowed | Meaning |\n|---|---|---|---|"
    for key, field in model.model_fields.items():
        default = "required"
        if not field.is_required():
            text = spelled(field.get_default(call_default_factory=True))
            default = f"`{text}`" if text else "empty"
        yield f"| `{key}` | {default} | {allowed(field)} | {cell(field.description)} |"


def settings_page() -> Iterator[str]:
    yield from (SETTINGS_INTRO, "## Presets\n", "| Name | Changes from the defaults |\n|---|---|")
    for name in presets():
        changes = Settings.load(name).changes_from(Settings())
        listed = ", ".join(f"`{key}={spelled(value)}`" for key, value in changes.items())
        yield f"| `{name}` | {listed or 'none'} |"
    for name, field in Settings.model_fields.items():
        yield f"\n## {name}\n\n{inspect.getdoc(field.annotation)}\n"
        yield from field_table(field.annotation)
        for old, new in field.annotation.renamed.items():
            yield f"\n`{old}` is an earlier name of `{new}`, and still works."
        for old, retired in field.annotation.retired.items():
            yield f"\n`{old}` is still accepted, but has no effect. {retired.instead}"


def signature(function: Any) -> str:
    """Without annotations, whose text differs between versions of NumPy and Python."""
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(parameters))


def prose(thing: Any) -> str:
    """A docstring as Markdown: the indented part under `Args:` and its like becomes a block."""
    text = inspect.getdoc(thing) or ""
    return re.sub(r"^(\w[\w ]*:)\n(?=    )", r"\1\n\n", text, flags=re.MULTILINE) + "\n"


def describe_class(name: str, kind: type) -> Iterator[str]:
    yield f"### `{name}`\n\n{prose(kind)}"
    if issubclass(kind, BaseModel) and kind is not Settings:
        yield from (*field_table(kind), "")
    elif fields := getattr(kind, "__dataclass_fields__", None) or getattr(kind, "_fields", None):
        yield f"Attributes: {', '.join(f'`{field}`' for field in fields)}.\n"
    for member_name, member in vars(kind).items():
        if member_name.startswith(("_", "model_")):  # the latter are pydantic's own
            continue
        if isinstance(member, property):
            yield f"#### `{name}.{member_name}`\n\n{prose(member)}"
        elif inspect.isroutine(method := getattr(kind, member_name)) and callable(method):
            yield f"#### `{name}.{member_name}{signature(method)}`\n\n{prose(method)}"


def api_page() -> Iterator[str]:
    yield API_INTRO.replace("{EXAMPLES_START}", EXAMPLES_START)
    for module in (holterqt, *(importlib.import_module(f"holterqt.{name}") for name in PACKAGES)):
        yield f"## {module.__name__}\n\n{prose(module)}"
        public = {name: getattr(module, name) for name in module.__all__ if name != "__version__"}
        for name, thing in sorted(public.items(), key=lambda item: place(item[1])):
            if inspect.isclass(thing):
                yield from describe_class(name, thing)
            elif callable(thing):
                yield f"### `{name}{signature(thing)}`\n\n{prose(thing)}"
            else:
                yield f"### `{name}`\n\n`{thing!r}`\n"


def place(thing: Any) -> int:
    """Functions first, then classes, then errors."""
    return (1 + issubclass(thing, Exception)) if inspect.isclass(thing) else 0


def with_tables(name: str, tables: dict[str, list[str]]) -> str:
    """The page as it stands, with new rows in the first table after each of those texts."""
    page = Path(__file__).with_name(name).read_text(encoding="utf-8")
    for heading, rows in tables.items():
        start = page.index("|---|\n", page.index(heading)) + len("|---|\n")
        page = page[:start] + "\n".join(rows) + page[page.index("\n\n", start) :]
    return page


def outputs_page() -> str:
    tables = {
        heading: [f"| `{name}` | {cell(text)} |" for name, text in meanings.items()]
        for heading, meanings in (("| Column | Meaning |", COLUMNS), ("| `reason` | The", REASONS))
    }
    return with_tables("outputs.md", tables)


def findings_page() -> str:
    headings = TOPICS | {"input": "The input", "method": "The methods"}
    tables = {f"## {heading}\n": [] for heading in (*headings.values(), "A study")}
    for code, kind in REGISTRY["recording"].items():
        others = ", ".join(f"`{other}`" for other in kind.explains)
        cause = kind.cause + f" Told with it: {others}." * bool(others)
        row = f"| `{code}` | {cause} | {kind.remedy} |"
        tables[f"## {headings[kind.topic or kind.scope]}\n"].append(row)
    for code, kind in REGISTRY["study"].items():
        tables["## A study\n"].append(f"| `{code}` | {kind.scope} | {kind.cause} | {kind.remedy} |")
    return with_tables("findings.md", tables)


def pages() -> dict[str, str]:
    texts = {"settings.md": settings_page(), "api.md": api_page()}
    return {"outputs.md": outputs_page(), "findings.md": findings_page()} | {
        name: re.sub(r"\n{3,}", "\n\n", "\n".join([*lines, "", GENERATED, ""]))
        for name, lines in texts.items()
    }


if __name__ == "__main__":
    for file_name, content in pages().items():
        Path(__file__).with_name(file_name).write_text(content, encoding="utf-8")
