"""How an amplifier lays its samples out in bytes. A profile stores one such layout as TOML."""

from __future__ import annotations

import dataclasses
import json
import tomllib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from assrlab._support import checks, resources
from assrlab._support.text import decode
from assrlab.devices._decoder import Decoder
from assrlab.devices.frames import HEX_FIELDS, Frames
from assrlab.recording import Recording

PROFILE_VERSION = 2
_SINCE_2 = ("checksum", "checksum_from", "checksum_at", "checksum_order")


@dataclass(frozen=True, kw_only=True)
class Framing(Frames):
    """One frame holds one sample of every channel. The defaults are a guess at NIASv1's.

    Attributes
    ----------
    name : str
    channel_names : list of str
    fs : float
        Frames in a second.
    volts_per_code : float
    baud : int
    sync : bytes
        With which every frame begins. It may be empty if there is a counter.
    counter_at, counter_bytes, counter_order
        A number that rises by one with each frame. `counter_bytes` is 0 if there is none.
    samples_at, sample_bytes, byte_order, signed
        Offsets count from the frame's first byte. Unsigned samples have zero at mid-scale.
    trailing : int
        Bytes after both the samples and the counter, any checksum included.
    checksum, checksum_from, checksum_at, checksum_order
        Its kind or "", the first byte that it covers, and its own first byte, which ends those.
        A frame with a wrong one becomes a gap. The kinds are "sum8", "sum8-negated",
        "sum8-inverted", "xor8", "crc8", "crc8-maxim", "sum16", and "crc16-" with "ccitt",
        "xmodem", "kermit", "modbus" or "arc".
    start, stop : bytes
        Sent on opening and on closing the port.
    """

    @classmethod
    def load(cls, path: str | PathLike[str] | None = None) -> Framing:
        """Return the profile at `path`, or with none the one that ships for NIASv1."""
        file = resources.DATA / "nias-v1.toml" if path is None else Path(path)
        try:
            return cls(**_fields(tomllib.loads(decode(file.read_bytes()))))
        except ValueError as error:
            raise ValueError(f"Cannot use the profile {file.name}: {error}") from None

    def to_toml(self) -> str:
        """Return the text of its profile."""
        fields = {"version": PROFILE_VERSION} | dataclasses.asdict(self)
        if not self.checksum:
            # Which an older assrlab can then read too.
            fields = {k: v for k, v in fields.items() if k not in _SINCE_2} | {"version": 1}
        fields |= {name: getattr(self, name).hex(" ").upper() for name in HEX_FIELDS}
        # These JSON values are valid TOML too.
        return "".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in fields.items())

    def save(self, path: str | PathLike[str]) -> None:
        """Write a profile at `path`. An existing file is never replaced."""
        with Path(path).open("x", encoding="utf-8") as file:
            file.write(self.to_toml())

    def decode(self, raw: bytes) -> Recording:
        """Return the samples in `raw` bytes, with NaN for frames that were lost or damaged."""
        decoder = Decoder(self)
        data = np.hstack([decoder.feed(raw), decoder.finish()])
        if not data.size:
            raise ValueError(
                f"None of these {len(raw):,} bytes is a frame of {self.name}. Check the baud rate, "
                "or work out the layout with infer_framing."
            )
        return Recording(data, self.fs, self.channel_names, source=self.name)


def _fields(stored: dict[str, Any]) -> dict[str, Any]:
    if (version := stored.pop("version", None)) not in range(1, PROFILE_VERSION + 1):
        newer = isinstance(version, int) and version > PROFILE_VERSION
        raise ValueError("it needs a newer assrlab." if newer else "it lacks the line version = 1.")
    known = [field.name for field in dataclasses.fields(Framing)]
    for name in stored.keys() - set(known):
        raise checks.unknown("setting", name, known)
    # A default would silently stand in for a fact about the device.
    optional = ("start", "stop", *(() if stored.get("checksum") else _SINCE_2))
    if lacking := [name for name in known if name not in (*stored, *optional)]:
        raise ValueError(f"it lacks {', '.join(lacking)}.")
    for name in stored.keys() & set(HEX_FIELDS):
        try:
            stored[name] = bytes.fromhex(stored[name])
        except (TypeError, ValueError):
            raise ValueError(f'{name} must be hexadecimal text like "A5 5A".') from None
    return stored
