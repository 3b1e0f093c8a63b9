"""The steps of a problem, set up within the memory that is free, and their first state."""

import numpy as np

from mtfv.arrays import Floats
from mtfv.inversion.objective.forward_model import ForwardModel
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.occam.hessian import Hessian
from mtfv.inversion.occam.memory import plan_memory
from mtfv.inversion.occam.steps import (
    Occam,
    State,
)
from mtfv.parallel import Pool

WORKING_PER_DECADE = 1.5  # frequencies that the steps solve in 2D


def occam_for(
    problem: InverseProblem, split: int, per_decade: float, pool: Pool, *, thinned: bool = False
) -> Occam:
    """The steps of a problem on one mesh, within the memory that is free."""
    misfit, parameters = problem.misfit, problem.parameters
    group, memory, pool = plan_memory(misfit, parameters, split, per_decade, pool)
    forward = ForwardModel(misfit, parameters, split, per_decade, thinned=thinned)
    return Occam(problem, forward, Hessian(misfit, parameters, split, group), pool, memory)


def begun(occam: Occam, start: Floats) -> State:
    """The state at a starting model."""
    return occam.record(State(occam.predict(start)), np.nan, np.nan, np.nan)
