"""One figure for a whole response, laid out to suit its survey."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtfv import checks
from mtfv.earth.model import Earth
from mtfv.plot.data.curves import FEW, draw_profile, draw_sounding, frequency_rows
from mtfv.plot.data.images import draw_pseudosection, grid_shape
from mtfv.plot.data.soundings import Soundings, soundings_of
from mtfv.plot.layout.panels import new_figure, titled
from mtfv.plot.layout.quantities import APPARENT_RESISTIVITY, Colors
from mtfv.plot.models.shapes import draw_earth, earth_window


def overview(
    response: xr.Dataset,
    earth: Earth | None = None,
    *,
    period: bool = False,
    cmap: Colors | None = None,
    title: str | None = None,
) -> Figure:
    """Draw all of a response in the way that suits its survey, above the model if given.

    Up to three frequencies give profiles, up to three stations give soundings, and more of both
    give pseudosections. A tipper that is zero throughout, as over layers, is left out.

    Parameters
    ----------
    response : xarray.Dataset
        A response, or a selection from one.
    earth : Earth, optional
        The model, to be drawn with the response's stations.
    period, cmap, title : optional
        As for `pseudosection`. `cmap` colours the model too.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv
    >>> earth = mtfv.Earth([mtfv.Layer(100, thickness=500), mtfv.Layer(10)])
    >>> response = mtfv.forward(earth, mtfv.Survey([0.1, 1, 10, 100]))
    >>> mtfv.plot.overview(response, earth).axes[1].get_xlabel()
    'Frequency (Hz)'
    """
    soundings = _without_zero_tipper(soundings_of(response, period=period))
    scale = APPARENT_RESISTIVITY.colored(cmap)
    if earth is not None:
        checks.instance("earth", earth, Earth)
    n_frequencies, n_stations = len(soundings.frequency), len(soundings.x)
    as_profile = n_frequencies <= FEW and n_stations > n_frequencies
    as_soundings = n_stations <= FEW and not as_profile
    rows, columns = len(soundings.series), n_stations if as_soundings else 1
    if not (as_profile or as_soundings):
        rows, columns = grid_shape(soundings)

    all_rows = rows + (earth is not None)
    figure = new_figure(0.9 + 1.9 * all_rows, title)
    grid = figure.add_gridspec(all_rows, columns)
    axes = np.reshape([figure.add_subplot(grid[i]) for i in range(rows * columns)], (rows, columns))
    for ax in axes.flat[1:]:
        ax.sharex(axes[0, 0])
    for ax in axes[:-1].flat:
        ax.tick_params(labelbottom=False)

    if as_profile:
        draw_profile(list(axes.flat), soundings, frequency_rows(soundings.frequency, None))
    elif as_soundings:
        _draw_soundings(axes.T.tolist(), soundings)
    else:
        draw_pseudosection(list(axes.flat), soundings, own_grid=True, resistivity=scale)
    if earth is not None:
        below = figure.add_subplot(grid[-1, :])
        if as_profile and soundings.along_profile:
            below.sharex(axes[0, 0])
            axes[-1, 0].set_xlabel("")
            axes[-1, 0].tick_params(labelbottom=False)
        window = earth_window(earth, soundings.x, soundings.z)
        draw_earth(below, earth, soundings.x, soundings.z, window, cmap=cmap)
    figure.align_ylabels([*axes[:, 0], *([below] if earth is not None else [])])
    return titled(axes[0, 0], title, whole_figure=True)


def _without_zero_tipper(soundings: Soundings) -> Soundings:
    kept = {
        quantity: parts
        for quantity, parts in soundings.series.items()
        if quantity.scale != "signed" or any(np.nanmax(abs(v)) > 1e-6 for v in parts.values())
    }
    return replace(soundings, series=kept or soundings.series)


def _draw_soundings(columns: list[list[Axes]], soundings: Soundings) -> None:
    """Draw a station in each column, from left to right, on the same scales."""
    for column, station in zip(columns, np.argsort(soundings.position), strict=True):
        draw_sounding(column, soundings, station, legend=column is columns[-1])
        column[0].title.set_fontsize("medium")
    for column in columns[1:]:
        for ax, first in zip(column, columns[0], strict=True):
            ax.sharey(first)
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
    for ax in columns[0]:
        ax.autoscale(axis="y")
