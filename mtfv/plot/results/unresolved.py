"""Which of a result's cells are unknown, and so are hatched or hidden."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from mtfv.arrays import Floats, Mask
from mtfv.errors import InputError
from mtfv.plot.layout import view
from mtfv.plot.results.sections import SectionView

if TYPE_CHECKING:
    from mtfv.inversion.result import Inversion

# Of the prior's spread. On known earths it takes most cells that are wrong tenfold, and few others.
_UNKNOWN = 0.45
# In decades. It stands in for the prior of `sample(beta=)`, which has none.
_SPREAD_OF_ROUGHNESS = 2 / 3
_NEAR, _AROUND = (3, 4.5), (6, 9)  # rows and columns
_CORE = 0.2  # decades by which a core may conduct less than the best cells near it


def unresolved_cells(
    result: "Inversion",
    direction: str,
    wanted: bool | str,
    samples: xr.Dataset | None = None,
    limit: float | None = None,
) -> tuple[Mask, str]:
    """A result's unresolved cells, if they are `wanted`, and what makes them so."""
    from mtfv.inversion.appraisal.random_fields import Scales
    from mtfv.inversion.appraisal.spread import linearised_spread

    section, prior = SectionView.of_result(result), Scales().spread
    by_sensitivity = section.unresolved, "sensitivity is low"
    if wanted == "sensitivity":
        return by_sensitivity
    if samples is not None:
        spread = spread_of(section.models(samples, direction))
        prior = samples.attrs.get("spread", _SPREAD_OF_ROUGHNESS)
    elif not wanted:
        return np.zeros(section.cells.shape, bool), ""
    else:
        try:
            spread = linearised_spread(result)
        except InputError:  # Its problem is not known, or does not fit in memory.
            return by_sensitivity
        spread = spread[:, view.axis_of(direction)] if spread.ndim > 1 else spread
        spread = spread.reshape(section.cells.shape)
        # What the data do not see is known only as far as the prior carries it down from above.
        spread = np.where(section.unresolved, np.maximum(spread, prior), spread)
    most, ground = limit or _UNKNOWN * prior, slice(section.cells.ground)
    wide, where = (spread > most) & bool(wanted), f"the spread is over {most:.2g} decades"
    resistivity = section.resistivity(result.conductivity[None], direction)[0]
    spared = (wide & ~section.unresolved)[ground] & _cores(resistivity[ground], spread[ground])
    if limit is None and spared.any():
        wide[ground] &= ~spared
        where += ", but for conductors' cores"
    return wide, where


def spread_of(resistivity: Floats) -> Floats:
    """The standard deviation of some models, in decades."""
    return np.log10(resistivity).std(axis=0, ddof=1)


def _cores(resistivity: Floats, spread: Floats) -> Mask:
    """The best cells of conductors that stand out from their surroundings by more than the spread.

    Such a cell can trade its conductance with its neighbours, which makes its spread wide. Yet the
    data demand the conductor, and on known earths its core lies where the section shows it.
    """
    logs = -np.log10(resistivity)
    best = np.log10(gaussian_filter(resistivity**-3.0, _NEAR)) / 3  # a mean that the best dominate
    return (logs > best - _CORE) & (logs > gaussian_filter(logs, _AROUND) + spread)
