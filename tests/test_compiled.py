"""The cache of compiled code saves time, and never costs a run."""

import errno
import os
import runpy
import subprocess
import sys

import numba
import pytest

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
