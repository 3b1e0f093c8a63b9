"""Phase tensors: as ellipses over station and frequency or on the map, and their strikes."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Floats
from mtfv.data.profiles.decades import decades
from mtfv.data.profiles.dimensionality import phase_tensors
from mtfv.data.sites.site import Site
from mtfv.errors import InputError
from mtfv.plot.data.arrows import Arrows
from mtfv.plot.data.maps import (
    chosen_frequency,
    draw_names,
    draw_symbols,
    frame_map,
    is_grid,
    map_panels,
    map_positions,
    symbol_size,
    unplaced_note,
)
from mtfv.plot.layout.captions import footnote
from mtfv.plot.layout.panels import Limits, Panels, figure_size, new_figure, panels, titled
from mtfv.plot.layout.quantities import FREQUENCY, PHASE, Colors, Quantity
from mtfv.plot.layout.ticks import log_ticks, name_ticks

Tensors = xr.Dataset | Site | Iterable[Site]

_FILLS: dict[str, tuple[Quantity, Limits]] = {
    "skew": (Quantity("Skew β (°)", "RdBu_r", "signed", 1), (-9, 9)),
    "phi_min": (Quantity("Least phase (°)", PHASE.colormap, "linear", 1), (0, 90)),
    "phi_max": (Quantity("Greatest phase (°)", PHASE.colormap, "linear", 1), (0, 90)),
    "ellipticity": (Quantity("Ellipticity", "viridis", "linear", 1), (0, 1)),
}
_LEAST_SIZE = 0.115  # Inches for each ellipse, below which its shape is lost.
_MOST_ROWS, _MOST_COLUMNS = 45, 45
_PAGE, _FOLD = 9, 2.5  # Inches: a page's height, and the least for each part of a folded line.


def phase_tensor_pseudosection(
    tensors: Tensors,
    *,
    color: str = "skew",
    arrows: str | None = "parkinson",
    imaginary: bool = True,
    period: bool = False,
    cmap: Colors | None = None,
    title: str | None = None,
    ax: Panels | None = None,
) -> Figure:
    """Draw phase tensors as ellipses, by station along the line and by frequency.

    North is up in each ellipse, and all have one length. Circles mean layers, and ellipses without
    skew a 2D earth, along or across their axis. A long line is folded into up to three panels.
    Where ellipses would be too small, stations and frequencies are decimated, and a note says so.

    Parameters
    ----------
    tensors : xarray.Dataset or iterable of Site
        What `mtfv.phase_tensors` gives or takes.
    color, arrows, imaginary, cmap : optional
        As for `phase_tensor_map`.
    period : bool, optional
        Draw against period.
    title : str, optional
        Plain text to head the figure.
    ax : Axes or sequence of Axes, optional
        Where to draw. Several share the stations.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv
    >>> site = mtfv.Site("A", [1.0], [[[0, 1 + 1j], [-1 - 2j, 0]]])
    >>> mtfv.plot.phase_tensor_pseudosection([site], period=True).axes[0].get_ylabel()
    'Period (s)'
    """
    table, fill, convention = _checked(tensors), _fill(color, cmap), Arrows(arrows, imaginary)
    if "distance" in table.coords:
        table = table.isel(station=np.argsort(table["distance"].values, kind="stable"))
    rows, columns = table["skew"].shape
    if ax is None:
        folds = min(-(-columns // _MOST_COLUMNS), max(int(figure_size(_PAGE)[1] / _FOLD), 1))
        panel = 1.4 + min(rows, _MOST_ROWS) * np.clip(5.2 * folds / columns, _LEAST_SIZE, 0.3)
        ax = new_figure(np.clip(folds * panel, 3.6, _PAGE), title).subplots(folds)
    axes = panels(ax, title, min(columns, max(np.size(cast(Any, ax)), 1)))
    fitting = np.maximum(np.array(axes[0].bbox.size) / axes[0].figure.dpi // _LEAST_SIZE, 1)
    every = np.ceil([columns / len(axes), rows] / fitting).astype(int)
    table = table.isel(station=slice(None, None, every[0]), frequency=slice(None, None, every[1]))
    columns = -(-table.sizes["station"] // len(axes))
    along = table["frequency"].values ** (-1 if period else 1)
    step = np.median(abs(np.diff(np.log(along)))) if len(along) > 1 else 1.0
    ends = along.min() / np.exp(step), along.max() * np.exp(step)
    key = convention.typical(table)
    for i, panel in enumerate(axes):
        part = table.isel(station=slice(i * columns, (i + 1) * columns))
        places = np.arange(part.sizes["station"], dtype=float)
        panel.set(yscale="log", ylim=ends[:: -1 if period else 1], xlim=(-0.8, columns - 0.2))
        panel.set(xticks=[], ylabel="Period (s)" if period else FREQUENCY.label)
        log_ticks(panel.yaxis)
        name_ticks(panel, places, part["station"].values)
        shape = panel.bbox.width / panel.bbox.height
        size = 0.9 * min(step / np.log(ends[1] / ends[0]), shape / (columns + 1))
        points = np.stack(np.meshgrid(places, along), axis=-1)
        _draw_ellipses(panel, part, points, size, "height", 0, *fill)
        convention.draw(panel, part, points, 0, key / size, "height")
    panel.set_xlabel("Stations along the line; north is up")
    kinds = zip(every, ("stations", "frequencies"), strict=True)
    decimated = " and ".join(f"1 in {n} {what}" for n, what in kinds if n > 1)
    footnote(panel, "\n".join([*convention.notes(key), decimated]).strip())
    return titled(axes[0], title, whole_figure=len(axes) > 1)


def phase_tensor_map(
    tensors: Tensors,
    frequency: float | None = None,
    *,
    color: str = "skew",
    arrows: str | None = "parkinson",
    imaginary: bool = True,
    cmap: Colors | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the phase tensors and the induction arrows of one frequency on the map.

    Parameters
    ----------
    tensors : xarray.Dataset or iterable of Site
        What `mtfv.phase_tensors` gives or takes. The sites need a latitude and longitude.
    frequency : float, optional
        In Hz. The nearest is drawn and named in the title; by default the middle one.
    color : {"skew", "phi_min", "phi_max", "ellipticity"}, optional
        What fills the ellipses.
    arrows : {"parkinson", "wiese", None}, optional
        Wiese's arrows are the tipper (Tx, Ty), for exp(+iωt), and the real ones point away from
        conductors. Parkinson's are both reversed. A note states the convention and the scale.
    imaginary : bool, optional
        Draw the imaginary arrows too.
    cmap : str or Colormap, optional
    title : str, optional
        Plain text in place of the frequency.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv
    >>> site = mtfv.Site("A", [2.0], [[[0, 1 + 1j], [-1 - 2j, 0]]], latitude=50, longitude=9)
    >>> mtfv.plot.phase_tensor_map([site]).axes[0].get_title()
    '2 Hz, 0.5 s'
    """
    table, fill, convention = _checked(tensors), _fill(color, cmap), Arrows(arrows, imaginary)
    row, heading = chosen_frequency(table["frequency"].values, frequency)
    mapped, points, north = map_positions(table)
    table = table.isel(frequency=row, station=mapped)
    [ax] = map_panels(ax, title, 1)
    extent = frame_map(ax, points)
    # Beside one line there is room for arrows of several ellipses; in a grid there is none.
    reach = 1 if is_grid(points) else 3
    size, key = symbol_size(ax, points, extent), convention.typical(table, reach)
    ax.update_datalim(np.r_[points - size / 2, points + size / 2])
    for tips in convention.tips(table, north).values():  # A wild one must not shrink the map.
        ax.update_datalim(points + size * np.clip(tips / key, -reach, reach))
    ax.plot(*points[table["skew"].isnull().values].T, ".", color="k", markersize=2, zorder=3)
    _draw_ellipses(ax, table, points, size, "xy", north, *fill)
    convention.draw(ax, table, points, north, key / size, "x")
    footnote(ax, "\n".join([*convention.notes(key), unplaced_note(mapped)]).strip())
    ax.set_title(heading)
    figure = titled(ax, title)
    draw_names(ax, table["station"].values, points, size / 2)
    return figure


