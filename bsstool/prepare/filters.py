"""Zero-phase FIR filters, applied to any block of a recording.

A filter of finite length needs only a margin around the block, so blocks give the same samples
as filtering the whole recording would.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bsstool.numerics.arrays import Array, Span, fast_length, has_nan, spans
from bsstool.recording.base import unbroken_spans
from bsstool.recording.recording import Recording
from bsstool.recording.single import read_single
from bsstool.runtime.errors import BssError
from bsstool.runtime.threads import thread_map
from bsstool.settings import Preparation

_DEFAULT_BANDS = {"eeg": (1.0, 0.0), "ecg": (0.5, 60.0)}
_MAX_TAPS = 1 << 21
_CACHED_VALUES = 1 << 17
NOTCH_HALF_WIDTH = 1.0  # Hz, at half amplitude


@dataclass(frozen=True)
class Band:
    """Edges of the pass band in Hz; 0 is off."""

    highpass: float = 0.0
    lowpass: float = 0.0
    notches: tuple[float, ...] = ()

    def passes(self, frequencies: Array) -> Array:
        inside = (frequencies >= self.highpass) & (frequencies <= (self.lowpass or np.inf))
        for notch in self.notches:
            inside &= np.abs(frequencies - notch) > 1.5 * NOTCH_HALF_WIDTH
        return inside


def choose_band(settings: Preparation, kind: str | None, sfreq: float) -> Band:
    """The band asked for, with the defaults of a kind of recording (None: no filter)."""
    nyquist = sfreq / 2
    highpass, lowpass = _DEFAULT_BANDS[kind] if kind else (0.0, 0.0)
    asked = {"--highpass": settings.highpass, "--lowpass": settings.lowpass}
    for flag, edge in (asked | {"--notch": max(settings.notch, default=0)}).items():
        if edge and edge >= nyquist:
            raise BssError(f"{flag} {edge:g} must be under half the sampling rate, {nyquist:g} Hz.")
    highpass = highpass if settings.highpass is None else settings.highpass
    if settings.lowpass is not None or not highpass < lowpass < 0.9 * nyquist:
        lowpass = settings.lowpass or 0.0
    if lowpass and lowpass <= highpass:
        raise BssError(f"--lowpass {lowpass:g} is not above the high-pass, {highpass:g} Hz.")
    if any(0 < base < 4 * NOTCH_HALF_WIDTH for base in settings.notch):
        raise BssError("--notch must be at least 4 Hz. Use --highpass for slower activity.")
    harmonics = [
        np.arange(base, lowpass * 1.25 or nyquist, base) for base in settings.notch if base
    ]
    notches = sorted({float(f) for series in harmonics for f in series if f < nyquist})
    return Band(highpass, lowpass, tuple(notches))


def lowpass_kernel(cutoff: float, transition: float, sfreq: float) -> Array:
    """A Hamming-windowed sinc with half amplitude at `cutoff`, and a gain of exactly 1 at 0 Hz."""
    half = int(np.ceil(1.65 * sfreq / transition))
    if 2 * half > _MAX_TAPS:
        raise BssError(f"a filter edge near {cutoff:g} Hz is too low for {sfreq:g} Hz. Raise it.")
    kernel = np.sinc(2 * cutoff / sfreq * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    return kernel / kernel.sum()


def difference(first: Array, second: Array) -> Array:
    """The difference of two centred kernels."""
    length = max(len(first), len(second))
    return np.pad(first, (length - len(first)) // 2) - np.pad(second, (length - len(second)) // 2)


def line_kernel(frequency: float, sfreq: float) -> Array:
    """Passes only a narrow band around one frequency."""
    envelope = lowpass_kernel(NOTCH_HALF_WIDTH, NOTCH_HALF_WIDTH, sfreq)
    carrier = np.cos(
        2 * np.pi * frequency / sfreq * (np.arange(len(envelope)) - len(envelope) // 2)
    )
    kernel = envelope * carrier
    kernel -= kernel.mean()
    return kernel / (kernel @ carrier)


def band_kernel(band: Band, sfreq: float) -> Array:
    """Transition bands lie outside the pass band, and are as wide as MNE's."""
    kernel = np.ones(1)
    if band.lowpass:
        transition = min(max(band.lowpass / 4, 2), sfreq / 2 - band.lowpass)
        kernel = lowpass_kernel(band.lowpass + transition / 2, transition, sfreq)
    if band.highpass:
        transition = min(max(band.highpass / 4, 2), band.highpass)
        kernel = difference(
            kernel, lowpass_kernel(band.highpass - transition / 2, transition, sfreq)
        )
    if band.notches:
        lines = np.sum([line_kernel(notch, sfreq) for notch in band.notches], axis=0)
        kernel = np.convolve(kernel, difference(np.ones(1), lines))
    return kernel


