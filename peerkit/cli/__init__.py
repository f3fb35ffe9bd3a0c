"""The ``peerkit`` command.

Each subcommand is a module with ``register(commands)``, which adds its parser and sets ``run``
to a function of the parsed arguments. So that ``--help`` is immediate, those modules import only
the standard library until ``run`` is called.
"""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from peerkit import PeerkitWarning, __version__
from peerkit.cli import addhealth, fit_options, simulations

_OPTION = re.compile(
    r"(?<= )(?:(?:people|links)_(?:where|header|sheet)|matrix_(?:order|codes)|"
    r"(?:matrix|group|weight|nominations|classes|missing|text|encoding|decimal|sheet)(?= option))\b"
)


class _Parser(argparse.ArgumentParser):
    """Takes the -9=0 of ``--matrix-codes -9=0`` for a value, and not for an option."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")


def build_parser() -> argparse.ArgumentParser:
    """Assemble the parser of every subcommand."""
    parser: argparse.ArgumentParser = _Parser(
        prog="peerkit", description="Estimate peer effects that depend on each friend's rank."
    )
    parser.add_argument("--version", action="version", version=f"peerkit {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    fit_options.register(commands)

    about = "replicate the paper's tables and figures"
    replicate = commands.add_parser("replicate", help=about, description=f"{about.capitalize()}.")
    studies = replicate.add_subparsers(title="studies", metavar="STUDY", required=True)
    simulations.register(studies)
    addhealth.register(studies)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. A user's mistake is one plain message."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(fit_options.bound(sys.argv[1:] if argv is None else argv))
    with warnings.catch_warnings():
        warnings.simplefilter("default", PeerkitWarning)
        warnings.showwarning = lambda message, *_, **__: _report("warning", message)
        try:
            status = arguments.run(arguments) or 0
            sys.stdout.flush()
            return status
        except BrokenPipeError:
            # The reader, such as `head`, has gone. Python would complain again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            _report("error", f"{error.filename}: {error.strerror}." if error.filename else error)
        except ValueError as error:
            _report("error", error)
        except MemoryError:
            _report("error", "There is not enough memory. Try fewer covariates or instruments.")
        except KeyboardInterrupt:
            return 130
    return 1


def _report(kind: str, message: object) -> None:
    """Print a message of the library, with the reader's options spelt as they are typed here."""
    text = _OPTION.sub(lambda name: f"--{name[0].replace('_', '-')}", str(message))
    if "--matrix-codes" in text:
        text = re.sub(r"\{'?([^{}':]+)'?: (\d+)\}", r"\1=\2", text)
    print(f"peerkit: {kind}: {text}", file=sys.stderr)
