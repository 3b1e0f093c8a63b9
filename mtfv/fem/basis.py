"""Continuous polynomials of any degree on triangles, and their inner products.

The basis is hierarchical: each degree adds functions to those of the one below, so that a solution
of lower degree is one of higher degree with zeros appended. Degree 1 has the stiffness of the
staggered scheme.

Coupled modes have two fields. Their functions alternate, and `reference_matrices` has three blocks.
"""

from copy import copy
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtfv.arrays import Complex, Floats, Indices
from mtfv.fem.triangulation import Triangulation
from mtfv.physics.coefficients import A_XX, A_XZ, A_ZZ
from mtfv.solver.compiled import kernel
from mtfv.solver.lanes import Lanes, allocate, load, minus_product, pack, spread, store

_SIDES = np.array([(0, 1), (1, 2), (0, 2)])
_STEP = 1e-30  # An imaginary step this small gives a polynomial's derivative exactly.


def basis(degree: int, barycentric: NDArray[Any]) -> NDArray[Any]:
    """Each function, (n_points, n_functions), at points given by their three coordinates λ.

    A corner has λi. Degree k adds λi λj (λj - λi)^(k - 2) on each side, and k - 2 functions inside.
    """
    first, second, third = corners = barycentric.T
    i, j = corners[_SIDES.T]
    functions = [*corners]
    for k in range(2, degree + 1):
        functions += [*(i * j * (j - i) ** (k - 2))]
        functions += [
            first * second * third * first**m * second ** (k - 3 - m) for m in range(k - 2)
        ]
    return np.transpose(functions)


def _derivatives(degree: int, barycentric: Floats, steps: Floats) -> Floats:
    return basis(degree, barycentric + 1j * _STEP * steps).imag / _STEP


@cache
def reference_matrices(degree: int, fields: int = 1) -> Floats:
    """The means over a triangle of Dφi Dφj, with D along each side, and of φi φj: (4, n, n).

    Two fields have those for each, and then φi Dφj from the first to the second: (12, 2n, 2n).
    """
    roots, weights = np.polynomial.legendre.leggauss(degree + 1)
    u, v = (values.ravel() for values in np.meshgrid((roots + 1) / 2, (roots + 1) / 2))
    points = np.c_[u, (1 - u) * v, (1 - u) * (1 - v)]
    shares = np.outer(weights, weights).ravel() * (1 - u) / 2
    tables = [_derivatives(degree, points, np.eye(3)[j] - np.eye(3)[i]) for i, j in _SIDES]
    matrices = np.array([(table.T * shares) @ table for table in (*tables, basis(degree, points))])
    # Rounding must not give constants a gradient.
    matrices[:3, :3, :3] = np.round(matrices[:3, :3, :3])
    for k, (i, j) in enumerate(_SIDES):
        matrices[k, i, 3:], matrices[k, 3:, i] = -matrices[k, j, 3:], -matrices[k, 3:, j]
    if fields == 2:
        coupling = [
            (basis(degree, points).T * shares) @ table for table in (*tables, 0 * tables[0])
        ]
        between = np.kron(coupling, [[0, 1], [0, 0]])
        own = [np.kron(matrices, np.diag(field)) for field in np.eye(2)]
        matrices = np.concatenate([*own, between + between.swapaxes(1, 2)])
    return np.where(abs(matrices) < 1e-16, 0, matrices)


@cache
def _half(degree: int, fields: int) -> tuple[Floats, Indices]:
    """For each entry in half of those matrices, the four that can have it, and the first."""
    matrices = reference_matrices(degree, fields)
    i, j = np.tril_indices(matrices.shape[1])
    first = 4 * np.where(i % fields == j % fields, i % fields, 2)
    return matrices[first[:, None] + np.arange(4), i[:, None], j[:, None]], first


