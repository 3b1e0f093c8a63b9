"""The posterior as a normal distribution about its most probable model: Laplace's approximation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mtfv.arrays import Floats
from mtfv.inversion.appraisal.random_fields import RandomFields, Scales
from mtfv.inversion.objective.forward_model import Prediction
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.objective.simulator import ROUGH_PER_DECADE
from mtfv.inversion.occam.hessian import GROUP, Hessian
from mtfv.inversion.occam.linearised import Decomposition
from mtfv.inversion.occam.memory import Budget, estimate
from mtfv.inversion.occam.start import occam_for
from mtfv.inversion.occam.steps import Occam, State
from mtfv.inversion.result import Inversion, stored_of
from mtfv.memory import usable_memory
from mtfv.parallel import Pool

_SETTLED = 0.05  # the share of the objective by which a last step lowers it
_MOST_STEPS = 6
_NEGLIGIBLE = 0.1  # of β, in the Hessian's eigenvalues


class Covariance(Decomposition):
    """(BᵀB + βR)⁻¹, from which models can be drawn."""

    def draw(self, rng: np.random.Generator, beta: float, count: int) -> Floats:
        """Columns that are drawn from the prior, less what data with fresh noise tell of them."""
        (x, other), values = np.hsplit(self.R.draw(rng, 2 * count), 2), self.eigenvalues[:, None]
        # Noise that is made so does not depend on which way each eigenvector happens to point.
        noise = self.forward(other) / np.sqrt(np.maximum(values, 1e-9 * beta))
        told = (self.forward(x) / np.sqrt(beta) + noise) / (values + beta)
        return x / np.sqrt(beta) - self.R.solve(self._adjoint(told))

    def of_data(self, x: Floats) -> Floats:
        """BᵀB x."""
        return self._adjoint(self.forward(x))


@dataclass(frozen=True, eq=False)
class Laplace:
    """The `centre`, and the covariance for data with `weights` and `noise` times their errors."""

    problem: InverseProblem
    centre: Prediction
    weights: Floats
    covariance: Covariance
    noise: float

    def draw(self, seed: Any, count: int) -> Floats:
        """So many departures from the centre, as rows."""
        rng = np.random.default_rng(seed)
        return self.noise * self.covariance.draw(rng, self.problem.beta, count).T


def noise_of(result: Inversion) -> float:
    """The factor on the errors: a misfit above 1 means that they are stated too small."""
    return max(1.0, float(result.history.misfit[-1]))


def rough_occam(result: Inversion, problem: InverseProblem, pool: Pool) -> tuple[Occam, Prediction]:
    """Steps on a light mesh at few frequencies, corrected to a result's own prediction."""
    stored, layered = stored_of(result), problem.parameters.cells.layered
    occam = occam_for(problem, 1, np.inf if layered else ROUGH_PER_DECADE, pool, thinned=True)
    # A group's own mesh blurs the far coast and bathymetry, on which data on the seafloor depend.
    line, wider = (problem.misfit, problem.parameters), Budget(2 * GROUP, occam.memory, occam.pool)
    fits = estimate(*line, 1, ROUGH_PER_DECADE, wider) < usable_memory()
    if fits and occam.forward.seafloor.submerged.any():
        occam = replace(occam, hessian=Hessian(*line, 1, wider.group))
    data = stored.predicted_impedance.values, stored.predicted_tipper.values
    return occam, occam.forward.correct(occam.predict(stored.model.values), data)


def under_fields(
    occam: Occam, point: Prediction, scales: Scales, noise: float
) -> tuple[Occam, Prediction]:
    """The problem with the prior of `RandomFields`, and its most probable model.

    The edges are those of the most probable model without any. The result's own would depend on the
    misfit that it was asked to reach.
    """
    fields = RandomFields(occam.problem, scales)
    for has_edges in False, True:
        prior = fields.prior(point.model if has_edges else None)
        occam = replace(occam, problem=replace(occam.problem, prior=prior, beta=noise**2))
        point = most_probable(occam, point)
    return occam, point


def most_probable(occam: Occam, point: Prediction) -> Prediction:
    """Step until the objective, at the problem's own β, hardly falls."""
    beta, count = occam.problem.beta, len(point.residuals)
    state = occam.record(State(point), beta, 1, np.nan)
    for _ in range(_MOST_STEPS):
        lines = state.history[-1], (state := occam.step(state)).history[-1]
        before, after = (count * line.misfit**2 + beta * line.roughness for line in lines)
        if after >= (1 - _SETTLED) * before:
            break
    return state.point


def laplace(occam: Occam, point: Prediction, noise: float) -> Laplace:
    """That of a problem with a fixed β, about a model."""
    problem, pool = occam.problem.after(occam.problem.beta), occam.pool
    weights, R = problem.misfit.weights(point.residuals)[0], problem.prior.near(point.model)[0]
    blocks = occam.hessian.blocks(point, weights, R, _NEGLIGIBLE * problem.beta, pool)
    occam.hessian.release()
    covariance = Covariance(blocks, problem.parameters.bounded(point.model)[1], R, pool)
    return Laplace(problem, point, weights, covariance, noise)
