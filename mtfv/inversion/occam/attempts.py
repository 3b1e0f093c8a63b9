"""A second attempt, for a model that is trapped far from a fit that exists."""

from dataclasses import replace

import numpy as np

from mtfv.arrays import Floats
from mtfv.inversion.objective.forward_model import Correction, ForwardModel
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.occam.corrections import (
    NEARLY,
    corrected_early,
    correction_count,
    early_misfits,
    last_attempt,
)
from mtfv.inversion.occam.start import WORKING_PER_DECADE, begun, occam_for
from mtfv.inversion.occam.steps import (
    MARGIN,
    RUNNING,
    Occam,
    State,
)
from mtfv.parallel import Pool

# A least misfit, over the target, that suggests a trap on the seafloor. The first stage of a second
# attempt then aims at it too. Any first stage takes at most so many steps.
_TRAPPED, _STAGE_STEPS = 1.5, 12
_SETTLING = 3  # steps, by which a second attempt has felt the whole pull of the logs


def other_start(occam: Occam, before: State, state: State, start: Floats) -> Floats | None:
    """A model from which to try again, if the step from `before` shows that this may be trapped.

    It fits a problem without the trap. One is TE on the seafloor, with a pole on the wrong side of
    some data. The other is a log, which can hold a thin, dipping conductor level.
    """
    problem, lines, marine = occam.problem, state.history, occam.forward.seafloor.data
    if len(last_attempt(state)) < len(lines) or np.isfinite(before.least) or problem.beta > 0:
        return None
    best = min(line.misfit for line in lines) / problem.target
    if correction_count(state) > sum(best < early for early in early_misfits(occam)):
        return None  # It has ended before.
    misfit, stations = problem.misfit, problem.misfit.indices[3]
    others = np.isin(stations, stations[~marine]).all()
    if state.least > _TRAPPED * problem.target and marine.any() and others:
        errors = misfit.errors.copy()
        errors[*misfit.indices[:, marine]] = np.inf
        rest = replace(problem, misfit=replace(misfit, errors=errors))
        rest = replace(rest, target=_TRAPPED * problem.target)
        return _first_stage(rest, start, occam.pool).point.model

    # A trapped model may also creep toward the target, by ever rougher structure. At sea all do.
    slow = len(lines) > _STAGE_STEPS and lines[_STAGE_STEPS].misfit > NEARLY * problem.target
    due = len(before.history) == _STAGE_STEPS if slow and not marine.any() else state.least > 0
    if problem.unlogged and due:
        found = _first_stage(replace(problem, prior=problem.unlogged), start, occam.pool)
        if MARGIN * min(line.misfit for line in found.history) < _reached(state):
            return found.point.model
    return None


def better_attempt(occam: Occam, own_mesh: ForwardModel, first: State, other: Floats) -> State:
    """An attempt from the `other` model as soon as it fits clearly better, or else the `first`.

    Its steps until then are left out of the history, so they do not count as iterations.
    """
    correction, first.point.solution = occam.forward.correction, None
    occam.forward.correction = Correction()
    state = begun(occam, other)
    while state.status == RUNNING and np.isnan(state.least):
        state = corrected_early(occam, own_mesh, occam.step(state))
        *lines, last = state.history
        settled = len(lines) >= _SETTLING or state.status != RUNNING
        if settled and MARGIN * _reached(state) < _reached(first):
            kept = [line for line in lines if not line.step > 0]
            return replace(state, history=[*first.history, *kept, last])
    occam.forward.correction = correction
    return first


def _first_stage(problem: InverseProblem, start: Floats, pool: Pool) -> State:
    occam = occam_for(problem, 1, WORKING_PER_DECADE, pool, thinned=True)
    state = begun(occam, start)
    while state.status == RUNNING and len(state.history) <= _STAGE_STEPS:
        state = occam.step(state)
    return state


def _reached(state: State) -> float:
    return float(np.fmin(state.least, state.history[-1].misfit))
