"""Write the list of kernels, with their arguments' types, that a first run compiles ahead.

    python training/kernels.py [FILE]

Run it after adding a kernel or changing what one is called with. A test says when.
"""

import inspect
import json
import sys
from pathlib import Path

from numba.extending import is_jitted

import holterqt
from holterqt.machine import ahead
from holterqt.simulate import simulate

# Whether this one is in the cache tells whether all are. It is quick to compile.
PROBE = ("holterqt.signal.condition", "_transpose")


def called_kernels() -> dict[str, list[tuple[str, str]]]:
    """Those that an ordinary Holter needs. The modules with the most to compile come first."""
    ahead.compile_ahead = lambda helpers: None  # type: ignore[assignment]
    # The night begins within it, so that the rate moves enough for the fits.
    holter = simulate(duration_s=7200, start="22:00", fs_hz=200, af=[(0, 1800)], white_mv=0.01)
    holterqt.analyze(holter.recording)
    found, lines = {}, {}
    for name, module in sys.modules.items():
        if name.startswith("holterqt.") and not name.startswith("holterqt.simulate"):
            own = [f for f in vars(module).values() if is_jitted(f) and f.__module__ == name]
            own = [f for f in own if f.stats.cache_path]  # parts have no cache of their own
            found[name] = sorted((f.__name__, repr(types)) for f in own for types in f.signatures)
            lines[name] = sum(len(inspect.getsourcelines(f.py_func)[0]) for f in own)
    return {
        name: found[name] for name in sorted(found, key=lambda n: (-lines[n], n)) if found[name]
    }


if __name__ == "__main__":
    modules = called_kernels()
    probe = [*PROBE, dict(modules[PROBE[0]])[PROBE[1]]]
    target = Path(sys.argv[1]) if sys.argv[1:] else ahead.LISTED
    target.write_text(json.dumps({"probe": probe, "modules": modules}, indent=1) + "\n")
