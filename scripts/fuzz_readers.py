"""Damage files of every layout at random, and print each that ends badly or slowly.

Run as `python -m scripts.fuzz_readers [MINUTES] [SEED]`. The files that it names are kept.
"""

import itertools
import sys
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np
import scipy

from rigs import damage, writers

SLOW_SECONDS = 3


def samples(folder: Path) -> list[Path]:
    for number, layout in enumerate(writers.LAYOUTS.values()):
        truth = writers.Truth.drawn(number, layout.channels, 100, seconds=5)
        (folder / f"{number}.txt").write_text(layout.write(truth), encoding="utf-8")
    truth = writers.Truth.drawn(0, 2, 100, seconds=5, lossy=False)
    tables = {
        "dates": ([writers.dates(truth.times(6)), *truth.eeg], "time,Fz (uV),Cz (uV)"),
        "epochs": ([truth.kept % 99 / 100, truth.kept // 99, *truth.eeg], "time,epoch,Fz,Cz"),
        "sideways": (list(zip(*truth.eeg, strict=True)), ""),
    }
    for name, table in tables.items():
        (folder / f"{name}.csv").write_text(writers.text(*table), encoding="utf-8")
    signals = {"Cz": truth.eeg[0], "COUNTER": truth.kept % 64, "Trigger": truth.marker}
    paused = writers.edf(
        folder / "a.edf", signals, 100, annotations=[edfio.EdfAnnotation(1, 1, "a")]
    )
    paused.write_bytes(paused.read_bytes().replace(b"EDF+C", b"EDF+D"))
    writers.edf(folder / "a.bdf", signals, 100)
    writers.xdf(folder / "a.xdf", [("a", "EEG", 100, [], truth.times(), truth.microvolts.T)])
    writers.gdf(folder / "a.gdf", truth.microvolts % 99, ["Fz", "Cz"], 100)
    writers.cnt(folder / "a.cnt", truth.microvolts % 99, ["Fz", "Cz"], 100)
    np.save(folder / "a.npy", truth.microvolts)
    np.savez(folder / "a.npz", data=truth.microvolts, fs=100)
    scipy.io.wavfile.write(folder / "a.wav", 100, np.int16(truth.microvolts.T))
    return sorted(folder.iterdir())


def main(minutes: float = 5, seed: float = 0) -> None:
    folder, rng = Path(tempfile.mkdtemp()), np.random.default_rng(int(seed))
    originals, end, faults, slowest = samples(folder), time.monotonic() + 60 * minutes, 0, 0.0
    for count, original in enumerate(itertools.cycle(originals), 1):
        path = original.with_stem(f"damaged {count}")
        path.write_bytes(damage.damaged(original.read_bytes(), rng))
        began = time.process_time()
        fault = damage.fault(path, **{"fs": 100, "unit": "uV"} if rng.random() < 0.7 else {})
        slowest = max(slowest, took := time.process_time() - began)
        if fault or took > SLOW_SECONDS:
            faults += 1
            print(f"{path}, in {took:.1f} s: {fault}", flush=True)
        else:
            path.unlink()
        if time.monotonic() > end:
            sys.exit(
                print(f"{count} files, {faults} faults, at most {slowest:.1f} s") or faults > 0
            )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
