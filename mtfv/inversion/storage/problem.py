"""The problem that a stored inversion solved, in any format version."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
import xarray as xr

from mtfv.arrays import Floats
from mtfv.data.response import AXES
from mtfv.errors import InputError
from mtfv.inversion.given_models import as_parameters, checked_bounds, fixed_conductivity
from mtfv.inversion.objective.half_space import best_half_space
from mtfv.inversion.objective.mesh_design import design_cells
from mtfv.inversion.objective.misfit import PHASE
from mtfv.inversion.objective.parameters import Parameters
from mtfv.inversion.objective.priors.prior import Prior, Quadratic
from mtfv.inversion.objective.priors.roughness import neighbours, roughness_prior
from mtfv.inversion.objective.priors.sharp import Sharp
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.inversion.objective.simulator import PER_DECADE
from mtfv.inversion.objective.static_shifts import StaticShifts
from mtfv.inversion.occam.steps import CONVERGED, RUNNING
from mtfv.inversion.storage.dataset import (
    has_prior,
    has_problem,
    is_stitched,
    stored_misfit,
)
from mtfv.inversion.storage.prior import stored_constraints, stored_prior
from mtfv.mesh.draped import DrapedMesh

_EDGE_OF_VERSION_2 = 0.1  # ε, in log conductivity


@dataclass(frozen=True, eq=False)
class _TotalVariation(Prior):
    """The sharp prior of format version 2: a step g counts as 2ε (√(g² + ε²) - ε), not as g².

    The first rows are the steps, for each of the `axes`. `edges` are ε² times their weights.
    """

    edges: Floats
    axes: int

    def __call__(self, m: Floats) -> float:
        others = self._squares(m)[self.axes * len(self.edges) :].sum()
        return float(2 * self.edges @ (self._lengths(m) - 1) + others)

    def near(self, m: Floats) -> tuple[Quadratic, Floats]:
        weights = np.ones(self.rows.shape[0])
        weights[: self.axes * len(self.edges)] = np.tile(self._lengths(m) ** -0.5, self.axes)
        return Quadratic(sp.diags_array(weights) @ self.rows), m - self.reference

    def _lengths(self, m: Floats) -> Floats:
        """√(1 + g²/ε²) of each step."""
        squares = self._squares(m)[: self.axes * len(self.edges)].reshape(self.axes, -1)
        return np.sqrt(1 + squares.sum(axis=0) / self.edges)


def resumable(stored: xr.Dataset, problem: InverseProblem, start: Floats) -> xr.Dataset | None:
    """The state to go on from, if `stored` is a run of this problem from this `start`."""
    if stored.fingerprint == problem.fingerprint(start):
        return stored
    if has_prior(stored) or is_stitched(stored):
        return None
    readings = list(_as_earlier(stored, problem, start))
    if any(stored.fingerprint == old.fingerprint(first) for old, first in readings):
        return stored
    if has_problem(stored) or not any(_is_same_run(*reading, stored) for reading in readings):
        return None
    # Format version 1 gave up too soon, and its static shifts could erase the geology.
    sound = stored.status == CONVERGED and not len(problem.parameters.shifts)
    return stored.assign_attrs(
        status=CONVERGED if sound else RUNNING, mesh_error=np.nan, per_decade=PER_DECADE
    )


def _as_earlier(
    stored: xr.Dataset, problem: InverseProblem, start: Floats
) -> Iterator[tuple[InverseProblem, Floats]]:
    """What the same call may have meant in format versions 1 and 2.

    A large tipper's floor did not grow, and on the seafloor too the usual reference was a mean.
    """
    misfit, parameters, reference = problem.misfit, problem.parameters, problem.prior.reference
    if misfit.errors.shape != stored.error.shape:
        return
    errors, large = misfit.errors.copy(), abs(misfit.data.tipper.values[:, None, None]) > 1
    np.copyto(errors[:, :, PHASE + 1 :], stored.error.values[:, :, PHASE + 1 :], where=large)
    problem = replace(problem, misfit=replace(misfit, errors=errors))
    yield problem, start
    usual, mean = (
        as_parameters("reference", resistivity, parameters)
        for resistivity in (best_half_space(misfit, parameters), misfit.half_space())
    )
    if np.array_equal(reference, usual):
        problem = replace(problem, prior=replace(problem.prior, reference=mean))
        yield problem, mean if np.array_equal(start, usual) else start


def problem_of(stored: xr.Dataset) -> InverseProblem:
    """The problem that was solved."""
    if is_stitched(stored):
        raise InputError("result is stitched from soundings; this needs a result of invert.")
    if not has_problem(stored):
        return _problem_of_version_1(stored)
    cells = parameter_cells(stored)
    fixed, shifts = stored.fixed.values, StaticShifts(stored.shift_size.values)
    axes = (stored.model.size - len(shifts)) // int(np.isnan(fixed).sum())
    contacts = stored.contact.values if "contact" in stored else None
    parameters = Parameters(cells, fixed, stored.log_bounds.values, shifts, axes, contacts)
    if has_prior(stored):
        prior, beta = stored_prior(stored, axes), float(stored.fixed_beta)
    else:
        prior, beta = _prior_of_version_2(stored, parameters)
    misfit, target = stored_misfit(stored), float(stored.target_rms)
    problem = InverseProblem(misfit, parameters, prior, target, beta, stored_constraints(stored))
    return problem.after(float(stored.beta[-1]))


def parameter_cells(stored: xr.Dataset) -> DrapedMesh:
    """The cells that were solved for. In format version 1 the result's own stand for them."""
    names = ("parameter_x", "parameter_z") if has_problem(stored) else ("node_x", "node_z")
    x, z = (stored[name].values for name in names)
    return DrapedMesh(x, z, int(np.argmin(abs(z[:, 0] - stored.node_z.values[stored.ground, 0]))))


