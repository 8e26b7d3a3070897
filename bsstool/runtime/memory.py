"""Setting glibc's allocator for work on large blocks. Elsewhere this does nothing."""

import ctypes
import mmap

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # mallopt's parameters
_KEPT_BYTES, _FIRST_BYTES = 1 << 29, 1 << 27


def release_freed_memory() -> None:
    """Before a fork, which would otherwise copy each of those pages as it reuses it."""
    if hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)


def keep_freed_memory() -> None:
    """Stops glibc from giving each block's buffers back, only to fault them in again."""
    libc = ctypes.CDLL(None)
    if not (hasattr(libc, "mallopt") and hasattr(mmap, "MADV_HUGEPAGE")):
        return
    libc.mallopt(_MMAP_MAX, 0)
    libc.mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
    libc.mallopt(_ARENA_MAX, 1)
    # The heap's first part comes in huge pages, which saves a short run a quarter of its faults.
    libc.malloc.restype = ctypes.c_void_p
    if start := libc.malloc(_FIRST_BYTES):
        first_page = ctypes.c_void_p(start - start % mmap.PAGESIZE)
        libc.madvise(first_page, _FIRST_BYTES, mmap.MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(start))
