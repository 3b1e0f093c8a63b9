"""One mode or the coupled modes on triangles, solved with polynomials of successive degrees.

The `weak_form` is 0 for each test function v, with u = 1 along the top. For a line current u = 0
there, and the right-hand side is -iωI v at the current.
The region is so deep that no field reaches its bottom.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtfv.arrays import Complex, Floats, Indices, Mask
from mtfv.earth.section import AIR
from mtfv.earth.stations import Stations
from mtfv.fem.basis import Polynomials, entries, products, reference_matrices
from mtfv.fem.outline import top_sides
from mtfv.fem.receivers import PolynomialProjection
from mtfv.fem.triangulation import MATERIAL, Triangulation
from mtfv.physics.coefficients import (
    A_XZ,
    B_Z,
    C,
    Modes,
    coefficients,
    coupling_coefficients,
    term_weights,
)
from mtfv.physics.conductivity import Medium
from mtfv.physics.transfer import require_field
from mtfv.solver.factors import Factors, Systems, solve
from mtfv.solver.lanes import WIDTH, Lanes, allocate, combine, pack, unpack
from mtfv.solver.ordering import CellTree
from mtfv.solver.plan import Plan, analyse_in_order

SCREENED = 8  # factors of e lost on the way to a station, from which H - 1 would lose H's digits


def material_coefficients(medium: Medium, modes: Modes, omega: Floats) -> NDArray[Any]:
    """The `weak_form`'s, as (4 or 10, n_frequencies if they differ or else 1, n_materials)."""
    tables = []
    for w in omega if medium.dispersive else omega[:1]:
        table = np.vstack([coefficients(medium, mode, 2, w) for mode in modes])
        table[C, AIR] = 0  # A true insulator, however resistive the rocks are.
        if len(modes) == 2:
            table[4 : 4 + A_XZ, AIR] = 2 * abs(table[4:]).max()
            table = np.vstack([table, *coupling_coefficients(medium.at(w), 2)[: B_Z + 1]])
        tables.append(table)
    return np.stack(tables, axis=1)


def weak_form(space: Polynomials, cells: NDArray[Any], omega: Floats) -> list[tuple[Any, Any]]:
    """∫ ∇v·a∇u + iω c v u, as pairs of a weight at each frequency and an integral.

    `cells` has each triangle's a and c for each field. Coupled modes have two, and then a b which
    adds i√(iω) v b·∇u.
    """
    one, i_omega, root = term_weights(omega).T
    fields = [(k, cells[4 * k : 4 * k + C], cells[4 * k + C]) for k in range(space.fields)]
    form = [
        (one, sum(space.stiffness(a, field) for field, a, _ in fields)),
        (i_omega, sum(space.mass(c, field) for field, _, c in fields)),
    ]
    return form if space.fields == 1 else [*form, (root, 1j * space.coupling(*cells[8:]))]


def _scale(degree: int) -> float:
    """A factor on the equation, so that rounding differs between degrees and cannot hide."""
    return float(np.sqrt(degree + 0.5))


