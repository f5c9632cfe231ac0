"""Which of an amplifier's channels an exam reads, and whether a window of them can be used."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from assrlab._support.arrays import Floats
from assrlab.audiometry.strategies.strategy import Strategy
from assrlab.recording.channels import channel_rows, lacking_channels
from assrlab.stimulus import Tone


class MissingChannelsError(ValueError):
    """The montage lacks the channels `missing` of a `strategy`. It could go on with `present`."""

    def __init__(self, strategy: str, missing: list[str], present: list[str]) -> None:
        super().__init__(strategy, missing, present)
        self.missing, self.present = missing, present
        self.problem = (
            f"The strategy {strategy} uses {', '.join(missing)}, which the montage lacks."
        )

    def __str__(self) -> str:
        return f"{self.problem} To go on with {', '.join(self.present)}, give allow_missing=True."


class Montage:
    """`names` are the channels in use, and `rows[tone]` are a tone's among them."""

    def __init__(
        self,
        strategy: Strategy,
        tones: Sequence[Tone],
        names: list[str],
        allow_missing: bool,
        forgives_flat: bool,
    ) -> None:
        reference = [strategy.reference] if strategy.reference else []
        lost_reference = lacking_channels(names, reference)
        self._reference = (
            None if lost_reference or not reference else channel_rows(names, reference)[0]
        )
        wanted = {tone: _wanted(strategy, tone, names) for tone in tones}
        everything = dict.fromkeys(name for listed in wanted.values() for name in listed)
        self.missing = lacking_channels(names, everything) + lost_reference
        rows = {}
        for tone, listed in wanted.items():
            found = (channel_rows(names, name)[0] for name in listed if name not in self.missing)
            present = dict.fromkeys(found)
            rows[tone] = [row for row in present if row != self._reference]
            if present and not rows[tone]:
                raise ValueError(
                    f"{strategy.reference} is the reference of {strategy.name}, and less itself it "
                    "is flat. The strategy needs another channel."
                )
            if not rows[tone]:
                raise ValueError(
                    f"The strategy {strategy.name} uses {', '.join(listed)}, and the montage has "
                    f"none of them: it has {', '.join(names)}. Name the electrodes, or give the "
                    "strategy other channels."
                )
        self._used = np.unique(np.concatenate(list(rows.values())))
        self.names = [names[row] for row in self._used]
        self.rows = {tone: np.searchsorted(self._used, each) for tone, each in rows.items()}
        self._needs_all = not forgives_flat
        self._limit = strategy.reject or np.inf
        self._drift = _Drift(len(self._used)) if strategy.detrend else None
        if self.missing and not allow_missing:
            raise MissingChannelsError(strategy.name, self.missing, self.names)

    def prepared(self, window: Floats, start: int) -> tuple[Floats, str]:
        """Return the channels in use without their drift, and why they are unusable if so."""
        used = window[self._used]
        with np.errstate(invalid="ignore", over="ignore"):
            if self._reference is not None:
                used -= window[self._reference]
            top, mean, bottom = used.max(axis=1), used.sum(axis=1) / used.shape[1], used.min(axis=1)
            swing, span = np.maximum(top - mean, mean - bottom), top - bottom
            if self._drift:
                self._drift.remove(used, start, span)
        if swing.max() <= min(self._limit, 1e29) and span.min() >= 1e-15:
            return used, ""
        # Far beyond any EEG, and far from overflow when squared.
        if (lost := ~(swing < 1e30)).any():
            return used, f"samples were lost in {self._named(lost)}"
        # No amplifier resolves a femtovolt.
        if (flat := span < 1e-15).any() and (self._needs_all or flat.all()):
            return used, f"the signal was flat in {self._named(flat)}"
        if (large := swing > self._limit).any():
            return used, f"the signal passed {self._limit * 1e6:g} µV in {self._named(large)}"
        return used, ""

    def _named(self, chosen: np.ndarray) -> str:
        return (
            "every channel"
            if chosen.sum() == len(chosen) > 1
            else ", ".join(np.array(self.names)[chosen])
        )


class _Drift:
    """An electrode's drift is the same ramp in every window, and would be detected at every rate.

    Taking off the rise since the window before leaves whatever repeats untouched. At each bin it
    equals a first difference, which ties no window to the next as a narrow filter would.
    """

    def __init__(self, channels: int) -> None:
        self._last, self._when = np.full(channels, np.nan), np.full(channels, -np.inf)

    def remove(self, window: Floats, start: int, span: Floats) -> None:
        samples, last = window.shape[1], window[:, -1]
        slope, known = (last - self._last) / (start - self._when), np.isfinite(last)
        np.copyto(self._last, last, where=known)
        np.copyto(self._when, start, where=known)
        # A larger rise than this happened outside the window, and NaN is no rise at all.
        slope[~(abs(slope) * samples <= 2 * span)] = 0
        window -= slope[:, None] * np.arange(samples, dtype=float)


def _wanted(strategy: Strategy, tone: Tone, names: list[str]) -> Sequence[str]:
    channels = strategy.channels
    if isinstance(channels, Mapping):
        if tone.carrier not in channels:
            raise ValueError(
                f"The strategy {strategy.name} has no channels for {tone.carrier:g} Hz."
            )
        channels = channels[tone.carrier]
    return names if channels is None else [channels] if isinstance(channels, str) else channels
