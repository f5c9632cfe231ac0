"""Tries to fool `adaptive`: one row for each kind of patient, and the worst row of each measure.

    python -m benchmarks.fooling [--patients N] [--seed N] [WORD…]

The extreme rows have half as many patients. With words, only the rows whose names hold one of them
are run. The rows with real noise need `ssvep-twelve` and `nias-30db`.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas

import assrlab as al
from assrlab import audiometry
from assrlab.audiometry.patient import MONTAGE

# No setting of the strategy was chosen on this seed.
SEED = 12_000
NIAS = list(MONTAGE[:16])
# The visual recordings are all from the back of the head, so their noise is lent to these sites.
LENT_TO = ["FCz", "Fz", "Cz", "C3", "C4", "Pz", "T5", "T6"]


def logarithmic(above: float) -> float:
    return math.log1p(above / 10) / math.log(5)


def s_shaped(above: float) -> float:
    return 2 * above**2 / (above**2 + 40**2)


def square(above: float) -> float:
    return (above / 40) ** 2


def abrupt(above: float) -> float:
    return math.tanh(above / 5)


def rows() -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield each row's name, its hearing, and what is special about its patients."""
    for recruitment, response, channels, noise in itertools.product(
        (1, 0), (1, 0.5), ("16", "1"), ("simulated", "real")
    ):
        count = "8" if (channels, noise) == ("16", "real") else channels
        name = f"Grid: recruitment {recruitment}, response {response}, {count} ch, {noise} noise"
        options = {"recruitment": recruitment, "response": response, "real": noise == "real"}
        yield name, "0-80", options | {"channels": ["FCz"] if channels == "1" else None}
    for span in ("0-20", "20-40", "40-60", "60-80", "normal", "deaf", "one deaf ear", "uneven"):
        yield "Typical", span, {}
    yield "Deaf, 1 ch", "deaf", {"channels": ["FCz"]}
    yield "Deaf, real noise", "deaf", {"real": True}
    for nanovolts in (4, 12, 50, 300):
        yield f"Artefact of {nanovolts} nV", "deaf", {"stimulus_artefact": nanovolts * 1e-9}
    yield "Artefact of 12 nV, 1 ch", "deaf", {"stimulus_artefact": 12e-9, "channels": ["FCz"]}
    yield "Artefact of 12 nV", "0-80", {"stimulus_artefact": 12e-9}
    for nanovolts in (15, 40, 300, 3000):
        yield f"Lines of {nanovolts} nV", "deaf", {"lines": {85: nanovolts * 1e-9}}
    yield "Lines of 40 nV", "0-80", {"lines": {85: 40e-9}}
    yield "Lines of 300 nV, 100 ppm", "normal", {"lines": {85: 300e-9}, "drift": 100}
    for noise in (1.5, 2, 3, 5, 20):
        yield f"Noise × {noise}", "normal", {"noise": noise}
    for noise in (1, 1.5):
        yield f"Noise × {noise}, 1 ch", "normal", {"noise": noise, "channels": ["FCz"]}
    for ppm in (-200, -30, 5, 10, 157, 200):
        yield f"Clock {ppm} ppm", "normal", {"drift": ppm}
    for ppm in (0, 10, -157):
        yield (
            f"Clock {ppm} ppm, 1 ch, real",
            "normal",
            {"drift": ppm, "channels": ["FCz"], "real": True},
        )
    yield "Clock 157 ppm", "one deaf ear", {"drift": 157}
    yield "Clock 157 ppm", "0-80", {"drift": 157}
    extremes: dict[str, list[Any]] = {
        "response": [0.1, 0.25, 4, 100],
        "noise": [0.1, 4],
        "growth": [logarithmic, s_shaped, square, abrupt],
        "recruitment": [3],
        "phase_slope": [-3, 0, 6],
        "peak": ["P3", "T4", "Oz"],
        "spectrum": ["white"],
        "waxing": [1],
        "hum": [1e-4],
        "artifacts": [60],
        "asleep_after": [60, 300],
        "drift": [400, 1500, 10_000],
    }
    for name, values in extremes.items():
        for value in values:
            yield f"Extreme {name} = {getattr(value, '__name__', value)}", "0-80", {name: value}
    yield "Extreme channels = T4", "0-80", {"channels": ["T4"]}


@functools.cache
def background(number: int, single: bool) -> al.Recording:
    """With one channel, every thirteenth patient has the noise of NIASv1."""
    if single and number % 13 == 12:
        return al.datasets.load("nias-30db")
    person = al.datasets.load("ssvep-twelve", person=1 + number % (12 + single))
    return (
        person.pick("POz").replace(channel_names=["FCz"])
        if single
        else person.replace(channel_names=LENT_TO)
    )


