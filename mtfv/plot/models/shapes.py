"""A cross-section of an `Earth`, drawn from its exact shapes."""

from typing import TYPE_CHECKING

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Floats
from mtfv.earth.model import Earth
from mtfv.earth.parts import FARTHEST, Layer, Polygon, Rectangle
from mtfv.errors import InputError
from mtfv.mesh.conversion import MESH_KINDS
from mtfv.physics.conductivity import rotated_conductivity
from mtfv.plot.layout import view
from mtfv.plot.layout.captions import state_exaggeration
from mtfv.plot.layout.grid import Mesh, draw_lines
from mtfv.plot.layout.panels import Limits, panels, titled
from mtfv.plot.layout.quantities import Colors

if TYPE_CHECKING:
    from mtfv.data.survey import Survey


def model(
    earth: Earth,
    survey: "Survey | None" = None,
    mesh: Mesh | None = None,
    *,
    direction: str = "strike",
    xlim: ArrayLike | None = None,
    zlim: ArrayLike | None = None,
    clim: ArrayLike | None = None,
    cmap: Colors | None = None,
    exaggeration: float | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw an earth's layers, bodies and sea, coloured by resistivity. The air is left blank.

    Parameters
    ----------
    earth : Earth
        The model.
    survey : Survey, optional
        Its stations and any line current are marked.
    mesh : discretize.TensorMesh or discretize.CurvilinearMesh, optional
        A 2D mesh whose lines are drawn over the model.
    direction : {"strike", "x", "z"}, optional
        For anisotropic parts, the direction whose conductivity is shown, as its reciprocal.
    xlim, zlim : pair of float, optional
        The window, in metres. The default holds the stations and the bodies near them.
    clim : pair of float, optional
        The range of the colours, in ohm m. The default is that within the window.
    cmap : str or Colormap, optional
        By default Crameri's roma: red conducts and blue resists.
    exaggeration : float, optional
        The vertical scale over the horizontal, which a note states. By default the axes are filled.
    title : str, optional
        Plain text to head the figure.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv
    >>> block = mtfv.Rectangle(0.5, x=(-500, 500), z=(-2250, -250))
    >>> earth = mtfv.Earth([mtfv.Layer(100)], bodies=[block])
    >>> mtfv.plot.model(earth, xlim=(-4000, 4000)).axes[0].get_xlabel()
    'Distance along profile (km)'
    """
    checks.instance("earth", earth, Earth)
    view.resistivity_scale(direction, False, cmap)  # Refuse these before a figure is opened.
    view.color_limits(clim, np.ones(1))
    exaggeration = view.exaggeration(exaggeration)
    if mesh is not None:
        checks.instance("mesh", mesh, *MESH_KINDS)
    if mesh is not None and mesh.dim != 2:
        raise InputError(f"mesh is {mesh.dim}D; it must be 2D. plot.section draws a 1D model.")
    x, z = view.stations(survey)
    sources, places = np.empty((0, 2)), np.c_[x, np.where(np.isnan(z), earth.elevation(x), z)]
    if survey is not None and (line := survey.source):
        sources = np.array([[line.x, earth.elevation(line.x) if line.z is None else line.z]])
    near = view.nearby(sources, places)
    window = earth_window(earth, np.r_[x, near[:, 0]], np.r_[z, near[:, 1]], xlim, zlim)
    [ax] = panels(ax, title)
    draw_earth(ax, earth, x, z, window, direction, clim, cmap)
    state_exaggeration(ax, exaggeration)
    view.mark_sources(ax, sources)
    if mesh is not None:
        draw_lines(ax, mesh, alpha=0.9)
    return titled(ax, title)


def earth_window(
    earth: Earth, x: Floats, z: Floats, xlim: ArrayLike | None = None, zlim: ArrayLike | None = None
) -> tuple[Limits, Limits]:
    """The user's window, or else one on the stations at (`x`, `z`) and the features near them."""
    corners = np.concatenate([np.empty((0, 2)), *map(_corners, earth.bodies)])
    terrain = np.reshape(earth.topography or (), (-1, 2))
    levels = np.r_[_interfaces(earth), corners[:, 1], terrain[:, 1], z]
    levels = levels[abs(levels) < FARTHEST]
    scale = -2 * levels.min(initial=0) or 1000.0
    sides = np.r_[corners[:, 0], terrain[:, 0]]
    default = view.horizontal_window(x, sides[abs(sides) < FARTHEST], scale)
    xlim = view.limits("xlim", xlim, default, (-np.inf, np.inf))

    width, ground = xlim[1] - xlim[0], _ground(earth, xlim)[:, 1]
    surface = np.r_[ground, z[np.isfinite(z)], [] if earth.sea_resistivity is None else 0.0]
    top, buried = surface.max(), levels[levels < ground.min()]
    if earth.bodies or earth.topography:  # Deep layers must not squeeze these out of sight.
        shown = corners[corners[:, 1] >= top - 2 * width, 1].min(initial=top - width / 2)
        buried = buried[buried >= min(shown, buried.max(initial=-np.inf))]
    depth = max(1.25 * (top - np.r_[buried, surface].min()), 0 if buried.size else width / 4)
    default = view.vertical_window(top - depth, top)
    return xlim, view.limits("zlim", zlim, default, (-np.inf, np.inf))


def draw_earth(
    ax: Axes,
    earth: Earth,
    x: Floats,
    z: Floats,
    window: tuple[Limits, Limits],
    direction: str = "strike",
    clim: ArrayLike | None = None,
    cmap: Colors | None = None,
) -> None:
    """Draw what lies in `window`, with stations at (`x`, `z`); z is NaN on the ground."""
    (left, right), (bottom, top) = window
    regions = _regions(earth, *window)
    frame = shapely.box(left, bottom, right, top)
    resistivity = np.array([_resistivity(part, direction) for part, _ in regions])
    seen = [region.intersection(frame).area > 0 for _, region in regions]
    anisotropic = any(np.ptp(part.resistivity) for part, _ in regions)
    quantity = view.resistivity_scale(direction, anisotropic, cmap)
    fill = quantity.shading(view.color_limits(clim, resistivity[seen]), array=resistivity)
    paths = [_path(region) for _, region in regions]
    shapes = PathCollection(paths, edgecolors="k", linewidths=0.5, **fill)
    ax.add_collection(shapes, autolim=False)
    quantity.colorbar(shapes, [ax])
    view.frame(ax, *window, x, np.where(np.isnan(z), earth.elevation(x), z))


def _regions(
    earth: Earth, xlim: Limits, zlim: Limits
) -> list[tuple[Layer | Rectangle | Polygon, shapely.Geometry]]:
    """Each part with the area that it fills, cut well outside the window to leave room to pan."""
    low, high = np.transpose([xlim, zlim])
    low, high = low - 10 * (high - low), high + 10 * (high - low)
    ground = _ground(earth, (low[0], high[0]))
    low[1] = min(low[1], ground[:, 1].min() - (high[1] - low[1]))
    free = shapely.Polygon([*ground, (high[0], low[1]), low])
    regions: list[tuple[Layer | Rectangle | Polygon, shapely.Geometry]] = []
    if earth.sea_resistivity is not None:
        sea = shapely.box(*low, high[0], max(0, low[1])).difference(free)
        regions.append((Layer(earth.sea_resistivity), sea))

    high[1] = max(high[1], ground[:, 1].max())
    levels = np.clip(np.r_[np.inf, _interfaces(earth), -np.inf], low[1], high[1])
    shapes = [
        shapely.box(low[0], levels[i + 1], high[0], levels[i]) for i in range(len(levels) - 1)
    ]
    shapes += [shapely.Polygon(_corners(b).clip(-2 * FARTHEST, 2 * FARTHEST)) for b in earth.bodies]
    for part, shape in reversed(list(zip([*earth.layers, *earth.bodies], shapes, strict=True))):
        if shape.area:
            regions.append((part, shape.intersection(free)))
            free = free.difference(shape)
    return [(part, region) for part, region in regions if region.area]


def _interfaces(earth: Earth) -> Floats:
    return -np.cumsum([layer.thickness or 0.0 for layer in earth.layers[:-1]])


def _corners(body: Rectangle | Polygon) -> Floats:
    if isinstance(body, Rectangle):
        return np.array([(body.x[i], body.z[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))])
    return np.array(body.vertices)


def _ground(earth: Earth, xlim: Limits) -> Floats:
    """The (x, z) points of the ground or seafloor, from one end of `xlim` to the other."""
    bends = [point for point in earth.topography or () if xlim[0] < point[0] < xlim[1]]
    first, last = np.c_[xlim, earth.elevation(np.array(xlim))]
    return np.array([first, *bends, last])


def _resistivity(part: Layer | Rectangle | Polygon, direction: str) -> float:
    """The reciprocal of the conductivity tensor's diagonal element for `direction`."""
    tensor = rotated_conductivity(part.resistivity, part.strike, part.dip, part.slant)
    return float(1 / tensor.diagonal()[view.axis_of(direction)])


def _path(region: shapely.Geometry) -> Path:
    """The outline of `region`, with holes wound against it so that they stay unfilled."""
    polygons = [piece for piece in shapely.get_parts(region) if piece.area]
    rings = shapely.get_rings([shapely.geometry.polygon.orient(piece) for piece in polygons])
    return Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))
