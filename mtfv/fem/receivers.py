"""E, H and Hz at the stations, from polynomials on triangles.

Points and vectors are complex numbers here, x + iz.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from mtfv.arrays import Complex, Floats, Indices
from mtfv.earth.stations import Stations
from mtfv.fem.basis import Polynomials
from mtfv.fem.triangulation import Triangulation
from mtfv.physics.coefficients import A_XX, A_XZ, A_ZZ, B_X, B_Z, C, Modes, polarisation_scales
from mtfv.physics.transfer import HZ, E, H

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class _Terms(NamedTuple):
    """Each adds weights x one field's coefficients in a triangle to one row of the fields.

    `weights` turns the rocks of the `triangles` into (1 or n_frequencies, n, n_local).
    """

    rows: Indices
    triangles: Indices
    weights: Callable[[NDArray[Any]], NDArray[Any]]
    field: int


class PolynomialProjection:
    """The fields of one mode or of the coupled modes, as linear functions of the solution.

    In TE, Faraday's law gives H = a ∂u/∂z / iω and Hz = a ∂u/∂x / iω, just above the station. In
    TM, Ampère's gives E = n·(a grad H - b E), of which the mean along the station's wire is taken.

    Attributes
    ----------
    numbers : (n,)
        The only unknowns that are needed, in ascending order.
    """

    def __init__(
        self, space: Polynomials, modes: Modes, rocks: NDArray[Any], stations: Stations
    ) -> None:
        """`rocks` has the equation's coefficients, (4, 1 or n_frequencies, n_triangles).

        Coupled modes have TE's four, TM's four and the coupling's.
        """
        self._modes, self._first_rocks, self._stations, n = modes, rocks, stations, len(stations.x)
        terms = _te(space, rocks, stations) if "te" in modes else []
        if "tm" in modes:
            own = _tm(space, rocks, stations)
            terms += [part._replace(rows=part.rows + 3 * n * modes.index("tm")) for part in own]
        local = np.vstack([space.fields * space.numbers[t.triangles] + t.field for t in terms])
        self.numbers, columns = np.unique(local, return_inverse=True)
        self._columns = columns.reshape(local.shape)
        self._rows = np.concatenate([part.rows for part in terms])
        self._coupling = (self._rows >= 3 * n) & (local[:, 0] % 2 == 0)
        self._by_row = _summing(self._rows, 3 * n * space.fields)
        self._by_unknown = _summing(self._columns.ravel(), len(self.numbers))
        self._terms, self._nodes = terms, np.unique(local[:, :3] // space.fields)
        self._points = space.mesh.points[self._nodes]
        self._weights = self._weights_in(rocks)

    def changed(
        self, space: Polynomials, rocks: NDArray[Any], stations: Stations
    ) -> "PolynomialProjection":
        """The same for other rocks, and for nodes and stations that may have moved.

        A station stays on its side of a contact, so that its fields are smooth in the rocks.
        """
        still = (
            np.array_equal(space.mesh.points[self._nodes], self._points)
            and np.array_equal(stations.z, self._stations.z)
            and np.array_equal(stations.section.terrain, self._stations.section.terrain)
            and stations.precision == self._stations.precision
        )
        other = copy(self) if still else type(self)(space, self._modes, self._first_rocks, stations)
        other._weights = other._weights_in(rocks)
        return other

    def _weights_in(self, rocks: NDArray[Any]) -> NDArray[Any]:
        return np.hstack([part.weights(rocks[..., part.triangles, None]) for part in self._terms])

    def _scales(self, omega: Floats) -> Complex:
        """By frequency, polarisation, mode, field and station. TE's H is a flux over iω."""
        scales = np.ones((len(omega), 1, 1, 3, 1), complex)
        if len(self._modes) == 2:
            scales = scales * polarisation_scales(omega, 2)[..., None, None]
        if "te" in self._modes:
            scales[:, :, 0, [H, HZ]] /= 1j * omega[:, None, None, None]
        return scales

    def _weighted(self, omega: Floats) -> NDArray[Any]:
        """By frequency, polarisation, term and function. -κ b E is i√(iω) b E."""
        if len(self._modes) == 1:
            return self._weights[:, None]
        factors = np.where(self._coupling, 1j * np.sqrt(1j * omega[:, None]), 1)
        return (self._weights * factors[..., None])[:, None]

    def __call__(self, omega: Floats, u: Complex, constant: Floats) -> Complex:
        """The fields as `transfer` takes them, where TM's own solution is `constant` + `u`.

        `u` is by frequency, polarisation and the first of the `numbers`; the others are zero.
        """
        whole, scales = np.zeros((*u.shape[:2], len(self.numbers)), complex), self._scales(omega)
        whole[..., : u.shape[2]] = u
        terms = (self._weighted(omega) * whole[..., self._columns]).sum(axis=-1)
        fields = (self._by_row @ terms.reshape(-1, len(self._rows)).T).T
        fields = fields.reshape(*scales.shape[:-1], -1)
        fields[:, -1, -1, H] += constant[:, None]
        return (scales * fields).reshape(len(omega), -1, fields.shape[-1])

    def adjoint(self, omega: Floats, goals: Complex) -> Complex:
        """The derivative of Σ `goals` x fields by each polarisation's unknowns, the `numbers`.

        `goals` is (n_goals, n_frequencies, rows, n_stations).
        """
        scales = self._scales(omega)
        scaled = scales * goals.reshape(len(goals), *scales.shape[:-1], -1)
        by_row = scaled.reshape(*scaled.shape[:3], -1)[..., self._rows]
        terms = (by_row[..., None] * self._weighted(omega)).reshape(-1, self._columns.size)
        return (self._by_unknown @ terms.T).T.reshape(*by_row.shape[:3], -1)


