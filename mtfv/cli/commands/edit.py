"""Mask data and shift curves by eye, in a window, and save the edits to a file for --edits."""

import argparse
from pathlib import Path
from typing import Any

import mtfv
from mtfv.cli.options.inputs import (
    add_input_options,
    data_options,
    holds_sites,
    input_files,
    load_data,
    load_results,
)
from mtfv.cli.options.screening import chosen_strike
from mtfv.cli.terminal import tell
from mtfv.errors import InputError
from mtfv.io.atomic import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_input_options(parser)
    add = parser.add_argument
    add("--predicted", type=Path, metavar="RESULT.nc", help="also draw this inversion's curves")
    add("--period", action="store_true", help="draw against period, in place of frequency")
    parser.set_defaults(edits=Path("edits.toml"))
    parser.epilog = "DATA may also be an inversion. The edits go to --edits, or else to edits.toml."


def run(arguments: argparse.Namespace) -> None:
    """Read, and show the window until it is closed."""
    from mtfv.editor.edit import require_window

    path, (first, *others) = arguments.edits, arguments.inputs
    unedited = argparse.Namespace(**vars(arguments) | {"edits": None})
    check_outputs([path], input_files(unedited))
    require_window()
    flags = data_options(unedited)
    if not others and (results := load_results([first])):
        if flags or arguments.strike is not None or arguments.spacing is not None:
            raise InputError(
                f"{first} is an inversion, whose data are chosen already. To choose anew, give "
                f"the data themselves, with --predicted {first}."
            )
        data: Any = results[first.stem]
    else:
        if path.exists() and holds_sites(arguments.inputs):
            unedited.strike = chosen_strike(arguments)
        data = load_data(unedited)
    predicted = arguments.predicted and mtfv.load_inversion(arguments.predicted)
    mtfv.edit(data, path, predicted=predicted, period=arguments.period)
    again = f", with the same {' and '.join(flags)}" * bool(flags)
    tell(f"mtfv: the edits are saved; give other commands --edits {path}{again}")
