"""Storing the eyes' sources, so that a review or another run can subtract the same ones."""

from dataclasses import fields

import h5py

from bsstool import schema
from bsstool.cleaning.eyes.sources import EyeSources
from bsstool.results.result import Result
from bsstool.results.store import put

_TEXTS = "channels", "eog", "kinds"


def store_eyes(group: h5py.Group, sources: EyeSources) -> None:
    datasets = {name: list(v) if name in _TEXTS else v for name, v in vars(sources).items()}
    put(group, datasets, schema.Cleaning.EYES)


def stored_eyes(result: Result) -> EyeSources | None:
    """None unless the result's eyes were sought directly."""
    if not result.keys(schema.Cleaning.EYES):
        return None
    found = {f.name: result[f"{schema.Cleaning.EYES}/{f.name}"] for f in fields(EyeSources)}
    found |= {name: tuple(found[name]) for name in _TEXTS}
    return EyeSources(**found)
