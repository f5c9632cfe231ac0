"""Make data/twelve.csv: six detectors on each trial of `ssvep-twelve`, for lesson 7."""

import pandas

import assrlab as al
from assrlab._support import resources
from assrlab.compare.results import COUNTS

METHODS = {"MSC at Oz": {"detector": "msc", "channels": "Oz"}} | {
    name: name.lower() for name in ("MMSC", "pMSC", "aMSC", "MLFT", "abMSC")
}


def study(seconds: float, people: object = "ssvep-twelve") -> al.compare.Study:
    """Test each trial from one second after its mark, when the gaze has reached the light."""
    return al.compare.study(
        people,
        {name: each for name, each in METHODS.items() if name != "MMSC" or seconds >= 4.5},
        events={f"{rate} Hz": rate for rate in (13, 17, 21)},
        span=(1, 1 + seconds),
        by_trial=True,
        empty=lambda rates: rates + 2,
        prepare=lambda eeg: eeg.filter(low=5),
        window=0.5,
    ).pooled()


if __name__ == "__main__":
    tables = [study(seconds).people.assign(condition=f"{seconds} s") for seconds in (5, 4, 3, 2, 1)]
    table = pandas.concat(tables)[["person", "condition", "method", *COUNTS]]
    table.to_csv(resources.DATA / "twelve.csv", index=False, float_format="%g")
