"""Responses as curves: against frequency at a station, and along the profile at a frequency."""

import reprlib
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.errors import InputError
from mtfv.plot.panels import Panels, Real, panels, titled
from mtfv.plot.quantities import FREQUENCY, TIPPER, Quantity
from mtfv.plot.readings import Readings, read
from mtfv.plot.ticks import log_ticks

# Okabe and Ito's colours, with markers and dashes that tell the curves apart in grey as well.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_FIRST = {"linestyle": "-"}
_SECOND = {"linestyle": "--", "markerfacecolor": "none"}
_STYLES: dict[str, dict[str, Any]] = {
    "TE": _FIRST | {"marker": "o", "color": _COLORS[0]},
    "TM": _SECOND | {"marker": "s", "color": _COLORS[1]},
    "Real": _FIRST | {"marker": "v", "color": _COLORS[2]},
    "Imaginary": _SECOND | {"marker": "^", "color": _COLORS[3]},
}
FEW = 3  # The most frequencies that a profile shows unasked.


def sounding(
    response: xr.Dataset, station: int = 0, *, title: str | None = None, ax: Panels | None = None
) -> Figure:
    """Draw one station's apparent resistivity, phase and tipper against frequency.

    Frequency falls to the right, so that depth grows. Quantities and modes that the response
    lacks are left out, and NaN breaks a curve.

    Parameters
    ----------
    response : xarray.Dataset
        A response, or a selection from one, such as ``response.sel(mode="te")``.
    station : int, optional
        The station's index in the response.
    title : str, optional
        Plain text in place of the station's position.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each quantity. With fewer, the later quantities are left out.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv
    >>> earth = mtfv.Earth([mtfv.Layer(100, thickness=500), mtfv.Layer(10)])
    >>> response = mtfv.forward(earth, mtfv.Survey([0.1, 1, 10, 100]))
    >>> mtfv.plot.sounding(response).axes[1].get_ylabel()
    'Phase (°)'
    """
    readings = read(response)
    n = len(readings.x)
    if isinstance(station, bool) or not isinstance(station, Integral) or not -n <= station < n:
        raise InputError(
            f"station is {reprlib.repr(station)}; it must be an index from 0 to {n - 1}."
        )
    axes = panels(ax, title, len(readings.series))
    draw_sounding(axes, readings, station)
    return titled(axes[0], title)


def profile(
    response: xr.Dataset,
    frequency: ArrayLike | None = None,
    *,
    title: str | None = None,
    ax: Panels | None = None,
) -> Figure:
    """Draw apparent resistivity, phase and tipper along the profile.

    Quantities and modes that the response lacks are left out, and NaN breaks a curve. If stations
    share an x, as in a borehole, they are drawn by their index.

    Parameters
    ----------
    response : xarray.Dataset
        A response, or a selection from one, such as ``response.sel(mode="te")``.
    frequency : float or sequence of float, optional
        Up to seven, in Hz. Each stands for the response's nearest, which the figure states. The
        default is the lowest, the middle and the highest.
    title : str, optional
        Plain text to head the figure.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each quantity. With fewer, the later quantities are left out.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv
    >>> earth = mtfv.Earth([mtfv.Layer(100)])
    >>> response = mtfv.forward(earth, mtfv.Survey([1, 10], stations=[-500, 0, 500]))
    >>> mtfv.plot.profile(response, frequency=10).axes[0].get_title()
    '10 Hz'
    """
    readings = read(response)
    rows = frequency_rows(readings.frequency, frequency)
    axes = panels(ax, title, len(readings.series))
    draw_profile(axes, readings, rows)
    return titled(axes[0], title)


