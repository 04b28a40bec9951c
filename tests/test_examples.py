"""Every public function documents its parameters, and has an example that gives what it shows."""

import doctest
import importlib
import inspect
import re
import runpy
from contextlib import chdir
from pathlib import Path

import pytest
from matplotlib import pyplot

pyplot.switch_backend("agg")

GENERATOR = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "generate.py"))


def public_functions():
    for package in ("", *(f".{name}" for name in GENERATOR["PACKAGES"])):
        module = importlib.import_module(f"holterqt{package}")
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing):
                yield pytest.param(thing, id=name)
            for member in vars(thing) if inspect.isclass(thing) else ():
                method = getattr(thing, member, None)
                if not member.startswith(("_", "model_")) and inspect.isroutine(method):
                    yield pytest.param(method, id=f"{name}.{member}")


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    names = {}
    with chdir(tmp_path_factory.mktemp("examples")):
        exec(GENERATOR["EXAMPLES_START"], names)
        yield names


@pytest.mark.parametrize("function", list(public_functions()))
def test_it_is_documented_with_an_example_that_runs(function, prepared, no_plugins_left):
    text = inspect.getdoc(function)
    described = re.findall(r"^    \**(\w+): ", text.partition("Args:\n")[2].split("\n\n")[0], re.M)
    assert described == [name for name in inspect.signature(function).parameters if name != "self"]
    example = doctest.DocTestParser().get_doctest(text, dict(prepared), "", None, None)
    told = []
    outcome = doctest.DocTestRunner().run(example, out=told.append)
    pyplot.close("all")
    assert outcome.attempted
    assert not outcome.failed, "".join(told)
