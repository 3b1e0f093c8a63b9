"""Solutions of rising degree on one mesh. Each is computed when it is first asked for."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mtfv.arrays import Complex
from mtfv.fem.assembly import SCREENED, ElementSystem, PolynomialBatch
from mtfv.fem.mesh import AdaptiveMesh
from mtfv.fem.problem import BandProblem
from mtfv.parallel import Pool
from mtfv.physics.transfer import error_scales, transfer_derivative

_HIGHEST = 7  # degree; beyond it the basis is too ill-conditioned
_MOST_DEGREES = 5  # on one mesh; after them a finer mesh is cheaper
_TIGHT = 3e-3  # the tolerance from which degree 2 is too rough to start with
_COVERED = 1.5  # factors of e lost on the way to a station, from which the same holds
_FEW_SINGULAR = 0.1  # of the triangles; with more at corners, a low degree saves nothing
_WHOLE = 1.4  # the memory of a degree whose factors are all kept, over that of one for data alone
_GOALS = 2  # dual fields, since one sum of results may cancel by chance


class Solutions:
    """A problem on one mesh.

    Attributes
    ----------
    mesh : Triangulation
    corners : SingularCorners
    degrees : range
        Those that may be solved. An estimate needs the first three.
    """

    def __init__(self, problem: BandProblem, design: AdaptiveMesh, raised: int = 0) -> None:
        """The degrees are `raised` by so many above the usual."""
        self.problem, self.design, solved = problem, design, problem.band.solved
        self.mesh, loss = design.triangles()
        self.corners, self.size = design.singular_corners(self.mesh), len(self.mesh.labels)
        crowded = design.crowded and self.corners.singular.mean() < _FEW_SINGULAR
        lowest = (2 if problem.rtol > _TIGHT else 3) - int(crowded) + raised
        lowest = max(lowest, 3) if loss > _COVERED and not crowded else lowest
        while lowest > 1 and self.least_memory(lowest) > problem.memory:
            lowest -= 1
        self.degrees = range(lowest, min(lowest + _MOST_DEGREES, _HIGHEST + 1))

        system = ElementSystem(problem.stations, problem.modes, self.mesh, self.degrees[-1])
        self._batches = system.batches(solved, loss * np.sqrt(solved / solved.max()) > SCREENED)
        self._results: dict[int, Complex] = {}
        self._residuals: Complex | None = None
        if self.corners.singular.any():  # The estimate will need them, and they share the factors.
            self.weighted_residuals()

    def fits(self, degree: int) -> bool:
        """Whether there is memory to solve up to a degree."""
        return self.size * self.problem.bytes_per_triangle(degree) <= self.problem.memory

    def least_memory(self, lowest: int) -> float:
        """The bytes for an estimate from a degree on: the first two's factors, then the third."""
        first, second, third = map(self.problem.bytes_per_triangle, range(lowest, lowest + 3))
        return self.size * max(_WHOLE * (first + second), third)

    def release(self) -> None:
        """Free the plans, to make room for another mesh. Any that is needed is made again."""
        self._batches[0].system.plans.clear()

    def results(self, degree: int) -> Complex:
        """Z and T at the solved frequencies."""
        if degree not in self._results:
            fields = np.concatenate(self._each(lambda batch: batch.fields(degree)))
            self._results[degree] = self.problem.results(fields)
        return self._results[degree]

    def weighted_residuals(self) -> Complex:
        """Each triangle's part in the change of each goal between the first two degrees.

        The result is (n_solved, n_goals, n_triangles).
        """

        def work(batch: PolynomialBatch) -> tuple[Complex, ...]:
            lower, higher = map(batch.solve, self.degrees[:2])
            goals = _goals(higher.fields, self.problem)
            return lower.fields, higher.fields, batch.weighted_residuals(lower, higher, goals)

        if self._residuals is None:
            *fields, self._residuals = map(np.concatenate, zip(*self._each(work), strict=True))
            self._results |= zip(self.degrees, map(self.problem.results, fields), strict=False)
        return self._residuals

    def _each(self, work: Callable[[PolynomialBatch], Any]) -> list[Any]:
        memory = self.least_memory(self.degrees[0])
        pool = Pool(int(np.clip(self.problem.memory / memory, 1, self.problem.pool.threads(0))))
        return list(pool.run([partial(work, one) for one in self._batches], memory))


def _goals(fields: Complex, problem: BandProblem) -> Complex:
    """The derivatives by the fields of some sums of all results, each with a random phase.

    Such a sum changes by about the root of the sum of the squares of their changes.
    """
    turns = np.random.default_rng(0).random((len(problem.convergent), _GOALS, 1, fields.shape[2]))
    phases = problem.convergent * np.exp(2j * np.pi * np.moveaxis(turns, 0, 2))
    weights = (phases / error_scales(problem.results(fields))).reshape(_GOALS, -1)
    slopes = transfer_derivative(fields, with_fields=bool(problem.stations.line))
    return (weights @ slopes).reshape(_GOALS, *fields.shape)
