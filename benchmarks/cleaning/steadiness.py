"""Whether a cleaning turns on what should not matter: a second less, faint noise, or labels."""

from pathlib import Path

import mne
import numpy as np
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score

from benchmarks.cleaning.blinks import ADULTS, CHILDREN, volunteer
from benchmarks.cleaning.folds import fold_of, trained_without
from benchmarks.cleaning.people import Eeg, in_band
from benchmarks.cleaning.tasks import RUNS, cleaned_with
from benchmarks.common import each_in_parallel, print_table
from bsstool.numerics.arrays import Array

_N_EVENTS = 80


def unsteadiness_of(eeg: Eeg, **options: object) -> float:
    """The largest change of the result, over its RMS, by a second less or by faint noise.

    That is at 1–40 Hz on the average reference, without 3 s at each end. No seed is tried, since a
    test holds that it changes no sample.
    """
    second, rng = round(eeg.sfreq), np.random.default_rng(0)
    noise = 1e-3 * eeg.signal.std() * rng.standard_normal(eeg.signal.shape)
    first, *others = (
        in_band(cleaned_with(eeg._replace(signal=signal), {}, **options), eeg.sfreq, 1, 40)[
            :, 3 * second - eeg.signal.shape[1] : -3 * second
        ]
        for signal in (eeg.signal, eeg.signal[:, second:], eeg.signal + noise)
    )
    return max(float(np.linalg.norm(other - first) / np.linalg.norm(first)) for other in others)


def _unseen(path: Path) -> float:
    with trained_without(fold_of(path)):
        return unsteadiness_of(volunteer(path))


def unsteadiness() -> None:
    rows = []
    for people, paths in (("adults", ADULTS), ("children", CHILDREN)):
        found = np.array(each_in_parallel(_unseen, paths))
        worst = f"{found.max():.1%} ({paths[found.argmax()].stem})"
        rows.append([people, f"{np.median(found):.1%}", worst, f"{(found > 0.12).sum()}"])
    print_table("Unsteadiness", [["", "median", "worst", "over 12 %"], *rows])


def accuracy(signal: Array, sfreq: float, onsets: Array, labels: Array) -> float:
    """Of decoding the labels from whitened epochs of 0.8 s, by ridge regression in five folds."""
    signal = mne.filter.filter_data(signal, sfreq, 1, 20, verbose="error")
    variances, axes = np.linalg.eigh(np.cov(signal))
    white = (axes / np.sqrt(variances + 1e-4 * variances.mean())).T @ signal
    lags = np.arange(0, round(0.8 * sfreq), max(1, round(sfreq / 40)))
    epochs = white[:, np.rint(onsets * sfreq).astype(int)[:, None] + lags].swapaxes(0, 1)
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    model, features = RidgeClassifier(epochs[0].size), epochs.reshape(len(epochs), -1)
    return float(cross_val_score(model, features, labels, cv=folds).mean())


def decoded(eeg: Eeg, seed: int = 0) -> list[float]:
    """The accuracy before and after: of random labels, and of events against other moments."""
    rng, seconds = np.random.default_rng(seed), eeg.signal.shape[1] / eeg.sfreq
    moments = np.linspace(1, seconds - 2, 2 * _N_EVENTS) + rng.uniform(-0.1, 0.1, 2 * _N_EVENTS)
    is_event = rng.permutation(len(moments)) % 2 == 0
    onsets, labels = moments[is_event], rng.permutation(_N_EVENTS) % 2
    both = eeg.signal, cleaned_with(eeg, {"a": onsets[labels == 0], "b": onsets[labels == 1]})
    tasks = (onsets, labels), (moments, is_event)
    return [accuracy(signal, eeg.sfreq, *task) for task in tasks for signal in both]


def decoding() -> None:
    def unseen(path: Path) -> list[float]:
        with trained_without(fold_of(path)):
            return decoded(volunteer(path), RUNS.index(path))

    found = np.array(each_in_parallel(unseen, RUNS)).T
    cells = [f"{column.mean():.2f} ({column.max():.2f})" for column in found]
    rows = [["random labels", *cells[:2]], ["events against other moments", *cells[2:]]]
    print_table("Accuracy: mean (best)", [["", "uncleaned", "cleaned"], *rows])
