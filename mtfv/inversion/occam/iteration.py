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
from mtfv.inversion.objective.simulator import PER_DECADE
from mtfv.inversion.occam.hessian import Hessian
from mtfv.inversion.occam.memory import finest_split, plan_memory
from mtfv.inversion.occam.steps import (
    CONVERGED,
    MARGIN,
    NEAR,
    RUNNING,
    UNREACHABLE,
    Occam,
    State,
    Step,
)
from mtfv.inversion.storage.dataset import assemble, stored_history, working_data
from mtfv.parallel import Pool

# The RMS that a correction may have unheeded, over the misfit. It adds 3 % to that, in squares.
MESH_SHARE = 0.25
_WORKING_PER_DECADE = 1.5  # frequencies that the steps solve in 2D
# On the seafloor the mesh's error is large enough to mislead the steps, so they are corrected as
# soon as the misfit is down to each of these multiples of its target.
_EARLY = 2.5, 1.35
_NEARLY = 1.1  # a least misfit, over the target, of which the mesh's error may be the cause
_MOST_CORRECTIONS = 3  # or twice as many, while they leave the misfit above that
# A least misfit, over the target, that suggests a trap on the seafloor. The first stage of a second
# attempt then aims at it too. Any first stage takes at most so many steps.
_TRAPPED, _STAGE_STEPS = 1.5, 12
_SETTLING = 3  # steps, by which a second attempt has felt the whole pull of the logs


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
        state = _begun(occam, start)
    else:
        data = working_data(earlier)
        point, history = occam.predict(earlier.model.values), stored_history(earlier)
        state = _corrected(occam, State(point, history, earlier.status, earlier.least_misfit), data)

    while True:
        while state.status == RUNNING and len(state.history) <= most:
            yield Stage(state, False, partial(assemble, problem, own_mesh, state, np.nan, facts))
            occam.forward.correct(state.point, state.point.data)  # Round as a resumed run would.
            before, state = state, occam.step(state)
            if (other := _other_start(occam, before, state, start)) is not None:
                state = _better_attempt(occam, own_mesh, state, other)
            state = _corrected_early(occam, own_mesh, state)
        if state.sensitivity is None:
            linear = occam.linearise(state.point, occam.least_beta(state))
            state = replace(state, sensitivity=linear.hessian.column_norms())
            del linear

        state.point.solution = None
        occam.hessian.release()
        finest = finest_split(problem.misfit, problem.parameters, pool)
        # A first correction need not be the finest. A later one must, or it could undo the last.
        first = _corrections(state) <= len(_early(occam))
        for estimate in without_mesh_error(own_mesh, state.point.model, finest, pool):
            corrected = _corrected(occam, state, estimate[0])
            if not (stands := _stands(state, corrected, problem)) and first:
                break
        data, mesh_error = estimate
        if stands:
            last = _relabelled(corrected, problem)
            parts = problem, own_mesh, last, mesh_error, facts, state.point.data
            yield Stage(last, True, partial(assemble, *parts))
            return
        # The least misfit may have been the mesh's. It is sought anew only once, as that is slow.
        if first and _change(state, corrected) > 2 * MESH_SHARE:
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


def _begun(occam: Occam, start: Floats) -> State:
    return occam.record(State(occam.predict(start)), np.nan, np.nan, np.nan)


def _corrected(occam: Occam, state: State, data: Predicted) -> State:
    """The state with these `data` for its model, and its last line to match."""
    point, (*lines, last) = occam.forward.correct(state.point, data), state.history
    line = occam.line(point, last.beta, last.step, last.resolved)._replace(roughness=last.roughness)
    return replace(state, point=point, history=[*lines, line])


def _going_on(occam: Occam, state: State, data: Predicted) -> State:
    """The state with these `data` for its model, and a line of their own."""
    again = replace(state, history=[*state.history, state.history[-1]._replace(step=0)])
    return occam.judged(_corrected(occam, again, data))


def _corrected_early(occam: Occam, own_mesh: ForwardModel, state: State) -> State:
    """The state, corrected if that should come before the steps end."""
    early, done, target = _early(occam), _corrections(state), occam.problem.target
    if state.status != RUNNING or done > len(early):
        return state
    reached = done < len(early) and state.history[-1].misfit < early[done] * target
    if not (reached or state.least < _NEARLY * target):
        return state
    data, _ = next(without_mesh_error(own_mesh, state.point.model, 2, occam.pool))
    return _going_on(occam, replace(state, least=np.nan), data)


def _early(occam: Occam) -> tuple[float, ...]:
    return _EARLY if occam.forward.seafloor.data.any() else ()


