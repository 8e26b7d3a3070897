"""Whether a cleaning makes or loses an effect of a task."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import mne
import numpy as np
from scipy.stats import ttest_ind

import bsstool
from benchmarks.cleaning import blinks, peers
from benchmarks.cleaning.folds import fold_of, trained_without
from benchmarks.cleaning.patterns import patch_map
from benchmarks.cleaning.people import HELD_OUT, TEN_TWENTY, Eeg, Person, eye_activity, resting_eeg
from benchmarks.common import DATA, each_in_parallel, print_table
from bsstool.numerics.arrays import Array
from bsstool.simulate.eeg import bump

RUNS = sorted(DATA.glob("eeg/people/*R03.edf"))
Events = dict[str, Array]  # seconds, by condition
# Where each response lies, its µV, and the seconds of its peak and of its SD.
_RESPONSES = {
    "parietal": (["Pz"], 8, 0.35, 0.07),
    "frontal": (["Fz"], 5, 0.3, 0.04),
    "auditory": (["FCz", "Cz"], 6, 0.32, 0.04),
}
CAPS = {
    "10-20 without Fp1 and Fp2": " ".join(TEN_TWENTY[2:]),
    "22 from Fz back": "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz "
    "CP2 CP4 P1 Pz P2 POz",
    "nine": "F3 Fz F4 C3 Cz C4 P3 Pz P4",
}
_TASKS = [
    *DATA.glob("eeg/labs/p300*"),
    *sorted(DATA.glob("eeg/labs/muse*")),
    DATA / "eeg/eeglab_data.set",
]


def rows_of(eeg: Eeg, names: str) -> list[int]:
    known = [name.lower() for name in eeg.names]
    return [known.index(name) for name in names.lower().split()]


def cleaned_with(eeg: Eeg, events: Events, **options: object) -> Array:
    info = mne.create_info(list(eeg.names), eeg.sfreq, "eeg")
    raw = mne.io.RawArray(eeg.signal * 1e-6, info, verbose="error")
    for name, onsets in events.items():
        raw.annotations.append(onsets, 0, name)
    return bsstool.Cleaner(**options).fit_transform(raw).get_data() * 1e6


def average(
    signal: Array, onsets: Array, sfreq: float, first: float = 0, last: float = 0.8
) -> Array:
    lags = np.arange(round(first * sfreq), round(last * sfreq))
    return signal[..., np.rint(onsets * sfreq).astype(int)[:, None] + lags].mean(axis=-2)


def at_events(wave: Callable[[Array], Array], onsets: Array, eeg: Eeg) -> Array:
    times = np.arange(eeg.signal.shape[1]) / eeg.sfreq
    return sum(wave(times - np.rint(onset * eeg.sfreq) / eeg.sfreq) for onset in onsets)


def share_kept(found: Array, wanted: Array) -> float:
    found, wanted = found - found.mean(axis=0), wanted - wanted.mean(axis=0)
    return float(np.vdot(found, wanted) / np.vdot(wanted, wanted))


def _around_blinks(eeg: Eeg, rng: np.random.Generator) -> Events:
    """Events 320 ± 60 ms before real blinks, and as many in time without any."""
    peaks, duration = blinks.find_blinks(eeg) / eeg.sfreq, eeg.signal.shape[1] / eeg.sfreq
    apart = peaks[(np.diff(peaks, prepend=-9) > 1.2) & (peaks > 2) & (peaks < duration - 2)]
    free: list[float] = []
    for onset in np.arange(2, duration - 2, 0.1):
        if np.abs(peaks - onset - 0.35).min() > 0.8 and (not free or onset - free[-1] > 1.3):
            free.append(onset)
    return {"A": apart - 0.32 + rng.uniform(-0.06, 0.06, len(apart)), "B": np.array(free)}


def response_kept(path: Path) -> list[tuple[float, float]]:
    """For each response, the share that is kept under blinks and without them."""
    eeg, rng, found = blinks.volunteer(path), np.random.default_rng(0), []
    events = _around_blinks(eeg, rng)
    if min(map(len, events.values())) < 8:
        return []
    with trained_without(fold_of(path)):
        without = cleaned_with(eeg, events)
        for sites, size, peak, width in _RESPONSES.values():
            time_course = at_events(
                lambda t, p=peak, w=width: bump(t, p, w), np.hstack([*events.values()]), eeg
            )
            added = np.outer(size * patch_map(eeg.names, sites, rng), time_course)
            left = cleaned_with(eeg._replace(signal=eeg.signal + added), events) - without
            kept = (
                share_kept(*(average(item, onsets, eeg.sfreq) for item in (left, added)))
                for onsets in events.values()
            )
            found.append(tuple(kept))
    return found


def responses_under_blinks() -> None:
    under, without = np.vstack([item for item in each_in_parallel(response_kept, RUNS) if item]).T
    columns = {"under blinks": under, "without": without, "apart": np.abs(under - without)}
    rows = [[name, np.median(value), value.min(), value.max()] for name, value in columns.items()]
    print_table(f"Share kept of {len(under)} responses", [["", "median", "least", "most"], *rows])


def _cues(path: Path) -> Events:
    cues = mne.read_annotations(path)
    is_whole = (cues.onset > 1) & (cues.onset < 117)
    return {name: cues.onset[is_whole & (cues.description == name)] for name in ("T0", "T1", "T2")}


def _lateralised(
    eeg: Eeg, signal: Array, events: Events, pair: str, first: float, last: float
) -> float:
    """Half the difference between the last two conditions, from one channel to the other, in µV."""
    lead = np.subtract(*signal[rows_of(eeg, pair)])
    left, right = (
        average(lead, onsets, eeg.sfreq, first, last).mean()
        - average(lead, onsets, eeg.sfreq, -0.2, 0).mean()
        for onsets in list(events.values())[-2:]
    )
    return float(left - right) / 2


def _cued_saccades(path: Path) -> list[object]:
    eeg = blinks.volunteer(path)
    with trained_without(fold_of(path)):
        result = bsstool.remove_artifacts(path, "none")
    sizes = [
        _lateralised(eeg, item, _cues(path), "F7 F8", 0.4, 0.9)
        for item in (eeg.signal, result.cleaned.read())
    ]
    return [path.stem, *sizes, "yes" if "may still differ" in result.attrs["concerns"] else ""]


def cued_saccades() -> None:
    rows = each_in_parallel(_cued_saccades, sorted(DATA.glob("eeg/people/*R0[34].edf")))
    shown = [row for row in rows if abs(row[1]) > 15 or row[3]]
    print_table("Cued saccades at F7 − F8 (µV)", [["run", "before", "after", "concern"], *shown])


def built_effects(person: Person) -> list[float]:
    """The shares that are left of small saccades, and of an N2pc and a readiness potential.

    They are added to resting EEG, with another person's eye activity.
    """
    eeg, rng = resting_eeg(person), np.random.default_rng(person.seed)
    eeg = eeg._replace(signal=eeg.signal + eye_activity(person))
    onsets = np.arange(2, eeg.signal.shape[1] / eeg.sfreq - 3, 1.6)
    onsets += rng.uniform(-0.1, 0.1, len(onsets))
    is_left = rng.permutation(len(onsets)) % 2 == 0
    events = {"left": onsets[is_left], "right": onsets[~is_left]}

    def sided(wave: Callable[[Array], Array]) -> Array:
        return at_events(wave, events["left"], eeg) - at_events(wave, events["right"], eeg)

    def pair(one: str, other: str, size: float) -> Array:
        return size * (patch_map(eeg.names, [one], rng) - patch_map(eeg.names, [other], rng))

    def saccade(t: Array) -> Array:
        start = rng.normal(0.25, 0.03)
        return (
            rng.uniform(0.7, 1.3)
            * (np.tanh((t - start) / 0.015) - np.tanh((t - start - 0.7) / 0.015))
            / 2
        )

    field = _saccade_field(eeg.names)
    saccades = np.outer(40 * field / np.subtract(*field[rows_of(eeg, "F7 F8")]), sided(saccade))
    n2pc = np.outer(pair("P7", "P8", 2), sided(lambda t: bump(t, 0.25, 0.04)))
    readiness = np.outer(pair("C3", "C4", 3), sided(lambda t: bump(t, 0.5, 0.12)))
    with trained_without(fold_of(Path(person.rest))):
        glancing, both = (
            cleaned_with(eeg._replace(signal=eeg.signal + added), events)
            for added in (saccades, saccades + n2pc + readiness)
        )
    cases = [
        (glancing - resting_eeg(person).signal, saccades, "F7 F8", 0.4, 0.8),
        (both - glancing, n2pc + readiness, "P7 P8", 0.2, 0.3),
        (both - glancing, n2pc + readiness, "C3 C4", 0.4, 0.6),
    ]
    return [
        _lateralised(eeg, left, events, *where) / _lateralised(eeg, added, events, *where)
        for left, added, *where in cases
    ]


@cache
def _saccade_field(names: tuple[str, ...]) -> Array:
    """That of a real person's cued saccades, made antisymmetric."""
    path = DATA / "eeg/people/S003R03.edf"
    eeg, cues = blinks.volunteer(path), _cues(path)
    left, right = (
        average(eeg.signal, cues[name], 160, 0.4, 0.9).mean(axis=1)
        - average(eeg.signal, cues[name], 160, -0.2, 0).mean(axis=1)
        for name in ("T1", "T2")
    )
    places = np.array([c.position for c in bsstool.read(path).channels])
    mirrored = (places @ (places * [-1, 1, 1]).T).argmax(axis=1)
    return ((left - right) - (left - right)[mirrored])[rows_of(eeg, " ".join(names))]


