"""What a format can hold, and the warnings that follow for a recording that is written in it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bsstool.head.electrodes import position_of
from bsstool.numerics.arrays import Array
from bsstool.recording.annotation import field_names
from bsstool.recording.base import Channel, at_main_rate, without_gaps, writing_blocks
from bsstool.recording.channels import kind_by_name
from bsstool.recording.names import electrodes_in
from bsstool.recording.recording import Recording
from bsstool.runtime.plaintext import listing
from bsstool.runtime.threads import thread_stream


@dataclass(frozen=True, kw_only=True)
class Capacity:
    """No field has a default, so a new writer must state each."""

    title: str
    several_rates: bool
    gaps: bool
    epochs: bool
    missing_samples: bool
    years: range  # in which the start's date may lie
    band: bool
    types: tuple[str, ...]  # that are stored with a channel
    bad_channels: bool
    positions: bool
    largest_code: int  # of a trigger
    name: Callable[[str], str]  # a channel's name as it is written
    unit: Callable[[Channel], bool]  # whether a unit that is no voltage is kept
    annotation: Callable[[str], str] | None  # a text as it is read back; None if none is held
    durations: bool  # of annotations
    event_field: Callable[[str], bool]  # whether an annotation's field of this name is kept
    event_channels: bool  # whether an annotation can be about some channels only


def unchanged(text: str) -> str:
    return text


def extremes(recording: Recording, picks: list[int]) -> Array:
    """(picks, 4): least and greatest value, and whether any is missing or is a fraction."""
    found = np.zeros((len(recording.channels), 4))
    for sfreq in {recording.channels[pick].sfreq for pick in picks}:
        own = [pick for pick in picks if recording.channels[pick].sfreq == sfreq]

        def of_block(block: tuple[int, int], own: list[int] = own) -> Array:
            values = recording.read(own, *block)
            has_fraction = [
                recording.channels[i].kind != "stim" or (row % 1 > 0).any()
                for i, row in zip(own, values, strict=True)
            ]
            return np.column_stack(
                [
                    np.fmin.reduce(values, axis=1),
                    np.fmax.reduce(values, axis=1),
                    np.isnan(values.sum(axis=1)),
                    has_fraction,
                ]
            )

        each = np.array(
            list(thread_stream(of_block, writing_blocks(recording.n_samples(sfreq), len(own))))
        )
        found[own] = np.column_stack([np.fmin.reduce(each[..., 0]), np.fmax.reduce(each[..., 1:])])
    return np.nan_to_num(found[picks])


def losses(recording: Recording, capacity: Capacity, found: Array) -> list[str]:
    """A sentence for each thing that the format cannot hold. `found` comes from `extremes`."""
    return [*_channel_losses(recording, capacity, found), *_time_losses(recording, capacity)]


def _channel_losses(recording: Recording, holds: Capacity, found: Array) -> Iterator[str]:
    title, every = holds.title, recording.channels
    kept = range(len(every)) if holds.several_rates else at_main_rate(recording)
    left_out = [channel.name for i, channel in enumerate(every) if i not in kept]
    if left_out:
        yield (
            f"{title} holds one sampling rate, so these channels are left out: {listing(left_out)}."
        )
    tests: dict[str, Callable[[Channel, Array], object]] = {
        "has no missing samples, so they are written as 0 in": lambda _, own: (
            own[2] and not holds.missing_samples
        ),
        "cannot spell these channel names, which are changed": lambda c, _: (
            holds.name(c.name) != c.name
        ),
        "does not hold these channel types, nor do the names say them": lambda c, _: (
            (kind := c.implant or c.kind) not in holds.types
            and _kind_from(holds.name(c.name)) != kind
        ),
        "does not hold the unit of": lambda c, _: not c.is_voltage and not holds.unit(c),
        "does not keep which channels are marked bad": lambda c, _: (
            c.bad and not holds.bad_channels
        ),
        "holds no positions, and these names do not say theirs": lambda c, _: (
            c.position and not holds.positions and not position_of(electrodes_in(c.name)[0])
        ),
        f"holds trigger codes from 0 to {holds.largest_code}, so others change in": lambda c, own: (
            c.kind == "stim" and not 0 <= own[0] <= own[1] <= holds.largest_code
        ),
    }
    for text, applies in tests.items():
        if names := [every[i].name for i in kept if applies(every[i], found[i])]:
            yield (
                f"{title} {text}{'' if text.endswith((' in', ' of')) else ':'} {listing(names, 4)}."
            )
    if (bands := {every[i].band for i in kept} - {(0, 0)}) and not holds.band:
        low, high = max(bands)
        yield f"{title} does not hold the filter band, {low:g}–{high or recording.sfreq / 2:g} Hz."


def _kind_from(name: str) -> str:
    return kind_by_name(name) or ("eeg" if position_of(electrodes_in(name)[0]) else "")


def _time_losses(recording: Recording, holds: Capacity) -> Iterator[str]:
    title, annotations = holds.title, recording.annotations
    if recording.start_time and recording.start_time.year not in holds.years:
        yield f"{title} cannot hold the start date and time, {recording.start_time:%Y-%m-%d %H:%M}."
    if recording.n_epochs and not holds.epochs:
        yield f"{title} holds no epochs: they are written end to end. Use --format fif or set."
    elif not holds.gaps and any(
        stretch.recorded != stretch.onset for stretch in recording.stretches
    ):
        yield f"The gaps are closed in {title}: each is annotated, and later annotations move up."
    if holds.annotation is None:
        if annotations or (
            not recording.n_epochs
            and any(stretch.recorded == stretch.onset for stretch in recording.stretches[1:])
        ):
            yield f"{title} holds no annotations, nor the boundaries that they mark."
        return
    if changed := [
        annotation.text
        for annotation in annotations
        if holds.annotation(annotation.text) != annotation.text
    ]:
        yield (
            f"{title} changes the text of annotations: "
            f"'{changed[0][:40]}' becomes '{holds.annotation(changed[0])[:50]}'."
        )
    if not holds.durations and any(annotation.duration for annotation in annotations):
        yield f"{title} holds no durations of annotations."
    if lost := [name for name in field_names(annotations) if not holds.event_field(name)]:
        yield f"{title} does not hold these columns of the events: {listing(lost)}. FIF does."
    if not holds.event_channels and any(annotation.channels for annotation in annotations):
        yield f"{title} does not hold which channels an annotation is about: each is now about all."
    end = recording.duration + 1 / recording.sfreq
    if any(gap.onset < 0 or gap.onset + gap.duration > end for gap in without_gaps(recording)):
        yield f"Annotations that reach beyond the signal may be cut or left out in {title}."
