"""python -m training.eyes NAME...

`shipped` trains the package's weights. A fold of `benchmarks/cleaning/folds.py` trains
weights without those people, for the benchmarks.
"""

import multiprocessing
import sys
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cleaning.folds import FOLDER, FOLDS, fold_of
from bsstool.cleaning.eyes.network import WEIGHTS
from bsstool.runtime.memory import keep_freed_memory
from bsstool.runtime.threads import use_threads
from training.eyes.donors import donor, training_files
from training.eyes.mixtures import EXAMPLES_PER_MIXTURE, Example, examples

SEED, MIXTURES, STEPS = 0, 14_000, 22_000


def _mixture(index: int) -> list[Example]:
    """Each mixture draws on the people of one fold."""
    fold = FOLDS[index % len(FOLDS)]
    return examples([own for own in DONORS if fold_of(own.path) == fold], (SEED, index))


def _train(name: str) -> None:
    from training.eyes.fitting import trained

    is_used = np.resize([fold != name for fold in FOLDS], MIXTURES)
    chosen = np.flatnonzero(np.repeat(is_used, EXAMPLES_PER_MIXTURE))
    FOLDER.mkdir(parents=True, exist_ok=True)
    path = WEIGHTS if name == "shipped" else FOLDER / f"{name}.npz"
    np.savez(path, **trained(POOL, chosen, STEPS, SEED))
    print(f"{path.name}: {len(chosen)} examples", flush=True)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - {"shipped", *FOLDS}:
        sys.exit(f"No weights are called {', '.join(sorted(unknown))}.")
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    use_threads(1)
    keep_freed_memory()
    forked = multiprocessing.get_context("fork").Pool  # the workers share what is made
    with forked() as workers:
        DONORS = workers.map(donor, training_files())
    with forked() as workers:
        drawn = [own for each in workers.imap(_mixture, range(MIXTURES), 50) for own in each]
    POOL = Example(*map(np.array, zip(*drawn, strict=True)))
    with forked() as workers:
        workers.map(_train, sys.argv[1:], 1)
