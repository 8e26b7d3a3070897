"""Who was left out of which training of the eye model, so that each is judged as a stranger."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from bsstool.cleaning.eyes import network

FOLDER = Path(__file__).parents[2] / "build" / "eyes"  # `make weights-held-out` fills it
N_FOLDS = 3
FOLDS = [f"fold-{index}" for index in range(N_FOLDS)]


def fold_of(path: Path) -> str:
    """All recordings of one person share a fold."""
    if path.stem.startswith(("S0", "Subject")):
        number = int(path.stem.removeprefix("Subject").removeprefix("S")[:3].strip("_"))
    else:
        number = zlib.crc32(path.stem.encode())
    return FOLDS[number % N_FOLDS]


@contextmanager
def trained_without(name: str) -> Iterator[None]:
    """Clean with the weights that never saw this fold."""
    if not (weights := FOLDER / f"{name}.npz").exists():
        raise FileNotFoundError(f"No weights without {name}. Run `make weights-held-out`.")
    with patch.object(network, "WEIGHTS", weights):
        yield
