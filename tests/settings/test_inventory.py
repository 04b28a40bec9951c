import ast
from pathlib import Path

import holterqt
from holterqt.beats.markers.placement import PARTS
from holterqt.beats.markers.terms import TERMS
from holterqt.settings import Settings
from holterqt.settings.loading import fields_of

PACKAGE = Path(holterqt.__file__).parent
FIELDS = {
    f"{section}.{key}": field
    for section, keys in fields_of(Settings).items()
    for key, field in keys.items()
}


def attributes_read(node):
    """Every `.name` in the code; a setting that only its own validator reads is still unused."""
    if any("validator" in ast.dump(mark) for mark in getattr(node, "decorator_list", ())):
        return
    if isinstance(node, ast.Attribute):
        yield node.attr
    for child in ast.iter_child_nodes(node):
        yield from attributes_read(child)


def test_every_setting_is_documented():
    assert [name for name, field in FIELDS.items() if not field.description] == []


def test_every_setting_is_used():
    read = {
        name
        for path in PACKAGE.rglob("*.py")
        for name in attributes_read(ast.parse(path.read_text(encoding="utf-8")))
    }
    read |= {each.__name__ for each in (*TERMS, *PARTS)}  # each reads the weight of its own name
    assert [name for name in FIELDS if name.partition(".")[2] not in read] == []


def test_every_number_has_a_bound():
    numbers = {name: field for name, field in FIELDS.items() if field.annotation in (int, float)}
    assert [name for name, field in numbers.items() if not field.metadata] == []
