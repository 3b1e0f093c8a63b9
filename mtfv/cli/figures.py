"""The ``--plot`` option of the commands."""

import argparse
from pathlib import Path

_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


def add_plot_option(parser: argparse.ArgumentParser, about: str) -> None:
    """Add ``--plot``, whose format is checked before any work is done."""
    parser.add_argument("--plot", type=figure_path, metavar="OUT.png", help=about)


def figure_path(given: str) -> Path:
    """The path of a figure, for argparse."""
    if Path(given).suffix.lower() not in _SUFFIXES:
        raise argparse.ArgumentTypeError(f"{given!r} must end in one of {', '.join(_SUFFIXES)}")
    return Path(given)
