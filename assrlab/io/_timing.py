"""Where each row of a file lies in time, and at what rate, from its counters and its clocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from assrlab._support.arrays import Booleans, Floats, Integers
from assrlab.io import _clocks, _counters, _roles
from assrlab.io._facts import Request, UnknownFactError
from assrlab.io._source import Source, Trials

# A recording is not stretched to more than so many times its rows.
_LONGEST = 20
_STANDING = "Its times do not advance, so they cannot show lost samples."


@dataclass
class Timing:
    """`position` is each row's sample, or None if they simply follow on."""

    fs: float | None
    position: Integers | None = None
    times: Floats | None = None


def follow(source: Source, request: Request) -> Timing:
    """Read the counters and clocks among the signals. Epochs that they show go into `source`."""
    count, (times, tick) = _best_counter(source), _best_clock(source)
    timed = source.gates and any(each.role == "time" and not each.why for each in source.signals)
    if timed and times is None and not count:
        request.say(_STANDING)
    timing = Timing(source.fs, count and count.position, times)
    _find_trials(source, request, times)
    if count and count.restarts and not source.trials:
        request.say_joined("Its counter starts again")
    if times is not None:
        if source.trials:
            times = _clocks.continued(times, source.trials.starts[1:])
        # Mere row numbers are no reason to doubt the clock.
        telling = count and (count.cycle or count.position[-1] >= source.length)
        _by_clock(timing, times, tick, count if telling else None, source, request)
    elif not timing.fs and len(source.rates) == 1:
        timing.fs = source.rates[0]
    if request.fs and timing.fs and abs(request.fs / timing.fs - 1) > 0.05:
        request.say(f"The file shows {timing.fs:g} Hz, far from the {request.fs:g} Hz given.")
    timing.fs = request.fs or timing.fs
    if timing.position is not None:
        timing.position = _without_long_pauses(timing.position, request)
        if twice := np.count_nonzero(np.diff(timing.position) == 0):
            request.say(f"{twice} rows were written twice, and count once.")
    return timing


def _best_counter(source: Source) -> _counters.Count | None:
    def copied() -> Booleans:
        roles = [signal.role for signal in source.signals]
        eeg = source.whole(roles.index("eeg")) if "eeg" in roles else np.zeros(source.length)
        return np.diff(eeg, prepend=np.nan) == 0

    counts = []
    for number, signal in enumerate(source.signals):
        if signal.role != "counter" or source.placement or source.trials:
            continue
        values = source.whole(number)
        if _roles.behaviour(values) == "counter" and _counters.is_regular(values):
            counts.append(_counters.count(values, copied))
    # A counter that mostly skips is counting something else.
    sound = [each for each in counts if np.mean(np.diff(each.position) == 1) > 0.75]
    return max(sound, key=lambda each: (bool(each.cycle), each.position[-1]), default=None)


def _best_clock(source: Source) -> tuple[Floats | None, float | None]:
    """Return the finest column of times, and the seconds in its unit if they are known."""
    best: tuple[float, Floats | None, float | None] = 0, None, None
    clocks = [n for n, signal in enumerate(source.signals) if signal.role == "time"]
    for number in clocks if source.gates else []:
        signal = source.signals[number]
        if (times := _clocks.mended(source.whole(number))) is not None:
            steps = np.diff(times)
            fine = round(float(np.mean(steps > 0) - np.mean(steps < 0)), 1) + (not signal.why)
            if fine > best[0] and (steps > 0).any():
                best = fine, times, signal.tick or _roles.tick(signal.name)
    return best[1:]


def _find_trials(source: Source, request: Request, times: Floats | None) -> None:
    starts = np.zeros(0, np.int64) if times is None else _clocks.restarts(times)
    numbered = [n for n, signal in enumerate(source.signals) if signal.role == "trial"]
    if source.trials or source.placement or not (numbered or len(starts)):
        return
    if not len(starts):
        starts = np.flatnonzero(np.diff(np.nan_to_num(source.whole(numbered[0])), prepend=np.nan))
        if 1 < len(starts) <= source.length / 8:
            origins = None if times is None else starts.astype(float)
            source.trials = Trials(starts, starts, [""] * len(starts), origins)
        return
    assert times is not None
    if not numbered:
        request.say(f"Its times start afresh, so it is read as {len(starts)} trials.")
    zero = -1e-3 * np.median(np.diff(times))
    zeros = starts + [np.argmax(each >= zero) for each in np.split(times, starts[1:])]
    source.trials = Trials(starts, zeros.astype(np.int64), [""] * len(starts))


