"""What a model costs beside its misfit."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from mtfv.arrays import Floats
from mtfv.solver.cholesky import Cholesky


class Quadratic:
    """R = Dᵀ D, factorised. R⁻¹ / β is the covariance of the models that the prior allows."""

    def __init__(self, D: sp.csr_array, matrix: sp.sparray | None = None) -> None:
        """Give the `matrix` R too if it is at hand."""
        self.rows, self.matrix = D, sp.csr_array(D.T @ D if matrix is None else matrix)

    @cached_property
    def _factors(self) -> Cholesky:
        return Cholesky(self.matrix)

    def solve(self, b: Floats) -> Floats:
        """R⁻¹ b."""
        return self._factors.solve(b)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """So many normal vectors of covariance R⁻¹, as columns."""
        noise = rng.standard_normal((self.rows.shape[0], count), np.float32)
        return self.solve(self.rows.T @ noise)


@dataclass(frozen=True, eq=False)
class Prior:
    """The cost |D (m - `reference`)|² of a model m, for any `rows` D.

    An optimiser uses only the cost, `near`, `at`, `reweighted`, `scale` and `tolerance`.

    Attributes
    ----------
    signature : (n,)
        The numbers that tell these rows from others for the same parameters.
    scale : float
        About how many times the usual roughness it costs, and so how much smaller its β is.
    quadratic : bool
        False if its cost is so far from that form that β must fall slowly, and each step be
        reweighted several times.
    tolerance : float
        The share of the cost by which it may still fall in a step, if the model is to count as the
        last.
    """

    reference: Floats
    rows: sp.csr_array
    signature: Floats
    scale: float = field(default=1.0, kw_only=True)
    quadratic: ClassVar[bool] = True
    tolerance: ClassVar[float] = 0.05

    def __call__(self, m: Floats) -> float:
        """The cost."""
        return float(self._squares(m).sum())

    def near(self, m: Floats) -> tuple[Quadratic, Floats]:
        """R and x such that (x + δ)ᵀ R (x + δ) stands for the cost of m + δ, with its gradient.

        An R that does not change should be the same object each time, which saves work.
        """
        return self._quadratic, m - self.reference

    def at(self, beta: float) -> "Prior":
        """The prior for use with a weight near `beta`, if it has a part that β is not to weigh."""
        return self

    def reweighted(self, m: Floats, steps: int) -> "Prior":
        """The prior for the step from m, so many `steps` after the data were first fitted."""
        return self

    def stored(self, m: Floats) -> "Prior":
        """What can be saved of it with the model m."""
        return self

    def _squares(self, m: Floats) -> Floats:
        return (self.rows @ (m - self.reference)) ** 2

    @cached_property
    def _quadratic(self) -> Quadratic:
        return Quadratic(self.rows)
