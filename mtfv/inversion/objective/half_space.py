"""The uniform earth that an inversion takes for its reference and its start, unless it is told."""

import numpy as np
from scipy.optimize import minimize_scalar

from mtfv.inversion.objective.forward_model import ForwardModel
from mtfv.inversion.objective.misfit import DataMisfit
from mtfv.inversion.objective.parameters import Parameters
from mtfv.inversion.objective.seafloor import Seafloor
from mtfv.parallel import Pool
from mtfv.physics.interpolation import BATCH

_DECADES = (0.0, 1.0, 2.0, 3.0, 4.0)  # of resistivity, from sediments to the oceanic lithosphere
_CLOSE = 0.02  # decades


def best_half_space(misfit: DataMisfit, parameters: Parameters) -> float:
    """The resistivity of the uniform ground that fits best.

    On land that is a mean of the apparent resistivities. On the seafloor a coast moves those by
    decades, so there the ground is modelled with its sea.
    """
    if not Seafloor(misfit, parameters).submerged.any():
        return misfit.half_space()
    order = np.argsort(misfit.data.frequency.values)
    few = order[np.unique(np.linspace(0, len(order) - 1, BATCH).round().astype(int))]
    some = DataMisfit(misfit.data.isel(frequency=few), misfit.errors[few])
    forward = ForwardModel(some, parameters, 1, np.inf, thinned=True)
    of_earth = np.arange(len(parameters)) < parameters.of_earth

    def squares(decade: float) -> float:
        residuals = forward.predict(-np.log(10) * decade * of_earth, Pool(1)).residuals
        return float(residuals @ residuals)

    rough = min(_DECADES, key=squares)
    bounds, options = (rough - 1, rough + 1), {"xatol": _CLOSE}
    return float(10 ** minimize_scalar(squares, bounds=bounds, options=options).x)
