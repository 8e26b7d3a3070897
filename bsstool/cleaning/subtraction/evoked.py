"""Evoked responses in epochs. They are locked to their events, and are no artifact."""

import numpy as np

from bsstool.cleaning.chunks import read_centred
from bsstool.numerics.arrays import Array, moving_mean
from bsstool.prepare.signal import Prepared

LEAST_EPOCHS = 8  # for their mean to be a response
_LARGEST_RESPONSE = 3.0  # along the artifacts' maps, times a typical channel's SD
_WEIGHT_SECONDS = 0.1  # half the window in which an epoch is compared with the others


def responses(prepared: Prepared, unmixing: Array, maps: Array) -> list[Array]:
    """For each epoch (inputs, samples): the response to its event, which must stay.

    Blinks may come with the events too. They are far larger than a response, and are not spared.
    `unmixing` and `maps` are those of the artifacts.
    """
    recording = prepared.recording
    signal = read_centred(recording, prepared.inputs, (0, recording.n_samples()))[0]
    epochs = signal.reshape(len(maps), recording.n_epochs, -1)
    epochs -= epochs.mean(axis=2, keepdims=True)
    events = np.array(recording.epoching.events)
    largest = _LARGEST_RESPONSE * np.median(epochs.std(axis=2))
    found = {}
    for event in set(events):
        is_alike = (events == event) | ((events == event).sum() < LEAST_EPOCHS)
        response = _robust_mean(epochs[:, is_alike], round(_WEIGHT_SECONDS * prepared.sfreq))
        parts = maps.T[:, :, None] * (unmixing @ response)[:, None]
        is_artifact = np.abs(parts).max(axis=(1, 2)) > largest
        found[event] = (response - parts[is_artifact].sum(axis=0)).astype(np.float32)
    return [found[event] for event in events]


def _robust_mean(epochs: Array, half_window: int) -> Array:
    """Of (channels, epochs, samples), with little weight where an epoch differs from the others.

    All channels share the weights. Each channel's own median would lie outside the space that the
    data fill, where an unmixing amplifies it without bound.
    """
    distance = ((epochs - np.median(epochs, axis=1, keepdims=True)) ** 2).sum(axis=0)
    distance = moving_mean(moving_mean(distance, half_window), half_window) + 1e-30
    weights = np.minimum(1, np.quantile(distance, 0.3, axis=0) / distance) ** 2
    return (epochs * weights).sum(axis=1) / weights.sum(axis=0)
