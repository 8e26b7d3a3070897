"""Blind source separation, cleaning and modality tracking for EEG and ECG.

The names in `__all__` and those of `bsstool.estimators` are the public interface. Every other
submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bsstool.runtime.errors import BssError, SettingsError

if TYPE_CHECKING:
    from bsstool.library.cleaner import Cleaner
    from bsstool.library.functions import (
        load_result,
        read,
        remove_artifacts,
        separate,
        track_modality,
    )
    from bsstool.recording.recording import Recording
    from bsstool.results.result import Result

__version__ = "0.5.0"
__all__ = [
    "BssError",
    "Cleaner",
    "Recording",
    "Result",
    "SettingsError",
    "load_result",
    "read",
    "remove_artifacts",
    "separate",
    "track_modality",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `bsstool --help` does not wait for NumPy.
    if name == "estimators":
        return import_module("bsstool.estimators")
    if name in __all__:
        module = "cleaner" if name == "Cleaner" else "functions"
        return getattr(import_module(f"bsstool.library.{module}"), name)
    raise AttributeError(f"module 'bsstool' has no attribute {name!r}")
