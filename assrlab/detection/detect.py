"""One test of a recording at each frequency."""

import numpy as np
from numpy.typing import ArrayLike

from assrlab import _channels, _checks
from assrlab._types import Booleans, Complexes, Floats
from assrlab.detection import cautions
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.detector import Definition
from assrlab.detection.result import Detection
from assrlab.detection.statistics import power
from assrlab.detection.theory import null_of
from assrlab.recording import Recording


def detect(
    recording: Recording,
    frequencies: ArrayLike,
    detector: DetectorLike = "msc",
    alpha: float = 0.05,
    channels: _channels.Channels | None = None,
    window: float = 1.0,
    *,
    approximate: bool = False,
    seed: int = 0,
) -> Detection:
    """Test each channel for a steady response at each frequency.

    Nothing is filtered or rejected here: clean the Recording first. A window that is flat or has a
    gap is left out of its channel's test, and the other windows keep their phase.

    Parameters
    ----------
    frequencies : float or list of float
        The modulation rates in Hz. They need not lie on a bin.
    detector : "msc", "csm", "lft", "rice", "hotelling", a function or a Detector
    alpha : float
        The false-positive rate of each test.
    channels : names or indices, optional
    window : float
        Seconds.
    approximate, seed
        See `critical_value`.
    """
    definition = resolve(detector)
    alpha = _checks.probability("alpha", alpha)
    recording = chosen(recording, channels)
    Y = recording.fourier(frequencies, window)
    rates = _checks.rates(frequencies, recording.fs)
    definition.checked_windows(Y.shape[-1])

    usable = abs(Y) > 0
    windows = usable.sum(axis=-1)
    status = cautions.status(Y, windows, definition.min_windows)
    statistic, critical, log_p = np.full((3, *windows.shape), np.nan)
    for count in np.unique(windows[status == "ok"]):
        alike = windows == count
        inputs = statistic_input(definition, recording, rates, window, Y, count)
        null = null_of(definition, count, 1, approximate, seed)
        statistic[alike] = definition.evaluate(_kept(inputs, alike, usable))
        critical[alike] = null.isf(alpha)
        with np.errstate(divide="ignore"):
            log_p[alike] = null.logsf(statistic[alike])

    mean, noise = _average(Y, usable)
    cautions.warn_of_unusable(recording, status)
    cautions.warn_of_drift(recording, rates, window, noise)
    return Detection(
        detector=definition.name,
        alpha=alpha,
        frequencies=rates,
        channel_names=recording.channel_names,
        statistic=statistic,
        critical=critical,
        p_value=np.exp(log_p),
        amplitude=np.abs(mean),
        phase=np.angle(mean),
        noise=noise,
        windows=windows,
        status=status,
        source=recording.source,
    )


def chosen(recording: Recording, channels: _channels.Channels | None) -> Recording:
    if not isinstance(recording, Recording):
        raise TypeError(
            f"Expected a Recording, not {type(recording).__name__}. "
            "Wrap samples with Recording(data, fs)."
        )
    return recording if channels is None else recording.pick(channels)


def statistic_input(
    definition: Definition,
    recording: Recording,
    rates: Floats,
    window: float,
    Y: Complexes,
    fewest_windows: int,
) -> Complexes:
    """Return what the statistic takes: Y itself, or the moments behind the neighbouring bins."""
    if not definition.reach:
        return Y
    span = definition.reach / (fewest_windows * window)
    for rate in rates:
        if not span < rate < recording.fs / 2 - span:
            raise ValueError(
                f"{definition.name} compares {rate:g} Hz with bins up to {span:.3g} Hz on each "
                f"side, which do not fit between 0 and {recording.fs / 2:g} Hz. "
                "Record for longer, or use msc."
            )
    return recording._moments(rates, window, definition.orders(fewest_windows, tolerance=1e-14))


def _kept(inputs: Complexes, tests: Booleans, usable: Booleans) -> Complexes:
    """Return the usable windows of these tests, which all have as many: (..., test, window)."""
    kept = inputs[..., tests[..., None] & usable]
    return kept.reshape(*inputs.shape[:-3], tests.sum(), -1)


def _average(Y: Complexes, usable: Booleans) -> tuple[Complexes, Floats]:
    """Return the mean coefficient and its standard error."""
    M = usable.sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = Y.sum(axis=-1, where=usable) / M
        scatter = power(Y - mean[..., None]).sum(axis=-1, where=usable)
        return mean, np.sqrt(scatter / (M * (M - 1)))
