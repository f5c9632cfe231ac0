"""One test of a recording at each frequency."""

import numpy as np
from numpy.typing import ArrayLike

from assrlab import _channels, _checks
from assrlab.detection import cautions
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.inputs import chosen, measure
from assrlab.detection.result import Detection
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
    inputs = measure(definition, recording, frequencies, window)
    rates, windows = inputs.rates, inputs.windows
    definition.checked_windows(inputs.Y.shape[-1])

    status = cautions.warn(recording, inputs, window, definition.min_windows)
    statistic, critical, log_p = np.full((3, *windows.shape), np.nan)
    for count, alike, values in inputs.groups(definition.min_windows):
        null = null_of(definition, count, 1, approximate, seed)
        statistic[alike] = definition.path(values, np.array([count]))[0]
        critical[alike] = null.isf(alpha)
        with np.errstate(divide="ignore"):
            log_p[alike] = null.logsf(statistic[alike])

    mean, noise = inputs.average()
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
