"""The two uses of the eye model: which components hold the eyes, and when they may be subtracted.

The network says for each moment how much of a source the eyes made. A component holds the eyes if
several of its large events are surely theirs. It can hold a seizure too, so what is about to be
subtracted is judged again, moment by moment, and goes only while the gate is open.
"""

from typing import NamedTuple

import numpy as np

from bsstool.cleaning.bands import Bands, stride_for
from bsstool.cleaning.eyes.inputs import BAND, RATE, Head, Inputs
from bsstool.cleaning.eyes.network import probabilities
from bsstool.cleaning.eyes.view import View
from bsstool.numerics.arrays import (
    Array,
    Span,
    interpolated,
    joined,
    median,
    mirrored,
    moving_mean,
    peaks_above,
    runs,
    widened,
)
from bsstool.runtime.threads import thread_map

_CANDIDATES = 8  # the eyes are always among the components that are largest at the front
_EVENT_SIZE = 3.0  # typical SDs, which the background seldom reaches
_LEAST_SIZE = 2.0  # the same, of what is judged where hardly anything is that large
_EVENT_SECONDS = 0.3  # between two events
_SUREST = 3  # events, over which the probability is a mean
SURE = 0.95  # the probability that nothing but the eyes reached in the trials
EYE_EVENT = 0.5  # the network's output from which an event counts as the eyes'
# The gate is shut up to the first output, and open from the second: at an event of the eyes, and
# for lasting activity away from such events.
_BESIDE_EYES, _AWAY_FROM_EYES = (0.08, 0.3), (0.8, 0.95)
# A small source counts as this near to an event, where 1 is at it. More would open the gate for
# the frontal part of discharges that are large all over the head.
_NEARNESS_OF_SMALL = 0.7
_FAIR_EVENT, _STANDING_OUT = 0.5, 3.0  # its probability, and its size over the usual one around it
_BESIDE_SECONDS, _USUAL_SECONDS = 2.0, 3.0  # to each side
_LASTING_SIZES = (0.6, 1.2)  # typical SDs, between which the usual size begins to count as lasting
_LEAST_SECONDS = 4.0  # of signal, for the model to tell a rhythm from blinks
_NOTABLE_SIZE, _NOTABLE_SECONDS = 3.0, 1.0  # of what the gate refuses, for a mark


class EyeEvidence(NamedTuple):
    """The eye model's evidence on one component; NaN where it was too small to be judged."""

    eye_share: float = np.nan  # of its power, that the eyes made
    eye_sureness: float = np.nan  # 0 to 1, of its surest large events
    n_large_events: float = np.nan
    n_eye_events: float = np.nan  # among those
    eye_togetherness: float = np.nan  # correlation of its envelope with a sure component's


class Verdict(NamedTuple):
    """What the guard makes of the pieces of one chunk."""

    # For each piece (sources, samples at RATE): 1 where a source may be subtracted, 0 where not.
    openings: list[Array]
    refused: list[Span]  # in the chunk's samples, where a source is large and stays
    cannot_judge: str = ""  # why the gate stays shut throughout


