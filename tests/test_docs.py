import re
import runpy
import shlex
from itertools import pairwise
from pathlib import Path

import pytest
import typer

from holterqt import Settings, cli

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]


@pytest.mark.parametrize("name", ["settings.md", "api.md", "outputs.md", "findings.md"])
def test_the_generated_page_is_current(name):
    expected = runpy.run_path(str(DOCS / "generate.py"))["pages"]()[name]
    assert (DOCS / name).read_text(encoding="utf-8") == expected, "run: make docs"


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link within the project."""
    for link in re.findall(r"\]\(([^):\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_named_scripts_exist(page):
    broken = [
        (target.name, anchor)
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    text = page.read_text(encoding="utf-8")
    scripts = re.findall(r"\b(?:benchmarks|training|tests|docs|fixtures)/[\w/]+\.py", text)
    assert broken + [script for script in scripts if not (ROOT / script).exists()] == []


def test_every_page_is_linked_from_another():
    linked = {target for page in PAGES for target, _ in links(page) if target != page}
    assert [page.name for page in PAGES[1:] if page.resolve() not in linked] == []


def commands_shown(page):
    """The words after `holterqt` of each command in a block or between backticks."""
    text = page.read_text(encoding="utf-8")
    lines = re.findall(r"^(?: {4})?holterqt (.*)", text, flags=re.MULTILINE)
    for line in lines + re.findall(r"`holterqt ([^`]+)`", text):
        if line.split()[0] in cli.COMMANDS:
            yield shlex.split(line, comments=True)


def test_the_commands_shown_have_such_options_and_settings():
    commands = typer.main.get_command(cli.build_app()).commands
    shown = [words for page in PAGES for words in commands_shown(page)]
    assert {words[0] for words in shown} == set(cli.COMMANDS)
    for name, *words in shown:
        known = {"--help", *(flag for option in commands[name].params for flag in option.opts)}
        assert {word for word in words if word.startswith("-")} <= known, words
        if name != "simulate":  # whose --set takes the simulator's fields
            Settings().replace([value for flag, value in pairwise(words) if flag == "--set"])


def test_the_settings_that_the_tasks_name_exist():
    known = {f"{name}.{key}" for name, keys in Settings().model_dump().items() for key in keys}
    pattern = rf"[` ]((?:{'|'.join(Settings.model_fields)})\.\w+)"
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("tasks/*.md"))
    named = set(re.findall(pattern, text))
    assert named
    assert named <= known


def test_the_architecture_names_every_package_and_no_missing_path():
    package = ROOT / "src/holterqt"
    named = set(re.findall(r"`([\w/]+(?:/|\.py))`", prose(DOCS / "architecture.md")))
    places = (ROOT, package, package / "dynamics")
    assert [name for name in named if not any((place / name).exists() for place in places)] == []
    assert {f"{path.parent.name}/" for path in package.glob("*/__init__.py")} <= named
