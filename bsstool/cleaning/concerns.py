"""What a cleaning has to say of electrodes, marked time, what it kept, and the unit.

What was dealt with is a `Note`. A `Concern` is what a person should look at.
"""

from collections.abc import Collection

import numpy as np

from bsstool.cleaning.components.choice import kinds_to_remove
from bsstool.cleaning.marks import (
    DOUBTFUL,
    DROPOUT,
    FAULTY,
    GLITCH,
    INTERPOLATED,
    MAYBE_MOVEMENT,
    MISSING,
    MOVEMENT,
    NOISY,
    PULSE,
    STEP,
    TOO_MANY_FAULTS,
    UNEXPLAINED,
    Mark,
)
from bsstool.cleaning.stage import Cleaned
from bsstool.numerics.arrays import joined, total_length
from bsstool.prepare.signal import Prepared
from bsstool.recording.names import as_option, spoken
from bsstool.runtime.issues import Concern, Issue, Note, for_each_span
from bsstool.runtime.plaintext import counted, times_text
from bsstool.settings import Settings

# Shares of the time that is marked BAD, for a look and for a poor recording; and the least seconds.
_NOTABLE_TIME, _GRAVE_TIME, _NOTABLE_SECONDS = 0.05, 0.3, 3.0
# Shares of the electrodes. One of 64 is a note, and one of 19 is not. ERP guidelines allow 10–20 %.
_NOTABLE_CHANNELS, _GRAVE_CHANNELS = 0.04, 0.15
_NOTABLE_PULSES = 3
_FAULTS = {
    "flat": "no signal",
    "missing": "missing samples",
    "clipped": "clipping",
    "loose": "a loose contact",
    "noisy": "noise",
    "pop": "pops",
    "gain": "a wrong gain",
    "review": "a fault that a reviewer saw,",
}
_MARKED = "Leave that time out of your analysis."
_ANNOTATE = "--set", "annotate=true"  # which puts the marks into the cleaned file

_STILL_THERE = {
    (MOVEMENT,): "The head or the cables moved {}.",
    (TOO_MANY_FAULTS,): "Too many electrodes were faulty at once to interpolate them {}.",
    (
        PULSE,
        STEP,
    ): "Many electrodes jump at once {}, as stimulation pulses, glitches and joints do.",
    (GLITCH,): "Single channels have wrong samples {}.",
    (DROPOUT,): "All channels drop out {}.",
    (MISSING,): "Samples are missing {}.",
}
_STAGES = {
    "ocular": "eye activity",
    "cardiac": "the heartbeat",
    "electrode": "electrode faults",
    "maternal": "the mother's ECG",
}


def about_detections(
    cleaned: Cleaned, marks: list[Mark], settings: Settings, is_guarded: bool
) -> list[str]:
    """All that the stages have to say. The guard may refuse a subtraction if that `is_guarded`."""
    prepared, cleaning = cleaned.original, settings.cleaning
    is_by_rule = cleaning.select != "auto" and not cleaning.remove
    may_interpolate = "electrode" in kinds_to_remove(cleaning, prepared.kind) and not is_by_rule
    restored = np.flatnonzero(np.isin(prepared.recording.channel_names, settings.review.restored))
    unreviewed = [mark for mark in marks if not set(mark.channels) & set(restored)]
    return [
        *about_electrodes(prepared, unreviewed, cleaned.bad_channels, may_interpolate),
        *about_unused(prepared, cleaned.unused),
        *about_marked_time(prepared, marks, cleaning.annotate),
        *about_bursts(prepared, marks),
        *about_noisy_leads(prepared, marks, settings),
        *(text for text, _ in cleaned.detections.messages.most_common(2)),
        *about_skipped(cleaned, cleaning.remove, kinds_to_remove(cleaning, prepared.kind)),
        *about_guard(prepared, [mark for mark in marks if mark.label == DOUBTFUL], is_guarded),
        *about_unexplained(prepared, marks),
    ]


def about_skipped(cleaned: Cleaned, named: Collection[str], wanted: Collection[str]) -> list[str]:
    """Why stages could not run. It is only a note, unless --remove has `named` the kind."""
    found: list[str] = []
    start, stop = cleaned.original.span
    for (kind, reason), samples in cleaned.detections.skipped.items():
        samples = min(samples, stop - start)
        part = f" from {samples / cleaned.original.sfreq:.3g} s" * (samples < 0.99 * (stop - start))
        text = f"{_STAGES.get(kind, kind).capitalize()} cannot be removed{part}, since {reason}."
        if kind in wanted:
            level = Concern if kind == "ocular" else Issue if kind in named else Note
            found.append(level(text, "skipped"))
    return found


