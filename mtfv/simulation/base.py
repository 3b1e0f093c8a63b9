"""The forward methods that the simulations share, and what they keep between models."""

import warnings
from dataclasses import replace
from itertools import chain
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mtfv import checks
from mtfv.arrays import Complex, Floats
from mtfv.data.response import AXES, response_of
from mtfv.errors import AccuracyWarning, InputError, keeps_warnings
from mtfv.memory import require_memory
from mtfv.mesh.columns import Column, elevations
from mtfv.mesh.extension import continues
from mtfv.physics.interpolation import FrequencyBand
from mtfv.physics.line_current import source_attributes
from mtfv.physics.transfer import IMPEDANCES, by_mode, distance
from mtfv.simulation import many_models
from mtfv.simulation.domain import Domain
from mtfv.simulation.fields import Fields, solution_of
from mtfv.simulation.options import SimulationOptions
from mtfv.simulation.properties import cell_values, stated_medium
from mtfv.staggered.data_vector import DataVector
from mtfv.staggered.mesh_check import MeshCheck
from mtfv.staggered.problem import Problem, Solution

_CACHES = dict.fromkeys(["_settings", "_domain", "_mesh_check", "_solution", "_jacobian"])
# Halving the cells leaves a quarter of a smooth field's error, and in TM about half of that at a
# corner. What is left, over the change that is seen:
_LEFT = {"te": 1 / 3, "tm": 1.0}


