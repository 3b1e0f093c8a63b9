"""Responses as curves: against frequency at a station, and along the profile at a frequency."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Floats
from mtfv.data.sites.site import Site
from mtfv.display import span
from mtfv.errors import InputError
from mtfv.plot.data.soundings import Soundings, predicted_soundings, site_soundings, soundings_of
from mtfv.plot.layout.panels import Panels, panels, plain, titled
from mtfv.plot.layout.quantities import FREQUENCY, PHASE, Quantity
from mtfv.plot.layout.ticks import log_ticks

# Okabe and Ito's colours, with markers and dashes that tell the curves apart in grey as well.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_FIRST = {"linestyle": "-"}
_SECOND = {"linestyle": "--", "markerfacecolor": "none"}
STYLES: dict[str, dict[str, Any]] = {
    "TE": _FIRST | {"marker": "o", "color": _COLORS[0]},
    "TM": _SECOND | {"marker": "s", "color": _COLORS[1]},
    "DET": _FIRST | {"marker": "D", "color": _COLORS[6]},
    "Real": _FIRST | {"marker": "v", "color": _COLORS[2]},
    "Imaginary": _SECOND | {"marker": "^", "color": _COLORS[3]},
}
STYLES |= {"|Zxx / Zxy|": STYLES["TE"], "|Zyy / Zyx|": STYLES["TM"]}
STYLES |= {"Zxy": STYLES["TE"], "\N{MINUS SIGN}Zyx": STYLES["TM"]}
STYLES |= {"Zxx": STYLES["TE"], "Zyy": STYLES["TM"]}
# A predicted curve lies over small, pale points.
_UNDER_A_CURVE: dict[str, Any] = {"markersize": 2.8, "markeredgewidth": 0.6, "alpha": 0.6}
FEW = 3  # The most frequencies that a profile shows unasked.


def sounding(
    response: xr.Dataset | Site,
    station: int | str = 0,
    *,
    predicted: xr.Dataset | None = None,
    period: bool = False,
    title: str | None = None,
    ax: Panels | None = None,
) -> Figure:
    """Draw one station's apparent resistivity, phase and tipper against frequency.

    Frequency falls to the right, so that depth grows. Quantities and modes that the response
    lacks are left out, and NaN breaks a curve. Observed data are points with error bars, and a
    tick at the foot of a panel marks each of their gaps. Masked values are crosses. Coupled modes
    add panels for Tx and for the tensor's diagonal.

    Parameters
    ----------
    response : xarray.Dataset or Site
        A response or observed data, or a selection, such as ``response.sel(mode="te")``. A site
        shows its whole tensor in its own axes: Zxy, Zyx and Ty on the left, the rest on the right.
    station : int or str, optional
        The station's index or name.
    predicted : xarray.Dataset, optional
        A response at the same stations, drawn as curves through the points of `response`.
    period : bool, optional
        Draw against period.
    title : str, optional
        Plain text in place of the station's name and position.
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
    if isinstance(response, Site):
        if predicted is not None:
            raise InputError("predicted goes with a profile, in the strike's axes; see to_profile.")
        return _whole_tensor(response, station, period, title, ax)
    soundings = soundings_of(response, period=period)
    index = soundings.index(station)
    modelled = None if predicted is None else predicted_soundings(predicted, soundings)
    held = {
        quantity: parts
        for quantity, parts in soundings.series.items()
        if any(np.isfinite(values[:, index]).any() for values in parts.values())
    }
    if held and soundings.errors and ax is None:  # No empty panel for what only others measured.
        soundings = replace(soundings, series=held)
    axes = panels(ax, title, len(soundings.series))
    draw_sounding(axes, soundings, index, predicted=modelled)
    return titled(axes[0], title)


