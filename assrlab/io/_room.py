"""Whether something fits, asked before it is loaded or unpacked."""

from __future__ import annotations

import contextlib
import shutil
from pathlib import Path

from assrlab._support import sharing
from assrlab.io._facts import UnreadableError

FEWER = "Ask for the channels that you need (channels), or cut the file into shorter ones."
# What is worked out beside the samples takes this share of them, and this many bytes.
_MARGIN, _SLACK = 0.15, 100e6
_CONTAINER = Path("/sys/fs/cgroup/memory.max")


def in_memory(numbers: float, advice: str = FEWER) -> None:
    """Refuse so many double-precision `numbers`, if they would not fit."""
    room = min(max(_free_memory() - _SLACK, _SLACK / 10) / (1 + _MARGIN), _allowance())
    if 8 * numbers > room:
        raise UnreadableError(
            f"its samples need {size(8 * numbers)} of memory, and there is room for {size(room)}. "
            + advice
        )


def on_disk(count: float, beside: Path) -> None:
    """Refuse to write so many bytes, if they would not fit."""
    if count > (room := min(shutil.disk_usage(beside.parent).free / 2, _allowance())):
        raise UnreadableError(
            f"it unpacks to {size(count)} or more, and there is room for {size(room)} of temporary "
            "files. Cut it into shorter ones."
        )


def size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _allowance() -> float:
    """A visitor's largest upload of 16-bit samples grows fourfold, and nothing may grow more."""
    return 4e6 * sharing.upload_megabytes(True) if sharing.visitor() else float("inf")


def _free_memory() -> float:
    import psutil

    try:
        used, free = psutil.Process().memory_info(), [psutil.virtual_memory().available]
    except (OSError, psutil.Error):
        return float("inf")
    with contextlib.suppress(OSError, ValueError):
        free.append(int(_CONTAINER.read_text(encoding="ascii")) - used.rss)
    with contextlib.suppress(ImportError):
        import resource

        for limit, taken in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
            if (cap := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
                free.append(cap - getattr(used, taken, used.rss))
    return float(min(free))