class Simulation(SimulationOptions):
    """The common part of `Simulation1D` and `Simulation2D`.

    A subclass may replace `_check_mesh`, `_data_vector`, `_prepared`, `_stated`,
    `_elevations`, `_problem`, `_memory_budget` and `_shape`.
    """

    _settings: tuple[Any, ...] | None
    _domain: Domain
    _solution: Solution | None
    _jacobian: tuple[Any, Floats, dict[str, Any]] | None  # with its model and maps

    _fields_kind: ClassVar[type[Fields]] = Fields

    def _forget(self) -> None:
        self.__dict__.update(_CACHES)

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle has no caches, and no executor, since none can be pickled."""
        return vars(self) | _CACHES | {"executor": None}

    @keeps_warnings
    def response(self, m: ArrayLike | None = None) -> xr.Dataset:
        """Impedance, apparent resistivity, phase and tipper, whatever the survey's components.

        Parameters
        ----------
        m : (n_parameters,) array_like, optional
            The model, if the simulation has maps. The last one given by default.

        Returns
        -------
        xarray.Dataset
            Over mode, frequency and station.
        """
        problem = self._problem(m)
        return self._labelled(problem, self._transfer(problem))

    def _labelled(self, problem: Problem, transfer: Complex) -> xr.Dataset:
        data, names = self._prepared(), getattr(self.survey, "names", None)
        stations = data.x, problem.discretisation.z
        made = response_of(
            problem.modes, data.frequencies, *stations, transfer, names, data.tilts, data.dipoles
        )
        return made.assign_attrs(source_attributes(data.source))

    def _transfer(self, problem: Problem) -> Complex:
        """Each station's own transfer functions, by mode and frequency."""
        data = self._prepared()
        data = replace(data, pairs=np.tile(np.arange(len(data.x)), (2, 1)))
        return by_mode(data.transfer_table(problem.at_receivers(self._pool())), problem.modes)

    def error_estimate(self, m: ArrayLike | None = None) -> xr.DataArray:
        """How far the `response` is from the exact one of the same cells, whose outer ones go on.

        It compares with every frequency on a mesh that is extended, and on one whose cells are also
        halved, and extrapolates from those two (Richardson). That takes about ten solves' time.

        Parameters
        ----------
        m : (n_parameters,) array_like, optional
            The model, if the simulation has maps. The last one given by default.

        Returns
        -------
        xarray.DataArray
            Over mode, frequency and station: the relative error in apparent resistivity. As in
            `forward` it is twice that of the impedance, and so covers twice the phase's in radians.
        """
        problem, data = self._problem(m), replace(self._prepared(), band=None)
        given, extend = self._transfer(problem), continues(self._domain.grid)
        coordinates = self._labelled(problem, given).impedance.coords
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            coarse, fine = (
                self._transfer(
                    self._posed(
                        Domain(self.mesh, data, *self._scheme(), extend=extend, halve=halve)
                    )
                )
                for halve in (False, True)
            )
        left = np.array([_LEFT[mode] for mode in data.modes])[:, None, None, None]
        errors = np.maximum(*(distance(fine + k * (fine - coarse), given) for k in (left, 1 / 3)))
        errors = errors[:, :, IMPEDANCES].max(axis=2)
        return xr.DataArray(errors, coordinates, AXES, "error_estimate")

    def dpred(self, m: ArrayLike | None = None, f: Fields | None = None) -> Floats:
        """The data vector, by frequency, mode, component and station.

        Parameters
        ----------
        m : (n_parameters,) or (n_models, n_parameters) array_like, optional
            The model, if the simulation has maps. The last one given by default. Models in rows
            give data in rows, and are shared among the threads or the executor's workers.
        f : Fields, optional
            Fields to read instead of solving again. They are ignored if `m` is another model.
        """
        data = self._prepared()
        if many_models.is_batch(m):
            return self._dpred_of_each(np.asarray(m))
        given = solution_of(f) if m is None and isinstance(f, Fields) else None
        if given and given.problem.discretisation is self._domain.discretisation:
            return data.values(given.at_receivers)
        problem = self._problem(m)
        solved = self._solved(problem, f)
        return data.values(solved.at_receivers if solved else problem.at_receivers(self._pool()))

    def _dpred_of_each(self, models: Floats) -> Floats:
        data = self._prepared()
        needed = 8 * len(models) * len(data)
        require_memory(f"The data of {len(models):,} models", needed, "Give fewer.")
        rows = map(data.values, many_models.at_receivers(self._problem, models, self._pool()))
        first = next(rows, np.empty(len(data)))
        return np.fromiter(chain([first], rows), (first.dtype, len(data)), len(models))

    def _solved(self, problem: Problem, f: Fields | None) -> Solution | None:
        """The given fields or the last ones, if they are exactly those of this problem."""
        if f is not None:
            checks.instance("f", f, Fields)
        known = (f and solution_of(f), self._solution)
        alike = (problem, problem.in_full) if problem.band else (problem,)
        return next((s for s in known if s and any(map(s.problem.same_as, alike))), None)

    def _solve(self, problem: Problem) -> Solution:
        self._solution = self._jacobian = None  # Free the old factors before making new ones.
        self._solution = problem.solve(self._pool(), self._memory_budget())
        return self._solution

    def fields(self, m: ArrayLike | None = None) -> Fields:
        """Solve for E and H over the whole mesh.

        Parameters
        ----------
        m : (n_parameters,) array_like, optional
            The model, if the simulation has maps. The last one given by default.
        """
        return self._fields_kind(self._solve(self._problem(m)), *self._domain.own, self.workers)

    def _prepared(self) -> DataVector:
        """Start afresh if the scheme or the mesh's origin has changed, and give the data vector."""
        if self._data is None:
            raise InputError("The simulation has no survey; give survey=mtfv.Survey(...).")
        origin = np.ravel(getattr(self.mesh, "origin", 0)).tolist()
        settings = *self._scheme(), self.extend, self.solves_per_decade, origin
        if settings != self._settings:
            self._forget()
            band = FrequencyBand.of(self._data.frequencies, self._density())
            self._data = replace(self._data, band=band if band.sparse else None)
            self._domain = Domain(self.mesh, self._data, *self._scheme(), extend=self.extend)
            self._settings, self._mesh_check = settings, MeshCheck()
        return self._data

    def _elevations(self, columns: list[Column]) -> Floats:
        return elevations(columns, self._prepared().z)

    def _problem(self, m: ArrayLike | None) -> Problem:
        """The problem for a model, from exact copies of the properties."""
        self._set_model(m)
        self._prepared()
        problem = self._posed(self._domain)
        self._mesh_check.inspect(problem)
        return problem

    def _posed(self, domain: Domain) -> Problem:
        stated, epsilon = self._stated(), self.epsilon
        if epsilon is not None:
            epsilon = cell_values("epsilon", epsilon, self._n_cells)[0]
        medium = stated_medium(stated, epsilon, coupled=bool(self._data and self._data.coupled))
        dipping = 6 in map(len, stated.values())
        return domain.problem(medium, self._elevations, self._chosen_solver(), dipping=dipping)
