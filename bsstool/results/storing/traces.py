"""The samples that a page's viewer shows, in tiles of ten seconds and of bounded total size.

A routine recording is kept whole. Of a long one, the tiles that most need a look are kept.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest

import h5py
import numpy as np

from bsstool import schema
from bsstool.cleaning.correction import Correction
from bsstool.cleaning.marks import Mark
from bsstool.numerics.arrays import Array, Span, robust_sd, spans
from bsstool.prepare.signal import Prepared
from bsstool.recording.annotation import is_break
from bsstool.recording.base import sample_at
from bsstool.recording.single import Single, read_single
from bsstool.results.store import put
from bsstool.runtime.issues import Concern
from bsstool.runtime.threads import thread_stream

_TILE_SECONDS = 10
_MOST_WHOLE, _MOST_OF_LONG = 12_000_000, 6_000_000  # values, of all channels together
_MOST_UNTHINNED = 3_000_000  # values
_THINNED_RATE = 260  # Hz, at most
_STEPS_PER_SD = 100  # of a typical channel, which is finer than a screen
_LARGEST = 32_000  # steps from a tile's offset
_OVERVIEW_BINS = 2000
_MOST_ANNOTATIONS = 20_000
_MOST_MOMENTS = 200  # of one kind, that ask for their tiles


@dataclass
class Shown:
    """What the viewer is to show."""

    prepared: Prepared  # of the original recording
    typical_sd: float  # µV
    corrections: Sequence[Correction] = ()  # what was taken from it
    marks: Sequence[Mark] = ()


@dataclass
class _Tiles:
    prepared: Prepared
    corrections: Sequence[Correction]
    typical_sd: float

    def __post_init__(self) -> None:
        channels, (start, stop) = self.prepared.recording.channels, self.prepared.span
        sfreq, fitted = self.prepared.sfreq, self.prepared.inputs
        self.picks = [
            i for i, channel in enumerate(channels) if channel.kind != "stim" or i in fitted
        ]
        is_small = len(self.picks) * (stop - start) <= _MOST_UNTHINNED
        self.stride = 1 if is_small else int(np.ceil(sfreq / _THINNED_RATE))
        self.length = max(
            1, min(round(_TILE_SECONDS * max(sfreq, 10)), stop - start) // self.stride
        )
        self.spans = spans(start, stop, self.length * self.stride)
        self._is_main = np.array([channels[pick].sfreq == sfreq for pick in self.picks])
        self._is_fitted = np.isin(self.picks, fitted)

    def encoded(self, span: Span) -> tuple[Array, Array, Array]:
        """Whole numbers (layers, channels, length), and each channel's offset and step."""
        before, offsets = self._read(span)
        chosen = _standing_out(before, self.stride) if self.stride > 1 else None
        shown = before if chosen is None else before.take(chosen, axis=1)
        layers = np.zeros((1 + len(self.corrections), len(before), self.length), np.float32)
        layers[0, :, : shown.shape[1]] = shown
        for layer, correction in zip(layers[1:], self.corrections, strict=True):
            rows = np.searchsorted(self.picks, correction.picks)
            for part, place in correction.parts(span):
                if chosen is None:
                    layer[rows, place] += part
                else:
                    among = slice(*np.searchsorted(chosen, (place.start, place.stop)))
                    layer[rows, among] += part.take(chosen[among] - place.start, axis=1)
        is_missing = ~np.isfinite(layers[0])
        layers[0][is_missing] = 0
        if len(layers) > 1:
            offsets = offsets + _cut_off_faults(
                layers, _LARGEST / 2 * self.typical_sd / _STEPS_PER_SD
            )
        sizes = np.maximum(layers.max(axis=(0, 2)), -layers.min(axis=(0, 2)))
        fine = (
            np.where(
                self._is_fitted | layers[1:].any(axis=(0, 2)),
                self.typical_sd,
                layers[0].std(axis=1),
            )
            / _STEPS_PER_SD
        )
        steps = np.maximum(np.maximum(fine, sizes / _LARGEST), 1e-30).astype(np.float32)
        layers /= steps[:, None]
        numbers = np.rint(layers, out=layers).astype(np.int16)
        numbers[0][is_missing] = schema.Traces.MISSING
        return numbers, offsets[:, 0], steps

    def _read(self, span: Span) -> Single:
        """(channels, samples) at the analysed rate, whatever a channel's own."""
        recording, picks = self.prepared.recording, np.array(self.picks)
        if self._is_main.all():
            return read_single(recording, self.picks, span)
        signal = np.empty((len(picks), span[1] - span[0]))
        signal[self._is_main] = recording.read(picks[self._is_main].tolist(), *span)
        for row in np.flatnonzero(~self._is_main).tolist():
            rate = recording.channels[self.picks[row]].sfreq
            places = (np.arange(span[0], span[1] + 1) * (rate / self.prepared.sfreq)).astype(int)
            places = np.minimum(places, recording.n_samples(rate) - 1)
            own = recording.read([self.picks[row]], places[0], places[-1] + 1)[0]
            low, high = (f.reduceat(own, places[:-1] - places[0]) for f in (np.fmin, np.fmax))
            signal[row] = np.where(low + high > 2 * np.median(own), high, low)
        return Single.of(signal)


