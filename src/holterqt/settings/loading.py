"""From presets, TOML files and `section.key=value` to checked settings."""

import codecs
import difflib
import json
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from holterqt.common.version import FORMAT_VERSION
from holterqt.errors import SettingsError
from holterqt.settings.base import PluginName, Section

Overrides = Mapping[str, Any] | Iterable[str] | None
Tree = dict[str, dict[str, Any]]
Model = TypeVar("Model", bound=BaseModel)

# TOML has no null, so this word stands for a setting that has no value.
UNSET = "unset"
_MAX_FILE_BYTES = 1 << 20


def presets() -> dict[str, Path]:
    """The pipelines that ship with holterqt, by name."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "pipelines"
    if not folder.is_dir():  # an editable install reads them from the checkout
        folder = package.parents[1] / "pipelines"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read_pipeline(name_or_path: str | PathLike[str]) -> Tree:
    """The values that a preset, a TOML file or a result folder states."""
    path = _locate(name_or_path)
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"Cannot read the settings in {path}: {error.strerror}.") from None
    if len(content) > _MAX_FILE_BYTES:
        raise SettingsError(f"{path} is too large to be a settings file. Give a TOML file.")
    try:
        values = tomllib.loads(_decode(content))
    except (tomllib.TOMLDecodeError, UnicodeError, RecursionError) as error:
        raise SettingsError(
            f"{path} is not valid TOML: {error}. Write [section], then key = value lines."
        ) from None
    version = values.pop("format_version", FORMAT_VERSION)
    if version not in range(1, FORMAT_VERSION + 1):
        raise SettingsError(
            f"{path} has format version {version}, and this holterqt reads up to "
            f"{FORMAT_VERSION}. Install a newer holterqt."
        )
    return as_tree(values)


def _locate(name_or_path: str | PathLike[str]) -> Path:
    known = presets()
    if isinstance(name_or_path, str) and name_or_path.lower() in known:
        return known[name_or_path.lower()]
    path = Path(name_or_path).expanduser()
    try:
        if path.exists():
            return path / "settings.toml" if path.is_dir() else path
    except OSError:
        pass
    raise SettingsError(
        f"There is no preset or file called '{name_or_path}'.{_suggest(path.stem, known)} "
        f"The presets are {', '.join(known)}."
    )


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n")


class _Typed(str):
    """A value as it was typed on the command line, whose type the setting decides."""


def as_tree(overrides: Overrides) -> Tree:
    """Any accepted form of overrides as {section: {key: value}}; a bare key has section ''."""
    if overrides is None:
        return {}
    if isinstance(overrides, str):
        overrides = [overrides]
    pairs = overrides.items() if isinstance(overrides, Mapping) else map(_split, overrides)
    tree: Tree = {}
    for name, value in pairs:
        if isinstance(value, BaseModel):
            value = value.model_dump()
        if isinstance(value, Mapping) and "." not in name:
            tree.setdefault(name, {}).update(value)
        else:
            section, _, key = name.partition(".") if "." in name else ("", "", name)
            tree.setdefault(section, {})[key] = value
    return tree


def _split(assignment: str) -> tuple[str, str]:
    name, equals, value = assignment.partition("=")
    if not equals:
        raise SettingsError(f"'{assignment}' sets nothing. Write it as section.key=value.")
    return name.strip(), _Typed(value.strip())


def sections_of(root: type[BaseModel]) -> dict[str, Any]:
    return {name: info.annotation for name, info in root.model_fields.items()}


def fields_of(root: type[BaseModel]) -> dict[str, dict[str, Any]]:
    """Pydantic's description of every setting, as {section: {key: field}}."""
    return {name: section.model_fields for name, section in sections_of(root).items()}


def current_name(root: type[BaseModel], text: str) -> str:
    """`section.key` or `section.key=value`, with the key as it is called today."""
    name, equals, value = text.partition("=")
    section, _, key = name.strip().partition(".")
    renamed = sections_of(root).get(section, Section).renamed
    return f"{section}.{renamed[key]}{equals}{value}" if key in renamed else text


def build(root: type[Model], base: Tree, *changes: Tree) -> Model:
    """The settings that `changes` make of `base`, or an error that says what to type instead."""
    fields = fields_of(root)
    values = {section: dict(keys) for section, keys in base.items()}
    for section, keys in chain.from_iterable(tree.items() for tree in changes):
        if not keys and section not in fields:
            raise SettingsError(f"There is no section [{section}].{_suggest(section, fields)}")
        kind = sections_of(root).get(section, Section)
        for key, value in keys.items():
            stated = values.setdefault(section, {})
            stated.pop(key, None)  # of a setting's two names, the one given last wins
            if key in kind.retired:
                stated[key] = _unchecked(value)
                for outdated in kind.implied_by({key: stated[key]}):
                    stated.pop(outdated, None)
            elif field := kind.model_fields.get(kind.renamed.get(key, key)):
                stated[key] = _convert(value, field.annotation, f"{section}.{key}")
            else:
                raise _unknown(section, key, fields)
    try:
        return root.model_validate(values)
    except ValidationError as error:
        raise _impossible(error, fields) from None


