"""The built-in strategies, by name."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from assrlab._support import checks
from assrlab.audiometry.strategies import adaptive, silva, zanotelli
from assrlab.audiometry.strategies.strategy import Strategy
from assrlab.detection.catalogue import resolve

DEFAULT = "adaptive"

_MAKERS: dict[str, Callable[..., Strategy]] = {
    "adaptive": adaptive.adaptive,
    "zanotelli": zanotelli.zanotelli,
    "zanotelli-fast": functools.partial(zanotelli.zanotelli, floor=20, step=10),
    "conventional": zanotelli.conventional,
    "silva-maximum": functools.partial(silva.silva, "silva-maximum"),
    "silva-fast": functools.partial(silva.silva, "silva-fast"),
}
STRATEGIES = tuple(_MAKERS)


def strategy(name: str, **options: Any) -> Strategy:
    """Return one of `STRATEGIES`, with these options.

    Parameters
    ----------
    name : str
    **options
        Every strategy takes `channels`, and an `envelope` in place of its own: "am2", "am" or
        "mixed". "adaptive" reads all channels by default, and takes:

        minutes : of usable EEG, at most. The default is 15, and 6 more if a tone is nearly placed.
        width : it ends sooner once the 90 % intervals average this many dB. The default is 25.
        masking_limit : the most by which two tones in one ear differ, in dB. The default is 20.
        odds : the Bayes factor for a response below which no tone is heard. The default is 2.
        loudest : the highest level. The default is 80 dB SPL, used only where 70 is not enough.

        All the others take a `detector` in place of the paper's, which then joins their name. One
        that reads a single channel gets FCz. "zanotelli" calibrates NDC for it, which is instant
        for `msc` and can take minutes with many channels. Silva's exams keep their NDCs.

        "zanotelli" and "zanotelli-fast" have these switches, all on by default:

        jump : go from 50 to 30 dB SPL after a response within two minutes.
        extend : the thesis's "continue", which doubles the first session if it finds nothing.
        last_chance : let a streak that is open at Mmax finish.
        m_max_by_level : listen for 300 windows at 50 dB SPL, and up to 480 below. Off, always 300.
        reject : drop windows that pass 200 µV.
        narrowband : filter to 1 Hz on each side of the rate. It is off with another `detector`.

        They also take the lowest level, `floor`, and the smallest `step`, in dB. "conventional"
        takes the last three switches and these two.

    Returns
    -------
    Strategy

    References
    ----------
    Zanotelli (2020), section 6.2. Silva, Antunes and Felix (2016), tables 1 to 4.
    """
    if not isinstance(name, str) or name not in _MAKERS:
        raise checks.unknown("strategy", name, _MAKERS)
    known = inspect.signature(_MAKERS[name]).parameters
    for option in options.keys() - {"envelope", *known}:
        raise checks.unknown(f"option of {name}", option, ["envelope", *known])
    made = _MAKERS[name](**{key: options[key] for key in options.keys() & known})
    detector, envelope = options.get("detector"), options.get("envelope") or made.envelope
    own = "" if detector is None else f" ({resolve(detector).name})"
    own += f", {envelope} modulation" * (envelope != made.envelope)
    made = dataclasses.replace(made, name=name + own, envelope=envelope)
    # A function cannot be stored.
    if isinstance(detector, str | None):
        object.__setattr__(made, "recipe", (name, options))
    return made


def resolved(given: str | Strategy) -> Strategy:
    return given if isinstance(given, Strategy) else strategy(given)