def _te(space: Polynomials, rocks: NDArray[Any], stations: Stations) -> list[_Terms]:
    places, n = stations.x + 1j * stations.z, len(stations.x)
    station = np.arange(n).repeat(2)
    points, along = places[station], 0.5 * np.exp(-1j * stations.tilts[station])
    # Where μ does not change nor does the gradient, which the resistive side has best.
    steps = stations.precision * np.tile([-8 + 128j, 8 + 128j], n)
    below, above = (_located(space.mesh, points + step) for step in (-steps, steps))
    a, c = rocks[A_ZZ, 0], abs(rocks[C, 0])
    found = np.where((a[below] == a[above]) & (c[below] < c[above]), below, above)
    functions = space.at(found, np.c_[points.real, points.imag])
    return [
        _values(space, E, places, 0),
        _Terms(H * n + station, found, partial(_flux, 1j * along, functions, 0), 0),
        _Terms(HZ * n + station, found, partial(_flux, along, functions, 0), 0),
    ]


def _tm(space: Polynomials, rocks: NDArray[Any], stations: Stations) -> list[_Terms]:
    places, precision, field = stations.x + 1j * stations.z, stations.precision, space.fields - 1
    station, points, tangents, share = _along(space.mesh, stations.wires, precision)
    # E along a contact is the same on both sides, and loses fewer digits in the conductor.
    below, above = (_located(space.mesh, points + s * precision * tangents) for s in (-2j, 2j))
    a = abs(rocks[4 * field + A_ZZ, 0])
    found, normals = np.where(a[above] < a[below], above, below), 1j * share * tangents
    functions, rows = space.at(found, np.c_[points.real, points.imag]), E * len(places) + station
    terms = [
        _values(space, H, places, field),
        _Terms(rows, found, partial(_flux, normals, functions, field), field),
    ]
    if field:
        terms.append(_Terms(rows, found, partial(_coupled_flux, normals, functions), 0))
    return terms


def _values(space: Polynomials, row: int, places: Complex, field: int) -> _Terms:
    """The field that is the unknown itself, in any rocks."""
    found, n = _located(space.mesh, places), len(places)
    values = space.at(found, np.c_[places.real, places.imag])[:1]
    return _Terms(row * n + np.arange(n), found, lambda a: values.repeat(len(a[0]), axis=0), field)


def _flux(normals: Complex, functions: Floats, field: int, rocks: NDArray[Any]) -> NDArray[Any]:
    """n·(a grad φ) of each function."""
    (_, dx, dz), a = functions, rocks[4 * field :]
    flux_x, flux_z = a[A_XX] * dx + a[A_XZ] * dz, a[A_XZ] * dx + a[A_ZZ] * dz
    return normals.real[:, None] * flux_x + normals.imag[:, None] * flux_z


def _coupled_flux(normals: Complex, functions: Floats, rocks: NDArray[Any]) -> NDArray[Any]:
    """n·b φ of each function."""
    b = rocks[8:]
    return (normals.real[:, None] * b[B_X] + normals.imag[:, None] * b[B_Z]) * functions[0]


def _summing(places: Indices, size: int) -> sp.csc_array:
    """The matrix that adds up terms at their `places`."""
    n = len(places)
    return sp.csc_array((np.ones(n), places, np.arange(n + 1)), (size, n))


def _located(mesh: Triangulation, points: Complex) -> Indices:
    return mesh.locate(np.c_[points.real, points.imag])


def _along(mesh: Triangulation, wires: list[Floats], precision: float) -> tuple[Any, ...]:
    """Gauss's points for the mean along each wire: their station, place, direction and weight."""
    nodes = mesh.points[:, :2] @ np.array([1, 1j])
    first, second = nodes[mesh.starts], nodes[mesh.ends]
    parts: list[tuple[Any, ...]] = []
    for station, wire in enumerate(wires):
        bends = wire @ np.array([1, 1j])
        total = abs(np.diff(bends)).sum()
        for start, vector in zip(bends, np.diff(bends), strict=False):
            if total < 64 * precision:  # It stands for a point.
                parts.append(([station], [start + vector / 2], [vector], [abs(vector) / total]))
                continue
            # Within each triangle that it crosses, E is a polynomial.
            a, b = (first - start) / vector, (second - start) / vector
            level = -2 * precision / abs(vector)
            crossing = np.flatnonzero((a.imag < level) & (b.imag >= level))
            a, b = a[crossing], b[crossing]
            cuts = a.real + (b - a).real * (level - a.imag) / (b - a).imag
            cuts = np.unique(np.r_[0, np.clip(cuts, 0, 1), 1])
            spans = np.diff(cuts)[:, None] / 2
            shares = (cuts[:-1, None] + spans * (1 + _ROOTS)).ravel()
            weights, each = (
                (spans * _WEIGHTS).ravel() * abs(vector) / total,
                np.ones(len(shares), int),
            )
            parts.append((station * each, start + shares * vector, vector * each, weights))
    stations, points, vectors, weights = map(np.concatenate, zip(*parts, strict=True))
    return stations, points, vectors / abs(vectors), weights
