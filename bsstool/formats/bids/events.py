"""A recording's events.tsv, in and out. Its onsets are on the clock of the file beside it."""

import math
from pathlib import Path

from bsstool.formats.bids.tables import carried
from bsstool.recording.annotation import Annotation, Field, is_break, told_apart
from bsstool.recording.base import closed_time, first_sample_from, stretches_at_breaks, without_gaps
from bsstool.recording.recording import Recording
from bsstool.runtime.plaintext import listing
from bsstool.runtime.tables import Row, read_table

_OWN_MARKER = "marker"  # the field for the text that the file itself has at an event
_NAMING = ("trial_type", "stim_type", "value")  # the first that a row has gives its text


def _field(text: str) -> Field:
    """A number where that gives the same text back."""
    for kind in (int, float):
        try:
            if str(kind(text)) == text and math.isfinite(kind(text)):
                return kind(text)
        except ValueError:
            continue
    return text


def _event(row: Row) -> Annotation:
    cells = {
        name: text for name, text in carried(row).items() if text.lower() not in ("n/a", "#n/a")
    }
    duration = row.number("duration")
    if duration < 0:
        raise row.error(f"the duration is {duration:g}, and must not be negative")
    naming = next((name for name in _NAMING if name in cells), "")
    fields = {
        n: _field(text) for n, text in cells.items() if n not in ("onset", "duration", naming)
    }
    duration = 0.0 if math.isnan(duration) else duration
    return Annotation(row.number("onset"), duration, cells.get(naming, "event"), fields)


def apply_events(recording: Recording, path: Path) -> None:
    """Put the table's events among the file's own. Where both have one, the table names it."""
    last, sfreq = recording.stretches[-1], recording.sfreq
    end = last.onset - last.recorded + recording.duration
    read = [(row.line, _event(row)) for row in read_table(path, ("onset",))]
    if untimed := [line for line, item in read if not item.onset <= end + 1]:
        recording.warnings.append(
            f"{path.name}, line {listing(untimed, 3)}: events without an onset, or after the "
            "recording's end, are left out."
        )
    events = [item for _, item in read if item.onset <= end + 1]
    waiting: dict[int, list[Annotation]] = {}
    for event in events:
        waiting.setdefault(round(event.onset * sfreq), []).append(event)
    kept = []
    for annotation in recording.annotations:
        sample = round(annotation.onset * sfreq)
        near = [e for shift in (0, -1, 1) for e in waiting.get(sample + shift, ())]
        same = [event for event in near if event.text.rstrip("/") == annotation.text.rstrip("/")]
        is_span = is_break(annotation) or annotation.text.lower().startswith("bad")
        if not (same or (near and not is_span)):
            kept.append(annotation)
            continue
        event = (same or near)[0]
        waiting[round(event.onset * sfreq)].remove(event)
        event.fields = {**annotation.fields, **event.fields} | (
            {} if same else {_OWN_MARKER: annotation.text}
        )
    recording.annotations = sorted(told_apart(events, ("value", _OWN_MARKER)) + kept)
    breaks = [first_sample_from(event.onset, sfreq) for event in events if is_break(event)]
    recording.stretches = stretches_at_breaks(
        recording.stretches, breaks, sfreq, recording.n_samples()
    )


def events_table(
    cleaned: Recording, source: Path | None, marks: list[Annotation], keeps_gaps: bool
) -> list[dict[str, object]]:
    """The source's rows, or else the file's own events, with the cleaning's marks among them."""

    def on_file_clock(onset: float) -> float:
        return round(onset if keeps_gaps else closed_time(cleaned, onset), 6)

    rows: list[dict[str, object]] = []
    for row in read_table(source, ("onset",)) if source else ():
        rows.append({"onset": "", "duration": "n/a", **carried(row)})
        if abs(on_file_clock(onset := row.number("onset")) - onset) > 1e-6:
            rows[-1]["onset"] = on_file_clock(onset)
    if not rows:
        added = {annotation[1:] for annotation in cleaned.additions.annotations}
        events = cleaned.annotations if keeps_gaps else without_gaps(cleaned)
        rows = [_row(event, round(event.onset, 6)) for event in events if event[1:] not in added]
    elif marks and "trial_type" not in rows[0]:
        # Readers name the events by this column once it is there, so each needs its name in it.
        for own in rows:
            own["trial_type"] = next((own[name] for name in _NAMING if name in own), "event")
    rows += [_row(mark, on_file_clock(mark.onset)) for mark in marks]
    return sorted(rows, key=lambda item: float(str(item["onset"]).replace("n/a", "inf")))


def _row(own: Annotation, onset: float) -> dict[str, object]:
    row: dict[str, object] = {"onset": onset, "duration": round(own.duration, 6)}
    row |= {"trial_type": own.text} | ({"channel": " ".join(own.channels)} if own.channels else {})
    return row | {name: value for name, value in own.fields.items() if name not in row}
