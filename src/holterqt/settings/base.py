"""The base of every settings class, and how a setting is renamed or retired."""

import ast
import inspect
import logging
import sys
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, StringConstraints, model_serializer, model_validator

PLUGIN_NAME = r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}"
PluginName = Annotated[str, StringConstraints(pattern=f"^{PLUGIN_NAME}$")]


class Retired(NamedTuple):
    """The last default of a setting that no longer acts, and a sentence on what took its place."""

    default: Any
    instead: str
    # Other values that a release or its presets wrote, and that nobody chose.
    earlier: tuple[Any, ...] = ()


@cache
def _field_docstrings(module: str) -> dict[str, dict[str, str]]:
    """By class and field. There are none without the module's source."""
    try:
        tree = ast.parse(inspect.getsource(sys.modules[module]))
    except (OSError, TypeError):
        return {}
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for section in (each for each in tree.body if isinstance(each, ast.ClassDef)):
        for pair in pairwise(section.body):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[section.name][name] = inspect.cleandoc(text)
    return found


@dataclass
class _Given:
    """How a section was spelled, which does not make it differ from another."""

    former: dict[str, Any] = field(default_factory=dict, compare=False)


class Section(BaseModel):
    """Frozen and closed to unknown keys. The string under a field is its documentation."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    # Keys of earlier releases. A renamed key keeps its section, its unit and its meaning.
    renamed: ClassVar[Mapping[str, str]] = {}
    retired: ClassVar[Mapping[str, Retired]] = {}

    _given: _Given = _Given()

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """pydantic's `use_attribute_docstrings` does the same, but slows every start."""
        for name, text in _field_docstrings(cls.__module__).get(cls.__name__, {}).items():
            if name in cls.model_fields:
                cls.model_fields[name].description = text

    @model_validator(mode="wrap")
    @classmethod
    def _accept_former_keys(cls, given: Any, validate: Any) -> Self:
        former = {}
        if isinstance(given, Mapping):
            former = {k: v for k, v in given.items() if k in cls.renamed or k in cls.retired}
            given = {cls.renamed.get(k, k): v for k, v in given.items() if k not in cls.retired}
        section: Self = validate(given)
        if former:
            section._given = _Given(former)
            implied = cls.implied_by(former).items()
            vars(section).update({k: v for k, v in implied if k not in section.model_fields_set})
        for key, (default, instead, earlier) in cls.retired.items():
            value = former.get(key, default)
            if (tuple(value) if isinstance(value, list) else value) not in (default, *earlier):
                _warn_once(f"The setting {key} is retired, and has no effect. {instead}")
        return section

    @classmethod
    def implied_by(cls, former: Mapping[str, Any]) -> dict[str, Any]:
        """Today's values that do what some retired ones did. Those that are stated prevail."""
        return {}

    @model_serializer(mode="wrap")
    def _state_former_keys(self, serialize: Any, info: Any) -> Any:
        """What was stated is dumped as it was stated, so an old result's fingerprint still fits."""
        values = serialize(self)
        for key, value in self._given.former.items() if info.exclude_unset else ():
            if value is not None or not info.exclude_none:
                values[key] = values.pop(self.renamed.get(key), value)
        return values

    if not TYPE_CHECKING:  # so that the type checker finds former keys in our own code

        def __getattr__(self, name: str) -> Any:
            if name in self.renamed:
                return getattr(self, self.renamed[name])
            if name in self.retired:
                return self.retired[name].default
            return super().__getattr__(name)


@cache
def _warn_once(text: str) -> None:
    logging.getLogger(__name__).warning(text)
