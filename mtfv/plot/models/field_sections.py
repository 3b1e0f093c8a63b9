"""A simulation's electric field, magnetic field and current density over its mesh."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from cmcrameri import cm as crameri
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Complex, Floats
from mtfv.mesh.grid import Grid
from mtfv.plot.data.curves import frequency_row
from mtfv.plot.layout import view
from mtfv.plot.layout.captions import state_exaggeration
from mtfv.plot.layout.grid import rows_through
from mtfv.plot.layout.panels import Limits, panels, titled
from mtfv.plot.layout.quantities import Colors, Quantity
from mtfv.plot.layout.ticks import length_ticks
from mtfv.plot.models.cells import cells_within, ground_line, mesh_window

if TYPE_CHECKING:
    from mtfv.simulation.fields import Fields

# Each quantity's method of `Fields`, its symbol and its name.
_QUANTITIES = {
    "electric": ("electric", "E", "electric field"),
    "magnetic": ("magnetic", "H", "magnetic field"),
    "current": ("current_density", "J", "current density"),
}
_COMPONENTS = ("amplitude", "phase", "real", "imag")
_DECADES = 4  # the most that a scale of amplitude spans unasked
_LINES = 16


def fields(
    fields: "Fields",
    quantity: str = "electric",
    *,
    mode: str | None = None,
    frequency: float | None = None,
    part: str = "total",
    polarisation: str | None = None,
    component: str = "amplitude",
    lines: bool = True,
    xlim: ArrayLike | None = None,
    zlim: ArrayLike | None = None,
    clim: ArrayLike | None = None,
    cmap: Colors | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a field or the currents at one frequency: as a section in 2D, and as a curve in 1D.

    E and J lie along strike in TE, and H does in TM. The others lie in the section. Of those the
    amplitude is the vector's length, while the phase and the two parts are of its x component.

    Parameters
    ----------
    fields : Fields
        From a simulation's `fields`, on any kind of mesh.
    quantity : {"electric", "magnetic", "current"}, optional
    mode : {"te", "tm"}, optional
        The survey's first mode by default.
    frequency : float, optional
        In Hz. The survey's nearest is drawn, and by default its middle one.
    part : {"total", "primary", "secondary"}, optional
        The last two need the secondary formulation.
    polarisation : {"te", "tm"}, optional
        Where anisotropy couples the modes, whose source drives the field; by default the mode's.
    component : {"amplitude", "phase", "real", "imag"}, optional
    lines : bool, optional
        Draw the magnetic field lines in TE, or the current's streamlines in TM, over a quantity
        that lies in the section. They are those of the real part, unless `component` is "imag".
    xlim, zlim : pair of float, optional
        The window, in metres; an infinite end is the mesh's. The default leaves out the padding.
    clim : pair of float, optional
        The range of values. The default is that within the window, up to four decades of amplitude.
    cmap : str or Colormap, optional
    title : str, optional
        Plain text in place of the mode, the quantity and the frequency.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv
    >>> earth = mtfv.Earth([mtfv.Layer(100)], [mtfv.Rectangle(1, (-500, 500), (-900, -300))])
    >>> survey = mtfv.Survey([10], stations=[-1500, 1500], modes="tm")
    >>> mesh = mtfv.design_mesh(earth, survey)
    >>> fields = mtfv.Simulation2D(mesh, survey, sigma=earth.conductivity(mesh)).fields()
    >>> mtfv.plot.fields(fields, "current").axes[0].get_title()
    'TM current density at 10 Hz'
    """
    from mtfv.simulation.fields import Fields, geometry_of  # Plotting data needs no SimPEG.

    checks.instance("fields", fields, Fields)
    method, symbol, name = _QUANTITIES[checks.choice("quantity", quantity, _QUANTITIES)]
    checks.choice("component", component, _COMPONENTS)
    checks.instance("lines", lines, bool, np.bool_)
    layout = geometry_of(fields)
    grid, mode = layout.grid, layout.modes[0] if mode is None else mode
    every = getattr(fields, method)(mode, part, polarisation=polarisation)
    row = frequency_row(every.frequency.values, frequency)
    field = every.isel(frequency=row)
    values, scale = _drawn(field, symbol, component)
    scale = scale.colored(cmap)

    x, z = layout.stations.T[:, : None if grid.dim == 2 else 0]
    if grid.dim == 1:
        up = grid.nodes[:, 1]
        _, zlim = mesh_window(rows_through([-1, 1], up).nodes, None, x, z, None, zlim)
        ends = up[np.maximum(np.searchsorted(up, zlim) - [1, 0], 0).clip(max=len(up) - 1)]
        clim = _limits(scale, clim, values[(field.z >= ends[0]) & (field.z <= ends[1])])
        [ax] = panels(ax, title)
        ax.plot(scale.gapped(values), field.z, color="k")
        ax.set(xscale="log" if scale.scale == "log" else "linear", xlabel=scale.label)
        ax.set(xlim=clim, ylim=zlim)
        length_ticks(ax.yaxis, "Elevation", zlim[1] - zlim[0])
    else:
        ground = ground_line(grid, ~layout.air)
        sources = view.nearby(layout.sources, layout.stations)
        across, up = np.r_[layout.stations, sources].T
        xlim, zlim = mesh_window(rows_through(*grid.nodes.T).nodes, ground, across, up, xlim, zlim)
        seen = cells_within(grid, xlim, zlim)
        shown = replace(grid, cells=grid.cells[seen | ~seen.any()])
        on_nodes = "node" in field.dims
        clim = _limits(scale, clim, values[shown.cells if on_nodes else seen])
        [ax] = panels(ax, title)
        _fill(ax, shown, values if on_nodes else values[seen | ~seen.any()], scale, clim, on_nodes)
        if lines and "axis" in field.dims:
            # H is the curl of E / -iω in TE, and J the curl of H in TM.
            other, factor = (fields.electric, 1j) if mode == "te" else (fields.magnetic, 1)
            along = factor * other(mode, part, polarisation=polarisation)
            _field_lines(ax, shown, along.values[row], component, (xlim, zlim))
        ax.plot(*ground.T, color="0.3", linewidth=0.8)
        view.mark_sources(ax, layout.sources)
        view.frame(ax, xlim, zlim, x, z)
        state_exaggeration(ax)
    kind = "" if part == "total" else f"{part} "
    ax.set_title(f"{mode.upper()} {kind}{name} at {float(field.frequency):.4g} Hz")
    return titled(ax, title)


