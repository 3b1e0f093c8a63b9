"""The prior of a sharp model, which lets resistivity jump across an edge but not along it.

Around each cell the gradient g has a structure tensor, the local mean of g gᵀ. Its eigenvalues are
the squares of the steps across any edge there, and along it. Each counts as ε² ln(1 + λ/ε²), so
that one large step costs far less than many small ones. The step along the edge also counts in
squares, as in Weickert's (1998) edge-enhancing diffusion. Otherwise the smallest body would be the
cheapest, and a thin conductor would gather into blobs.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from mtfv.arrays import Floats, Indices
from mtfv.inversion.objective.priors.prior import Prior, Quadratic

_EDGE = 0.03  # ε, the step in log conductivity beyond which there is an edge
_ALONG = np.array([[0], [0.015]])  # the weights on the plain squares, across an edge and along it
_WEIGHT = 28  # on all this, for β to be a few times a smooth model's
_STIFFEST = 0.004  # the least weight on a change across an edge, lest one move be too long to hold


@dataclass(frozen=True, eq=False)
class _Smooth(Prior):
    """What a sharp model begins with. It is never the last."""

    tolerance: ClassVar[float] = -np.inf


@dataclass(frozen=True, eq=False)
class Sharp(Prior):
    """A `Prior` whose first rows are steps between cells, for each of so many `axes` in turn.

    Attributes
    ----------
    sides : (2, 2, n_cells)
        Which step lies before and after each cell, sideways and upward; -1 where there is none.
    """

    sides: Indices
    axes: int
    scale: float = field(default=0.2, kw_only=True)
    quadratic: ClassVar[bool] = False
    tolerance: ClassVar[float] = 0.03  # Edges form slowly.

    def __call__(self, m: Floats) -> float:
        """The cost."""
        squares, _ = self._tensor(m)
        costs = _EDGE**2 * np.log1p(squares / _EDGE**2) + _ALONG * squares
        return float(_WEIGHT * costs.sum() + self._squares(m)[self.axes * self._count :].sum())

    def near(self, m: Floats) -> tuple[Quadratic, Floats]:
        """By reweighting the steps across and along the edges that m has."""
        (squares, angle), x = self._tensor(m), m - self.reference
        weights = 1 / (1 + squares / _EDGE**2) + _ALONG
        exact, R = self._weighted(weights, angle), self._weighted(weights.clip(_STIFFEST), angle)
        quadratic = Quadratic(R)
        return quadratic, quadratic.solve(exact.T @ (exact @ x))

    def reweighted(self, m: Floats, steps: int) -> Prior:
        """Smooth until the data are fitted, since edges that form sooner stay misplaced."""
        return self if steps else self._smooth

    @cached_property
    def _smooth(self) -> Prior:
        rows = np.sqrt(self.scale) * self.rows
        return _Smooth(self.reference, rows, self.signature, scale=self.scale)

    @cached_property
    def _count(self) -> int:
        """That of the steps in one axis."""
        return int(self.sides.max()) + 1

    @cached_property
    def _differences(self) -> list[sp.csr_array]:
        """The rows of each cell's mean step sideways and upward, and of half the change in each."""
        first = self._count * np.arange(self.axes)[:, None]
        padded = sp.vstack([self.rows, sp.csr_array((1, self.rows.shape[1]))], format="csr")
        (left, right), (below, above) = (
            [padded[np.where(side < 0, -1, side + first).ravel()] / 2 for side in pair]
            for pair in self.sides
        )
        return [left + right, below + above, right - left, above - below]

    @cached_property
    def _blur(self) -> sp.csr_array:
        """The mean over a cell and its four neighbours. Without it, a dipping sheet breaks up."""
        steps, n = self.sides.ravel(), self.sides.shape[-1]
        places = np.tile(np.arange(n), 4)[steps >= 0], steps[steps >= 0]
        touches = sp.csr_array((np.ones(len(places[0])), places), (n, self._count))
        shares = touches @ touches.T / 5
        return sp.csr_array(shares + sp.diags_array(1 - shares.sum(axis=1)))

    def _tensor(self, m: Floats) -> tuple[Floats, Floats]:
        """Each cell's eigenvalues, (2, n_cells), and twice the angle of the larger one's axis."""
        x, z, dx, dz = (rows @ (m - self.reference) for rows in self._differences)
        xx, zz, xz = (
            self._blur @ product.reshape(self.axes, -1).sum(axis=0)
            for product in (x * x + dx * dx, z * z + dz * dz, x * z)
        )
        mean, radius = (xx + zz) / 2, np.hypot((xx - zz) / 2, xz)
        return np.array([mean + radius, np.maximum(mean - radius, 0)]), np.arctan2(2 * xz, xx - zz)

    def _weighted(self, weights: Floats, angle: Floats) -> sp.csr_array:
        """The rows whose squares are those of the eigenvalues with `weights`, and the others."""
        mean, radius = weights.mean(axis=0), (weights[0] - weights[1]) / 2
        xx, zz, xz = (
            np.tile(_WEIGHT * self._blur @ entry, self.axes)
            for entry in (
                mean + radius * np.cos(angle),
                mean - radius * np.cos(angle),
                radius * np.sin(angle),
            )
        )
        x, z, dx, dz = self._differences
        # The first two are the Cholesky factor of each cell's weights, times its mean steps.
        parts = (xx, x + sp.diags_array(xz / xx) @ z), (zz - xz**2 / xx, z), (xx, dx), (zz, dz)
        rows = [sp.diags_array(np.sqrt(weight)) @ part for weight, part in parts]
        return sp.vstack([*rows, self.rows[self.axes * self._count :]], format="csr")