def _unchecked(value: Any) -> Any:
    """The value of a retired setting, which has no type left to convert it to."""
    if isinstance(value, _Typed):
        with suppress(ValueError):
            return json.loads(value)
    return None if value == UNSET else value


def _convert(value: Any, annotation: Any, name: str) -> Any:
    kinds = (annotation, *get_args(annotation))
    is_list = any(get_origin(kind) in (tuple, list) for kind in kinds)
    if isinstance(value, str):
        words = (UNSET, "none", "null", "")
        if type(None) in kinds and value.lower() in words and value not in _literals(annotation):
            return None
        if is_list:
            return _parse_list(value, annotation)
        if isinstance(value, _Typed):
            return _parse_scalar(value, annotation)
    elif isinstance(value, bool) and bool not in kinds:
        raise SettingsError(f"{name} cannot be {str(value).lower()}: it is not a switch.")
    return value


def _literals(annotation: Any) -> list[Any]:
    """The literal values named anywhere in a type."""
    if isinstance(annotation, str | int | float):
        return [annotation]
    return [choice for inner in get_args(annotation) for choice in _literals(inner)]


def choices_of(annotation: Any) -> list[Any]:
    """The values of a setting that has only a few; empty for any other."""
    if annotation is bool:
        return [True, False]
    inner = [kind for kind in get_args(annotation) if kind is not type(None)]
    if get_origin(annotation) is Literal:
        return inner
    if PluginName in inner:
        return choices_of(inner[0])
    is_optional = len(inner) == 1 and type(None) in get_args(annotation)
    return [*choices, None] if is_optional and (choices := choices_of(inner[0])) else []


def spelled(value: Any) -> str:
    """A value as it is typed after `--set section.key=`."""
    if isinstance(value, tuple | list):
        return json.dumps(value, default=str)
    if isinstance(value, bool):
        return str(value).lower()
    return UNSET if value is None else str(value).removesuffix(".0")


def _parse_scalar(text: str, annotation: Any) -> Any:
    """Numbers and switches stay text here: pydantic converts them to the setting's type."""
    text = text.strip().strip("\"'")
    by_spelling = {str(choice).lower(): choice for choice in _literals(annotation)}
    return by_spelling.get(text.lower(), str(text))


def _parse_list(text: str, annotation: Any) -> Any:
    try:
        parsed = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        parsed = None
    if isinstance(parsed, list):
        return parsed
    items = text.strip("[]").split(",")
    return [_parse_scalar(item, annotation) for item in items if item.strip()]


def _closest(word: str, known: Iterable[str]) -> list[str]:
    """The one that `word` is most likely a slip for; leaving off a unit is the commonest slip."""
    word, known = word.lower(), list(known)
    begun = [name for name in known if word and name.startswith(word)]
    return begun[:1] or difflib.get_close_matches(word, known, n=1)


def _suggest(word: str, known: Iterable[str]) -> str:
    return "".join(f" Did you mean {name}?" for name in _closest(word, known))


def _unknown(section: str, key: str, fields: Tree) -> SettingsError:
    if not section and key in fields:
        return SettingsError(
            f"{key} is a section, not a setting. Its keys are {', '.join(fields[key])}."
        )
    likely = _closest(section, fields)
    keys = {k for known in fields.values() for k in known}
    hints = (
        [f"{s}.{key}" for s in fields if key in fields[s] and (s in likely or not likely)]
        or [f"{s}.{k}" for s in likely for k in _closest(key, fields[s])]
        or [f"{s}.{k}" for k in _closest(key, sorted(keys)) for s in fields if k in fields[s]]
    )
    if hints:
        remedy = f"Did you mean {' or '.join(hints[:3])}?"
    elif likely:
        remedy = f"The keys of [{likely[0]}] are {', '.join(fields[likely[0]])}."
    else:
        remedy = f"The sections are {', '.join(fields)}."
    return SettingsError(f"There is no setting {f'{section}.{key}'.lstrip('.')}. {remedy}")


def _impossible(error: ValidationError, fields: Tree) -> SettingsError:
    first = error.errors()[0]
    section, key = (*map(str, first["loc"]), "", "")[:2]
    why = first["msg"].removeprefix("Value error, ").removeprefix("Assertion failed, ")
    why = why.replace("Input should", "it should").partition(", unable to")[0].rstrip(".")
    if key not in fields.get(section, ()):
        where = f" of [{section}]" if section else ""
        return SettingsError(f"The settings{where} do not fit together: {why}.")
    field = fields[section][key]
    default = field.get_default(call_default_factory=True)
    hint = _suggest(str(first["input"]), map(str, _literals(field.annotation)))
    hint = hint or f" Its default is {spelled(default)}."
    return SettingsError(f"{section}.{key} cannot be {first['input']!r}: {why}.{hint}")