def at_model_rate(bands: Bands, rows: Array | None = None, spectrum: Array | None = None) -> Array:
    """(rows, samples at `RATE`) within the model's band: of `rows @ signal`, or of a `spectrum`."""
    stride = stride_for(1.2 * RATE, bands.sfreq)
    if spectrum is None:
        signal = bands.signal(*BAND, stride, rows)
    else:
        signal = bands.padded(*BAND, stride, spectrum=spectrum)[:, : -(-bands.n_samples // stride)]
    count = max(2, int(bands.n_samples * RATE / bands.sfreq))
    return interpolated(signal, np.arange(count) * (bands.sfreq / stride / RATE))


def judge_components(
    view: View, time_courses: Array, topographies: Array, eog: Array
) -> list[EyeEvidence]:
    """The eye model's evidence on each component.

    `time_courses` are (components, samples at `RATE`), and `topographies` (channels, components).
    `eog` (components,) is each one's size in the EOG channels, as `eog_gains` gives it.
    """
    at_places = (view.matrix @ topographies).astype(np.float32)
    head, sizes = Head(view, at_places @ time_courses), np.abs(at_places)
    frontal = sizes[:4].max(axis=0) if view.sees_forehead else np.nan_to_num(eog)
    merit = (frontal + 0.4 * sizes.max(axis=0)) * time_courses.std(axis=1)
    candidates = np.argsort(-merit)[:_CANDIDATES].tolist()
    shown = thread_map(
        lambda i: head.inputs(time_courses[i], topographies[:, i], eog[i]), candidates
    )
    judged = _with_envelope_correlation(
        thread_map(_judged, shown), np.array([item.size for item in shown])
    )
    found = dict(zip(candidates, judged, strict=True))
    return [found.get(index, EyeEvidence()) for index in range(len(time_courses))]


def _judged(inputs: Inputs) -> EyeEvidence:
    peaks = peaks_above(np.abs(inputs.size), _LEAST_SIZE, _EVENT_SECONDS * RATE)
    if not len(peaks):
        return EyeEvidence()
    eyes, power = probabilities(inputs)[0], inputs.size**2
    events = peaks_above(np.abs(inputs.size), _EVENT_SIZE, _EVENT_SECONDS * RATE)
    return EyeEvidence(
        float(eyes @ power / power.sum()),
        float(np.sort(eyes[events if len(events) >= _SUREST else peaks])[-_SUREST:].mean()),
        len(events),
        int((eyes[events] >= EYE_EVENT).sum()),
    )


def _with_envelope_correlation(judged: list[EyeEvidence], sizes: Array) -> list[EyeEvidence]:
    """Add the correlation of each envelope (components, samples) with an ocular one's."""
    is_sure = np.array([item.eye_sureness for item in judged]) >= SURE
    envelopes = np.sqrt(np.abs(moving_mean(sizes**2, round(_EVENT_SECONDS * RATE))))
    envelopes -= envelopes.mean(axis=1, keepdims=True)
    envelopes /= np.linalg.norm(envelopes, axis=1, keepdims=True) + 1e-30
    is_compared = is_sure & ~np.eye(len(sizes), dtype=bool)
    together = (envelopes @ envelopes.T * is_compared).max(axis=1)
    return [
        item._replace(eye_togetherness=x) for item, x in zip(judged, together.tolist(), strict=True)
    ]


class Guard(NamedTuple):
    """Asks the eye model about what is to be subtracted as the eyes, whatever the labels say."""

    view: View
    topographies: Array  # (channels, sources)
    eog_gains: Array  # (sources,)
    is_lenient: bool  # for a healthy volunteer, whose lasting activity needs no further proof

    def judge(self, pieces: list[Bands], spectra: list[Array]) -> Verdict:
        """When the sources with these `spectra` may leave each of the `pieces`.

        Epochs and short spans are judged as one signal, so that each has the others around it.
        """
        lengths = np.array([bands.n_samples for bands in pieces])
        if not len(self.eog_gains) or lengths.sum() < _LEAST_SECONDS * pieces[0].sfreq:
            why = f"the eye model needs {_LEAST_SECONDS:g} s of signal to tell them from a finding"
            return Verdict([np.zeros((len(self.eog_gains), 1))] * len(pieces), [], why)
        places = [at_model_rate(bands, self.view.matrix) for bands in pieces]
        time_courses = [at_model_rate(b, spectrum=s) for b, s in zip(pieces, spectra, strict=True)]
        head, refused = Head(self.view, np.hstack(places), follows_level=True), []
        each = zip(np.hstack(time_courses), self.topographies.T, self.eog_gains, strict=True)
        shown = [head.inputs(*source) for source in each]
        openings = _openings(shown, _BESIDE_EYES if self.is_lenient else _AWAY_FROM_EYES)
        for inputs, opening in zip(shown, openings, strict=True):
            kept = moving_mean(((1 - opening) * inputs.size) ** 2, RATE // 2)
            refused += runs(kept > _NOTABLE_SIZE**2, round(_NOTABLE_SECONDS * RATE))
        edges = np.cumsum([0, *(part.shape[1] for part in places)])
        in_samples = np.interp(np.ravel(joined(refused, RATE)), edges, np.cumsum([0, *lengths]))
        spans = [(start, stop) for start, stop in in_samples.astype(int).reshape(-1, 2).tolist()]
        return Verdict(np.split(openings, edges[1:-1], axis=1), spans)


def _openings(sources: list[Inputs], away_from_eyes: tuple[float, float]) -> Array:
    """(sources, samples): the gate, from 0 for shut to 1 for open.

    Rhythmic delta above the eyes can get a fair probability too. But it goes on and on, whereas the
    eyes' events stand out from the seconds around them. So lasting activity needs more proof.
    """
    eyes, harmless = np.array([probabilities(inputs) for inputs in sources]).swapaxes(0, 1)
    envelopes = np.sqrt(
        np.abs(moving_mean(np.array([source.size for source in sources]) ** 2, RATE // 8))
    )
    usual = _running_median(envelopes)
    is_event = (eyes > _FAIR_EVENT) & (envelopes > _STANDING_OUT * usual) | (eyes > SURE)
    is_beside = widened(np.logical_or.reduce(is_event), round(_BESIDE_SECONDS * RATE))
    lasting = np.interp(usual, _LASTING_SIZES, (0, 1))
    nearness = np.maximum(moving_mean(is_beside, RATE // 5), _NEARNESS_OF_SMALL * (1 - lasting))
    nearness = np.maximum(
        nearness, [moving_mean(widened(row, RATE // 2), RATE // 5) for row in is_event]
    )
    limits = zip(away_from_eyes, _BESIDE_EYES, strict=True)
    shut, wide = (np.interp(nearness, (0, 1), ends) for ends in limits)
    return np.clip((harmless - shut) / (wide - shut), 0, 1)


def _running_median(envelopes: Array) -> Array:
    """(sources, samples): the median over `_USUAL_SECONDS` to each side."""
    step = RATE // 5
    reach = round(_USUAL_SECONDS * RATE / step)
    padded = mirrored(envelopes[:, ::step], reach, reach)
    coarse = median(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=1))
    return np.repeat(coarse, step, axis=1)[:, : envelopes.shape[1]]
