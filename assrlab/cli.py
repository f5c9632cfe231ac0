"""The `assrlab` command."""

import argparse
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import assrlab
from assrlab.io._facts import UnknownFactError


def main(arguments: Sequence[str] | None = None) -> None:
    given = list(sys.argv[1:] if arguments is None else arguments)
    if not given or (given[0].startswith("-") and given[0] not in ("-h", "--help", "--version")):
        given.insert(0, "serve")
    if hasattr(sys.stdout, "reconfigure"):
        # A Windows pipe cannot hold "α".
        sys.stdout.reconfigure(errors="replace")
    options = _parser().parse_args(given)
    options.run(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="assrlab", description="Learn to detect auditory steady-state responses in EEG."
    )
    parser.add_argument("--version", action="version", version=assrlab.__version__)
    commands = parser.add_subparsers(required=True, metavar="command")

    serve = commands.add_parser("serve", help="open the course in a browser (the default)")
    serve.add_argument("--port", type=_port, metavar="N", help="default: 8866, or the next free")
    serve.add_argument("--no-browser", action="store_true", help="only print the address")
    serve.set_defaults(run=_serve)

    detect = commands.add_parser("detect", help="test a recording for responses")
    detect.add_argument("file", metavar="FILE", help="an EEG file, or the name of a dataset")
    detect.add_argument("--freq", type=float, nargs="+", required=True, metavar="F", help="in Hz")
    detect.add_argument("--fs", type=float, metavar="HZ", help="the true sampling rate")
    detect.add_argument("--unit", help="V, mV, uV or nV, if the file does not say")
    detect.add_argument("--detector", default="msc", metavar="NAME", help="default: msc")
    detect.add_argument("--alpha", type=float, default=0.05, metavar="A", help="default: 0.05")
    detect.add_argument("--channels", nargs="+", metavar="NAME", help="default: all")
    detect.add_argument("--events", nargs="+", metavar="LABEL", help="keep only these stretches")
    detect.add_argument("--window", type=float, default=1.0, metavar="S", help="default: 1")
    detect.add_argument("--high-pass", type=float, metavar="HZ", help="filter first")
    detect.add_argument("--reject", type=float, metavar="UV", help="drop windows beyond these µV")
    detect.add_argument("--json", action="store_true", help="print JSON, in volts and radians")
    detect.set_defaults(run=_detect)
    return parser


def _port(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"a port is a number from 1 to 65535, not {text!r}")
    return int(text)


def _serve(options: argparse.Namespace) -> None:
    from assrlab import _server

    _server.serve(options.port, open_browser=not options.no_browser)


def _detect(options: argparse.Namespace) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            result = assrlab.detect(
                _prepared(options),
                options.freq,
                options.detector,
                options.alpha,
                window=options.window,
            )
        except (ValueError, OSError) as error:
            flags = " The options are --fs and --unit." * isinstance(error, UnknownFactError)
            sys.exit(f"assrlab: {error}{flags}")
    cautions = list(dict.fromkeys(str(warning.message) for warning in caught))
    for caution in cautions:
        print(f"Warning: {caution}", file=sys.stderr)
    if not options.json:
        print(result._as_text(rows=None))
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
    else:
        recording = assrlab.read(options.file, fs=options.fs, unit=options.unit)
    recording = recording.pick(options.channels) if options.channels else recording
    recording = recording if options.high_pass is None else recording.filter(low=options.high_pass)
    recording = recording.select(options.events) if options.events else recording
    if options.reject is not None:
        recording = recording.reject(options.reject * 1e-6, options.window)
    return recording