def _attempt(state: State) -> list[Step]:
    """The lines since the last start."""
    starts = np.flatnonzero(np.isnan([line.step for line in state.history]))
    return state.history[starts.max(initial=0) :]


def _corrections(state: State) -> int:
    return sum(line.step == 0 for line in _attempt(state))


def _reached(state: State) -> float:
    return float(np.fmin(state.least, state.history[-1].misfit))


def _other_start(occam: Occam, before: State, state: State, start: Floats) -> Floats | None:
    """A model from which to try again, if the step from `before` shows that this may be trapped.

    It fits a problem without the trap. One is TE on the seafloor, with a pole on the wrong side of
    some data. The other is a log, which can hold a thin, dipping conductor level.
    """
    problem, lines, marine = occam.problem, state.history, occam.forward.seafloor.data
    if len(_attempt(state)) < len(lines) or np.isfinite(before.least) or problem.beta > 0:
        return None
    best = min(line.misfit for line in lines) / problem.target
    if _corrections(state) > sum(best < early for early in _early(occam)):  # It has ended before.
        return None
    misfit, stations = problem.misfit, problem.misfit.indices[3]
    others = np.isin(stations, stations[~marine]).all()
    if state.least > _TRAPPED * problem.target and marine.any() and others:
        errors = misfit.errors.copy()
        errors[*misfit.indices[:, marine]] = np.inf
        rest = replace(problem, misfit=replace(misfit, errors=errors))
        rest = replace(rest, target=_TRAPPED * problem.target)
        return _first_stage(rest, start, occam.pool).point.model

    # A trapped model may also creep toward the target, by ever rougher structure. At sea all do.
    slow = len(lines) > _STAGE_STEPS and lines[_STAGE_STEPS].misfit > _NEARLY * problem.target
    due = len(before.history) == _STAGE_STEPS if slow and not marine.any() else state.least > 0
    if problem.unlogged and due:
        found = _first_stage(replace(problem, prior=problem.unlogged), start, occam.pool)
        if MARGIN * min(line.misfit for line in found.history) < _reached(state):
            return found.point.model
    return None


def _first_stage(problem: InverseProblem, start: Floats, pool: Pool) -> State:
    occam = occam_for(problem, 1, _WORKING_PER_DECADE, pool, thinned=True)
    state = _begun(occam, start)
    while state.status == RUNNING and len(state.history) <= _STAGE_STEPS:
        state = occam.step(state)
    return state


def _better_attempt(occam: Occam, own_mesh: ForwardModel, first: State, other: Floats) -> State:
    """An attempt from the `other` model as soon as it fits clearly better, or else the `first`.

    Its steps until then are left out of the history, so they do not count as iterations.
    """
    correction, first.point.solution = occam.forward.correction, None
    occam.forward.correction = Correction()
    state = _begun(occam, other)
    while state.status == RUNNING and np.isnan(state.least):
        state = _corrected_early(occam, own_mesh, occam.step(state))
        *lines, last = state.history
        settled = len(lines) >= _SETTLING or state.status != RUNNING
        if settled and MARGIN * _reached(state) < _reached(first):
            kept = [line for line in lines if not line.step > 0]
            return replace(state, history=[*first.history, *kept, last])
    occam.forward.correction = correction
    return first


def _change(state: State, corrected: State) -> float:
    """The RMS of a correction, over the misfit."""
    change = root_mean_square(corrected.point.residuals - state.point.residuals)
    return change / state.history[-1].misfit


def _stands(state: State, corrected: State, problem: InverseProblem) -> bool:
    """Whether a finished state is still so once it is corrected."""
    most = _MOST_CORRECTIONS * (2 if _misses(corrected, problem) else 1)
    if state.status == RUNNING or _corrections(state) >= most:
        return True
    before, after = state.history[-1].misfit, corrected.history[-1].misfit
    if problem.beta > 0:
        return _change(state, corrected) * before <= MESH_SHARE * max(before, problem.target)
    aim = problem.target if state.status == CONVERGED else before
    miss, new_miss = before / aim - 1, after / aim - 1
    if miss < -NEAR:  # The reference itself fits.
        return new_miss <= NEAR
    return abs(new_miss) <= max(NEAR, abs(miss) + NEAR / 4)


def _misses(state: State, problem: InverseProblem) -> bool:
    """Whether it met its target only by the mesh's error."""
    far = state.history[-1].misfit > _NEARLY * problem.target
    return far and state.status == CONVERGED and np.isnan(problem.beta)


def _relabelled(state: State, problem: InverseProblem) -> State:
    """A last state, with the status that its corrected data give it."""
    if not _misses(state, problem):
        return state
    return replace(state, status=UNREACHABLE, least=state.history[-1].misfit)
