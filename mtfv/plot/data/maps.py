"""Stations on the map, with their line and the strike."""

from collections.abc import Iterable
from typing import Any
from warnings import catch_warnings

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray
from pyproj import Proj
from pyproj.exceptions import CRSError
from scipy.spatial import KDTree

from mtfv import checks
from mtfv.arrays import Complex, Floats, Mask
from mtfv.data.profiles.from_sites import prepared_sites, to_profile
from mtfv.data.sites.line import line_through, map_coordinates
from mtfv.data.sites.site import Site
from mtfv.display import counted
from mtfv.errors import AccuracyWarning, InputError
from mtfv.plot.data.curves import frequency_row
from mtfv.plot.data.soundings import soundings_of
from mtfv.plot.layout.captions import NAME, footnote, thin_out
from mtfv.plot.layout.panels import Panels, label_outer, new_figure, panels, plain, titled
from mtfv.plot.layout.quantities import APPARENT_RESISTIVITY, PHASE, Colors, Quantity
from mtfv.plot.layout.ticks import length_ticks

_GRID_SLANT = 30  # Degrees from its line, at which a name passes between the neighbours.
_LEGIBLE = 0.2  # Inches for a symbol, before a panel gives up a quarter to its labels.
_MOST_NAMES = 300  # Beyond that few would find room, and trying them all is slow.


