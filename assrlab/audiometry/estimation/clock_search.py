"""Reads the drift between the sound card and the amplifier from the responses themselves.

If the amplifier's clock is fast by ε, a response at the rate f turns by −2π·f·ε·t. For each ε on a
grid, tone k has a likelihood ratio L_k(ε) against silence, averaged over a few growth curves. A
tone is judged under q_k(ε), the belief about ε that the *other* tones leave:

    L_k = Σ_ε q_k(ε)·L_k(ε)

In silence that still averages 1, so the search is paid for however wide it is.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from assrlab._support.arrays import Complexes, Floats
from assrlab.audiometry.estimation import growth
from assrlab.audiometry.estimation.logs import log_mean, log_sum
from assrlab.audiometry.estimation.spans import Spans
from assrlab.audiometry.records import Drift

REACH_PPM = 250
_PPM = np.arange(-REACH_PPM, REACH_PPM + 1.0)
# The chance that the clocks are one, or that their ratio was measured.
_EXACT = 0.2
_LOG_PRIOR = np.log((1 - _EXACT) / len(_PPM) + _EXACT * (_PPM == 0))
# A listener hears none of the tones, half of them or all.
_RESPONDING = np.array([0.02, 0.5, 0.95])
# Of the curves that are tried: their thresholds, below the loudest level.
_DB_BELOW = np.array([80.0, 50.0, 30.0, 12.0])
_SURE = np.log(200)


@dataclass(frozen=True)
class Reading:
    """What a search found.

    Attributes
    ----------
    ppm
        The likeliest drift, whatever the evidence for it.
    drift
        The same with its error, or None if the responses are too faint to show it.
    share : (tone,)
        L_k / L_k(ppm): how much of a tone's evidence at `ppm` is left once the search is paid for.
    line : (tone,)
        The probability of a steady line with a frequency of its own.
    """

    ppm: float
    drift: Drift | None
    share: Floats
    line: Floats


class ClockSearch:
    def __init__(self, rates: Floats) -> None:
        self._radians_per_ppm_second = 2e-6 * np.pi * rates[:, None]
        self._turns = np.zeros((len(rates), 0, len(_PPM)), np.complex64)
        self._filled = 0
        # By each run's first span: how far it has been summed, and (tone, channel, ε) so far.
        self._sums: dict[int, tuple[int, Any]] = {}

    def undoing(self, ppm: float, seconds: Floats) -> Complexes:
        """Return the factors, (tone, span), that take this drift out of the sums."""
        return np.exp(1j * self._radians_per_ppm_second * ppm * seconds)

    def read(self, spans: Spans, sums: Complexes, weights: Floats) -> Reading:
        """`sums` and `weights` are (tone, span), in typical responses and their inverse squares."""
        logs = self._log_ratios(spans, sums, weights)
        response = log_mean(logs[:, 1:], axis=1)
        line = np.log(growth.LINE_CHANCE) + log_sum(logs[:, 0] + _LOG_PRIOR, axis=1)
        without = np.logaddexp(0, line)[:, None]
        # (share responding, tone, ε), each against the tone's having no response.
        each = np.logaddexp(
            np.log1p(-_RESPONDING)[:, None, None],
            np.log(_RESPONDING)[:, None, None] + (response - without),
        )
        jointly = log_mean(each.sum(axis=1), axis=0)
        best = int((jointly + _LOG_PRIOR).argmax())
        others = _LOG_PRIOR + log_mean(each.sum(axis=1, keepdims=True) - each, axis=0)
        paid = log_sum(others + response, axis=1) - log_sum(others, axis=1)
        return Reading(
            float(_PPM[best]),
            _drift(jointly),
            np.exp(np.minimum(paid - response[:, best], 0)),
            scipy.special.expit(line - np.logaddexp(0, paid)),
        )

    def unfiltered(self, spans: Spans, whitener: Complexes) -> tuple[float, Complexes]:
        """Search the whitened channels for steady power, with no filter and no growth.

        Returns the drift that leaves most in all tones, and each tone's largest sum under any
        drift, as (tone, direction) with noise of unit power.
        """
        turns, evidence = self._turns_for(spans), np.zeros(len(_PPM))
        largest = np.zeros((len(turns), len(whitener)), complex)
        for part in spans.by_run():
            done, total = self._sums.get(part.start, (part.start, 0))
            new = slice(done, part.stop)
            total = total + spans.sums[:, new].swapaxes(1, 2).astype(np.complex64) @ turns[:, new]
            self._sums[part.start] = part.stop, total
            scales = np.sqrt(spans.weights[:, part].sum(axis=1) + 1e-30)[:, None, None]
            sums = (whitener / scales).astype(np.complex64) @ total
            power = (sums.real**2 + sums.imag**2).sum(axis=1)
            # In logs, so that a line cannot outvote the responses.
            evidence += np.log(1 + power).sum(axis=0)
            larger = power.max(axis=1) > (abs(largest) ** 2).sum(axis=1)
            largest[larger] = sums[np.arange(len(sums)), :, power.argmax(axis=1)][larger]
        return float(_PPM[evidence.argmax()]), largest

    def _log_ratios(self, spans: Spans, sums: Complexes, weights: Floats) -> np.ndarray:
        """Return (tone, curve, ε) against silence. The first curve is a line's, which is flat."""
        levels = np.nan_to_num(spans.levels, nan=growth.SILENCE)[:, None]
        loudest = levels.max(axis=2, keepdims=True)
        grown = growth.response(levels, loudest - _DB_BELOW[:, None])
        turned = grown[:, :, None] * growth.phases(levels[:, 0])[1::2].swapaxes(0, 1)[:, None]
        curves = np.concatenate(
            [
                np.ones_like(levels),
                growth.artefact(levels),
                turned.reshape(len(sums), -1, sums.shape[1]),
            ],
            axis=1,
        )
        turns, logs = self._turns_for(spans), np.zeros((*curves.shape[:2], len(_PPM)), np.float32)
        for part in spans.by_run():
            energy = (np.abs(curves[..., part]) ** 2 * weights[:, None, part]).sum(axis=2)[
                ..., None
            ]
            matched = curves[..., part].conj() * sums[:, None, part] / np.sqrt(energy + 1e-300)
            z = matched.astype(np.complex64) @ turns[:, part]
            z_squared = z.real**2 + z.imag**2
            # The size is complex normal, with a typical variance unless the data ask for more.
            snr = np.maximum(np.minimum(energy, 1e6).astype(np.float32) / 2, z_squared / 4)
            logs += z_squared * snr / (1 + snr) - np.log(1 + snr)
        return logs

    def _turns_for(self, spans: Spans) -> np.ndarray:
        """Return (tone, span, ε). Only the new spans are worked out, into room that doubles."""
        count = len(spans.seconds)
        if count > self._turns.shape[1]:
            self._turns = np.pad(self._turns, ((0, 0), (0, count), (0, 0)))
        new, self._filled = slice(self._filled, count), count
        angles = (self._radians_per_ppm_second * spans.seconds[new])[..., None] * _PPM
        angles = angles.astype(np.float32)
        self._turns.real[:, new], self._turns.imag[:, new] = np.cos(angles), np.sin(angles)
        return self._turns[:, :count]


def _drift(log_ratio: Floats) -> Drift | None:
    belief = scipy.special.softmax(log_ratio)
    mean = belief @ _PPM
    error = np.sqrt(belief @ (_PPM - mean) ** 2 + 1 / 12)
    shown = log_mean(log_ratio, axis=0) > _SURE and abs(mean) + 2 * error < REACH_PPM
    return Drift(round(float(mean), 1), round(float(error), 1)) if shown else None
