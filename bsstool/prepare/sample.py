"""The bounded sample that a method is fitted on, and the moments of everything else."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from bsstool.numerics.arrays import (
    Array,
    Span,
    even_spans,
    mask_of,
    median,
    robust_sd,
    runs,
    spans,
    widened,
)
from bsstool.prepare.filters import Band, band_kernel, filtered, with_margins
from bsstool.prepare.selection import spread_around
from bsstool.prepare.signal import Prepared
from bsstool.recording.base import samples_at, unbroken_spans
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Concern, Note
from bsstool.runtime.journal import Journal
from bsstool.runtime.threads import thread_map, thread_stream

_PIECE_SECONDS = 16
_MOST_SCATTERED = 5  # times the usual sample
_MAX_VALUES, _CACHED_VALUES = 1 << 26, 1 << 16
_NOTABLE_SHARE, _GRAVE_SHARE = 0.1, 0.5  # of the time, that cannot be used
_NOTABLE_OUTLIERS = 0.05  # of the time, with what the filter spreads them to
_OUTLIER_SIZE = 100  # times a typical channel's SD, which is above any blink or spike
_OUTLIER_FACTOR = 6  # times the usual peak, which in an ECG is the QRS complex


@dataclass
class Sample:
    data: Array  # (inputs, samples) in the reference of the file, float32, with `mean` taken out
    mean: Array
    pieces: list[Span]  # the contiguous parts of `data`
    recorded_pieces: list[Span]  # where in the recording each of them lies

    @property
    def positions(self) -> Array:
        """(samples,): the place of each in the recording."""
        return np.concatenate([np.arange(*piece) for piece in self.recorded_pieces])

    def shortened(self, most: int) -> "Sample":
        """About `most` samples: some of the pieces, or the start of a long one."""
        every = -(-self.data.shape[1] // most)
        if every == 1:
            return self
        kept = [(start, min(stop, start + most)) for start, stop in self.pieces[::every]]
        lengths = [stop - start for start, stop in kept]
        recorded_pieces = [
            (piece[0], piece[0] + n)
            for piece, n in zip(self.recorded_pieces[::every], lengths, strict=True)
        ]
        data = np.hstack([self.data[:, slice(*piece)] for piece in kept])
        return Sample(data, self.mean, list(pairwise([0, *accumulate(lengths)])), recorded_pieces)


def alongside(sample: Sample, prepared: Prepared, picks: list[int]) -> Array:
    """Other channels at the sample's moments, filtered alike, whatever their own rate."""
    recording, rows = prepared.recording, []
    for pick in picks:
        sfreq = recording.channels[pick].sfreq
        if sfreq <= 4 * max(prepared.band.highpass, 1):
            continue
        band = prepared.band if sfreq >= prepared.sfreq else Band(prepared.band.highpass)
        kernel, ratio, parts = band_kernel(band, sfreq), sfreq / prepared.sfreq, []
        for start, stop in sample.recorded_pieces:
            own = int(start * ratio), min(int(stop * ratio) + 2, recording.n_samples(sfreq))
            values = filtered(recording, [pick], own, kernel)[0]
            parts.append(np.interp(np.arange(start, stop) * ratio, np.arange(*own), values))
        row = np.nan_to_num(np.concatenate(parts))
        if row.std() > 1e-6:
            rows.append(row)
    return np.array(rows).reshape(len(rows), sample.data.shape[1])