def about_unexplained(prepared: Prepared, marks: list[Mark]) -> list[Concern]:
    if not (spans := prepared.times_of(m.span for m in marks if m.label == UNEXPLAINED)):
        return []
    text = (
        f"At {times_text(spans)}, large waves come without the usual beats. They may be "
        "ventricular "
        "flutter or tachycardia, or motion, so they are left as they are. Have them read."
    )
    return [Concern(text, "rhythm", spans=spans, remedy=for_each_span("--bad", spans))]


def are_too_many(n_faulty: int, n_channels: int) -> bool:
    """Whether so many faulty electrodes make a recording poor."""
    return n_faulty > max(1, _GRAVE_CHANNELS * n_channels)


def _names(prepared: Prepared, picks: list[int]) -> list[str]:
    return [prepared.recording.channels[pick].name for pick in picks]


def about_electrodes(
    prepared: Prepared, marks: list[Mark], bad: list[int], may_interpolate: bool
) -> list[str]:
    """`bad` are the channels that are faulty for most of the recording, worst first."""
    faults = [mark for mark in marks if mark.label.startswith((INTERPOLATED, FAULTY))]
    n_channels = len({*prepared.inputs, *prepared.flat})
    length = prepared.span[1] - prepared.span[0]
    share = sum(mark.span[1] - mark.span[0] for mark in faults) / (n_channels * length)
    why = (
        "the other channels cannot give it"
        if may_interpolate
        else "--remove does not name electrode"
    )
    outcomes = {
        INTERPOLATED: "interpolated from the other channels, so it is no longer a "
        "measurement of its own",
        FAULTY: f"left as it was, since {why}. Leave it out of your analysis",
    }
    found: list[str] = []
    for is_bad in (True, False):
        for beginning, outcome in outcomes.items():
            own = [
                m
                for m in faults
                if m.label.startswith(beginning) and (m.channels[0] in bad) == is_bad
            ]
            if not own:
                continue
            picks = {mark.channels[0] for mark in own}
            names = _names(prepared, [pick for pick in bad if pick in picks] or sorted(picks))
            causes = " or ".join(
                dict.fromkeys(_FAULTS[m.label.removeprefix(beginning)] for m in own)
            )
            spans = prepared.times_of(joined(mark.span for mark in own))
            when = "for most of the recording" if is_bad else f"at {times_text(spans)}"
            text = f"{spoken(names)} had {causes} {when}. That was {outcome}."
            remedy = ["--restore", ",".join(names)] if beginning == INTERPOLATED else []
            is_notable = may_interpolate and (
                share > _NOTABLE_CHANNELS or (is_bad and beginning == FAULTY)
            )
            is_grave = is_bad and are_too_many(len(bad), n_channels)
            is_notable &= any(mark.label != INTERPOLATED + "review" for mark in own)
            level = Concern if is_notable else Note
            found.append(level(text, "electrode", names, spans, remedy, is_grave and is_notable))
    return found


def about_unused(prepared: Prepared, unused: list[int]) -> list[Note]:
    """`unused` are the channels to which no electrode was connected."""
    names = _names(prepared, unused)
    text = (
        f"No electrode seems to be connected to {spoken(names)}. That is not corrected, and "
        f"--exclude {as_option(names)} leaves it out."
    )
    return [Note(text, "unused", names)] if unused else []


