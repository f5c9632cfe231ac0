"""From dB SPL to the dB HL of an audiogram."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from assrlab._support import checks

CARRIERS: tuple[float, ...] = (500, 1000, 2000, 4000)
# 0 dB HL in dB SPL, at each of CARRIERS.
_PHONES = {
    "insert": ("insert phones in a 2 cc coupler", (5.5, 0, 3, 5.5)),
    "tdh": ("TDH phones on an IEC 60318-1 ear", (13.5, 7.5, 9, 12)),
}


@dataclass(frozen=True)
class Scale:
    """How a level in dB SPL is shown in dB HL.

    Parameters
    ----------
    phones : "insert" or "tdh"
    correction : float, or a dict from carriers to floats
        Subtracted from ASSR thresholds, which lie above behavioural ones.
    """

    phones: str = "insert"
    correction: float | Mapping[float, float] = field(default=0.0, hash=False)

    def __post_init__(self) -> None:
        if self.phones not in _PHONES:
            raise checks.unknown("phones", self.phones, _PHONES)
        for carrier in CARRIERS:
            self._correction_at(carrier)

    def zero(self, carrier: float) -> float:
        """Return 0 dB HL in dB SPL, or NaN for a carrier other than 500, 1000, 2000 or 4000 Hz."""
        return dict(zip(CARRIERS, _PHONES[self.phones][1], strict=True)).get(carrier, math.nan)

    def hearing_level(self, level: float, carrier: float, *, corrected: bool = True) -> float:
        """Return a `level` in dB SPL as dB HL, or NaN for a `carrier` that has no zero.

        The ASSR correction is taken off if `corrected`.
        """
        if carrier not in CARRIERS:
            return math.nan
        return level - self.zero(carrier) - corrected * self._correction_at(carrier)

    def __str__(self) -> str:
        name, zeros = _PHONES[self.phones]
        corrections = _listed([self._correction_at(carrier) for carrier in CARRIERS])
        return f"dB HL is dB SPL less {_listed(zeros)} dB at {_listed(CARRIERS)} Hz ({name}). " + (
            f"A further {corrections} dB is taken off, as an ASSR correction."
            if any(map(self._correction_at, CARRIERS))
            else "No ASSR correction is applied."
        )

    def _correction_at(self, carrier: float) -> float:
        if not isinstance(self.correction, Mapping):
            return checks.number("correction", self.correction)
        if carrier not in self.correction:
            raise ValueError(f"correction lacks {carrier} Hz. Give one for {_listed(CARRIERS)} Hz.")
        return checks.number("correction", self.correction[carrier])


def _listed(numbers: tuple[float, ...] | list[float]) -> str:
    return ", ".join(f"{number:g}" for number in numbers[:-1]) + f" and {numbers[-1]:g}"
