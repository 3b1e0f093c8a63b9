"""An inversion's model, and its uncertainty."""

from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Floats, Mask
from mtfv.data.profiles.on_map import x_along
from mtfv.errors import InputError
from mtfv.plot.layout import view
from mtfv.plot.layout.captions import footnote
from mtfv.plot.layout.panels import Limits, Panels, new_figure, panels, titled
from mtfv.plot.layout.quantities import RATIO, SPREAD, Colors
from mtfv.plot.layout.ticks import name_ticks, round_values
from mtfv.plot.results.constraints import draw_constraints, draw_in_layers
from mtfv.plot.results.inversions import check_result
from mtfv.plot.results.posterior import section_of
from mtfv.plot.results.sections import SectionView, veil_style
from mtfv.plot.results.unresolved import spread_of, unresolved_cells

if TYPE_CHECKING:
    from mtfv.inversion.result import Inversion

_PERCENTILES = (2.5, 16, 50, 84, 97.5)
_LEAST_HATCHED = 1e-3  # Of a section's area. Less falls between the lines of the hatching.


def inversion(
    result: "Inversion",
    *,
    direction: str = "strike",
    xlim: ArrayLike | None = None,
    zlim: ArrayLike | None = None,
    clim: ArrayLike | None = None,
    cmap: Colors | None = None,
    fade: bool | Literal["sensitivity"] = True,
    hide: bool = False,
    samples: xr.Dataset | None = None,
    max_spread: float | None = None,
    relative_to: "Inversion | None" = None,
    depth_axis: str | float = "elevation",
    exaggeration: float | None = None,
    smooth: bool = False,
    contours: bool | ArrayLike = False,
    constraints: bool = True,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw an inversion's model: a section with its stations, or in 1D a curve against depth.

    A cell is unresolved if the posterior's spread is over `max_spread` there. That is the spread of
    any `samples`. Otherwise it is that of linearised draws, which take about as long as an
    iteration, and the prior's where `sensitivity` is under 1. For a result from `evaluate`, only
    the sensitivity counts.

    Parameters
    ----------
    result : Inversion
    direction : {"strike", "x", "z"}, optional
        Which of an anisotropic model's resistivities is shown.
    xlim, zlim : pair of float, optional
        The window in metres, with z up. By default it reaches the depth of investigation, but in
        2D not much deeper than half its width.
    clim : pair of float, optional
        The range of resistivity, in ohm m. The default is that of the resolved cells in the window.
    cmap : str or Colormap, optional
        By default Crameri's roma: red conducts and blue resists.
    fade : bool or "sensitivity", optional
        Hatch unresolved cells. "sensitivity" judges by that alone, which takes no time, but marks
        fewer. It also holds for `hide`.
    hide : bool, optional
        Make unresolved cells grey.
    samples : xarray.Dataset, optional
        From `mtfv.sample`, for this result.
    max_spread : float, optional
        In decades, as `uncertainty` shows it. The default is 0.45 of the prior's spread, and spares
        the core of a conductor that stands out by more than its spread.
    relative_to : Inversion, optional
        Draw the ratio of the resistivity to this one's at the same place and depth, as for a
        repeated survey. `clim` is then the range of that ratio. A cell must be resolved in both.
    depth_axis : {"elevation", "log"} or float, optional
        The vertical axis of a section. "log" is the logarithm of depth under the ground. A depth in
        metres splits the axis there, and enlarges what is above.
    exaggeration : float, optional
        The vertical scale over the horizontal. By default the section fills its axes.
    smooth : bool, optional
        Interpolate between the cells' centres.
    contours : bool or array_like, optional
        Draw lines at these values, or at round ones.
    constraints : bool, optional
        Draw the inversion's horizons, regions (dashed) and boreholes, with their logs.
    title : str, optional
        Plain text in place of the RMS.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_result(result)
    section = SectionView.of_result(result, depth_axis)
    scale = view.resistivity_scale(direction, result.conductivity.ndim > 1, cmap)
    values = section.resistivity(result.conductivity[None], direction)[0]
    if max_spread is not None:
        max_spread = checks.single(
            "max_spread", checks.positive("max_spread", max_spread, "decades")
        )
    xlim, zlim, shown = section.window(xlim, zlim)
    if (exaggeration := view.exaggeration(exaggeration)) and depth_axis != "elevation":
        raise InputError("exaggeration is for an axis of elevation; drop it, or depth_axis.")
    if isinstance(fade, str):
        checks.choice("fade", fade, ["sensitivity"])
    judge = partial(
        unresolved_cells, direction=direction, wanted=fade or bool(hide), limit=max_spread
    )
    heading, unseen = f"RMS {result.rms:.2f}", np.zeros(values.shape, bool)
    if relative_to is not None:
        check_result(relative_to, "relative_to")
        theirs = SectionView.of_result(relative_to)
        places = _same_places(section, theirs)
        values, scale = values / relative_to.resistivity(*places, direction), RATIO.colored(cmap)
        unseen = judge(relative_to)[0][theirs.cells.containing(*places)]
        heading += f", against {relative_to.rms:.2f}"
        if clim is None:
            reach = np.nanquantile(abs(np.log(values[shown | ~shown.any()])), 0.995)
            clim = np.exp(max(reach, np.log(10) * scale.least_range / 2) * np.array([-1, 1]))
    clim = section.color_limits(clim, values, shown)
    levels = _contour_levels(contours, clim)
    unresolved, where = judge(result, samples=samples)
    unresolved = unresolved | unseen
    noticed = _noticeable(section, unresolved, section.within(xlim, zlim), hide)
    note = f"{'Grey' if hide else 'Hatched'} where {where}" * noticed

    [ax] = panels(ax, title)
    ax.set_title(heading)
    if section.cells.layered:
        depths = section.frame_layers(ax, scale, zlim, clim)
        ax.plot(np.repeat(values, 2), np.repeat(depths, 2)[1:-1], color="k")
        for row in np.flatnonzero(unresolved):
            ax.axhspan(depths[row + 1], depths[row], **veil_style(hide))
        draw_in_layers(ax, section, result.constraints if constraints else ())
        footnote(ax, note)
        return titled(ax, title)
    section.draw(ax, values, scale, xlim, zlim, clim)
    if smooth:
        section.smooth(ax, values)
    if levels.size:
        section.contour(ax, np.where(unresolved & bool(hide), np.nan, values), levels)
    section.veil(ax, unresolved, hide)
    if constraints:
        draw_constraints(ax, section, result.constraints, logs=relative_to is None)
    section.annotate(ax, note, exaggeration)
    name_ticks(ax, section.x, section.data.station.values, 3.5 if depth_axis == "elevation" else 6)
    return titled(ax, title)


def _contour_levels(contours: bool | ArrayLike, clim: Limits) -> Floats:
    if not isinstance(contours, bool | np.bool_):
        return checks.positive("contours", contours, "ohm m").ravel()
    levels = round_values(*clim) if contours else np.empty(0)
    return levels[(levels > clim[0]) & (levels < clim[1])]


def _noticeable(section: SectionView, veiled: Mask, window: Mask, hide: bool) -> bool:
    """Whether a reader will see any of the `veiled` cells."""
    if hide or section.cells.layered or section.depth_axis != "elevation":
        return bool(veiled[window].any())
    areas = np.diff(section.cells.z[:, 1:], axis=0) * np.diff(section.cells.x)
    return bool(areas[veiled & window].sum() > _LEAST_HATCHED * areas[window].sum())


def _same_places(section: SectionView, theirs: SectionView) -> tuple[Floats, Floats]:
    """The x and z in another section of this one's cells: at the same place and depth."""
    x, z = section.cells.centres
    depth = section.cells.elevation(x) - z
    if not theirs.cells.layered:
        x = x_along(theirs.data, section.data, x)
    return x, theirs.cells.elevation(x) - depth


def uncertainty(
    samples: "xr.Dataset | Inversion",
    result: "Inversion | xr.Dataset | None" = None,
    *,
    direction: str = "strike",
    xlim: ArrayLike | None = None,
    zlim: ArrayLike | None = None,
    clim: ArrayLike | None = None,
    cmap: Colors | None = None,
    title: str | None = None,
    ax: Panels | None = None,
) -> Figure:
    """Draw the median of sampled models and their spread: as two sections, or in 1D as bands.

    The spread is the standard deviation of log₁₀ resistivity, so 0.3 decades is a factor of 2
    either way. It is conditional on the prior.

    Parameters
    ----------
    samples : xarray.Dataset
        From `mtfv.sample`.
    result : Inversion, optional
        The one that was sampled, which may also come first. It gives the window that `inversion`
        would show, and in 1D its model is drawn too.
    direction, xlim, zlim, clim, cmap : optional
        As for `inversion`. The last two are for the median.
    title : str, optional
        Plain text to head the figure.
    ax : Axes or sequence of Axes, optional
        Where to draw the median and, in 2D, the spread.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mtfv, numpy as np
    >>> earth = mtfv.Earth([mtfv.Layer(100, 1000), mtfv.Layer(10)])
    >>> result = mtfv.invert(mtfv.forward(earth, mtfv.Survey(np.logspace(-2, 2, 13))))
    >>> mtfv.plot.uncertainty(mtfv.sample(result, 5, seed=0)).axes[0].get_title()
    'Median of 5 models'
    """
    models: Any = samples
    found: Any = result
    if isinstance(result, xr.Dataset):
        models, found = result, samples
    section = section_of(models, found)
    resistivity = section.models(models, direction)
    levels = np.exp(np.percentile(np.log(resistivity), _PERCENTILES, axis=0))
    scale = view.resistivity_scale(direction, "axis" in models["conductivity"].dims, cmap)
    xlim, zlim, shown = section.window(xlim, zlim)
    heading = f"Median of {models.sizes['sample']} models"
    if section.cells.layered:
        clim = view.color_limits(clim, levels[:, shown])
        [ax] = panels(ax, title)
        depths = np.repeat(section.frame_layers(ax, scale, zlim, clim), 2)[1:-1]
        steps = np.repeat(levels[..., 0], 2, axis=1)
        for i, (label, color) in enumerate([("95 %", "#D2E6F2"), ("68 %", "#8FC1DD")]):
            ax.fill_betweenx(depths, steps[i], steps[-1 - i], color=color, lw=0, label=label)
        ax.plot(steps[2], depths, color="#0072B2", label="Median")
        if found is not None:
            own = section.resistivity(found.conductivity[None], direction)
            ax.plot(np.repeat(own, 2), depths, "k--", linewidth=1, label="Inversion")
        ax.legend(frameon=False)
        ax.set_title(heading)
        return titled(ax, title)

    clim, spread = section.color_limits(clim, levels[2], shown), spread_of(resistivity)
    axes = panels(new_figure(6.2, title).subplots(2, sharex=True) if ax is None else ax, title, 2)
    section.draw(axes[0], levels[2], scale, xlim, zlim, clim)
    name_ticks(axes[0], section.x, section.data.station.values)
    axes[0].set_title(heading)
    for below in axes[1:]:
        most = spread[section.within(xlim, zlim)].max(initial=SPREAD.least_range)
        section.draw(below, spread, SPREAD, xlim, zlim, (0, most))
        below.set_title("Their spread, given the prior")
    if ax is None:
        axes[0].set_xlabel("")
    section.annotate(axes[-1])
    return titled(axes[0], title, whole_figure=len(axes) > 1)
