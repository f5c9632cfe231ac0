"""Pure-tone audiometry with a response button: the reference for every ASSR strategy."""

from __future__ import annotations

import collections
from collections.abc import Generator

from assrlab.audiometry.exam import of_ears
from assrlab.audiometry.findings import Findings, Journal
from assrlab.audiometry.records import Result, Session
from assrlab.stimulus import LEVEL_CAP, TONES, Tone

_START, _FLOOR = 40, -10
_ORDER = (1000, 2000, 4000, 500)
_MOST_TRIALS = 40
# A tone and the pause after it.
TRIAL_SECONDS = 4.0


class HughsonWestlake(Findings):
    """10 dB down after a press, 5 dB up after none. Like `Exam`, it has no clock or I/O.

    ::

        while not test.done:
            test.answer(pressed_after(test.levels))

    The threshold is the first level to be heard twice on the way up, in at least half of its
    ascents. Levels run from −10 to 80 dB SPL.

    Parameters
    ----------
    ears : "both", "left" or "right"
    label : str
        Whose test it is.
    """

    def __init__(self, *, ears: str = "both", label: str = "") -> None:
        order = sorted(TONES, key=lambda tone: (tone.ear != "right", _ORDER.index(tone.carrier)))
        super().__init__("Hughson-Westlake", of_ears(order, ears), label)
        self._trials = self._all_trials()
        self._trial: tuple[Tone, int] | None = next(self._trials)

    @property
    def levels(self) -> dict[Tone, float]:
        """The one tone to present next, and its level in dB SPL."""
        return dict([self._trial]) if self._trial and not self.done else {}

    def answer(self, heard: bool) -> None:
        """Say whether the tone in `levels` was `heard`."""
        if self.done or not self._trial:
            raise ValueError("The test is over, and takes no more answers.")
        session = Session(*self._trial, bool(heard), 0, self.seconds, TRIAL_SECONDS)
        self.seconds += TRIAL_SECONDS
        Journal(self).decided(
            session, "The button was pressed." if heard else "There was no press."
        )
        try:
            self._trial = self._trials.send(bool(heard))
        except StopIteration:
            self._trial = None

    def _all_trials(self) -> Generator[tuple[Tone, int], bool, None]:
        for tone in self.tones:
            Journal(self).finish(tone, (yield from _search(tone)))


def _search(tone: Tone) -> Generator[tuple[Tone, int], bool, Result]:
    level, ascending, ever, misses_at_top = _START, False, False, 0
    ascents: dict[int, list[bool]] = collections.defaultdict(list)
    for _ in range(_MOST_TRIALS):
        heard = yield tone, level
        # There is no way up to the floor, so every trial there counts.
        if ascending or level == _FLOOR:
            ascents[level].append(heard)
            if heard and sum(ascents[level]) >= max(2, len(ascents[level]) / 2):
                return Result("threshold", level, "Heard twice on the way up.")
        misses_at_top += level == LEVEL_CAP and not heard
        if misses_at_top == 3:
            return Result("no response", level, f"Three tones at {level} dB SPL went unheard.")
        ever |= heard
        change = -10 if heard else 5 if ever else 20
        level, ascending = min(max(level + change, _FLOOR), LEVEL_CAP), ever and not heard
    return Result("undetermined", None, f"The answers did not agree in {_MOST_TRIALS} trials.")
