"""Observed data along a line: a response with errors, gaps and named stations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.constants import mu_0

from mtfv.data.response import AXES, make_response

Floats = NDArray[np.float64]


def make_observed(
    modes: Sequence[str],
    frequencies: Floats,
    names: Sequence[str],
    x: Floats,
    z: Floats,
    *,
    apparent_resistivity: tuple[Floats, Floats],
    phase: tuple[Floats, Floats],
    tipper: tuple[NDArray[Any], Floats] | None = None,
) -> xr.Dataset:
    """Observed data from pairs of values and errors, with NaN for whatever is not known.

    Apparent resistivity and phase run over `AXES`, and the tipper over the last two. Its error is
    that of each of its parts. The impedance is known where the first two both are.
    """
    size = np.sqrt(apparent_resistivity[0] * 2 * np.pi * frequencies[:, None] * mu_0)
    impedance = size * np.exp(1j * np.radians(phase[0]))
    data = make_response(modes, frequencies, x, z, impedance, tipper and tipper[0] + 0j)
    for name, (values, errors) in {
        "apparent_resistivity": apparent_resistivity,
        "phase": phase,
    }.items():
        data[name].values[:] = values
        data[f"{name}_error"] = (AXES, errors, data[name].attrs)
    data["tipper_error"] = (
        AXES[1:],
        np.full(data.tipper.shape, np.nan) if tipper is None else tipper[1],
    )
    return data.assign_coords(station=np.array(names, str))
