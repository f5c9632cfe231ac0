"""`assrlab exam`."""

import argparse
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from assrlab import audiometry
from assrlab.audiometry.catalogue import DEFAULT
from assrlab.audiometry.patient import MONTAGE

Made = TypeVar("Made")


def add_to(commands: Any) -> None:
    exam = commands.add_parser("exam", help="run automatic audiometry")
    add = exam.add_argument
    add("--strategy", default=DEFAULT, choices=audiometry.STRATEGIES, help=f"default: {DEFAULT}")
    add("--ears", default="both", choices=["both", "left", "right"])
    add("--label", default="", metavar="TEXT", help="whose exam it is")
    add("--allow-missing", action="store_true", help="go on with the channels that are present")
    add("--time-limit", type=float, metavar="MIN", help="default: the strategy's")

    add = exam.add_argument_group("the virtual patient").add_argument
    for ear in ("right", "left"):
        about = 'one threshold or four, in dB HL, or "deaf"; default: 10'
        add(f"--{ear}", type=_threshold, nargs="+", default=[10], metavar="HL", help=about)
    add("--channels", nargs="+", default=MONTAGE, metavar="NAME", help="its electrodes")
    add("--seed", type=int, metavar="N", help="the same seed gives the same exam")

    add = exam.add_argument_group("the result").add_argument
    add("--export", type=Path, nargs="+", default=[], metavar="FILE", help=".html, .csv or .json")
    add("--phones", default="insert", choices=["insert", "tdh"], help="for dB HL")
    add("--correction", type=float, default=0, metavar="DB", help="taken off in dB HL")
    add("--log", action="store_true", help="print every decision")
    add("--json", action="store_true", help="print JSON")
    exam.set_defaults(run=_run)


def _threshold(text: str) -> float:
    try:
        return math.inf if text == "deaf" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f'give dB HL or "deaf", not {text!r}') from None


def _run(options: argparse.Namespace) -> None:
    _check_exports(options.export)
    scale = audiometry.Scale(options.phones, options.correction)
    patient = audiometry.Patient(options.right, options.left, seed=options.seed)
    limit = None if options.time_limit is None else 60 * options.time_limit
    settings = {"ears": options.ears, "label": options.label, "time_limit": limit}
    exam = _offering_to_go_on(
        lambda allow: patient.examine(
            options.strategy, channel_names=options.channels, allow_missing=allow, **settings
        ),
        options.allow_missing,
    )
    exam.scale = scale
    _show(exam, options)


def _offering_to_go_on(make: Callable[[bool], Made], allowed: bool) -> Made:
    try:
        return make(allowed)
    except audiometry.MissingChannelsError as error:
        present = ", ".join(error.present)
        if not agreed(f"{error.problem} Go on with {present}?"):
            raise ValueError(
                f"{error.problem} To go on with {present}, add --allow-missing."
            ) from None
    return make(True)


def agreed(question: str) -> bool:
    if not sys.stdin.isatty():
        return False
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _check_exports(paths: list[Path]) -> None:
    """Do this first, so that no exam ends with nowhere to go."""
    for path in paths:
        if path.suffix.lower() not in (".html", ".csv", ".json"):
            raise ValueError(f"{path} must end in .html, .csv or .json.")
        if path.exists() or paths.count(path) > 1:
            raise ValueError(f"{path} exists, or is named twice. Choose another name.")
        if not path.parent.is_dir():
            raise ValueError(f"There is no folder {path.parent}.")


def _show(exam: audiometry.Findings, options: argparse.Namespace) -> None:
    if options.json:
        print(exam.to_json())
    else:
        unfinished = (r.reason for r in exam.results.values() if r.status == "undetermined")
        print(*exam.log * options.log, exam, *dict.fromkeys(unfinished), *exam.remarks, sep="\n")
    for path in options.export:
        from assrlab.ui._download import exported

        with path.open("xb") as file:
            file.write(exported(exam, path.name)[1])