def _prior_of_version_2(stored: xr.Dataset, parameters: Parameters) -> tuple[Prior, float]:
    """The prior and any fixed β, which format version 2 kept only as `invert`'s options."""
    options = stored.record["options"]
    horizontal, reference = options["horizontal_smoothing"], stored.reference.values
    prior = roughness_prior(parameters, reference, stored.x.values, horizontal, "smooth")
    if options["regularisation"] == "sharp":
        edges = _EDGE_OF_VERSION_2**2 * neighbours(parameters, horizontal)[1]
        signature = np.array([horizontal, True])
        prior = _TotalVariation(reference, prior.rows, signature, edges, parameters.axes)
    return prior, options["beta"] or np.nan


def _problem_of_version_1(stored: xr.Dataset) -> InverseProblem:
    """Format version 1 tells the problem only if the options were the usual."""
    misfit = stored_misfit(stored)
    cells = design_cells(misfit.data, None, None, [], steady=True)
    held, none = fixed_conductivity(cells, [], None), np.ones(stored.static_shift.shape)
    parameters = Parameters(cells, held, checked_bounds(None), StaticShifts(none))
    reference = as_parameters("reference", misfit.half_space(), parameters)
    prior = roughness_prior(parameters, reference, stored.x.values, 1, "smooth")
    problem = InverseProblem(misfit, parameters, prior, stored.target_rms, np.nan)
    if not _explains(problem, stored):
        raise InputError(
            "The result is of format version 1, which does not keep the options that it was given. "
            "Run the same inversion again with its file as the checkpoint, which adds them."
        )
    return problem


def _explains(problem: InverseProblem, stored: xr.Dataset) -> bool:
    """Whether the problem turns the stored parameters into the stored cells and roughness."""
    m, parameters = stored.model.values, problem.parameters
    cells = parameters.cells.split(int(stored.split), stored.x.values)[0]
    if m.shape != problem.prior.reference.shape or cells.z.shape != stored.node_z.shape:
        return False
    pairs: list[Any] = [(cells.x, stored.node_x), (cells.z, stored.node_z)]
    pairs += [
        (parameters.conductivity(m, cells), stored.conductivity),
        (_first_roughness(problem, m), stored.roughness[-1]),
    ]
    return all(np.allclose(np.ravel(ours), np.ravel(kept), 1e-6, 1e-12) for ours, kept in pairs)


def _is_same_run(problem: InverseProblem, start: Floats, stored: xr.Dataset) -> bool:
    """Whether a file of format version 1 is of this problem. Its fingerprint is no longer made."""
    misfit, old = problem.misfit, stored_misfit(stored)
    if (
        isinstance(problem.prior, Sharp)
        or problem.constraints
        or problem.beta > 0
        or (problem.target, misfit.robust) != (stored.target_rms, old.robust)
        or not all(misfit.data[name].variable.equals(old.data[name].variable) for name in AXES)
    ):
        return False
    pairs = [(misfit.values, old.values), (misfit.errors, old.errors), (misfit.data.x, stored.x)]
    return (
        _explains(problem, stored)
        and all(np.allclose(ours, kept, 1e-9, 1e-12, equal_nan=True) for ours, kept in pairs)
        and bool(np.isclose(_first_roughness(problem, start), stored.roughness[0], 1e-6, 1e-12))
    )


def _first_roughness(problem: InverseProblem, m: Floats) -> float:
    """The roughness as format version 1 counted it, with another cost on static shifts."""
    cells, shifts = np.split(m, [problem.parameters.of_earth])
    cost = 0.05 * shifts @ shifts + 1e3 * shifts.sum() ** 2 / max(len(shifts), 1)
    return problem.prior(np.r_[cells, 0 * shifts]) + cost
