"""Text that follows a figure's final size: notes under a panel, and names that never collide."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation, Text

from mtfv.arrays import Floats

HALO: list[Any] = [withStroke(linewidth=1.5, foreground="w")]  # For text over any colour.
NAME: dict[str, Any] = {"size": "x-small", "parse_math": False, "usetex": False}  # As it is spelt.


class _BeforeDrawing(Artist):
    """Calls a function whenever its axes are drawn, once their size is settled."""

    def __init__(self, function: Callable[[], Any]) -> None:
        super().__init__()
        self._function = function
        self.set(zorder=-1, in_layout=False)

    def draw(self, renderer: Any) -> None:
        self._function()


def footnote(ax: Axes, text: str) -> Annotation:
    """Write a note in small type under the label of the x axis."""
    style: dict[str, Any] = {"ha": "center", "va": "top", "size": "x-small", "color": "0.25"}
    below: Any = ax.xaxis.label
    return ax.annotate(
        text, (0.5, 0), (0, -3), xycoords=below, textcoords="offset points", gid="note", **style
    )


def state_exaggeration(
    ax: Axes, factor: float | None = None, more: str = "", levels: Sequence[float] = (0,)
) -> None:
    """Set any vertical exaggeration, and note it at one height or two, whatever the final size."""
    if factor:
        ax.set_aspect(factor)
    note = footnote(ax, "")

    def restate() -> None:
        steps = [
            np.diff(ax.transData.transform([(0, y), (1, y + 1e-3)]), axis=0)[0] for y in levels
        ]
        factors = [f"{float(f'{1e3 * abs(up / across):.2g}'):g}" for across, up in steps]
        stated = "{} above, {} below" if len(factors) > 1 else "{}"
        note.set_text(f"Vertical exaggeration {stated.format(*factors)}\n{more}".strip())

    restate()
    ax.add_artist(_BeforeDrawing(restate))


def thin_out(
    ax: Axes, labels: Sequence[Text], marks: Floats | None = None, radius: float = 0
) -> None:
    """Show each label only if it clears the earlier ones, and the others' `marks` of `radius`."""

    def choose() -> None:
        for label in labels:
            label.set_visible(True)
        height = labels[0].get_fontproperties().get_size() * ax.figure.dpi / 72
        spines = np.array([_spine(label, height) for label in labels])
        crowded = _distances(spines, spines) < height
        covering: Any = np.zeros(len(labels), bool)
        if marks is not None:
            centres = shapely.points(ax.transData.transform(marks))
            pixels = np.ptp(ax.transData.transform([(0, 0), (radius, 0)])[:, 0])
            reach = max(pixels + height / 4, height / 1.5)
            others = _distances(centres, centres) > reach
            covering = (others & (_distances(spines, centres) < reach)).any(axis=1)
        shown = np.zeros(len(labels), bool)
        for i, label in enumerate(labels):
            shown[i] = not (covering[i] or crowded[i, shown].any())
            label.set_visible(bool(shown[i]))

    if labels:
        ax.add_artist(_BeforeDrawing(choose))


def _distances(shapes: np.ndarray, others: np.ndarray) -> Floats:
    """Between each two. shapely 2.1.0 fails on a view of its other argument, hence the copy."""
    return shapely.distance(shapes[:, None].copy(), others)


def _spine(label: Text, height: float) -> shapely.LineString:
    """The line along the middle of a label, in pixels."""
    box, angle = label.get_window_extent(), np.radians(label.get_rotation())
    half = max(np.hypot(*box.size) - height, 1) / 2 * np.array([np.cos(angle), np.sin(angle)])
    return shapely.LineString(box.get_points().mean(axis=0) + np.outer([-1, 1], half))