def _whole_tensor(
    site: Site, station: int | str, period: bool, title: str | None, ax: Panels | None
) -> Figure:
    columns = site_soundings(site, period)
    index, rows = columns[0].index(station), max(len(column.series) for column in columns)
    axes = panels(ax, title, rows, len(columns))
    for place, column in enumerate(columns):
        own = axes[place :: len(columns)]
        if used := own[: len(column.series)]:
            draw_sounding(used, column, index, legend=False)
            used[0].set_title("")
            used[-1].tick_params(labelbottom=True)
        for panel in own:
            panel.set_visible(panel in used)
            if panel.lines and panel.get_ylabel() != PHASE.label:
                above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 0.94)}
                panel.legend(fontsize="x-small", ncols=2, frameon=False, columnspacing=0, **above)
    angles = f"x at {span(site.rotation, digits=4)}° from north".replace("-", "\N{MINUS SIGN}")
    heading = f"{plain(site.name)}, {angles}" if title is None else title
    return titled(axes[0], heading, whole_figure=len(columns) > 1 and len(axes) > 1)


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
        Up to seven, in Hz. For each, the response's nearest is drawn and labelled. The
        default is the lowest, the middle and the highest.
    title, ax : optional
        As for `sounding`.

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
    soundings = soundings_of(response)
    rows = frequency_rows(soundings.frequency, frequency)
    axes = panels(ax, title, len(soundings.series))
    draw_profile(axes, soundings, rows)
    return titled(axes[0], title)


def frequency_rows(available: Floats, wanted: ArrayLike | None) -> list[int]:
    """The indices in the ascending `available` of the frequencies nearest `wanted`."""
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