def _by_clock(
    timing: Timing,
    times: Floats,
    tick: float | None,
    count: _counters.Count | None,
    source: Source,
    request: Request,
) -> None:
    regular = None if count else _clocks.regular(times)
    position = count.position if count else np.arange(len(times))
    step = regular.step if regular else _clocks.pace(times, position)
    if not step > 0:
        request.say(_STANDING)
        return
    expected = request.fs or source.fs or next(iter(source.rates), None)
    # Seconds need not be stated where milliseconds would mean over 20 kHz.
    tick = tick or (expected and _clocks.likeliest_tick(step, expected)) or (step < 0.05) or None
    shown = tick and 1 / (tick * step)
    offered = [rate for rate in source.rates if shown and abs(rate / shown - 1) < 0.05]
    exact = regular or (count and _clocks.regular(times))
    if offered and not source.fs:
        timing.fs = min(offered, key=lambda rate: abs(rate - (shown or 0)))
    elif exact and tick and not (source.nominal and source.fs):
        rate = 1 / (tick * exact.step)
        timing.fs = (
            round(rate) if abs(round(rate) / rate - 1) <= exact.doubt + 1e-9 else round(rate, 6)
        )
    elif shown and (stated := request.fs or source.fs) and abs(stated / shown - 1) > 0.05:
        request.say(f"Its times show about {shown:.4g} rows a second, far from {stated:g} Hz.")
    if regular:
        timing.position = regular.position
    elif fs := request.fs or timing.fs:
        nominal = tick and 1 / (tick * fs)
        step = nominal if nominal and abs(nominal / step - 1) < 0.05 else step
        lateness = (times - times[0]) / step - position
        timing.position = position + _lost(lateness, count, fs, request)
    elif shown:
        raise UnknownFactError(
            f"its times are too coarse or uneven to show the sampling rate, which is near "
            f"{shown:.4g} Hz. Please give it (fs).",
            ["fs"],
        )


def _lost(lateness: Floats, count: _counters.Count | None, fs: float, request: Request) -> Integers:
    """Return how many samples the clock shows to be lost before each row, beyond the counter's."""
    found, lost = _clocks.losses(lateness), np.zeros(len(lateness), np.int64)
    sizes = np.minimum(found.sizes, 1e12)
    if count:
        # The counter is exact, but for the whole cycles that it cannot see.
        lost[found.rows] = np.round(sizes / (count.cycle or np.inf)) * count.cycle
        return lost.cumsum()
    lost[found.rows] = np.round(sizes)
    if found.least > 1:
        request.say(
            f"The times are too coarse or uneven to show a loss of under {found.least / fs:.2g} s."
            + f" They show {len(sizes)} longer ones, after which the phase is not sure."
            * bool(len(sizes))
        )
    if abs(found.drift) > 0.005:
        request.say(
            f"Its times run {found.drift:+.1%} off the rate, so samples may be lost unseen."
        )
    if np.diff(lateness).min() < -1 - max(fs, found.least):
        request.say_joined("Its times step back by over a second")
    return lost.cumsum()


def _without_long_pauses(position: Integers, request: Request) -> Integers:
    steps = np.diff(position)
    if position.max() <= _LONGEST * len(position):
        return position
    longest_first = np.argsort(steps)[::-1]
    left = steps.sum() - np.cumsum(steps[longest_first] - 2.0)
    cut = longest_first[: 1 + np.argmax(left <= _LONGEST * len(position))]
    request.say_joined(f"Its clock jumps by {steps[cut[0]]:,} samples at row {cut[0] + 2}")
    # One lost sample keeps any window from lying across the join.
    steps[cut] = 2
    shortened = np.append(0, steps.cumsum())
    return shortened - shortened.min()
