"""What sampled models say: a profile's intervals, a probability, and a column's distribution."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.errors import InputError
from mtfv.io.sections.points import ranked_quantiles
from mtfv.plot.layout import view
from mtfv.plot.layout.captions import footnote
from mtfv.plot.layout.panels import panels, titled
from mtfv.plot.layout.quantities import Colors, Quantity
from mtfv.plot.layout.ticks import DISTANCE, length_ticks, log_ticks, name_ticks
from mtfv.plot.results.inversions import check_result
from mtfv.plot.results.sections import SectionView

if TYPE_CHECKING:
    from mtfv.inversion.result import Inversion

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_BANDS = {"90 %": "#D2E6F2", "50 %": "#8FC1DD"}
_BLUE = "#0072B2"
_DENSITY = Quantity("Share of the models", "Blues", "linear", 0.05)
_BINS = 36


def section_of(samples: xr.Dataset, result: "Inversion | None") -> SectionView:
    """That of the result that was sampled, if it is given."""
    if result is None:
        return SectionView.of_samples(samples)
    check_result(result)
    return SectionView.of_result(result)


def intervals(
    values: xr.DataArray,
    result: xr.DataArray | None = None,
    *,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a conductance or a depth along the line, and of samples its median and intervals.

    A depth that some models never reach counts as the deepest, so its band may have no end.

    Parameters
    ----------
    values : xarray.DataArray
        From `mtfv.conductance` or `mtfv.depth_to`, or any other over `x` and perhaps `sample`.
    result : xarray.DataArray, optional
        The same of the inversion's own model, to draw as well.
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
    >>> result = mtfv.invert(mtfv.forward(mtfv.Earth([mtfv.Layer(100)]), mtfv.Survey([1, 10])))
    >>> mtfv.plot.intervals(mtfv.conductance(result, 0, (0, 2000))).axes[0].get_ylabel()
    'Conductance from 0 to 2000 m (S)'
    """
    values = _along_x("values", values, "sample")
    sampled = "sample" in values.dims
    own = [] if result is None else [_along_x("result", result)]
    [ax] = panels(ax, title)
    # One place is drawn as a short stretch.
    stretch = [-0.5, 0.5] if values.x.size == 1 else 0
    x, levels = (
        values.x.values + stretch,
        ranked_quantiles(values.values, _LEVELS) if sampled else values.values[None],
    )
    shown = np.concatenate([np.ravel(one) for one in (levels, *own)])
    shown = shown[np.isfinite(shown)]
    if values.attrs.get("units") == "S" and shown.size and shown.min() > 0:
        ax.set_yscale("log")
        log_ticks(ax.yaxis)
    if sampled:
        ends = np.minimum(levels, 1.2 * shown.max(initial=1)) + 0 * x
        for i, (label, color) in enumerate(_BANDS.items()):
            ax.fill_between(x, ends[i], ends[-1 - i], color=color, lw=0, label=label)
        ax.plot(x, levels[2] + 0 * x, color=_BLUE, label=f"Median of {len(values)} models")
    for one in own if sampled else [values, *own]:
        places = one.x.values + stretch
        ax.plot(places, one.values + 0 * places, "k--" if sampled else "-", lw=1, label="Inversion")
    if sampled:
        ax.legend(
            frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize="small"
        )
    if sampled and np.isinf(levels).any():
        ax.set_ylim(top=ends.max())
        footnote(ax, "A band that reaches the edge has models without a value")
    if values.name == "depth":
        ax.invert_yaxis()
    units = f" ({values.attrs['units']})" if "units" in values.attrs else ""
    ax.set_ylabel(
        f"{values.attrs.get('long_name', values.name or 'Value')}{units}", parse_math=False
    )
    ax.margins(x=0)
    length_ticks(ax.xaxis, DISTANCE, np.ptp(x))
    if values.x.size == 1:
        ax.set_xticks(values.x.values)
    return titled(ax, title)


def _along_x(name: str, given: Any, *further: str) -> xr.DataArray:
    checks.instance(name, given, xr.DataArray)
    if (
        "x" not in given.coords
        or set(given.dims) - {"x", *further}
        or given.dtype.kind not in "iuf"
    ):
        axes = " and perhaps ".join(["x", *further])
        raise InputError(f"{name} has the dimensions {given.dims}; it must be numbers over {axes}.")
    return (given if given.x.ndim else given.expand_dims("x")).sortby("x").transpose(..., "x")


