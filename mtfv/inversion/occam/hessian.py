"""The Gauss-Newton Hessian JᵀJ, roughly and at low rank, as BᵀB.

Only the gradient must be exact, so B is made cheaply, for one group of stations at a time:

- on a mesh of its own, whose columns widen away from the group, at fewer frequencies;
- for patches of cells that widen with depth;
- along only those combinations of its data that say more than the prior does. They are found from
  the data of models drawn from the prior (a randomised range finder; Halko and others 2011).

The work thus grows in proportion to the stations, and hardly at all with the frequencies.
All this is done on the cells, and `Parameters.on_cells` leads from the parameters to those.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.linalg import eigh

from mtfv.arrays import Complex, Floats, Indices
from mtfv.inversion.objective.forward_model import Prediction
from mtfv.inversion.objective.misfit import PHASE, DataMisfit, ReceiverLayout
from mtfv.inversion.objective.parameters import Parameters
from mtfv.inversion.objective.priors.prior import Quadratic
from mtfv.inversion.objective.seafloor import Seafloor
from mtfv.inversion.objective.simulator import ROUGH_PER_DECADE, Simulator
from mtfv.memory import batch_memory
from mtfv.mesh.draped import DrapedMesh
from mtfv.mesh.structured import middles
from mtfv.parallel import Pool
from mtfv.physics.interpolation import FrequencyBand

GROUP = 16  # stations
DRAWS = 384  # from the prior, at most
_DRAWS_AT_LEAST, _DRAWS_A_STATION = 64, 20  # twice the rank that a group's data commonly have
_DRAWN_AT_ONCE = 32
_CHEAP_RANK = 400
_WIDENING = 0.2  # a column's width, over its distance from the group
_PATCH = 0.04  # a patch's width, over its depth
# The cells by which a wide column is known. With all of them, the work on a long line would grow as
# the cube of its length.
_SAMPLED = 8


class HessianRows(NamedTuple):
    """Some rows of B: `rows` @ `averaging`, times the derivative of the bounds.

    `averaging` leads from the parameters to a group's patches and static shifts.
    Each row's share of the Hessian, over the prior's, is about its entry in `eigenvalues`.
    """

    rows: Floats
    eigenvalues: Floats
    averaging: sp.csr_array


class _Data(NamedTuple):
    """Data by station, with the weighted `DataMisfit.slopes`."""

    starts: Indices
    frequency: Indices
    mode: Indices
    slopes: Complex
    of_shift: Floats


@dataclass(frozen=True, eq=False)
class _Group:
    """Neighbouring stations and their mesh. Its parameters are patches, and then every shift."""

    simulator: Simulator
    band: FrequencyBand
    n_modes: int
    axes: int

    def rows(
        self, values: Floats, data: _Data, draws: Floats, least: float, pool: Pool
    ) -> tuple[Floats, Floats]:
        """Its rows of B, for its parameters' `values`, and their eigenvalues, down to `least`."""
        n, count = len(self.simulator.layout.x), draws.shape[1]
        n_shifts = self.n_modes * n
        log_sigma = values[:-n_shifts].reshape(self.axes, -1)
        solution = self.simulator.problem(log_sigma, self.band).solve(pool, np.finfo(float).max)
        solved = self.simulator.jacobian(log_sigma, solution, self.band).matrix(pool, np.float32)
        del solution
        _flush(solved)

        # Each station's data follow from what is solved for it, and from its shifts.
        Y = np.hstack(
            [
                (solved @ draws[:-n_shifts]).reshape(n, -1, count),
                draws[-n_shifts:].reshape(n, -1, count),
            ],
            dtype=float,
        )
        weighted = np.array(list(self._weights(data))) @ Y
        gram = Y.reshape(-1, count).T @ weighted.reshape(-1, count)
        squares, directions = eigh(gram, check_finite=False, driver="evd")
        kept = squares > max(least * count, 1e-13 * squares[-1])
        mixtures = weighted @ (directions[:, kept] / np.sqrt(squares[kept]))
        of_solved, of_shifts = (
            part.reshape(n * part.shape[1], -1).T.astype(np.float32)
            for part in np.split(mixtures, [-self.n_modes], axis=1)
        )
        return np.c_[_flush(of_solved) @ solved, of_shifts], squares[kept] / count

    def _weights(self, data: _Data) -> Iterator[Floats]:
        """For each station MᵀM, where M takes what is solved, and its shifts, to its data."""
        W = self.simulator.interpolation(self.band).transpose(1, 0, 2)
        for own in (slice(*ends) for ends in pairwise(data.starts)):
            M = (data.slopes[own, : W.shape[1], None] * W[data.frequency[own]]).real
            shifts = np.eye(self.n_modes)[data.mode[own]] * data.of_shift[own, None]
            M = np.c_[M.reshape(len(M), W[0].size), shifts]
            yield M.T @ M