def small_saccades() -> None:
    found = np.array(each_in_parallel(built_effects, HELD_OUT)).T
    names = "saccades of 40 µV", "N2pc", "readiness potential"
    rows = [
        [name, np.median(item), item.min(), item.max()]
        for name, item in zip(names, found, strict=True)
    ]
    print_table("Share that is left", [["", "median", "least", "most"], *rows])
    print("\nSaccades under 20 %:", f"{(np.abs(found[0]) < 0.2).sum()} of {len(HELD_OUT)}")


def left_without_forehead(cap: str, path: Path) -> float:
    """The share of the blinks' height that is left at the cap's foremost channels."""
    eeg = blinks.volunteer(path)
    rows, peaks = rows_of(eeg, cap), blinks.find_blinks(eeg)
    part = Eeg(eeg.signal[rows], tuple(cap.split()), eeg.sfreq)
    with trained_without(fold_of(path)):
        after = cleaned_with(part, {}, eyes="likely")
    lead = np.isin(part.names, "Fz") * 1.0 - np.isin(part.names, "Pz")
    before, left = (
        blinks.heights(lead @ item, peaks, eeg.sfreq).mean() for item in (part.signal, after)
    )
    return float(abs(left / before))


def likely_eyes() -> None:
    rows = []
    for name, cap in CAPS.items():
        left = np.array(each_in_parallel(partial(left_without_forehead, cap), blinks.ADULTS))
        rows.append(
            [
                name,
                f"{np.median(left):.0%}",
                f"{left.max():.0%}",
                f"{(left > 0.25).sum()} of {len(left)}",
            ]
        )
    print_table(
        "Blinks left with --eyes likely", [["cap", "median", "worst", "over a quarter"], *rows]
    )


