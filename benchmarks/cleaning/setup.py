"""Faults of the set-up: how often each is named when it is built into real recordings, and how
often the checks speak of recordings as they are.
"""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
from scipy.signal import butter, sosfiltfilt

import bsstool
from benchmarks.common import DATA, each_in_parallel, print_table
from bsstool.cleaning.marks import SUSPECT
from bsstool.numerics.arrays import Array
from bsstool.prepare.signal import prepare
from bsstool.results.storing.quality import surveyed
from bsstool.runtime.journal import Journal
from bsstool.settings import Preparation

Rng = np.random.Generator
# Changes a signal (channels, samples) in place. Returns the label, and the rows that must be named.
Fault = Callable[[Array, float, Array, Rng], tuple[str, list[int]]]


def noise(rng: Rng, shape: tuple[int, ...], sfreq: float, low: float, high: float) -> Array:
    """With an SD of 1, and power that falls as 1/f within the band."""
    frequencies = np.fft.rfftfreq(shape[-1], 1 / sfreq).clip(low / 2)
    shaped = np.fft.irfft(np.fft.rfft(rng.standard_normal(shape)) / np.sqrt(frequencies), shape[-1])
    passed = sosfiltfilt(
        butter(3, (low, high), "band", fs=sfreq, output="sos"), shaped, padtype="even"
    )
    return passed / passed.std(axis=-1, keepdims=True)


def part(n_samples: int, rng: Rng) -> Array:
    """1 for the last 50–100 % of the time."""
    return np.arange(n_samples) >= rng.uniform(0, 0.5) * n_samples


def swap(signal: Array, _sfreq: float, places: Array, rng: Rng) -> tuple[str, list[int]]:
    """Of two electrodes that are 55° apart or more, and so no neighbours in the 10-20 system."""
    pair = rng.choice(np.argwhere(places @ places.T < np.cos(np.radians(55))))
    signal[pair] = signal[pair[::-1]]
    return "swap", pair.tolist()


