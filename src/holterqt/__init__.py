"""From a raw multi-lead Holter ECG to a QTc report that its reader can check."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from holterqt.common.version import __version__
from holterqt.errors import (
    HolterQTError,
    InputError,
    NotMeasurableError,
    OutputError,
    PluginError,
    SettingsError,
)

if TYPE_CHECKING:
    from holterqt.api import Analysis, analyze, load, measure_beats
    from holterqt.evaluation.api import Tuning, Validation, train, tune, validate
    from holterqt.io.reading import read
    from holterqt.io.recording import Recording
    from holterqt.settings import Settings
    from holterqt.study.batch.api import Batch, analyze_batch
    from holterqt.study.trial.run import Trial, analyze_trial

__all__ = [
    "Analysis",
    "Batch",
    "HolterQTError",
    "InputError",
    "NotMeasurableError",
    "OutputError",
    "PluginError",
    "Recording",
    "Settings",
    "SettingsError",
    "Trial",
    "Tuning",
    "Validation",
    "__version__",
    "analyze",
    "analyze_batch",
    "analyze_trial",
    "load",
    "measure_beats",
    "read",
    "train",
    "tune",
    "validate",
]

# Imported on first use, so that `holterqt --help` does not wait for pandas and numba.
_HOMES = {
    "Analysis": "api",
    "analyze": "api",
    "load": "api",
    "measure_beats": "api",
    **dict.fromkeys(("Tuning", "Validation", "train", "tune", "validate"), "evaluation.api"),
    "Batch": "study.batch.api",
    "analyze_batch": "study.batch.api",
    "read": "io.reading",
    "Recording": "io.recording",
    "Settings": "settings",
    "Trial": "study.trial.run",
    "analyze_trial": "study.trial.run",
}
_PACKAGES = ("af", "dynamics", "plugins", "qtc", "simulate", "variability")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in _PACKAGES:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*__all__, *_PACKAGES])
