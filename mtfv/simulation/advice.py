"""Notices a user's mesh that is plainly too coarse or too small for its skin depths."""

from collections.abc import Iterator

import numpy as np

from mtfv.errors import warn
from mtfv.physics.equation import Complex
from mtfv.physics.grid import Floats
from mtfv.physics.layered import layered_field
from mtfv.physics.medium import MU, STRIKE
from mtfv.physics.network import C
from mtfv.physics.placement import Column
from mtfv.simulation.problem import Problem

# The error in apparent resistivity, or twice that in phase, past which a mesh is plainly coarse.
_PLAIN_ERROR = 0.08
_MOST_COLUMNS = 12


class Adviser:
    """Gives each kind of warning once, and looks again only when the model has changed much."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._seen: Floats | None = None

    def inspect(self, problem: Problem) -> None:
        """Warn about whatever is new."""
        model = problem.medium.properties[[STRIKE, MU]]
        if self._seen is not None and ((model < 2 * self._seen) & (2 * model > self._seen)).all():
            return
        self._seen = model
        for kind, message in _faults(problem):
            if kind not in self._said:
                self._said.add(kind)
                warn(message)


def _faults(problem: Problem) -> Iterator[tuple[str, str]]:
    geometry, frequencies = problem.geometry, problem.frequencies
    omega = 2 * np.pi * frequencies
    order = np.argsort([column.x for column in geometry.columns])
    chosen = np.unique(order[np.linspace(0, len(order) - 1, _MOST_COLUMNS).round().astype(int)])
    worst, coarse, scale, shallow = 0.0, "", 0.0, np.inf
    lowest = np.argmin(omega)
    for mode in problem.modes:
        sigma = np.array(
            [problem.medium.coefficients(mode, 1, w)[C] for w in omega]
            if problem.medium.epsilon is not None
            else [problem.medium.coefficients(mode, 1, 0)[C]]
        )
        for station in chosen.tolist():
            column = geometry.columns[station]
            exact, error, widths = _column_error(problem, column, geometry.z[station], sigma)
            if error.max() > worst:
                f = int(np.argmax(error))
                worst = error[f]
                coarse = _coarse(problem, column, station, f, widths[f], worst)
            mu = problem.medium.properties[MU, column.cells[column.ground]]
            scale = max(scale, abs(exact[lowest]) / (omega[lowest] * mu))
            shallow = min(shallow, widths[lowest].sum())
    if worst > _PLAIN_ERROR:
        yield "coarse", coarse
    if geometry.grid.dim == 2 and _varies_sideways(problem):
        yield from _small(problem, frequencies[lowest], np.sqrt(2) * scale, shallow)


def _column_error(
    problem: Problem, column: Column, z: float, sigma: Complex
) -> tuple[Complex, Floats, Floats]:
    """A column's exact impedance, the scheme's error in it, and its cells in skin depths."""
    first = max(column.find(z)[0], column.ground)
    cells, h = column.cells[first:], -np.diff(column.levels[first:])
    omega, mu = 2 * np.pi * problem.frequencies, problem.medium.properties[MU, cells]
    sigma = np.broadcast_to(sigma[:, cells], (len(omega), len(cells))).astype(complex)
    exact = layered_field(sigma, mu, h[:-1], omega, np.zeros(1))[0][:, 0]
    series, shunt = 1j * np.outer(mu * h, omega), sigma.T * h[:, None] / 2
    admittance = np.sqrt(2 * shunt[-1] / series[-1])
    for i in reversed(range(len(cells))):
        admittance = 1 / (1 / (admittance + shunt[i]) + series[i]) + shunt[i]
    return exact, 2 * abs(np.log(exact * admittance)), np.sqrt(abs(series * shunt)).T


def _coarse(
    problem: Problem, column: Column, station: int, f: int, widths: Floats, error: float
) -> str:
    """Name the cell that does the harm, given each cell's height in skin depths."""
    reached = np.exp(-2 * (np.cumsum(widths) - widths))
    culprit = int(np.argmax(reached * np.minimum(widths, 1) ** 3))
    top, bottom = column.levels[len(column.cells) - len(widths) + culprit :][:2]
    skin_depth = (top - bottom) / widths[culprit]
    size = "over 100" if error > 1 else f"about {100 * error:.0f}"
    return (
        f"The mesh is too coarse for {problem.frequencies[f]:g} Hz, where errors reach {size} %. "
        f"Under station {station}, the cell below z = {round(top, 6) + 0:g} m is "
        f"{top - bottom:.3g} m tall and its skin depth {skin_depth:.3g} m. Refine the cells there "
        f"to {skin_depth / 5:.2g} m, or use mtfv.design_mesh."
    )


def _varies_sideways(problem: Problem) -> bool:
    """Layers are solved exactly however small the mesh is; anything else needs room."""
    grid, properties = problem.geometry.grid, problem.medium.properties
    if grid.tensor is None or problem.medium.dipping:
        return True
    rows = properties.reshape(len(properties), *grid.tensor.shape_cells[::-1])
    return not np.allclose(rows, rows[..., :1], rtol=0.02, atol=0)


def _small(
    problem: Problem, frequency: float, skin_depth: float, depth_in_skin_depths: float
) -> Iterator[tuple[str, str]]:
    columns, x = problem.geometry.columns, problem.geometry.grid.nodes[:, 0]
    margin = min(min(column.x - x.min(), x.max() - column.x) for column in columns)
    air = min(column.levels[0] - column.levels[column.ground] for column in columns)
    start = f"The mesh is too small for {frequency:g} Hz, whose skin depth is {skin_depth:.3g} m:"
    remedy = f"to {3 * skin_depth:.2g} m or more, or use mtfv.design_mesh."
    if margin < 0.5 * skin_depth:
        yield (
            "narrow",
            f"{start} it ends {margin:.3g} m from a station. Extend the padding {remedy}",
        )
    if "te" in problem.modes and air < 0.3 * skin_depth:
        yield "low", f"{start} it has {air:.3g} m of air, which TE needs. Extend the air {remedy}"
    if depth_in_skin_depths < 0.5:
        yield "shallow", f"{start} its bottom is less than half as deep. Extend it down {remedy}"