class ElementSystem:
    """What all frequencies share on one mesh: its functions, and the plan for each degree."""

    def __init__(self, stations: Stations, modes: Modes, mesh: Triangulation, highest: int) -> None:
        self.stations, self.modes, fields = stations, modes, len(modes)
        self.space = Polynomials(mesh, highest, fields)
        self.fixed = np.zeros(self.space.size(highest), bool)
        top = np.isin(np.flatnonzero(mesh.twins < 0), top_sides(mesh))
        self.fixed[fields * self.space.boundary[top]] = True
        if fields == 2:  # H is uniform in the air.
            self.fixed[2 * self.space.numbers[mesh.labels[:, MATERIAL] == AIR] + 1] = True
        # Rings around the stations, or where triangles have one size, are often the shortest cuts.
        x, z = mesh.points[mesh.corners, :2].mean(axis=1).T
        radii = np.hypot(x - np.median(stations.x), z - np.median(stations.z))
        # A fan of needles is best parted by the places of their short sides.
        lengths = mesh.lengths.reshape(-1, 3)
        short = 3 * np.arange(len(x)) + lengths.argmin(axis=1)
        bases = mesh.points[mesh.starts[short], :2] + mesh.points[mesh.ends[short], :2]
        positions = np.c_[x, z, radii, lengths.max(axis=1), bases]
        self._tree = CellTree(mesh.twins.reshape(-1, 3) // 3, positions)
        self._fronts = self.space.spread(self._tree.fronts(self.space.local(3)))
        self.plans: dict[int, Plan] = {}
        self._projection: PolynomialProjection | None = None

    def plan(self, degree: int) -> Plan:
        """How to factorise the matrix of a degree."""
        if degree not in self.plans:
            size = self.space.size(degree)
            ordering = self._tree.ordering(self._fronts[:size], ~self.fixed[:size])
            self.plans[degree] = analyse_in_order(self.space.pattern(degree), size, *ordering)
        return self.plans[degree]

    def moved(self, stations: Stations, nodes: Complex) -> "ElementSystem":
        """The same unknowns and plans, with the `nodes` elsewhere and `stations` in other rocks."""
        other = copy(self)
        other.stations, other.space = stations, self.space.moved(nodes)
        return other

    def batches(self, frequencies: Floats, screened: Mask) -> list["PolynomialBatch"]:
        """Those of some frequencies. At the `screened`, hardly any field reaches some station."""
        parts = [slice(i, i + WIDTH) for i in range(0, len(frequencies), WIDTH)]
        return [self._batch(2 * np.pi * frequencies[part], screened[part]) for part in parts]

    def _batch(self, omega: Floats, screened: Mask) -> "PolynomialBatch":
        stations, medium, space = self.stations, self.stations.section.medium, self.space
        materials = space.mesh.labels[:, MATERIAL]
        cells = material_coefficients(medium, self.modes, omega)[..., materials]
        if self._projection is None:
            self._projection = PolynomialProjection(space, self.modes, cells, stations)
        else:
            self._projection = self._projection.changed(space, cells, stations)

        form = weak_form(space, cells, omega)
        if medium.dispersive:  # Each frequency's matrix is a term of its own.
            factors = np.sum([weight[:, None, None] * term for weight, term in form], axis=0)
            weights = np.eye(len(omega), dtype=complex)
        else:
            factors = np.concatenate([term for _, term in form])
            weights = np.column_stack([weight for weight, _ in form])
        # In a resistive cover H may differ from 1 only in its tenth digit, so H - 1 is solved for.
        constant = (~screened & ("tm" in self.modes)).astype(float)
        rest = weights, medium.definite(omega), constant, self._projection
        return PolynomialBatch(self, omega, factors, *rest)


@dataclass(frozen=True, eq=False)
class PolynomialSolution:
    """The unknowns `x` that are not fixed, by polarisation, and the stations' fields."""

    degree: int
    x: Lanes
    factors: Factors
    fields: Complex


@dataclass(frozen=True, eq=False)
class PolynomialBatch:
    """A few frequencies, whose matrices are Σ wₜ Aₜ.

    Attributes
    ----------
    factors : (n_terms, n_triangles, 4 or 12)
        See `Polynomials.stiffness`.
    constant : (n_frequencies,)
        What is taken from TM's own u before it is solved for: 0 or 1.
    """

    system: ElementSystem
    omega: Floats
    factors: Complex
    weights: Complex
    definite: bool
    constant: Floats
    projection: PolynomialProjection

    @cached_property
    def _sources(self) -> tuple[Complex, Complex]:
        """Vectors and their weights for -A g, where g is 1 everywhere or else on the top alone.

        Under each polarisation, g is that in its own field and 0 in any other.
        """
        space, fixed, n = self.system.space, self.system.fixed, self.system.space.fields
        if line := self.system.stations.line:
            cell, vector = space.mesh.locate(line.place[None]), np.zeros((1, len(fixed)), complex)
            vector[0, space.numbers[cell]] = space.at(cell, line.place[None])[0]
            return vector, line.strength(self.omega)
        columns, vectors, weights = reference_matrices(space.degree, n)[..., : 3 * n], [], []
        for field in range(n):
            constants = self.constant * (field == n - 1)
            for constant in np.unique(constants):
                known = np.maximum(fixed[space.local(1)], constant) * (
                    np.arange(3 * n) % n == field
                )
                cells = np.flatnonzero(known.any(axis=1))
                # Differences of the known values come first, since they are exact.
                applied = known[cells] @ columns.reshape(-1, 3 * n).T
                terms = self.factors[:, cells].swapaxes(0, 1) @ applied.reshape(
                    -1, *columns.shape[:2]
                )
                places = n * space.local(space.degree)[cells].ravel() + field
                for term in terms.swapaxes(0, 1):
                    real, imag = (
                        np.bincount(places, v.ravel(), n * len(fixed))
                        for v in (term.real, term.imag)
                    )
                    vectors.append(-real - 1j * imag)
                weights.append(self.weights * (constants == constant)[:, None])
        return np.array(vectors), np.hstack(weights)

    def fields(self, degree: int) -> Complex:
        """The stations' fields at a degree, which need no factors kept."""
        return self._solve(degree, whole=False).fields

    def solve(self, degree: int) -> PolynomialSolution:
        """The whole solution of a degree."""
        return self._solve(degree, whole=True)

    def _solve(self, degree: int, *, whole: bool) -> PolynomialSolution:
        plan, (vectors, weights) = self.system.plan(degree), self._sources
        scale, space, needed = _scale(degree), self.system.space, self._needed(plan.size)
        terms = entries(degree, scale * self.factors, plan.entries)
        rhs = combine(vectors[:, : space.fields * plan.size], scale * weights)
        x, factors = solve(
            Systems(plan, terms, self.weights, self.definite),
            rhs.reshape(plan.size, -1, *rhs.shape[1:]),
            None if whole else needed,
        )
        fields = self.projection(self.omega, self.unknowns(x, needed), self.constant)
        require_field(self.omega, fields)
        return PolynomialSolution(degree, x, factors, fields)

    def unknowns(self, x: Lanes, numbers: Indices) -> Complex:
        """Some of a solution's `x` by frequency and polarisation, with the fixed values."""
        system, space = self.system, self.system.space
        u, fixed = unpack(x[numbers].swapaxes(0, 1), len(self.omega)), system.fixed[numbers]
        own = numbers[fixed] % space.fields == np.arange(space.fields)[:, None]
        u[..., fixed] = own & (numbers[fixed] < space.size(1)) & (not system.stations.line)
        u[:, -1, fixed] *= 1 - self.constant[:, None]
        return u

    def dual_sources(self, goals: Complex) -> Lanes:
        """∂(Σ `goals` x fields)/∂u, by polarisation, the projection's unknowns and goal."""
        return pack(self.projection.adjoint(self.omega, goals).transpose(1, 2, 3, 0))

    def duals(self, solution: PolynomialSolution, sources: Lanes) -> Lanes:
        """The fields λ for which A λ is one polarisation's `dual_sources`."""
        size = len(solution.x)
        needed, fixed = self._needed(size), self.system.fixed[:size]
        x = allocate(size, sources.shape[1])
        x[needed] = _scale(solution.degree) * sources[: len(needed)]
        x[fixed] = 0
        solution.factors.solve(x, needed)
        x[fixed] = 0
        return x

    def _needed(self, size: int) -> Indices:
        return self.projection.numbers[self.projection.numbers < size]

    def weighted_residuals(
        self, lower: PolynomialSolution, higher: PolynomialSolution, goals: Complex
    ) -> Complex:
        """How much each triangle adds to the change of Σ `goals` x fields between two degrees.

        With dual fields λ, for which A λ = ∂(goal)/∂u at each degree, that change is δλᵀ A δu: the
        residual A δu of the lower degree, weighted by δλ. It is a sum over the triangles and the
        polarisations. The result is (n_frequencies, n_goals, n_triangles).
        """
        space, fixed = self.system.space, self.system.fixed
        local = space.local(higher.degree), reference_matrices(higher.degree, space.fields)
        sums = allocate(len(space.numbers), len(goals))
        for k, sources in enumerate(self.dual_sources(goals)):
            u, duals, size = allocate(len(higher.x)), self.duals(higher, sources), len(lower.x)
            u[:] = higher.x[:, k]
            u[:size] -= lower.x[:, k]
            u[fixed[: len(u)]] = 0
            duals[:size] -= self.duals(lower, sources)
            sums += products(*local, self.factors, self.weights, u, duals)
        return unpack(sums, len(self.omega)).swapaxes(1, 2)
