"""Figures of an inversion: its fit, how it converged, and its L-curve."""

from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mtfv import checks
from mtfv.arrays import Floats
from mtfv.errors import InputError
from mtfv.plot.data.curves import draw_sounding
from mtfv.plot.data.images import draw_pseudosection, grid_shape
from mtfv.plot.data.soundings import soundings_of
from mtfv.plot.layout.panels import Panels, figure_size, new_figure, panels, plain, titled
from mtfv.plot.layout.quantities import APPARENT_RESISTIVITY, Quantity
from mtfv.plot.layout.ticks import log_ticks

if TYPE_CHECKING:
    from mtfv.inversion.result import Inversion

_MOST_FITS = 32  # stations: eight rows, beyond which a figure is too tall to read and slow to draw
_FIT_WIDTH, _FIT_HEIGHT = 1.6, 0.95  # inches for each panel
_LEAST_FIT_HEIGHT = 0.6
# Each scale reaches at least three errors either way.
_RESIDUALS = {
    Quantity(f"{name}\nresidual (errors)", "RdBu_r", "signed", 6): components
    for name, components in [
        ("Resistivity", {"log10_apparent_resistivity": ""}),
        ("Phase", {"phase": ""}),
        ("Tipper", {"tipper_real": "Real", "tipper_imag": "Imaginary"}),
    ]
}


def check_result(result: Any, name: str = "result") -> None:
    """Refuse anything but an `Inversion`."""
    from mtfv.inversion.result import Inversion  # Not at the top: plotting data needs no SimPEG.

    checks.instance(name, result, Inversion)