def strike_rose(
    tensors: Tensors, bands: ArrayLike | None = None, *, title: str | None = None
) -> Figure:
    """Draw a rose of the phase tensors' strikes for each band of frequencies.

    A tensor cannot tell the strike from its normal, so each counts in all four directions. Those
    that are 1D or too noisy have no strike, and are left out.

    Parameters
    ----------
    tensors : xarray.Dataset or iterable of Site
        What `mtfv.phase_tensors` gives or takes.
    bands : (n, 2) array_like, optional
        Each band's ends in Hz. By default the decades.
    title : str, optional
        Plain text to head the figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv
    >>> site = mtfv.Site("A", [2.0], [[[0, 1 + 1j], [-1 - 2j, 0]]], rotation=20)
    >>> print(mtfv.plot.strike_rose([site]).axes[0].get_title())
    1 to 10 Hz
    20° or 110°, from 1
    """
    table = _checked(tensors)
    hertz = table["frequency"].values
    if bands is None:
        powers = decades(hertz)
        ends = 10.0 ** (np.unique(powers)[::-1, None] + [0, 1])
        chosen = powers == np.unique(powers)[::-1, None]
    else:
        ends = np.sort(np.atleast_2d(checks.numbers("bands", bands)))
        if ends.shape[1:] != (2,) or not 0 < len(ends) <= 24 or not (ends >= 0).all():
            raise InputError("bands must be 1 to 24 pairs of frequencies, in Hz.")
        chosen = (hertz >= ends[:, :1] * (1 - 1e-6)) & (hertz <= ends[:, 1:] * (1 + 1e-6))
    columns = len(ends) if len(ends) <= 4 else 3 if len(ends) <= 6 else 4
    rows = -(-len(ends) // columns)
    figure = new_figure(0.5 + rows * min(3.0, 0.7 + 7 / columns), title)
    for place, (band, (low, high)) in enumerate(zip(chosen, ends, strict=True), 1):
        ax = figure.add_subplot(rows, columns, place, projection="polar")
        mean = _draw_rose(ax, table["strike"].values[band], table["dimensionality"].values[band])
        ax.set_title(f"{low:g} to {high:g} Hz\n{mean}", fontsize="small")
    keys = ax.get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=2, frameon=False)
    return titled(ax, title, whole_figure=True)


