"""The runs of a session as one recording."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from bsstool.numerics.arrays import Array
from bsstool.recording.base import Channel, Setup, Stretch
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.runtime.plaintext import listing

_KINDS = ("eeg", "ecg", "eog")  # that bear on a fit and on what is made of it


def _signals(run: Recording) -> dict[str, tuple[int, Channel]]:
    wanted = (
        item
        for item in enumerate(run.channels)
        if item[1].kind in _KINDS and item[1].sfreq == run.sfreq
    )
    return {channel.name: (pick, channel) for pick, channel in wanted}


def joined_runs(runs: list[Recording]) -> Recording:
    """In µV, with a gap after each run. A channel that is bad in one run is bad in all."""
    each, sfreq = [_signals(run) for run in runs], runs[0].sfreq
    for run, own in zip(runs[1:], each[1:], strict=True):
        pair = f"the runs {runs[0].files[0].name} and {run.files[0].name}"
        if differing := sorted(own.keys() ^ each[0].keys()):
            raise BssError(
                "--together needs the same channels, "
                f"and {pair} differ in {listing(differing)}. Run them apart."
            )
        if run.sfreq != sfreq:
            raise BssError(
                "--together needs one sampling rate, "
                f"and {pair} have {sfreq:g} and {run.sfreq:g} Hz. Run them apart."
            )
    names = list(each[0])
    channels = [
        replace(each[0][name][1], unit="uV", scale=1.0, bad=any(item[name][1].bad for item in each))
        for name in names
    ]
    starts = [0, *accumulate(run.n_samples() for run in runs)]

    def read(picks: Sequence[int], start: int, stop: int) -> Array:
        parts = [
            run.read([item[names[pick]][0] for pick in picks], max(start - first, 0), stop - first)
            for run, item, first, last in zip(runs, each, starts, starts[1:], strict=False)
            if start < last and stop > first
        ]
        return np.hstack(parts)

    joined = Recording(
        "session",
        channels,
        starts[-1] / sfreq,
        read,
        stretches=[],
        setup=Setup(runs[0].setup.mains),
    )
    clock = 0.0
    for run, first in zip(runs, starts, strict=False):
        joined.stretches += [
            Stretch(first / sfreq + stretch.recorded, clock + stretch.onset)
            for stretch in run.stretches
        ]
        joined.annotations += [
            annotation._replace(onset=clock + annotation.onset) for annotation in run.annotations
        ]
        clock += run.stretches[-1].onset - run.stretches[-1].recorded + run.duration
    return joined
