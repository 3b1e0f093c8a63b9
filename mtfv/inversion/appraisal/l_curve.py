"""The L-curve, from the problem linearised about a result."""

from typing import Any

import numpy as np
import xarray as xr

from mtfv import checks
from mtfv.errors import InputError, keeps_warnings
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.occam.start import occam_for
from mtfv.inversion.occam.steps import EVALUATED
from mtfv.inversion.result import Inversion, stored_of
from mtfv.inversion.storage.dataset import working_data
from mtfv.inversion.storage.problem import problem_of
from mtfv.parallel import Pool

_DECADES = np.linspace(-1.5, 2.5, 25)  # of β, about the result's
_MODERATE_BETA = 50.0  # for steps between cells of some 15 %


def solved_problem(result: Inversion) -> InverseProblem:
    """The problem of which a result's model is the solution."""
    if result.status == EVALUATED:
        raise InputError("result comes from evaluate; give the inversion's own result.")
    return problem_of(stored_of(result))


@keeps_warnings
def l_curve(result: Inversion, workers: int | None = None, executor: Any = None) -> xr.Dataset:
    """The misfit and the roughness that other trade-offs β would give.

    They are those of the problem linearised about the result, so they are exact at its own β, and
    a guide further off. ``invert(beta=)`` solves for any one.

    Parameters
    ----------
    result : Inversion
    workers, executor : optional
        As for `invert`.

    Returns
    -------
    xarray.Dataset
        `rms` (the robust one, if that was fitted) and `roughness` over `beta`, which ascends.

    Examples
    --------
    >>> import mtfv, numpy as np
    >>> earth = mtfv.Earth([mtfv.Layer(100, 1000), mtfv.Layer(10)])
    >>> result = mtfv.invert(mtfv.forward(earth, mtfv.Survey(np.logspace(-2, 2, 13))))
    >>> bool((mtfv.l_curve(result).rms.diff("beta") > 0).all())
    True
    """
    checks.instance("result", result, Inversion)
    beta = float(np.nan_to_num(result.history.beta[-1], nan=_MODERATE_BETA))  # NaN without a step
    stored, pool = stored_of(result), Pool(workers, executor)
    occam = occam_for(solved_problem(result), int(stored.split), float(stored.per_decade), pool)
    point = occam.forward.correct(occam.predict(stored.model.values), working_data(stored))
    with Pool(1).in_blas():
        linear = occam.linearise(point, 0.003 * beta)
    betas = beta * 10**_DECADES
    curves = {
        "rms": ("beta", [linear.at(one).misfit for one in betas], {"units": "1"}),
        "roughness": (
            "beta",
            [occam.problem.prior(point.model + linear.step(b)) for b in betas],
            {"units": "1"},
        ),
    }
    return xr.Dataset(curves, {"beta": betas}, {"result_beta": beta})