def frequency_rows(available: Real, wanted: ArrayLike | None) -> list[int]:
    """The indices in the ascending `available` of the frequencies that stand for `wanted`."""
    if wanted is None:
        return sorted(set(np.linspace(0, len(available) - 1, FEW).astype(int).tolist()))
    wanted = checks.positive("frequency", wanted, "Hz")
    if wanted.ndim > 1 or not 0 < wanted.size <= len(_COLORS):
        raise InputError(
            f"frequency has shape {wanted.shape}; it must list 1 to {len(_COLORS)} frequencies. "
            "A pseudosection shows them all."
        )
    low, high = available[0], available[-1]
    inside = (wanted > 0.95 * low) & (wanted < 1.05 * high)  # Allow for figures typed in short.
    checks.require("frequency", wanted, inside, f"within the response's {low:g} to {high:g} Hz")
    distance = abs(np.log(wanted.reshape(-1, 1) / available))
    return sorted(set(distance.argmin(axis=1).tolist()))


def draw_sounding(axes: list[Axes], readings: Readings, station: int, legend: bool = True) -> None:
    """Draw a station's quantities, one in each of `axes`."""
    low, high = FREQUENCY.limits(readings.frequency)
    for ax, (quantity, series) in zip(axes, readings.series.items(), strict=False):
        ax.set_xscale("log")
        for name, values in series.items():
            _curve(ax, readings.frequency, values[:, station], name)
        ax.update_datalim([(low, 1), (high, 1)], updatey=False)
        ax.xaxis.set_inverted(True)
        log_ticks(ax.xaxis)
        _scale(ax, quantity)
        if legend and (ax is axes[0] or quantity is TIPPER):
            _legend(ax, ax.get_legend_handles_labels()[0])
    axes[-1].set_xlabel(FREQUENCY.label)
    x, z = (f"{round(v[station], 2) + 0:.10g}" for v in (readings.x, readings.z))
    place = f"x = {x} m" if z in ("0", "nan") else f"x = {x} m, z = {z} m"
    axes[0].set_title(place.replace("-", "\N{MINUS SIGN}"))


def draw_profile(axes: list[Axes], readings: Readings, rows: list[int]) -> None:
    """Draw the frequencies in `rows`: one is coloured by mode, several by frequency."""
    order = np.argsort(readings.position)
    labels = [
        np.format_float_positional(f, precision=4, fractional=False, trim="-") + " Hz"
        for f in readings.frequency[rows]
    ]
    tints = [{"color": color} for color in _COLORS[: len(rows)]] if len(rows) > 1 else [{}]
    for ax, (quantity, series) in zip(axes, readings.series.items(), strict=False):
        for row, tint in zip(rows, tints, strict=True):
            for name, values in series.items():
                _curve(ax, readings.position[order], values[row, order], name, **tint)
        readings.label_position(ax.xaxis)
        ax.xaxis.label.set_visible(ax is axes[-1])
        _scale(ax, quantity)
        if ax is axes[0] or quantity is TIPPER:
            grey: dict[str, Any] = {"color": "0.3"} if len(rows) > 1 else {}
            keys = [Line2D([], [], label=name, ms=4, **_STYLES[name] | grey) for name in series]
            if ax is axes[0] and len(rows) > 1:
                keys += [Line2D([], [], label=s, color=_COLORS[i]) for i, s in enumerate(labels)]
            _legend(ax, keys)
    if len(rows) == 1:
        axes[0].set_title(labels[0])


def _curve(ax: Axes, along: Real, values: Real, name: str, **style: Any) -> None:
    # Markers stay on dense curves too: without one, a value between two gaps would vanish.
    size = 4 if len(along) <= 50 else 2
    ax.plot(along, values, label=name, linewidth=1.1, markersize=size, **_STYLES[name] | style)


def _scale(ax: Axes, quantity: Quantity) -> None:
    """Fit the vertical axis to all the curves in it, those of earlier calls included."""
    low, high = quantity.limits(ax.dataLim.intervaly)
    ax.update_datalim([(1, low), (1, high)], updatex=False)
    if quantity.scale == "log":
        ax.set_yscale("log")
        log_ticks(ax.yaxis)
    ax.autoscale_view()
    ax.set_ylabel(quantity.label)
    ax.grid(color="0.9", linewidth=0.6)


def _legend(ax: Axes, keys: list[Any]) -> None:
    """Put the legend beside the panel, where it hides no data."""
    ax.legend(
        handles=keys, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
