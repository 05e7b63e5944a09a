"""Makes the C library hand large blocks of memory back to the system as soon as they are free."""

import ctypes

# From glibc's malloc.h. Unless it is set, the threshold rises to the largest block yet freed.
M_MMAP_THRESHOLD, LARGE_BYTES = -3, 128 << 10


def return_large_blocks() -> None:
    """Keeps the search's passing arrays from staying in glibc's heap. Other C libraries need no telling."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(M_MMAP_THRESHOLD, LARGE_BYTES)
