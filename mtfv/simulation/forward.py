"""The response of an earth, to a tolerance."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
import xarray as xr
from discretize import TreeMesh
from scipy.constants import mu_0

from mtfv import checks
from mtfv.arrays import Complex, Floats
from mtfv.data.response import AXES, response_of
from mtfv.data.survey import Survey
from mtfv.earth.gridded import GriddedSection
from mtfv.earth.model import Earth, section_of
from mtfv.earth.section import Section
from mtfv.earth.singular_stations import singular_stations
from mtfv.earth.stations import Stations
from mtfv.errors import InputError, keeps_warnings, warn
from mtfv.fem.bands import solve_survey
from mtfv.memory import require_memory, usable_memory
from mtfv.mesh.conversion import MESH_KINDS, grid_of
from mtfv.mesh.structured import StructuredGrid
from mtfv.mesh.tree import tensor_mesh
from mtfv.parallel import Pool
from mtfv.physics.conductivity import Medium
from mtfv.physics.line_current import source_attributes
from mtfv.physics.transfer import IMPEDANCES
from mtfv.progress import check_progress, progress_bar
from mtfv.simulation.exact import over_layers
from mtfv.simulation.properties import cell_values, medium_properties
from mtfv.solver import spares

_TIGHTEST = 1e-4
_SPARE = 0.2  # of `memory`; a mesh that needs most of it finds no spare that fits, and frees them
_EXACT_BYTES, _ESTIMATED_BYTES = 80, 250  # for each transfer function, with all its copies


@keeps_warnings
def forward(
    earth: Any,
    survey: Survey,
    rtol: float = 0.01,
    workers: int | None = None,
    executor: Any = None,
    *,
    memory: float = 2e9,
    progress: Callable[[int, int], object] | bool | None = None,
) -> xr.Dataset:
    """Compute the response of an earth to a stated tolerance, on meshes designed for it.

    Parameters
    ----------
    earth : Earth, (mesh, conductivity) or Inversion
        One of layers alone is solved exactly. A gridded model has `conductivity` (S/m) in any shape
        that a simulation's `sigma` takes. Its cells count as exact, the outer ones go on for ever,
        and air lies above it. A station given by x alone lies on an inversion's seafloor, but on
        top of a plain mesh's water.
    survey : Survey
    rtol : float, optional
        1e-4 to below 1. Apparent resistivity is within `rtol`, relatively, phase within
        `rtol` / 2 radians, and the tipper within `rtol`. Where anisotropy couples the modes, each
        element of the tensor is also within `rtol` / 2 of ``√|Zxy Zyx|``. Under a line current E
        and H are within `rtol` / 2, relatively, and a tipper above 1 within `rtol` of its size.
    workers : int, optional
        The number of threads, by default one for each core.
    executor : dask.distributed.Client or concurrent.futures.Executor, optional
        Runs the bands of frequencies instead of local threads.
    memory : float, optional
        The bytes that a band's mesh may take. Each worker has one band at a time.
    progress : bool or callable, optional
        True draws a bar. A function is called with the number of frequencies done and their total.

    Returns
    -------
    xarray.Dataset
        `impedance` (ohm), `apparent_resistivity` (ohm m), `phase` (degrees) and `error_estimate`
        (relative, in apparent resistivity) over mode, frequency and station, and `tipper` over the
        last two. Coupled modes add `diagonal` (Zxx in TE and Zyy in TM, in ohm) and `tipper_x`. A
        line current adds `electric` (V/m), `magnetic` and `magnetic_down` (A/m).

    Warns
    -----
    AccuracyWarning
        If the tolerance is not met, a station is moved out of the air, or one without a dipole
        stands on a contact or a kink of the ground, where TM has no single value.

    Examples
    --------
    >>> import mtfv
    >>> earth = mtfv.Earth([mtfv.Layer(100)], [mtfv.Rectangle(0.5, (-500, 500), (-2250, -250))])
    >>> response = mtfv.forward(earth, mtfv.Survey([10], stations=[0, 2000]))
    >>> response.apparent_resistivity.sel(mode="te").round().values.tolist()
    [[8.0, 96.0]]
    """
    rtol = checked_rtol(rtol)
    memory = checks.single("memory", checks.positive("memory", memory, "bytes"))
    pool, stations = Pool(workers, executor), Stations.of(_section(earth), survey)
    frequencies, order = np.unique(survey.frequencies, return_inverse=True)
    check_progress(progress, "the frequencies done and their total")
    _require_room(stations, survey.modes)

    drawn = progress_bar("frequencies") if progress is True else nullcontext(progress or None)
    with drawn as shown:
        report = shown or (lambda _done, _total: None)
        if stations.section.layered:
            values, errors = over_layers(stations, frequencies, survey.modes, rtol)
            report(len(frequencies), len(frequencies))
        else:
            if executor is None:
                memory = min(memory, usable_memory())
            values, errors = by_elements(
                stations, frequencies, survey.modes, rtol, memory, pool, report
            )

    response = survey_response(survey, stations.z, values[:, order])
    return response.assign(error_estimate=(AXES, errors[:, order, IMPEDANCES].max(axis=2)))


def survey_response(survey: Survey, z: Floats, values: Complex) -> xr.Dataset:
    """That of the transfer functions `values`, at a survey's stations with elevations `z`."""
    axes = survey.modes, survey.frequencies, survey.x, z
    response = response_of(*axes, values, survey.names, survey.tilt, survey.dipole_length)
    return response.assign_attrs(source_attributes(survey.source))


