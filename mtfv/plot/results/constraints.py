"""An inversion's horizons, boreholes and regions, drawn over its model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.patheffects import withStroke

from mtfv.arrays import Floats
from mtfv.earth.constraints import Borehole, Constraint, Horizon, Region, contact_of, intervals_of
from mtfv.plot.layout.captions import HALO, NAME
from mtfv.plot.layout.panels import plain
from mtfv.plot.results.sections import SectionView

_OVER_THE_VEIL: dict[str, Any] = {"zorder": 2.4, "gid": "constraint"}
_LOG_COLOR = "#D55E00"
_PIECES = 400  # of a line across the view, so that it bends with an axis of depth


def draw_constraints(
    ax: Axes, section: SectionView, constraints: Sequence[Constraint], *, logs: bool
) -> None:
    """Horizons as lines, regions dashed, and holes as strips, in the colours of their `logs`."""
    image = [one for one in ax.collections if isinstance(one, QuadMesh)][-1]
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    for one in constraints:
        if isinstance(one, Borehole):
            depths = intervals_of(one)
            x = np.full(len(depths), one.x)
            points = np.c_[x, section.drawn(x, section.cells.elevation(x) - depths)]
            style: dict[str, Any] = {"solid_capstyle": "butt", "snap": False, **_OVER_THE_VEIL}
            ax.plot(*points[[0, -1]].T, color="k", linewidth=7 if logs else 1.5, **style)
            if logs:
                beds = np.stack([points[:-1], points[1:]], axis=1)
                colors = image.to_rgba(np.ma.masked_invalid(one.resistivity))
                strip = LineCollection([*beds], colors=colors, linewidths=4.4, **_OVER_THE_VEIL)
                strip.set(capstyle="butt", antialiased=False, snap=False)
                ax.add_collection(strip, autolim=False)
        else:
            points = _in_ground(section, contact_of(one), limits["xlim"])
            dashes = "--" if isinstance(one, Region) else "-"
            outline = [withStroke(linewidth=2, foreground="w")]
            ax.plot(*points.T, "k" + dashes, linewidth=0.9, path_effects=outline, **_OVER_THE_VEIL)
        _label(ax, one, points, limits)
    ax.set(**limits)


def draw_in_layers(ax: Axes, section: SectionView, constraints: Sequence[Constraint]) -> None:
    """The same on a curve of resistivity against depth."""
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    x, top = section.x[0], section.z.max()
    hole = shapely.LineString([(x, top), (x, section.cells.z.min())])
    for one in constraints:
        if isinstance(one, Borehole):
            log = np.repeat(one.resistivity, 2), np.repeat(intervals_of(one), 2)[1:-1]
            ax.plot(*log, color=_LOG_COLOR, linewidth=0.8, **_OVER_THE_VEIL)
            _label(ax, one, np.transpose(log), limits)
            continue
        crossings = shapely.intersection(hole, shapely.LineString(contact_of(one)))
        for depth in top - shapely.get_coordinates(crossings)[:, 1]:
            dashes = "-" if isinstance(one, Horizon) else "--"
            ax.axhline(depth, color="0.4", linestyle=dashes, linewidth=0.9, **_OVER_THE_VEIL)
            _label(ax, one, np.array([[limits["xlim"][0], depth]]), limits)
    ax.set(**limits)


def _in_ground(section: SectionView, line: Floats, xlim: Sequence[float]) -> Floats:
    """A line's points as they are drawn, with NaN where it breaks off or leaves the ground."""
    z = section.cells.z
    box = shapely.box(min(xlim), z.min(), max(xlim), z[section.cells.ground].max())
    parts = shapely.get_parts(shapely.intersection(shapely.LineString(line), box))
    parts = shapely.segmentize(parts, abs(xlim[1] - xlim[0]) / _PIECES)
    gap = np.full((1, 2), np.nan)
    x, z = np.vstack([gap, *(np.r_[shapely.get_coordinates(part), gap] for part in parts)]).T
    return np.c_[x, section.drawn(x, np.where(z <= section.cells.elevation(x), z, np.nan))]


def _label(ax: Axes, one: Constraint, points: Floats, limits: dict[str, Any]) -> None:
    """Any name, at the foot of a hole or the left end of a line, as far as they are in view."""
    low, high = np.sort([limits["xlim"], limits["ylim"]]).T
    seen = points[((points >= low) & (points <= high)).all(axis=1)]
    if one.name and len(seen):
        place = seen[-1] if isinstance(one, Borehole) else seen[np.argmin(seen[:, 0])]
        style: dict[str, Any] = NAME | {"size": "small", "path_effects": HALO, "in_layout": False}
        ax.annotate(plain(one.name), place, (5, 3), textcoords="offset points", **style)
