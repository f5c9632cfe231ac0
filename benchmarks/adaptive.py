"""`adaptive` beside `zanotelli` on the same virtual patients, and with each of its parts taken out.

Run as `python -m benchmarks.adaptive [PATIENTS]`. With 32 to a row it takes half an hour.
"""

import os
import sys

os.environ.setdefault("OMP_NUM_THREADS", "1")

import contextlib
import dataclasses
import math
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any
from unittest import mock

import numpy as np
import pandas

from assrlab import audiometry
from assrlab.audiometry import _adaptive
from assrlab.audiometry._beamformer import Beamformer
from assrlab.audiometry._posterior import Posterior
from assrlab.audiometry.patient import MONTAGE

# No setting of the strategy was chosen on these seeds.
SEED = 7000
LOSSES = ("flat", "sloping", "notched", "one-sided")


def logarithmic(above: float) -> float:
    return math.log1p(above / 10) / math.log(5)


def s_shaped(above: float) -> float:
    return 2 * above**2 / (above**2 + 40**2)


CASES: dict[str, dict[str, Any]] = {
    "Typical": {},
    "Logarithmic growth": {"growth": logarithmic},
    "S-shaped growth": {"growth": s_shaped},
    "Peak at P3, phase −1.5°/dB": {"peak": "P3", "phase_slope": -1.5},
    "Twice the noise": {"noise": 2},
    "White noise": {"spectrum": "white"},
    "Three channels": {"channel_names": ["FCz", "T6", "Oz"]},
}


def patients(size: int, hearing: str, **options: Any) -> list[audiometry.Patient]:
    if hearing == "losses":
        groups = [(size // 4, each) for each in LOSSES]
    else:
        groups = [(size, "deaf" if hearing == "deaf" else "normal")]
    drawn = [
        patient
        for count, name in groups
        for patient in audiometry.cohort(
            count, name, seed=SEED + audiometry.HEARING.index(name), **options
        )
    ]
    return (
        [dataclasses.replace(p, left=math.inf) for p in drawn]
        if hearing == "one deaf ear"
        else drawn
    )


def measured(table: pandas.DataFrame) -> dict[str, float]:
    hears = np.isfinite(table.true)
    found = table[hears].dropna(subset="threshold")
    return {
        "min": table.minutes.mean(),
        "bias": (found.threshold - found.true).mean(),
        "spread": (found.threshold - found.true).std(),
        "missed %": 100 * table[hears].threshold.isna().mean(),
        "false %": 100 * table[~hears].threshold.notna().mean(),
        "covered %": 100 * found.true.between(found.low, found.high).mean(),
    }


def compared(size: int, pool: Executor) -> None:
    for case, options in CASES.items():
        names = options.get("channel_names", MONTAGE)
        options = {key: value for key, value in options.items() if key != "channel_names"}
        for hearing in ("normal", "losses", "one deaf ear") + ("deaf",) * (case == "Typical"):
            count = size * (2 if case == "Typical" else 1)
            people = patients(count, hearing, **options)
            both = ["adaptive", "zanotelli"]
            table = audiometry.study(
                people, both, channel_names=names, executor=pool, progress=False
            )
            ours, theirs = (measured(table[table.strategy == name]) for name in both)
            pairs = (
                f"{key} {ours[key]:.1f} ({theirs[key]:.1f})"
                for key in ours
                if ours[key] == ours[key]
            )
            print(f"{case}, {hearing}: {ours['min'] / theirs['min']:.0%};", *pairs, flush=True)


def _new_phase_at_each_level(
    self: Any, *request: Any, play: Any = _adaptive._Conductor._play
) -> None:
    if self._heard.any():
        self.restart()
    play(self, *request)


def _alone(self: Posterior, by_listener: np.ndarray) -> np.ndarray:
    return np.broadcast_to(self._listeners, by_listener.shape)


WITHOUT = {
    "nothing": None,
    "a learned topography": (Beamformer, "_topographies", lambda self, _: 0 * self._earlier),
    "weights on windows": (Beamformer, "_window_weights", lambda _, x: np.ones(len(x))),
    "phase across levels": (_adaptive._Conductor, "_play", _new_phase_at_each_level),
    "what tones share": (Posterior, "_from_the_others", _alone),
    "a choice of level": (_adaptive._Conductor, "_choose", lambda *_: None),
}


def _without(part: str, people: list[audiometry.Patient]) -> pandas.DataFrame:
    with mock.patch.object(*WITHOUT[part]) if WITHOUT[part] else contextlib.nullcontext():
        # The same length for all, so that only the spread differs.
        fixed = audiometry.strategy("adaptive", minutes=10, width=1)
        return audiometry.study(people, fixed, progress=False)


def ablations(size: int, pool: Executor) -> None:
    groups = {
        "typical": patients(size, "normal") + patients(size, "losses"),
        "restless, peak at P3": patients(size, "losses", waxing=0.6, peak="P3"),
    }
    for name, people in groups.items():
        for part, table in zip(
            WITHOUT, pool.map(_without, WITHOUT, [people] * len(WITHOUT)), strict=True
        ):
            row = measured(table)
            print(
                f"{name}, without {part}: spread {row['spread']:.1f}, "
                f"missed {row['missed %']:.1f} %"
            )


if __name__ == "__main__":
    with ProcessPoolExecutor() as processes:
        for part in (ablations, compared):
            part(int(sys.argv[1]) if sys.argv[1:] else 32, processes)
