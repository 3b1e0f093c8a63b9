"""One inversion from start to end: its steps, any second attempt, and its corrections."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mtfv.arrays import Floats
from mtfv.inversion.objective.extrapolation import without_mesh_error
from mtfv.inversion.objective.forward_model import ForwardModel
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.objective.simulator import PER_DECADE
from mtfv.inversion.occam.attempts import better_attempt, other_start
from mtfv.inversion.occam.corrections import (
    MESH_SHARE,
    corrected_early,
    correction_count,
    correction_size,
    early_misfits,
    going_on,
    relabelled,
    stands,
    with_data,
)
from mtfv.inversion.occam.memory import finest_split
from mtfv.inversion.occam.start import WORKING_PER_DECADE, begun, occam_for
from mtfv.inversion.occam.steps import (
    RUNNING,
    State,
)
from mtfv.inversion.storage.dataset import assemble, stored_history, working_data
from mtfv.parallel import Pool


class Stage(NamedTuple):
    """A state of the inversion, whether it is the `last`, and a way to its Dataset."""

    state: State
    last: bool
    stored: Callable[[], xr.Dataset]


def iterate(
    problem: InverseProblem,
    start: Floats,
    earlier: xr.Dataset | None,
    most: int,
    pool: Pool,
    facts: dict[str, Any],
) -> Iterator[Stage]:
    """Every state from `start`, or from an `earlier` one, for at `most` so many iterations."""
    per_decade = PER_DECADE if problem.parameters.cells.layered else WORKING_PER_DECADE
    occam = occam_for(problem, 1, per_decade, pool, thinned=True)
    own_mesh = ForwardModel(problem.misfit, problem.parameters, 1, PER_DECADE)
    if earlier is None:
        state = begun(occam, start)
    else:
        data = working_data(earlier)
        point, history = occam.predict(earlier.model.values), stored_history(earlier)
        state = with_data(occam, State(point, history, earlier.status, earlier.least_misfit), data)

    while True:
        while state.status == RUNNING and len(state.history) <= most:
            yield Stage(state, False, partial(assemble, problem, own_mesh, state, np.nan, facts))
            occam.forward.correct(state.point, state.point.data)  # Round as a resumed run would.
            before, state = state, occam.step(state)
            if (other := other_start(occam, before, state, start)) is not None:
                state = better_attempt(occam, own_mesh, state, other)
            state = corrected_early(occam, own_mesh, state)
        if state.sensitivity is None:
            linear = occam.linearise(state.point, occam.least_beta(state))
            state = replace(state, sensitivity=linear.hessian.column_norms())
            del linear

        state.point.solution = None
        occam.hessian.release()
        finest = finest_split(problem.misfit, problem.parameters, pool)
        # A first correction need not be the finest. A later one must, or it could undo the last.
        first = correction_count(state) <= len(early_misfits(occam))
        for estimate in without_mesh_error(own_mesh, state.point.model, finest, pool):
            corrected = with_data(occam, state, estimate[0])
            if not (done := stands(state, corrected, problem)) and first:
                break
        data, mesh_error = estimate
        if done:
            last = relabelled(corrected, problem)
            parts = problem, own_mesh, last, mesh_error, facts, state.point.data
            yield Stage(last, True, partial(assemble, *parts))
            return
        # The least misfit may have been the mesh's. It is sought anew only once, as that is slow.
        if first and correction_size(state, corrected) > 2 * MESH_SHARE:
            state = replace(state, least=np.nan)
        state = going_on(occam, state, data)