def patient(number: int, size: int, seed: int, hearing: str, **options: Any) -> audiometry.Patient:
    kinds = ("sloping", "notched", "one-sided")
    kind = kinds[number % 3] if hearing == "uneven" else "normal"
    drawn = audiometry.cohort(number + 1, kind, seed=seed, **options)[-1]
    right, left = np.array([drawn.right, drawn.left])
    if hearing == "uneven":
        right, left = np.where(np.array([right, left]) > 28, 20, 0) + np.array([right, left])
    elif hearing[0].isdigit():
        low, high = map(int, hearing.split("-"))
        right, left = np.array([right, left]) - 11 + low + (high - low) * (number + 0.5) / size
    deaf = {"deaf": (math.inf, math.inf), "one deaf ear": (right, math.inf)}
    right, left = deaf.get(hearing, (right, left))
    return dataclasses.replace(drawn, right=right, left=left)


def examined(number: int, size: int, seed: int, hearing: str, options: dict[str, Any]) -> list[Any]:
    options = dict(options)
    channels = options.pop("channels", None)
    if options.pop("real", False):
        options["background"] = background(number, channels is not None)
    person = patient(number, size, seed, hearing, **options)
    exam = person.examine("adaptive", 250, channels or NIAS)
    said = " ".join(exam.remarks)
    named = any(words in said for words in ("steady line", "artefact", "keep its phase"))
    return [
        {"true": person.threshold(tone), "status": result.status, "level": result.level}
        | dict(zip(("low", "high"), result.interval or (np.nan, np.nan), strict=True))
        | {"minutes": exam.seconds / 60, "named": named, "reason": result.reason}
        | {"patient": number, "ppm": exam.drift.ppm - person.drift if exam.drift else np.nan}
        for tone, result in exam.results.items()
    ]


def measured(table: pandas.DataFrame) -> dict[str, float]:
    """All are per cent of tones, but for minutes, and the thresholds' bias and spread in dB."""
    status, level = table.status, table.level.astype(float)
    placed, claimed = status == "threshold", status.isin(["threshold", "heard"])
    error = (level - table.true)[placed].replace(-np.inf, np.nan)
    shares = {
        "threshold": placed,
        "heard": status == "heard",
        "no response": status == "no response",
        "loss under 40": (claimed & (level < 40))[table.true >= 55],
        "false": (claimed & (table.true > np.where(placed, 80, level))),
        "normal missed": (status == "no response")[table.true <= 30],
        "covered": table.true.between(table.low, table.high)[table.low.notna()],
        "covered, placed": table.true.between(table.low, table.high)[placed],
        "named": table.named,
    }
    percent = {
        name: 100 * each.mean() if len(each) >= 20 else np.nan for name, each in shares.items()
    }
    return {"minutes": table.minutes.mean(), "bias": error.mean(), "spread": error.std()} | percent


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*")
    parser.add_argument("--patients", type=int, default=32)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--csv", help="save every tone here")
    asked = parser.parse_args()
    results, tables = {}, []
    with ProcessPoolExecutor() as pool:
        for name, hearing, options in rows():
            name = f"{name}; {hearing}"
            if asked.words and not any(word in name for word in asked.words):
                continue
            size = asked.patients // (2 if name.startswith("Extreme") else 1)
            work = functools.partial(
                examined, size=size, seed=asked.seed, hearing=hearing, options=options
            )
            tables.append(
                pandas.DataFrame(itertools.chain(*pool.map(work, range(size)))).assign(row=name)
            )
            results[name] = measured(tables[-1])
            if len(results) == 1:
                print("| Patients; hearing |", " | ".join(results[name]), "|")
            cells = (
                "" if math.isnan(value) else f"{value:.1f}" for value in results[name].values()
            )
            print(f"| {name} |", " | ".join(cells), "|", flush=True)
    if asked.csv:
        pandas.concat(tables).to_csv(asked.csv, index=False)
    table = pandas.DataFrame(results).T.dropna(axis=1, how="all")
    for measure in table.columns.intersection(
        ["loss under 40", "false", "normal missed", "covered"]
    ):
        worst = table[measure].idxmin() if measure == "covered" else table[measure].idxmax()
        print(f"Worst {measure}: {table[measure][worst]:.1f} % in {worst}")


if __name__ == "__main__":
    main()
