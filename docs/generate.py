"""Write settings.md, api.md, and the tables of findings.md and outputs.md: `make docs`."""

import importlib
import inspect
import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

import holterqt
from holterqt.common.findings import REGISTRY, TOPICS
from holterqt.io.results.columns import COLUMNS, REASONS
from holterqt.settings import BEAT_SECTIONS, Settings
from holterqt.settings.base import PluginName
from holterqt.settings.loading import choices_of, presets, spelled
from holterqt.study.table.columns import COLUMNS as TABLE_COLUMNS

PACKAGES = ("plugins", "dynamics", "qtc", "af", "variability", "simulate")
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
WIDTH = 110
# A class with more fields than this gets a table of them.
MOST_LISTED_FIELDS = 8
GENERATED = (
    "<!-- Written by docs/generate.py from the docstrings: edit those, then `make docs`. -->"
)

SETTINGS_INTRO = """\
# Settings

Each setting has a name of the form `section.key`. Its value can come from four places, and each
overrules those before it: the default, then `--pipeline NAME|FILE.toml`, then
`--set section.key=value`, and last an option of its own, such as `--leads`.

```sh
holterqt analyze rec.ecg -o out --pipeline vinet2017 --set memory.tau95_beats=120
```

`--pipeline` takes the name of a [preset](#presets), or a TOML file that holds only what it changes:

```toml
[input]
leads = ["II", "V5"]
```

The value `unset` clears an optional setting. An unknown key or an impossible value is refused.
"""

BEAT_SECTIONS_NOTE = f"""\
These sections affect the beats, so after a change in one of them the beats are measured again:
{", ".join(f"`{name}`" for name in BEAT_SECTIONS)}. A change in any other section can be applied to
a [result folder](usage.md#analysing-a-result-again) without its recording."""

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

Only the names on this page are public. `help()` shows each function with an example, which the
tests run. The library does not print what it finds, so read the [findings](findings.md) in
`summary["findings"]` before you use a QTc. [Outputs](outputs.md) describes the tables and the
summary. In a notebook, an `Analysis` shows itself as the first screen of its report.

These arguments have the same meaning throughout, unless a function says otherwise:
"""

# An argument's name and its meaning.
Argument = tuple[str, str]


def cell(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def wrapped(text: str, first: str = "", further: str = "") -> str:
    options = {"break_long_words": False, "break_on_hyphens": False}
    text = " ".join(text.split())
    return textwrap.fill(text, WIDTH, initial_indent=first, subsequent_indent=further, **options)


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
        yield f"| `{key}` | {default(field)} | {allowed(field)} | {cell(field.description)} |"


def default(field: Any) -> str:
    if field.is_required():
        return "required"
    text = spelled(field.get_default(call_default_factory=True))
    return f"`{text}`" if text else "empty"


def grouped_rows(meanings: Mapping[str, str]) -> list[str]:
    """The names that have the same meaning share a row."""
    names = defaultdict(list)
    for name, meaning in meanings.items():
        names[meaning].append(f"`{name}`")
    return [f"| {', '.join(group)} | {cell(meaning)} |" for meaning, group in names.items()]


def settings_page() -> Iterator[str]:
    yield from (SETTINGS_INTRO, wrapped(BEAT_SECTIONS_NOTE))
    yield "\n## Presets\n\n| Name | Changes from the defaults |\n|---|---|"
    for name in presets():
        changes = Settings.load(name).changes_from(Settings())
        changed = ", ".join(f"`{key}={spelled(value)}`" for key, value in changes.items())
        yield f"| `{name}` | {changed or 'none'} |"
    former = {}
    for name, field in Settings.model_fields.items():
        yield f"\n## {name}\n\n{wrapped(inspect.getdoc(field.annotation))}\n"
        yield from field_table(field.annotation)
        for old, new in field.annotation.renamed.items():
            former[f"{name}.{old}"] = f"It is an earlier name of `{new}`, and still works."
        for old, retired in field.annotation.retired.items():
            former[f"{name}.{old}"] = f"It has no effect. {retired.instead}"
    yield "\n## Earlier keys\n\n| Still accepted | What became of it |\n|---|---|"
    yield from grouped_rows(former)


def signature(function: Any) -> str:
    """Without annotations, whose text differs between versions of NumPy and Python."""
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(parameters))


def prose(thing: Any) -> str:
    """A docstring without its arguments and its example."""
    text = re.split(r"^(?:Args|Attributes|Example):$", inspect.getdoc(thing) or "", flags=re.M)[0]
    raised = (f"It raises `{error}` if {why}" for error, why in listed(thing, "Raises"))
    return " ".join([text, *raised])


def listed(thing: Any, heading: str) -> list[Argument]:
    """The entries under a heading of a docstring."""
    block = (inspect.getdoc(thing) or "").partition(f"\n{heading}:\n")[2].split("\n\n")[0]
    entries = re.findall(r"^    (\S+): (.*(?:\n {8}.*)*)", block, flags=re.M)
    return [(name, " ".join(text.split())) for name, text in entries]


def methods(kind: type) -> dict[str, Any]:
    """With the properties, and without what is private or pydantic's own."""
    names = (name for name in vars(kind) if not name.startswith(("_", "model_")))
    members = {name: getattr(kind, name) for name in names}
    return {
        name: member
        for name, member in members.items()
        if isinstance(member, property) or (inspect.isroutine(member) and callable(member))
    }


