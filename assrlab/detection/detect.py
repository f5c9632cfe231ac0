"""One test of a recording at each frequency."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from assrlab._support import checks
from assrlab.detection import cautions, rotation
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.inputs import chosen, measure
from assrlab.detection.montecarlo import checked_seed
from assrlab.detection.result import Detection
from assrlab.detection.theory import null_of
from assrlab.recording import Recording
from assrlab.recording.channels import Channels
from assrlab.recording.recording import layout_of


def detect(
    recording: Recording,
    frequencies: ArrayLike,
    detector: DetectorLike = "msc",
    alpha: float = 0.05,
    channels: Channels | None = None,
    window: float = 1.0,
    *,
    approximate: bool = False,
    seed: int = 0,
) -> Detection:
    """Test for a steady response at each frequency, in each channel or in all of them together.

    Nothing is filtered or rejected here: clean the Recording first. A window that is flat or has a
    gap is left out of its channel's test, and the other windows keep their phase.

    Parameters
    ----------
    recording : Recording
    frequencies : float or list of float
        The modulation rates in Hz. They need not lie on a bin.
    detector : "msc", "csm", "lft", "rice", "hotelling", a function or a Detector
        Or a multichannel one: "mmsc", "mcsm", "mlft", or "msc", "csm" or "lft" after "a" (the
        mean), "p" (the product) or "ab" (the mean over channels and their differences).
    alpha : float
        The false-positive rate of each test.
    channels : names or indices, optional
    window : float
        Seconds.
    approximate : bool
        Use the papers' critical values, which assume many windows and independent channels.
    seed : int
        For a null that is simulated, or made by rotating the recording.

    Returns
    -------
    Detection
        Decisions, p-values, amplitudes, phases and residual noise, each (frequency, channel).

    References
    ----------
    Zanotelli (2020), chapters 3 and 4. Silva, Santos, Tierra-Criollo and Melges, for `rice`.
    """
    definition = resolve(detector)
    alpha = checks.probability("alpha", alpha)
    recording = cautions.live(chosen(recording, channels), definition)
    N = len(recording.data)
    definition.checked_windows(len(layout_of(recording, window).starts), N)
    inputs = measure(definition, recording, frequencies, window)
    rates, windows, needed = inputs.rates, inputs.windows, definition.windows_needed(N)

    status = cautions.warn(recording, inputs, window, needed)
    statistic, critical, p_value = np.full((3, *windows.shape), np.nan)
    for count, alike, values in inputs.groups(needed):
        looks = np.array([count])
        if definition.rotates(approximate):
            tested = rotation.test(definition, values, looks, alpha, checked_seed(seed))
            statistic[alike], critical[alike], p_value[alike] = (each[0] for each in tested)
            continue
        null = null_of(definition, count, N, approximate, seed, alpha)
        statistic[alike], critical[alike] = definition.path(values, looks)[0], null.isf(alpha)
        with np.errstate(divide="ignore"):
            p_value[alike] = np.exp(null.logsf(statistic[alike]))

    mean, noise = inputs.average()
    return Detection(
        detector=definition.name,
        alpha=alpha,
        frequencies=rates,
        channel_names=recording.channel_names,
        detected=statistic > critical,
        statistic=definition.reported(statistic),
        critical=definition.reported(critical),
        p_value=p_value,
        amplitude=np.abs(mean),
        phase=np.angle(mean),
        noise=noise,
        windows=windows,
        status=status,
        source=recording.source,
    )