def frequency_row(available: Floats, wanted: float | None) -> int:
    """The index in `available` of the frequency nearest `wanted`, or else of the middle one."""
    order = np.argsort(available)
    if wanted is None:
        return int(order[len(order) // 2])
    wanted = checks.single("frequency", checks.numbers("frequency", wanted))
    return int(order[frequency_rows(available[order], wanted)[0]])


def draw_sounding(
    axes: list[Axes],
    soundings: Soundings,
    station: int,
    legend: bool = True,
    predicted: Soundings | None = None,
) -> None:
    """Draw a station's quantities, one in each of `axes`."""
    along = soundings.abscissa(soundings.frequency)
    low, high = FREQUENCY.limits(along)
    for ax, (quantity, series) in zip(axes, soundings.series.items(), strict=False):
        ax.set_xscale("log")
        for name, values in series.items():
            if soundings.errors or predicted:
                errors = soundings.errors.get(quantity, {}).get(name, values * np.nan)
                ends = quantity.error_ends(values[:, station], errors[:, station])
                style = _UNDER_A_CURVE if predicted else {}
                _points(ax, along, values[:, station], ends, name, **style)
            else:
                _curve(ax, along, values[:, station], name)
            if predicted and name in predicted.series.get(quantity, {}):
                curve = predicted.series[quantity][name][:, station]
                marker = "_" if len(curve) == 1 else ""
                at = soundings.abscissa(predicted.frequency)
                _curve(ax, at, curve, name, marker=marker, label=f"{name}, model", zorder=3)
        ax.update_datalim([(low, 1), (high, 1)], updatey=False)
        soundings.label_frequency(ax.xaxis)
        if ax is not axes[-1]:
            ax.set_xlabel("")
        crosses = _crosses(ax, along, soundings.masked.get(quantity, {}), station)
        _scale(ax, quantity)
        if legend and (ax is axes[0] or quantity is not PHASE):
            _legend(ax, ax.get_legend_handles_labels()[0] + crosses)
    station_title(axes[0], soundings, station)


def station_title(ax: Axes, soundings: Soundings, station: int) -> None:
    """Head a panel with a station's name and place."""
    x, z = (f"{round(v[station], 2) + 0:.10g}" for v in (soundings.x, soundings.z))
    place = f"x = {x} m" if z in ("0", "nan") else f"x = {x} m, z = {z} m"
    place = place.replace("-", "\N{MINUS SIGN}")
    if soundings.names:
        place = f"{plain(soundings.names[station])}, x = {soundings.x[station]:z.0f} m"
    ax.set_title(place, parse_math=False, usetex=False)


def draw_profile(axes: list[Axes], soundings: Soundings, rows: list[int]) -> None:
    """Draw the frequencies in `rows`: one is coloured by mode, several by frequency."""
    order = np.argsort(soundings.position)
    labels = [
        np.format_float_positional(f, precision=4, fractional=False, trim="-") + " Hz"
        for f in soundings.frequency[rows]
    ]
    tints = [{"color": color} for color in _COLORS[: len(rows)]] if len(rows) > 1 else [{}]
    for ax, (quantity, series) in zip(axes, soundings.series.items(), strict=False):
        for row, tint in zip(rows, tints, strict=True):
            for name, values in series.items():
                along, shown = soundings.position[order], values[row, order]
                _curve(ax, along, shown, name, **tint)
                if quantity in soundings.errors:
                    errors = soundings.errors[quantity][name][row, order]
                    color = (STYLES[name] | tint)["color"]
                    _bars(ax, along, quantity.error_ends(shown, errors), color)
        soundings.label_position(ax.xaxis)
        ax.xaxis.label.set_visible(ax is axes[-1])
        _scale(ax, quantity)
        if ax is axes[0] or quantity is not PHASE:
            grey: dict[str, Any] = {"color": "0.3"} if len(rows) > 1 else {}
            keys = [Line2D([], [], label=name, ms=4, **STYLES[name] | grey) for name in series]
            if ax is axes[0] and len(rows) > 1:
                keys += [Line2D([], [], label=s, color=_COLORS[i]) for i, s in enumerate(labels)]
            _legend(ax, keys)
    if len(rows) == 1:
        axes[0].set_title(labels[0])


def _curve(ax: Axes, along: Floats, values: Floats, name: str, **style: Any) -> None:
    # Markers stay on dense curves too: without one, a value between two gaps would vanish.
    size = 4 if len(along) <= 50 else 2
    style = {"label": name, "markersize": size, **STYLES[name], **style}
    ax.plot(along, values, linewidth=1.1, **style)


def _points(ax: Axes, along: Floats, values: Floats, ends: Floats, name: str, **style: Any) -> None:
    """Draw measurements, with a tick at the foot of the panel for each gap among them."""
    color, gaps = STYLES[name]["color"], along[np.isnan(values)]
    if len(gaps) == len(along):
        return
    _curve(ax, along, values, name, linestyle="", **style)
    _bars(ax, along, ends, color)
    foot = 0.0 if STYLES[name]["linestyle"] == "-" else 0.04
    ticks = [[(at, foot), (at, foot + 0.04)] for at in gaps]
    marks = LineCollection(ticks, colors=color, transform=ax.get_xaxis_transform(), gid="gaps")
    ax.add_collection(marks, autolim=False)


def _crosses(ax: Axes, along: Floats, masked: dict[str, Floats], station: int) -> list[Line2D]:
    """Draw the values that were masked, and give their key if there are any."""
    style: dict[str, Any] = {"linestyle": "", "marker": "x", "markersize": 5, "alpha": 0.6}
    shown = {name: v[:, station] for name, v in masked.items() if np.isfinite(v[:, station]).any()}
    for name, values in shown.items():
        ax.plot(along, values, color=STYLES[name]["color"], gid="masked", **style)
    return [Line2D([], [], color="k", label="Masked", **style)] if shown else []


def _bars(ax: Axes, along: Floats, levels: Floats, color: str) -> None:
    """Draw error bars, which leave the scale to the values: one wild error would flatten them."""
    ends = np.array([[along, level] for level in levels]).transpose(2, 0, 1)
    ends = ends[np.isfinite(ends).all(axis=(1, 2))]
    bars = LineCollection(list(ends), colors=color, linewidths=0.7, alpha=0.7, gid="errors")
    ax.add_collection(bars, autolim=False)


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
    if keys:
        ax.legend(
            handles=keys, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
