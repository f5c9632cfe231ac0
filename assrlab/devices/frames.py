"""Where the counter and the samples lie in a frame's bytes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from assrlab._support import checks
from assrlab._support.arrays import Booleans, Floats, Integers
from assrlab.devices import checksums
from assrlab.recording.channels import NIAS, checked_names

Bytes = NDArray[np.uint8]
Order = Literal["big", "little"]

HEX_FIELDS = ("sync", "start", "stop")


@dataclass(frozen=True, kw_only=True)
class Frames:
    """The fields of a `Framing`, and what they mean for whole frames."""

    name: str = "NIASv1"
    channel_names: Sequence[str] = NIAS
    fs: float = 1000.0
    volts_per_code: float = 2.5 / 200 / 2**23
    baud: int = 1_000_000
    sync: bytes = b"\xa5\x5a"
    counter_at: int = 2
    counter_bytes: int = 1
    counter_order: Order = "big"
    samples_at: int = 3
    sample_bytes: int = 3
    byte_order: Order = "big"
    signed: bool = True
    trailing: int = 0
    checksum: str = ""
    checksum_from: int = 0
    checksum_at: int = 0
    checksum_order: Order = "big"
    start: bytes = b""
    stop: bytes = b""

    def __post_init__(self) -> None:
        names = self.channel_names
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names or [0]):
            raise ValueError(f'channel_names must be a list like ["FCz", "Oz"], not {names!r}.')
        object.__setattr__(self, "channel_names", tuple(checked_names(names, (len(names), 0))))
        for name in ("fs", "volts_per_code"):
            checks.positive(name, getattr(self, name))
        for name in (
            "baud",
            "counter_at",
            "counter_bytes",
            "samples_at",
            "sample_bytes",
            "trailing",
            "checksum_from",
            "checksum_at",
        ):
            object.__setattr__(self, name, checks.count(name, getattr(self, name), minimum=0))
        for name in ("counter_order", "byte_order", "checksum_order"):
            if getattr(self, name) not in ("big", "little"):
                raise checks.unknown(name, getattr(self, name), ["big", "little"])
        for name, kind in {
            "name": str,
            "signed": bool,
            **dict.fromkeys(HEX_FIELDS, bytes),
        }.items():
            if not isinstance(getattr(self, name), kind):
                raise ValueError(
                    f"{name} must be of type {kind.__name__}, not {getattr(self, name)!r}."
                )
        self._check_layout()

    def _check_layout(self) -> None:
        if not 2 <= self.sample_bytes <= 4 or self.counter_bytes > 4:
            raise ValueError("sample_bytes runs from 2 to 4, and counter_bytes from 0 to 4.")
        if not self.sync and not self.counter_bytes:
            raise ValueError("A frame needs sync bytes or a counter, or its start cannot be found.")
        if self.checksum not in ("", *checksums.KINDS):
            raise checks.unknown("checksum", self.checksum, checksums.KINDS)
        if (
            self.checksum
            and not self.checksum_from < self.checksum_at < self._checksum.stop <= self.size
        ):
            raise ValueError("A checksum lies within the frame, after the bytes that it covers.")
        parts = {"sync": range(len(self.sync)), "counter": self._counter, "samples": self._samples}
        parts["checksum"] = self._checksum
        if len(set().union(*parts.values())) < sum(map(len, parts.values())):
            spans = (f"{name} {at[0]} to {at[-1]}" for name, at in parts.items() if at)
            raise ValueError(f"The parts of a frame overlap, at bytes: {', '.join(spans)}.")

    @property
    def size(self) -> int:
        """Bytes in a frame."""
        return max([self._samples.stop, *(at + 1 for at in self._counter)]) + self.trailing

    def encode(self, volts: Floats, first: int = 0) -> bytes:
        """Return the frames of (channel, sample) `volts`, with the counter starting at `first`."""
        half = 2 ** (8 * self.sample_bytes - 1)
        codes = np.clip(np.round(volts.T / self.volts_per_code), -half, half - 1).astype(np.int64)
        frames = np.zeros((len(codes), self.size), np.uint8)
        frames[:, : len(self.sync)] = list(self.sync)
        counts = first + np.arange(len(codes))
        frames[:, self._counter] = _split(counts, self.counter_bytes, self.counter_order)
        parts = _split(codes + half * (not self.signed), self.sample_bytes, self.byte_order)
        frames[:, self._samples.start : self._samples.stop] = parts.reshape(len(codes), -1)
        if self.checksum:
            sums = checksums.of(self.checksum, frames[:, self.checksum_from : self.checksum_at])
            frames[:, self._checksum] = _split(sums, len(self._checksum), self.checksum_order)
        return frames.tobytes()

    def intact(self, frames: Bytes) -> Booleans:
        """Return which of (frame, byte) `frames` have the right checksum, if there is one."""
        if not self.checksum:
            return np.ones(len(frames), bool)
        sums = checksums.of(self.checksum, frames[:, self.checksum_from : self.checksum_at])
        return sums == joined(frames[:, self._checksum], self.checksum_order)

    @property
    def _checksum(self) -> range:
        width = checksums.KINDS[self.checksum].width if self.checksum else 0
        return range(self.checksum_at, self.checksum_at + width)

    @property
    def _counter(self) -> range:
        return range(self.counter_at, self.counter_at + self.counter_bytes)

    @property
    def _samples(self) -> range:
        return range(self.samples_at, self.samples_at + len(self.channel_names) * self.sample_bytes)

    def counts_of(self, frames: Bytes) -> Integers:
        """Return the counter of each of (frame, byte) `frames`."""
        return joined(frames[:, self._counter.start : self._counter.stop], self.counter_order)

    def volts_of(self, frames: Bytes) -> Floats:
        """Return (channel, sample) from (frame, byte) `frames`."""
        parts = frames[:, self._samples.start : self._samples.stop]
        parts = parts.reshape(len(frames), len(self.channel_names), self.sample_bytes)
        return np.multiply(codes_of(parts, self.byte_order, self.signed).T, self.volts_per_code)


def joined(parts: Bytes, order: Order) -> Integers:
    """Read the last axis as one unsigned number."""
    return parts @ (1 << _shifts(parts.shape[-1], order))


def codes_of(parts: Bytes, order: Order, signed: bool) -> Integers:
    half = 2 ** (8 * parts.shape[-1] - 1)
    return (joined(parts, order) ^ (half * signed)) - half


def _split(numbers: Integers, width: int, order: Order) -> Bytes:
    return (numbers[..., None] >> _shifts(width, order)).astype(np.uint8)


def _shifts(width: int, order: Order) -> Integers:
    return 8 * np.arange(width)[:: -1 if order == "big" else 1]
