"""Whether an ECG has a heartbeat, how well each lead shows it, and whether the limbs are swapped.

Two indices are taken in windows of ten seconds: the kurtosis (after Li, Mark and Clifford, 2008),
and the correlation of each beat with the window's average one (after Orphanidou et al., 2015). Both
are adapted. They are taken at 8–35 Hz and around the QRS complex alone, so they say whether a lead
shows the beats, and not how much wander or motion it has. A lead fails a window only if it fails
both, since ectopic beats lower the second and a fast heart the first.
"""

from typing import NamedTuple

import numpy as np

from bsstool.cleaning.bands import Bands
from bsstool.cleaning.ecg.beats import around, find_beats
from bsstool.cleaning.trains import epochs, sharp_part
from bsstool.numerics.arrays import Array, Span, even_spans
from bsstool.quality.excerpt import Excerpt
from bsstool.quality.setup.fault import SetupFault, setup_fault, spans_of
from bsstool.recording.names import electrodes_in

_WINDOW_SECONDS, _LEAST_SECONDS = 10.0, 3.0
LEAST_KURTOSIS, LEAST_LIKENESS = 5.0, 0.66
_QRS_SECONDS = 0.12  # on each side of a beat's peak
_LEAST_SHARE, _MOST_SHARE = 0.1, 0.5  # of the windows: for a concern, and for a lead that is off
_WAVES_BAND, _WAVES_SHARE = (2.5, 9.0), 0.6  # Hz; where ventricular fibrillation has its power
_WAVES_MICROVOLTS, _IN_THREE_DIRECTIONS = 50.0, 0.8
_BEAT_SECONDS = (-0.06, 0.36)  # the QRS complex and the T wave
_MIRRORED = -0.5  # the correlation of a lead with V6, whose beat it usually has
_NO_LEAD = 0.04  # of the largest limb lead's size


class LeadQuality(NamedTuple):
    windows: list[Span]  # of the excerpt
    kurtosis: Array  # (leads, windows)
    likeness: Array  # (leads, windows)
    beats: Array  # in samples of the excerpt

    @property
    def is_clear(self) -> Array:
        """(leads, windows)."""
        return (self.kurtosis > LEAST_KURTOSIS) | (self.likeness > LEAST_LIKENESS)


def lead_quality(excerpt: Excerpt) -> LeadQuality | None:
    """Both indices; None if the recording is too short or too slowly sampled to show beats."""
    sfreq, found, beats = excerpt.sfreq, [], []
    windows = [
        window
        for start, stop in excerpt.pieces
        if stop - start >= _LEAST_SECONDS * sfreq and sfreq >= 50
        for window in even_spans(
            start, stop, max(1, round((stop - start) / sfreq / _WINDOW_SECONDS))
        )
    ]
    for start, stop in windows:
        sharp = sharp_part(excerpt.signal[:, start:stop], sfreq).astype(float)
        squares = sharp * sharp / (np.mean(sharp * sharp, axis=1, keepdims=True) + 1e-12)
        kurtosis = np.mean(squares * squares, axis=1)
        peaks = find_beats(Bands(excerpt.signal[:, start:stop], sfreq)).samples
        found.append((kurtosis, _likeness(epochs(sharp, peaks, around(_QRS_SECONDS, sfreq)))))
        beats.append(start + peaks)
    if not windows:
        return None
    kurtosis, likeness = np.transpose(found, (1, 2, 0))
    return LeadQuality(windows, kurtosis, likeness, np.concatenate(beats))


def _likeness(beats: Array) -> Array:
    """(leads,): the median correlation of (leads, beats, samples) with the mean of the others."""
    if beats.shape[1] < 3:
        return np.zeros(len(beats))
    beats = beats / (np.linalg.norm(beats, axis=2, keepdims=True) + 1e-9)
    others = beats.sum(axis=1, keepdims=True) - beats
    return np.median(np.vecdot(beats, others) / (np.linalg.norm(others, axis=2) + 1e-9), axis=1)


def _spans(excerpt: Excerpt, quality: LeadQuality, is_affected: Array) -> list[Span]:
    if is_affected.all():
        return []
    starts, stops = np.transpose(quality.windows)
    return spans_of(excerpt, is_affected, starts, int((stops - starts).min()))


def _has_one_source(excerpt: Excerpt) -> bool:
    """Whatever the heart does, three directions hold most of it. Noise is each lead's own."""
    shares = np.linalg.eigvalsh(excerpt.correlations(*_WAVES_BAND))
    return bool(shares[-3:].sum() > _IN_THREE_DIRECTIONS * shares.sum())


