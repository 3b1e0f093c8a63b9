"""Occam's inversion: the smoothest model at a target misfit (Constable and others 1987).

Each Gauss-Newton step lowers |r|² + β roughness, for the largest β whose linearised misfit is half
the present one, or the target. If the misfit stops falling above the target, that is the least
within reach, and the steps go on to the smoothest model a little above it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from mtfv.arrays import Floats
from mtfv.inversion.objective.forward_model import ForwardModel, Prediction
from mtfv.inversion.objective.misfit import root_mean_square
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.occam.hessian import Hessian, HessianRows, leading, rank_above
from mtfv.inversion.occam.linearised import Decomposition, Forecast, LinearProblem
from mtfv.parallel import Pool

RUNNING, CONVERGED, UNREACHABLE = "running", "converged", "unreachable"
EVALUATED = "evaluated"

MARGIN = 1.07  # on the least misfit
_REDUCTION = 0.5  # a step aims at no less than this share of the present misfit
_COOLING = 10  # the factor by which β may fall in a step
# Seafloor TE is so far from linear that a β which is low too soon traps the model. With it, β falls
# by the first of these while a step leaves under the given share of the misfit, else by the second.
_SLOW_COOLING, _GAINING = (1.5, 3), 0.9
_LONGEST = 5.0  # a step, in log conductivity
_GROWTH = 2.1  # the factor by which a step's share of the whole may exceed the last one's
# A step's gain over its promise: enough to take it, and the range in which to try bending it.
_ENOUGH, _BENDABLE = 0.25, (-3, 0.7)
_POOR, _PATIENCE = 0.4, 30  # a share that shows a poor linearisation, and the steps to bear with it
_BEND = 0.7  # the longest bend, over its step
_REWEIGHTINGS = 2  # further moves with a step's Hessian, if the prior is not quadratic
NEAR = 0.02  # of the target
_NEGLIGIBLE, _MINOR = 0.1, 0.5  # eigenvalues of the Hessian, over the least β that it must serve


class Step(NamedTuple):
    """A line of the history.

    `misfit` is the RMS that is aimed at: the robust one, if asked for. `resolved` is the number of
    parameters that the data determine.
    """

    rms: float
    misfit: float
    roughness: float
    beta: float
    step: float
    resolved: float


@dataclass(frozen=True, eq=False)
class State:
    """All that the next step depends on, and each parameter's sensitivity at the last one.

    `least` is the least misfit within reach, once that has proved to be above the target.
    """

    point: Prediction
    history: list[Step] = field(default_factory=list)
    status: str = RUNNING
    least: float = np.nan
    sensitivity: Floats | None = None


@dataclass(frozen=True, eq=False)
class Occam:
    """The steps of one problem. Factors that take up to `memory` bytes are kept for gradients."""

    problem: InverseProblem
    forward: ForwardModel
    hessian: Hessian
    pool: Pool
    memory: float

    def predict(self, m: Floats) -> Prediction:
        """A model's data, ready for a step from it."""
        return self.forward.predict(m, self.pool, self.memory)

    def line(self, point: Prediction, beta: float, step: float, resolved: float) -> Step:
        """A model's line of the history."""
        rms = root_mean_square(self.problem.misfit.residuals(*point.data))
        misfit = self.problem.misfit.weighted_rms(point.residuals)
        return Step(rms, misfit, self.problem.prior(point.model), beta, step, resolved)

    def record(self, state: State, beta: float, step: float, resolved: float) -> State:
        """The state with a line for its model, and whether that is the end."""
        history = [*state.history, self.line(state.point, beta, step, resolved)]
        return self.judged(replace(state, history=history))

    def judged(self, state: State) -> State:
        """The state with the status that its history gives it."""
        state = replace(state, status=RUNNING)
        if self._converged(state):
            return replace(state, status=CONVERGED if np.isnan(state.least) else UNREACHABLE)
        return self._stalled(state) if self._stalling(state) else state

    def _aim(self, state: State) -> float:
        if not np.isnan(self.problem.beta):
            return 0.0
        return self.problem.target if np.isnan(state.least) else MARGIN * state.least

    def _converged(self, state: State) -> bool:
        """Whether the model is the smoothest at the misfit that is aimed at, or at a fixed β."""
        last, aim = state.history[-1], self._aim(state)
        if last.misfit <= aim * (1 + NEAR) and last.roughness < 1e-6 * self.problem.prior.scale:
            return True
        if last.step == 0 or len(state.history) < 3:
            return False
        before, prior = state.history[-2], self.problem.prior
        if not prior.quadratic and last.step < _POOR and len(state.history) < _PATIENCE:
            return False  # Edges may yet form, though so short a step changed little.
        change = prior.tolerance * before.roughness
        if not aim:
            calm = abs(last.roughness - before.roughness) <= 0.4 * change
            calm &= abs(last.misfit - before.misfit) <= 0.005 * last.misfit
            return calm and before.beta == last.beta == self.problem.beta
        near = abs(last.misfit / aim - 1) <= NEAR and before.misfit < 1.1 * aim
        return near and -2 * change < before.roughness - last.roughness < change

    def _stalling(self, state: State) -> bool:
        """Whether rougher models have ceased to fit better. That never depends on the target."""
        lines, aim = _since_correction(state.history), self._aim(state)
        lines = lines[lines[0].misfit <= aim :]  # A start that fits may first be smoothed away.
        last = state.history[-1]
        if len(lines) < 4 or not aim or min(line.misfit for line in lines[-3:]) <= aim * (1 + NEAR):
            return False
        # The longer it has taken, the more is asked of the last three steps.
        gain = 1 - last.misfit / lines[-4].misfit
        if gain < 0.02 * max(1, (len(lines) / 12) ** 2) and (np.isnan(state.least) or gain > -0.02):
            return True
        # Generalised cross-validation gives the misfit to expect of data that were left out.
        count = len(state.point.residuals)
        scores = [line.misfit / max(1 - line.resolved / count, 1e-3) for line in lines[1:]]
        return np.isnan(state.least) and gain > 0 and scores[-1] > 1.1 * np.nanmin(scores)

    def _stalled(self, state: State) -> State:
        """Stop, or go on toward a smoother model."""
        last, target = state.history[-1], self.problem.target
        if not np.isnan(state.least):
            return replace(state, status=UNREACHABLE)
        if not self._aim(state) or last.misfit <= target * (1 + 2 * NEAR):
            return replace(state, status=CONVERGED)
        least = min(line.misfit for line in _since_correction(state.history))
        return replace(state, least=max(least, target / MARGIN))

    def linearise(self, point: Prediction, least_beta: float) -> LinearProblem:
        """The problem near a model, for trade-offs down to `least_beta`."""
        return self._linearisation(point, least_beta)[0](0)

    def _linearisation(
        self, point: Prediction, beta: float, blocks: list[HessianRows] | None = None
    ) -> tuple[Callable[[float], LinearProblem], list[HessianRows]]:
        """The same as a function of the least eigenvalue to keep, as fewer decompose far sooner.

        With it come the Hessian's `blocks`. Those of a model nearby may be given.
        """
        problem = self.problem
        weights, count = problem.misfit.weights(point.residuals)
        R, x = problem.prior.near(point.model)
        gradient = self.forward.gradient(point, weights * point.residuals, self.pool)
        rows = blocks or self.hessian.blocks(point, weights, R, _NEGLIGIBLE * beta, self.pool)
        slopes, squares = problem.parameters.bounded(point.model)[1], weights @ point.residuals**2

        @lru_cache(1)
        def linear(rank: int) -> LinearProblem:
            hessian = Decomposition(leading(rows, rank), slopes, R, self.pool)
            return LinearProblem(hessian, x, gradient, float(squares), count)

        return lambda least: linear(rank_above(rows, least)), rows

    def least_beta(self, state: State) -> float:
        """How far the next step may lower the trade-off."""
        last, before = state.history[-1], state.history[-2:][0]
        # β is the noise's variance over that of the steps between cells, and the misfit so far is
        # noise for all that is known. While those steps are moderate, β may fall faster.
        moderate = max(last.misfit, 0.1) ** 2 / self.problem.prior.scale
        if 0 < last.step < _POOR:  # The linearisation is poor, so ask for nothing more.
            least = last.beta
        elif self.forward.seafloor.data.any() or not self.problem.prior.quadratic:
            cooling = _SLOW_COOLING[last.misfit > _GAINING * before.misfit]
            least = np.fmin(2 * moderate, last.beta / cooling)
        elif last.misfit < 1.3 * self._aim(state):
            least = np.fmin(5 * moderate, 2 * last.beta / _COOLING)
        else:
            cooled = np.clip(moderate / 2, last.beta / (5 * _COOLING), last.beta / _COOLING)
            least = np.fmin(5 * moderate, cooled)
        return float(np.fmax(least, self.problem.beta))

    def step(self, state: State) -> State:
        """The next state."""
        aim, fixed = self._aim(state), self.problem.beta
        fitted = [line.misfit < 1.1 * aim or line.beta == fixed for line in state.history[1:]]
        problem = self.problem.reweighted(state.point.model, sum(np.cumsum(fitted) > 0))
        return replace(self, problem=problem.after(state.history[-1].beta))._step(state)

    def _step(self, state: State) -> State:
        last = state.history[-1]
        linearised, blocks = self._linearisation(state.point, self.least_beta(state))
        linear, (beta, _, freedom) = self._choose(state, linearised)
        state = replace(state, sensitivity=linear.hessian.column_norms())
        alike = last.step > 0 and beta < _GROWTH * last.beta
        found = self._line_search(state.point, linear, beta, last.step if alike else np.inf)
        if found is None:
            return self._stalled(state)
        # A Hessian that is out of date would misjudge β, but it still finds a way down at this one.
        for _ in range(0 if self.problem.prior.quadratic else _REWEIGHTINGS):
            point, share = found
            linear = self._linearisation(point, beta, blocks)[0](_MINOR * beta / 2)
            if (found := self._line_search(point, linear, beta, share) or found)[0] is point:
                break
        return self.record(replace(state, point=found[0]), beta, found[1], freedom)

    def _choose(
        self, state: State, linearised: Callable[[float], LinearProblem]
    ) -> tuple[LinearProblem, Forecast]:
        """The linearised problem, and its trade-off for this step."""
        last, least = state.history[-1], self.least_beta(state)
        goal = max(self._aim(state), _REDUCTION * last.misfit)
        if last.misfit > (1 + NEAR) * goal and not self.problem.parameters.cells.layered:
            goal *= 1 - NEAR / 2  # Correcting for a 2D mesh will add about that.
        # β mostly stays near the last one, and very near at the goal, so that range is tried first.
        falls = (8,) if last.misfit > 1.1 * goal else (2, 8)
        floors = [last.beta / fall for fall in falls if last.beta / fall > 1.3 * least]
        for floor in [*floors, least]:
            linear = linearised(_MINOR * floor)
            if (forecast := linear.fitting(goal, floor)).beta > floor:
                break
        if self._lagging(state):
            forecast = linear.at(max(min(forecast.beta, last.beta / 1.5), floor))
        elif not self.problem.prior.quadratic and self._swinging(state):
            forecast = linear.at(max(np.sqrt(last.beta * state.history[-2].beta), floor))
        return linear, forecast

    def _swinging(self, state: State) -> bool:
        """Whether each of the last three steps has overshot the aim, as reweighted ones may."""
        lines = state.history[-4:]
        above = np.array([line.misfit > self._aim(state) for line in lines])
        return sum(line.step > 0 for line in lines) == 4 and bool(np.diff(above).all())

    def _lagging(self, state: State) -> bool:
        """Whether the misfit hardly falls toward its aim, whatever the linearisation promises."""
        misfits = [line.misfit for line in state.history[-2:]]
        above = min(misfits) > (1 + NEAR) * self._aim(state) and np.isnan(state.least)
        return len(misfits) == 2 and above and misfits[1] > (1 - NEAR) * misfits[0]

    def _line_search(
        self, point: Prediction, linear: LinearProblem, beta: float, share: float
    ) -> tuple[Prediction, float] | None:
        """The model and the share of the step that gain `_ENOUGH` of what they promise.

        That grows by no more than `_GROWTH` from the last `share`.
        """
        prior = self.problem.prior
        weights, cost = self.problem.misfit.weights(point.residuals)[0], prior(point.model)

        def gain(at: Prediction) -> float:
            squares = weights @ (point.residuals**2 - at.residuals**2)
            return float(squares + beta * (cost - prior(at.model)))

        full, trials = float(abs(linear.step(beta)).max()), 0
        longest = min(_LONGEST, _GROWTH * share * full)
        for step, promised, damping in islice(linear.damped_steps(beta), 30):
            if (length := float(abs(step).max())) > longest:
                continue
            candidate = self.predict(point.model + step)
            if _BENDABLE[0] * promised < gain(candidate) < _BENDABLE[1] * promised:
                gradient = self.forward.gradient(
                    candidate, weights * candidate.residuals, self.pool
                )
                bend = linear.bend(step, gradient, beta, damping)
                bend /= max(1, abs(bend).max() / (_BEND * length))
                candidate = max(candidate, self.predict(candidate.model + bend), key=gain)
            if gain(candidate) >= _ENOUGH * promised:
                return candidate, length / full if length < full else 1.0
            del candidate  # Its factors must go before the next are made.
            longest, trials = 0.7 * length, trials + 1
            if trials == 7:
                break
        return None


def _since_correction(history: list[Step]) -> list[Step]:
    """The lines since the last start, or since the prediction was last corrected."""
    return history[max((i for i, line in enumerate(history) if not line.step > 0), default=0) :]
