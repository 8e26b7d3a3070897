"""Blind source separation, cleaning and modality tracking for EEG and ECG.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from typing import TYPE_CHECKING, Any

from bsstool.runtime.errors import BssError, SettingsError

if TYPE_CHECKING:
    from bsstool.api import load_result, read, remove_artifacts, separate, track_modality
    from bsstool.recording.recording import Recording
    from bsstool.results.result import Result

__version__ = "0.3.0"
__all__ = [
    "BssError",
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
    if name in __all__:
        from bsstool import api

        return getattr(api, name)
    raise AttributeError(f"module 'bsstool' has no attribute {name!r}")
