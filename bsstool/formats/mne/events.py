"""The annotations and stretches of MNE's objects."""

from typing import Any

import numpy as np

from bsstool.recording.annotation import Annotation, Field, is_break
from bsstool.recording.base import Stretch, first_sample_from, stretches_at_breaks


def _fields(given: Any) -> dict[str, Field]:
    """Those of an annotation's extras, or of a row of metadata, that have a value."""
    plain = {str(k): v.item() if isinstance(v, np.generic) else v for k, v in dict(given).items()}
    return {k: v for k, v in plain.items() if isinstance(v, str | int | float) and v == v}


def of_raw(raw: Any) -> tuple[list[Annotation], list[Stretch]]:
    own, sfreq = raw.annotations, raw.info["sfreq"]
    columns = own.onset - raw.first_time, own.duration, own.description, own.extras, own.ch_names
    annotations = [
        Annotation(float(onset), float(duration), str(text), _fields(extras), names)
        for onset, duration, text, extras, names in zip(*columns, strict=True)
    ]
    breaks = [first_sample_from(a.onset, sfreq) for a in annotations if is_break(a)]
    return annotations, stretches_at_breaks([Stretch(0.0, 0.0)], breaks, sfreq, raw.n_times)


def locking_events(epochs: Any) -> list[str]:
    names = {code: name for name, code in epochs.event_id.items()}
    return [names[code] for code in epochs.events[:, 2]]


def of_epochs(epochs: Any) -> tuple[list[Annotation], list[Stretch]]:
    """Epochs follow each other on the clock.

    Each has its own event, with its row of metadata, and any others that begin within it.
    """
    seconds = len(epochs.times) / epochs.info["sfreq"]
    zero = min(max(-epochs.tmin, 0), seconds)
    rows = [{}] * len(epochs) if epochs.metadata is None else epochs.metadata.to_dict("records")
    others, annotations = epochs.get_annotations_per_epoch(with_extras=True), []
    for index, name in enumerate(locking_events(epochs)):
        annotations.append(Annotation(index * seconds + zero, 0.0, name, _fields(rows[index])))
        for onset, duration, text, extras in others[index]:
            offset = float(onset - epochs.tmin)
            if 0 <= offset < seconds and abs(offset - zero) * epochs.info["sfreq"] > 0.5:
                duration = min(float(duration), seconds - offset)
                annotations.append(
                    Annotation(index * seconds + offset, duration, str(text), _fields(extras))
                )
    return sorted(annotations), [Stretch(i * seconds, i * seconds) for i in range(len(epochs))]
