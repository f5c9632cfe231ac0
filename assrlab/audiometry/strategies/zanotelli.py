"""The exam of Zanotelli (2020), section 6.2, and the two that it is compared with."""

from __future__ import annotations

import functools
from collections.abc import Generator, Sequence
from dataclasses import dataclass

from assrlab.audiometry.records import Session
from assrlab.audiometry.strategies import abmsc
from assrlab.audiometry.strategies.searches import Listen, Steps
from assrlab.audiometry.strategies.strategy import Strategy
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.narrowband import narrowband
from assrlab.sequential.calibration import calibrate
from assrlab.sequential.protocol import Protocol
from assrlab.stimulus import Tone

CHANNELS = tuple("F4 Fz F3 FCz T4 C4 Cz T6 P4 T5 Oz".split())  # noqa: SIM905
_START, _TOP, _FINE_BELOW = 50, 70, 20
_JUMP_SECONDS = 120
# They fix a rate of 5 % to ±0.2 %, which is finer than one step of NDC matters.
_CALIBRATION_RUNS = 10_000


def zanotelli(
    *,
    jump: bool = True,
    extend: bool = True,
    last_chance: bool = True,
    m_max_by_level: bool = True,
    reject: bool = True,
    narrowband: bool | None = None,
    floor: int = 5,
    step: int = 5,
    channels: Sequence[str] | None = None,
    detector: DetectorLike | None = None,
) -> Strategy:
    search = _Search(
        jump, extend, last_chance, m_max_by_level, narrowband, floor, step, True, detector
    )
    return _strategy("zanotelli", search, channels, reject)


def conventional(
    *,
    m_max_by_level: bool = True,
    reject: bool = True,
    narrowband: bool | None = None,
    floor: int = 5,
    step: int = 5,
    channels: Sequence[str] | None = None,
    detector: DetectorLike | None = None,
) -> Strategy:
    search = _Search(False, False, False, m_max_by_level, narrowband, floor, step, False, detector)
    return _strategy("conventional", search, channels, reject)


def _strategy(name: str, search: _Search, channels: Sequence[str] | None, reject: bool) -> Strategy:
    if (
        search.step not in (5, 10)
        or search.floor not in (5, 10, 15, 20)
        or search.floor % search.step
    ):
        raise ValueError(
            "step is 5 or 10 dB, and floor is a multiple of it from 5 to 20 dB SPL. "
            f"They are {search.step!r} and {search.floor!r}."
        )
    if not isinstance(reject, bool):
        raise ValueError(f"reject switches the limit of 200 µV on or off. It is {reject!r}.")
    usual = CHANNELS if resolve(search.detector or "abmsc").multichannel else ["FCz"]
    return Strategy(
        name,
        search,
        channels=usual if channels is None else channels,
        reject=200e-6 if reject else None,
        limits=(search.floor, _TOP),
        pace="independent" if search.sequential else "together",
        time_limit=60 * (90 if search.sequential else 150),
    )


@dataclass(frozen=True)
class _Search:
    jump: bool
    extend: bool
    last_chance: bool
    m_max_by_level: bool
    narrowband: bool | None
    floor: int
    step: int
    sequential: bool
    detector: DetectorLike | None

    def __call__(self, tone: Tone, channels: list[str]) -> Steps:
        def listen(level: int, reason: str) -> Generator[Listen, Session, Session]:
            return (yield self._request(level, reason, len(channels)))

        first = yield from listen(_START, "The start.")
        # The lowest level with a response, and the highest below it with none.
        heard: float | None
        missed: float | None
        heard, missed = (_START, None) if first.detected else (None, _START)
        if self.jump and first.detected and first.seconds <= _JUMP_SECONDS:
            jumped = yield from listen(30, "Jump: the response came within two minutes.")
            heard, missed = (30, None) if jumped.detected else (_START, 30)
        while (step := self._next(heard, missed)) is not None:
            session = yield from listen(*step)
            heard, missed = (session.level, missed) if session.detected else (heard, session.level)
        return heard

    def _next(self, heard: float | None, missed: float | None) -> tuple[int, str] | None:
        if heard is None:
            assert missed is not None
            return (int(missed) + 10, "10 dB up.") if missed < _TOP else None
        if missed is None:
            down = 10 if heard > _FINE_BELOW else self.step
            return (int(heard) - down, f"{down} dB down.") if heard > self.floor else None
        if heard - missed > self.step:
            middle = int(heard + missed) // 2
            return middle, f"Between a response at {heard:g} and none at {missed:g}."
        return None

    @functools.cache  # noqa: B019
    def _request(self, level: int, reason: str, channels: int) -> Listen:
        m_max = 300 + 9 * min(max(_START - level, 0), 20) * self.m_max_by_level
        if self.detector is None:
            detector: DetectorLike = abmsc.detector(self.narrowband is not False)
        else:
            detector = narrowband(self.detector) if self.narrowband else self.detector
        if not self.sequential:
            return Listen(level, Protocol(m_max, 1, m_max, 1, abmsc.ALPHA, detector), reason)
        first, notes = max(abmsc.FIRST_LOOK, resolve(detector).windows_needed(channels)), {}
        if self.detector is None:
            ndc = abmsc.minimum_ndc(self.narrowband is not False, channels, m_max)
        else:
            ndc = _minimum_ndc(detector, channels, first, m_max)
        if self.extend and level == _START:
            notes[m_max] = f"Continue: no response at the start, so Mmax is doubled to {2 * m_max}."
            m_max *= 2
        if self.last_chance:
            # With ndc − 1 more tests and early stopping, just a streak open at Mmax goes on.
            notes[m_max] = "Last chance: a streak is still open at Mmax."
            m_max += ndc - 1
        rule = Protocol(first, 1, m_max, ndc, abmsc.ALPHA, detector, self.last_chance)
        return Listen(level, rule, reason, notes)


@functools.cache
def _minimum_ndc(detector: DetectorLike, channels: int, first: int, m_max: int) -> int:
    runs = None if resolve(detector).like_msc else _CALIBRATION_RUNS
    return calibrate(
        first,
        1,
        m_max,
        abmsc.ALPHA,
        method="minimum-ndc",
        detector=detector,
        channels=channels,
        runs=runs,
    ).ndc