def _cut_off_faults(layers: Array, limit: float) -> Array:
    """Clip a channel whose fault is beyond ± `limit` µV, lest its cleaned signal lose detail.

    The `layers` are changed in place. Returns (channels, 1): by how much each level was lowered.
    """
    shifts = np.zeros((layers.shape[1], 1))
    for row in np.flatnonzero(np.abs(layers[1]).max(axis=1) > limit):
        after = layers[0, row] - layers[1:, row].sum(axis=0)
        shifts[row] = level = np.median(after)
        if np.abs(after - level).max() < limit:
            clipped = np.clip(layers[0, row] - level, -limit, limit)
            layers[1, row] -= layers[0, row] - level - clipped
            layers[0, row] = clipped
        else:
            layers[0, row] -= level
    return shifts


def _standing_out(signal: Array, stride: int) -> Array:
    """Of each `stride` samples, the one that stands out most in any channel, so that spikes stay.

    All channels keep the same moments, and so a difference of two is still a true sample.
    """
    padded = np.pad(signal, ((0, 0), (0, -signal.shape[1] % stride)), "edge")
    bins = padded.reshape(len(signal), -1, stride)
    means = np.pad(bins @ np.full(stride, 1 / stride, np.float32), ((0, 0), (1, 1)), "edge")
    bins -= ((means[:, :-2] + means[:, 2:]) / 2)[..., None]
    np.abs(padded, out=padded)
    padded /= robust_sd(padded[:, :: 1 + padded.shape[1] // 200])[:, None] + 1e-6
    best = np.fmax.reduce(padded).reshape(-1, stride).argmax(axis=1)
    return np.minimum(best + stride * np.arange(len(best)), signal.shape[1] - 1)


def _most_needed(tiles: _Tiles, removed: Array, moments: list[list[float]]) -> Iterator[int]:
    """Tile numbers, for the first list of `moments`; then in turn for the other lists, for the
    most `removed`, and from all over. Each comes with its neighbours.
    """
    prepared, count, size = tiles.prepared, len(tiles.spans), tiles.length * tiles.stride
    samples = [
        [sample_at(prepared.recording, prepared.sfreq, time) for time in moment[:_MOST_MOMENTS]]
        for moment in moments
    ]
    lists = [[(sample - prepared.span[0]) // size for sample in item] for item in samples]
    seconds = np.array(tiles.spans)[:, 0] // (round(prepared.sfreq) or 1)
    by_tile = np.add.reduceat(removed, seconds)
    lists.append(np.argsort(-by_tile, kind="stable")[: np.count_nonzero(by_tile)].tolist())
    golden = (np.sqrt(5) - 1) / 2  # its multiples fill the recording evenly, however many are used
    lists.append((np.arange(count) * golden % 1 * count).astype(int).tolist())
    for number in chain(lists[0], chain.from_iterable(zip_longest(*lists[1:]))):
        if number is not None:
            yield from (item for item in (number, number - 1, number + 1) if 0 <= item < count)


def store_traces(file: h5py.File, shown: Shown, concerns: list[Concern]) -> None:
    prepared, corrections, typical_sd = shown.prepared, shown.corrections, shown.typical_sd
    recording, sfreq, names = prepared.recording, prepared.sfreq, schema.Traces
    tiles, second = _Tiles(prepared, corrections, typical_sd), round(sfreq) or 1
    removed = sum(
        (correction.energy for correction in corrections),
        np.zeros(recording.n_samples(sfreq) // second + 1),
    )
    annotations = recording.annotations[:_MOST_ANNOTATIONS]
    size, numbers = len(tiles.picks) * tiles.length, list(range(len(tiles.spans)))
    if size * len(numbers) > _MOST_WHOLE:
        longest = sorted((mark.span for mark in shown.marks), key=lambda span: span[0] - span[1])
        moments = [
            [concern.onset for concern in concerns if np.isfinite(concern.onset)],
            [prepared.time_of(start) for start, _ in longest[:_MOST_MOMENTS]],
            [annotation.onset for annotation in annotations if not is_break(annotation)],
        ]
        needed = _most_needed(tiles, removed, moments)
        numbers = sorted(list(dict.fromkeys(needed))[: max(1, _MOST_OF_LONG // size)])
    shape = len(numbers), 1 + len(corrections), len(tiles.picks), tiles.length
    samples = file.create_dataset(names.SAMPLES, shape, np.int16, chunks=(1, 1, *shape[2:]))
    offsets, steps = np.empty((2, len(numbers), len(tiles.picks)))
    encoded = thread_stream(tiles.encoded, [tiles.spans[number] for number in numbers])
    for index, (layers, offsets[index], steps[index]) in enumerate(encoded):
        for level, layer in enumerate(layers):
            if layer.any():  # a chunk that is not written takes no room
                samples.id.write_direct_chunk((index, level, 0, 0), layer.data)
    within = removed[prepared.span[0] // second : -(-prepared.span[1] // second)]
    starts = np.arange(0, len(within), -(-len(within) // _OVERVIEW_BINS))
    channels = [recording.channels[pick] for pick in tiles.picks]
    datasets = {
        names.TILES: numbers,
        names.OFFSETS: offsets,
        names.STEPS: steps,
        names.STRIDE: tiles.stride,
        names.CHANNELS: [channel.name for channel in channels],
        names.KINDS: [channel.kind for channel in channels],
        names.UNITS: ["µV" if channel.is_voltage else channel.unit for channel in channels],
        names.TYPICAL_SD: typical_sd,
        names.OVERVIEW: np.sqrt(
            np.maximum.reduceat(within, starts) / second / len(prepared.inputs)
        ),
        names.START_TIME: f"{recording.start_time:%H:%M:%S.%f}" if recording.start_time else "",
        names.EVENT_TIMES: np.reshape([annotation[:2] for annotation in annotations], (-1, 2)),
        names.EVENT_TEXTS: [annotation.text for annotation in annotations],
    }
    put(file, datasets)
