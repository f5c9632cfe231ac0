"""What the server tells a visitor's kernel when the course is shared, and what follows from it."""

from __future__ import annotations

import os

_FLAG, DASHBOARD = "ASSRLAB_VISITOR", "ASSRLAB_DASHBOARD"
ONE_CORE = dict.fromkeys(["ASSRLAB_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")


def visitor() -> bool:
    return bool(os.environ.get(_FLAG))


def environment(scratch: str) -> dict[str, str]:
    """A visitor gets one core, and a folder for exams that goes with their page."""
    return {_FLAG: "1", "ASSRLAB_EXAMS": scratch} | ONE_CORE


def upload_megabytes(shared: bool) -> int:
    return 50 if shared else 200


def message_bytes(shared: bool) -> int:
    """An upload travels as one message."""
    return 1_250_000 * upload_megabytes(shared)


def dashboard() -> bool:
    """Whether this kernel serves one page of the course, shared or not."""
    return DASHBOARD in os.environ