def _frame_length(n_valid: int, n_taps: int) -> int:
    """The frame length near 8 kernels that wastes least on overlap and filling."""
    fewest = -(-n_valid // max(8192, 8 * n_taps))
    lengths = {n: fast_length(-(-n_valid // n) + n_taps - 1) for n in range(fewest, fewest + 3)}
    return lengths[min(lengths, key=lambda n_frames: n_frames * lengths[n_frames])]


def convolve_valid(padded: Array, kernel: Array) -> Array:
    """Filter rows that carry half a kernel of margin on each side, and drop the margins."""
    if len(kernel) == 1:
        return padded * kernel[0]
    # Overlap-save, in frames that stay in cache. NumPy transforms several rows at once only if it
    # need not pad them itself, and stays in float32 only with a norm other than its default.
    n_valid = padded.shape[1] - len(kernel) + 1
    length = _frame_length(n_valid, len(kernel))
    hop = length - len(kernel) + 1
    n_frames = -(-n_valid // hop)
    response = np.fft.rfft(kernel, length).astype(np.result_type(padded, np.complex64))
    filtered = np.empty((len(padded), n_frames, hop), padded.dtype)

    def filter_rows(rows: tuple[int, int]) -> None:
        frames = np.empty((rows[1] - rows[0], n_frames, length), padded.dtype)
        frames[:, -1] = 0
        for frame in range(n_frames):
            part = padded[slice(*rows), frame * hop : frame * hop + length]
            frames[:, frame, : part.shape[1]] = part
        stacked = frames.reshape(-1, length)
        spectrum = np.fft.rfft(stacked, norm="ortho")
        spectrum *= response
        np.fft.irfft(spectrum, length, norm="ortho", out=stacked)
        filtered[slice(*rows)] = frames[..., len(kernel) - 1 :]

    thread_map(
        filter_rows, spans(0, len(padded), 8 * max(1, _CACHED_VALUES // (8 * n_frames * length)))
    )
    return filtered.reshape(len(padded), n_frames * hop)[:, :n_valid]


def with_margins(
    recording: Recording,
    picks: Sequence[int],
    block: tuple[int, int],
    margin: int,
    operation: Callable[[Array], Array],
    *,
    keep_missing: bool = False,
    is_single: bool = False,
) -> Array:
    """Apply an operation that takes `margin` extra samples on each side, and returns none.

    It never reaches across a gap: there the signal is mirrored. Missing samples are bridged for
    the operation; with `keep_missing` they are missing again in its result. With `is_single`, it
    gets float32 from which some offset has been taken.
    """

    def read(span: Span) -> Array:
        return (
            read_single(recording, picks, span).values
            if is_single
            else recording.read(picks, *span)
        )

    results = []
    for first, last in unbroken_spans(recording, recording.channels[picks[0]].sfreq):
        start, stop = max(block[0], first), min(block[1], last)
        if start >= stop:
            continue
        low, high = max(first, start - margin), min(last, stop + margin)
        signal, missing = read((low, high)), None
        if has_nan(signal):
            missing = np.isnan(signal[:, start - low : stop - low])
            # The nearest real sample may lie one more margin away.
            wide = max(first, low - margin), min(last, high + margin)
            signal = bridged(read(wide))[:, low - wide[0] : high - wide[0]]
        padding = (margin - (start - low), margin - (high - stop))
        if any(padding):
            signal = np.pad(signal, ((0, 0), padding), mode="reflect", reflect_type="odd")
        result = operation(signal)
        if missing is not None and keep_missing:
            result[missing] = np.nan
        results.append(result)
    return results[0] if len(results) == 1 else np.hstack(results)


def filtered(
    recording: Recording, picks: Sequence[int], block: tuple[int, int], kernel: Array
) -> Array:
    return with_margins(
        recording,
        picks,
        block,
        len(kernel) // 2,
        lambda x: convolve_valid(x, kernel),
        keep_missing=True,
    )


def bridged(signal: Array) -> Array:
    """Each missing sample takes the value of the nearest real one."""
    for row in signal:
        missing = np.isnan(row)
        known = np.flatnonzero(~missing)
        nearest = np.searchsorted((known[:-1] + known[1:]) / 2, np.flatnonzero(missing))
        row[missing] = row[known[nearest]] if len(known) else 0.0
    return signal
