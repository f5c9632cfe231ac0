"""`assrlab detect`."""

from __future__ import annotations

import argparse
import json
import sys
import warnings
from pathlib import Path
from typing import Any

import assrlab
from assrlab.io._facts import UnknownFactError


def add_to(commands: Any) -> None:
    detect = commands.add_parser("detect", help="test a recording for responses")
    detect.add_argument("file", metavar="FILE", help="an EEG file, or the name of a dataset")
    detect.add_argument("--freq", type=float, nargs="+", required=True, metavar="F", help="in Hz")
    detect.add_argument("--fs", type=float, metavar="HZ", help="the true sampling rate")
    detect.add_argument("--unit", help="V, mV, uV or nV, if the file does not say")
    detect.add_argument("--detector", default="msc", metavar="NAME", help="default: msc")
    detect.add_argument("--alpha", type=float, default=0.05, metavar="A", help="default: 0.05")
    detect.add_argument("--channels", nargs="+", metavar="NAME", help="default: all the EEG")
    detect.add_argument("--part", metavar="NAME", help="a sheet, stream or variable, if several")
    detect.add_argument("--axes", metavar="A,B", help="of an array, as in trial,channel,sample")
    detect.add_argument("--events", nargs="+", metavar="LABEL", help="keep only these stretches")
    detect.add_argument("--duration", type=float, metavar="S", help="of each, from its event")
    detect.add_argument("--unbroken", action="store_true", help="epochs share one stimulus")
    detect.add_argument("--window", type=float, default=1.0, metavar="S", help="default: 1")
    detect.add_argument(
        "--harmonics", type=int, default=1, metavar="Q", help="test so many at once"
    )
    detect.add_argument("--weighted", action="store_true", help="noisy windows count for less")
    detect.add_argument("--not-phase-locked", action="store_true", help="test trial by trial")
    detect.add_argument("--high-pass", type=float, metavar="HZ", help="filter first")
    detect.add_argument("--reject", type=float, metavar="UV", help="drop windows beyond these µV")
    detect.add_argument("--json", action="store_true", help="print JSON, in volts and radians")
    detect.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    if options.duration is not None and not options.events:
        raise ValueError("--duration is that of the stretches which --events names. Give both.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            result = assrlab.detect(
                _prepared(options),
                options.freq,
                assrlab.harmonics(options.harmonics, options.detector),
                options.alpha,
                window=options.window,
                weighted=options.weighted,
                phase_locked=not options.not_phase_locked,
            )
        except UnknownFactError as error:
            flags = " and ".join(f"--{name}" for name in error.arguments)
            raise ValueError(f"{error} That is {flags}.") from None
        finally:
            cautions = list(dict.fromkeys(str(warning.message) for warning in caught))
            for caution in cautions:
                print(f"Warning: {caution}", file=sys.stderr)
    if not options.json:
        print(result.to_text())
        return
    table = result.to_frame().replace([float("inf")], None).astype(object)
    about = {
        "version": 1,
        "detector": result.detector,
        "alpha": result.alpha,
        "source": result.source,
    }
    tests = table.where(table.notna(), None).to_dict("records")
    print(
        json.dumps(
            about | {"channels": result.channel_names, "warnings": cautions, "tests": tests},
            indent=1,
        )
    )


def _prepared(options: argparse.Namespace) -> assrlab.Recording:
    if options.file in assrlab.datasets.NAMES and not Path(options.file).exists():
        recording = assrlab.datasets.load(options.file)
        recording = recording if options.fs is None else recording.replace(fs=options.fs)
        recording = recording.pick(options.channels) if options.channels else recording
    else:
        asked = ("fs", "unit", "channels", "part", "axes")
        recording = assrlab.read(options.file, **{name: getattr(options, name) for name in asked})
    recording = recording.replace(onsets=[0]) if options.unbroken else recording
    recording = recording if options.high_pass is None else recording.filter(low=options.high_pass)
    recording = recording.select(options.events, options.duration) if options.events else recording
    if options.reject is not None:
        recording = recording.reject(options.reject * 1e-6, options.window)
    return recording
