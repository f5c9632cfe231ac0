"""From many channels to one for each tone, by a spatial filter that the exam learns as it goes.

The noise comes from bins with no stimulus, and the response's topography from the other tones. So
a tone's own noise never shapes its filter, and cannot talk it into a detection.
"""

from collections.abc import Sequence

import numpy as np

from assrlab import _channels
from assrlab._types import Complexes, Floats, Integers

# The prior on the topography, as shares of power: a vertical dipole, a smooth field, and anything.
_DIPOLE, _SMOOTH, _ARBITRARY = 1.0, 0.5, 0.1
# Directions with less noise than this share of the largest are copies or dead channels.
_RANK = 1e-9
# The empty bins count as this many windows in a tone's own estimate of its noise.
_BORROWED_WINDOWS = 20


class Beamformer:
    """Keeps a weighted sum of every channel's coefficient, for each tone at each level."""

    def __init__(self, names: Sequence[str], tones: int, levels: int) -> None:
        size = len(names)
        self._field = _expected_field(names)
        self._noise: Complexes = np.zeros((size, size), complex)
        self._bins = 0
        self._sums = np.zeros((tones, levels, size), complex)
        self._weights = np.zeros((tones, levels))
        self._scatter = np.zeros((tones, size, size), complex)
        self._windows = np.zeros(tones)
        self._earlier = np.zeros((tones, size, size), complex)
        self._whiten: Complexes | None = None

    def add(self, responses: Complexes, empty: Complexes, levels: Integers) -> None:
        """Add (window, tone or bin, channel). `levels` is (window, tone), with −1 for unheard."""
        if self._whiten is None:
            self._whiten = _whitener(_outer(empty / np.sqrt(empty[..., 0].size)))
        weights = self._window_weights(empty @ self._whiten.T)
        self._noise += _outer(empty * np.sqrt(weights)[:, None, None])
        self._bins += empty[..., 0].size
        self._whiten = _whitener(self._noise * complex(1 / self._bins))
        window, tone = np.nonzero(levels >= 0)
        heard, weight = responses[window, tone], weights[window]
        np.add.at(self._sums, (tone, levels[window, tone]), heard * weight[:, None])
        np.add.at(self._weights, (tone, levels[window, tone]), weight)
        scaled = np.moveaxis(responses * np.sqrt(weights[:, None] * (levels >= 0))[..., None], 1, 0)
        self._scatter += scaled.swapaxes(1, 2) @ scaled.conj()
        self._windows += (levels >= 0).sum(axis=0)

    def filtered(self, power: Floats) -> tuple[Complexes, Floats]:
        """Return each (tone, level)'s mean through its filter, and its weight in windows.

        A window's noise then has a power of 1. `power` is the response expected in each.
        """
        assert self._whiten is not None
        white = self._whiten
        evidence = white @ (self._earlier + self._topographies(power)) @ white.conj().T
        others = evidence.sum(axis=0) - evidence
        filters = self._directions(others, white).conj() @ white
        sums = np.einsum("tlc,tc->tl", self._sums, filters)
        means = np.divide(sums, self._weights, out=np.zeros_like(sums), where=self._weights > 0)
        total = np.einsum("tc,tcd,td->t", filters, self._scatter, filters.conj()).real
        residual = np.maximum(total - (self._weights * abs(means) ** 2).sum(axis=1), 0)
        freedom = self._windows - (self._weights > 0).sum(axis=1)
        noise = (residual + _BORROWED_WINDOWS) / (freedom + _BORROWED_WINDOWS)
        return means / np.sqrt(noise)[:, None], self._weights

    def forget_phases(self, power: Floats) -> None:
        self._earlier += self._topographies(power)
        for kept in (self._sums, self._weights, self._scatter, self._windows):
            kept[:] = 0

    def _window_weights(self, whitened: Complexes) -> Floats:
        return 1 / np.maximum(np.mean(abs(whitened) ** 2, axis=(1, 2)), 1e-3)

    def _topographies(self, power: Floats) -> Complexes:
        """The log likelihood of a direction is its quadratic form with this: (tone, row, row)."""
        scaled = self._sums * np.sqrt(power / (1 + power * self._weights))[..., None]
        return scaled.swapaxes(1, 2) @ scaled.conj()

    def _directions(self, evidence: Complexes, white: Complexes) -> Complexes:
        # Bridged electrodes have no noise between them, and no response either.
        gains = np.linalg.norm(white, axis=1)
        tamed = white * np.minimum(1, 2 * np.median(gains) / gains)[:, None]
        prior = tamed @ self._field @ tamed.conj().T
        prior = prior / np.trace(prior).real + _ARBITRARY * np.eye(len(white)) / len(white)
        return np.linalg.eigh(evidence - np.linalg.inv(prior))[1][..., -1]


def _outer(values: Complexes) -> Complexes:
    rows = values.reshape(-1, values.shape[-1])
    return rows.T @ rows.conj()


def _whitener(noise: Complexes) -> Complexes:
    sizes, directions = np.linalg.eigh(noise)
    kept = sizes > _RANK * sizes[-1]
    return (directions[:, kept] / np.sqrt(sizes[kept])).conj().T


def _expected_field(names: Sequence[str]) -> Floats:
    """The ASSR is largest on top of the head. Electrodes of unknown place get no preference."""
    places = _channels.directions(names)
    height = np.nan_to_num(places[:, 2], nan=0.5)
    near = np.nan_to_num(np.exp(places @ places.T - 1), nan=0.5)
    np.fill_diagonal(near, 1)
    return _DIPOLE * np.outer(height, height) + _SMOOTH * near * np.mean(height**2 + 0.01)
