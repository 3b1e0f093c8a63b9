"""`invert`: observed data in, a section out."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Floats, Mask
from mtfv.data.diagnostics import sea_warnings
from mtfv.data.profiles.decades import dimensionality_warnings
from mtfv.data.profiles.observed import checked_observed
from mtfv.earth.constraints import Borehole, Constraint, Horizon, Region
from mtfv.earth.model import Earth
from mtfv.earth.parts import Layer, Polygon, Rectangle
from mtfv.errors import InputError, keep_warnings, keeps_warnings, kept_warnings, warn
from mtfv.inversion.advice import advice, concerning, ignored_coupling
from mtfv.inversion.given_mesh import given_cells
from mtfv.inversion.given_models import (
    as_parameters,
    checked_bounds,
    checked_constraints,
    checked_regions,
    fixed_conductivity,
    starting_parameters,
    typical_resistivity,
)
from mtfv.inversion.objective.half_space import best_half_space
from mtfv.inversion.objective.mesh_design import design_cells
from mtfv.inversion.objective.misfit import DataMisfit
from mtfv.inversion.objective.parameters import Parameters
from mtfv.inversion.objective.priors.custom import custom_prior
from mtfv.inversion.objective.priors.geology import Geology
from mtfv.inversion.objective.priors.prior import Prior
from mtfv.inversion.objective.priors.roughness import (
    FIRM_SMALLNESS,
    KINDS,
    SMALLNESS,
    roughness_prior,
)
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.objective.refinement import refined
from mtfv.inversion.objective.selection import error_table, select
from mtfv.inversion.objective.simulator import PER_DECADE
from mtfv.inversion.objective.static_shifts import StaticShifts, shift_sizes
from mtfv.inversion.occam.iteration import iterate
from mtfv.inversion.occam.memory import plan_memory
from mtfv.inversion.occam.steps import RUNNING, UNREACHABLE
from mtfv.inversion.result import Inversion, stored_of
from mtfv.inversion.storage.checkpoint import Checkpoint
from mtfv.inversion.storage.options import plain_option
from mtfv.memory import usable_memory
from mtfv.mesh.draped import DrapedMesh
from mtfv.parallel import Pool
from mtfv.progress import check_progress, progress_bar
from mtfv.solver import spares

_SPARE = 3e8  # bytes of factors' memory that the next solve may use again
_RECORDED = (
    "error_floor", "target_rms", "modes", "tipper", "frequency_range", "every", "exclude", "start",
    "reference", "fixed", "topography", "sea_resistivity", "bounds", "horizontal_smoothing",
    "robust", "static_shifts", "beta", "regularisation", "anisotropic", "max_iterations", "mesh",
)  # fmt: skip


@keeps_warnings
def invert(
    data: xr.Dataset,
    error_floor: float | Mapping[str, float] = 0.05,
    target_rms: float = 1.0,
    workers: int | None = None,
    *,
    modes: Iterable[str] | None = None,
    tipper: bool = True,
    frequency_range: tuple[float, float] | None = None,
    every: int = 1,
    exclude: Iterable[str | int] = (),
    start: float | Earth | Inversion | tuple[Any, ArrayLike] | None = None,
    reference: float | Earth | Inversion | tuple[Any, ArrayLike] | None = None,
    fixed: Sequence[Rectangle | Polygon] = (),
    topography: ArrayLike | None = None,
    sea_resistivity: float | None = None,
    bounds: tuple[float, float] | None = None,
    horizontal_smoothing: float = 1.0,
    robust: bool = False,
    static_shifts: bool | float | Iterable[str] | Mapping[str, float] = False,
    beta: float | None = None,
    regularisation: str | Callable[[Any, Mask], Any] = "smooth",
    anisotropic: bool = False,
    max_iterations: int = 40,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | Callable[[Inversion], object] | None = None,
    executor: Any = None,
    constraints: Iterable[Horizon | Borehole | Region] = (),
    mesh: Any = None,
) -> Inversion:
    """Find the smoothest model that fits observed data to a target misfit.

    This is Occam's inversion (Constable and others 1987), of log apparent resistivity, phase and
    tipper. One station gives a 1D model. If the target is out of reach, the result is the smoothest
    model a little above the least misfit.

    Parameters
    ----------
    data : xarray.Dataset
        From `to_profile` or `read_profile`, or any response.
    error_floor : float or dict, optional
        Smaller errors are raised to this. It is relative to the impedance's magnitude: 0.05 is
        10 % in apparent resistivity and 2.9° in phase. A dict gives separate floors for a mode,
        "apparent_resistivity", "phase", or pairs such as "te_phase"; the most specific key applies.
        Its "tipper" is absolute (0.03).
    target_rms : float, optional
        The root mean square of the residuals, each divided by its error, at which to stop.
    workers : int, optional
        The number of threads, by default one for each core.
    modes : sequence of {"te", "tm", "det"}, optional
        By default all that the data have.
    tipper : bool, optional
        Whether to fit the tipper, which goes with TE.
    frequency_range : (float, float), optional
        The lowest and highest frequency to use, in Hz.
    every : int, optional
        Use only every nth frequency, from the highest. That saves hardly any time.
    exclude : sequence of str, optional
        The names of stations to leave out.
    start, reference : float, Earth, Inversion or (mesh, conductivity), optional
        The starting model, and the model from which roughness is measured. A number is a half-space
        in ohm m. By default the reference is the best-fitting half-space, and is also the start.
        Data without apparent resistivity need a reference; otherwise the start or 100 ohm m serves.
    fixed : sequence of Rectangle or Polygon, optional
        Regions that keep their resistivity. No smoothing reaches across their edges.
    topography : (n, 2) array_like, optional
        The ground as for an `Earth`. By default it runs smoothly through the stations.
    sea_resistivity : float, optional
        In ohm m, of fixed water between the ground and z = 0.
    bounds : (float, float), optional
        The least and greatest resistivity, within the default of 1e-4 to 1e6 ohm m.
    horizontal_smoothing : float, optional
        The weight on horizontal roughness, against 1 on vertical.
    robust : bool, optional
        Down-weight data whose residual is over three times the typical one.
    static_shifts : bool, float, sequence of str or dict, optional
        Also solve for a factor on each station's apparent resistivity in each mode. A number is
        that factor's typical size, 2 by default. Names are the only stations that may have one, and
        a dict gives each of those its size.
    beta : float, optional
        A fixed weight on roughness, in place of the one that meets `target_rms`.
    regularisation : {"smooth", "sharp"} or callable, optional
        "sharp" favours uniform bodies with edges, and is smooth only along those.
        A ``function(mesh, active)`` returns an objective of log conductivity in the active cells,
        with SimPEG's interface: a call, ``deriv`` and a sparse ``deriv2``. A ``Sparse`` one is
        reweighted at each step. Horizons and `horizontal_smoothing` cannot go with a function.
    anisotropic : bool, optional
        Solve for three resistivities a cell: along the profile, along strike and vertical.
    max_iterations : int, optional
        The most Gauss-Newton steps to take.
    checkpoint : path, optional
        A netCDF file to save after every iteration. If it holds a run with the same data and
        options, that run is resumed. Any other file there is kept under another name.
    progress : bool or callable, optional
        True shows a bar. A function is called with the `Inversion` so far, after every iteration.
        If it raises `StopIteration`, that is the result, with the status "running".
    executor : dask.distributed.Client or concurrent.futures.Executor, optional
        Runs the batches of frequencies and the groups of stations.
    constraints : sequence of Horizon, Borehole or Region, optional
        What is known of the geology. The cells are refined to follow horizons and regions.
    mesh : TensorMesh or Inversion, optional
        The result's cells, in place of designed ones. A 2D mesh needs air and padding; under
        terrain its rows are bent to follow the ground. An earlier result's is kept as it is,
        with its ground and, unless `sea_resistivity` is given, its sea.

    Returns
    -------
    Inversion

    Warns
    -----
    AccuracyWarning
        If the target cannot be reached, the mesh's error is not well below the data's, or static
        shifts are large or smooth.

    Examples
    --------
    >>> import mtfv, numpy as np
    >>> earth = mtfv.Earth([mtfv.Layer(100, 1000), mtfv.Layer(10)])
    >>> data = mtfv.forward(earth, mtfv.Survey(np.logspace(-2, 2, 13)))
    >>> round(mtfv.invert(data, error_floor=0.02).rms, 1)
    1.0
    """
    if isinstance(mesh, Inversion) and sea_resistivity is None:
        sea_resistivity = mesh.attrs.get("options", {}).get("sea_resistivity")
    options = {name: plain_option(value) for name, value in locals().items() if name in _RECORDED}
    pool, most = Pool(workers, executor), checks.count("max_iterations", max_iterations)
    target, horizontal = (
        checks.single(name, checks.positive(name, value, "such as 1"))
        for name, value in (
            ("target_rms", target_rms),
            ("horizontal_smoothing", horizontal_smoothing),
        )
    )
    for name, flag in (("robust", robust), ("anisotropic", anisotropic)):
        checks.instance(name, flag, bool, np.bool_)
    known = checked_constraints(constraints)
    kind = _checked_kind(regularisation, known, horizontal)
    if beta is not None:
        beta = checks.single("beta", checks.positive("beta", beta, "as in history.beta"))
    file = None if checkpoint is None else Checkpoint(checkpoint)
    check_progress(progress, "the inversion")
    if isinstance(data, xr.Dataset) and {*data.data_vars} <= {"tipper", "tipper_error"}:
        data = data if "mode" in data.coords else data.assign_coords(mode="te")
    data, marine = checked_observed("data", data), sea_resistivity is not None
    chosen = select(data, modes, tipper, frequency_range, every, exclude, marine=marine)
    chosen.attrs = concerning(chosen, data.station.values.tolist())
    misfit = DataMisfit(chosen, error_table(chosen, error_floor), target if robust else None)
    for message in _overlooked(data, chosen, surface_known=marine or topography is not None):
        warn(message)
    misfit.check(marine=marine)
    for message in ignored_coupling(chosen) if anisotropic else ():
        warn(message)

    assumed, smallness = None, SMALLNESS
    if not misfit.has_resistivity:
        reference = _reference_without_resistivity(reference, start, misfit)
        assumed, smallness = typical_resistivity("reference", reference), FIRM_SMALLNESS
    bodies, limits = checked_regions(fixed), checked_bounds(bounds)
    shifts = StaticShifts(shift_sizes(static_shifts, chosen))

    def posed(*, steady: bool) -> tuple[InverseProblem, Floats]:
        """The problem and its start."""
        setting = topography, sea_resistivity, bodies
        cells, shown, held = _cells(chosen, *setting, assumed, known, mesh, steady=steady)
        parameters = Parameters(cells, held, limits, shifts, 3 if anisotropic else 1)
        plan_memory(misfit, parameters, 1, PER_DECADE, pool)
        geology = Geology(known, parameters, chosen.x.values)
        parameters = geology.constrained()

        given = best_half_space(misfit, parameters) if reference is None else reference
        centre = geology.reference(as_parameters("reference", given, parameters))

        def prior_of(geology: Geology) -> Prior:
            ties, x = smallness * geology.ties, chosen.x.values
            prior = roughness_prior(parameters, centre, x, horizontal, kind, ties, geology.factors)
            if callable(regularisation):
                prior = custom_prior(regularisation, parameters, prior)
            return geology.guided(prior)

        others = [one for one in known if not isinstance(one, Borehole)]
        logged = len(others) < len(known) and not cells.layered and not callable(regularisation)
        unlogged = prior_of(replace(geology, constraints=others)) if logged else None
        problem = InverseProblem(
            misfit, parameters, prior_of(geology), target, beta or np.nan, known, shown, unlogged
        )
        return problem, centre if start is None else starting_parameters(start, parameters, chosen)

    problem, first = posed(steady=False)
    # A run that was begun in format version 1 or 2 goes on with the cells that it had.
    if file and file.stored is not None and not file.holds(problem, first):
        as_earlier = posed(steady=True)
        problem, first = as_earlier if file.holds(*as_earlier) else (problem, first)
    with Pool(1).in_blas(), spares.keeping(min(_SPARE, usable_memory() / 20)):
        return _solve(problem, first, most, pool, file, progress, options)


def _solve(
    problem: InverseProblem,
    start: Floats,
    most: int,
    pool: Pool,
    file: Checkpoint | None,
    progress: Any,
    options: dict[str, Any],
) -> Inversion:
    """Iterate from any checkpoint, save and show each state, and warn of the last one's faults."""
    earlier = file.resume(problem, start) if file else None
    if earlier is not None and earlier.status != RUNNING and np.isfinite(earlier.mesh_error):
        result = Inversion(earlier)
        if callable(progress):
            _stopped_by(progress, result)
        for message in _faults(result, problem):
            warn(message)
        return result

    facts, shown = {"fingerprint": problem.fingerprint(start), "options": options}, 0
    with progress_bar("Iterations") as bar:
        for state, last, stored in iterate(problem, start, earlier, most, pool, facts):
            if last or file or callable(progress):
                result = Inversion(stored())
            for message in _faults(result, problem) if last else ():
                warn(message)
            if file:
                keep_warnings(result.attrs)
                file.save(stored_of(result), last=last)
            if progress is True:
                done = len(state.history) - 1
                bar(done, done if last else most, f"RMS {state.history[-1].rms:.3f}")
            elif progress and len(state.history) > shown and _stopped_by(progress, result):
                break
            shown = len(state.history)
    return result


