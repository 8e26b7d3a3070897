"""Signals laid out for fast passes: float32 blocks that stay in cache, shared among threads."""

from collections.abc import Callable, Iterator

import numpy as np

from bsstool.arrays import Array, even_spans
from bsstool.threads import thread_map

_BLOCK_VALUES = 1 << 16
_SMALL_PRODUCT = 900_000  # multiplications, up to which OpenBLAS has a faster kernel
_LEAST_BLOCK = 512


class Blocks:
    def __init__(self, signal: Array, transform: Array | None = None) -> None:
        """Holds `transform @ signal`."""
        self.n_samples = signal.shape[1]
        self.n_rows = len(signal if transform is None else transform)
        length = max(_BLOCK_VALUES // self.n_rows, _LEAST_BLOCK)
        if self.n_rows <= 28:
            length = min(length, _SMALL_PRODUCT // self.n_rows**2)
        parts = even_spans(0, self.n_samples, -(-self.n_samples // length))
        single = None if transform is None else transform.astype(np.float32)

        def block(part: tuple[int, int]) -> Array:
            columns = np.ascontiguousarray(signal[:, slice(*part)], np.float32)
            return columns if single is None else single @ columns

        self.parts = thread_map(block, parts)

    def means(self, sums: Callable[[Array], tuple[Array, ...]]) -> list[Array]:
        """One pass. `sums` sums over a block in float32; the blocks add up in float64."""
        return [
            np.add.reduce(terms, dtype=np.float64) / self.n_samples
            for terms in zip(*thread_map(sums, self.parts), strict=True)
        ]


def growing_samples(signal: Array, transform: Array) -> Iterator[tuple[Blocks, float]]:
    """Every 64th, 16th, 4th and then every sample: each fit is a warm start for the next.

    With each comes the error of a mean taken over it instead of over all samples. A part need not
    be fitted more closely than that, and a smooth signal loses little by being thinned.
    """
    start = transform.astype(np.float32) @ signal[:, :4096]
    for stride in (64, 16, 4):
        if signal.shape[1] // stride >= max(60 * len(transform), 2000):
            lag = stride // 2
            smoothness = float(np.vdot(start[:, lag:], start[:, :-lag])) / float(
                np.vdot(start, start)
            )
            blocks = Blocks(signal[:, ::stride], transform)
            yield blocks, (1 - max(smoothness, 0)) / np.sqrt(blocks.n_samples)
    yield Blocks(signal, transform), 0.0
