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
        exec(EXAMPLES_START, names)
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