def _overlooked(data: xr.Dataset, chosen: xr.Dataset, *, surface_known: bool) -> Iterator[str]:
    """What the data's reader could not know, or in an earlier release did not judge."""
    if not surface_known:
        yield from sea_warnings(chosen)
    told = kept_warnings(data.attrs)
    if not any("phase tensors" in message and "3D" in message for message in told):
        yield from dimensionality_warnings(data)


def _faults(result: Inversion, problem: InverseProblem) -> Iterator[str]:
    yield from advice(result)
    if result.status == UNREACHABLE and problem.constraints:
        yield (
            "The constraints may be what keeps the target out of reach. Invert without them, and "
            "if that fits, give its result as start (--start) with them."
        )
    if result.status != RUNNING:
        geology = Geology(problem.constraints, problem.parameters, problem.misfit.layout.x)
        yield from geology.conflicts(stored_of(result).model.values)


def _stopped_by(progress: Callable[[Inversion], object], result: Inversion) -> bool:
    try:
        progress(result)
    except StopIteration:
        return True
    return False


def _checked_kind(regularisation: Any, constraints: Sequence[Constraint], horizontal: float) -> str:
    """One of the `KINDS`: the user's, or that which goes with the user's function."""
    if hasattr(regularisation, "deriv2") and not isinstance(regularisation, type):
        raise InputError(
            "regularisation is an objective; give a function that makes one for the cells, as in "
            "lambda mesh, active: WeightedLeastSquares(mesh, active_cells=active)."
        )
    if not callable(regularisation):
        return checks.choice("regularisation", regularisation, KINDS)
    if horizontal != 1 or any(isinstance(one, Horizon) for one in constraints):
        raise InputError(
            "Horizons and horizontal_smoothing weigh mtfv's own roughness, which a function "
            "replaces. Give its objective those weights instead."
        )
    return "smooth"


