"""Several lines' results on one map: as depth slices, and as a fence diagram."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Floats, Mask
from mtfv.data.profiles.on_map import on_map, shared_crs
from mtfv.errors import InputError
from mtfv.plot.data.maps import frame_map, map_panels
from mtfv.plot.layout import view
from mtfv.plot.layout.captions import HALO, NAME, footnote
from mtfv.plot.layout.panels import Panels, narrow, new_figure, panels, plain, titled
from mtfv.plot.layout.quantities import Colors, Quantity
from mtfv.plot.layout.ticks import length_ticks, log_ticks
from mtfv.plot.results.sections import GREY, SectionView
from mtfv.plot.results.unresolved import unresolved_cells

if TYPE_CHECKING:
    from mtfv.inversion.result import Inversion

Results: TypeAlias = "Inversion | Iterable[Inversion] | Mapping[str, Inversion]"

_MOST_SLICES = 8
_STEPS = 300  # Along each line of a slice: finer than the eye sees on a page.
_STRIP = 1 / 32  # Its width, as a share of the map's.
_VIEWS = np.add.outer([0, 90, 180, 270], [25, 65]).ravel()  # From these, all three axes show.
_NAME: dict[str, Any] = NAME | {"path_effects": HALO}
_HIDDEN = "Grey where unresolved"


def depth_slice(
    results: Results,
    depth: ArrayLike,
    *,
    direction: str = "strike",
    clim: ArrayLike | None = None,
    cmap: Colors | None = None,
    hide: bool = True,
    title: str | None = None,
    ax: Panels | None = None,
) -> Figure:
    """Draw the resistivity at a depth on the map, as a strip along each line.

    Nothing is interpolated between the lines. A 1D result is a dot.

    Parameters
    ----------
    results : Inversion, a sequence of them, or a mapping from the lines' names
        Their stations need map coordinates.
    depth : float or sequence of float
        In metres under the ground. Up to eight make a map each, on one colour scale.
    direction, clim, cmap : optional
        As for `inversion`.
    hide : bool, optional
        Make grey the cells that `inversion` hatches. Finding them takes about an iteration's time.
    title : str, optional
        Plain text to head the figure.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each depth.

    Returns
    -------
    matplotlib.figure.Figure
    """
    lines, sections, scale = _checked(results, direction, cmap)
    depths = checks.finite("depth", depth, "metres")
    checks.require("depth", depths, depths >= 0, "0 or more metres, under the ground")
    if depths.ndim > 1 or not 0 < depths.size <= _MOST_SLICES:
        raise InputError(f"depth has shape {depths.shape}; it must list 1 to {_MOST_SLICES}.")
    depths, crs = depths.ravel(), shared_crs({name: one.data for name, one in sections.items()})
    tracks, values, unseen = [], [], []
    for result, section in zip(lines.values(), sections.values(), strict=True):
        ends = np.linspace(section.x.min(), section.x.max(), _STEPS + 1)
        x = (ends[1:] + ends[:-1]) / 2
        x, z = np.broadcast_arrays(x, section.cells.elevation(x) - depths[:, None])
        tracks.append(_placed(section, ends, crs))
        values.append(result.resistivity(x, z, direction))
        unseen.append(
            unresolved_cells(result, direction, bool(hide))[0][section.cells.containing(x, z)]
        )
    image, colors = _colored(np.array(values), np.array(unseen), scale, clim)

    axes = map_panels(ax, title, len(depths))
    width = min(axes[0].bbox.size) / axes[0].figure.dpi * 72 * _STRIP  # points
    for i, panel in enumerate(axes):
        extent = frame_map(panel, points := np.concatenate(tracks))
        panel.update_datalim(np.r_[points - extent / 30, points + extent / 15])  # For the names.
        for (name, section), track, color in zip(
            sections.items(), tracks, colors[:, i], strict=True
        ):
            if section.cells.layered:
                panel.plot(*track[0], "o", color=color[0], markersize=width)
            else:
                # Each step runs on under the next ones, which leaves no seams.
                steps = [track[[k, min(k + 3, _STEPS)]] for k in range(_STEPS)]
                style: dict[str, Any] = {"linewidths": width, "capstyle": "butt"}
                panel.add_collection(LineCollection(steps, colors=color, **style))
                panel.plot(*_placed(section, section.x, crs).T, "k.", markersize=width / 5)
            if isinstance(results, Mapping):
                panel.annotate(
                    plain(name), track[0], (0, width), textcoords="offset points", **_NAME
                )
        panel.set_title(f"{depths[i]:g} m deep")
    footnote(axes[-1], _HIDDEN * bool(np.any(unseen)))
    scale.colorbar(image, [max(axes, key=lambda panel: panel.get_position().x1)])
    return titled(axes[0], title, whole_figure=len(axes) > 1)


def fence(
    results: Results,
    *,
    depth: float | None = None,
    exaggeration: float | None = None,
    azimuth: float | None = None,
    direction: str = "strike",
    clim: ArrayLike | None = None,
    cmap: Colors | None = None,
    hide: bool = True,
    title: str | None = None,
    ax: Any = None,
) -> Figure:
    """Draw several sections standing on the map, in three dimensions.

    Parameters
    ----------
    results : Inversion, a sequence of them, or a mapping from the lines' names
        Their stations need map coordinates.
    depth : float, optional
        How far each section reaches under its highest station, in metres. By default as far as
        `inversion` shows the shallowest.
    exaggeration : float, optional
        The vertical scale over the horizontal. By default the sections hide little of each other.
    azimuth : float, optional
        Where the viewer stands, in degrees clockwise from north. By default, obliquely in front of
        the first line.
    direction, clim, cmap, hide, title : optional
        As for `depth_slice`.
    ax : Axes3D, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from mtfv.inversion.lines import sections_crs
    from mtfv.io.sections.export import quadrilaterals

    lines, sections, scale = _checked(results, direction, cmap)
    crs = sections_crs(lines)
    windows = [section.window(None, None)[:2] for section in sections.values()]
    if depth is None:
        pairs = zip(sections.values(), windows, strict=True)
        depth = min(section.z.max() - zlim[0] for section, (_, zlim) in pairs)
    depth = checks.single("depth", checks.positive("depth", depth, "metres"))
    faces, values, unseen, tracks = [], [], [], []
    for result, section, (xlim, _) in zip(lines.values(), sections.values(), windows, strict=True):
        cells, bottom = section.cells, section.z.max() - depth
        places = _placed(section, cells.x.clip(*xlim), crs)
        nodes = np.stack(np.broadcast_arrays(*places.T, np.maximum(cells.z, bottom)), axis=-1)
        corners = quadrilaterals(nodes)
        kept = section.within(xlim, (-np.inf, np.inf)) & (corners[..., 2].max(axis=-1) > bottom)
        faces.append(corners[kept])
        values.append(section.resistivity(result.conductivity[None], direction)[0][kept])
        unseen.append(unresolved_cells(result, direction, bool(hide))[0][kept])
        tracks.append(np.c_[_placed(section, section.x, crs), section.z])
    polygons, hidden = np.concatenate(faces), np.concatenate(unseen)
    image, colors = _colored(np.concatenate(values), hidden, scale, clim)

    low, high = polygons.min(axis=(0, 1)), polygons.max(axis=(0, 1))
    extent = max((high - low)[:2])
    sides = np.maximum(high - low, [extent / 4, extent / 4, 0])
    apart = extent / max(len(lines), 3)  # Parallel lines share the map's width.
    exaggeration = view.exaggeration(exaggeration) or float(f"{apart / sides[2]:.1g}")
    if azimuth is None:
        facing = np.degrees(np.arctan2(*(tracks[0][-1] - tracks[0][0])[:2])) + 75
        azimuth = _VIEWS[np.cos(np.radians(_VIEWS - facing)).argmax()]
    azimuth = checks.single("azimuth", checks.finite("azimuth", azimuth, "degrees"))
    [ax] = panels(new_figure(5.5, title).add_subplot(projection="3d") if ax is None else ax, title)
    if ax.name != "3d":
        raise InputError('ax must be three-dimensional, as from add_subplot(projection="3d").')

    # One collection, so that the cells of all lines are drawn from the back to the front.
    ax.add_collection3d(
        Poly3DCollection(polygons, facecolors=colors, edgecolors=colors, linewidths=0.3)
    )
    ax.computed_zorder = False
    for name, track in zip(lines, tracks, strict=True):
        ax.plot(*track.T, "k.", markersize=2)
        if isinstance(results, Mapping):
            ax.text(*track[0], plain(name) + "   ", ha="right", va="bottom", **_NAME)
    limits = (low + high)[:, None] / 2 + np.outer(sides, [-0.5, 0.5])
    ax.set(xlim=limits[0], ylim=limits[1], zlim=limits[2], proj_type="ortho")
    ax.set_box_aspect(sides * [1, 1, exaggeration], zoom=0.8)
    ax.view_init(elev=40, azim=90 - azimuth)
    for axis, name in (ax.xaxis, "Easting"), (ax.yaxis, "Northing"), (ax.zaxis, "Elevation"):
        length_ticks(axis, name, abs(limits).max())
        ticks = 2 if axis is ax.zaxis else 3 if narrow(ax) else 5
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
        axis.label.set_fontsize("small")
        axis.labelpad = -5 if axis is ax.zaxis else 0
    ax.tick_params(labelsize="x-small", pad=0)
    note = f"Vertical exaggeration {exaggeration:g}" + f"\n{_HIDDEN}" * bool(hidden.any())
    ax.text2D(0, 1, note, transform=ax.transAxes, size="x-small", color="0.25", va="top")
    # The axes are square and the scene is round, so a corner has room for the colour bar.
    corner = ax.inset_axes((0.6, 0.91, 0.38, 0.025))
    ax.figure.colorbar(image, corner, orientation="horizontal")
    corner.set_title(scale.label.replace("\n", " "), size="small", pad=3)
    corner.tick_params(labelsize="x-small")
    log_ticks(corner.xaxis)
    return titled(ax, title)


