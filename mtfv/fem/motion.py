"""How the contacts of an earth move with its corners, and stations and nodes with the contacts.

Points and displacements are complex numbers, x + iz. Displacements have a row for each other earth.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
import shapely
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from mtfv.arrays import Complex, Floats, Indices, Mask
from mtfv.earth.model import Earth, section_of
from mtfv.earth.section import AIR, SEA, Section, outline_of
from mtfv.earth.stations import TOUCHING, Stations
from mtfv.fem.triangulation import MATERIAL, Triangulation
from mtfv.physics.conductivity import Medium, with_coupling

_PARALLEL = 1e-12  # the square of the angle below which lines have no crossing to follow
_WELD = 2e-9  # of a sloping line's length; a section bends it to a corner within half of that


def as_complex(points: Floats) -> Complex:
    """Rows of (x, z) as x + iz."""
    return points[..., 0] + 1j * points[..., 1]


def as_rows(points: Complex) -> Floats:
    """The reverse."""
    return np.stack([points.real, points.imag], axis=-1)


class Parts(Section):
    """A section in which each layer and body is a material of its own, even if two are alike.

    Attributes
    ----------
    corners : (n, 2)
        Those of the ground, of each level and of each body, as given. They may be infinite.
    lines : (n_lines, 2)
        The corners that straight lines join.
    """

    def __init__(self, earth: Earth, *, coupled: bool, dispersive: bool) -> None:
        """The medium is made `coupled` or `dispersive` for an earth that is about to become so."""
        vars(self).update(vars(section_of(earth)))
        vars(self).pop("edges", None)
        medium = self.medium.of(np.r_[AIR, SEA, self._numbers])
        self._numbers = SEA + 1 + np.arange(len(self._numbers))
        if coupled:
            medium = replace(medium, properties=with_coupling(medium.properties))
        if dispersive and not medium.dispersive:
            uncharged = np.outer([0, 1, 1], np.ones(medium.properties.shape[1]))
            medium = replace(medium, polarisation=uncharged)
        self.medium, self.gap, self._level = medium, self._gap, earth.topography is None

        ground = earth.topography or [(-np.inf, 0)]
        chains: list[Any] = [[(-np.inf, ground[0][1]), *ground, (np.inf, ground[-1][1])]]
        chains += [[(-np.inf, z), (np.inf, z)] for z in (*self._levels, *[0] * self.has_sea)]
        chains += [np.r_[ring, ring[:1]] for ring in map(outline_of, earth.bodies)]
        self.corners = np.concatenate(chains)
        last = np.cumsum([len(chain) for chain in chains]) - 1
        self.lines = np.delete(np.arange(len(self.corners)), last)[:, None] + np.arange(2)

    def _ground(self) -> Floats:
        """Level ground has no vertex at the origin, which would move with the bodies."""
        return super()._ground()[[0, -1] if self._level else slice(None)]

    def of_terrain(self, shifts: Complex) -> Complex:
        """Those among the corners' `shifts` that belong to the points of the terrain."""
        return shifts[..., 1 : 1 + len(self.terrain)]

    def shifts_to(self, other: "Parts") -> Complex | None:
        """How far each corner moves, if the `other` has the same parts."""
        endless = [np.where(np.isinf(one.corners), one.corners, 0) for one in (self, other)]
        if not (np.array_equal(self.lines, other.lines) and np.array_equal(endless[0], endless[1])):
            return None
        start, end = (np.where(endless[0], 0, one.corners) for one in (self, other))
        return as_complex(end - start)


def altered(stations: Stations, medium: Medium, shifts: Complex) -> Stations:
    """The stations over other rocks. Those on the ground ride on its points' `shifts`."""
    section = copy(stations.section)
    section.medium = medium
    if not shifts.any():
        other = replace(stations, section=section)
        vars(other)["wires"] = stations.wires
        return other
    section.terrain = section.terrain + as_rows(shifts)
    x, z = stations.places.T
    z = np.where(z == stations.section.elevation(x), section.elevation(x), z)
    line = stations.line and replace(stations.line, z=float(z[-1]))
    return replace(stations, section=section, z=z[: len(stations.x)], line=line)


def lifts(stations: Stations, shifts: Complex) -> Floats:
    """How far the stations' `places` rise, for each row of `shifts` of the terrain's points."""
    medium, z = stations.section.medium, stations.places[:, 1]
    raised = np.zeros((len(shifts), len(z)))
    for row in np.flatnonzero(shifts.any(axis=1)):
        raised[row] = altered(stations, medium, shifts[row]).places[:, 1] - z
    return raised


