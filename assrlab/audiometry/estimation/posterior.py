"""What is believed about each tone's threshold, given its mean at each level.

In units of a typical response, a tone's mean at the level L is

    size · response(L, threshold, shape) · exp(i·(phase + slope·L))  +  nuisance(L)  +  noise

The nuisance is nothing, an artefact of the stimulus, or a steady line. Its complex amplitude has a
normal prior and the phase a uniform one, so both are integrated exactly, afresh in each run. The
rest is summed on a grid.

The threshold and the size are the tone's own. The shape, the slope, the usual size and whether
there are artefacts belong to the listener, so the other tones help to find them. An ear's
thresholds tend to be alike, which is what tells a flat loss from small responses. That likeness
also enters the `Chances`, but never a tone's `belief`: no threshold is pulled toward its
neighbours.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from assrlab._support.arrays import Complexes, Floats, Integers
from assrlab.audiometry.estimation import growth
from assrlab.audiometry.estimation.logs import floored_exp, log_sum


def _bell(values: Floats, centre: Floats | float, spread: float) -> Floats:
    heights = np.exp(-0.5 * ((values - centre) / spread) ** 2)
    return heights / heights.sum(axis=-1, keepdims=True)


_SHAPES = np.array([0.4, 0.6, 0.8, 1.0, 1.4])
_SHAPE_PRIOR = np.array([0.03, 0.2, 0.3, 0.3, 0.17])
_SIZES = 1.25 ** np.arange(-9, 10)
# Standard deviations of the log of the size: between listeners, and between one listener's tones.
_LISTENER_SPREAD, _TONE_SPREAD = 0.7, 0.35
_USUAL = np.log(_SIZES[::2])
_OWN_SIZE = np.maximum(_bell(np.log(_SIZES), _USUAL[:, None], _TONE_SPREAD), 1e-6).astype("f4")
# No growth curve is exact. However long one listens, an amplitude is trusted only this far.
_MODEL_ERROR = 0.1
# The chance that a tone has nothing in common with the listener's others.
_ODD_ONE = 0.02
_LOWEST, _STEP, _DEAF = -10, 2.5, 100
# An ear's thresholds gather around one of these, or it is deaf. Some lie anywhere all the same.
_EAR_LEVELS, _EAR_SPREAD, _ANYWHERE = np.arange(5.0, 90, 16), 12, 0.1
# A threshold this far below the loudest level should give a response that is plain to see.
_CLEARLY_AUDIBLE_DB = 25

_CLEAN, _ARTEFACT, _LINE = range(3)
# The odds that the equipment makes artefacts at all, and then the chance that a tone has one.
_PRONE, _AFFECTED = 0.05, 0.8
# An artefact at 70 dB SPL is usually no larger than this, with this spread of its log.
_USUAL_ARTEFACT, _ARTEFACT_SPREAD = 0.25, 1.3
_SMALLEST = np.array([0, 0.1, 0.4])
_NUISANCE_PRIOR = np.array([[1, 0, 0], [1 - _AFFECTED, _AFFECTED, 0]]) * (1 - growth.LINE_CHANCE)
_NUISANCE_PRIOR[:, _LINE] = growth.LINE_CHANCE


class Chances(NamedTuple):
    """For each tone, the probability of a `response` within the levels, of a `clear` one, of an
    `artefact` and of a `line`, and that an artefact or a line is all there is: `spurious`."""

    response: Floats
    clear: Floats
    artefact: Floats
    line: Floats
    spurious: Floats


class Posterior:
    """The posterior after some data.

    The grid's axes are (tone, size, nuisance, shape, slope, threshold). Those of a listener are
    (ear's level, prone to artefacts, usual size and shape and slope).

    Parameters
    ----------
    means, weights : (run, tone, level)
        A mean's noise has the power 1/weight.
    ears : (tone,)
        A number for each ear.
    share : (tone,)
        What the search for the clock leaves of the evidence.
    oddness : float
        The likelihood ratio of the topography, for an artefact against a response.

    Attributes
    ----------
    log_factor : (tone,)
        The log of the Bayes factor for a response, against silence.
    belief : (tone, threshold)
        If there is a response.
    chances : Chances
    """

    def __init__(
        self,
        means: Complexes,
        weights: Floats,
        levels: Floats,
        ears: Integers,
        top: float,
        share: Floats,
        oddness: float,
    ) -> None:
        self.thresholds = np.arange(_LOWEST + _STEP / 2, max(top, _LOWEST + _STEP), _STEP)
        # The grid of sizes stretches to hold a response beyond it.
        beyond = abs(means) - 3 / np.sqrt(weights + 1e-12)
        self._sizes = _SIZES * max(1, beyond.max(initial=0) / (_SIZES[-1] / 2))
        weights = weights / (1 + 2 * _MODEL_ERROR**2 * weights * abs(means) ** 2)
        self._nuisance_sizes = _nuisance_sizes(means, weights, levels)
        ratios, silent, peaks = self._ratios(means, weights, levels)
        _pay_for_the_search(ratios, silent, share)
        prior = _listener_prior(self._nuisance_sizes[:, _ARTEFACT].max(), oddness)
        self.chances, own_prior = _judged(ratios, silent, prior, ears, self.thresholds, top)
        joint = (own_prior[..., None, :].astype(np.float32) @ ratios)[..., 0, :].astype(float)
        # Any threshold is as likely as another, but few ears hear under 0 dB SPL.
        even = np.interp(self.thresholds, [_LOWEST, 0], [0.1, 1])
        joint *= even / even.sum()
        totals = joint.sum(axis=(1, 2, 3, 4)) + 1e-300
        self.log_factor = np.log(totals) + peaks
        self._joint = joint / totals.reshape(-1, 1, 1, 1, 1)
        self.belief = self._joint.sum(axis=(1, 2, 3))
        self._known_moments: dict[bytes, tuple[Floats, Floats, Floats]] = {}

    def quantiles(self, tone: int, shares: list[float]) -> Floats:
        edges = np.append(self.thresholds, self.thresholds[-1] + _STEP) - _STEP / 2
        return np.interp(shares, np.append(0, self.belief[tone].cumsum()), edges)

    def power(self, levels: Floats) -> Floats:
        """Return the expected power at each (tone, level)'s rate, if there is a response."""
        return self._moments(levels)[1]

    def gains(self, levels: Floats, weight: Floats) -> Floats:
        """Return the variance, in dB², that a mean of this weight at (tone, level) would remove."""
        mean, power, covariance = self._moments(levels)
        noise = 0.5 / weight[:, None] + _MODEL_ERROR**2 * power
        return covariance**2 / (power - mean**2 + noise)

    def _moments(self, levels: Floats) -> tuple[Floats, Floats, Floats]:
        """Return an amplitude's mean, its mean square and its covariance with the threshold.

        Where a response and a nuisance meet, the larger one stands for both.
        """
        if (key := levels.tobytes()) not in self._known_moments:
            self._known_moments[key] = self._moments_at(levels)
        return self._known_moments[key]

    @functools.cached_property
    def _over_sizes(self) -> tuple[Floats, Floats, Floats]:
        """The chance of each cell of the other axes, and its mean size and mean squared size."""
        tones, sizes, *others = self._joint.shape
        sums = self._sizes ** np.arange(3)[:, None] @ self._joint.reshape(tones, sizes, -1)
        chance, size, square = sums.swapaxes(0, 1).reshape(3, tones, *others)
        return chance + 1e-300, size / (chance + 1e-300), square / (chance + 1e-300)

    def _moments_at(self, levels: Floats) -> tuple[Floats, Floats, Floats]:
        chance, size, square = self._over_sizes
        curves = self._curves(levels)
        nuisance = (self._nuisance_sizes[..., None] * _patterns(levels))[:, :, None, None]
        amplitude = np.maximum(size[..., None] * curves, nuisance)
        power = np.maximum(square[..., None] * curves**2, nuisance**2)
        offsets = (self.thresholds - (self.belief @ self.thresholds)[:, None])[:, None, None]

        def mean(values: Floats, weights: Floats = chance) -> Floats:
            tones = len(values)
            return (weights.reshape(tones, 1, -1) @ values.reshape(tones, -1, len(levels)))[:, 0]

        return mean(amplitude), mean(power), mean(amplitude, chance * offsets)

    def _curves(self, levels: Floats) -> Floats:
        return growth.response(levels, self.thresholds[:, None], _SHAPES[:, None, None])

    def _ratios(
        self, means: Complexes, weights: Floats, levels: Floats
    ) -> tuple[np.ndarray, Floats, Floats]:
        """Return the likelihood over that of silence: on the grid, and for each nuisance alone.

        Each tone's are divided by about their largest, whose log is returned too.
        """
        curves = self._curves(levels)[:, None] * growth.phases(levels).conj()[:, None]
        expected, patterns = curves.reshape(-1, len(levels)).T, _patterns(levels)
        variance, squares = self._nuisance_sizes**2, self._sizes.astype(np.float32)[:, None] ** 2
        tones, matches = len(variance), []
        alone, energy = np.zeros(variance.shape), np.zeros((*variance.shape, expected.shape[1]))
        for mean, weight in zip(means, weights, strict=True):
            # Integrating a nuisance out takes its pattern, by this much, out of each product.
            strength, seen = weight @ patterns.T**2, (weight * mean) @ patterns.T
            taken = variance / (1 + variance * strength)
            overlap = (weight[:, None] * patterns) @ expected
            match = ((weight * mean) @ expected)[:, None] - (taken * seen)[..., None] * overlap
            alone += taken * abs(seen) ** 2 - np.log1p(variance * strength)
            energy += (weight @ abs(expected) ** 2)[:, None] - taken[..., None] * abs(overlap) ** 2
            matches.append(
                4 * (match.real**2 + match.imag**2).astype(np.float32).reshape(tones, -1)
            )
        # −size²·energy + alone, for every size at once.
        terms = np.stack([-energy, np.broadcast_to(alone[..., None], energy.shape)], axis=1)
        logs = np.hstack([squares, np.ones_like(squares)]) @ terms.astype(np.float32).reshape(
            tones, 2, -1
        )
        peaks = np.zeros(tones)
        # One tone's grid fits the processor's cache.
        for tone, log in enumerate(logs):
            divisor = _add_bessel(log, squares * matches[0][tone])
            for match in matches[1:]:
                another = _add_bessel(log, squares * match[tone])
                log -= np.log(another)
            peaks[tone] = max(log.max(), alone[tone].max())
            log -= np.float32(peaks[tone])
            floored_exp(log, out=log)
            log /= divisor
        grid = (tones, len(squares), len(patterns), *curves.shape[:3])
        return logs.reshape(grid), np.exp(alone - peaks[:, None]), peaks


def _judged(
    ratios: np.ndarray,
    silent: Floats,
    prior: Floats,
    ears: Integers,
    thresholds: Floats,
    top: float,
) -> tuple[Chances, Floats]:
    """Return the chances, and each tone's prior on (size, nuisance, shape, slope) from the rest."""
    tones, sizes, nuisances, shapes, slopes, _ = ratios.shape
    within, beyond = _ear_priors(thresholds)
    clear = within * (thresholds < top - _CLEARLY_AUDIBLE_DB)
    by_usual_size = _OWN_SIZE @ ratios.reshape(tones, sizes, -1)
    summed = by_usual_size.reshape(-1, len(thresholds)) @ np.vstack([within, clear]).T.astype("f4")
    summed = summed.reshape(tones, len(_USUAL), nuisances, -1, 2, len(within)).astype(float)
    heard, clearly = summed.transpose(4, 0, 5, 2, 1, 3).reshape(
        2, tones, len(within), nuisances, -1
    )
    unheard = silent[:, None, :, None] * beyond[:, None, None]
    each = _NUISANCE_PRIOR @ (heard + unheard)
    odd = (each * prior).sum(axis=(2, 3), keepdims=True)
    mixed = ((1 - _ODD_ONE) * each + _ODD_ONE * odd).astype(np.float32)
    others = _from_the_others(np.log(mixed + 1e-37), ears, prior)
    others = (1 - _ODD_ONE) * others + _ODD_ONE * prior * others.sum(axis=(2, 3), keepdims=True)
    others = _NUISANCE_PRIOR.T @ others
    response, plain, none = (
        (others * part).sum(axis=3).sum(axis=1) for part in (heard, clearly, unheard)
    )
    total = (response + none).sum(axis=1) + 1e-300
    chances = Chances(
        response.sum(axis=1) / total,
        plain.sum(axis=1) / total,
        (response + none)[:, _ARTEFACT] / total,
        (response + none)[:, _LINE] / total,
        none[:, _CLEAN + 1 :].sum(axis=1) / total,
    )
    by_size = _OWN_SIZE.T @ others.sum(axis=1).reshape(tones, nuisances, len(_USUAL), -1)
    return chances, by_size.swapaxes(1, 2).reshape(tones, sizes, nuisances, shapes, slopes)


def _listener_prior(artefact: float, oddness: float) -> Floats:
    """Return (prone to artefacts, usual size and shape and slope), for an artefact of this size."""
    unusual = np.log(max(artefact / _USUAL_ARTEFACT, 1)) / _ARTEFACT_SPREAD
    odds = _PRONE * np.exp(-(unusual**2) / 2) * oddness
    return np.einsum(
        "a,z,s,p->azsp",
        np.array([1, odds]) / (1 + odds),
        _bell(_USUAL, 0, _LISTENER_SPREAD),
        _SHAPE_PRIOR,
        _bell(growth.DEGREES_PER_DB, 1, 1.5),
    ).reshape(2, -1)


def _patterns(levels: Floats) -> Floats:
    return np.array([0 * levels, growth.artefact(levels), np.ones_like(levels)])


def _nuisance_sizes(means: Complexes, weights: Floats, levels: Floats) -> Floats:
    """Return the prior's scale for each (tone, nuisance): as large as would explain the data."""
    patterns = _patterns(levels)
    energy, seen = weights @ patterns.T**2 + 1e-12, (weights * means) @ patterns.T
    excess = np.maximum((abs(seen) ** 2 / energy - 1).sum(axis=0), 0)
    variance = excess / energy.sum(axis=0)
    pooled = excess[:, _ARTEFACT].sum() / energy[..., _ARTEFACT].sum()
    variance[:, _ARTEFACT] = np.maximum(variance[:, _ARTEFACT] / 2, pooled)
    return np.maximum(np.sqrt(variance), _SMALLEST)


def _pay_for_the_search(ratios: np.ndarray, silent: Floats, share: Floats) -> None:
    """Under the other drifts, which hold the rest of the belief, a tone does not beat silence."""
    for tone in np.flatnonzero(share < 0.9):
        nothing = silent[tone, _CLEAN]
        for part in (ratios[tone], silent[tone]):
            part -= (1 - share[tone]) * (part - np.minimum(part, nothing)).astype(part.dtype)


def _ear_priors(thresholds: Floats) -> tuple[Floats, Floats]:
    """Return for each kind of ear the chance of each threshold, and that of one above them all."""
    grid = np.arange(thresholds[0], _DEAF, _STEP)
    gathered = np.vstack([_bell(grid, _EAR_LEVELS[:, None], _EAR_SPREAD), 0 * grid])
    within = ((1 - _ANYWHERE) * gathered + _ANYWHERE / len(grid))[:, : len(thresholds)]
    return within, 1 - within.sum(axis=1)


def _from_the_others(logs: Floats, ears: Integers, prior: Floats) -> Floats:
    """Return each tone's belief about the listener, from every log likelihood but its own."""
    by_ear = {ear: logs[ears == ear].sum(axis=0) for ear in set(ears)}
    whole = {ear: log_sum(each, axis=0) for ear, each in by_ear.items()}
    everything = np.log(prior + 1e-300) + sum(whole.values())
    beliefs = np.array([everything - whole[ear] + by_ear[ear] for ear in ears]) - logs
    beliefs = floored_exp(beliefs - beliefs.max(axis=(1, 2, 3), keepdims=True)).astype(float)
    return beliefs / beliefs.sum(axis=(1, 2, 3), keepdims=True)


def _add_bessel(total: np.ndarray, square: np.ndarray) -> np.ndarray:
    """Given x², take I₀(x) as exp(√(x² + 0.769²) − 0.769) / ⁴√(1 + 1.933·x²), within 1.5 %.

    Add the exponent to `total`, and return the divisor. An exam spends much of its time here, so it
    works in place and takes no logarithm.
    """
    divisor = 1.933 * square
    divisor += 1
    square += 0.769**2
    total += np.sqrt(square, out=square)
    total -= 0.769
    return np.sqrt(np.sqrt(divisor, out=divisor), out=divisor)
