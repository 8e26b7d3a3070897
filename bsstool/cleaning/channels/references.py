"""Extra inputs to which a lab may re-reference after the cleaning, such as mastoids on EXG1.

Hum or a heartbeat that all electrodes have in common cancels in a re-referencing. Were it taken
from the cap alone, it would then appear in every channel. So each extra input loses what it shares
with the mean of all that the cap lost, frequency by frequency.
"""

import re

import numpy as np

from bsstool.cleaning.bands import Bands
from bsstool.cleaning.chunks import Chunk, chunks_of, read_centred
from bsstool.cleaning.correction import Correction
from bsstool.numerics.arrays import Array, Span, moving_mean
from bsstool.prepare.signal import Prepared
from bsstool.recording.names import electrodes_in
from bsstool.recording.recording import Recording
from bsstool.runtime.threads import thread_stream

_NAMES = re.compile(
    r"ex[gt]? ?\d+|[lr]_?m(as\w*)?|m[lr]|.*(mastoid|earlobe).*|[lr]?_?ear\w*|ref ?\d?"
)
_HALF_WIDTH = 1.0  # Hz, over which an input's share is measured
_LARGEST_SHARE = 1.5  # an input with more of the common artifact has its own, as an EOG does


def possible_references(recording: Recording, sfreq: float) -> list[int]:
    """Voltages of no known kind, whose names say that they are spare inputs, ears or mastoids."""
    return [
        pick
        for pick, channel in enumerate(recording.channels)
        if channel.kind == "misc"
        and channel.is_voltage
        and channel.sfreq == sfreq
        and not channel.bad
        if _NAMES.fullmatch((poles := electrodes_in(channel.name))[0]) and not poles[1]
    ]


def with_references_cleaned(
    cleaned: Recording, original: Recording, prepared: Prepared
) -> tuple[Recording, list[int]]:
    """The recording, and the extra inputs that were changed in it."""
    picks = [i for i in possible_references(original, prepared.sfreq) if i not in prepared.inputs]
    if not picks or cleaned is original:
        return cleaned, []

    def shared_part(chunk: Chunk) -> Array:
        before, after = (_mean(item, prepared.inputs, chunk.span) for item in (original, cleaned))
        inputs = read_centred(original, picks, chunk.span)[0]
        return _explained(inputs, (before - after).astype(np.float32), prepared.sfreq)

    correction = Correction(original, picks)
    chunks = chunks_of(original, prepared.inputs, prepared.span)
    for chunk, values in zip(chunks, thread_stream(shared_part, chunks), strict=True):
        correction.add(*chunk.faded(values))
    return correction.applied(cleaned), correction.changed


def _mean(recording: Recording, picks: list[int], span: Span) -> Array:
    return np.nan_to_num(recording.read(picks, *span)).mean(axis=0)


def _explained(inputs: Array, common: Array, sfreq: float) -> Array:
    """(inputs, samples): each input's regression on `common` (samples,), in size and in phase."""
    bands = Bands(np.vstack([common, inputs]), sfreq)
    half = round(_HALF_WIDTH * bands.padded_seconds)
    (lost, *_) = bands.spectrum
    own = bands.spectrum[1:]
    products, power = own * lost.conj(), moving_mean(np.abs(lost) ** 2, half)
    shares = moving_mean(products.real, half) + 1j * moving_mean(products.imag, half)
    shares /= power + 1e-9 * power.max() + 1e-30
    shares /= np.maximum(1, np.abs(shares) / _LARGEST_SHARE)
    return bands.restored((shares * lost).astype(np.complex64))