class Polynomials:
    """The functions on a triangulation, up to a `degree`, for one or two `fields`.

    They are numbered by degree, so the first are the nodes'.

    Attributes
    ----------
    numbers : (n_triangles, n_local)
        The number of each triangle's functions. Those of two fields are twice that, plus 0 or 1.
    boundary : (n_boundary_sides, degree + 1)
        The functions that are not zero on each side of the boundary, starting with its two nodes.
    """

    def __init__(self, mesh: Triangulation, degree: int, fields: int = 1) -> None:
        self.mesh, self.degree, self.fields = mesh, degree, fields
        # With its corners in the order of their numbers, a triangle agrees with each neighbour on
        # the direction of their side.
        ranks = np.argsort(mesh.corners, axis=1)
        self._corners = np.take_along_axis(mesh.corners, ranks, axis=1)
        sides = np.arange(len(mesh.twins))
        leading = mesh.twins < sides
        edges = (np.cumsum(leading) - 1)[np.where(leading, sides, mesh.twins)]
        own = np.take_along_axis(edges.reshape(-1, 3), (ranks[:, [2, 0, 1]] + 1) % 3, axis=1)

        outer, n_edges, n = mesh.twins < 0, leading.sum(), len(own)
        numbers, boundary = [self._corners], [mesh.starts[outer], mesh.ends[outer]]
        self._sizes = [0, len(mesh.points)]
        for k in range(2, degree + 1):
            start = self._sizes[-1]
            numbers += [start + own, start + n_edges + np.arange(n * (k - 2)).reshape(n, k - 2)]
            boundary.append(start + edges[outer])
            self._sizes.append(int(start + n_edges + n * (k - 2)))
        self.numbers, self.boundary = np.hstack(numbers), np.transpose(boundary)

    def moved(self, nodes: Complex) -> "Polynomials":
        """The same functions, with the mesh's `nodes` at other x + iz."""
        other, points = copy(self), self.mesh.points.copy()
        points[:, 0], points[:, 1] = nodes.real, nodes.imag
        other.mesh = self.mesh._replace(points=points)
        vars(other).pop("_gradients", None)
        return other

    def size(self, degree: int) -> int:
        """The number of unknowns up to a degree."""
        return self.fields * self._sizes[degree]

    def local(self, degree: int) -> Indices:
        """Each triangle's unknowns up to a degree."""
        numbers = self.numbers[:, : (degree + 1) * (degree + 2) // 2]
        return (
            numbers
            if self.fields == 1
            else np.kron(numbers, [2, 2]) + np.tile([0, 1], numbers.shape[1])
        )

    def spread(self, cubic: Indices) -> Indices:
        """A value for each unknown's node, side or triangle, from the values up to degree 3."""
        ends, degrees = [*self._sizes[1:3], -len(self.numbers)], range(2, self.degree + 1)
        nodes, sides, _, inside = np.split(cubic[:: self.fields], ends)
        parts = [nodes, *(v for k in degrees for v in (sides, inside.repeat(k - 2)))]
        return np.concatenate(parts).repeat(self.fields)

    @cached_property
    def _gradients(self) -> tuple[Complex, Floats]:
        """∇λ of each corner as x + iz, (3, n_triangles), and each triangle's area."""
        corners = (self.mesh.points[:, 0] + 1j * self.mesh.points[:, 1])[self._corners.T]
        opposite = corners[[2, 0, 1]] - corners[[1, 2, 0]]
        # The shortest side loses the fewest digits.
        shortest, each = np.argmin(abs(opposite), axis=0), np.arange(corners.shape[1])
        twice = (opposite[shortest - 1, each].conj() * opposite[shortest, each]).imag
        return 1j * opposite / twice, abs(twice) / 2

    def stiffness(self, a: NDArray[Any], field: int = 0) -> NDArray[Any]:
        """∫∇v·a∇u, as what multiplies the `reference_matrices`: (..., n_triangles, 4 or 12).

        `a` is a_xx, a_zz and a_xz, as (3, ..., n_triangles). A side's factor is -∫∇λi·a∇λj.
        """
        along = [
            -a[A_XX] * (p.real * q.real) - a[A_ZZ] * (p.imag * q.imag) - a[A_XZ] * (p * q).imag
            for p, q in self._gradients[0][_SIDES]
        ]
        return self._integral(dict(enumerate(along, 4 * field)))

    def mass(self, c: NDArray[Any], field: int = 0) -> NDArray[Any]:
        """The same for ∫c v u."""
        return self._integral({4 * field + 3: c})

    def coupling(self, b_x: NDArray[Any], b_z: NDArray[Any]) -> NDArray[Any]:
        """The same for ∫v b·∇u between two fields. b is a sum of the first corner's two sides."""
        one, other = (b_x * g.real + b_z * g.imag for g in self._gradients[0][1:])
        return self._integral({8: one, 10: other})

    def _integral(self, means: dict[int, NDArray[Any]]) -> NDArray[Any]:
        some = next(iter(means.values()))
        factors = np.zeros((*some.shape, 4 if self.fields == 1 else 12), some.dtype)
        for matrix, values in means.items():
            factors[..., matrix] = values * self._gradients[1]
        return factors

    def at(self, triangles: Indices, points: Floats) -> Floats:
        """The functions of `triangles` at `points`, and their derivatives by x and by z."""
        gradients = self._gradients[0][:, triangles].T
        offsets = points[:, None] - self.mesh.points[self._corners[triangles], :2]
        nearest = np.argmin(abs(offsets).sum(axis=2), axis=1)
        dx, dz = offsets[np.arange(len(points)), nearest].T[..., None]
        barycentric = np.eye(3)[nearest] + gradients.real * dx + gradients.imag * dz
        slopes = [
            _derivatives(self.degree, barycentric, g) for g in (gradients.real, gradients.imag)
        ]
        return np.array([basis(self.degree, barycentric), *slopes])

    def pattern(self, degree: int) -> Indices:
        """The row and column of the entries in one half of each triangle's matrix, in turn."""
        local = self.local(degree)
        return np.take(local, np.transpose(np.tril_indices(local.shape[1])), axis=1).reshape(-1, 2)


def products(
    local: Indices, matrices: Floats, factors: NDArray[Any], weights: Complex, u: Lanes, v: Lanes
) -> Lanes:
    """Each triangle's part of -vᵀ A u, for each of the `v`, which are (n, n_sides).

    A has these `weights`, (n_frequencies, n_terms), on the `factors` of `entries`.
    """
    found, room = allocate(len(local), v.shape[1]), allocate(len(matrices) + local.shape[1])
    local = np.ascontiguousarray(local)
    _products(local, matrices, _by_triangle(factors), pack(weights), u, v, room, found)
    return found


@kernel
def _products(
    local: Indices,
    matrices: Floats,
    factors: Complex,
    weights: Lanes,
    u: Lanes,
    v: Lanes,
    room: Lanes,
    found: Lanes,
) -> None:
    n, width, count = local.shape[1], v.shape[1], len(matrices)
    for triangle in range(len(local)):
        for k in range(count):
            factor = spread(0j)
            for t in range(factors.shape[1]):
                factor = minus_product(factor, spread(factors[triangle, t, k]), load(weights, t))
            store(room, k, factor)
        for i in range(n):
            store(room, count + i, load(u, local[triangle, i]))
        for i in range(n):
            row = spread(0j)
            for k in range(count):
                total = spread(0j)
                for j in range(n):
                    if matrices[k, i, j]:
                        total = minus_product(
                            total, spread(matrices[k, i, j] + 0j), load(room, count + j)
                        )
                row = minus_product(row, load(room, k), total)
            for side in range(width):
                place, own = triangle * width + side, load(v, local[triangle, i] * width + side)
                store(found, place, load(found, place) + row * own)


def _by_triangle(factors: NDArray[Any]) -> Complex:
    return np.ascontiguousarray(factors.swapaxes(0, 1), complex)


def entries(degree: int, factors: NDArray[Any], chosen: NDArray[np.int32]) -> Complex:
    """The `chosen` entries of the `pattern`, for `factors` (n_terms, n_triangles, 4 or 12)."""
    half, first = _half(degree, 1 + (factors.shape[2] > 4))
    table = np.empty((len(chosen), len(factors)), complex)
    _entries(half, first, _by_triangle(factors), chosen, table)
    return table


@kernel
def _entries(
    half: Floats, first: Indices, factors: Complex, chosen: NDArray[np.int32], table: Complex
) -> None:
    for p in range(len(chosen)):
        triangle = np.uint32(chosen[p]) // np.uint32(len(half))
        entry = chosen[p] - triangle * len(half)
        for t in range(table.shape[1]):
            real = imag = 0.0
            for k in range(4):
                factor = factors[triangle, t, np.uint64(first[entry] + k)]
                real += factor.real * half[entry, k]
                imag += factor.imag * half[entry, k]
            table[p, t] = complex(real, imag)
