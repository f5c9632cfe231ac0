"""Compiled loops for `markov`. Probability is an array of (node, length of the current streak)."""

from typing import Any

import numba
import numpy as np

compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=True)


@compiled
def transition(M: int, z: Any, betas: Any, weights: Any, cosines: Any) -> Any:
    """Return the step from M windows to M+1, as each node's first target and its band of shares.

    Each landing point is shared among four nodes by cubic interpolation. That keeps its first
    three moments, so the grid adds no spread of its own however many steps are taken.
    """
    nodes, spacing = len(z), z[1]
    dense = np.zeros((nodes, nodes))
    for node in range(nodes):
        msc, row = -np.expm1(-(z[node] ** 2) / (M - 1)), dense[node]
        for B, weight in zip(betas, weights / len(cosines)):  # noqa: B905
            centre, swing = M * B * msc + 1 - B, 2 * np.sqrt(M * msc * B * (1 - B))
            for cosine in cosines:
                landed = min(max((centre + swing * cosine) / (M + 1), 0.0), 1 - 1e-15)
                position = min(np.sqrt(-M * np.log(1 - landed)) / spacing, nodes - 3.0)
                left = int(position)
                t = position - left
                # Functions of z are even, so the node at −1 is the node at 1.
                row[abs(left - 1)] -= weight * t * (t - 1) * (t - 2) / 6
                row[left] += weight * (t + 1) * (t - 1) * (t - 2) / 2
                row[left + 1] -= weight * (t + 1) * t * (t - 2) / 2
                row[left + 2] += weight * (t + 1) * t * (t - 1) / 6
    first, width = np.zeros(nodes, np.int64), 1
    for node in range(nodes):
        reached = np.flatnonzero(dense[node])
        first[node], width = reached[0], max(width, reached[-1] + 1 - reached[0])
    band = np.empty((nodes, width), np.float32)
    for node in range(nodes):
        first[node] = min(first[node], nodes - width)
        for offset in range(width):
            band[node, offset] = dense[node, first[node] + offset]
    return first, band


@compiled
def advance(mass: Any, first: Any, band: Any, result: Any) -> None:
    """Take one step. Probability that lands beyond the nodes of `mass` is dropped."""
    nodes, streaks = mass.shape
    source, target = mass.reshape(-1), result.reshape(-1)
    target[:] = 0
    for node in range(nodes):
        used = streaks
        while used and mass[node, used - 1] == 0:
            used -= 1
        # Unsigned indices into flat arrays let the compiler vectorise the inner loop.
        start = np.uint64(node * streaks)
        for offset in range(min(band.shape[1], nodes - first[node])):
            share, end = band[node, offset], np.uint64((first[node] + offset) * streaks)
            for streak in range(np.uint64(used)):
                target[end + streak] += share * source[start + streak]


@compiled
def expected(value: Any, first: Any, band: Any) -> Any:
    """Return, for each node, the mean of `value` over where one step lands."""
    result = np.empty(len(value))
    for node in range(len(value)):
        total = kept = 0.0
        for offset in range(band.shape[1]):
            total += band[node, offset] * value[first[node] + offset]
            kept += band[node, offset]
        # The band is in single precision, and a leak at each step would pass for a saving.
        result[node] = total / kept
    return result


@compiled
def share_above(distances: Any) -> Any:
    """The part of each node's cubic interpolation kernel above a cut so many nodes below it."""
    shares = np.empty(len(distances))
    for node, x in enumerate(distances):
        u = min(abs(x), 2.0)
        near = u - u**2 / 4 - u**3 / 3 + u**4 / 8
        far = u - 11 * u**2 / 12 + u**3 / 3 - u**4 / 24 + 1 / 6
        shares[node] = 0.5 + np.sign(x) * (near if u < 1 else far if u < 2 else 0.5)
    return shares


@compiled
def test(mass: Any, significant: Any, consecutive: bool) -> float:
    """Lengthen or break each streak, and return the probability that leaves as a detection."""
    detected = 0.0
    for node in range(len(mass)):
        row, share = mass[node], significant[node]
        total, kept = row.sum(), 0.0 if consecutive else 1 - share
        detected += share * row[-1]
        for streak in range(len(row) - 1, 0, -1):
            row[streak] = share * row[streak - 1] + kept * row[streak]
        row[0] = (1 - share) * (total if consecutive else row[0])
    return detected
