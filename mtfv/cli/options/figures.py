"""The commands' options for figures."""

import argparse
from pathlib import Path
from typing import Any

from mtfv.cli.options.values import given_options, positive

_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


def add_plot_option(parser: argparse.ArgumentParser, about: str) -> None:
    """Add ``--plot``, whose format is checked before any work is done."""
    parser.add_argument("--plot", type=figure_path, metavar="OUT.png", help=about)


def add_style_options(parser: argparse.ArgumentParser) -> Any:
    """Declare how figures look, and give that group of options."""
    group = parser.add_argument_group("style of figures")
    add = group.add_argument
    add("--cmap", metavar="NAME", help="a matplotlib colour map (default: cmc.roma)")
    add("--period", action="store_true", help="draw against period, in place of frequency")
    add(
        "--direction",
        choices=["strike", "x", "z"],
        default="strike",
        help="which of an anisotropic model's resistivities (default: strike)",
    )
    add("--hide-unresolved", action="store_true", help="grey out what the data do not resolve")
    add("--smooth", action="store_true", help="interpolate between an inversion's cells")
    add("--contours", type=_contours, metavar="auto|A,B,...", help="lines at these resistivities")
    add = group.add_mutually_exclusive_group().add_argument
    add("--exaggeration", type=positive, metavar="FACTOR", help="vertical (default: to fit)")
    add(
        "--depth-axis",
        type=lambda given: given if given == "log" else positive(given),
        metavar="log|METRES",
        help="logarithmic, or split at this depth to enlarge the cover",
    )
    return group


def _contours(given: str) -> bool | list[float]:
    return given == "auto" or [positive(level) for level in given.split(",")]


def inversion_style(arguments: argparse.Namespace) -> dict[str, Any]:
    """All that were given for an inversion's section, by `plot.inversion`'s names."""
    given = given_options(arguments, "smooth", "contours", "exaggeration", "depth_axis")
    return section_style(arguments) | given | {"hide": arguments.hide_unresolved}


def section_style(arguments: argparse.Namespace) -> dict[str, Any]:
    """The checked options that all sections take."""
    if arguments.cmap is not None:
        from mtfv.plot.layout.quantities import RESISTIVITY

        RESISTIVITY.colored(arguments.cmap)
    return {"cmap": arguments.cmap, "direction": arguments.direction}


def figure_path(given: str) -> Path:
    """The path of a figure, for argparse."""
    if Path(given).suffix.lower() not in _SUFFIXES:
        raise argparse.ArgumentTypeError(f"{given!r} must end in one of {', '.join(_SUFFIXES)}")
    return Path(given)