def convergence(result: "Inversion", *, title: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw an inversion's misfit and roughness at each iteration.

    Parameters
    ----------
    result : Inversion
    title : str, optional
        Plain text to head the figure.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_result(result)
    [ax] = panels(ax, title)
    history, rough = result.history, ax.twinx()
    lines = ax.plot(history.iteration, history.rms, "o-", color="k", label="RMS")
    if not np.allclose(history.misfit, history.rms):
        lines += ax.plot(history.iteration, history.misfit, "o-", color="0.6", label="Weighted RMS")
    lines.append(ax.axhline(result.target_rms, color="k", linestyle=":", label="Target"))
    lines += rough.plot(
        history.iteration, history.roughness, "s--", color="#0072B2", label="Roughness"
    )
    ax.set(xlabel="Iteration", ylabel="RMS", yscale="log")
    rough.set(ylabel="Roughness", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    log_ticks(ax.yaxis)
    ax.legend(handles=lines, frameon=False, loc="center right")
    return titled(ax, title)


def l_curve(
    curve: "xr.Dataset | Inversion", *, title: str | None = None, ax: Axes | None = None
) -> Figure:
    """Draw misfit against roughness for each trade-off parameter β, with the result's marked.

    Parameters
    ----------
    curve : xarray.Dataset or Inversion
        What `mtfv.l_curve` gives or takes.
    title, ax : optional
        As for `convergence`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from mtfv.inversion.appraisal.l_curve import l_curve as curve_of

    table = curve if isinstance(curve, xr.Dataset) else curve_of(curve)
    if any(name not in table or table[name].dims != ("beta",) for name in ("rms", "roughness")):
        raise InputError("curve has no rms and roughness over beta; pass what mtfv.l_curve gives.")
    [ax] = panels(ax, title)
    beta, roughness, rms = (table[name].values for name in ("beta", "roughness", "rms"))
    ax.plot(roughness, rms, ".-", color="k")
    for i in range(0, len(beta), max(len(beta) // 6, 1)):
        point = roughness[i], rms[i]
        label = f"β = {float(f'{beta[i]:.2g}'):g}"
        ax.annotate(label, point, (4, 4), textcoords="offset points", size="small")
    for own in np.flatnonzero(np.isclose(beta, table.attrs.get("result_beta", np.nan), atol=0)):
        ax.plot(roughness[own], rms[own], "o", color="#D55E00", label="The result's β")
        ax.legend(frameon=False, loc="upper right")
    ax.set(xlabel="Roughness", ylabel="RMS")
    if min(roughness.min(), rms.min()) > 0:  # A half-space's data take no roughness at all.
        ax.set(xscale="log", yscale="log")
        log_ticks(ax.xaxis)
        log_ticks(ax.yaxis)
    ax.margins(0.14)
    return titled(ax, title)


def fit(
    result: "Inversion", stations: Any = None, *, period: bool = False, title: str | None = None
) -> Figure:
    """Draw observed against predicted curves, station by station, each with its RMS.

    `pseudosection(result.observed, predicted=result.predicted)` compares them as images.

    Parameters
    ----------
    result : Inversion
    stations : sequence of str or int, optional
        Names or indices. By default all, or else 32 or as many as a `sized` figure holds, spread
        along the line. The figure then says so.
    period, title : optional
        As for `pseudosection`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_result(result)
    data, errors = (
        result.observed,
        result.errors.transpose("component", "mode", "frequency", "station"),
    )
    data["apparent_resistivity_error"] = data.apparent_resistivity * np.log(10) * errors[0].values
    data["phase_error"] = data.phase.copy(data=errors[1].values)
    data["tipper_error"] = errors[2].max("mode").drop_vars("component")
    observed, predicted = soundings_of(data, period=period), soundings_of(result.predicted)
    n, misfits, height = len(observed.x), result.misfit("station").values, len(observed.series)
    width, tallest = figure_size(np.inf)
    columns = max(int(width / _FIT_WIDTH), 1)
    room = columns * max(np.floor((tallest - 0.6) / (0.3 + _LEAST_FIT_HEIGHT * height)), 1)
    spread = np.unique(np.linspace(0, n - 1, int(min(_MOST_FITS, room))).round().astype(int))
    listed = spread if stations is None else [stations] if np.ndim(stations) == 0 else stations
    chosen = [observed.index(station) for station in listed] or spread.tolist()

    columns = min(len(chosen), columns)
    rows = -(-len(chosen) // columns)
    figure = new_figure(max(4, 0.9 + rows * (0.3 + _FIT_HEIGHT * height)), title)
    grid = figure.subplots(rows * height, columns, sharex=True, sharey="row", squeeze=False)
    for place in range(rows * columns):
        row, column = divmod(place, columns)
        axes = list(grid[row * height : (row + 1) * height, column])
        if place >= len(chosen):
            for ax in axes:
                ax.set_visible(False)
            continue
        i = chosen[place]
        draw_sounding(axes, observed, i, False, predicted)
        name = plain(observed.names[i], axes[0]) if observed.names else f"Station {i}"
        axes[0].set_title(f"{name}: RMS {misfits[i]:.2g}", fontsize="small", parse_math=False)
        for ax in axes:
            ax.label_outer()
            if ax is axes[-1] and place + columns >= len(chosen):  # Also above an empty place.
                observed.label_frequency(ax.xaxis)
                ax.tick_params(labelbottom=True)
            ax.tick_params(labelsize="x-small")
            for label in (ax.xaxis.label, ax.yaxis.label):
                label.set_fontsize("x-small")
    lines = (line for ax in grid.flat for line in ax.get_legend_handles_labels()[0])
    said = f"{len(chosen)} of {n} stations, spread along the line; choose others by name"
    style: dict[str, Any] = {"fontsize": "x-small", "title_fontsize": "x-small", "frameon": False}
    figure.legend(
        handles=list({line.get_label(): line for line in lines}.values()),
        title=said if chosen == spread.tolist() and len(chosen) < n else None,
        loc="outside lower center",
        ncols=4,
        columnspacing=0.5,
        **style,
    )
    return titled(grid[0, 0], title, whole_figure=True)


def residuals(
    result: "Inversion", *, period: bool = False, title: str | None = None, ax: Panels | None = None
) -> Figure:
    """Draw observed minus predicted data, in errors, over distance and frequency.

    A good fit is speckled. A patch of one colour is something that the model does not explain.

    Parameters
    ----------
    result : Inversion
    period, title, ax : optional
        As for `pseudosection`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_result(result)
    table = result.residuals.sortby("frequency").transpose(..., "frequency", "station")
    series: dict[Quantity, dict[str, Floats]] = {}
    for quantity, components in _RESIDUALS.items():
        for (component, part), mode in product(components.items(), table["mode"].values):
            if np.isfinite(values := table.sel(component=component, mode=mode).values).any():
                series.setdefault(quantity, {})[part or mode.upper()] = values
    # Like observed data, they have outliers that must not take the whole scale.
    soundings = replace(soundings_of(result.predicted, period=period), series=series, errors=series)
    axes = panels(ax, title, *grid_shape(soundings))
    axes = draw_pseudosection(axes, soundings, ax is None, APPARENT_RESISTIVITY)
    return titled(axes[0], title, whole_figure=len(axes) > 1)
