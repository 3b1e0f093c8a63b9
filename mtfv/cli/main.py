"""Parse the command line, run a command, and turn its failures into messages and exit codes."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from mtfv import __version__
from mtfv.cli.commands import convert, demo, edit, fit, forward, info, invert, plot
from mtfv.cli.terminal import error_text, escape_unencodable, messages_on_stderr, tell
from mtfv.errors import InputError

COMMANDS = {
    "demo": demo,
    "forward": forward,
    "invert": invert,
    "fit": fit,
    "info": info,
    "convert": convert,
    "plot": plot,
    "edit": edit,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``mtfv`` command on `argv`, or else on the process's arguments; return its status."""
    if argv is None:
        # The libraries load millions of objects, not worth collecting as they come or at exit.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        escape_unencodable()
        arguments = _parser().parse_args((sys.argv[1:] if argv is None else argv) or ["--help"])
        if arguments.command != "edit":
            os.environ["MPLBACKEND"] = "agg"  # Figures go to files, with or without a screen.
        with messages_on_stderr():
            COMMANDS[arguments.command].run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _discard_stdout()
        return 141
    except (InputError, OSError, MemoryError) as error:
        tell(f"mtfv: error: {error_text(error)}")
        return 1
    return 0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mtfv: error: {message}; see '{self.prog} --help'.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mtfv",
        description="Magnetotelluric modelling and inversion in 1D and 2D.",
        epilog="Start with 'mtfv demo'. 'mtfv COMMAND --help' lists a command's options.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mtfv {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        about = module.__doc__
        module.add_arguments(
            commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        )
    return parser


def _discard_stdout() -> None:
    """Keep Python from flushing into a closed pipe once more, and complaining, as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
