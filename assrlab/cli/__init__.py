"""The `assrlab` command."""

import argparse
import sys
from collections.abc import Sequence

import assrlab
from assrlab.cli import _detect, _exam, _probe


def main(arguments: Sequence[str] | None = None) -> None:
    given = list(sys.argv[1:] if arguments is None else arguments)
    if not given or (given[0].startswith("-") and given[0] not in ("-h", "--help", "--version")):
        given.insert(0, "serve")
    if hasattr(sys.stdout, "reconfigure"):
        # A Windows pipe cannot hold "α".
        sys.stdout.reconfigure(errors="replace")
    options = _parser().parse_args(given)
    try:
        options.run(options)
    except (ValueError, OSError) as error:
        sys.exit(f"assrlab: {error}")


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

    for command in (_detect, _exam, _probe):
        command.add_to(commands)
    return parser


def _port(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"a port is a number from 1 to 65535, not {text!r}")
    return int(text)


def _serve(options: argparse.Namespace) -> None:
    from assrlab import _server

    _server.serve(options.port, open_browser=not options.no_browser)