def probability(
    samples: xr.Dataset,
    resistivity: float,
    result: "Inversion | None" = None,
    *,
    direction: str = "strike",
    xlim: ArrayLike | None = None,
    zlim: ArrayLike | None = None,
    cmap: Colors | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the share of sampled models that conduct better than a `resistivity`, in each cell.

    Parameters
    ----------
    samples : xarray.Dataset
        From `mtfv.sample`.
    resistivity : float
        In ohm m.
    result, direction, xlim, zlim, cmap, title, ax : optional
        As for `uncertainty`. In 1D the figure is a curve against depth.

    Returns
    -------
    matplotlib.figure.Figure
    """
    level = checks.single("resistivity", checks.positive("resistivity", resistivity, "ohm m"))
    section = section_of(samples, result)
    models = section.models(samples, direction)
    shares = np.where(np.isnan(models[0]), np.nan, np.mean(models < level, axis=0))
    scale = Quantity(f"Probability of\nunder {level:g} Ω m", "OrRd", "linear", 1).colored(cmap)
    xlim, zlim, _ = section.window(xlim, zlim)
    [ax] = panels(ax, title)
    ax.set_title(f"From {len(models)} models, given the prior")
    if section.cells.layered:
        depths = section.frame_layers(ax, scale, zlim, (1, 10))
        ax.set(xscale="linear", xlim=(-0.02, 1.02))
        ax.plot(np.repeat(shares, 2), np.repeat(depths, 2)[1:-1], color=_BLUE)
    else:
        section.draw(ax, shares, scale, xlim, zlim, (0, 1))
        section.annotate(ax)
        name_ticks(ax, section.x, section.data.station.values)
    return titled(ax, title)


def marginals(
    samples: xr.Dataset,
    x: float,
    result: "Inversion | None" = None,
    *,
    direction: str = "strike",
    zlim: ArrayLike | None = None,
    clim: ArrayLike | None = None,
    cmap: Colors | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the distribution of sampled resistivities at each depth under one place.

    Parameters
    ----------
    samples : xarray.Dataset
        From `mtfv.sample`.
    x : float
        The place along the profile, in metres.
    result : Inversion, optional
        The one that was sampled. Its model is drawn too, down to its depth of investigation.
    direction, zlim, clim, cmap, title, ax : optional
        As for `inversion`. `clim` is the range of the axis of resistivity.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from mtfv.inversion.appraisal.columns import columns

    place, section = (
        checks.single("x", checks.finite("x", x, "metres")),
        section_of(samples, result),
    )
    section.models(samples, direction)
    under, scale = columns(samples, place, direction), _DENSITY.colored(cmap)
    models, ground = 1 / under.conductivity, section.cells.elevation(under.x)
    depths = np.r_[under.bases[0] / 2, under.tops[1:], ground - section.cells.z.min()]
    window = np.maximum(ground - np.array(section.window(None, zlim)[1]), depths[0])
    levels = np.exp(ranked_quantiles(np.log(models), _LEVELS))
    clim = view.color_limits(clim, levels[:, under.tops < window[0]] * [[[0.5]], [[2]]])
    edges = np.geomspace(*clim, _BINS + 1)
    shares = np.array([np.histogram(row, edges)[0] for row in models.T]) / len(models)

    [ax] = panels(ax, title)
    style: dict[str, Any] = {"cmap": scale.colormap, "vmin": 0, "vmax": min(shares.max(), 0.3)}
    image = ax.pcolormesh(edges, depths, shares, rasterized=True, **style)
    scale.colorbar(image, [ax], "max" if shares.max() > style["vmax"] else "neither")
    curves = [(levels[2], "-", "Median"), (levels[0], ":", "90 %"), (levels[-1], ":", None)]
    if result is not None:
        curves.append((1 / columns(result, place, direction).conductivity, "--", "Inversion"))
    for values, line, label in curves:
        color = "k" if line == "--" else "#D55E00"
        ax.plot(values.repeat(2), depths.repeat(2)[1:-1], line, color=color, lw=1, label=label)
    label = view.resistivity_scale(direction, "axis" in samples.dims, None).label.replace("\n", " ")
    ax.set(xscale="log", yscale="log", xlim=clim, ylim=window, xlabel=label, ylabel="Depth (m)")
    log_ticks(ax.xaxis)
    ax.legend(fontsize="small")
    ax.set_title(f"{len(models)} models" + f" at x = {place:g} m" * (not section.cells.layered))
    return titled(ax, title)
