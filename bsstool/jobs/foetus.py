"""For `--remove maternal`: choosing the abdominal leads, and following the foetus through them."""

from dataclasses import replace

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning.chunks import Chunk, chunks_of, read_centred
from bsstool.cleaning.marks import UNSURE, Mark
from bsstool.cleaning.stage import Cleaned
from bsstool.hearts.foetal import Foetal, find_foetal
from bsstool.hearts.rhythm import INTERVALS
from bsstool.numerics.arrays import Array, joined, total_length
from bsstool.prepare.selection import named_channels
from bsstool.prepare.signal import Prepared
from bsstool.recording.annotation import Annotation
from bsstool.recording.base import clock_times
from bsstool.recording.names import as_option
from bsstool.recording.recording import Recording
from bsstool.results.storing.beats import store_beats
from bsstool.results.storing.foetal import Shown, store_foetal
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Concern, Note
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import listing, times_text
from bsstool.runtime.threads import thread_stream
from bsstool.settings import Settings

_CHUNK_SECONDS = 60
_NOTABLE_DOUBT = 0.2  # of the time
_LEAST_RATE = 100  # Hz


def with_abdominal_leads(recording: Recording, settings: Settings, journal: Journal) -> Recording:
    """The recording with its leads typed as ECG. A cap's electrodes are refused."""
    channels = recording.channels
    picks = named_channels(recording, settings.preparation.channels)
    abdominal = [i for i, c in enumerate(channels) if c.is_voltage and "abd" in c.name.lower()]
    if not picks and len(abdominal) > 1:
        picks = abdominal
        journal.warn(
            Note(f"The abdominal leads are {listing(channels[i].name for i in picks)}.", "leads")
        )
    picks = picks or [i for i, channel in enumerate(channels) if channel.kind == "ecg"]
    picks = picks or [
        i for i, channel in enumerate(channels) if channel.kind == "eeg" and not channel.position
    ]
    if len(picks) < 2:
        likely = [
            channel.name for channel in channels if channel.is_voltage and not channel.position
        ]
        example = (
            f", as in --channels {as_option(likely[:8])}" if len(likely) > 1 else " with --channels"
        )
        raise BssError(f"--remove maternal needs two abdominal leads or more. Name them{example}.")
    if channels[picks[0]].sfreq < _LEAST_RATE:
        raise BssError(f"--remove maternal needs {_LEAST_RATE} samples a second or more.")
    leads = [
        replace(c, kind="ecg" if i in picks else "misc")
        if c.is_voltage and (i in picks or c.kind in ("eeg", "ecg"))
        else c
        for i, c in enumerate(channels)
    ]
    return replace(recording, channels=leads)


def follow_foetus(
    cleaned: Cleaned, prepared: Prepared, settings: Settings, file: h5py.File, journal: Journal
) -> tuple[list[Mark], list[Annotation]]:
    """Store the foetus's beats. Returns marks where they are unsure, and annotations."""
    original, maternal = cleaned.original.recording, np.array(cleaned.detections.beats, int)
    recording, sfreq, (first, last) = prepared.recording, prepared.sfreq, prepared.span
    method = "skew" if settings.method == "none" else settings.method  # a foetus must be separated

    def in_chunk(chunk: Chunk) -> Foetal:
        signal = read_centred(recording, prepared.inputs, chunk.span)[0]
        own = maternal[slice(*np.searchsorted(maternal, chunk.span))] - chunk.span[0]
        return find_foetal(signal, own, sfreq, method, settings.fitting, settings.preparation.seed)

    chunks = chunks_of(recording, prepared.inputs, prepared.span, seconds=_CHUNK_SECONDS)
    beats, is_sure = np.empty(0, int), np.empty(0, bool)
    shown, seconds = None, {}
    for chunk, found in zip(chunks, thread_stream(in_chunk, chunks), strict=True):
        own = found.beats + chunk.span[0]
        # Neighbours may place the beat at their seam a sample apart, so each reaches a little back.
        after = beats[-1] + INTERVALS[0] * sfreq if len(beats) else -1
        is_new = (own > max(after, chunk.core[0] - 0.1 * sfreq)) & (own < chunk.core[1])
        beats, is_sure = np.append(beats, own[is_new]), np.append(is_sure, found.is_sure[is_new])
        if found.second_rate:
            seconds[chunk.core] = found.second_rate
        if shown is None or found.is_sure.sum() > shown.found.is_sure.sum():
            shown = Shown(chunk.span, found)
        journal.progress("following the foetus", (chunk.core[1] - first) / (last - first))
    assert shown is not None  # every span has a chunk
    store_foetal(file, original, prepared, beats, is_sure, maternal, shown)
    marks = _unsure(beats, is_sure, prepared.span, sfreq)
    unsure = [mark.span for mark in marks] if len(beats) else [prepared.span]
    store_beats(file, schema.Heart.FOETAL, prepared, beats, np.zeros(len(beats), int), unsure)
    journal.warn(*_messages(len(beats), marks, prepared), *_about_second(seconds, prepared))
    return marks, [
        Annotation(at, 0.0, "foetal beat") for at in clock_times(recording, sfreq, beats).tolist()
    ]


def _unsure(beats: Array, is_sure: Array, span: tuple[int, int], sfreq: float) -> list[Mark]:
    """Stretches without a sure beat for longer than a beat can last."""
    edges = np.concatenate([span[:1], beats[is_sure], span[1:]])
    is_long = np.diff(edges) > 1.5 * INTERVALS[1] * sfreq
    spans = zip(edges[:-1][is_long].tolist(), edges[1:][is_long].tolist(), strict=True)
    return [Mark(item, UNSURE) for item in joined(spans)] if len(beats) else []


def _messages(n_beats: int, marks: list[Mark], prepared: Prepared) -> list[str]:
    if not n_beats:
        return [
            Concern(
                "No foetal rhythm was found. The leads may be too noisy or not on the abdomen; "
                "this says nothing about the foetus. Look at the leads with --html.",
                "foetus",
            )
        ]
    if not marks:
        return []
    share = total_length(mark.span for mark in marks) / (prepared.span[1] - prepared.span[0])
    spans = prepared.times_of(mark.span for mark in marks)
    text = (
        f"The foetal beats are unsure for {share:.0%} of the time, at {times_text(spans)}. Do "
        f"not use the heart rate where the annotations file says {UNSURE}."
    )
    return [(Concern if share > _NOTABLE_DOUBT else Note)(text, "foetus", spans=spans)]


def _about_second(rates: dict[tuple[int, int], float], prepared: Prepared) -> list[Concern]:
    """`rates` are those of a second rhythm a minute, by the span in which it was found."""
    if not (spans := prepared.times_of(joined(rates))):
        return []
    text = (
        f"A second foetal rhythm of about {np.median(list(rates.values())):.0f} beats a minute is "
        f"there at {times_text(spans)}, as with twins. The beats and the rate are those of one "
        "foetus, and may change between the two."
    )
    return [Concern(text, "second_foetus", spans=spans)]
