"""Cross-sections of a mesh, and of values in its cells."""

from typing import TYPE_CHECKING

import numpy as np
from discretize import SimplexMesh
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Floats, Mask
from mtfv.errors import InputError
from mtfv.mesh.conversion import grid_of
from mtfv.mesh.grid import Grid
from mtfv.physics.conductivity import AIR_LIMIT
from mtfv.plot.layout import view
from mtfv.plot.layout.captions import state_exaggeration
from mtfv.plot.layout.grid import Mesh, draw_lines, rows_of, triangulation
from mtfv.plot.layout.panels import Limits, panels, titled
from mtfv.plot.layout.quantities import Colors
from mtfv.plot.layout.ticks import length_ticks, log_ticks

if TYPE_CHECKING:
    from mtfv.data.survey import Survey


def section(
    mesh: Mesh,
    conductivity: ArrayLike,
    survey: "Survey | None" = None,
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
    """Draw the resistivity of a mesh's cells: in colour in 2D, and as a stepped curve in 1D.

    Parameters
    ----------
    mesh : discretize.TensorMesh, discretize.CurvilinearMesh or discretize.SimplexMesh
        In 1D or 2D.
    conductivity : (n_cells,), (n_cells, 3) or (n_cells, 6) array_like
        In S/m, as `Earth.conductivity` gives it. Air and NaN are left blank.
    survey : Survey, optional
        Its stations are marked, in 2D.
    xlim, zlim : pair of float, optional
        The window, in metres; an infinite end is the mesh's. The default leaves out the padding.
    direction, clim, cmap, exaggeration, title, ax : optional
        As for `model`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import discretize
    >>> import mtfv
    >>> mesh = discretize.TensorMesh([[100.0] * 2, [50.0] * 2], origin="CN")
    >>> mtfv.plot.section(mesh, [0.1, 0.1, 0.01, 1]).axes[0].get_ylabel()
    'Elevation (m)'
    """
    nodes = rows_of(mesh).nodes
    component, exaggeration = view.axis_of(direction), view.exaggeration(exaggeration)
    sigma = checks.numbers("conductivity", conductivity)
    if sigma.shape not in [(mesh.n_cells, *tensor) for tensor in ((), (3,), (6,))]:
        raise InputError(
            f"conductivity has shape {sigma.shape}; it must have 1, 3 or 6 values "
            f"for each of the mesh's {mesh.n_cells} cells."
        )
    diagonal = sigma[:, :3] if sigma.ndim > 1 else sigma
    usable = np.isnan(diagonal) | (diagonal > 0) & (diagonal < np.inf)
    checks.require("conductivity", diagonal, usable, "positive and finite (S/m), or NaN for a gap")
    quantity = view.resistivity_scale(direction, sigma.ndim > 1, cmap)
    cells = sigma[:, component] if sigma.ndim > 1 else sigma
    grid = grid_of(mesh) if isinstance(mesh, SimplexMesh) else rows_of(mesh).grid()
    resistivity = np.where(grid.air(cells <= AIR_LIMIT), np.nan, 1 / cells)

    ground = ground_line(grid, ~np.isnan(resistivity))
    x, z = _stations(survey, mesh.dim)
    z = np.where(np.isnan(z), np.interp(x, ground[:, 0], ground[:, 1]), z)
    xlim, zlim = mesh_window(nodes, ground, x, z, xlim, zlim)
    clim = view.color_limits(clim, resistivity[cells_within(grid, xlim, zlim)])
    [ax] = panels(ax, title)
    if mesh.dim == 1:
        ax.plot(np.repeat(resistivity, 2), np.repeat(nodes[:, 0, 1], 2)[1:-1], color="k")
        margin = (clim[1] / clim[0]) ** 0.05
        ax.set(xscale="log", xlim=(clim[0] / margin, clim[1] * margin), ylim=zlim)
        ax.set_xlabel(quantity.label.replace("\n", " "))
        log_ticks(ax.xaxis)
        length_ticks(ax.yaxis, "Elevation", zlim[1] - zlim[0])
    else:
        style = quantity.shading(clim, rasterized=True)
        image: ScalarMappable
        if isinstance(mesh, SimplexMesh):
            image = ax.tripcolor(triangulation(mesh), facecolors=resistivity, **style)
        else:
            values = resistivity.reshape(len(nodes) - 1, -1)
            image = ax.pcolormesh(nodes[..., 0], nodes[..., 1], values, **style)
        quantity.colorbar(image, [ax])
        view.frame(ax, xlim, zlim, x, z)
        state_exaggeration(ax, exaggeration)
    return titled(ax, title)


def mesh(
    mesh: Mesh,
    survey: "Survey | None" = None,
    *,
    xlim: ArrayLike | None = None,
    zlim: ArrayLike | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the edges of a mesh's cells.

    Parameters
    ----------
    mesh : discretize.TensorMesh, discretize.CurvilinearMesh or discretize.SimplexMesh
        In 1D or 2D.
    survey : Survey, optional
        Its stations are marked, in 2D. A bare mesh has no ground, so those given by x alone are
        marked along the top of the window; `model` draws a mesh over its earth.
    xlim, zlim : pair of float, optional
        The window, in metres; an infinite end is the mesh's. The default leaves out the padding.
    title : str, optional
        Plain text in place of the number of cells.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import discretize
    >>> import mtfv
    >>> mtfv.plot.mesh(discretize.TensorMesh([8, 5])).axes[0].get_title()
    '8 × 5 cells'
    """
    nodes = rows_of(mesh).nodes
    x, z = _stations(survey, mesh.dim)
    xlim, zlim = mesh_window(nodes, None, x, z[~np.isnan(z)], xlim, zlim)
    z = np.where(np.isnan(z), zlim[1] - 0.04 * (zlim[1] - zlim[0]), z)
    [ax] = panels(ax, title)
    draw_lines(ax, mesh, alpha=1)
    view.frame(ax, xlim, zlim, x, z)
    ax.xaxis.set_visible(mesh.dim > 1)
    counts = getattr(mesh, "shape_cells", [mesh.n_cells])
    ax.set_title(" \N{MULTIPLICATION SIGN} ".join(map(str, counts)) + " cells")
    return titled(ax, title)


def ground_line(grid: Grid, solid: Mask) -> Floats:
    """The (x, z) of the ends of the upper sides on which `solid` cells are bare, from the left."""
    covered = (grid.twins >= 0) & solid[grid.twins // 4]
    sides = np.flatnonzero(np.repeat(solid | ~solid.any(), 4) & ~covered & (grid.side_runs < 0))
    ends = np.stack([grid.nodes[nodes[sides]] for nodes in grid.side_ends[::-1]], axis=1)
    return ends[np.argsort(ends[:, 0, 0], kind="stable")].reshape(-1, 2)


def _stations(survey: "Survey | None", dim: int) -> tuple[Floats, Floats]:
    x, z = view.stations(survey)
    return (x, z) if dim == 2 else (x[:0], z[:0])


def mesh_window(
    nodes: Floats,
    ground: Floats | None,
    x: Floats,
    z: Floats,
    xlim: ArrayLike | None,
    zlim: ArrayLike | None,
) -> tuple[Limits, Limits]:
    """The user's window, or else one on the stations and the part of the mesh that is fine."""
    across, up = nodes[-1, :, 0], nodes[:, nodes.shape[1] // 2, 1]
    (left, bottom), (right, top) = nodes.min(axis=(0, 1)), nodes.max(axis=(0, 1))
    near = view.horizontal_window(x, _core(across), 0) if x.size > 1 else _core(across)
    low, high = min([max(near[0], left), *x]), max([min(near[1], right), *x])
    xlim = view.limits("xlim", xlim, (low, high) if low < high else (left, right), (left, right))

    deep, high = _core(up)
    if ground is None:  # The finer half of the rows ends not far above it.
        high = _core(up, coarsest=1.01)[1]
    else:
        high = np.interp(np.linspace(*xlim, 500), ground[:, 0], ground[:, 1]).max()
    high = max([high, *z])
    if len(across) > 2:  # In 2D, the depth shown is of the order of the width.
        width = xlim[1] - xlim[0]
        deep = np.clip(deep, high - width, high - width / 3)
    deep = min([max(deep, bottom) if deep < high else bottom, *z])
    return xlim, view.limits("zlim", zlim, view.vertical_window(deep, high), (bottom, top))


def _core(nodes: Floats, coarsest: float = 4) -> Floats:
    """The ends of the stretch of `nodes` beyond which all cells exceed `coarsest` medians."""
    widths = abs(np.diff(nodes))
    fine = np.flatnonzero(widths <= coarsest * np.median(widths))
    return np.sort(nodes[[fine[0], fine[-1] + 1]])


def cells_within(grid: Grid, xlim: Limits, zlim: Limits) -> Mask:
    """The cells that reach into the window."""
    corners, (low, high) = grid.nodes[grid.cells.T], np.transpose([xlim, zlim])
    return np.all((corners.max(axis=0) > low) & (corners.min(axis=0) < high), axis=-1)
