"""Soundings transformed to resistivity against depth, without an inversion."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.constants import mu_0

from mtfv.arrays import Floats
from mtfv.errors import InputError
from mtfv.plot.data.curves import STYLES, station_title
from mtfv.plot.data.soundings import Soundings, soundings_of
from mtfv.plot.layout.panels import Panels, panels, titled
from mtfv.plot.layout.quantities import APPARENT_RESISTIVITY, PHASE, RESISTIVITY, Colors
from mtfv.plot.layout.ticks import log_ticks

_DEPTH = "Niblett-Bostick depth (m)"


def niblett_bostick(
    data: xr.Dataset,
    station: int | str | None = None,
    *,
    cmap: Colors | None = None,
    title: str | None = None,
    ax: Panels | None = None,
) -> Figure:
    """Draw the Niblett-Bostick transform: resistivity against depth of penetration.

    With ρa the apparent resistivity and φ the phase, the depth is √(ρa / ωμ₀), and the resistivity
    ρa (90° / φ − 1). That takes the earth under each station as layered, so it is a first look and
    no model. Phases outside 0° to 90° are left out.

    Parameters
    ----------
    data : xarray.Dataset
        Observed data or a response, or a selection.
    station : int or str, optional
        The index or name of one to draw as curves. By default, several make a section of each mode.
    cmap : str or Colormap, optional
        By default Crameri's roma: red conducts and blue resists.
    title : str, optional
        Plain text to head the figure.
    ax : Axes or sequence of Axes, optional
        Where to draw; for sections, one for each mode.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv
    >>> data = mtfv.forward(mtfv.Earth([mtfv.Layer(100)]), mtfv.Survey([1.0]))
    >>> mtfv.plot.niblett_bostick(data).axes[0].lines[0].get_xydata().round().tolist()
    [[100.0, 3559.0]]
    """
    soundings, scale = soundings_of(data, "data"), RESISTIVITY.colored(cmap)
    modes = _transformed(soundings)
    if station is not None or len(soundings.x) == 1:
        index = soundings.index(0 if station is None else station)
        if np.isnan([values[:, index] for _, values in modes.values()]).all():
            raise InputError(f"Station {station!r} has no resistivity with a phase to transform.")
        axes = panels(ax, title)
        for name, (depth, values) in modes.items():
            axes[0].plot(values[:, index], depth[:, index], ms=4, label=name, **STYLES[name])
        low, high = scale.limits(np.array([values[:, index] for _, values in modes.values()]))
        axes[0].set(xscale="log", xlim=(low / 1.2, high * 1.2), xlabel=scale.label)
        log_ticks(axes[0].xaxis)
        axes[0].legend(frameon=False)
        station_title(axes[0], soundings, index)
    else:
        axes = panels(ax, title, len(modes))
        everything = np.array([values for _, values in modes.values()])
        style = scale.shading(scale.limits(np.nanpercentile(everything, [2, 98])))
        for panel, (name, (depth, values)) in zip(axes, modes.items(), strict=False):
            known, x = np.isfinite(values), np.broadcast_to(soundings.position, values.shape)
            points = panel.scatter(
                x[known], depth[known], 30, values[known], marker="s", lw=0, **style
            )
            panel.set_title(name, fontsize="medium")
            soundings.label_position(panel.xaxis)
            panel.xaxis.label.set_visible(ax is not None or panel is axes[-1])
            scale.colorbar(points, [panel], extend="both")
            if ax is None and panel is not axes[0]:
                panel.sharey(axes[0])
    for panel in axes:
        panel.set(yscale="log", ylabel=_DEPTH if len(axes) == 1 else "Depth (m)")
        panel.yaxis.set_inverted(True)
        log_ticks(panel.yaxis)
    return titled(axes[0], title, whole_figure=len(axes) > 1)


def _transformed(soundings: Soundings) -> dict[str, tuple[Floats, Floats]]:
    """Depth and resistivity, by mode."""
    omega, modes = 2 * np.pi * soundings.frequency[:, None], {}
    for name, apparent in soundings.series.get(APPARENT_RESISTIVITY, {}).items():
        phase = soundings.series.get(PHASE, {}).get(name, np.nan * apparent)
        values = apparent * (90 / np.where((phase > 0) & (phase < 90), phase, np.nan) - 1)
        if np.isfinite(values).any():
            modes[name] = np.sqrt(apparent / (omega * mu_0)), values
    if not modes:
        raise InputError("data has no apparent resistivity with a phase between 0 and 90 degrees.")
    return modes
