"""MMSC for every subset of channels, at a few operations each."""

from typing import Any

import numba
import numpy as np


@numba.njit(cache=True, nogil=True, error_model="numpy")
def all_mmsc(bordered: Any) -> Any:
    """`bordered` is S with v as its row and column 0, and 0 in that corner.

    Eliminating a subset's channels leaves −vᴴS⁻¹v in the corner. In counting order, each subset is
    an earlier one plus a lower channel, so it takes one step from a Schur complement on the stack.
    """
    size = len(bordered)
    stack = np.zeros((size, size, size), np.complex128)
    stack[0] = bordered
    table, depth = np.zeros(2 ** (size - 1)), 0
    for index in range(1, len(table)):
        pivot = 1
        while not index >> (pivot - 1) & 1:
            pivot += 1
        depth += 2 - pivot
        scale = 1 / stack[depth - 1, pivot, pivot].real
        for row in range(pivot):
            factor = np.conj(stack[depth - 1, pivot, row]) * scale
            for column in range(row + 1):
                change = factor * stack[depth - 1, pivot, column]
                stack[depth, row, column] = stack[depth - 1, row, column] - change
        table[index] = min(max(-stack[depth, 0, 0].real, 0.0), 1.0)
    return table