def bends(stations: Stations) -> Floats:
    """The radians by which the ground bends under each station that lies on it without a dipole."""
    terrain, x = as_complex(stations.section.terrain), stations.x
    angles = np.diff(np.angle(np.diff(terrain)), prepend=0, append=0)
    bare = (stations.dipoles == 0) & (stations.z == stations.section.elevation(x))
    return bare * ((abs(x[:, None] - terrain.real) < TOUCHING) @ angles)


class Contacts:
    """The edges of some `parts`. Each vertex follows all the lines that pass through it.

    Attributes
    ----------
    vertices : (n_vertices,)
        Where edges end, and then the stations. Edges without an end have one beyond `far`.
    edges : (n_edges, 2)
    """

    def __init__(self, parts: Parts, places: Floats, far: float = 1) -> None:
        """Stations lie at the `places`, and no mesh reaches as `far`."""
        self.parts = parts
        corners = parts.corners - [parts.origin, 0]
        self._far = far = 4 * max(far, abs(corners[np.isfinite(corners)]).max(), abs(places).max())
        corners, ends = (as_complex(np.clip(p, -far, far)) for p in (corners, parts.edges.ends))
        vertices, edges = np.unique(ends, return_inverse=True)
        self.vertices, self.edges = np.r_[vertices, as_complex(places)], edges.reshape(-1, 2)

        lines = parts.lines[np.diff(corners[parts.lines])[:, 0] != 0]
        vectors = np.diff(corners[lines])[:, 0]
        reach = 2 * parts.gap + _WELD * abs(vectors) * (vectors.real * vectors.imag != 0)
        tree = shapely.STRtree(shapely.points(as_rows(self.vertices)))
        line, self._vertex = tree.query(
            shapely.linestrings(as_rows(corners[lines])), "dwithin", reach
        )
        self._lines, self._vectors = lines[line], vectors[line]
        self._shares = (
            (self.vertices[self._vertex] - corners[lines[line, 0]]) / self._vectors
        ).real
        self._by_vertex = sp.csr_array(
            (np.ones(len(line)), (self._vertex, np.arange(len(line)))),
            (len(self.vertices), len(line)),
        )
        self._count = np.maximum(self._by_vertex.sum(axis=1), 1)
        alignment = abs(self._by_vertex @ (self._vectors / abs(self._vectors)) ** 2) / self._count
        self._crossed = (1 - alignment > _PARALLEL) & (self._count > 1)
        distance, self._corner = KDTree(as_rows(corners)).query(as_rows(self.vertices))
        self._at_corner = distance <= 2 * parts.gap

    def moved(self, shifts: Complex, lifts: Floats) -> tuple[Complex, Floats]:
        """The vertices' displacements for the corners' `shifts`, and how far lines then miss them.

        Stations rise by their `lifts`. Lines miss where what touches is parted, which no mesh
        can follow.
        """
        start, end = np.moveaxis(shifts[:, self._lines], -1, 0)
        normals = np.exp(1j * np.angle(1j * (self._vectors + end - start)))
        carried = start + self._shares * (end - start)

        def misses(moves: Complex) -> Floats:
            return (normals.conj() * (carried - moves[:, self._vertex])).real

        # Least squares: Σ n Re(n̄ δ) = (count δ + Σn² δ̄) / 2 = Σ n miss.
        moves, count = shifts[:, self._corner] * self._at_corner, self._count
        pull, squares = ((self._by_vertex @ v.T).T for v in (normals * misses(moves), normals**2))
        determinant = np.maximum(count**2 - abs(squares) ** 2, _PARALLEL)
        to_crossing = 2 * (count * pull - squares * pull.conj()) / determinant
        moves = moves + np.where(self._crossed, to_crossing, pull / count)
        moves[:, -lifts.shape[1] :] = 1j * lifts
        return moves, misses(moves)

    def become(self, other: Parts, moves: Complex) -> bool:
        """Whether these `moves` give the edges of the `other`, so that none is new or gone."""
        ends, materials = other.edges
        if len(ends) != len(self.edges):
            return False
        ends = np.clip(ends - [self.parts.origin - other.origin, 0], -self._far, self._far)
        moved = (self.vertices + moves)[self.edges]
        distance, nearest = KDTree(ends.mean(axis=1)).query(as_rows(moved.mean(axis=1)))
        alike = np.sort(materials[nearest]) == np.sort(self.parts.edges.materials)
        return bool(distance.max() <= 4 * other.gap and alike.all())

    def within(self, moves: Complex | float, nodes: Complex) -> Mask:
        """Which edges and vertices may reach into the box around some `nodes`."""
        points, x, z = as_rows(self.vertices + moves), nodes.real, nodes.imag
        ends = np.r_[points[self.edges], np.stack([points, points], axis=1)]
        low, high = np.array([(x.min(), z.min()), (x.max(), z.max())])
        low, high = low - self.parts.gap, high + self.parts.gap
        return ((ends.max(axis=1) > low) & (ends.min(axis=1) < high)).all(axis=1)