def no_heartbeat(excerpt: Excerpt, quality: LeadQuality) -> list[SetupFault]:
    is_silent: Array = np.logical_not(quality.is_clear.any(axis=0))
    if not is_silent.any():
        return []
    silent = [window for window, is_so in zip(quality.windows, is_silent, strict=True) if is_so]
    inside = np.any(
        [(a <= excerpt.window_starts) & (excerpt.window_starts < b) for a, b in silent], 0
    )
    waves, whole = (
        excerpt.in_band(*item)[:, inside].sum(axis=0) for item in (_WAVES_BAND, (1, 30))
    )
    is_fibrillation = (waves > _WAVES_SHARE * whole) & (
        waves > len(excerpt.picks) * _WAVES_MICROVOLTS**2
    )
    spans = _spans(excerpt, quality, is_silent)
    if is_fibrillation.any() and is_fibrillation.mean() > 0.5 and _has_one_source(excerpt):
        text = (
            "There are large, fast waves in place of QRS complexes {when}. That may be a "
            "ventricular arrhythmia: have the original read, and do not trust a cleaning there."
        )
        return [setup_fault(excerpt, "rhythm", text, spans=spans)._replace(marks=[])]
    text = (
        "No lead shows a heartbeat {when}. Look at the original: the cable may have been off, or "
        "these channels may be no ECG."
    )
    return [
        setup_fault(excerpt, "no_beats", text, spans=spans, is_grave=is_silent.mean() > _MOST_SHARE)
    ]


def leads_off(excerpt: Excerpt, quality: LeadQuality, sound: Array) -> list[SetupFault]:
    """Leads without the beats that the others show."""
    beating = quality.is_clear.any(axis=0)
    is_lost, found = ~quality.is_clear & beating, []
    # A chaotic rhythm makes the beats unlike in every lead, which is no lead's fault.
    is_lost &= quality.likeness < LEAST_LIKENESS * quality.likeness.max(axis=0)
    for row in sound[is_lost[sound].sum(axis=1) > _LEAST_SHARE * beating.sum()].tolist():
        is_off = is_lost[row].sum() > _MOST_SHARE * beating.sum()
        text = (
            "{channels} does not show the heartbeat that other leads have, {when}. Its electrode "
            f"is probably {'off' if is_off else 'loose'}: check it, and leave the lead out there."
        )
        found.append(
            setup_fault(excerpt, "lead", text, [row], _spans(excerpt, quality, is_lost[row]))
        )
    return found


def swapped_limbs(excerpt: Excerpt, quality: LeadQuality) -> list[SetupFault]:
    """A swap of limb cables turns lead I or II upside down, or makes II or III flat."""
    rows = {
        electrodes_in(channel.name)[0].removeprefix("ecg").removeprefix("lead").strip(" _"): row
        for row, channel in enumerate(excerpt.channels)
    }
    offsets = np.arange(*np.rint(np.multiply(_BEAT_SECONDS, excerpt.sfreq)), dtype=int)
    cut = epochs(excerpt.signal, quality.beats[:60], offsets)
    if not {"i", "ii"} <= rows.keys() or cut.shape[1] < 3 or not quality.is_clear.any():
        return []
    beat = np.median(cut - cut[..., :1], axis=1)
    one, two, qrs = beat[rows["i"]], beat[rows["ii"]], slice(0, -2 * offsets[0])
    limbs = {"I": one, "II": two, "III": two - one}
    sizes = {name: np.ptp(value[qrs]) for name, value in limbs.items()}
    lateral = next((beat[rows[name]] for name in ("v6", "v5") if name in rows), None)

    def is_inverted(lead: Array) -> bool:
        """Down where the lateral chest lead is up. Paced beats and blocks turn that one too."""
        points_down = bool(-lead[qrs].min() > lead[qrs].max())
        if lateral is None:
            return points_down and lead[qrs.stop :].sum() < 0
        is_upright = lateral[qrs].max() > -lateral[qrs].min()
        return bool(points_down and is_upright and np.corrcoef(lead, lateral)[0, 1] < _MIRRORED)

    flattest = min(sizes, key=lambda name: sizes[name])
    if sizes[flattest] < _NO_LEAD * max(sizes.values()) and flattest != "I":
        arm = "right" if flattest == "II" else "left"
        cause = f"Lead {flattest} is nearly flat, so the cables of the {arm} arm and the right leg"
    elif is_inverted(one):
        is_leg = is_inverted(two) and sizes["II"] > sizes["III"] and limbs["III"][qrs].sum() < 0
        pair = "the right arm and the left leg" if is_leg else "the two arms"
        cause = f"Lead I is upside down, so the cables of {pair}"
    elif is_inverted(two) and two[qrs.stop :].sum() < 0 and (one + two)[qrs.stop :].sum() < 0:
        cause = "Lead II is upside down, so the cables of the right arm and the left leg"
    else:
        return []
    text = (
        f"{cause} are probably swapped. Check them, and record again. Dextrocardia looks alike in "
        "the limb leads."
    )
    return [setup_fault(excerpt, "swap", text, [rows["i"], rows["ii"]])]
