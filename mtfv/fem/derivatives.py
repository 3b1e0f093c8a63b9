"""The derivatives of the transfer functions by the rocks and by the places of the nodes.

With A u = b and fields P u, a result T changes by T' dP u - λᵀ (dA u - db), where A λ = Pᵀ T'.
A motion of the nodes changes A as other rocks would, so one formula serves for both.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from mtfv.arrays import Complex, Floats, Indices
from mtfv.fem.assembly import (
    PolynomialBatch,
    PolynomialSolution,
    material_coefficients,
    weak_form,
)
from mtfv.fem.basis import products, reference_matrices
from mtfv.fem.motion import altered, as_complex, gradient_of, lifts
from mtfv.fem.receivers import PolynomialProjection
from mtfv.fem.triangulation import MATERIAL
from mtfv.physics.coefficients import A_XX, A_XZ, A_ZZ, C
from mtfv.physics.conductivity import Medium
from mtfv.physics.transfer import transfer_derivative
from mtfv.solver.lanes import Lanes, pack, unpack

_STEP = 1e-5  # the strain by which the receivers are differenced
_ELSEWHERE = 1e-3  # that step over the most by which it may strain other triangles
_STILL = 1e-9  # of the greatest strain, below which that of the receivers is rounding
_AT_ONCE = 32  # dual fields, which then take about the memory of the factors
_MOST_CHANGES = 1e7  # bytes of coefficients' changes at once, of which the work takes ten times


class Rates(NamedTuple):
    """How the nodes and the points of the terrain move with each parameter, and the rocks change.

    `media` has those above and below each parameter in turn, which are `steps` apart.
    """

    nodes: Complex
    terrain: Complex
    media: list[Medium]
    steps: Floats

    def parts(self, size: int) -> Iterator["Rates"]:
        """Those of so many parameters at a time."""
        for k in range(0, len(self.steps), size):
            some, media = slice(k, k + size), self.media[2 * k : 2 * (k + size)]
            yield Rates(self.nodes[some], self.terrain[some], media, self.steps[some])


def derivatives(
    batch: PolynomialBatch, solution: PolynomialSolution, rates: Rates, wanted: Indices
) -> Complex:
    """Those of the flattened results, (n_frequencies, n_results, n_parameters), if `wanted`."""
    system, omega, space = batch.system, batch.omega, batch.system.space
    stations, materials = system.stations, space.mesh.labels[:, MATERIAL]
    u = batch.unknowns(solution.x, np.arange(len(solution.x)))
    cells = material_coefficients(stations.section.medium, system.modes, omega)[..., materials]
    slopes = transfer_derivative(solution.fields, with_fields=bool(stations.line))
    # Frequencies are solved side by side, so one dual field serves a result at all of them.
    n_results = slopes.shape[0] // len(omega)
    goals = sp.csr_array(sp.hstack([sp.eye_array(n_results)] * len(omega)) @ slopes)

    def by_parameters(rates: Rates) -> Complex:
        tables = np.stack([material_coefficients(m, system.modes, omega) for m in rates.media], 2)
        of_rocks = ((tables[:, :, ::2] - tables[:, :, 1::2]) / rates.steps[:, None])[..., materials]
        strains = gradient_of(rates.nodes, as_complex(space.mesh.points), space.mesh.corners)
        form = weak_form(space, of_rocks + _strained(cells[:, :, None], *strains), omega)

        direct = _at_receivers(batch, u, cells, of_rocks, rates, abs(np.array(strains)).sum(axis=0))
        found = (slopes @ direct.reshape(len(direct), -1).T).reshape(len(omega), n_results, -1)
        for some in (wanted[k : k + _AT_ONCE] for k in range(0, len(wanted), _AT_ONCE)):
            own = goals[some].toarray().reshape(len(some), *solution.fields.shape)
            for polarisation, sources in enumerate(batch.dual_sources(own)):
                duals = batch.duals(solution, sources)
                found[:, some] += _through_matrix(batch, solution, form, u, polarisation, duals)
                if stations.line:
                    found[:, some] += _through_source(batch, rates, duals)
        return found

    at_once = max(int(_MOST_CHANGES / cells.nbytes), _AT_ONCE)
    return np.concatenate([by_parameters(part) for part in rates.parts(at_once)], axis=2)


def _through_matrix(
    batch: PolynomialBatch,
    solution: PolynomialSolution,
    form: list[tuple[Any, Any]],
    u: Complex,
    polarisation: int,
    duals: Lanes,
) -> Complex:
    """-λᵀ dA u by frequency, λ and parameter, where `form` is that of dA."""
    space, (stiffness, mass, *coupling) = batch.system.space, form
    local = space.local(solution.degree)
    matrices = reference_matrices(solution.degree, space.fields)
    x, ones = pack(u[:, polarisation]), np.ones((1, len(local), 1))

    def integrals(weight: Complex, factors: NDArray[Any]) -> Iterator[Complex]:
        for k in np.flatnonzero(factors.any(axis=(0, 1, 2))):
            parts = products(local, matrices[[k]], ones, weight[:, None], x, duals)
            yield np.ascontiguousarray(factors[..., k]) @ unpack(parts, len(weight))

    found = np.zeros((1, 1, 1), complex)
    for term in (stiffness, *coupling):
        found = sum(integrals(*term), found)
    # TM's constant would cost u's gradient its digits, and only the mass sees it.
    if polarisation == space.fields - 1:
        x[polarisation : space.size(1) : space.fields] += pack(batch.constant[:, None])
    return sum(integrals(*mass), found).swapaxes(1, 2)


def _through_source(batch: PolynomialBatch, rates: Rates, duals: Lanes) -> Complex:
    """The same for λᵀ db, where a line current drifts within its triangle."""
    space, stations, steps = batch.system.space, batch.system.stations, rates.steps[:, None]
    assert stations.line
    cell = space.mesh.locate(place := stations.places[-1:])
    numbers, (values, by_x, by_z) = space.numbers[cell[0]], space.at(cell, place)[:, 0]
    drift = 1j * (lifts(stations, steps * rates.terrain) / steps)[:, -1]
    drift -= rates.nodes[:, numbers[:3]] @ values[:3]
    change = stations.line.strength(batch.omega)[..., None] * np.outer(by_x - 1j * by_z, drift).real
    return unpack(duals[numbers], len(batch.omega)).swapaxes(1, 2) @ change


def _strained(cells: NDArray[Any], by_x: Complex, by_z: Complex) -> NDArray[Any]:
    """The change of the coefficients that stands for a velocity V of the nodes.

    With G = ∇V, that is a div V - G a - a Gᵀ, c div V and b div V - G b.
    """
    xx, zx, xz, zz = by_x.real, by_x.imag, by_z.real, by_z.imag
    change = cells * (xx + zz)
    for start in range(0, len(cells) - C, 4):
        a, own = cells[start:], change[start:]
        own[A_XX] -= 2 * (xx * a[A_XX] + xz * a[A_XZ])
        own[A_ZZ] -= 2 * (zx * a[A_XZ] + zz * a[A_ZZ])
        own[A_XZ] -= (xx + zz) * a[A_XZ] + xz * a[A_ZZ] + zx * a[A_XX]
    if len(cells) > 4:
        change[8:] -= xx * cells[8] + xz * cells[9], zx * cells[8] + zz * cells[9]
    return change


def _at_receivers(
    batch: PolynomialBatch,
    u: Complex,
    cells: NDArray[Any],
    changes: NDArray[Any],
    rates: Rates,
    strain: Floats,
) -> Complex:
    """Each parameter's dP u, by a difference for the few that touch the receivers' triangles.

    `changes` and `strain` are those of the `cells`' rocks and of their shapes, by parameter.
    """
    space, stations, mesh = batch.system.space, batch.system.stations, batch.system.space.mesh

    def fields(projection: PolynomialProjection) -> Complex:
        return projection(batch.omega, u[..., projection.numbers], batch.constant)

    # How fast each parameter changes what the receivers see, relatively.
    used = np.isin(mesh.corners, batch.projection.numbers // space.fields).all(axis=1)
    measured = np.arange(len(cells)) % 4 != C  # No receiver depends on c.
    scales, sizes = abs(cells[..., used][measured]).max(axis=0)[:, None], mesh.sizes[used]
    of_rocks = (abs(changes[..., used][measured]) / scales).max(axis=(0, 1, 3))
    of_nodes = (strain[:, used] + abs(rates.nodes[:, mesh.corners[used, 0]]) / sizes).max(axis=1)
    if (~stations.buried & (stations.z != stations.section.elevation(stations.x))).any():
        of_nodes += abs(rates.terrain).max(axis=1) / sizes.max()  # A shallow wire bends with it.

    before = fields(batch.projection)
    found = np.zeros((len(strain), *before.shape), complex)
    for k in np.flatnonzero(of_rocks + of_nodes > _STILL * strain.max(axis=1)):
        step = _STEP / max(of_rocks[k], of_nodes[k], _ELSEWHERE * strain[k].max())
        after = batch.projection.changed(
            space.moved(as_complex(mesh.points) + step * rates.nodes[k]),
            cells + step * changes[:, :, k],
            altered(stations, stations.section.medium, step * rates.terrain[k]),
        )
        found[k] = (fields(after) - before) / step
    return found
