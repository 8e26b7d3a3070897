"""A foetus's beats, both heart rates, and what the page draws of them."""

from dataclasses import replace
from typing import NamedTuple

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning.trains import epochs
from bsstool.hearts.foetal import Foetal
from bsstool.hearts.rhythm import INTERVALS
from bsstool.numerics.arrays import Array, Span
from bsstool.prepare.signal import Prepared
from bsstool.recording.base import clock_times
from bsstool.recording.recording import Recording
from bsstool.results.store import put

_SHOWN_SECONDS, _SHOWN_LEADS, _MOST_SHOWN = 6, 6, 3000
_MEAN_BEAT = (-0.15, 0.25)  # seconds
_LONGEST_MATERNAL_SECONDS = 2.0


class Shown(NamedTuple):
    """The chunk in which the foetus is clearest."""

    span: Span
    found: Foetal  # in that span's samples


def _rates(beats: Array, is_known: Array, prepared: Prepared, longest: float) -> Array:
    """(2, intervals): each interval's end in seconds, and its rate a minute; NaN where unknown."""
    times = clock_times(prepared.recording, prepared.sfreq, beats)
    intervals = np.diff(times)
    is_sound = is_known[1:] & is_known[:-1] & (intervals <= longest) & (intervals > 0)
    return np.array([times[1:], 60 / np.where(is_sound, intervals, np.nan)])


def store_foetal(
    file: h5py.File,
    original: Recording,
    prepared: Prepared,
    beats: Array,
    is_sure: Array,
    maternal: Array,
    shown: Shown,
) -> None:
    """`prepared` is of the recording without the mother. Beats are samples of the recording."""
    names, sfreq, (found_beats, found_sure, source, _) = schema.Foetal, prepared.sfreq, shown.found
    rates = _rates(beats, is_sure, prepared, INTERVALS[1])
    length = min(round(_SHOWN_SECONDS * sfreq), len(source))
    middle = int(np.median(found_beats[found_sure])) if found_sure.any() else len(source) // 2
    first = min(max(0, middle - length // 2), len(source) - length)
    block = (shown.span[0] + first, shown.span[0] + first + length)
    every = -(-length // _MOST_SHOWN)
    leads = [
        replace(prepared, recording=item).filtered(block) for item in (original, prepared.recording)
    ]
    offsets = np.arange(*(round(item * sfreq) for item in _MEAN_BEAT))
    cut = epochs(source, found_beats[found_sure], offsets)
    datasets = {
        names.FOUND: bool(len(beats)),
        names.BEATS: beats,
        names.IS_SURE: is_sure,
        names.HEART_RATE: np.nanmedian(rates[1]) if np.isfinite(rates[1]).any() else np.nan,
        names.RATES: rates,
        names.MATERNAL_BEATS: maternal,
        names.MATERNAL_RATES: _rates(
            maternal, np.ones(len(maternal), bool), prepared, _LONGEST_MATERNAL_SECONDS
        ),
        names.EXCERPT: np.array(leads, np.float32)[:, :_SHOWN_LEADS, ::every],
        names.EXCERPT_SOURCE: source[first : first + length : every],
        names.EXCERPT_TIME: clock_times(original, sfreq, np.arange(*block, every)),
        names.MEAN_BEAT: np.array([offsets / sfreq, cut.sum(axis=0) / max(len(cut), 1)]),
    }
    put(file, datasets)