def checked_rtol(rtol: float) -> float:
    """A user's tolerance."""
    tolerance = checks.finite("rtol", rtol)
    within = (tolerance >= _TIGHTEST) & (tolerance < 1)
    checks.require("rtol", tolerance, within, f"at least {_TIGHTEST:g} and below 1 (0.01 is 1 %)")
    return checks.single("rtol", tolerance)


def _require_room(stations: Stations, modes: tuple[str, ...]) -> None:
    """Refuse a survey whose results alone would not fit in memory."""
    section, n_frequencies, n = stations.section, len(stations.frequencies), len(stations.x)
    kinds = 8 if section.medium.coupled else 5 if stations.line else 2 * len(modes)
    require_memory(
        f"The response at {n_frequencies:,} frequencies and {n:,} stations",
        (_EXACT_BYTES if section.layered else _ESTIMATED_BYTES) * kinds * n_frequencies * n,
        "Give fewer of either at a time.",
    )


def _section(earth: Any) -> Section:
    """That of an earth, of a mesh with its conductivity, or of an object that has those two."""
    if isinstance(earth, Earth):
        return section_of(earth)
    seafloor = getattr(earth, "topography", None)  # An inversion knows its ground.
    if hasattr(earth, "mesh") and hasattr(earth, "conductivity"):
        earth = earth.mesh, earth.conductivity
    if not (isinstance(earth, tuple | list) and len(earth) == 2):
        raise InputError(
            f"earth is of type {type(earth).__name__}; it must be an Earth, a pair of a mesh and "
            "its conductivity, or an Inversion."
        )
    mesh, conductivity = earth
    checks.instance("mesh", mesh, *MESH_KINDS, TreeMesh)
    if mesh.dim > 2:
        raise InputError(f"mesh is {mesh.dim}D; forward needs a 1D or 2D one.")
    tensor, sigma = tensor_mesh(mesh), cell_values("sigma", conductivity, mesh.n_cells)
    if tensor is not mesh:
        mesh, sigma = tensor, sigma[:, mesh.point2index(tensor.cell_centers)]
    stated = {"sigma": sigma, "mu": np.full((1, mesh.n_cells), mu_0)}
    grid = grid_of(mesh) if mesh.dim == 2 else StructuredGrid.of(mesh).grid()
    return GriddedSection(grid, Medium(medium_properties(stated)), seafloor)


def by_elements(
    stations: Stations,
    frequencies: Floats,
    modes: tuple[str, ...],
    rtol: float,
    memory: float,
    pool: Pool,
    report: Callable[[int, int], object],
    keep: Callable[[Any], object] | None = None,
) -> tuple[Complex, Floats]:
    """Z and T with their errors, each (n_modes, n_frequencies, 2 or 4, n_stations)."""
    ambiguity = np.zeros((len(modes), len(stations.x)))
    if "tm" in modes:
        ambiguity[modes.index("tm")] = singular_stations(stations, rtol)
    convergent = ambiguity <= rtol
    with spares.keeping(_SPARE * memory):
        values, errors, obstacles = solve_survey(
            stations, frequencies, modes, convergent, rtol, memory, pool, report, keep
        )
    curable = np.where(convergent[:, None, None], errors, 0)
    if not curable.max() <= rtol:
        mode, frequency, _, station = np.unravel_index(np.argmax(curable), errors.shape)
        missed = ~(curable <= rtol).all(axis=2)
        warn(
            f"rtol = {rtol:g} was not reached for {missed.sum()} of {missed.size} results. The "
            f"error may be {curable.max():.2g} in {modes[mode].upper()} at "
            f"{frequencies[frequency]:g} Hz and station {station}; see error_estimate. "
            + obstacles[mode, frequency]
        )
    return values, np.maximum(errors, ambiguity[:, None, None])