def _checked(
    results: Results, direction: str, cmap: Colors | None
) -> tuple[dict[str, "Inversion"], dict[str, SectionView], Quantity]:
    """The results and their sections by name, and the scale of resistivity."""
    from mtfv.inversion.lines import named_lines  # Not at the top: plotting data needs no SimPEG.
    from mtfv.inversion.result import Inversion

    lines = named_lines("results", results, Inversion)
    anisotropic = any(result.conductivity.ndim > 1 for result in lines.values())
    sections = {name: SectionView.of_result(result) for name, result in lines.items()}
    return lines, sections, view.resistivity_scale(direction, anisotropic, cmap)


def _placed(section: SectionView, x: Floats, crs: str) -> Floats:
    place = on_map(section.data, x, crs)
    return np.c_[place["easting"], place["northing"]]


def _colored(
    values: Floats, hidden: Mask, scale: Quantity, clim: ArrayLike | None
) -> tuple[ScalarMappable, Floats]:
    """A scale for the `values` that are shown, and the colours of all."""
    limits = view.color_limits(clim, np.quantile(values[~hidden | hidden.all()], [0.005, 0.995]))
    image = ScalarMappable(**scale.shading(limits))
    colors = image.to_rgba(values.ravel()).reshape(*values.shape, 4)
    return image, np.where(hidden[..., None], to_rgba(GREY), colors)
