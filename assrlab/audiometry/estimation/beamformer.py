"""From many channels to one for each tone, by a spatial filter that the exam learns as it goes.

With C the covariance of the noise and a the topography of the response, the best filter is C⁻¹a.
C comes from bins with no stimulus, and a from the other tones. So a tone's own noise never shapes
its filter, and cannot talk it into a detection. The exception is a tone with something far beyond
chance that its filter misses, such as a line. Its filter turns to that, so that it can be judged.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from assrlab._support.arrays import Complexes, Floats
from assrlab.recording.channels import directions

# The prior on the topography, as shares of power: a vertical dipole, a smooth field, and anything.
_DIPOLE, _SMOOTH, _ARBITRARY = 1.0, 0.5, 0.1
# The share of its power on top of the head that a response is taken to have at any electrode.
_ANYWHERE = 0.25
# The power of an artefact that is each lead's own, against what they share.
_OWN_PICKUP = 0.5
# The chances that an artefact has the field of a response, and a response that of an artefact.
_MIMICS, _ODD_HEAD = 0.3, 0.02
# With twice the number of directions, a power that noise reaches less than once in a million times.
_BEYOND_CHANCE = 25
# Directions with less noise than this share of the largest are copies or dead channels.
_RANK = 1e-9


class Beamformer:
    """Learns C from the empty bins, and makes filters whose output has noise of unit power."""

    def __init__(self, names: Sequence[str]) -> None:
        places = directions(names)
        # Electrodes of unknown place get no preference.
        height = np.nan_to_num(places[:, 2], nan=0.5)
        near = np.nan_to_num(np.exp(places @ places.T - 1), nan=0.5)
        np.fill_diagonal(near, 1)
        dipole = np.outer(height, height)
        self._likely_field = _DIPOLE * dipole + _SMOOTH * near * np.mean(height**2 + 0.01)
        self._unit_field = (1 - _ANYWHERE) * dipole + _ANYWHERE * near
        self._noise: Complexes = np.zeros(near.shape, complex)
        self._bins = 0
        # From channels to directions of independent noise of unit power.
        self.whitener: Complexes = np.empty((0, len(names)), complex)

    def weigh(self, empty: Complexes) -> Floats:
        """Learn from (window, bin, channel), and return each window's weight: 1 over its noise."""
        if not self._bins:
            self.whitener = _whitener(_outer(empty / np.sqrt(empty[..., 0].size)))
        weights = 1 / np.maximum(np.mean(abs(empty @ self.whitener.T) ** 2, axis=(1, 2)), 1e-3)
        self._noise += _outer(empty * np.sqrt(weights)[:, None, None])
        self._bins += empty[..., 0].size
        self.whitener = _whitener(self._noise * complex(1 / self._bins))
        return weights

    def filters(self, responses: Complexes, largest: Complexes) -> tuple[Complexes, float]:
        """Return (tone, channel) filters, and how odd the topography is.

        `responses` is (tone, any, channel), scaled so that the log likelihood of a direction is
        their summed power along it. `largest` is each tone's largest steady sum, whitened. The
        oddness is the topography's likelihood as an artefact's, over that as a response's.
        """
        white = responses @ self.whitener.T
        evidence = white.swapaxes(1, 2) @ white.conj()
        # No tone outvotes the next, or one steady line would turn every filter toward itself.
        votes = np.einsum("tcc->t", evidence).real + 1e-300
        evidence *= np.minimum(1, np.sort(votes)[-2:][0] / votes)[:, None, None]
        total, prior = evidence.sum(axis=0), self._prior(self._likely_field)
        directions = np.linalg.eigh(total - evidence - np.linalg.inv(prior))[1][..., -1]
        power = (abs(largest) ** 2).sum(axis=1)
        missed = power - abs((largest * directions.conj()).sum(axis=1)) ** 2
        own = (missed > 2 * len(prior) + _BEYOND_CHANCE) & (missed > power / 2)
        directions[own] = largest[own] / np.sqrt(power[own, None])
        return directions.conj() @ self.whitener, self._oddness(total, prior)

    def gains(self, filters: Complexes) -> Floats:
        """Return what each filter makes of a response with one volt on top of the head."""
        return np.sqrt(((filters @ self._unit_field) * filters.conj()).sum(axis=1).real)

    def _oddness(self, evidence: Complexes, prior: Complexes) -> float:
        """Each lead catches an artefact in its own way, where a response's field is smooth."""
        sizes, directions = np.linalg.eigh(evidence)
        seen, power = directions[:, -1] * np.sqrt(abs(sizes[-1])), sizes[-1] - np.median(sizes)

        def log_likelihood(field: Complexes) -> float:
            covariance = np.eye(len(field)) + power * field
            fit = (seen.conj() @ np.linalg.solve(covariance, seen)).real
            return -fit - np.linalg.slogdet(covariance)[1]

        leads = self._prior(1 + _OWN_PICKUP * np.eye(len(self._likely_field)))
        ratio = np.exp(min(log_likelihood(leads) - log_likelihood(prior), 50))
        return float((_MIMICS + (1 - _MIMICS) * ratio) / (1 - _ODD_HEAD + _ODD_HEAD * ratio))

    def _prior(self, field: Floats) -> Complexes:
        # Bridged electrodes have no noise between them, and no response either.
        gains = np.linalg.norm(self.whitener, axis=1)
        tamed = self.whitener * np.minimum(1, 2 * np.median(gains) / gains)[:, None]
        prior = tamed @ field @ tamed.conj().T
        return prior / np.trace(prior).real + _ARBITRARY * np.eye(len(prior)) / len(prior)


def _outer(values: Complexes) -> Complexes:
    rows = values.reshape(-1, values.shape[-1])
    return rows.T @ rows.conj()


def _whitener(noise: Complexes) -> Complexes:
    sizes, directions = np.linalg.eigh(noise)
    kept = sizes > _RANK * sizes[-1]
    return (directions[:, kept] / np.sqrt(sizes[kept])).conj().T
