"""What the eye model says of a fit's components."""

import numpy as np

from bsstool.cleaning.bands import Bands
from bsstool.cleaning.eyes.finding import Judged
from bsstool.cleaning.eyes.inputs import RATE, Head, at_model_rate, eog_gains
from bsstool.cleaning.eyes.network import probabilities
from bsstool.cleaning.eyes.sources import proof
from bsstool.cleaning.eyes.view import View
from bsstool.numerics.arrays import Array, moving_mean, peaks_above
from bsstool.recording.base import Channel
from bsstool.runtime.threads import thread_map

_CANDIDATES = 6  # the eyes are always among the components that are largest at the front
_EVENT_SIZE = 3.0  # typical SDs, which the background seldom reaches
_EVENT_SECONDS = 0.3  # between two events
_SUREST = 3  # events, over which the probability is a mean
_NAMES = "eye_weight", "eye_share", "eye_sureness", "n_large_events", "n_eye_events"


def ocular_evidence(
    bands: Bands, mixing: Array, channels: list[Channel], is_eeg: bool
) -> dict[str, Array]:
    """Each measurement's name, and its value for every component; NaN for one that is not judged.

    The `bands` are those of the components, and then of any EOG channels.
    """
    time_courses, eog = np.split(at_model_rate(bands), [mixing.shape[1]])
    eog = eog * eog_gains(eog, mixing @ time_courses)[:, None] if len(eog) else eog
    in_eog = eog @ time_courses.T / (np.vecdot(time_courses, time_courses) + 1e-30)
    found = {name: np.full(len(time_courses), np.nan) for name in (*_NAMES, "eye_togetherness")}
    found["eog_gain"] = np.fmax.reduce(np.abs(in_eog), initial=np.nan)
    if not is_eeg:
        return found
    view = View(channels)
    at_places = (view.matrix @ mixing).astype(np.float32)
    head, sizes = Head(view, at_places @ time_courses), np.abs(at_places)
    frontal = sizes[:4].max(axis=0) if view.sees_forehead else np.nan_to_num(found["eog_gain"])
    chosen = np.argsort(-(frontal + 0.4 * sizes.max(axis=0)) * time_courses.std(axis=1))
    chosen = chosen[:_CANDIDATES]
    shown = [head.inputs(time_courses[i], at_places[:, i], in_eog[:, i]) for i in chosen]
    outputs = np.swapaxes(thread_map(probabilities, shown), 0, 1)
    judged = Judged(np.array([inputs.size for inputs in shown]), *outputs)
    each = zip(judged.sizes, judged.eyes, strict=True)
    columns = proof(judged), *zip(*(_of_events(*source) for source in each), strict=True)
    for name, values in zip(_NAMES, columns, strict=True):
        found[name][chosen] = values
    found["eye_togetherness"][chosen] = _togetherness(judged.sizes, proof(judged) >= 0.5)
    return found


def _of_events(size: Array, eyes: Array) -> tuple[float, float, int, int]:
    """The eyes' share of a source's power, the probability of its surest large events, the number
    of those events, and the number that are the eyes'.
    """
    events = peaks_above(np.abs(size), _EVENT_SIZE, _EVENT_SECONDS * RATE)
    surest = np.sort(eyes[events] if len(events) else eyes)[-_SUREST:].mean()
    share = eyes @ size**2 / (size @ size + 1e-30)
    return share, surest, len(events), int((eyes[events] >= 0.5).sum())


def _togetherness(sizes: Array, is_ocular: Array) -> Array:
    """The largest correlation of each envelope (sources, samples) with another, ocular one's."""
    envelopes = np.sqrt(np.abs(moving_mean(sizes**2, round(_EVENT_SECONDS * RATE))))
    envelopes -= envelopes.mean(axis=1, keepdims=True)
    envelopes /= np.linalg.norm(envelopes, axis=1, keepdims=True) + 1e-30
    return (envelopes @ envelopes.T * (is_ocular & ~np.eye(len(sizes), dtype=bool))).max(axis=1)
