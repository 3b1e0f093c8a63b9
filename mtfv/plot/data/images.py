"""Responses as images over station and frequency."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mtfv.arrays import Floats
from mtfv.errors import InputError
from mtfv.plot.data.soundings import Soundings, predicted_soundings, soundings_of
from mtfv.plot.layout.panels import Panels, label_outer, panels, titled
from mtfv.plot.layout.quantities import APPARENT_RESISTIVITY, Colors, Quantity

_MARKS = {"edited": "|", "chosen": "_", "skew": ".", "quadrant": "+", "outlier": "x"}


def pseudosection(
    response: xr.Dataset,
    *,
    predicted: xr.Dataset | None = None,
    period: bool = False,
    cmap: Colors | None = None,
    title: str | None = None,
    ax: Panels | None = None,
) -> Figure:
    """Draw apparent resistivity, phase and tipper over distance and frequency.

    Each value fills a cell, with no interpolation. Gaps are grey, and masked ones have a mark for
    the reason. The two modes share their colour scales, which for observed data leave out the
    extreme 2 % at either end and phases outside the first quadrant. If stations share an x, as in
    a borehole, they are drawn by their index.

    Parameters
    ----------
    response : xarray.Dataset
        A response, or a selection from one, such as ``response[["phase"]].sel(mode="tm")``.
    predicted : xarray.Dataset, optional
        A response at the same stations and frequencies, drawn beside each panel on its scale.
    period : bool, optional
        Draw against period.
    cmap : str or Colormap, optional
        For apparent resistivity. By default Crameri's roma: red conducts and blue resists.
    title : str, optional
        Plain text to head the figure.
    ax : Axes or sequence of Axes, optional
        Where to draw, in the order: apparent resistivity and phase, each by mode, then the real
        and imaginary tipper. With fewer axes, the later panels are left out.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv
    >>> earth = mtfv.Earth([mtfv.Layer(100, thickness=500), mtfv.Layer(10)])
    >>> response = mtfv.forward(earth, mtfv.Survey([0.1, 1, 10], stations=[-500, 0, 500]))
    >>> mtfv.plot.pseudosection(response).axes[1].get_title()
    'TM'
    """
    soundings, scale = soundings_of(response, period=period), APPARENT_RESISTIVITY.colored(cmap)
    if predicted is not None:
        soundings = _side_by_side(soundings, predicted_soundings(predicted, soundings))
    axes = draw_pseudosection(
        panels(ax, title, *grid_shape(soundings)), soundings, ax is None, scale
    )
    return titled(axes[0], title, whole_figure=len(axes) > 1)


def _side_by_side(observed: Soundings, predicted: Soundings) -> Soundings:
    """Each of the `observed` panels, followed by its prediction."""
    ours, theirs = observed.frequency, predicted.frequency
    if ours.shape != theirs.shape or not np.allclose(ours, theirs, atol=0):
        raise InputError("predicted has other frequencies than the observed data; select the same.")
    series: dict[Quantity, dict[str, Floats]] = {quantity: {} for quantity in observed.series}
    for quantity, parts in observed.series.items():
        for name, values in parts.items():
            modelled = predicted.series.get(quantity, {}).get(name, values * np.nan)
            series[quantity] |= {f"{name}, observed": values, f"{name}, predicted": modelled}
    return replace(observed, series=series)


def grid_shape(soundings: Soundings) -> tuple[int, int]:
    """Rows and columns of panels: pairs lie side by side where all pair up."""
    count = sum(map(len, soundings.series.values()))
    return (count, 1) if count % 2 or len(soundings.series) == count else (count // 2, 2)


def draw_pseudosection(
    axes: list[Axes], soundings: Soundings, own_grid: bool, resistivity: Quantity
) -> list[Axes]:
    """Fill as many of `axes` as there are panels, and return those."""
    order = np.argsort(soundings.position)
    x_edges = _edges(soundings.position[order])
    f_edges = soundings.abscissa(10 ** _edges(np.log10(soundings.frequency)))
    free, used = iter(axes), []
    keys: dict[str, Line2D] = {}
    for quantity, series in soundings.series.items():
        shown = np.array(list(series.values()))
        limits = (quantity.typical_limits if soundings.errors else quantity.limits)(shown)
        style = (resistivity if quantity is APPARENT_RESISTIVITY else quantity).shading(limits)
        group = []
        for (name, values), ax in zip(series.items(), free, strict=False):
            image = ax.pcolormesh(x_edges, f_edges, values[:, order], **style)
            image.set_rasterized(True)  # Vector cells show seams in PDF viewers.
            ax.set(yscale="log", facecolor="0.7")
            ax.set_title(re.sub("^(Real|Imaginary)", r"\1 part", name), fontsize="medium")
            soundings.label_frequency(ax.yaxis)
            keys |= _mark_masked(ax, soundings, quantity, name.removesuffix(", observed"))
            soundings.label_position(ax.xaxis)
            group.append(ax)
        if group:
            quantity.colorbar(image, group, extend="both" if soundings.errors else "neither")
        used += group
    if keys:
        place: Any = "outside lower center" if own_grid else "upper right"
        (used[0].figure if own_grid else used[0]).legend(
            handles=list(keys.values()), loc=place, ncols=4, fontsize="small", frameon=not own_grid
        )
    if own_grid:
        label_outer(used, grid_shape(soundings)[1])
    return used


def _mark_masked(
    ax: Axes, soundings: Soundings, quantity: Quantity, name: str
) -> dict[str, Line2D]:
    """Mark a panel's masked cells, and give the marks by their reason."""
    reasons, marks = soundings.reasons.get(quantity, {}).get(name, np.full((0, 0), "")), {}
    for reason, marker in _MARKS.items():
        rows, columns = np.nonzero(reasons == reason)
        if len(rows):
            at = soundings.position[columns], soundings.abscissa(soundings.frequency[rows])
            [marks[reason]] = ax.plot(*at, f"k{marker}", ms=3, mew=0.6, label=f"Masked: {reason}")
    return marks


def _edges(centres: Floats) -> Floats:
    """The bounds of cells that meet halfway between the ascending `centres`."""
    first, last = np.diff(centres)[[0, -1]] if np.ptp(centres) else (1.0, 1.0)
    return np.r_[centres[0] - first / 2, (centres[1:] + centres[:-1]) / 2, centres[-1] + last / 2]
