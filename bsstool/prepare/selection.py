"""Which channels and which part of a recording are used."""

from collections.abc import Sequence

import numpy as np

from bsstool.numerics.arrays import Array, Span, spans
from bsstool.recording.base import sample_at
from bsstool.recording.names import find_channel
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Note
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import listing
from bsstool.settings import Preparation
from bsstool.settings.choices import CHANNEL_KINDS

MIN_SFREQ = 10.0
_PROBES, _PROBE_LENGTH = 32, 1024


def named_channels(recording: Recording, wanted: Sequence[str]) -> list[int]:
    """Channels by name or by type, in the order given."""
    picks: list[int] = []
    for name in wanted:
        is_kind = name.lower() in CHANNEL_KINDS and name not in recording.channel_names
        of_kind = [
            i for i, c in enumerate(recording.channels) if is_kind and c.kind == name.lower()
        ]
        picks += of_kind or [find_channel(name, recording.channel_names)]
    return list(dict.fromkeys(picks))


def choose_channels(recording: Recording, settings: Preparation, journal: Journal) -> list[int]:
    channels = recording.channels
    excluded = named_channels(recording, settings.exclude)
    if is_table := recording.setup.is_table:
        every = [i for i, channel in enumerate(channels) if channel.kind != "stim"]
        picks = [
            i for i in named_channels(recording, settings.channels) or every if i not in excluded
        ]
    elif settings.channels:
        picks = [i for i in named_channels(recording, settings.channels) if i not in excluded]
        if others := [channels[i].name for i in picks if not channels[i].is_voltage]:
            raise BssError(
                f"{listing(others)} is not recorded in volts and cannot be used. If it is EEG "
                "with no unit, say so with --types NAME=eeg."
            )
    else:
        eeg, ecg = (
            [
                i
                for i, c in enumerate(channels)
                if c.kind == kind and c.is_voltage and i not in excluded
            ]
            for kind in ("eeg", "ecg")
        )
        picks = eeg if len(eeg) >= min(len(ecg), 2) else ecg
        if bad := [channels[i].name for i in picks if channels[i].bad]:
            journal.warn(Note(f"Marked bad, so left out: {listing(bad)}.", "electrode", bad))
        picks = [i for i in picks if not channels[i].bad]
        if picks and any(channel.kind == "meg" for channel in channels):
            journal.warn("The MEG channels are left out: bsstool works on voltages.")
    if not picks:
        raise BssError(
            "it has no EEG or ECG channel to use. See `bsstool info`, --types and --channels. "
            "For other columns, use --config table."
        )
    rates = [channels[i].sfreq for i in picks]
    sfreq = max(set(rates), key=lambda rate: (rates.count(rate), rate))
    if other_rates := [channels[i].name for i in picks if channels[i].sfreq != sfreq]:
        journal.warn(f"Not sampled at {sfreq:g} Hz, so left out: {listing(other_rates)}.")
    if sfreq < MIN_SFREQ and not is_table:
        raise BssError(
            f"it has {sfreq:.3g} samples a second, too few for EEG or ECG: it holds summaries "
            "such as band powers. Export the raw signal"
            + ", or correct the rate with --sfreq" * (recording.format == "csv")
            + ". For other columns, use --config table."
        )
    return [i for i in picks if channels[i].sfreq == sfreq]


def choose_span(recording: Recording, sfreq: float, settings: Preparation) -> Span:
    length = recording.n_samples(sfreq)
    start = sample_at(recording, sfreq, settings.start) if settings.start else 0
    stop = sample_at(recording, sfreq, settings.stop) if settings.stop else length
    if stop - start < 2:
        raise BssError(f"--start and --stop leave nothing of its {recording.duration:g} s.")
    return start, stop


def spread(span: Span, count: int, length: int) -> list[Span]:
    """`count` pieces of `length`, evenly spread over a span; or all of it, if they cover it."""
    start, stop = span
    if count * length >= stop - start:
        return spans(start, stop, max(length, 1 << 15))
    firsts = np.linspace(start, stop - length, count).astype(int)
    return [(int(first), int(first) + length) for first in firsts]


def spread_around(span: Span, count: int, length: int, moments: Sequence[int]) -> list[Span]:
    """Like `spread`, but up to a third of the pieces lie around the first of these `moments`."""
    start, stop = span
    if not moments or count * length >= stop - start:
        return spread(span, count, length)
    slots = [(moment - start) // length for moment in moments if start <= moment < stop]
    n_slots = (stop - start) // length
    chosen = list(dict.fromkeys(min(slot, n_slots - 1) for slot in slots))[: -(-count // 3)]
    others = np.setdiff1d(np.arange(n_slots), chosen)
    chosen += others[np.linspace(0, len(others) - 1, count - len(chosen)).astype(int)].tolist()
    return [(start + slot * length, start + (slot + 1) * length) for slot in sorted(chosen)]


def probe(recording: Recording, picks: Sequence[int], span: Span) -> Array:
    """Unfiltered samples from all over the span, to judge each channel by."""
    parts = [recording.read(picks, *part) for part in spread(span, _PROBES, _PROBE_LENGTH)]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def unusable_channels(probed: Array, any_scale: bool = False) -> Array:
    """Which channels are flat or mostly missing. So are far smaller ones, but with `any_scale`."""
    counts = np.isfinite(probed).sum(axis=1)
    activity = np.zeros(len(probed))
    for index in np.flatnonzero(counts * 2 > counts.max()):
        changes = np.abs(np.diff(probed[index]))
        known = changes if counts[index] == probed.shape[1] else changes[np.isfinite(changes)]
        activity[index] = known.sum() / counts[index]
    return activity <= (0 if any_scale else 1e-3 * np.median(activity))


def quantisation_steps(probed: Array) -> Array:
    """The spacing of the values that occur, which may be coarser than the header says."""
    steps = []
    for row in probed[:, :: max(1, probed.shape[1] // 8192)]:
        gaps = np.diff(np.sort(row[np.isfinite(row)]))
        gaps = np.sort(gaps[gaps > 0])
        # A few distinct values are the signal's own levels, and say nothing of the converter.
        steps.append(gaps[len(gaps) // 10] if len(gaps) >= 16 else 0.0)
    return np.array(steps)