class NodeMotion:
    """A mesh's nodes follow the contacts, and slide along those that are not steep.

    The rest is spread by a Laplacian weighted by 1 / area, so that small triangles keep their
    shape. Stations keep their x, and take along the nodes from which they measure.
    """

    def __init__(
        self, contacts: Contacts, mesh: Triangulation, places: Floats, measuring: Indices
    ) -> None:
        self.nodes = nodes = as_complex(mesh.points)
        self._corners, materials = mesh.corners, mesh.labels[:, MATERIAL].repeat(3)
        near = np.unique(mesh.starts[(mesh.twins < 0) | (materials != materials[mesh.twins])])
        edges = shapely.STRtree(shapely.linestrings(as_rows(contacts.vertices[contacts.edges])))
        found, edge = edges.query_nearest(
            shapely.points(as_rows(nodes[near])), contacts.parts.gap, all_matches=False
        )
        self._on, self._ends = near[found], contacts.edges[edge]
        start, end = contacts.vertices[self._ends].T
        self._vectors, self._shares = end - start, ((nodes[self._on] - start) / (end - start)).real
        wet_or_bare = contacts.parts.edges.materials[edge].min(axis=1) <= SEA
        flat = (abs(self._vectors.real) > abs(self._vectors.imag)) | wet_or_bare
        self._sliding = flat & (nodes[self._on] != start) & (nodes[self._on] != end)

        holding = mesh.corners[mesh.locate(places)]
        around = mesh.corners[np.isin(mesh.corners, holding).any(axis=1)]
        self._held = np.union1d(np.intersect1d(around, measuring), holding)
        self._holder = KDTree(places).query(as_rows(nodes[self._held]))[1]

        sides = (nodes[mesh.ends] - nodes[mesh.starts]).reshape(-1, 3)
        gradients = np.roll(sides, -1, axis=1) / (sides[:, :1].conj() * sides[:, 1:2]).imag
        rows = np.arange(len(sides)).repeat(3)
        gradient = sp.csr_array((gradients.ravel(), (rows, mesh.starts)), (len(sides), len(nodes)))
        laplacian = sp.csr_array((gradient.conj().T @ gradient).real)
        self._spreading = []
        for values, guided in ((nodes.real, self._on[~self._sliding]), (nodes.imag, self._on)):
            free = (values > values.min()) & (values < values.max())
            free[guided] = free[self._held] = False
            coupling = laplacian[np.flatnonzero(free)]
            self._spreading.append((free, coupling, splu(sp.csc_matrix(coupling[:, free]))))

    def displacements(self, moves: Complex, lifts: Floats) -> Complex:
        """Those of the nodes, for the `moves` of the vertices and the stations' `lifts`."""
        start, end = np.moveaxis(moves[:, self._ends], -1, 0)
        carried, vectors = start + self._shares * (end - start), self._vectors + end - start
        dx, dz = np.zeros((2, len(moves), len(self.nodes)))
        dx[:, self._on] = carried.real * ~self._sliding
        self._spread(dx, 0)
        slopes = vectors.imag * self._sliding / np.where(self._sliding, vectors.real, 1)
        dz[:, self._held] = lifts[:, self._holder]
        dz[:, self._on] = carried.imag + slopes * (dx[:, self._on] - carried.real)
        self._spread(dz, 1)
        return dx + 1j * dz

    def stretch(self, displacements: Complex) -> float:
        """The greatest factor by which a triangle grows or shrinks any way; inf if one flips."""
        by_x, by_z = gradient_of(displacements, self.nodes, self._corners)
        even, odd = abs(1 + (by_x - 1j * by_z) / 2), abs(by_x + 1j * by_z) / 2
        least = (even - odd).min()
        return float(max((even + odd).max(), 1 / least)) if least > 0 else np.inf

    def _spread(self, values: Floats, axis: int) -> None:
        free, coupling, factors = self._spreading[axis]
        values[:, free] = 0
        values[:, free] = -factors.solve(coupling @ values.T).T


def gradient_of(field: Complex, nodes: Complex, corners: Indices) -> Sequence[Complex]:
    """∂/∂x and ∂/∂z in each triangle, of displacements or velocities at the `nodes`."""
    a, b = (nodes[corners[:, k]] - nodes[corners[:, 0]] for k in (1, 2))
    da, db = (field[..., corners[:, k]] - field[..., corners[:, 0]] for k in (1, 2))
    twice = (a.conj() * b).imag
    return (da * b.imag - db * a.imag) / twice, (db * a.real - da * b.real) / twice
