"""A multichannel statistic for every subset of the channels."""

from __future__ import annotations

from typing import Any

import numpy as np

from assrlab._support import checks
from assrlab._support.arrays import Complexes, Floats, Integers
from assrlab.detection import cautions, multichannel
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.detector import Definition
from assrlab.detection.inputs import chosen, measure
from assrlab.detection.multichannel import Pooled
from assrlab.detection.statistics import NEIGHBOURS, csm, power
from assrlab.recording import Recording
from assrlab.recording.channels import Channels

MAX_CHANNELS = 24
_MAX_FOR_MCSM = 20
_MAX_ONE_BY_ONE = 14


def subset_statistics(
    recording: Recording,
    frequency: float,
    detector: DetectorLike = "mmsc",
    channels: Channels | None = None,
    window: float = 1.0,
) -> Floats:
    """Return a multichannel statistic for every subset of the channels.

    All subsets use the same windows: those usable in every channel.

    Parameters
    ----------
    recording : Recording
    frequency : float
        Hz.
    detector : a name, a function or a Detector
        As in `detect`.
    channels : names or indices, optional
        The default is all.
    window : float
        Seconds.

    Returns
    -------
    array, (2**N,)
        Bit j of the index is channel j. The empty subset gets 0.

    References
    ----------
    Zanotelli (2020), chapters 3 and 4.
    """
    definition = resolve(detector)
    ((values, _),) = measured(
        definition, recording, checks.number("frequency", frequency), channels, window
    )
    return definition.reported(of_values(definition, values))


def measured(
    definition: Definition,
    recording: Recording,
    frequencies: Any,
    channels: Channels | None,
    window: float,
) -> list[tuple[Complexes, int]]:
    """Return, for each frequency, what the statistic takes and its number of windows."""
    recording = chosen(recording, channels)
    check(definition, len(recording.data))
    inputs = measure(definition, recording, frequencies, window)
    if dead := cautions.dead_channels(recording):
        raise ValueError(f"{', '.join(dead)}: flat or empty. Choose the other channels.")
    definition.checked_windows(inputs.windows.min(), len(recording.data))
    cautions.warn(recording, inputs, window, 1)
    return [
        (inputs.values[..., row, :, :][..., usable], int(usable.sum()))
        for row, usable in enumerate(inputs.usable)
    ]


def check(definition: Definition, channels: int) -> None:
    if not definition.multichannel:
        raise ValueError(f"{definition.name} tests each channel alone. Use mmsc or another MORD.")
    fast = definition.statistic is multichannel.mmsc or isinstance(definition.statistic, Pooled)
    limit = (
        MAX_CHANNELS
        if fast
        else _MAX_FOR_MCSM
        if definition.statistic is multichannel.mcsm
        else _MAX_ONE_BY_ONE
    )
    if channels > limit:
        raise ValueError(
            f"{channels} channels have {2**channels - 1:,} subsets. The size limit for "
            f"{definition.name} is {limit} channels: choose some with channels=."
        )


def of_values(definition: Definition, values: Complexes) -> Floats:
    """Return the table on the scale of `Definition.path`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(definition.statistic, Pooled):
            table = _pooled(definition.statistic, values)
        elif definition.statistic is multichannel.mmsc:
            table = _mmsc(values)
        elif definition.statistic is multichannel.mcsm:
            directions = values / abs(values)
            low, high = (_sums(part) for part in np.split(directions, [min(8, len(values))]))
            table = np.concatenate([csm(low + row) for row in high])
        else:
            looks = np.array([values.shape[-1]])
            subsets = (members(index) for index in range(1, 2 ** values.shape[-2]))
            table = np.array(
                [0, *(definition.path(values[..., rows, :], looks)[0] for rows in subsets)]
            )
    table[0] = -np.inf if definition.logarithmic else 0
    return table


def members(index: int) -> list[int]:
    return [bit for bit in range(int(index).bit_length()) if index >> bit & 1]


def sizes(channels: int) -> Integers:
    return np.bitwise_count(np.arange(2**channels)).astype(np.int64)


def _sums(terms: Any) -> Any:
    """Return the sum of every subset of the rows: the table doubles once for each."""
    table = np.zeros((2 ** len(terms), *terms.shape[1:]), terms.dtype)
    for row, term in enumerate(terms):
        np.add(table[: 2**row], term, out=table[2**row : 2 ** (row + 1)])
    return table


def _pooled(pooled: Pooled, values: Complexes) -> Floats:
    N, terms = values.shape[-2], pooled.terms(values)
    if pooled.pool == "power":
        signal = power(terms[:, NEIGHBOURS // 2])
        return NEIGHBOURS * _sums(signal) / _sums(power(terms).sum(axis=-1) - signal)
    scores, size = pooled.of_terms(terms[:, None]), sizes(N)
    table = _sums(scores[:N])
    if pooled.bipolar:
        pairs = np.zeros((N, N))
        pairs[np.triu_indices(N, 1)] = scores[N:]
        among = np.zeros(1)
        for channel in range(N):
            among = np.append(among, among + _sums(pairs[:channel, channel]))
        return (table + among) / (size * (size + 1) / 2)
    return table if pooled.pool == "product" else table / size


def _mmsc(Y: Complexes) -> Floats:
    from assrlab.detection._subset_kernel import all_mmsc

    M = Y.shape[1]
    rows = np.vstack([np.full(M, M**-0.5), Y / np.linalg.norm(Y, axis=1, keepdims=True)])
    bordered = rows @ rows.conj().T
    bordered[0, 0] = 0
    return all_mmsc(bordered)
