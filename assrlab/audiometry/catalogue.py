"""The built-in strategies, by name."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from assrlab import _checks
from assrlab.audiometry import _adaptive, _silva, _zanotelli
from assrlab.audiometry.search import Strategy

DEFAULT = "adaptive"

_MAKERS: dict[str, Callable[..., Strategy]] = {
    "adaptive": _adaptive.adaptive,
    "zanotelli": _zanotelli.zanotelli,
    "zanotelli-fast": functools.partial(_zanotelli.zanotelli, floor=20, step=10),
    "conventional": _zanotelli.conventional,
    "silva-maximum": functools.partial(_silva.silva, "silva-maximum"),
    "silva-fast": functools.partial(_silva.silva, "silva-fast"),
}
STRATEGIES = tuple(_MAKERS)


def strategy(name: str, **options: Any) -> Strategy:
    """Return one of `STRATEGIES`, with these options. Every one takes `channels`.

    "adaptive" reads all channels, and takes:

    minutes : of usable EEG, at most. The default is 15, and 6 more if a tone is nearly placed.
    width : it ends sooner once the 90 % intervals average this many dB. The default is 25.
    masking_limit : the most by which two tones in one ear differ, in dB. The default is 20.
    odds : the Bayes factor for a response below which no tone is called heard. The default is 2.
    loudest : the highest level, in dB SPL. The default is 80, used only where 70 is not enough.

    The options of "zanotelli" and "zanotelli-fast" are all on by default:

    jump : go from 50 to 30 dB SPL after a response within two minutes.
    extend : the thesis's "continue", which doubles the first session if it finds nothing.
    last_chance : let a streak that is open at Mmax finish.
    m_max_by_level : listen for 300 windows at 50 dB SPL, and up to 480 below. Off, always 300.
    reject : drop windows that pass 200 µV.
    narrowband : filter to 1 Hz on each side of the rate.

    They also take the lowest level, `floor`, and the smallest `step`. "conventional" takes the last
    three switches and these two.
    """
    if not isinstance(name, str) or name not in _MAKERS:
        raise _checks.unknown("strategy", name, _MAKERS)
    known = inspect.signature(_MAKERS[name]).parameters
    for option in options.keys() - known.keys():
        raise _checks.unknown(f"option of {name}", option, known)
    made = dataclasses.replace(_MAKERS[name](**options), name=name)
    object.__setattr__(made, "_options", options)
    return made
