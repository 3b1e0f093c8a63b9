"""Defect correction of an inversion's steps.

The steps solve few frequencies on a light mesh. When they end, the model is solved accurately. If
that moves the misfit, they go on with the difference added to their own data.
"""

from dataclasses import replace

import numpy as np

from mtfv.inversion.objective.extrapolation import without_mesh_error
from mtfv.inversion.objective.forward_model import ForwardModel, Predicted
from mtfv.inversion.objective.misfit import root_mean_square
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.occam.steps import (
    CONVERGED,
    NEAR,
    RUNNING,
    UNREACHABLE,
    Occam,
    State,
    Step,
)

# The RMS that a correction may have unheeded, over the misfit. It adds 3 % to that, in squares.
MESH_SHARE = 0.25
# On the seafloor the mesh's error is large enough to mislead the steps, so they are corrected as
# soon as the misfit is down to each of these multiples of its target.
_EARLY = 2.5, 1.35
NEARLY = 1.1  # a least misfit, over the target, of which the mesh's error may be the cause
_MOST_CORRECTIONS = 3  # or twice as many, while they leave the misfit above that


def with_data(occam: Occam, state: State, data: Predicted) -> State:
    """The state with these `data` for its model, and its last line to match."""
    point, (*lines, last) = occam.forward.correct(state.point, data), state.history
    line = occam.line(point, last.beta, last.step, last.resolved)._replace(roughness=last.roughness)
    return replace(state, point=point, history=[*lines, line])


def going_on(occam: Occam, state: State, data: Predicted) -> State:
    """The state with these `data` for its model, and a line of their own."""
    again = replace(state, history=[*state.history, state.history[-1]._replace(step=0)])
    return occam.judged(with_data(occam, again, data))


def corrected_early(occam: Occam, own_mesh: ForwardModel, state: State) -> State:
    """The state, corrected if that should come before the steps end."""
    early, done, target = early_misfits(occam), correction_count(state), occam.problem.target
    if state.status != RUNNING or done > len(early):
        return state
    reached = done < len(early) and state.history[-1].misfit < early[done] * target
    if not (reached or state.least < NEARLY * target):
        return state
    data, _ = next(without_mesh_error(own_mesh, state.point.model, 2, occam.pool))
    return going_on(occam, replace(state, least=np.nan), data)


def early_misfits(occam: Occam) -> tuple[float, ...]:
    """Those, over the target, at which the steps are corrected before they end."""
    return _EARLY if occam.forward.seafloor.data.any() else ()


def last_attempt(state: State) -> list[Step]:
    """The lines since the last start."""
    starts = np.flatnonzero(np.isnan([line.step for line in state.history]))
    return state.history[starts.max(initial=0) :]


def correction_count(state: State) -> int:
    """That of the last attempt."""
    return sum(line.step == 0 for line in last_attempt(state))


def correction_size(state: State, corrected: State) -> float:
    """The RMS of a correction, over the misfit."""
    change = root_mean_square(corrected.point.residuals - state.point.residuals)
    return change / state.history[-1].misfit


def stands(state: State, corrected: State, problem: InverseProblem) -> bool:
    """Whether a finished state is still so once it is corrected."""
    most = _MOST_CORRECTIONS * (2 if _misses(corrected, problem) else 1)
    if state.status == RUNNING or correction_count(state) >= most:
        return True
    before, after = state.history[-1].misfit, corrected.history[-1].misfit
    if problem.beta > 0:
        change = correction_size(state, corrected) * before
        return change <= MESH_SHARE * max(before, problem.target)
    aim = problem.target if state.status == CONVERGED else before
    miss, new_miss = before / aim - 1, after / aim - 1
    if miss < -NEAR:  # The reference itself fits.
        return new_miss <= NEAR
    return abs(new_miss) <= max(NEAR, abs(miss) + NEAR / 4)


def _misses(state: State, problem: InverseProblem) -> bool:
    """Whether it met its target only by the mesh's error."""
    far = state.history[-1].misfit > NEARLY * problem.target
    return far and state.status == CONVERGED and np.isnan(problem.beta)


def relabelled(state: State, problem: InverseProblem) -> State:
    """A last state, with the status that its corrected data give it."""
    if not _misses(state, problem):
        return state
    return replace(state, status=UNREACHABLE, least=state.history[-1].misfit)
