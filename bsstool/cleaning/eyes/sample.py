"""Reading the parts of a recording from which the eyes are learnt."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsstool.cleaning.bands import Bands, bands_of
from bsstool.cleaning.chunks import pieces_in, read_centred
from bsstool.cleaning.eyes.finding import usual_leads
from bsstool.cleaning.eyes.inputs import RATE, at_model_rate
from bsstool.cleaning.eyes.sources import BANDS
from bsstool.cleaning.eyes.view import View
from bsstool.cleaning.stage import Cleaned
from bsstool.numerics.arrays import Array, Span, even_spans, robust_sd
from bsstool.prepare.events import Events
from bsstool.prepare.responses import Response, common_response
from bsstool.prepare.selection import spread_around
from bsstool.recording.recording import Recording
from bsstool.runtime.threads import thread_map

_N_PARTS, _PART_SECONDS = 24, 15  # of a long recording
_MOST_VALUES = 1 << 23  # in one part, which bounds the memory
_LEAST_EOG_RATE = 30  # Hz
_EYE_EVENT = 4.5  # SDs of a frontal lead, at which a trial counts half for the response


class Sample(NamedTuple):
    parts: list[Bands]  # each with the cleaned channels and then the EOG, less the response
    response: Response | None


def eog_picks(recording: Recording) -> list[int]:
    """The EOG channels that can be used."""
    return [
        pick
        for pick, channel in enumerate(recording.channels)
        if channel.kind == "eog" and not channel.bad and channel.sfreq >= _LEAST_EOG_RATE
    ]


def with_eog(
    signal: Array, recording: Recording, eog: list[int], span: Span, sfreq: float
) -> Array:
    """A `signal` (channels, samples of `span`), with the `eog` channels at its rate below it."""
    rows = []
    for pick in eog:
        own_rate = recording.channels[pick].sfreq
        places = np.arange(*span) * (own_rate / sfreq)
        own = int(places[0]), min(int(places[-1]) + 2, recording.n_samples(own_rate))
        rows.append(np.interp(places, np.arange(*own), read_centred(recording, [pick], own)[0][0]))
    return np.vstack([signal, *rows], dtype=np.float32) if rows else signal


def read_sample(
    cleaned: Cleaned, span: Span, eog: list[int], view: View, rows: Sequence[int]
) -> Sample:
    """All of a short `span`, or parts from all over a long one and where the eyes are busiest.

    The `view` is that of these `rows` of the cleaned channels.
    """
    recording, picks, sfreq = cleaned.visible, cleaned.picks, cleaned.original.sfreq
    length, n_samples = round(_PART_SECONDS * sfreq), span[1] - span[0]
    if n_samples > _N_PARTS * length:
        spans = spread_around(span, _N_PARTS, length, cleaned.eye_moments)
    else:
        spans = even_spans(*span, -(-n_samples * len(picks) // _MOST_VALUES))

    def read(part: Span) -> tuple[Array, list[Span], Events]:
        signal = with_eog(read_centred(recording, picks, part)[0], recording, eog, part, sfreq)
        return signal, pieces_in(recording, sfreq, part), cleaned.events.shifted(-part[0])

    def trials(part: Span) -> tuple[Array, Events, Array]:
        signal, pieces, events = read(part)
        leads = bands_of(usual_leads(view).astype("f") @ signal[rows], sfreq, pieces, RATE)
        return signal, events.within(pieces), _at_rest(leads, events.within(pieces))

    def without_response(part: Span) -> Bands:
        signal, pieces, events = read(part)
        if response:
            signal = signal - response.at(events, signal.shape[1])
        return bands_of(signal, sfreq, pieces, BANDS[-1][1])

    response = common_response(map(trials, spans)) if cleaned.events else None
    return Sample(thread_map(without_response, spans), response)


def _at_rest(leads: Bands, events: Events) -> Array:
    """(events,): near 1 for a trial in which the eyes rest, and near 0 for one with a blink."""
    sizes = np.abs(at_model_rate(leads))
    sizes = (sizes / (robust_sd(sizes)[:, None] + 1e-30)).max(axis=0)
    samples = ((events.onsets[:, None] + events.lags) * (RATE / leads.sfreq)).astype(int)
    return 1 / (1 + (np.minimum(sizes.take(samples, mode="clip").max(axis=1) / _EYE_EVENT, 9)) ** 8)
