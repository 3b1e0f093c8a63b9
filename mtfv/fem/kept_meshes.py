"""The meshes that were adapted to one earth, as they serve for earths near it."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mtfv.arrays import Complex, Floats, Indices
from mtfv.earth.stations import TOUCHING, Stations
from mtfv.fem.assembly import SCREENED, ElementSystem, PolynomialBatch, PolynomialSolution
from mtfv.fem.derivatives import Rates, derivatives
from mtfv.fem.motion import Contacts, NodeMotion, Parts, altered, bends, lifts
from mtfv.fem.problem import BandAnswer, BandProblem
from mtfv.parallel import Pool
from mtfv.physics.coefficients import MODES, Modes
from mtfv.physics.conductivity import MU, XZ, Medium
from mtfv.physics.transfer import H, by_mode, distance

# Factors by which a triangle or a skin depth has changed.
_TRUSTED = 1.15  # Up to this the caution of the error estimate covers it, if the change is slight.
_FARTHEST = 2.5  # Up to this the degree below tells whether the mesh still serves.
_SLIGHT = 5  # tolerances; a mesh that was not made for a change may miss a tenth of it
_KINK = 0.3  # radians for each unit of the tolerance, by which the ground may bend under a station
_GROWTH = 1.5  # the most by which the difference from the degree below may grow, past the tolerance
_BLUR = 1e-7  # of a station's triangles; a shorter wire would have too few digits in its direction


class _Band:
    """One mode at a band of frequencies, on a mesh that is where it was last moved."""

    def __init__(self, problem: BandProblem, answer: BandAnswer, contacts: Contacts) -> None:
        self.problem, self._answer, stations = problem, answer, problem.stations
        self._system = ElementSystem(stations, problem.modes, answer.mesh, answer.degree)
        buried = (stations.z < stations.section.surface(stations.x)).any()
        covered = "tm" in problem.modes and buried
        self._screened = np.full(len(problem.band.solved), covered)
        if covered:
            fields = np.concatenate([b.fields(answer.degree) for b in self._batched(self._system)])
            self._screened = abs(fields[:, H - 3]).min(axis=1) < np.exp(-SCREENED)
        self._batches, self._strain = self._batched(self._system), 1.0
        self._solutions: list[PolynomialSolution] = []
        measuring = self._batches[0].projection.numbers // self._system.space.fields
        self.motion = NodeMotion(contacts, answer.mesh, stations.places, measuring)
        each = len(answer.mesh.labels) * problem.bytes_per_triangle(answer.degree)
        self.memory = len(self._batches) * each

    def move(self, stations: Stations, displacements: Complex, strain: float) -> None:
        system = self._system.moved(stations, self.motion.nodes + displacements)
        self._batches, self._strain = self._batched(system), strain
        self._solutions = []

    def _batched(self, system: ElementSystem) -> list[PolynomialBatch]:
        return system.batches(self.problem.band.solved, self._screened)

    def _unsettled(self, batches: list[PolynomialBatch], values: Complex) -> Floats:
        """At each frequency, how far the degree below is from the `values`."""
        fields = np.concatenate([batch.fields(self._answer.degree - 1) for batch in batches])
        lower = self.problem.band.interpolated(self.problem.results(fields))
        return self.problem.worst(distance(values, lower))

    @cached_property
    def _allowed(self) -> Floats:
        at_first = self._unsettled(self._batched(self._system), self._answer.values)
        return np.maximum(self.problem.rtol, _GROWTH * at_first)

    def values(self, *, keep: bool) -> Complex | None:
        """The results, unless they may have left the tolerance."""
        problem, degree = self.problem, self._answer.degree
        if keep:
            self._solutions = [batch.solve(degree) for batch in self._batches]
            fields = [solution.fields for solution in self._solutions]
        else:
            fields = [batch.fields(degree) for batch in self._batches]
        values = problem.band.interpolated(solved := problem.results(np.concatenate(fields)))
        change = problem.worst(distance(values, self._answer.values)).max()
        if self._strain <= _TRUSTED and change <= _SLIGHT * problem.rtol:
            return values
        errors = self._unsettled(self._batches, values)
        errors += problem.worst(problem.band.interpolation_errors(solved))
        return values if (errors <= self._allowed).all() else None

    def derivatives(self, rates: Rates, wanted: Indices) -> Complex:
        solutions = self._solutions or (batch.solve(self._answer.degree) for batch in self._batches)
        found = [
            derivatives(*own, rates, wanted) for own in zip(self._batches, solutions, strict=True)
        ]
        self._solutions = []
        shape = len(self.problem.band.solved), self._answer.values.shape[1], -1
        return self.problem.band.interpolated(np.concatenate(found).reshape(shape))


class KeptMeshes:
    """Those of the `answers` for some stations in `Parts`, at ascending `frequencies`."""

    def __init__(
        self,
        answers: Sequence[tuple[BandProblem, BandAnswer]],
        frequencies: Floats,
        modes: tuple[str, ...],
        pool: Pool,
    ) -> None:
        stations, self._frequencies, self._modes = answers[0][0].stations, frequencies, modes
        self._pool = pool
        assert isinstance(stations.section, Parts)
        self.parts, meshes = stations.section, [answer.mesh for _, answer in answers]
        far = max(abs(mesh.points[:, :2]).max() for mesh in meshes)
        self._contacts = Contacts(self.parts, stations.places, far)
        section = copy(self.parts)
        shortest = min(m.lengths.reshape(-1, 3)[m.locate(stations.places)].min() for m in meshes)
        section.precision = max(section.precision, _BLUR * shortest)
        self._stations = replace(stations, section=section)
        self._bands = [
            _Band(replace(problem, stations=self._stations), answer, self._contacts)
            for problem, answer in answers
        ]
        self._now = stations

    def _displacements(self, shifts: Complex) -> tuple[Complex, list[Complex], Floats]:
        """Those of the vertices and of each band's nodes, and by how much anything is torn."""
        raised = lifts(self._stations, self.parts.of_terrain(shifts))
        moves, misses = self._contacts.moved(shifts, raised)
        return moves, [band.motion.displacements(moves, raised) for band in self._bands], misses

    def move(self, stations: Stations) -> bool:
        """Move the meshes for `stations` in other `Parts`, or say that they cannot go so far."""
        parts, contacts = stations.section, self._contacts
        assert isinstance(parts, Parts)
        if stations is self._now:
            return True
        if (shifts := self.parts.shifts_to(parts)) is None:
            return False
        [moves], nodes, torn = self._displacements(shifts[None])
        at = altered(self._stations, parts.medium, self.parts.of_terrain(shifts))
        if abs(torn).max() > parts.gap or abs(at.places - stations.places)[:, 1].max() > TOUCHING:
            return False
        bent = abs(bends(at) - bends(self._stations)).max(initial=0)
        if "tm" in self._modes and bent > _KINK * self._bands[0].problem.rtol:
            return False
        rocks, strains = _skin_change(self.parts.medium, parts.medium, self._frequencies), []
        for band, [own] in zip(self._bands, nodes, strict=True):
            before = band.motion.nodes
            entered = contacts.within(moves, before + own) > contacts.within(0, before)
            strains.append(np.inf if entered.any() else rocks * band.motion.stretch(own))
        if max(strains) > _FARTHEST or not contacts.become(parts, moves):
            return False
        for band, [own], strain in zip(self._bands, nodes, strains, strict=True):
            band.move(at, own, strain)
        self._now = stations
        return True

    def values(self, *, keep: bool) -> Complex | None:
        """The results by mode and frequency, unless they may have left the tolerance.

        With `keep` the factors stay for the `derivatives`, if they fit.
        """
        keep &= sum(band.memory for band in self._bands) < self._bands[0].problem.memory
        found = self._each([partial(band.values, keep=keep) for band in self._bands])
        return None if any(one is None for one in found) else self._gathered(found)

    def derivatives(
        self, sides: Sequence[Parts], steps: Floats, wanted: Sequence[Indices]
    ) -> Complex:
        """Those of the `values`, along a last axis, from pairs of `sides` that are `steps` apart.

        `wanted` has each mode's flattened results whose derivatives matter.
        """
        shifts = np.array([self.parts.shifts_to(side) for side in sides])
        terrain, *nodes = (
            (own[::2] - own[1::2]) / steps[:, None]
            for own in (self.parts.of_terrain(shifts), *self._displacements(shifts)[1])
        )
        each, size = dict(zip(self._modes, wanted, strict=True)), 4 * len(self._stations.x)
        both = np.concatenate([size * MODES.index(mode) + own for mode, own in each.items()])
        chosen: dict[Modes, Indices] = {(mode,): own for mode, own in each.items()}
        chosen[MODES] = both
        media = [side.medium for side in sides]
        tasks: list[Callable[[], Any]] = [
            partial(band.derivatives, Rates(own, terrain, media, steps), chosen[band.problem.modes])
            for band, own in zip(self._bands, nodes, strict=True)
        ]
        found = self._gathered(self._each(tasks))
        return found.reshape(*found.shape[:3], -1, len(steps))

    def _each(self, tasks: list[Callable[[], Any]]) -> list[Any]:
        return list(self._pool.run(tasks, self._bands[0].problem.memory))

    def _gathered(self, found: list[Complex]) -> Complex:
        """By mode and frequency. A later band was solved where an earlier one was too rough."""
        equations: list[Modes] = (
            [MODES] if self.parts.medium.coupled else [(mode,) for mode in self._modes]
        )
        table = np.zeros((len(equations), len(self._frequencies), *found[0].shape[1:]), complex)
        for band, values in zip(self._bands, found, strict=True):
            at = np.searchsorted(self._frequencies, band.problem.band.wanted)
            table[equations.index(band.problem.modes), at] = values
        return by_mode(table, self._modes)


def _skin_change(old: Medium, new: Medium, frequencies: Floats) -> float:
    """The greatest factor by which any skin depth differs, in any direction."""
    if (old.coupled, old.dispersive) != (new.coupled, new.dispersive):
        return np.inf
    ratios = [np.linalg.eigvals(np.linalg.solve(old.tensors, new.tensors)).real.ravel()]
    for omega in 2 * np.pi * (frequencies if old.dispersive else frequencies[:1]):
        before, after = (np.array(one.at(omega))[[*range(XZ), MU]] for one in (old, new))
        ratios.append((after / before).ravel())
    return float(np.exp(abs(np.log(np.concatenate(ratios))).max() / 2))
