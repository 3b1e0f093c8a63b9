"""The figures of a result's samples that a report shows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mtfv import plot
from mtfv.inversion.appraisal.columns import conductance, depth_to
from mtfv.inversion.result import Inversion
from mtfv.plot.results.sections import SectionView

_PLACES = 200  # along the line


def posterior_figures(
    result: Inversion,
    samples: xr.Dataset,
    level: float | None,
    depths: Sequence[float] | None,
    style: Mapping[str, Any],
) -> Iterator[tuple[Figure, str]]:
    """Each figure and what it shows, in the section's `style`.

    A conductor's resistivity is under a `level`, by default halfway to the section's lowest. The
    conductance is between two `depths`, by default all that the section shows.
    """
    section = SectionView.of_result(result)
    direction = style.get("direction", "strike")
    view = {"xlim": style.get("xlim"), "zlim": style.get("zlim"), "direction": direction}
    _, zlim, seen = section.window(view["xlim"], view["zlim"])
    own = section.resistivity(result.conductivity[None], direction)[0]
    own = np.log(own[seen] if seen.any() else own[: section.cells.ground])
    if level is None:
        level = float(f"{np.exp(np.quantile(own, [0.02, 0.5]).mean()):.1g}")
    span = [0, float(f"{section.z.max() - zlim[0]:.1g}")] if depths is None else depths
    x = np.unique(np.linspace(section.x.min(), section.x.max(), _PLACES))

    tops = (depth_to(one, x, level, direction=direction) for one in (samples, result))
    sums = (conductance(one, x, span, direction=direction) for one in (samples, result))
    middle = np.sort(section.x)[len(section.x) // 2]
    colors: dict[str, Any] = {key: style.get(key) for key in ("clim", "cmap")}
    yield plot.uncertainty(samples, result, **view, **colors), "The samples' median and spread"
    yield plot.probability(samples, level, result, **view), "The probability of a conductor"
    yield plot.intervals(*tops), "The depth to the conductor"
    yield plot.intervals(*sums), "The conductance"
    yield plot.marginals(samples, middle, result, direction=direction), "The samples at one station"
