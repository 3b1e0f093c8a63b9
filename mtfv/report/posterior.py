"""The figures of a result's samples that a report shows."""

from collections.abc import Sequence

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
    direction: str,
) -> list[Figure]:
    """Where and how deep resistivity is under a `level`, and the conductance over some `depths`.

    By default those are halfway to the section's best conductor, and all that the section shows.
    """
    section = SectionView.of_result(result)
    _, zlim, seen = section.window(None, None)
    own = section.resistivity(result.conductivity[None], direction)[0]
    own = np.log(own[seen] if seen.any() else own[: section.cells.ground])
    if level is None:
        level = float(f"{np.exp(np.quantile(own, [0.02, 0.5]).mean()):.1g}")
    span = [0, float(f"{section.z.max() - zlim[0]:.1g}")] if depths is None else depths
    x = np.unique(np.linspace(section.x.min(), section.x.max(), _PLACES))

    models = samples, result
    return [
        plot.probability(samples, level, result, direction=direction),
        plot.intervals(*(depth_to(one, x, level, direction=direction) for one in models)),
        plot.intervals(*(conductance(one, x, span, direction=direction) for one in models)),
        plot.marginals(
            samples, np.sort(section.x)[len(section.x) // 2], result, direction=direction
        ),
    ]