class Hessian:
    """The groups of a survey, which make B for any model."""

    def __init__(self, misfit: DataMisfit, parameters: Parameters, split: int, size: int) -> None:
        """A group has up to about `size` stations, and cuts its cells as `ForwardModel` does."""
        self._misfit, self._parameters, x = misfit, parameters, misfit.data.x.values
        self._seafloor = Seafloor(misfit, parameters)
        layout = replace(misfit.layout, tipper=bool(misfit.used[:, :, PHASE + 1 :].any()))
        self._make = partial(_group, self._seafloor, split, layout)
        self._stations = np.array_split(np.argsort(x, kind="stable"), group_count(len(x), size))
        self._groups: list[tuple[_Group, sp.csr_array]] = []
        self._drawn: tuple[Quadratic, sp.csr_array, list[Floats]] | None = None

    def blocks(
        self, point: Prediction, weights: Floats, R: Quadratic, least: float, pool: Pool
    ) -> list[HessianRows]:
        """B for data with `weights`. What it leaves out of BᵀB is less than about `least` R."""
        local = pool.local()
        if not self._groups:
            self._groups = list(local.run([partial(self._make, s) for s in self._stations], 0))
        values, chain = self._parameters.on_cells(self._parameters.bounded(point.model)[0])
        slopes, of_shift = self._seafloor.slopes(point.transfer, point.impedance, point.tipper)
        frequency, mode, _, station = self._misfit.indices
        table = frequency, mode, slopes * np.sqrt(weights)[:, None], of_shift * np.sqrt(weights)
        order = np.argsort(station, kind="stable")
        by_station = np.split(order, np.cumsum(np.bincount(station, minlength=station.max() + 1)))
        inner, tasks = pool.shared_by(len(self._groups)), []
        for (group, averaging), stations, draws in zip(
            self._groups, self._stations, self._draws(R, chain, local), strict=True
        ):
            own = [by_station[i] for i in stations]
            rows, starts = np.concatenate(own), np.cumsum([0, *map(len, own)])
            data = _Data(starts, *(column[rows] for column in table))
            tasks.append(partial(group.rows, averaging @ values, data, draws, least, inner))
        found = pool.run(tasks, max(_memory(group) for group, _ in self._groups))
        pairs = zip(found, self._groups, strict=True)
        return [HessianRows(*rows, averaging @ chain) for rows, (_, averaging) in pairs]

    def release(self) -> None:
        """Free the groups' meshes, which are made again if they are needed."""
        self._groups, self._drawn = [], None

    def _draws(self, R: Quadratic, chain: sp.csr_array, pool: Pool) -> list[Floats]:
        """The same models from the prior, as each group sees them."""

        def some(seed: int) -> list[Floats]:
            models = chain @ R.draw(np.random.default_rng(seed), _DRAWN_AT_ONCE)
            return [(averaging @ models).astype(np.float32) for _, averaging in self._groups]

        if self._drawn is None or self._drawn[0] is not R or self._drawn[1] is not chain:
            count = min(DRAWS, _DRAWS_AT_LEAST + _DRAWS_A_STATION * len(self._stations[0]))
            seeds = range(-(-count // _DRAWN_AT_ONCE))
            parts = pool.run([partial(some, seed) for seed in seeds], 0)
            self._drawn = R, chain, [np.hstack(columns) for columns in zip(*parts, strict=True)]
        return self._drawn[2]


def _flush(values: NDArray[Any]) -> NDArray[Any]:
    """Make nil what is so small that its products would be subnormal, and many times slower."""
    values *= abs(values) > 1e-17
    return values


def rank_above(blocks: list[HessianRows], least: float) -> int:
    """How many rows have an eigenvalue above `least`, or more for as long as that costs little."""
    every = np.concatenate([block.eigenvalues for block in blocks])
    return max(int(np.sum(every >= least)), min(len(every), _CHEAP_RANK))


def leading(blocks: list[HessianRows], rank: int) -> list[HessianRows]:
    """So many rows, of the greatest eigenvalues."""
    every = np.sort(np.concatenate([block.eigenvalues for block in blocks]))
    least = every[-rank] if rank else 0
    starts = [np.searchsorted(block.eigenvalues, least) for block in blocks]
    return [
        HessianRows(V[i:], values[i:], S) for (V, values, S), i in zip(blocks, starts, strict=True)
    ]


def group_count(n_stations: int, size: int) -> int:
    """One group, or an even number for the sake of two threads."""
    return 1 if n_stations <= 1.3 * size else 2 * int(np.ceil(n_stations / (2 * size)))


def _memory(group: _Group) -> float:
    rows, columns = group.simulator.cells.shape
    batches = len(group.simulator.layout.modes) * np.ceil(len(group.band.solved) / 8)
    return (batches + 1) * batch_memory((rows + 1) * (columns + 1), min(rows, columns))


def _group(
    seafloor: Seafloor, split: int, layout: ReceiverLayout, stations: Indices
) -> tuple[_Group, sp.csr_array]:
    """A group, and the matrix that averages the free cells and the shifts to give its own."""
    parameters, levels = seafloor.parameters, seafloor.thinned_rows(stations)
    cells, numbers, own = parameters.cells, parameters.numbers[levels[:-1]], layout.at(stations)
    band = seafloor.band(np.inf if cells.layered else ROUGH_PER_DECADE, stations)
    lines = _widening(cells.x, np.r_[own.x - own.dipoles / 2, own.x + own.dipoles / 2])
    coarse = DrapedMesh(cells.x[lines], cells.z[levels][:, lines], cells.ground)
    # A column is fixed where its middle is.
    middle = np.searchsorted(cells.x, middles(coarse.x)) - 1
    fixed, (across, z) = parameters.fixed[levels[:-1]][:, middle], coarse.centres
    depths = np.mean(abs(coarse.elevation(across) - z), axis=1, keepdims=True)
    starts = np.diff(np.floor((across - own.x[0]) / (_PATCH * depths)), prepend=np.nan) != 0
    starts[:, 1:] |= ~np.isnan(fixed[:, :-1])  # No patch reaches across a fixed region.
    if parameters.contacts is not None:  # Nor across a contact, or a thin sheet would vanish.
        starts[:, 1:] |= np.diff(np.cumsum(parameters.contacts[levels[:-1]], axis=1)[:, middle]) > 0
    patches = np.cumsum(starts & np.isnan(fixed)).reshape(fixed.shape) - 1
    patches[~np.isnan(fixed)] = -1

    patch = patches.repeat(np.diff(lines), axis=1)
    strides = -(-np.diff(lines) // _SAMPLED)
    sampled = np.concatenate(
        [np.arange(n) % s == s // 2 for n, s in zip(np.diff(lines), strides, strict=True)]
    )
    within = (patch >= 0) & (numbers >= 0) & sampled
    widths = np.broadcast_to(np.diff(cells.x), patch.shape)[within]
    shares = widths / np.bincount(patch[within], widths)[patch[within]]
    shape = patches.max() + 1, len(parameters.free)
    means = sp.csr_array((shares, (patch[within], numbers[within])), shape)
    shifted = parameters.shifts.free
    index = np.arange(shifted.size).reshape(shifted.shape)
    shifts = sp.eye_array(index.size, format="csr")[index.T[stations].ravel()]
    averaging = sp.block_diag([*[means] * parameters.axes, shifts[:, index[shifted]]])

    fine, parents = coarse.split(split, own.x)
    simulator = Simulator(fine, patches.ravel()[parents], fixed.ravel()[parents], own)
    group = _Group(simulator, band, len(index), parameters.axes)
    return group, sp.csr_array(averaging)


def _widening(lines: Floats, stations: Floats) -> Indices:
    """The `lines` to keep: all among the stations, and ever fewer away from them."""
    distance = np.maximum(stations.min() - lines, lines - stations.max())
    kept = distance <= 0
    for outward in (
        np.flatnonzero(lines < stations.min())[::-1],
        np.flatnonzero(lines > stations.max()),
    ):
        last = 0.0
        for line, following in pairwise([*outward, None]):
            if following is None or distance[following] > (1 + _WIDENING) * last:
                kept[line], last = True, distance[line]
    return np.flatnonzero(kept)
