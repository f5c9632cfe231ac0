"""Make data/abmsc-nulls.csv and data/abmsc-ndc.csv, on which the thesis's exam rests.

Run as `python -m scripts.thesis_tables`; it takes about two minutes. The library would need a
minute for each montage, so this shares one simulation among them all: the derivations of N
channels are the first of those of N + 1.
"""

from typing import Any

import numba
import numpy as np
import pandas

import assrlab as al
from assrlab._support import parallel, resources
from assrlab.audiometry.strategies import abmsc
from assrlab.detection.narrowband import _taps

CHANNELS = 16
WINDOWS = 2 * max(abmsc.LENGTHS[0], 320)
NULL_RUNS = 40_000
NDC_RUNS = 100_000
BLOCK = 500
P_VALUES = np.array([0.99, 0.9, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.003, 0.001])
LOOKS = np.unique(np.geomspace(abmsc.FIRST_LOOK, WINDOWS, 60).astype(int))


def mixing(filtered: bool) -> Any:
    """Return (window, lag): weights that give white noise the filter's covariance from rest."""
    if not filtered:
        return np.ones((WINDOWS, 1), np.float32)
    orders = al.narrowband().orders_at(WINDOWS, 0)  # type: ignore[attr-defined]
    taps = _taps(1.0, 4, orders)[:, 0]
    spread = sum(np.kron(np.eye(WINDOWS, k=-lag), tap) for lag, tap in enumerate(taps))
    root = np.linalg.cholesky(spread @ spread.T)
    lags = [np.pad(root.diagonal(-lag), (lag, 0)) for lag in range(len(taps))]
    return np.array(lags, np.float32).T.copy()


@numba.njit(nogil=True, fastmath=True)
def scaled_abmsc(noise: Any, weights: Any) -> Any:
    """Take (window, part, channel, run), and return M times abMSC: (window, channels − 1, run)."""
    windows, _, channels, runs = noise.shape
    result = np.empty((windows, channels, runs), np.float32)
    sums = np.zeros((channels, channels, 3, runs), np.float32)
    # The last channel stays zero: a difference from it is the channel itself.
    Y = np.zeros((2, channels + 1, runs), np.float32)
    for window in range(windows):
        Y[:] = 0
        for lag in range(min(window + 1, weights.shape[1])):
            for part in range(2):
                for j in range(channels):
                    for run in range(runs):
                        Y[part, j, run] += weights[window, lag] * noise[window - lag, part, j, run]
        total = np.zeros(runs, np.float32)
        for j in range(channels):
            for k in range(j + 1):
                other, kept = k if k < j else channels, sums[j, k]
                for run in range(runs):
                    x, y = Y[0, j, run] - Y[0, other, run], Y[1, j, run] - Y[1, other, run]
                    kept[0, run] += x
                    kept[1, run] += y
                    kept[2, run] += x * x + y * y
                    total[run] += (kept[0, run] ** 2 + kept[1, run] ** 2) / kept[2, run]
            result[window, j] = total / ((j + 1) * (j + 2) / 2)
    return result


def simulated(weights: Any, windows: int, key: list[int]) -> Any:
    shape = (windows, 2, CHANNELS, BLOCK)
    return scaled_abmsc(np.random.default_rng(key).standard_normal(shape, np.float32), weights)


def null_curves(weights: Any) -> Any:
    """Return (channels − 1, p, term): each quantile as a polynomial in 1/M."""
    blocks = parallel.imap(
        lambda block: simulated(weights, WINDOWS, [0, block])[LOOKS - 1], range(NULL_RUNS // BLOCK)
    )
    quantiles = np.quantile(np.concatenate(list(blocks), axis=-1), 1 - P_VALUES, axis=-1)
    fit = np.polynomial.polynomial.polyfit(
        1 / LOOKS, quantiles.swapaxes(0, 1).reshape(len(LOOKS), -1), 2
    )
    return fit.reshape(3, len(P_VALUES), CHANNELS).T


def longest_streaks(weights: Any, curves: Any) -> Any:
    """Return (length, channels − 1, run)."""
    M = np.arange(1, max(abmsc.LENGTHS) + 1)
    at_alpha = curves[:, P_VALUES == abmsc.ALPHA][:, 0].T
    critical = np.polynomial.polynomial.polyval(1 / M, at_alpha).T[..., None]

    def of_block(block: int) -> Any:
        significant = simulated(weights, len(M), [1, block]) > critical
        streak, longest = np.zeros((2, CHANNELS, BLOCK), np.int16)
        kept = []
        for windows in M[abmsc.FIRST_LOOK - 1 :]:
            streak = (streak + 1) * significant[windows - 1]
            longest = np.maximum(longest, streak)
            kept += [longest] * int(windows in abmsc.LENGTHS)
        return kept

    return np.concatenate(list(parallel.imap(of_block, range(NDC_RUNS // BLOCK))), axis=-1)


def main() -> None:
    nulls, ndcs = [], []
    for filtered in (False, True):
        weights = mixing(filtered)
        curves = null_curves(weights)
        for (row, column), _ in np.ndenumerate(curves[..., 0]):
            nulls.append([int(filtered), row + 1, P_VALUES[column], *curves[row, column]])
        streaks = longest_streaks(weights, curves)
        for length, row in np.ndindex(streaks.shape[:2]):
            rates = 1 - np.bincount(streaks[length, row]).cumsum() / NDC_RUNS
            ndc = int(np.argmax(rates <= abmsc.ALPHA)) + 1
            ndcs.append([int(filtered), row + 1, abmsc.LENGTHS[length], ndc, rates[ndc - 1]])
    for name, rows, columns in (
        ("nulls", nulls, "filtered channels p a b c"),
        ("ndc", sorted(ndcs), "filtered channels m_max ndc rate"),
    ):
        table = pandas.DataFrame(rows, columns=columns.split())
        table.to_csv(resources.DATA / f"abmsc-{name}.csv", index=False, float_format="%.5g")


if __name__ == "__main__":
    main()
