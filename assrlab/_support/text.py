"""Text on its way in from files and terminals, and on its way out, whatever their encodings."""

from __future__ import annotations

import codecs
import sys
import unicodedata
from pathlib import Path
from typing import TextIO

# A Windows pipe has no α, and the C locale nothing but ASCII.
_SPELLED = {
    "α": "alpha", "µ": "u", "−": "-", "–": "-", "±": "+/-", "°": "deg", "≤": "<=", "×": "x",
}  # fmt: skip


def printable(text: str, encoding: str | None = None) -> str:
    """Spell out what an encoding, by default standard output's, cannot hold."""
    encoding = encoding or getattr(sys.stdout, "encoding", None) or "utf-8"

    def held(character: str) -> str:
        if character.encode(encoding, "ignore"):
            return character
        bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
        return _SPELLED.get(character) or bare or "?"

    return text if text.isascii() else "".join(map(held, well_formed(text)))


def well_formed(text: str) -> str:
    """Mend an argument or a file's name whose bytes the locale could not read."""
    try:
        text.encode()
    except UnicodeEncodeError:
        try:
            raw = text.encode(errors="surrogateescape")
        except UnicodeEncodeError:
            raw = text.encode(errors="replace")
        return _utf8_or_windows(raw)
    return text


def decode(raw: bytes) -> str:
    """Return a text's content, with plain line ends."""
    wide = _wide_encoding(raw)
    text = raw.decode(wide, errors="replace") if wide else _utf8_or_windows(raw)
    if "\0" in text:
        raise ValueError("it is not a text file. From a spreadsheet, save it as CSV.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def open_text(path: Path) -> TextIO:
    """Open a file of any size for reading, in the encodings that `decode` knows."""
    with path.open("rb") as file:
        wide = _wide_encoding(file.read(100))
    codecs.register_error("assrlab-windows", _as_windows)
    return path.open(encoding=wide or "utf-8-sig", errors="replace" if wide else "assrlab-windows")


def _wide_encoding(raw: bytes) -> str | None:
    if raw.startswith(codecs.BOM_UTF32_LE):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in raw[:4]:
        return "utf-16-le" if raw[1:100:2].count(0) > raw[:100:2].count(0) else "utf-16-be"
    return None


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


def _utf8_or_windows(raw: bytes) -> str:
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
