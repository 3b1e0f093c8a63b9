"""Which data a command fits, with what errors and static shifts."""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from mtfv.cli.options.static_shifts import add_shift_option, shift_option
from mtfv.cli.options.values import given_options, named_number
from mtfv.errors import warn

if TYPE_CHECKING:
    import xarray as xr


def add_fitting_options(parser: argparse.ArgumentParser, inputs: argparse.Action) -> Any:
    """Declare them, in a group that is returned."""
    group = parser.add_argument_group("data")
    add = group.add_argument
    add("--modes", nargs="+", choices=["te", "tm", "det"], type=str.lower, help="default: all")
    add("--no-tipper", dest="tipper", action="store_false", help="leave the tipper out")
    add("--frequency-range", nargs=2, type=float, metavar=("LOW", "HIGH"), help="in Hz")
    add("--every", type=int, metavar="N", help="use only every Nth frequency")
    add("--exclude", nargs="+", metavar="STATION", help="stations to leave out")
    add(
        "--error-floor",
        nargs="+",
        type=partial(named_number, "0.05 or te=0.1"),
        metavar="FLOOR",
        help="relative to the impedance (default: 0.05), or as te=0.1 tm_phase=0.02 tipper=0.03",
    )
    add_shift_option(group, inputs)
    return group


def fitting_options(arguments: argparse.Namespace, data: "xr.Dataset") -> dict[str, Any]:
    """Those that were given, as arguments of `invert` or `fit_earth`."""
    options = given_options(arguments, "modes", "tipper", "frequency_range", "every", "exclude")
    options["static_shifts"] = shift_option(arguments.static_shifts, data.station.values.tolist())
    if arguments.error_floor is not None:
        options["error_floor"] = _error_floor(arguments.error_floor, data["mode"].values.tolist())
    return options


def _error_floor(given: list[tuple[str, float]], modes: list[str]) -> float | dict[str, float]:
    """`invert`'s, from pairs of a key and a floor. The key "" is for all that have no other."""
    if len(floors := {key.lower(): floor for key, floor in given}) < len(given):
        warn("--error-floor has two values for the same data; the last counts. Write as te=0.1.")
    if (general := floors.pop("", None)) is None:
        return floors
    if not floors:
        return general
    # A lone floor of 0 turns the tipper's off too.
    return dict.fromkeys([*modes, "tipper"] if general == 0 else modes, general) | floors
