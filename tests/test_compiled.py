"""The cache of compiled code saves time, and never costs a run."""

import errno
import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from holterqt.machine import ahead

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, and tells whether it had to be compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loop.py").write_text(
        "from holterqt.machine.compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )

    def run():
        twice = runpy.run_path(str(tmp_path / "loop.py"), run_name="__main__")["twice"]
        assert twice(21) == 42
        return not twice.stats.cache_hits

    return run


def fill_the_disk(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", refuse)


def test_the_command_line_spares_scipys_blas_and_leaves_it_to_other_functions():
    script = """
import sys, numba, numpy
from holterqt.machine.allocator import owns_process
from holterqt.signal.fir import smoother
owns_process.set()
smoother(3)(numpy.ones(9))
print("scipy.linalg" in sys.modules, numba.njit(lambda x: x @ x)(numpy.ones(4)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["False", "4.0"], done.stderr


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share_left", [0, 0.01, 0.5, 0.99])
def test_a_damaged_file_is_compiled_again_and_replaced(compiles, tmp_path, suffix, share_left):
    assert [compiles(), compiles()] == [True, False]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, int(file.stat().st_size * share_left))
    assert [compiles(), compiles()] == [True, False]


@pytest.mark.parametrize("change", ["gone", "other arguments"])
def test_without_numbas_private_cache_its_public_one_serves(compiles, monkeypatch, change):
    from holterqt.machine import compiled

    if change == "gone":
        monkeypatch.setattr(compiled, "FunctionCache", object)
    else:
        monkeypatch.setattr(compiled, "_ForgivingCache", lambda function, more: None)
    assert [compiles(), compiles()] == [True, False]


def test_a_full_disk_costs_only_the_cache(compiles, monkeypatch):
    fill_the_disk(monkeypatch)
    assert [compiles(), compiles()] == [True, True]


def test_a_damaged_index_that_cannot_be_replaced_costs_only_the_cache(
    compiles, tmp_path, monkeypatch
):
    compiles()
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    fill_the_disk(monkeypatch)
    assert compiles()


def listed_types(path):
    modules = json.loads(path.read_text())["modules"]
    return {
        (module, name, eval(types, dict(vars(numba.types))))
        for module, kernels in modules.items()
        for name, types in kernels
    }


def test_the_kernels_compiled_ahead_are_those_that_a_holter_calls(tmp_path):
    script = Path(__file__).parents[1] / "training" / "kernels.py"
    subprocess.run([sys.executable, script, tmp_path / "now.json"], check=True)
    assert listed_types(ahead.LISTED) == listed_types(tmp_path / "now.json"), f"Run {script}."


def test_a_first_run_shares_out_the_compiling_and_leaves_nothing_to_compile(tmp_path):
    script = """
import json, sys
from holterqt.machine import ahead
ahead.compile_ahead(1)
listed = json.loads(ahead.LISTED.read_text())["modules"]
misses = lambda: sum(
    len(getattr(sys.modules[module], name).stats.cache_misses)
    for module in listed.keys() & sys.modules.keys() for name in dict(listed[module])
)
here = misses()
[ahead._compile(module, *kernel) for module in listed for kernel in listed[module]]
print(here, misses(), sum(map(len, listed.values())))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    here, afterwards, listed = map(int, done.stdout.split())
    assert 0 < here == afterwards < listed
    assert not list(tmp_path.rglob("*.claim"))