def items(arguments: list[Argument], indent: str = "") -> Iterator[str]:
    for name, meaning in arguments:
        yield wrapped(f"`{name}`: {meaning[0].upper()}{meaning[1:]}", f"{indent}- ", f"{indent}  ")


def entry(name: str, thing: Any, shared: list[Argument]) -> Iterator[str]:
    """An item of a list: the name, what it means, and below it the arguments of its own."""
    own = [argument for argument in listed(thing, "Args") if argument not in shared]
    if inspect.isroutine(thing):
        name += signature(thing)
    if inspect.isclass(thing):
        text, own = about(thing), attributes(thing)
    else:
        text = prose(thing) if callable(thing) or isinstance(thing, property) else f"`{thing!r}`"
    title = f"- **`{name}`**"
    if len(title) < WIDTH / 2:
        yield wrapped(text, f"{title}: ", "  ") or title
    else:
        yield f"{title}:\n{wrapped(text, '  ', '  ')}"
    yield from items(own, "  ")


def attributes(kind: type) -> list[Argument]:
    described = listed(kind, "Attributes")
    if issubclass(kind, BaseModel) and len(kind.model_fields) <= MOST_LISTED_FIELDS:
        for key, field in kind.model_fields.items():
            value = "Required" if field.is_required() else f"Default: {default(field)}"
            limits = f"; allowed: {allowed(field)}" * bool(allowed(field))
            described.append((key, f"{field.description} {value}{limits}."))
    return described


def about(kind: type) -> str:
    """A class's docstring, and the fields that it does not name."""
    fields = getattr(kind, "__dataclass_fields__", None) or getattr(kind, "_fields", ())
    text, described = prose(kind), dict(attributes(kind))
    others = [f"`{name}`" for name in fields if f"`{name}`" not in text and name not in described]
    return text + f" Its attributes include {', '.join(others)}." * bool(others)


def has_table(kind: type) -> bool:
    is_model = issubclass(kind, BaseModel) and kind is not Settings
    return is_model and len(kind.model_fields) > MOST_LISTED_FIELDS


def has_section(thing: Any) -> bool:
    return inspect.isclass(thing) and (has_table(thing) or bool(methods(thing)))


def class_section(name: str, kind: type, shared: list[Argument]) -> Iterator[str]:
    yield f"\n### `{name}`\n\n{wrapped(about(kind))}\n"
    yield from field_table(kind) if has_table(kind) else items(attributes(kind))
    for member_name, member in methods(kind).items():
        yield from entry(member_name, member, shared)


def shared_arguments(things: list[Any]) -> list[Argument]:
    """Those that three functions or more describe alike; of one name, only the commonest."""
    things = things + [
        m for kind in filter(inspect.isclass, things) for m in methods(kind).values()
    ]
    counts = Counter(argument for thing in things for argument in listed(thing, "Args"))
    commonest = {name: text for (name, text), n in reversed(counts.most_common()) if n >= 3}
    return sorted(commonest.items())


def api_page() -> Iterator[str]:
    modules = (holterqt, *(importlib.import_module(f"holterqt.{name}") for name in PACKAGES))
    public = {
        module: {name: getattr(module, name) for name in module.__all__ if name != "__version__"}
        for module in modules
    }
    shared = shared_arguments([thing for names in public.values() for thing in names.values()])
    yield from (API_INTRO, *items(shared))
    for module, names in public.items():
        yield f"\n## {module.__name__}\n\n{wrapped(prose(module))}\n"
        for name, thing in sorted(names.items(), key=lambda item: place(item[1])):
            yield from (class_section if has_section(thing) else entry)(name, thing, shared)


def place(thing: Any) -> int:
    """Functions first, then small classes, then errors, then the classes with a section."""
    if not inspect.isclass(thing):
        return 0
    return 3 if has_section(thing) else 1 + issubclass(thing, Exception)


def with_tables(name: str, tables: dict[str, list[str]]) -> str:
    """The page as it stands, with new rows in the first table after each of those texts."""
    page = Path(__file__).with_name(name).read_text(encoding="utf-8")
    for heading, rows in tables.items():
        start = page.index("|---|\n", page.index(heading)) + len("|---|\n")
        page = page[:start] + "\n".join(rows) + page[page.index("\n\n", start) :]
    return page


def outputs_page() -> str:
    tables = {
        "## The beat table\n": COLUMNS,
        "### Reasons\n": REASONS,
        "## The table of many ECGs\n": {key: each.meaning for key, each in TABLE_COLUMNS.items()},
    }
    return with_tables("outputs.md", {key: grouped_rows(each) for key, each in tables.items()})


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