def _effect(raw: mne.io.BaseRaw, signal: Array) -> tuple[float, float]:
    """The mean t² between the two commonest conditions at 0.1–0.7 s, and their mean SME in µV."""
    sfreq, (events, _) = raw.info["sfreq"], mne.events_from_annotations(raw, verbose="error")
    signal = mne.filter.filter_data(signal - signal.mean(axis=0), sfreq, 0.5, 20, verbose="error")
    lags = np.arange(round(-0.2 * sfreq), round(0.7 * sfreq))
    onsets = events[:, 0] - raw.first_samp
    is_whole = (onsets + lags[0] >= 0) & (onsets + lags[-1] < signal.shape[1])
    trials, codes = signal[:, onsets[is_whole, None] + lags], events[is_whole, 2]
    trials -= trials[..., lags < 0].mean(axis=2, keepdims=True)
    groups = [trials[:, codes == code] for code in np.argsort(-np.bincount(codes))[:2]]
    t = ttest_ind(*(group[..., lags > 0.1 * sfreq] for group in groups), axis=1).statistic
    amplitudes = [
        group[..., (lags > 0.3 * sfreq) & (lags < 0.6 * sfreq)].mean(axis=2) for group in groups
    ]
    sme = [
        np.sqrt(amplitude.var(axis=1, ddof=1).mean() / amplitude.shape[1])
        for amplitude in amplitudes
    ]
    return float((t**2).mean()), float(np.mean(sme))


def _real_task(path: Path) -> list[str]:
    recording = bsstool.read(path)
    picks = [i for i, channel in enumerate(recording.channels) if channel.kind == "eeg"]
    eeg = Eeg(
        recording.read(picks), tuple(np.take(recording.channel_names, picks)), recording.sfreq
    )
    ours = (
        bsstool.remove_artifacts(recording, eyes=eyes).cleaned.read(picks)
        for eyes in ("sure", "likely")
    )
    signals = [eeg.signal, *ours, peers.mne_ica(eeg).signal, peers.iclabel(eeg).signal]
    raw = recording.to_raw()
    return [path.stem, *("{:.2f}, {:.2f}".format(*_effect(raw, signal)) for signal in signals)]


def real_tasks() -> None:
    headings = ["", "uncleaned", "bsstool", "`--eyes likely`", "MNE's ICA", "ICLabel"]
    print_table("Mean t², and SME in µV", [headings, *each_in_parallel(_real_task, _TASKS)])