def about_marked_time(prepared: Prepared, marks: list[Mark], is_annotated: bool) -> list[str]:
    """A word on each BAD label. It is a concern if much time has such labels, or many jumps."""
    length = prepared.span[1] - prepared.span[0]
    bad = total_length(mark.span for mark in marks if mark.is_bad and mark.label != NOISY)
    is_much = bad > max(_NOTABLE_TIME * length, _NOTABLE_SECONDS * prepared.sfreq)
    found: list[str] = []
    for labels, sentence in _STILL_THERE.items():
        own = [mark for mark in marks if mark.label in labels]
        if not (spans := prepared.times_of(joined(mark.span for mark in own))):
            continue
        share = total_length(mark.span for mark in own) / length
        is_lasting = labels[0] in (MOVEMENT, TOO_MANY_FAULTS)
        amount = f"for {share:.0%} of the time" if is_lasting else counted(len(spans), "time")
        text = f"{sentence.format(f'{amount}, at {times_text(spans)}')} {_MARKED}"
        names = _names(prepared, sorted({pick for mark in own for pick in mark.channels}))
        is_notable = is_much and 3 * share * length > bad
        is_notable |= not is_lasting and len(spans) >= _NOTABLE_PULSES
        kind, remedy = labels[0].removeprefix("BAD_"), () if is_annotated else _ANNOTATE
        is_grave = is_notable and is_lasting and bad > _GRAVE_TIME * length
        found.append((Concern if is_notable else Note)(text, kind, names, spans, remedy, is_grave))
    return found


def about_bursts(prepared: Prepared, marks: list[Mark]) -> list[Note]:
    """A word on what looks like movement, but rises out of a suppressed background."""
    if not (spans := prepared.times_of(m.span for m in marks if m.label == MAYBE_MOVEMENT)):
        return []
    text = (
        f"Large, uneven bursts rise out of a low background at {times_text(spans)}. They may be "
        "the brain's own, so they are not marked BAD. If the head moved, mark them."
    )
    return [Note(text, "burst", spans=spans, remedy=for_each_span("--bad", spans))]


def about_noisy_leads(prepared: Prepared, marks: list[Mark], settings: Settings) -> list[Issue]:
    """A word on the leads of an ECG that are still too noisy, with what would help."""
    noisy, length = [mark for mark in marks if mark.label == NOISY], np.diff(prepared.span)[0]
    if not (spans := prepared.times_of(joined(mark.span for mark in noisy))):
        return []
    names = _names(prepared, sorted({mark.channels[0] for mark in noisy}))
    share = total_length(mark.span for mark in noisy) / length
    wanted = kinds_to_remove(settings.cleaning, "ecg")
    further = ",".join(dict.fromkeys([*wanted, "wander", "muscle", "motion"]))
    remedy = () if further == ",".join(wanted) else ("--set", f"remove={further}")
    text = (
        f"{spoken(names)} {'is' if len(names) == 1 else 'are'} still too noisy to read for "
        f"{share:.0%} of the time, at {times_text(spans)}. "
        + (f"--remove {further} takes more." if remedy else _MARKED)
    )
    everywhere = sum(mark.span[1] - mark.span[0] for mark in noisy) / length / len(prepared.inputs)
    level = Concern if share > _NOTABLE_TIME else Note
    return [level(text, "noise", names, spans, remedy, everywhere > 2 * _GRAVE_TIME)]


def about_guard(prepared: Prepared, marks: list[Mark], is_guarded: bool) -> list[str]:
    """`marks` are where the estimate of the eyes did not behave as eyes do."""
    if not (spans := prepared.times_of(mark.span for mark in marks)):
        return []
    text = f"At {times_text(spans)}, large activity at the forehead does not behave as eyes do: "
    if is_guarded:
        return [Note(text + "it is left alone there.", "not_eyes", spans=spans)]
    text += "it is subtracted there too, as you asked. If it is a finding, restore that time."
    return [Concern(text, "harm", spans=spans, remedy=for_each_span("--restore-span", spans))]


def about_fitted_faults(prepared: Prepared, bad: list[int]) -> list[Concern]:
    """A concern about the `bad` channels that a command has used without correcting them."""
    names = _names(prepared, bad)
    text = (
        f"{spoken(names)} had a faulty electrode for most of the recording, which bears on this "
        f"result. Run again with --exclude {as_option(names)}."
    )
    is_grave = are_too_many(len(bad), len(prepared.inputs + prepared.flat))
    return [Concern(text, "electrode", names, is_grave=is_grave)] if bad else []


def about_flat_channels(prepared: Prepared) -> list[Concern]:
    """Where no search for faults tells them from a reference electrode, which is flat too."""
    names = _names(prepared, prepared.flat)
    is_grave = are_too_many(len(prepared.flat), len(prepared.inputs + prepared.flat))
    text = (
        f"There is no signal in {spoken(names)}. Check the electrode. If the input is unused, "
        f"leave it out with --exclude {as_option(names)}."
    )
    return [Concern(text, "electrode", names, is_grave=is_grave)] if names else []