def _draw_rose(ax: Any, strike: Floats, kinds: Floats) -> str:
    """Draw one, and say what its mean is."""
    angles, below = np.radians(np.arange(0, 360, 10)), np.zeros(36)
    for kind, color in (2, "#0072B2"), (3, "#E69F00"):
        bins = np.round(strike[kinds == kind] / 10).astype(int) % 9
        counts = np.tile(np.bincount(bins, minlength=9), 4)
        ax.bar(angles, counts, angles[1], below, color=color, label=f"{kind}D tensors", zorder=2)
        below = below + counts
    ax.set(theta_zero_location="N", theta_direction=-1, yticks=[], ylim=(0, max(below.max(), 1)))
    ax.set_xticks(angles[::3], [letter for point in "NESW" for letter in (point, "", "")])
    ax.tick_params(pad=-3, labelsize="small")
    ax.grid(color="0.9")
    if not (directions := strike[kinds > 1]).size:
        return "no strike"
    mean = round(np.angle(np.exp(4j * np.radians(directions)).sum(), deg=True) / 4) % 90
    return f"{mean}° or {mean + 90}°, from {directions.size}"


def _checked(given: Tensors) -> xr.Dataset:
    """Phase tensors over ascending frequency and station."""
    ready = isinstance(given, xr.Dataset) and "diagonal" not in given
    table = cast(xr.Dataset, given) if ready else phase_tensors(given)
    needed = "frequency", "station", "strike", "dimensionality", *_FILLS
    for name in (name for name in needed if name not in table.variables):
        raise InputError(
            f"tensors has no {name!r}; pass sites, or what mtfv.phase_tensors gives. A profile "
            "lacks the whole tensors."
        )
    table = table.expand_dims([axis for axis in needed[:2] if axis not in table.dims])
    if table["skew"].isnull().all():
        raise InputError("There is no phase tensor to draw; one takes all four elements of Z.")
    return table.sortby("frequency").transpose("frequency", "station")


def _fill(color: str, cmap: Colors | None) -> tuple[str, Quantity, Limits]:
    quantity, limits = _FILLS[checks.choice("color", color, _FILLS)]
    return color, quantity.colored(cmap), limits


def _draw_ellipses(
    ax: Axes,
    table: xr.Dataset,
    points: Floats,
    size: float,
    units: Any,
    north: float,
    color: str,
    quantity: Quantity,
    limits: Limits,
) -> None:
    """Draw them `size` long at `points`, with true north at the azimuth `north`."""
    known = table["skew"].notnull().values
    principal = abs(np.tan(np.radians([table[n].values[known] for n in ("phi_max", "phi_min")])))
    along, across = size * principal / principal.max(axis=0).clip(1e-30)
    shapes = along, across, 90 - north - table["strike"].values[known]
    fill = quantity.shading(limits, array=table[color].values[known])
    ellipses = draw_symbols(ax, points[known], shapes, units, **fill)
    quantity.colorbar(ellipses, [ax], extend="both" if color == "skew" else "neither")
