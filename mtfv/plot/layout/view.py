"""What all cross-sections share: the window, the stations and the colour scale."""

import reprlib
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Floats
from mtfv.errors import InputError
from mtfv.plot.layout.panels import Limits
from mtfv.plot.layout.quantities import RESISTIVITY, Colors, Quantity
from mtfv.plot.layout.ticks import DISTANCE, length_ticks

if TYPE_CHECKING:
    from mtfv.data.survey import Survey

DIRECTIONS = {"x": "along profile", "strike": "along strike", "z": "vertically"}


def stations(survey: "Survey | None") -> tuple[Floats, Floats]:
    """The x and z of a survey's stations; z is NaN for those that sit on the ground."""
    if survey is None:
        return np.empty(0), np.empty(0)
    from mtfv.data.survey import Survey  # Not at the top: plotting data needs no SimPEG.

    checks.instance("survey", survey, Survey)
    return survey.x, np.full(len(survey.x), np.nan) if survey.z is None else survey.z


def nearby(sources: Floats, stations: Floats) -> Floats:
    """The line currents that a window on some stations should hold too. All are rows of (x, z)."""
    if not len(sources):
        return sources
    distances = np.linalg.norm(sources[:, None] - stations, axis=2).min(axis=1)
    return sources[distances <= max(2 * np.ptp(stations, axis=0).max(), 1000)]


def mark_sources(ax: Axes, sources: Floats) -> None:
    """Mark any line currents, which are rows of (x, z)."""
    if len(sources):
        ax.plot(sources[:, 0], sources[:, 1], "o", color="w", mec="k", label="Line current")


def limits(name: str, given: ArrayLike | None, default: Limits, bounds: Limits) -> Limits:
    """The user's ascending pair, with an infinite end taken from `bounds`, or else `default`."""
    if given is None:
        return default
    pair = checks.numbers(name, given)
    if pair.shape == (2,):
        pair = np.where(pair == [-np.inf, np.inf], bounds, pair)
    if pair.shape != (2,) or not -np.inf < pair[0] < pair[1] < np.inf:
        raise InputError(f"{name} is {reprlib.repr(given)}; it must be two ascending numbers.")
    return float(pair[0]), float(pair[1])


def color_limits(clim: ArrayLike | None, resistivity: Floats) -> Limits:
    """The user's range of resistivity, or else the one that shows `resistivity`."""
    default = RESISTIVITY.limits(resistivity)
    if clim is not None:
        checks.positive("clim", clim, "ohm m")
    return limits("clim", clim, default, default)


def exaggeration(given: float | None) -> float | None:
    """The user's vertical exaggeration, if any."""
    if given is None:
        return None
    return checks.single("exaggeration", checks.positive("exaggeration", given, "a factor"))


def horizontal_window(station_x: Floats, features: Floats, fallback: float) -> Limits:
    """A range that holds the stations, and the `features` that are not far beyond them."""
    if station_x.size and (span := np.ptp(station_x)):
        features = features[abs(features - (station_x.min() + span / 2)) <= 1.5 * span]
    x = np.r_[station_x, features] if station_x.size + features.size else np.zeros(1)
    margin = np.ptp(x) * (0.06 if np.ptp(station_x if station_x.size else 0) else 0.5)
    return x.min() - (margin or fallback / 2), x.max() + (margin or fallback / 2)


def vertical_window(bottom: float, top: float) -> Limits:
    """A range from `bottom` to `top`, with some air above for the stations' marks."""
    return bottom, top + 0.08 * (top - bottom)


def axis_of(direction: str) -> int:
    """Which of a cell's three conductivities lies in the user's `direction`."""
    return list(DIRECTIONS).index(checks.choice("direction", direction, DIRECTIONS))


def resistivity_scale(direction: str, anisotropic: bool, cmap: Colors | None) -> Quantity:
    """The scale of resistivity, which names the `direction` where that matters."""
    label = f"Resistivity\n{DIRECTIONS[checks.choice('direction', direction, DIRECTIONS)]} (Ω m)"
    return (replace(RESISTIVITY, label=label) if anisotropic else RESISTIVITY).colored(cmap)


def frame(ax: Axes, xlim: Limits, zlim: Limits, x: Floats, z: Floats) -> None:
    """Set the window, label it in one unit, and mark the stations at (`x`, `z`)."""
    if x.size:
        # The triangle's tip is on the station.
        tip = [(0, 0), (-0.6, 1), (0.6, 1), (0, 0)]
        size = 12 if x.size <= 50 else 7
        ax.plot(x, z, ls="", marker=tip, ms=size, mfc="k", mec="w", mew=0.4, label="Stations")
    ax.set(xlim=xlim, ylim=zlim)
    extent = max(xlim[1] - xlim[0], zlim[1] - zlim[0])
    length_ticks(ax.xaxis, DISTANCE, extent)
    length_ticks(ax.yaxis, "Elevation", extent)