def boxes(signal: Array, *_: object) -> tuple[str, list[int]]:
    signal[:] = np.roll(signal, len(signal) // 2, axis=0)
    return "position", []


def bridge(signal: Array, _sfreq: float, places: Array, rng: Rng) -> tuple[str, list[int]]:
    rows = np.argsort(-places @ rng.choice(places))[: rng.integers(2, 5)]
    signal[rows] = signal[rows].mean(axis=0) + rng.normal(0, 0.5, signal[rows].shape)
    return "bridge", rows.tolist()


def reference(signal: Array, sfreq: float, _places: Array, rng: Rng) -> tuple[str, list[int]]:
    size = rng.uniform(3, 6) * np.median(signal.std(axis=1))
    signal += size * noise(rng, signal.shape[1:], sfreq, 0.3, 40) * part(signal.shape[1], rng)
    return "reference", []


def sweat(signal: Array, sfreq: float, places: Array, rng: Rng) -> tuple[str, list[int]]:
    rows = np.argsort(-places @ rng.choice(places))[: rng.integers(3, 9)]
    size = rng.uniform(5, 12) * np.median(signal.std(axis=1)).clip(12)
    signal[rows] += size * noise(rng, signal[rows].shape, sfreq, 0.05, 0.4)
    return "sweat", []


def walking(signal: Array, sfreq: float, places: Array, rng: Rng) -> tuple[str, list[int]]:
    pace = rng.uniform(1.4, 2.4) * (1 + 0.015 * noise(rng, signal.shape[1:], sfreq, 0.02, 0.3))
    phase = 2 * np.pi * np.cumsum(pace) / sfreq
    steps = sum(np.sin(k * phase + rng.uniform(0, 6)) / k for k in range(1, 5))
    size = rng.uniform(1.5, 3) * np.median(signal.std(axis=1))
    signal += size * np.outer(1 + places @ rng.normal(0, 0.5, 3), steps)
    return "movement", []


def lead_off(signal: Array, sfreq: float, _places: Array, rng: Rng) -> tuple[str, list[int]]:
    row, mains = int(rng.integers(6, 12)), np.sin(100 * np.pi * np.arange(signal.shape[1]) / sfreq)
    signal[row] = rng.uniform(20, 800) * (
        noise(rng, mains.shape, sfreq, 0.3, 100) + rng.random() * mains
    )
    return "lead", [row]


def only_noise(signal: Array, sfreq: float, _places: Array, rng: Rng) -> tuple[str, list[int]]:
    signal[:] = rng.uniform(20, 500) * noise(rng, signal.shape, sfreq, 0.3, rng.uniform(30, 150))
    return "no_beats", []


def arms(signal: Array, *_: object) -> tuple[str, list[int]]:
    signal[:6] = signal[[0, 2, 1, 4, 3, 5]] * np.array([-1, 1, 1, 1, 1, 1])[:, None]
    return "swap", []


OF_EEG: tuple[Fault, ...] = swap, boxes, bridge, reference, sweat, walking
OF_ECG: tuple[Fault, ...] = lead_off, only_noise, arms


def found_in(source: object, **options: object) -> dict[str, set[int]]:
    """By the kind of each fault that is named, its channels."""
    found: dict[str, set[int]] = {}
    prepared = prepare(bsstool.read(source, **options), Preparation(), Journal())
    for mark in surveyed(prepared)[1].marks:
        found.setdefault(mark.label.removeprefix(SUSPECT), set()).update(mark.channels)
    return found


def is_named(path: Path, fault: Fault, seed: int) -> bool:
    recording = bsstool.read(path)
    picks = prepare(recording, Preparation(), Journal()).inputs
    signal, channels = recording.read(picks), [recording.channels[pick] for pick in picks]
    places = np.array([channel.position or (0, 0, 1) for channel in channels])
    signal -= signal.mean(axis=1, keepdims=True)
    kind, rows = fault(signal, recording.sfreq, places, np.random.default_rng(seed))
    found = found_in(
        signal, sfreq=recording.sfreq, channel_names=[channel.name for channel in channels]
    )
    return kind in found and found[kind] >= set(rows)


def recordings(*folders: str) -> list[Path]:
    paths = (path for folder in folders for path in sorted((DATA / folder).rglob("*")))
    return [path for path in paths if path.suffix in (".edf", ".fif", ".set", ".hea")]


def built_faults() -> None:
    sets = {name: recordings(f"eeg/{name}")[::2] for name in ("people", "arithmetic", "children")}
    twelve = [path for path in recordings("ecg") if len(bsstool.read(path).channels) >= 12]
    rows: list[list[object]] = [["fault", "named", "by set"]]
    for fault in OF_EEG + OF_ECG:
        groups = sets if fault in OF_EEG else {"ecg": twelve * (1 if fault is arms else 4)}
        found = {
            name: each_in_parallel(
                lambda job, own=fault: is_named(job[1], own, job[0]), list(enumerate(paths))
            )
            for name, paths in groups.items()
        }
        each = ", ".join(f"{name} {sum(value)}/{len(value)}" for name, value in found.items())
        rows.append([fault.__name__, f"{np.mean(np.concatenate(list(found.values()))):.0%}", each])
    print_table("Faults built into real recordings", rows)


def untouched_setups() -> None:
    paths = recordings("eeg", "ecg")
    found = each_in_parallel(found_in, paths)
    for path, own in zip(paths, found, strict=True):
        names = bsstool.read(path).channel_names if own else []
        for kind, picks in own.items():
            print(path.relative_to(DATA), kind, *(names[pick] for pick in sorted(picks)[:12]))
    print(f"{sum(map(bool, found))} of {len(paths)}:", Counter(k for item in found for k in item))


def _bridged_by_mne(path: Path) -> set[int]:
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    prepared = prepare(bsstool.read(path), Preparation(), Journal())
    raw.pick(prepared.inputs)
    try:
        pairs = mne.preprocessing.compute_bridged_electrodes(raw, verbose="error")[0]
    except np.linalg.LinAlgError:  # its density of the small distances needs some that differ
        print(f"{path.name}: MNE gives no answer")
        return set()
    return {prepared.inputs[row] for pair in pairs for row in pair}


def bridges_beside_mne() -> None:
    paths = recordings("eeg/people", "eeg/motor", "eeg/arithmetic", "eeg/children", "eeg/patients")
    both = each_in_parallel(
        lambda item: (found_in(item).get("bridge", set()), _bridged_by_mne(item)), paths
    )
    for path, (ours, theirs) in zip(paths, both, strict=True):
        if ours or theirs:
            print(f"{path.name}: ours {len(ours)}, MNE {len(theirs)}, both {len(ours & theirs)}")
    print(f"The same channels in {sum(a == b for a, b in both)} of {len(paths)} recordings.")
