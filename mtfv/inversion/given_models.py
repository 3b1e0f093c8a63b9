"""The user's fixed regions, bounds, and start and reference models, on an inversion's cells."""

from typing import Any

import numpy as np
import xarray as xr
from discretize import CurvilinearMesh, TensorMesh
from discretize.base import BaseMesh

from mtfv import checks
from mtfv.arrays import Floats
from mtfv.earth.constraints import Borehole, Constraint, Horizon, Region, resistivity_bounds
from mtfv.earth.model import Earth, section_of
from mtfv.earth.parts import Polygon, Rectangle, checked_resistivity
from mtfv.earth.section import AIR_RESISTIVITY, inside
from mtfv.errors import InputError
from mtfv.inversion.objective.parameters import Parameters
from mtfv.inversion.result import Inversion, cells_of
from mtfv.mesh.draped import DrapedMesh
from mtfv.mesh.structured import StructuredGrid
from mtfv.physics.conductivity import AIR_LIMIT, STRIKE, ZZ
from mtfv.simulation.properties import cell_values


def checked_bounds(bounds: Any) -> Floats:
    """Bounds on resistivity as ascending bounds on log conductivity."""
    return -np.log(resistivity_bounds(bounds)[::-1])


def checked_constraints(constraints: Any) -> tuple[Constraint, ...]:
    """Any number of horizons, boreholes and regions, or one alone."""
    given = tuple(constraints) if np.iterable(constraints) else (constraints,)
    for index, constraint in enumerate(given):
        checks.instance(f"constraints[{index}]", constraint, Horizon, Borehole, Region)
    return given


def checked_regions(fixed: Any) -> list[Rectangle | Polygon]:
    """The bodies that are to stay as they are."""
    bodies = list(fixed) if np.iterable(fixed) else [fixed]
    for index, body in enumerate(bodies):
        checks.instance(f"fixed[{index}]", body, Rectangle, Polygon)
        if np.ptp(body.resistivity) or body.mu_r != 1 or body.epsilon_r or body.chargeability:
            raise InputError(f"fixed[{index}] is {body}; an inversion takes one resistivity alone.")
    return bodies


def fixed_conductivity(
    cells: DrapedMesh, bodies: list[Rectangle | Polygon], sea_resistivity: float | None
) -> Floats:
    """That of the air, the sea and the `bodies`, over rows and columns, and NaN elsewhere."""
    x, z = cells.centres
    fixed = np.full(cells.shape, np.nan)
    for index, body in enumerate(bodies):
        within = inside(body, x, z)
        if not within[: cells.ground].any():
            raise InputError(f"fixed[{index}], {body}, holds no cell's centre in the ground.")
        fixed[within] = 1 / np.max(body.resistivity)
    above = z[cells.ground :]
    fixed[cells.ground :] = 1 / np.where(
        above < 0, sea_resistivity or AIR_RESISTIVITY, AIR_RESISTIVITY
    )
    if not np.isnan(fixed).any():
        raise InputError("fixed covers the whole model, which leaves nothing to invert for.")
    return fixed


def as_parameters(name: str, given: Any, parameters: Parameters) -> Floats:
    """A resistivity, an `Earth`, an `Inversion` or a gridded model, within the bounds."""
    x, z = (values.ravel()[parameters.free] for values in parameters.cells.centres)
    if isinstance(given, Inversion):
        sigma = _sampled(name, given.mesh, given.conductivity, x, z, cells_of(given).ground)
    elif _is_gridded(given):
        sigma = _sampled(name, given[0], given[1], x, z, None)
    elif isinstance(given, Earth):
        section = section_of(given)
        x = x - section.origin
        # Where its ground is lower, its top rock reaches up.
        materials = section.materials(x, np.minimum(z, section.elevation(x) - 1e-6))
        sigma = section.medium.properties[: ZZ + 1, materials]
    else:
        sigma = np.full((3, len(x)), 1 / checks.single(name, checked_resistivity(name, given)))
    logs = np.log(sigma if parameters.axes == 3 else sigma[STRIKE]).ravel()
    return np.r_[np.clip(logs, *parameters.bounds), np.zeros(len(parameters.shifts))]


def typical_resistivity(name: str, given: Any) -> float:
    """The geometric mean over the layers or the rock cells of any such model."""
    if isinstance(given, Earth):
        return float(np.exp(np.mean([np.log(layer.resistivity).mean() for layer in given.layers])))
    if isinstance(given, Inversion):
        given = given.mesh, given.conductivity
    if not _is_gridded(given):
        return checks.single(name, checked_resistivity(name, given))
    sigma = cell_values("sigma", given[1], given[0].n_cells)[0]
    if not (rock := sigma > AIR_LIMIT).any():
        raise InputError(f"{name} is air alone. Give its conductivity, in S/m.")
    return float(np.exp(-np.log(sigma[rock]).mean()))


def _is_gridded(given: Any) -> bool:
    return isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[0], BaseMesh)


def _sampled(
    name: str, mesh: Any, conductivity: Any, x: Floats, z: Floats, ground: int | None
) -> Floats:
    """A gridded model's three conductivities at points. Its top rock reaches up through its air."""
    checks.instance(f"{name}'s mesh", mesh, TensorMesh, CurvilinearMesh)
    if mesh.dim > 2 or np.ptp((grid := StructuredGrid.of(mesh)).x, axis=0).any():
        raise InputError(f"{name}'s mesh must be 1D or 2D, with vertical columns.")
    table = cell_values("sigma", conductivity, mesh.n_cells)[:3]
    sigma = np.broadcast_to(table, (3, mesh.n_cells)).reshape(3, *grid.shape)
    rock = (sigma.max(axis=0) > AIR_LIMIT)[:ground]
    if not rock.any(axis=0).all():
        raise InputError(f"{name} has a column of air alone. Give its conductivity, in S/m.")
    row, column = DrapedMesh(grid.x[0], grid.z, len(rock)).containing(x, z)
    top = len(rock) - 1 - np.argmax(rock[::-1], axis=0)
    return sigma[:, np.minimum(row, top[column]), column]


def starting_parameters(start: Any, parameters: Parameters, data: xr.Dataset) -> Floats:
    """Those of a `start`, with the static shifts of an earlier result at the data's stations."""
    first = as_parameters("start", start, parameters)
    if isinstance(start, Inversion):
        earlier = start.static_shifts.reindex(mode=data.mode, station=data.station, fill_value=1)
        first[parameters.of_earth :] = np.log(earlier.values)[parameters.shifts.free]
    return first
