"""How an amplifier lays its samples out in bytes. A profile stores one such layout as TOML."""

import dataclasses
import json
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from assrlab import _channels, _checks, _resources
from assrlab._types import Floats, Integers
from assrlab.io import _text
from assrlab.recording import Recording

Bytes = NDArray[np.uint8]
Order = Literal["big", "little"]

PROFILE_VERSION = 1
_HEX_FIELDS = ("sync", "start", "stop")


@dataclass(frozen=True, kw_only=True)
class Framing:
    """One frame holds one sample of every channel. The defaults are a guess at NIASv1's.

    Attributes
    ----------
    sync : bytes
        With which every frame begins. It may be empty if there is a counter.
    counter_at, counter_bytes, counter_order
        A number that rises by one with each frame. `counter_bytes` is 0 if there is none.
    samples_at, sample_bytes, byte_order, signed
        Offsets count from the frame's first byte. Unsigned samples have zero at mid-scale.
    trailing : int
        Bytes after both the samples and the counter, such as a checksum. They are not checked.
    start, stop : bytes
        Sent on opening and on closing the port.
    """

    name: str = "NIASv1"
    channel_names: Sequence[str] = _channels.NIAS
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
    start: bytes = b""
    stop: bytes = b""

    def __post_init__(self) -> None:
        names = self.channel_names
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names or [0]):
            raise ValueError(f'channel_names must be a list like ["FCz", "Oz"], not {names!r}.')
        object.__setattr__(
            self, "channel_names", tuple(_channels.checked_names(names, (len(names), 0)))
        )
        for name in ("fs", "volts_per_code"):
            _checks.positive(name, getattr(self, name))
        for name in (
            "baud",
            "counter_at",
            "counter_bytes",
            "samples_at",
            "sample_bytes",
            "trailing",
        ):
            object.__setattr__(self, name, _checks.count(name, getattr(self, name), minimum=0))
        for name in ("counter_order", "byte_order"):
            if getattr(self, name) not in ("big", "little"):
                raise _checks.unknown(name, getattr(self, name), ["big", "little"])
        for name, kind in {
            "name": str,
            "signed": bool,
            **dict.fromkeys(_HEX_FIELDS, bytes),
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
        parts = {"sync": range(len(self.sync)), "counter": self._counter, "samples": self._samples}
        if len(set().union(*parts.values())) < sum(map(len, parts.values())):
            spans = (f"{name} {at[0]} to {at[-1]}" for name, at in parts.items() if at)
            raise ValueError(f"The parts of a frame overlap, at bytes: {', '.join(spans)}.")

    @property
    def size(self) -> int:
        """Bytes in a frame."""
        return max([self._samples.stop, *(at + 1 for at in self._counter)]) + self.trailing

    @classmethod
    def load(cls, path: str | PathLike[str] | None = None) -> "Framing":
        """Read a profile. With no `path`, read the one that ships for NIASv1."""
        file = _resources.DATA / "nias-v1.toml" if path is None else Path(path)
        try:
            return cls(**_fields(tomllib.loads(_text.decode(file.read_bytes()))))
        except ValueError as error:
            raise ValueError(f"Cannot use the profile {file.name}: {error}") from None

    def to_toml(self) -> str:
        fields = {"version": PROFILE_VERSION} | dataclasses.asdict(self)
        fields |= {name: getattr(self, name).hex(" ").upper() for name in _HEX_FIELDS}
        # These JSON values are valid TOML too.
        return "".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in fields.items())

    def save(self, path: str | PathLike[str]) -> None:
        """Write a profile. An existing file is never replaced."""
        with Path(path).open("x", encoding="utf-8") as file:
            file.write(self.to_toml())

    def decode(self, raw: bytes) -> Recording:
        """Return the samples in a capture, with NaN for frames that were lost or damaged."""
        from assrlab.devices._decoder import Decoder

        decoder = Decoder(self)
        data = np.hstack([decoder.feed(raw), decoder.finish()])
        if not data.size:
            raise ValueError(
                f"None of these {len(raw):,} bytes is a frame of {self.name}. Check the baud rate, "
                "or work out the layout with infer_framing."
            )
        return Recording(data, self.fs, self.channel_names, source=self.name)

    def encode(self, volts: Floats, first: int = 0) -> bytes:
        """Return the frames of (channel, sample), with the counter starting from `first`."""
        half = 2 ** (8 * self.sample_bytes - 1)
        codes = np.clip(np.round(volts.T / self.volts_per_code), -half, half - 1).astype(np.int64)
        frames = np.zeros((len(codes), self.size), np.uint8)
        frames[:, : len(self.sync)] = list(self.sync)
        counts = first + np.arange(len(codes))
        frames[:, self._counter] = _split(counts, self.counter_bytes, self.counter_order)
        parts = _split(codes + half * (not self.signed), self.sample_bytes, self.byte_order)
        frames[:, self._samples.start : self._samples.stop] = parts.reshape(len(codes), -1)
        return frames.tobytes()

    @property
    def _counter(self) -> range:
        return range(self.counter_at, self.counter_at + self.counter_bytes)

    @property
    def _samples(self) -> range:
        return range(self.samples_at, self.samples_at + len(self.channel_names) * self.sample_bytes)

    def _counts(self, frames: Bytes) -> Integers:
        return joined(frames[:, self._counter.start : self._counter.stop], self.counter_order)

    def _volts(self, frames: Bytes) -> Floats:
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


def _fields(stored: dict[str, Any]) -> dict[str, Any]:
    if (version := stored.pop("version", None)) != PROFILE_VERSION:
        newer = isinstance(version, int) and version > PROFILE_VERSION
        raise ValueError("it needs a newer assrlab." if newer else "it lacks the line version = 1.")
    known = [field.name for field in dataclasses.fields(Framing)]
    for name in stored.keys() - set(known):
        raise _checks.unknown("setting", name, known)
    # A default would silently stand in for a fact about the device.
    if lacking := [name for name in known if name not in (*stored, "start", "stop")]:
        raise ValueError(f"it lacks {', '.join(lacking)}.")
    for name in stored.keys() & set(_HEX_FIELDS):
        try:
            stored[name] = bytes.fromhex(stored[name])
        except (TypeError, ValueError):
            raise ValueError(f'{name} must be hexadecimal text like "A5 5A".') from None
    return stored
