"""A prior that also expects certain values of some cells."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mtfv.arrays import Floats
from mtfv.inversion.objective.priors.prior import Prior, Quadratic


class Targets(NamedTuple):
    """The cost |`rows` m - `values`|² of a model m."""

    rows: sp.csr_array
    values: Floats

    @staticmethod
    def stacked(parts: "list[Targets]", n: int) -> "Targets":
        """The sum of any number of such costs, of `n` parameters."""
        rows = sp.vstack([sp.csr_array((0, n)), *(part.rows for part in parts)])
        return Targets(sp.csr_array(rows), np.concatenate([[], *(part.values for part in parts)]))

    def times(self, weight: float) -> "Targets":
        """The same cost with a weight."""
        return Targets(np.sqrt(weight) * self.rows, np.sqrt(weight) * self.values)

    def residuals(self, m: Floats) -> Floats:
        """Those whose squares are the cost."""
        return self.rows @ m - self.values


@dataclass(frozen=True, eq=False)
class Guided(Prior):
    """Any `roughness`, whose reference and rows it shares, with two more costs.

    Attributes
    ----------
    guide : Targets
        Carries logs to the cells around them. It is a kind of smoothing, so β weighs it too.
    expected : Targets
        Of logs and regions, in their standard deviations. It is to count as data do, so it is
        divided by the `beta` by which the whole prior will be multiplied.
    """

    roughness: Prior
    guide: Targets
    expected: Targets
    beta: float = 1.0

    @staticmethod
    def of(roughness: Prior, guide: Targets, expected: Targets, signature: Floats) -> Prior:
        """The prior with a new `signature`, and with those costs if there are any."""
        if not len(expected.values):
            return replace(roughness, signature=signature)
        shared = roughness.reference, roughness.rows, signature
        return Guided(*shared, roughness, guide, expected, scale=roughness.scale)

    @property
    def tolerance(self) -> float:  # type: ignore[override]
        """That of the roughness."""
        return self.roughness.tolerance

    @property
    def quadratic(self) -> bool:  # type: ignore[override]
        """As the roughness is."""
        return self.roughness.quadratic

    def __call__(self, m: Floats) -> float:
        """The cost."""
        return self.roughness(m) + float(np.sum(self._targets.residuals(m) ** 2))

    def near(self, m: Floats) -> tuple[Quadratic, Floats]:
        """The roughness's rows there with the others, and m less the model that costs least."""
        (R, x), targets = self.roughness.near(m), self._targets
        rows = sp.csr_array(sp.vstack([R.rows, targets.rows]))
        whole = Quadratic(rows, R.matrix + targets.rows.T @ targets.rows)
        return whole, whole.solve(R.matrix @ x + targets.rows.T @ targets.residuals(m))

    def at(self, beta: float) -> "Guided":
        """The same for another weight."""
        return replace(self, beta=beta)

    def reweighted(self, m: Floats, steps: int) -> "Guided":
        """With the roughness reweighted."""
        return replace(self, roughness=self.roughness.reweighted(m, steps))

    def stored(self, m: Floats) -> Prior:
        """With what can be saved of the roughness."""
        return Guided.of(self.roughness.stored(m), self.guide, self.expected, self.signature)

    @property
    def _targets(self) -> Targets:
        parts = [self.guide.times(self.scale), self.expected.times(1 / self.beta)]
        return Targets.stacked(parts, len(self.reference))
