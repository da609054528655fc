"""Tuning the C allocator for a process that makes and drops the same large arrays in every generation."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_POOLED_BYTES, _KEPT_BYTES = 32 << 20, 192 << 20


def keep_freed_memory() -> None:
    """glibc hands such arrays back to the system at once, and taking them again costs a fault for every page."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_POOLED_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
