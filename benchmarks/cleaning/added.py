"""Real resting EEG with something known added: an artifact, a finding, or nothing."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cleaning import artifacts, measures, peers
from benchmarks.cleaning.folds import fold_of, trained_without
from benchmarks.cleaning.patterns import PATTERNS
from benchmarks.cleaning.people import DENSE, HELD_OUT, Person, eye_activity
from benchmarks.common import DRAWS, each_in_parallel, print_table
from bsstool.numerics.arrays import Array

OURS = measures.by_bsstool()
_PEER_PEOPLE = HELD_OUT[:3]  # the peers take a minute where we take a second


def _of_each(measure: Callable[..., object], jobs: list[tuple]) -> Array:
    """`measure` of each job, which begins with a person."""

    def unseen(job: tuple) -> object:
        with trained_without(fold_of(Path(job[0].rest))):
            return measure(*job)

    for person in {job[0] for job in jobs}:
        eye_activity(person)  # once, before the workers are forked
    return np.array(each_in_parallel(unseen, jobs))


def _of_people(measure: Callable[[Person], object], people: list[Person]) -> Array:
    return _of_each(measure, [(person,) for person in people])


def _errors(cleaner: measures.Cleaner, people: list[Person]) -> list[str]:
    found = [
        _of_people(partial(measures.error_db, cleaner, kind), people)
        for kind in (*artifacts.KINDS, "all")
    ]
    return [f"{np.median(item):.1f} ({max(item):.1f})" for item in found]


def removed() -> None:
    rows = [["19 channels", *_errors(OURS, HELD_OUT)], ["64 channels", *_errors(OURS, DENSE)]]
    print_table("Error in dB: median (worst)", [["", *artifacts.KINDS, "all"], *rows])
    alpha = _of_people(partial(measures.alpha_change, OURS), HELD_OUT)
    print(f"\nOccipital alpha with the heartbeat removed: {alpha.min():+.1%} to {alpha.max():+.1%}")
    for people in (HELD_OUT, DENSE):
        power, time = _of_people(partial(measures.movement_marked, OURS), people).T
        print(
            f"Movement: at least {power.min():.1%} marked, in at most {time.max():.0%} of the time"
        )


def _kept(name: str, people: list[Person], with_eyes: bool) -> str:
    jobs = [(people[index % len(people)], index // len(people)) for index in range(DRAWS)]
    found = _of_each(
        lambda person, draw: measures.amplitude_kept(OURS, name, person, with_eyes, draw)[0], jobs
    )
    n_under = (found < (0.9 if with_eyes else 0.95)).sum()
    return f"{np.median(found):.0%} ({found.min():.0%})" + f", {n_under} under" * bool(n_under)


def kept() -> None:
    cases = {
        "19 channels, alone": (HELD_OUT, False),
        "beside eyes": (HELD_OUT, True),
        "64 channels, alone": (DENSE, False),
        "beside eyes ": (DENSE, True),
    }
    rows = [[name, *(_kept(name, *case) for case in cases.values())] for name in PATTERNS]
    title = f"Amplitude kept in {DRAWS} draws: median (worst), and those under 95 % or 90 %"
    print_table(title, [["pattern", *cases], *rows])


def untouched() -> None:
    changed, marked = _of_people(partial(measures.change_to_clean_eeg, OURS), HELD_OUT).T
    print(f"\nArtifact-free EEG: at most {changed.max():.2%} changed and {marked.max():.2%} marked")


def _least_kept(cleaner: measures.Cleaner, name: str) -> str:
    found = _of_people(
        lambda item: measures.amplitude_kept(cleaner, name, item, False)[0], _PEER_PEOPLE
    )
    return f"{found.min():.0%}"


def beside_peers() -> None:
    cleaners = {"bsstool": OURS} | peers.installed()
    rows = [[name, *_errors(cleaner, _PEER_PEOPLE)] for name, cleaner in cleaners.items()]
    print_table("Error in dB, on three people", [["", *artifacts.KINDS, "all"], *rows])
    rows = [
        [name, *(_least_kept(cleaner, name) for cleaner in cleaners.values())]
        for name in ("periodic discharges under Fp1", "focal seizure under T7", "seizure under Fp2")
    ]
    print_table("Least amplitude kept, on three people", [["pattern", *cleaners], *rows])