def station_map(data: xr.Dataset, *, title: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw the stations by easting and northing, with their line, the strike and the profile's +x.

    Parameters
    ----------
    data : xarray.Dataset
        Observed data whose stations have a latitude and longitude, as from `to_profile`.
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
    >>> Z = [[[0, 0.02 + 0.02j], [-0.01 - 0.01j, 0]]]
    >>> sites = [mtfv.Site(f"A{i}", [1.0], Z, latitude=50, longitude=9 + i / 10) for i in range(3)]
    >>> mtfv.plot.station_map(mtfv.to_profile(sites, strike=0)).axes[0].get_xlabel()
    'Easting (km)'
    """
    checks.instance("data", data, xr.Dataset)
    mapped, points, north = map_positions(data)
    [ax] = map_panels(ax, title, 1)
    centre = points.mean(axis=0)
    extent, slope = frame_map(ax, points), np.radians(line_through(points).azimuth)
    ax.plot(*points.T, "v", color="k", markersize=5, label="Stations", zorder=3)
    if np.isfinite(slope):
        along = np.array([np.cos(slope), np.sin(slope)])
        reach = (points - centre) @ along
        ends = centre + np.outer([reach.min(), reach.max()], along)
        ax.plot(*ends.T, color="0.55", linewidth=1, label="Fitted line")
    if np.isfinite(strike := data.attrs.get("strike", np.nan)):
        for rotation, span, label, style in (
            (0, [-0.2, 0.2], f"Strike, {strike:z.1f}°", {"color": "#D55E00", "linewidth": 2}),
            (90, [0, 0.2], "Profile's +x", {"color": "#0072B2", "linestyle": "--"}),
        ):
            angle = np.radians(north + strike + rotation)
            ends = centre + extent * np.outer(span, [np.sin(angle), np.cos(angle)])
            ax.plot(*ends.T, label=label.replace("-", "\N{MINUS SIGN}"), **style)
    under = ax.transAxes + ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)  # Inches.
    place: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    ax.legend(fontsize="small", loc="upper center", ncols=2, frameon=False, **place)
    figure = titled(ax, title)
    draw_names(ax, np.atleast_1d(data["station"].values)[mapped], points)
    return figure


def response_map(
    data: xr.Dataset | Iterable[Site],
    frequency: float | None = None,
    *,
    cmap: Colors | None = None,
    title: str | None = None,
    ax: Panels | None = None,
) -> Figure:
    """Draw each station's apparent resistivity and phase at one frequency on the map.

    Parameters
    ----------
    data : iterable of Site, or xarray.Dataset
        Sites show their determinant, which needs no strike. What `to_profile` gives shows each of
        its modes. A cross marks a station without a value.
    frequency : float, optional
        In Hz. The nearest is drawn and named in the title; by default the middle one.
    cmap : str or Colormap, optional
        For apparent resistivity.
    title : str, optional
        Plain text in place of the frequency.
    ax : Axes or sequence of Axes, optional
        Where to draw: apparent resistivity and phase, each by mode.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv
    >>> site = mtfv.Site("A", [2.0], [[[0, 1 + 1j], [-1 - 2j, 0]]], latitude=50, longitude=9)
    >>> mtfv.plot.response_map([site]).get_suptitle()
    '2 Hz, 0.5 s'
    """
    if not isinstance(data, xr.Dataset):
        sites = prepared_sites(data)
        with catch_warnings(action="ignore", category=AccuracyWarning):  # A grid is a poor profile.
            data = to_profile(sites, 0, x=np.arange(len(sites)), determinant=True)
    soundings, resistivity = soundings_of(data, "data"), APPARENT_RESISTIVITY.colored(cmap)
    row, heading = chosen_frequency(soundings.frequency, frequency)
    mapped, points, _ = map_positions(data)
    shown = {q: soundings.series[q] for q in (APPARENT_RESISTIVITY, PHASE) if q in soundings.series}
    if not shown:
        raise InputError("data holds no apparent resistivity or phase to draw.")
    free = iter(axes := map_panels(ax, title, sum(map(len, shown.values()))))
    for quantity, modes in shown.items():
        scale = resistivity if quantity is APPARENT_RESISTIVITY else quantity
        values = {mode: own[row, mapped] for mode, own in modes.items()}
        if group := [panel for _, panel in zip(modes, free, strict=False)]:
            _draw_dots(group, points, values, scale)
    footnote(axes[-1], unplaced_note(mapped))
    return titled(axes[0], heading if title is None else title, whole_figure=len(axes) > 1)


def _draw_dots(axes: list[Axes], points: Floats, modes: dict[str, Floats], scale: Quantity) -> None:
    """Draw each mode's values at `points` on a map of its own, all in the same colours."""
    style = scale.shading(scale.typical_limits(np.array(list(modes.values()))))
    for ax, (mode, values) in zip(axes, modes.items(), strict=False):
        known, size = np.isfinite(values), symbol_size(ax, points, frame_map(ax, points))
        dots = draw_symbols(ax, points[known], (size, size, 0), "xy", array=values[known], **style)
        ax.update_datalim(np.r_[points - size, points + size])
        ax.plot(*points[~known].T, "x", color="0.4", markersize=3)
        ax.autoscale_view()
        ax.set_title("Determinant" if mode == "DET" else mode, fontsize="medium")
    scale.colorbar(dots, axes, extend="both")


def draw_symbols(
    ax: Axes, points: Floats, shapes: Any, units: Any, **fill: Any
) -> EllipseCollection:
    """Draw ellipses at `points`. Their `shapes` are lengths and widths in `units`, and angles."""
    style: dict[str, Any] = {"edgecolors": "0.2", "linewidths": 0.4, "zorder": 2, "units": units}
    style |= {"offsets": points, "offset_transform": ax.transData}
    ellipses = EllipseCollection(shapes[0], shapes[1], shapes[2], **style, **fill)
    ax.add_collection(ellipses, autolim=False)
    return ellipses


def map_panels(ax: Panels | None, title: str | None, count: int) -> list[Axes]:
    """The user's axes, or else new ones for so many maps of one area, in one or two columns."""
    if ax is not None:
        return panels(ax, title, count)
    figure = new_figure(5.5 if count == 1 else 0.4 + 2.9 * -(-count // 2), title)
    width, height = figure.get_size_inches()
    # Whichever gives the larger maps. Side by side, their colour bars take a fifth of the width.
    columns = 1 if count == 1 or height / count > width / 2.5 else 2
    axes = [figure.add_subplot(-(-count // columns), columns, i + 1) for i in range(count)]
    label_outer(axes, columns)
    return axes


def frame_map(ax: Axes, points: Floats) -> float:
    """Set the axes of a map of `points`, and give their extent in metres."""
    extent = float(np.hypot(*np.ptp(points, axis=0))) or 1000.0
    ax.margins(0.05)
    ax.set_aspect("equal", adjustable="datalim")
    length_ticks(ax.xaxis, "Easting", extent)
    length_ticks(ax.yaxis, "Northing", extent)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    return extent


def draw_names(ax: Axes, names: NDArray[Any], points: Floats, clearance: float = 0) -> None:
    """Name the stations from `clearance` metres away, and widen the map to hold the names."""
    # Names are perpendicular to the lines that neighbours form, so that they overlap least.
    steps = _to_nearest(points)
    along = np.sqrt(np.sum((steps / abs(steps)) ** 2) + 0j) if steps.size else 1
    slant = float(np.angle(along, deg=True)) % 180 - 90
    slant = 90 if slant < -70 else slant
    if is_grid(points):  # There they would run into the next line.
        slant = (slant + _GRID_SLANT) % 180 - 90
    starts = points + clearance * np.array([np.cos(np.radians(slant)), np.sin(np.radians(slant))])
    style: dict[str, Any] = {"rotation": slant, "rotation_mode": "anchor", "va": "center", **NAME}
    labels = [
        ax.text(x, y, f"   {plain(str(name), ax)}", in_layout=False, **style)
        for (x, y), name in zip(starts, names, strict=True)
        if len(names) <= _MOST_NAMES
    ]
    ax.autoscale_view()
    # Text keeps its size as the map shrinks, so one widening may not do.
    for _ in range(4 if labels else 0):
        ax.figure.figure.draw_without_rendering()
        corners = np.concatenate([label.get_window_extent().corners() for label in labels])
        if ax.bbox.padded(-4).count_contains(corners) == len(corners):
            break
        ax.update_datalim(ax.transData.inverted().transform(corners))
        ax.autoscale_view()
    thin_out(ax, labels, points, clearance)


def is_grid(points: Floats) -> bool:
    """Whether stations cover an area, and not one line."""
    line = line_through(points)
    return bool(line.off_line.max() > line.length / 8)


def symbol_size(ax: Axes, points: Floats, extent: float) -> float:
    """How many metres a station's symbol spans: to its neighbour, but no speck and no blot."""
    steps = _to_nearest(points)
    size = np.median(abs(steps)) if steps.size else extent
    if not is_grid(points):  # Along one line, symbols that overlap by half can still be read.
        size = np.clip(extent * _LEGIBLE * ax.figure.dpi / min(ax.bbox.size), size, 2 * size)
    return float(np.clip(size, extent / 30, extent / 8))


def _to_nearest(points: Floats) -> Complex:
    """From each place to its nearest neighbour, as east + i north."""
    places = np.unique(points, axis=0)
    if len(places) < 2:
        return np.empty(0, complex)
    return (places[KDTree(places).query(places, 2)[1][:, 1]] - places) @ np.array([1, 1j])


def chosen_frequency(hertz: Floats, wanted: float | None) -> tuple[int, str]:
    """The index of the nearest of `hertz`, or of the middle one, and its label."""
    row = frequency_row(hertz, wanted)
    return row, f"{hertz[row]:.4g} Hz, {1 / hertz[row]:.4g} s"


def unplaced_note(mapped: Mask) -> str:
    """Says how many stations a map lacks, if any."""
    return "" if mapped.all() else f"Not drawn: {counted(sum(~mapped), 'station')} with no position"


def map_positions(data: xr.Dataset) -> tuple[Mask, Floats, float]:
    """Which stations are mapped, their (easting, northing), and true north on that map."""
    latitude, longitude = (
        np.atleast_1d(data[name].values if name in data.coords else np.nan)
        for name in ("latitude", "longitude")
    )
    known = np.isfinite(latitude + longitude) & (abs(latitude) <= 90)
    if not known.any():
        raise InputError("data has no latitude and longitude of stations, so there is no map.")
    latitude, longitude = latitude[known], longitude[known]
    try:
        to_map = Proj(str(data.attrs.get("crs", "")))
    except CRSError:
        to_map = Proj(map_coordinates(latitude, longitude)[2])
    points = np.column_stack(to_map(longitude, latitude))
    middle = np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()
    convergence = to_map.get_factors(longitude[middle], latitude[middle]).meridian_convergence
    return known, points, -convergence
