"""The cells of an inversion, from the stations, their elevations and the data's skin depths."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator

from mtfv.arrays import Floats
from mtfv.data.profiles.observed import dipoles_of
from mtfv.earth.parts import Polygon, Rectangle
from mtfv.errors import InputError
from mtfv.mesh.axis import GradedAxis, distinct
from mtfv.mesh.draped import DrapedMesh
from mtfv.physics.layered.plane_wave import skin_depth

_TOP_CELL = 0.1  # of the least skin depth
_DOWN, _DOWN_IN_1D, _SIDEWAYS, _UP = 0.15, 0.08, 0.35, 0.5  # how fast cells grow
# How many times faster they grow far outside what the data resolve: downward, sideways and upward.
_QUICKENING = 3, 2.2, 1.6
_SEA_ROWS, _SEA_ROWS_FROM_LAND = 40, 12  # at most, with and without stations under them
_DEPTH, _PADDING = 4, 12  # in the greatest skin depth
_STEEPEST = 2  # slope between stations; a steeper one is more likely a wrong elevation
_ROUGH = 0.003  # what columns may cut off the ground, over its distance from a station
_UNDER_A_DIPOLE = 3  # columns


class _Stretch(NamedTuple):
    """A map that makes graded cells grow so many `times` faster, past `reach` from a `core`."""

    reach: float
    times: float
    core: tuple[float, float] = (0, 0)

    def __call__(self, places: Floats) -> Floats:
        inside = np.clip(places, *self.core)
        steps = np.arcsinh((places - inside) / self.reach)
        return inside + self.reach / self.times * np.sinh(self.times * steps)

    def undone(self, places: Floats) -> Floats:
        """The places that it takes to these."""
        return _Stretch(self.reach / self.times, 1 / self.times, self.core)(places)

    def nodes(self, stops: Floats, scales: Floats, growth: float) -> Floats:
        """Those of a `GradedAxis` that is stretched, with one on each of the `stops`."""
        axis = GradedAxis(self.undone(stops), np.array([self.undone(scales[0]), scales[1]]), growth)
        nodes = self(axis.nodes(1))
        nodes[np.r_[0, np.cumsum(axis.counts)]] = stops
        return nodes


def design_cells(
    data: xr.Dataset,
    topography: Sequence[tuple[float, float]] | None,
    sea_resistivity: float | None,
    fixed: Sequence[Rectangle | Polygon],
    assumed: float | None = None,
    *,
    steady: bool = False,
) -> DrapedMesh:
    """The mesh for these data, with lines along the sides of `fixed` rectangles and at electrodes.

    A resistivity that is `assumed` stands in for the apparent ones. Cells that grow at a `steady`
    rate throughout are those of format versions 1 and 2.
    """
    hertz, resistivity = data.frequency.values, data.apparent_resistivity.values
    if assumed:
        resistivity = np.full(resistivity.shape, assumed)
    # Quantiles keep outliers from setting the scale.
    sounded = np.isfinite(resistivity).any(axis=(0, 2))
    low, usual, high = np.nanquantile(resistivity[:, sounded], [0.05, 0.5, 0.9], axis=(0, 2))
    least = skin_depth(low, hertz[sounded]).min()
    greatest = max(skin_depth(high, hertz[sounded]).max(), least)
    rectangles = [body for body in fixed if isinstance(body, Rectangle)]
    stations, index = np.unique(data.x.values, return_inverse=True)
    elevations = np.bincount(index, np.nan_to_num(data.z.values)) / np.bincount(index)
    # Data tell of bodies within about the line's length, and of layers as deep as they see.
    span, seen = max(np.ptp(stations), least), skin_depth(usual, hertz[sounded]).max() / 2
    down, sideways, up = (1, 1, 1) if steady or len(stations) == 1 else _QUICKENING

    if len(stations) == 1:
        x, ground = stations[0] + np.array([-0.5, 0.5]), elevations[[0, 0]]
    else:
        dipoles = np.zeros(len(stations))
        np.maximum.at(dipoles, index, dipoles_of(data))
        sides = np.r_[np.ravel([body.x for body in rectangles]), _shores(topography)]
        x = _columns(
            stations,
            dipoles,
            least,
            _PADDING * max(greatest, np.ptp(stations) / 4, dipoles.max()),
            sides,
            np.reshape(topography or (), (-1, 2)),
            _Stretch(span, sideways, (stations[0], stations[-1])),
        )
        ground = _ground(x, stations, elevations, topography)
    top, relief = ground.max(), np.ptp(ground)

    growth, first = (
        (_DOWN, _TOP_CELL * least) if len(x) > 2 else (_DOWN_IN_1D, _TOP_CELL * least / 2)
    )
    first = min(first, np.diff(x).min() / 2) if len(x) > 2 else first
    depth = max(_DEPTH * greatest, 4 * relief)
    contacts = np.median(ground) - np.ravel([body.z for body in rectangles])
    depths = _graded(depth, first, growth, contacts, _Stretch(max(span, seen), down))[::-1, None]
    z = ground - depths + (top - ground) * depths / depth
    if len(x) == 2:
        return DrapedMesh(x, z, len(z) - 1)

    if sea_resistivity is not None and ground.min() < 0:
        # The sea's rows share its depth. On land they are a thin blanket of air.
        skin = skin_depth(sea_resistivity, hertz.max())
        submerged = steady or np.interp(stations, x, ground).min() < 0
        most = _SEA_ROWS if submerged else _SEA_ROWS_FROM_LAND
        count = int(np.clip(-6 * ground.min() / skin, 6, most))
        shares = (1 - np.cos(np.pi * np.arange(1, count + 1) / count))[:, None] / 2
        z = np.r_[z, ground + shares * np.maximum(-ground, 0.01 * first)]
    height = max(np.ptp(x) / 2, 4 * relief)
    heights = _graded(height, first, _UP, np.zeros(0), _Stretch(span, up))[1:, None]
    return DrapedMesh(
        x, np.r_[z, z[-1] + heights + (z[-1].max() - z[-1]) * heights / height], len(depths) - 1
    )


def _graded(end: float, first: float, growth: float, breaks: Floats, stretch: _Stretch) -> Floats:
    stops = distinct(np.array([0, end]), breaks, first / 2)
    return stretch.nodes(stops, np.array([[0], [first / growth]]), growth)


def _columns(
    stations: Floats,
    dipoles: Floats,
    least: float,
    padding: float,
    breaks: Floats,
    terrain: Floats,
    stretch: _Stretch,
) -> Floats:
    """A cell centred on each station, a few between each two, more where the `terrain` bends."""
    gaps = np.diff(stations)
    gaps = np.maximum(gaps, np.median(gaps) / 20)
    nearest = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
    widths = np.clip(least, nearest / 6, nearest / 4)
    # A dipole averages E over what lies under it. One far shorter than a column is a point to it.
    long = dipoles > widths / 2
    widths = np.where(long, np.minimum(widths, dipoles / _UNDER_A_DIPOLE), widths)
    breaks = np.r_[breaks, (stations + np.outer([-0.5, 0.5], dipoles))[:, long].ravel()]
    ends = np.array([stations[0] - padding, stations[-1] + padding])
    places, z = terrain[(terrain[:, 0] > ends[0]) & (terrain[:, 0] < ends[1])].T
    sizes, distance = np.full(len(places), np.inf), abs(places[:, None] - stations).min(axis=1)
    for _ in range(5):
        stops = distinct(
            ends, np.r_[stations - widths / 2, stations + widths / 2], widths.min() / 4
        )
        stops = distinct(stops, breaks, widths.min() / 4)
        scales = np.array([np.r_[stations, places], np.r_[widths, sizes] / _SIDEWAYS])
        x = stretch.nodes(stops, scales, _SIDEWAYS)
        if not len(places):
            break
        # What the columns cut off the ground must look small from the nearest station.
        column = np.searchsorted(x, places) - 1
        missed = abs(np.interp(places, x, np.interp(x, *terrain.T)) - z) > _ROUGH * (
            distance + np.diff(x)[column]
        )
        if not missed.any():
            break
        sizes[missed] = np.diff(stretch.undone(x))[column[missed]] / 2
        widths = np.minimum(
            widths, (sizes + _SIDEWAYS * abs(stations[:, None] - places)).min(axis=1)
        )
    return x


def _shores(topography: Sequence[tuple[float, float]] | None) -> Floats:
    """Where the ground passes z = 0."""
    x, z = np.reshape(topography or (), (-1, 2)).T
    crossing = np.flatnonzero((z[:-1] < 0) != (z[1:] < 0))
    return x[crossing] - z[crossing] * np.diff(x)[crossing] / np.diff(z)[crossing]


def _ground(x: Floats, stations: Floats, elevations: Floats, topography: Any) -> Floats:
    """The user's terrain, or else a smooth one through the stations, since TM hates kinks."""
    if topography is not None:
        return np.interp(x, *np.transpose(topography))
    slopes = np.diff(elevations) / np.maximum(np.diff(stations), np.median(np.diff(stations)) / 20)
    for i in np.flatnonzero(abs(slopes) > _STEEPEST)[:1]:
        raise InputError(
            f"The stations at x = {stations[i]:g} and {stations[i + 1]:g} m lie at elevations of "
            f"{elevations[i]:g} and {elevations[i + 1]:g} m, which makes a cliff. Correct them, "
            "exclude one, or give topography; [(0, 0)] is flat ground."
        )
    span = np.ptp(stations)
    curve = PchipInterpolator(
        np.r_[stations[0] - span, stations, stations[-1] + span], np.pad(elevations, 1, "edge")
    )
    return (
        curve(np.clip(x, stations[0], stations[-1]))
        if np.ptp(elevations)
        else 0 * x + elevations[0]
    )
