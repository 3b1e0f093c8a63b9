"""The axes that a figure is drawn in, and its title."""

import reprlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mtfv import checks
from mtfv.errors import InputError
from mtfv.plot.layout.notebook import shown_once

Limits = tuple[float, float]
Panels = Axes | Sequence[Axes] | NDArray[Any]

_WIDTH = 7.0  # Inches: the full width of a journal's page.
_NARROW = 5.0  # Inches, below which a figure is for one of a journal's columns.
_SMALL_TYPE = 8  # points
_size: ContextVar[Limits | None] = ContextVar("size", default=None)


def new_figure(height: float, title: str | None) -> Figure:
    """An empty pyplot figure for a `title`, `height` inches tall unless it is made in `sized`."""
    _check_title(title)
    return plt.figure(figsize=figure_size(height), layout="constrained")


def figure_size(height: float) -> Limits:
    """The inches that a new figure gets, if it asks for `height`."""
    return _size.get() or (_WIDTH, height)


@contextmanager
def sized(width: float, height: float) -> Iterator[None]:
    """Give new figures a size in inches, as for a journal's column. Save them within the block.

    Panels, symbols and names are chosen to fit, which resizing afterwards cannot do. Under 5 inches
    of width the type is 8 points.

    Examples
    --------
    >>> import mtfv
    >>> with mtfv.plot.sized(3.35, 2.8):
    ...     mtfv.plot.model(mtfv.Earth([mtfv.Layer(100)])).get_size_inches().tolist()
    [3.35, 2.8]
    """
    width = checks.single("width", checks.positive("width", width, "inches"))
    token = _size.set((width, checks.single("height", checks.positive("height", height, "inches"))))
    try:
        with plt.rc_context({"font.size": _SMALL_TYPE} if width < _NARROW else {}):
            yield
    finally:
        _size.reset(token)


def narrow(ax: Axes) -> bool:
    """Whether a panel's figure is for one of a journal's columns."""
    return ax.figure.figure.get_figwidth() < _NARROW


def panels(ax: Panels | None, title: str | None, rows: int = 1, columns: int = 1) -> list[Axes]:
    """The user's axes, which may be fewer than wanted, or else a new grid of them, row by row."""
    if ax is None:
        figure = new_figure(max(3.6, 0.6 + 1.9 * rows), title)
        return list(figure.subplots(rows, columns, sharex=True, squeeze=False).flat)
    _check_title(title)
    given = list(np.ravel(cast(Any, ax)))
    if not 0 < len(given) <= rows * columns or not all(isinstance(a, Axes) for a in given):
        raise InputError(
            f"ax is {reprlib.repr(ax)}; it must be matplotlib Axes, and no more of them than "
            f"this figure's {rows * columns} panel(s)."
        )
    return given


def label_outer(axes: Sequence[Axes], columns: int) -> None:
    """Label only the lowest and the leftmost of panels that fill a grid row by row."""
    for i, ax in enumerate(axes):
        for axis, outer in (ax.xaxis, i + columns >= len(axes)), (ax.yaxis, i % columns == 0):
            axis.set_tick_params(label1On=outer)
            axis.label.set_visible(outer)


def plain(name: str, ax: Axes | None = None) -> str:
    """A name without characters that no font can draw, and short enough for the figure of `ax`."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in name)
    half = 7 if ax is not None and narrow(ax) else 15
    # The middle goes, as long names often differ only in their last digits.
    return shown if len(shown) <= 2 * half else f"{shown[: half - 1]}…{shown[-half:]}"


def _check_title(title: str | None) -> None:
    if title is not None:
        checks.instance("title", title, str)


def titled(ax: Axes, title: str | None, *, whole_figure: bool = False) -> Figure:
    """The figure that holds `ax`, with `title` set as it stands: a dollar is not mathematics."""
    if title is not None:
        write = ax.figure.suptitle if whole_figure else ax.set_title
        write(title, parse_math=False, usetex=False)
    return shown_once(ax.figure.figure)  # The root, also from within a subfigure.