def draw_sample(prepared: Prepared, span: Span, most: int, journal: Journal) -> Sample:
    """Up to `most` good samples (0: all), in pieces spread over the span."""
    n_channels, sfreq = len(prepared.inputs), prepared.sfreq
    most = min(most, _MAX_VALUES // n_channels) if most else span[1] - span[0]
    length = max(1, min(round(_PIECE_SECONDS * sfreq), most // 8))
    if most < span[1] - span[0]:
        parts = spread_around(span, most // length, length, prepared.eye_activity)
    else:
        parts = prepared.blocks(span)
    offset = np.nan_to_num(prepared.filtered((span[0], span[0] + 1)))  # keeps float32 precise

    def load(index: int) -> Array:
        """Put a part into `data`, and return where it is flat."""
        data[:, edges[index] : edges[index + 1]] = prepared.centred(parts[index], offset[:, 0])
        return np.logical_and.reduce(stuck(prepared, prepared.inputs[:8], parts[index]))

    edges = [0, *accumulate(stop - start for start, stop in parts)]
    data = np.empty((n_channels, edges[-1]), np.float32)
    flat = thread_map(load, range(len(parts)))
    positions = np.concatenate([np.arange(*part) for part in parts])
    faults = {
        "annotated BAD": _annotated_bad(prepared, positions),
        "of movement or faulty electrodes": _within(prepared.unfit, positions),
        "missing": np.isnan(data.sum(axis=0)),
        "flat": np.concatenate(flat),
    }
    faults["gross outliers"] = widened(
        _outliers(data, np.any(list(faults.values()), axis=0), sfreq), _ringing(prepared)
    )
    good = np.ones(len(positions), bool)
    left_out = {}
    for cause, mask in faults.items():
        if (mask & good).any():
            left_out[cause] = float((mask & good).sum() / sfreq)
        good &= ~mask
    causes = ", ".join(f"{seconds:.3g} s {cause}" for cause, seconds in left_out.items())
    if good.sum() < 16:
        raise BssError(f"only {good.sum()} samples can be used ({causes or 'it is too short'}).")
    if left_out:
        journal.warn(_about_left_out(prepared, causes, faults, positions))
        data, positions = data.compress(good, axis=1), positions[good]
    mean = data.mean(axis=1, dtype=np.float64)
    data -= mean[:, None].astype(np.float32)
    pieces = _pieces(prepared, positions)
    recorded_pieces = [(int(positions[a]), int(positions[b - 1]) + 1) for a, b in pieces]
    return Sample(data, mean + offset[:, 0], pieces, recorded_pieces)


def scattered_samples(
    prepared: Prepared, span: Span, most: int, mean: Array, may_grow: bool
) -> Array | None:
    """Single samples out of up to five times `most`; None if the span hardly has more than `most`.

    Neighbouring samples are much alike, so little is lost by thinning them: to `most`, or by half
    if the sample `may_grow`. They are (channels, samples), in the fit's reference and less the
    inputs' `mean`.
    """
    count = min(_MOST_SCATTERED, round((span[1] - span[0]) / most)) if most else 1
    within_memory = -(-2 * count * most * len(prepared.inputs) // _MAX_VALUES)
    stride = max(2 if may_grow else count, within_memory)
    parts = []
    for part in even_spans(*span, count) if count > 1 else ():
        with suppress(BssError):  # nothing in this part can be used
            own = draw_sample(prepared, part, most, Journal())
            parts.append(own.data[:, ::stride] + (own.mean - mean).astype(np.float32)[:, None])
    return prepared.rereferenced(np.hstack(parts)) if parts else None


def _about_left_out(
    prepared: Prepared, causes: str, faults: dict[str, Array], positions: Array
) -> str:
    """A concern if much time has outliers or no signal, and otherwise a note."""
    is_void = faults["missing"] | faults["flat"] | faults["annotated BAD"]
    is_outlier = faults["gross outliers"]
    text = f"Kept out of the fit: {causes}."
    if is_void.mean() < _NOTABLE_SHARE and is_outlier.mean() < _NOTABLE_OUTLIERS:
        return Note(text, "fit")
    is_named = is_outlier if is_void.mean() < _NOTABLE_SHARE else is_void
    spans = prepared.times_of((positions[a], positions[b - 1] + 1) for a, b in runs(is_named))
    advice = f"Look from {spans[0][0]:.1f} s on, and leave such time out of your analysis."
    is_grave = (is_void | is_outlier).mean() > _GRAVE_SHARE
    return Concern(f"{text} {advice}", "unusable", spans=spans, is_grave=is_grave)


def _ringing(prepared: Prepared) -> int:
    """Samples to which the filter spreads a fault."""
    return min(len(prepared.kernel) // 2, round(2 * prepared.sfreq))


def stuck(prepared: Prepared, picks: list[int], block: Span) -> Array:
    """(picks, samples): where a channel holds one value for half a second, and its ringing."""
    least, ringing = round(prepared.sfreq / 2) + 16, _ringing(prepared)

    def find(padded: Array) -> Array:
        mask = np.zeros(padded.shape, bool)
        coarse = padded[:, :: least // 4]
        suspects = (coarse[:, 2:] == coarse[:, 1:-1]) & (coarse[:, 1:-1] == coarse[:, :-2])
        for row in np.flatnonzero(suspects.any(axis=1)):
            for start, stop in runs(padded[row, 1:] == padded[row, :-1], least):
                mask[row, max(0, start - ringing) : stop + 1 + ringing] = True
        return mask[:, least + ringing : -least - ringing]

    return with_margins(prepared.recording, picks, block, least + ringing, find)


def _annotated_bad(prepared: Prepared, positions: Array) -> Array:
    spans = annotated_bad(prepared.recording, prepared.sfreq)
    return _within(spans, positions)


def annotated_bad(recording: Recording, sfreq: float) -> list[Span]:
    """The spans of samples whose annotations begin with BAD, in any letter case."""
    bad = [a for a in recording.annotations if a.text.strip().lower().startswith("bad")]
    edges = np.array([(a.onset, a.onset + a.duration) for a in bad]).ravel()
    return [(a, b) for a, b in samples_at(recording, sfreq, edges).reshape(-1, 2).tolist()]


def _within(ranges: list[Span], positions: Array) -> Array:
    return mask_of(np.searchsorted(positions, ranges).tolist(), len(positions))


def _outliers(data: Array, known_bad: Array, sfreq: float) -> Array:
    centre = np.nan_to_num(data[:, ~known_bad][:, ::16]) if known_bad.any() else data[:, ::16]
    if not centre.size:
        return known_bad
    thinned, centre = centre, median(centre)
    typical = np.median(robust_sd(thinned[:, :: -(-thinned.shape[1] // 2000)] - centre[:, None]))
    peaks = np.zeros(data.shape[1], np.float32)
    for row, middle in zip(data, centre, strict=True):
        np.fmax(peaks, np.abs(row - middle), out=peaks)
    usable = peaks[~known_bad]
    usual = np.quantile(
        np.maximum.reduceat(usable, np.arange(0, len(usable), round(2 * sfreq))), 0.75
    )
    return (peaks > max(_OUTLIER_SIZE * typical, _OUTLIER_FACTOR * usual)) & ~known_bad


def _pieces(prepared: Prepared, positions: Array) -> list[Span]:
    after_gaps = [start for start, _ in unbroken_spans(prepared.recording, prepared.sfreq)]
    cuts = {0, len(positions), *(np.flatnonzero(np.diff(positions) != 1) + 1)}
    edges = sorted(int(cut) for cut in cuts | set(np.searchsorted(positions, after_gaps)))
    return list(pairwise(edges))


def survey(prepared: Prepared, span: Span, near: Array, journal: Journal) -> tuple[Array, Array]:
    """Mean and covariance of the filtered inputs over a whole span. The mean is `near` a guess."""

    def moments(block: Span) -> Array:
        """Sums of products. A last row of ones gives the plain sums, and the count."""
        signal, products = prepared.centred(block, near), np.zeros((len(near) + 1,) * 2)
        length = 1 + _CACHED_VALUES // len(near)
        part = np.ones((len(near) + 1, length))  # weak directions need float64
        for start, stop in spans(0, signal.shape[1], length):
            own = part[:, : stop - start]
            own[:-1] = signal[:, start:stop]
            if np.isnan(sums := own @ own.T).any():
                own = own[:, ~np.isnan(own.sum(axis=0))]
                sums = own @ own.T
            products += sums
        return products

    blocks = prepared.blocks(span)
    total = np.zeros((len(near) + 1,) * 2)
    for index, own in enumerate(thread_stream(moments, blocks)):
        total += own
        journal.progress("reading", (index + 1) / len(blocks))
    total /= max(total[-1, -1], 1)
    mean = total[-1, :-1]
    return mean + near, total[:-1, :-1] - np.outer(mean, mean)
