"""A family of ever finer grids for an earth, some stations and a band of frequencies.

Every feature asks for a scale at its place, and cells grow with their distance from it:

- an edge, for the skin depth on its more conductive side;
- a corner, for a scale so small that its singularity does no harm;
- a buried station, for the skin depth all the way down to it.

A feature asks for less if the field hardly reaches it, or if it is far from every station.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from discretize import TensorMesh
from scipy.constants import mu_0
from scipy.spatial import KDTree

from mtfv.earth.bending import Bending
from mtfv.earth.corners import Corners, find_corners
from mtfv.earth.grading import Axis, distinct
from mtfv.earth.reach import Reach
from mtfv.earth.section import AIR, Section
from mtfv.physics.grid import Floats, Grid, Mask
from mtfv.physics.medium import MU

_GROWTH = 0.7
_SKIN = 0.5  # the scale at an edge, in skin depths
_FADING = 0.6  # scales grow as exp(this x loss), while a feature's effect falls as exp(-2 loss)
_FINEST = 1e-13  # of the grid's width; below it rounding takes over
TOUCHING = 1e-3  # metres; a station this near a corner is on it

_Demands = Floats  # (2, n): places along an axis, and the scale that each asks for


@dataclass(frozen=True, eq=False)
class Scene:
    """An earth and stations at (x, z), in the section's coordinates."""

    section: Section
    x: Floats
    z: Floats

    @cached_property
    def corners(self) -> Corners:
        """The earth's corners."""
        return find_corners(self.section)

    @cached_property
    def bending(self) -> Bending:
        """The shape of the rows."""
        return Bending(self.section)

    @property
    def buried(self) -> Mask:
        """Which stations are not on the ground or the seafloor."""
        return self.z != self.section.elevation(self.x)

    def distance(self, ends: Floats) -> Floats:
        """How far each straight piece, (n, 2 ends, x and z), is from the nearest station."""
        start, end = (ends[..., 0] + 1j * ends[..., 1]).T[..., None]
        middle, turn = (start + end) / 2, np.exp(-1j * np.angle(end - start))
        nearest = np.full(len(ends), np.inf)
        for stations in np.array_split(self.x + 1j * self.z, 1 + len(self.x) * len(ends) // 10**6):
            offsets = (stations - middle) * turn
            beyond = np.maximum(abs(offsets.real) - abs(end - middle), 0)
            nearest = np.minimum(
                nearest, np.hypot(beyond, offsets.imag).min(axis=1, initial=np.inf)
            )
        return nearest


class Layout:
    """The grids for one band.

    Attributes
    ----------
    slowest : float
        The least exponent of any corner that is too singular to be graded as it asks, or 1.
    """

    def __init__(
        self, scene: Scene, frequencies: Floats, rtol: float, room: float, spacing: float = np.inf
    ) -> None:
        """`room` is the padding in skin depths, and `spacing` bounds the scale at the stations."""
        self.scene, self._rtol = scene, rtol
        section, bending, x = scene.section, scene.bending, scene.x
        self._reach = reach = Reach(section, frequencies, x, scene.z)

        # TE's anomalies fade slowly through the air, and TM's along resistive layers.
        top = section.surface(section.terrain[:, 0]).max()
        depth = (top - reach.bottom(1)) * section.medium.properties[MU].max() / mu_0
        longest = reach.decay_lengths[0, reach.present].max()
        padding = max(room * depth, np.log(room) * longest)
        bottoms = np.minimum([reach.bottom(f * np.log(room)) for f in (1.5, 1)], bending.knots[0])
        self._outer, self._inner = (
            np.array([[x.min() - pad, bottom], [x.max() + pad, bending.knots[2] + pad]])
            for pad, bottom in zip((padding, padding / 4), bottoms, strict=True)
        )
        self._finest = _FINEST * padding + 8 * section.precision

        edges = section.edges_within(*self._outer)
        materials = section.edges.materials[section.edges.reach(*self._outer)]
        corner_breaks, *at_corners = self._corner_demands()
        stations = np.c_[x, bending.height(x, scene.z)]
        demands = [
            at_corners,
            self._edge_demands(edges, materials),
            [
                np.array([x, np.minimum(self._station_scales(), spacing)]),
                self._overburden_demands(),
            ],
        ]
        aligned = edges[(edges[:, 0] == edges[:, 1]).any(axis=1)]
        breaks = self._breaks(aligned, np.r_[corner_breaks, np.c_[np.nan * x, stations[:, 1]]])
        growth = _GROWTH * max(reach.damping, 0.1) ** 0.7
        self.axes = [
            Axis(breaks[i], np.hstack([pair[i] for pair in demands]), growth) for i in (0, 1)
        ]

    def _breaks(self, aligned: Floats, points: Floats) -> tuple[Floats, Floats]:
        """The lines that every grid has: through `points` (x, ζ) and `aligned` edges."""
        bending = self.scene.bending
        upright = aligned[:, 0, 0] == aligned[:, 1, 0]
        heights = bending.height(*aligned[~upright].reshape(-1, 2).T)
        bounds = np.r_[self._outer, self._inner]
        return (
            distinct(bounds[:, 0], np.r_[points[:, 0], aligned[upright, 0, 0]], self._finest),
            distinct(
                np.r_[bounds[:, 1], bending.knots], np.r_[points[:, 1], heights], self._finest / 100
            ),
        )

    def _faded(self, scales: Floats, points: Floats) -> Floats:
        """The least of `scales` over frequencies, each grown with its loss at `points`."""
        return (scales * np.exp(np.minimum(_FADING * self._reach.loss(*points.T), 100))).min(axis=0)

    def _skin(self, materials: np.ndarray, distance: Floats) -> Floats:
        """The scale that resolves a skin, as far as stations at `distance` can tell."""
        skin = self._reach.skin_depth(materials)
        return np.maximum(_SKIN * skin * np.cbrt(1 + distance / skin), 0.5 * self._rtol * distance)

    def _corner_demands(self) -> tuple[Floats, _Demands, _Demands]:
        scene = self.scene
        points, materials, shortest, exponents = scene.corners
        near = KDTree(np.c_[scene.x, scene.z]).query(points)[0]
        skin = self._skin(materials, near)
        size = np.minimum(skin, 3 * shortest)
        size = np.minimum(size, np.where(near < TOUCHING, 0.03 * size, 0.5 * near))
        # The error that cells of size h leave is about strength x (h / size) ** (2 exponent).
        strength = np.minimum(9 * (1 - exponents) ** 2, 1) * np.exp(
            -2 * self._reach.loss(*points.T)
        )
        harmless = np.minimum(2 * self._rtol / np.maximum(strength, 1e-300), 1) ** (0.5 / exponents)
        wanted = self._faded(size * harmless, points)
        scales = np.maximum(wanted, self._faded(np.maximum(1e-7 * size, self._finest), points))
        self.slowest = float(exponents[wanted < 0.1 * scales].min(initial=1))

        x, heights = points[:, 0], scene.bending.height(*points.T)
        on_ground = abs(heights - scene.bending.ground) <= self._finest
        sharp = on_ground | (harmless < 1).any(axis=0)
        return np.c_[x, heights][sharp], np.array([x, scales]), np.array([heights, scales])

    def _edge_demands(self, ends: Floats, materials: np.ndarray) -> list[_Demands]:
        """Halve slanting edges until each piece is no larger than the scale it asks for."""
        scene, section = self.scene, self.scene.section
        across, upward = [], []
        while len(ends):
            x, z = ends.T
            heights, distance = scene.bending.height(x, z), scene.distance(ends)
            valley, summit = section.ground_between(*x)
            on_ground = (abs(heights - scene.bending.ground) <= self._finest).all(axis=0)
            scale = self._skin(materials, distance)
            # Cells between a station and an edge must be smaller than the gap.
            gap = np.maximum(distance, np.where(distance < TOUCHING, 0.1 * scale.min(axis=0), 0))
            scale = np.where(on_ground, scale, np.minimum(scale, gap))
            scale = np.maximum(self._faded(scale, np.c_[valley, z.max(axis=0)]), self._finest)

            run, rise = abs(x[1] - x[0]), np.maximum(abs(z[1] - z[0]), np.ptp(heights, axis=0))
            rise[on_ground & (materials == AIR).any(axis=1)] = 0  # The rows follow that exactly.
            length = np.hypot(run, rise)
            # Rows may also rise and fall across an edge between its ends.
            swing = np.ptp(scene.bending.height(np.array([valley, summit]), z.mean(axis=0)), axis=0)
            large = np.maximum(run * rise / length, ~on_ground * swing * run / length) > scale
            with np.errstate(divide="ignore"):
                across.append(np.array([x, 0 * x + scale * length / rise])[..., ~large])
                upward.append(np.array([heights, 0 * x + scale * length / run])[..., ~large])
            start, end = ends[large, 0], ends[large, 1]
            middle = (start + end) / 2
            ends = np.stack([np.r_[start, middle], np.r_[middle, end]], axis=1)
            materials = np.tile(materials[large], (2, 1))
        return [np.concatenate(parts, axis=2).reshape(2, -1) for parts in (across, upward)]

    def _station_scales(self) -> Floats:
        """Interpolating to a station needs cells well below its distance from any corner."""
        scene, points = self.scene, self.scene.corners.points
        scales = np.full(len(scene.x), np.inf)
        for (x, z), faded in zip(points, self._faded(np.ones(len(points)), points), strict=True):
            distance = np.hypot(scene.x - x, scene.z - z)
            scales = np.where(
                distance < TOUCHING, scales, np.minimum(scales, 0.3 * faded * distance)
            )
        return scales

    def _overburden_demands(self) -> _Demands:
        scene, section = self.scene, self.scene.section
        cover = section.surface(scene.x) - scene.z
        under = cover > 0
        depths = np.outer(np.linspace(-1e-6, 1, 100), cover[under])
        x, z = np.broadcast_arrays(scene.x[under], scene.z[under] + depths)
        skin = self._reach.skin_depths[-1, section.materials(x.ravel(), z.ravel())].reshape(x.shape)
        scales = np.maximum(
            _SKIN * skin, np.minimum(depths / 2, np.maximum(skin, cover[under] / 60))
        )
        return np.array([scene.bending.height(x, z).ravel(), scales.ravel()])

    def size(self, level: int) -> list[int]:
        """The nodes along x and along z at a level."""
        return [int(axis.counts.sum()) * level + 1 for axis in self.axes]

    def grid(self, level: int, *, trimmed: bool = False) -> Grid:
        """The grid at a level, or if `trimmed` the same without its outer padding."""
        x, heights = (axis.nodes(level) for axis in self.axes)
        if trimmed:
            (left, bottom), (right, top) = self._inner
            x, heights = (
                x[(x >= left) & (x <= right)],
                heights[(heights >= bottom) & (heights <= top)],
            )
        bending = self.scene.bending
        tensor = (
            None
            if bending.relief
            else TensorMesh([np.diff(x), np.diff(heights)], (x[0], heights[0]))
        )
        x, heights = np.meshgrid(x, heights)
        return Grid.structured(x, bending.elevation(x, heights), tensor)