def _reference_without_resistivity(reference: Any, start: Any, misfit: DataMisfit) -> Any:
    """Phases and tippers hardly tell the level of resistivity, so the reference must."""
    if reference is not None:
        return reference
    taken = f"{misfit.half_space():g} ohm m" if start is None else "the start"
    warn(
        "The data have no apparent resistivity, so the model's resistivities and depths "
        f"rest on the reference. That is {taken}; give your own as reference (--reference)."
    )
    return misfit.half_space() if start is None else start


def _cells(
    data: xr.Dataset,
    topography: Any,
    sea_resistivity: Any,
    bodies: list[Rectangle | Polygon],
    assumed: float | None,
    constraints: Sequence[Constraint],
    mesh: Any,
    *,
    steady: bool,
) -> tuple[DrapedMesh, DrapedMesh | None, Floats]:
    """The model's cells, any that the result must have, and the conductivity of the fixed."""
    given = topography
    if given is None and sea_resistivity is not None and (data.z < 0).any():
        given = [(0, 0)]  # The seafloor runs through the stations.
    setting = Earth([Layer(1)], (), given, sea_resistivity)
    terrain, sea = None if topography is None else setting.topography, setting.sea_resistivity
    kept = mesh.topography if isinstance(mesh, Inversion) else None
    ground = terrain if kept is None else kept.tolist()
    cells = design_cells(data, ground, sea, bodies, assumed, steady=steady)
    if mesh is None:
        cells, shown = refined(cells, constraints, data.x.values, sea=sea is not None), None
    else:
        cells, shown = given_cells(mesh, cells, data.x.values, terrain, sea=sea is not None)
    moves = abs(cells.elevation(data.x.values) - np.nan_to_num(data.z.values))
    if not cells.layered and moves.max() > max(5, 0.05 * np.median(np.diff(np.unique(data.x)))):
        worst = data.isel(station=np.argmax(moves))
        warn(
            f"Stations are modelled on the ground, which at {worst.station.item()} lies "
            f"{moves.max():.0f} m from its own z = {float(worst.z):g} m. Check the elevations."
        )
    return cells, shown, fixed_conductivity(cells, bodies, sea)
