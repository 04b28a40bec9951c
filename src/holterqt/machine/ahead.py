"""A first run compiles on every core.

numba compiles one kernel at a time in a process. So several processes go through the modules of
`kernels.json`, each takes those that no other has claimed, and they meet in numba's cache. Nothing
depends on this: a kernel that was missed is compiled when it is first called.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba

# The types of each kernel's arguments, by module. training/kernels.py writes it.
LISTED = Path(__file__).with_name("kernels.json")


@cache
def compile_ahead(helpers: int) -> None:
    """If nothing is compiled yet, compile all, with so many more processes."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return
    listed = json.loads(LISTED.read_text())
    probe = _compile(*listed["probe"]).stats
    if not (probe.cache_misses and probe.cache_path):
        return
    claims, started = Path(probe.cache_path), []
    try:
        for _ in range(0 if getattr(sys, "frozen", False) else helpers):
            with suppress(OSError):
                started.append(_start_helper(claims))
        _compile_unclaimed(claims)
        for helper in started:
            with suppress(subprocess.TimeoutExpired):
                helper.wait(timeout=30)
    finally:
        for helper in started:
            helper.kill()
            helper.wait()
        for claim in claims.glob("*.claim") if started else ():
            claim.unlink(missing_ok=True)


def _start_helper(claims: Path) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, claims],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )


def _compile_unclaimed(claims: Path) -> None:
    for module, kernels in json.loads(LISTED.read_text())["modules"].items():
        claim = claims / f"{module}.claim"
        try:
            claim.touch(exist_ok=False)
        except OSError:
            continue
        try:
            for name, arguments in kernels:
                _compile(module, name, arguments)
        finally:
            claim.unlink(missing_ok=True)


def _compile(module: str, name: str, arguments: str) -> Any:
    kernel = getattr(import_module(module), name)
    # Another numba may spell its types otherwise.
    with suppress(NameError, TypeError, numba.NumbaError):
        kernel.compile(eval(arguments, dict(vars(numba.types))))
    return kernel


if __name__ == "__main__":
    import gc

    gc.disable()
    _compile_unclaimed(Path(sys.argv[1]))
    os._exit(0)  # someone waits, and there is nothing to tidy
