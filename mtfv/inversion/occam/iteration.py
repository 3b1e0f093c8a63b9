"""One inversion from start to end: its steps, and the correction of what they predict.

The steps solve few frequencies on a light mesh. When they end, the model is solved accurately. If
that moves the misfit, they go on with the difference added to their own data (defect correction).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mtfv.arrays import Floats
from mtfv.inversion.objective.extrapolation import without_mesh_error
from mtfv.inversion.objective.forward_model import Correction, ForwardModel, Predicted
from mtfv.inversion.objective.misfit import root_mean_square
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.objective.seafloor import Seafloor
from mtfv.inversion.objective.simulator import PER_DECADE
from mtfv.inversion.occam.hessian import Hessian
from mtfv.inversion.occam.memory import finest_split, plan_memory
from mtfv.inversion.occam.steps import CONVERGED, MARGIN, NEAR, RUNNING, Occam, State
from mtfv.inversion.storage.dataset import assemble, stored_history, working_data
from mtfv.parallel import Pool

# The RMS that a correction may have unheeded, over the misfit. It adds 3 % to that, in squares.
MESH_SHARE = 0.25
_WORKING_PER_DECADE = 1.5  # frequencies that the steps solve in 2D
# On the seafloor the mesh's error is large enough to mislead the steps, so they are corrected as
# soon as the misfit is down to each of these multiples of its target.
_EARLY = 2.5, 1.35
_NEARLY = 1.1  # a least misfit, over the target, of which the mesh's error may be the cause
_MOST_CORRECTIONS = 3
# A least misfit, over the target, that suggests a trap on the seafloor. The first stage of a second
# attempt then aims at it too. Any first stage takes at most so many steps.
_TRAPPED, _STAGE_STEPS = 1.5, 12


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
    per_decade = PER_DECADE if problem.parameters.cells.layered else _WORKING_PER_DECADE
    occam = occam_for(problem, 1, per_decade, pool, thinned=True)
    own_mesh = ForwardModel(problem.misfit, problem.parameters, 1, PER_DECADE)
    if earlier is None:
        state = occam.record(State(occam.predict(start)), np.nan, np.nan, np.nan)
    else:
        data = working_data(earlier)
        point, history = occam.predict(earlier.model.values), stored_history(earlier)
        state = _corrected(occam, State(point, history, earlier.status, earlier.least_misfit), data)

    while True:
        while state.status == RUNNING and len(state.history) <= most:
            yield Stage(state, False, partial(assemble, problem, own_mesh, state, np.nan, facts))
            occam.forward.correct(state.point, state.point.data)  # Round as a resumed run would.
            before, state = state, occam.step(state)
            if (other := _other_start(before, state, problem, start, pool)) is not None:
                occam.forward.correction = Correction()
                state = occam.record(State(occam.predict(other), state.history), np.nan, 0, np.nan)
            elif _due(state, problem.target, own_mesh.seafloor):
                data, _ = next(without_mesh_error(own_mesh, state.point.model, 2, pool))
                state = _going_on(occam, replace(state, least=np.nan), data)
        if state.sensitivity is None:
            linear = occam.linearise(state.point, occam.least_beta(state))
            state = replace(state, sensitivity=linear.hessian.column_norms())
            del linear

        state.point.solution = None
        occam.hessian.release()
        finest = finest_split(problem.misfit, problem.parameters, pool)
        for data, mesh_error in without_mesh_error(own_mesh, state.point.model, finest, pool):
            corrected = _corrected(occam, state, data)
            stored = partial(assemble, problem, own_mesh, corrected, mesh_error, facts)
            if state.status != RUNNING and not _stands(state, corrected, problem):
                break
        else:
            yield Stage(corrected, True, partial(stored, working=state.point.data))
            return
        if _change(state, corrected) > 2 * MESH_SHARE:  # The least misfit may have been the mesh's.
            state = replace(state, least=np.nan)
        state = _going_on(occam, state, data)


def occam_for(
    problem: InverseProblem, split: int, per_decade: float, pool: Pool, *, thinned: bool = False
) -> Occam:
    """The steps of a problem on one mesh, within the memory that is free."""
    misfit, parameters = problem.misfit, problem.parameters
    group, memory, pool = plan_memory(misfit, parameters, split, per_decade, pool)
    forward = ForwardModel(misfit, parameters, split, per_decade, thinned=thinned)
    return Occam(problem, forward, Hessian(misfit, parameters, split, group), pool, memory)


def _corrected(occam: Occam, state: State, data: Predicted) -> State:
    """The state with these `data` for its model, and its last line to match."""
    point, (*lines, last) = occam.forward.correct(state.point, data), state.history
    line = occam.line(point, last.beta, last.step, last.resolved)._replace(roughness=last.roughness)
    return replace(state, point=point, history=[*lines, line])


def _going_on(occam: Occam, state: State, data: Predicted) -> State:
    """The state with these `data` for its model, and a line of their own."""
    again = replace(state, history=[*state.history, state.history[-1]._replace(step=0)])
    return occam.judged(_corrected(occam, again, data))


def _other_start(
    before: State, state: State, problem: InverseProblem, start: Floats, pool: Pool
) -> Floats | None:
    """A model from which to try again, if a first attempt has just stalled and may be trapped.

    It fits a problem without the trap. One is TE on the seafloor, with a pole on the wrong side of
    some data. The other is a log, which can hold a thin, dipping conductor level.
    """
    first = np.isfinite([line.beta for line in state.history[1:]]).all()
    reached = np.fmin(state.least, state.history[-1].misfit)
    # A trapped model may also creep toward the target, by ever rougher structure.
    slow = len(state.history) == _STAGE_STEPS + 1 and reached > _NEARLY * problem.target
    if not (first and np.isnan(before.least) and (slow or np.isfinite(state.least))):
        return None
    misfit, marine = problem.misfit, Seafloor(problem.misfit, problem.parameters).data
    stations = misfit.indices[3]
    others = np.isin(stations, stations[~marine]).all()
    if state.least > _TRAPPED * problem.target and marine.any() and others:
        errors = misfit.errors.copy()
        errors[*misfit.indices[:, marine]] = np.inf
        rest = replace(problem, misfit=replace(misfit, errors=errors))
        return _first_stage(
            replace(rest, target=_TRAPPED * problem.target), start, pool
        ).point.model
    if problem.unlogged and not (np.isnan(state.least) and marine.any()):  # The sea is slow anyway.
        found = _first_stage(replace(problem, prior=problem.unlogged), start, pool)
        if MARGIN * min(line.misfit for line in found.history) < reached:
            return found.point.model
    return None


def _first_stage(problem: InverseProblem, start: Floats, pool: Pool) -> State:
    occam = occam_for(problem, 1, _WORKING_PER_DECADE, pool, thinned=True)
    state = occam.record(State(occam.predict(start)), np.nan, np.nan, np.nan)
    while state.status == RUNNING and len(state.history) <= _STAGE_STEPS:
        state = occam.step(state)
    return state


def _corrections(state: State) -> int:
    return sum(line.step == 0 for line in state.history)


def _due(state: State, target: float, seafloor: Seafloor) -> bool:
    """Whether a correction should come before the steps end."""
    early, done = _EARLY if seafloor.data.any() else (), _corrections(state)
    if state.status != RUNNING or done > len(early):
        return False
    reached = done < len(early) and state.history[-1].misfit < early[done] * target
    return reached or state.least < _NEARLY * target


def _change(state: State, corrected: State) -> float:
    """The RMS of a correction, over the misfit."""
    change = root_mean_square(corrected.point.residuals - state.point.residuals)
    return change / state.history[-1].misfit


def _stands(state: State, corrected: State, problem: InverseProblem) -> bool:
    """Whether a finished state is still so once it is corrected."""
    if _corrections(state) >= _MOST_CORRECTIONS:
        return True
    before, after = state.history[-1].misfit, corrected.history[-1].misfit
    if problem.beta > 0:
        return _change(state, corrected) * before <= MESH_SHARE * max(before, problem.target)
    aim = problem.target if state.status == CONVERGED else before
    miss, new_miss = before / aim - 1, after / aim - 1
    if miss < -NEAR:  # The reference itself fits.
        return new_miss <= NEAR
    return abs(new_miss) <= max(NEAR, abs(miss) + NEAR / 4)
