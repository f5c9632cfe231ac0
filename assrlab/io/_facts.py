"""The two facts without which numbers are not EEG: their sampling rate and their unit."""

from __future__ import annotations

import re
import warnings

from assrlab._support import checks

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}

_UNIT = r"(?:[uµμmn]|micro|mill?i|nano)?v(?:olts?)?"
_SUFFIX = re.compile(rf"^(.*?)(?:\s*[(\[]\s*({_UNIT})\s*[)\]]|[\s_/]+({_UNIT}))$", re.IGNORECASE)


class UnknownFactError(ValueError):
    """A file does not say its sampling rate or its unit, and the user must."""


def unit_named(text: str) -> str | None:
    """Return the key of `VOLTS` that the text spells, if any."""
    plain = text.strip().strip("()[]").casefold()
    if not re.fullmatch(_UNIT, plain):
        return None
    prefix = "u" if plain.startswith(("u", "μ", "micro")) else plain[0].replace("v", "")
    return f"{prefix}V"


def split_unit(name: str) -> tuple[str, str | None]:
    """From "Cz (µV)" to ("Cz", "uV")."""
    found = _SUFFIX.match(name.strip())
    return (
        (found[1], unit_named(found[2] or found[3])) if found and found[1] else (name.strip(), None)
    )


def checked_unit(unit: str | None) -> str | None:
    if unit is not None and unit_named(str(unit)) is None:
        raise checks.unknown("unit", unit, VOLTS)
    return unit and unit_named(unit)


def require(*, fs: object, unit: object) -> None:
    needs = [
        *(["its sampling rate (fs, in Hz)"] if fs is None else []),
        *(["the unit of its samples (unit: V, mV, uV or nV)"] if unit is None else []),
    ]
    if needs:
        them = "it" if len(needs) == 1 else "both"
        raise UnknownFactError(f"it does not say {' or '.join(needs)}. Please give {them}.")


def sampling_rate(stated: float | None, given: float | None) -> float | None:
    """The user's rate overrules the file's, to mend a clock. No clock is wrong by 5 %."""
    if stated and given and abs(given / stated - 1) > 0.05:
        warnings.warn(
            f"The file shows {stated:g} Hz, far from the {given:g} Hz given.", stacklevel=2
        )
    return given or stated


def scale(stated: str | None, given: str | None) -> float:
    """Return volts per unit. A file that states its unit is not overruled in silence."""
    if stated and given and stated != given:
        raise ValueError(f"it is in {stated}, but the unit given is {given}. Leave the unit out.")
    require(fs=0, unit=stated or given)
    return VOLTS[stated or given or ""]
