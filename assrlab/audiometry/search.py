"""What a strategy is: a search for one tone, and the settings of the exam around it."""

import itertools
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np

from assrlab import _checks
from assrlab.audiometry.findings import Session
from assrlab.sequential.rule import Rule
from assrlab.stimulus import LEVEL_CAP, TONES, Tone

_PACES = ("independent", "together", "in-turn")


@dataclass(frozen=True)
class Listen:
    """A search's request: play the tone at `level` dB SPL until `rule` decides.

    `reason` goes in the log. So does each of `notes`, if the session passes that many windows.
    """

    level: float
    rule: Rule
    reason: str = ""
    notes: Mapping[int, str] = field(default_factory=dict)


Steps = Generator[Listen, Session, float | None]


@dataclass(frozen=True)
class Strategy:
    """How an exam looks for thresholds.

    ::

        def descend(tone, channels):
            threshold = None
            for level in (60, 50, 40, 30, 20):
                session = yield Listen(level, protocol)
                if not session.detected:
                    break
                threshold = level
            return threshold

        Strategy("descend", descend, channels=["FCz"])

    Parameters
    ----------
    search : generator function
        Called for each tone, with the names of its channels. It yields a `Listen`, is sent the
        `Session` that results, and returns the threshold, or None for no response.
    channels : list of str, or a dict from carriers to such lists
        The default is all. A single-channel detector needs exactly one.
    reference : str, optional
        A channel to subtract from the others.
    window : float
        Seconds.
    reject : float or None
        A window is dropped if one of the channels strays this many volts from its mean.
    detrend : bool
        Take each channel's drift off. Without it a session is exactly `rule.run` on its windows.
    limits : (float, float)
        The lowest and highest level, in dB SPL. No exam passes 80.
    pace : str
        "independent": each tone has its own level. "together": all play one level, and a search
        that later asks for that level gets the result at once. "in-turn": one tone at a time.
    time_limit : float
        Seconds, after which unfinished tones are undetermined.
    envelope : "am2" or "am"
        Of the tones, in a live exam.
    """

    name: str
    search: Callable[[Tone, list[str]], Steps]
    _: KW_ONLY
    tones: Sequence[Tone] = TONES
    channels: Sequence[str] | Mapping[float, Sequence[str]] | None = None
    reference: str | None = None
    window: float = 1.0
    reject: float | None = 200e-6
    detrend: bool = True
    limits: tuple[float, float] = (0, 70)
    pace: Literal["independent", "together", "in-turn"] = "independent"
    time_limit: float = 7200.0
    envelope: Literal["am2", "am"] = "am2"
    # The options from which `strategy` made it, so that a saved exam can make it again.
    _options: Mapping[str, Any] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tones", checked_tones(self.tones, self.window))
        _checks.positive("time_limit", self.time_limit)
        if self.reject is not None and _checks.positive("reject", self.reject) >= 1:
            raise ValueError(
                f"reject is in volts. For {self.reject:g} µV, give {self.reject:g}e-6."
            )
        if self.pace not in _PACES:
            raise _checks.unknown("pace", self.pace, _PACES)
        if self.envelope not in ("am2", "am"):
            raise _checks.unknown("envelope", self.envelope, ["am2", "am"])
        if np.shape(self.limits) != (2,):
            raise ValueError(f"limits is (lowest, highest) in dB SPL. It is {self.limits!r}.")
        low, high = (_checks.number("A limit", limit) for limit in self.limits)
        if not low <= high <= LEVEL_CAP:
            raise ValueError(
                f"limits must rise, and end at or below the cap of {LEVEL_CAP:g} dB SPL. "
                f"They are {low:g} and {high:g}."
            )


def checked_tones(tones: Iterable[Tone], window: float = 1.0) -> tuple[Tone, ...]:
    listed = tuple(tones)
    if not listed or not all(isinstance(t, Tone) and t.ear in ("left", "right") for t in listed):
        raise ValueError('Give at least one tone, each like Tone("left", 1000, 87).')
    rates = sorted(_checks.positive("modulation", tone.modulation) for tone in listed)
    spacing = 1 / _checks.positive("window", window)
    for lower, upper in itertools.pairwise(rates):
        if upper - lower < 0.999 * spacing:
            raise ValueError(
                f"Windows of {window:g} s cannot tell {lower:g} Hz from {upper:g} Hz. "
                f"Keep the modulation rates at least {spacing:.3g} Hz apart."
            )
    return listed