def _drawn(field: xr.DataArray, symbol: str, component: str) -> tuple[Floats, Quantity]:
    """The real values that stand for a complex field, and their scale."""
    values, unit = field.values, field.attrs["units"]
    if "axis" in field.dims and component == "amplitude":
        values = np.hypot(*abs(values).T)
    elif "axis" in field.dims:
        values, symbol = values[:, 0], f"{symbol}x"
    if component == "amplitude":
        return abs(values), Quantity(f"|{symbol}| ({unit})", crameri.batlow, "log", 0.1)
    if component == "phase":
        phase = np.where(values == 0, np.nan, np.angle(values, deg=True))
        return phase, Quantity(f"Phase of {symbol} (°)", "twilight", "signed", 360)
    values, label = getattr(values, component), f"{component[:2].title()} {symbol} ({unit})"
    return values, Quantity(label, "RdBu_r", "signed", 1e-30)


def _limits(scale: Quantity, clim: ArrayLike | None, values: Floats) -> Limits:
    low, high = scale.limits(values)
    if scale.scale == "log":
        low = max(low, high / 10**_DECADES)
        if clim is not None:
            checks.positive("clim", clim, "an amplitude")
    return view.limits("clim", clim, (low, high), (low, high))


def _triangles(grid: Grid) -> Triangulation:
    return Triangulation(grid.nodes[:, 0], grid.nodes[:, 1], grid.triangles())


def _fill(
    ax: Axes, grid: Grid, values: Floats, scale: Quantity, clim: Limits, on_nodes: bool
) -> None:
    style = scale.shading(clim, rasterized=True)
    image: Collection
    if on_nodes:
        image = ax.tripcolor(_triangles(grid), values.clip(*clim), shading="gouraud", **style)
    else:
        corners = list(grid.nodes[grid.cells])
        image = PolyCollection(corners, array=scale.gapped(values), antialiased=False, **style)
        ax.add_collection(image)
    scale.colorbar(image, [ax])


def _field_lines(
    ax: Axes, grid: Grid, along_strike: Complex, component: str, window: tuple[Limits, Limits]
) -> None:
    """Contours of the field along strike, between each two of which passes the same flux."""
    values = along_strike.imag if component == "imag" else along_strike.real
    low, high = np.transpose(window)
    inside = values[((grid.nodes >= low) & (grid.nodes <= high)).all(axis=1)]
    if inside.size and np.ptp(inside) > 1e-12 * abs(inside).max():
        levels = np.linspace(inside.min(), inside.max(), _LINES + 2)[1:-1]
        ax.tricontour(_triangles(grid), values, levels, colors="k", linewidths=0.5, linestyles="-")
