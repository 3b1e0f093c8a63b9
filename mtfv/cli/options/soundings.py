"""``mtfv invert --1d``: its options, and its result's file."""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

import mtfv
from mtfv.cli.options.values import named_number
from mtfv.errors import InputError, warn
from mtfv.io.output import Output

if TYPE_CHECKING:
    import xarray as xr

    from mtfv.inversion.result import Inversion

_PASSED_ON = ("error_floor", "target_rms", "bounds", "modes", "frequency_range", "every", "exclude")
_ONLY_IN_2D = (
    "robust", "static_shifts", "start", "reference", "fixed", "constraints", "borehole", "mesh",
    "horizontal_smoothing", "beta", "regularisation", "anisotropic", "max_iterations",
    "plot_l_curve",
)  # fmt: skip


def add_sounding_options(parser: argparse.ArgumentParser) -> None:
    """Declare them."""
    add = parser.add_argument_group("station by station").add_argument
    add("--1d", "--1D", dest="soundings", action="store_true", help="stitch a section of 1D models")
    add("--layers", type=int, metavar="N", help="so many at each station (default: a smooth model)")
    add("--lateral", type=float, metavar="W", help="tie neighbours, by a weight such as 1")
    add(
        "--known",
        type=partial(named_number, "resistivity_0=30"),
        action="append",
        metavar="NAME=VALUE",
        help="fix a layer's value, as resistivity_0=30, or at one station, as S4:thickness_1=12",
    )


def check_sounding_options(arguments: argparse.Namespace) -> None:
    """Refuse options that the kind of inversion would ignore."""
    for name in _ONLY_IN_2D if arguments.soundings else ("layers", "lateral", "known"):
        value = getattr(arguments, name)
        if value is not None and value is not False and (value != [] or name == "static_shifts"):
            fault = "cannot go with" if arguments.soundings else "needs"
            raise InputError(f"--{name.replace('_', '-')} {fault} --1d.")


def stitched(
    arguments: argparse.Namespace, data: "xr.Dataset", options: dict[str, Any], file: Output | None
) -> "Inversion":
    """The result for those of `invert`'s `options` that apply, saved in any `file`."""
    from mtfv.inversion.result import stored_of
    from mtfv.inversion.storage.checkpoint import Checkpoint

    checkpoint = file and Checkpoint(file)
    fixed: dict[str, dict[str, float]] = {}
    stations = [name for name in data.station.values if name not in (arguments.exclude or ())]
    for name, value in sorted(arguments.known or (), key=lambda known: ":" in known[0]):
        station, _, key = name.rpartition(":")  # A station's own value overrules that for all.
        places = [station] if station else stations
        fixed.setdefault(key.lower(), {}).update(dict.fromkeys(places, value))
    shared = {name: options[name] for name in _PASSED_ON if name in options}
    result = mtfv.invert_soundings(
        data, arguments.layers, arguments.lateral or 0, fixed=fixed or None, **shared
    )
    if file and checkpoint:
        if file.path.is_file() and file.path.stat().st_size:
            warn(f"The earlier {file.path} is kept as {file.set_aside()}.")
        checkpoint.save(stored_of(result), last=True)
    return result
