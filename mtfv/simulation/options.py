"""What a simulation is given: its mesh, survey, properties, model and options, each checked."""

from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from inspect import signature
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import mu_0
from simpeg import props
from simpeg.maps import IdentityMap
from simpeg.simulation import BaseSimulation

from mtfv import checks
from mtfv.arrays import Floats
from mtfv.data.survey import Survey
from mtfv.earth.model import Earth
from mtfv.errors import InputError
from mtfv.memory import batch_memory, require_memory
from mtfv.mesh.tree import tensor_mesh
from mtfv.parallel import Pool
from mtfv.physics.conductivity import POLARISATION
from mtfv.simulation.background import check_background
from mtfv.simulation.properties import cell_values, mapped
from mtfv.solver.factors import Solver
from mtfv.staggered.data_vector import DataVector

_SIMPEG_OPTIONS = ("model", "counter", "verbose", "sensitivity_path")
_MAPS = [f"_{name}Map" for name in ("sigma", "rho", "mu", *POLARISATION)]


class SimulationOptions(BaseSimulation):
    """The arguments that `Simulation2D` documents.

    Users may assign to them later, so the solver reads each through a method that checks it.
    """

    sigma, sigmaMap, sigmaDeriv = props.Invertible("Electrical conductivity (S/m)")
    rho, rhoMap, rhoDeriv = props.Invertible("Electrical resistivity (ohm m)")
    props.Reciprocal(sigma, rho)
    mu, muMap, muDeriv = props.Invertible("Magnetic permeability (H/m)")
    chargeability, chargeabilityMap, chargeabilityDeriv = props.Invertible(
        "Cole-Cole chargeability (0 to 1)", optional=True
    )
    tau, tauMap, tauDeriv = props.Invertible("Cole-Cole time constant (s)", optional=True)
    exponent, exponentMap, exponentDeriv = props.Invertible(
        "Cole-Cole frequency exponent (0 to 1)", optional=True
    )

    _model: Floats | None
    _taken: tuple[Any, ...] = ()  # the last model's shape, and the maps that took it

    _dim: ClassVar[int]
    _mesh_kinds: ClassVar[tuple[type, ...]]

    def __init__(
        self,
        mesh: Any,
        survey: Survey | None = None,
        *,
        sigma: ArrayLike | None = None,
        sigmaMap: IdentityMap | None = None,
        rho: ArrayLike | None = None,
        rhoMap: IdentityMap | None = None,
        mu: ArrayLike | None = None,
        muMap: IdentityMap | None = None,
        epsilon: ArrayLike | None = None,
        chargeability: ArrayLike | None = None,
        chargeabilityMap: IdentityMap | None = None,
        tau: ArrayLike | None = None,
        tauMap: IdentityMap | None = None,
        exponent: ArrayLike | None = None,
        exponentMap: IdentityMap | None = None,
        formulation: str = "total",
        background: Earth | None = None,
        mass: str = "lumped",
        extend: bool = False,
        solves_per_decade: float | None = None,
        solver: type | None = None,
        solver_opts: dict[str, Any] | None = None,
        workers: int | None = None,
        executor: Any = None,
        memory: float = 8e8,
        **options: Any,
    ) -> None:
        known = [*signature(SimulationOptions.__init__).parameters][1:-1] + list(_SIMPEG_OPTIONS)
        for name in options.keys() - known:
            similar = "".join(f" Did you mean {s}?" for s in get_close_matches(name, known, 1))
            raise InputError(f"{name} is not an option of {type(self).__name__}.{similar}")
        model = options.pop("model", None)
        self.mesh = mesh
        super().__init__(survey=survey, **options)

        self._assign(sigma=sigma, sigmaMap=sigmaMap, rho=rho, rhoMap=rhoMap)
        self._assign(mu=mu_0 if mu is None and muMap is None else mu, muMap=muMap)
        self._assign(epsilon=epsilon)
        self._assign(chargeability=chargeability, chargeabilityMap=chargeabilityMap)
        self._assign(tau=tau, tauMap=tauMap)
        self._assign(exponent=exponent, exponentMap=exponentMap)
        self._solver = Solver(None, {} if solver_opts is None else solver_opts)
        self.solver = solver
        self.workers, self.executor, self.memory = workers, executor, memory
        self.formulation, self.background, self.mass = formulation, background, mass
        self.extend, self.solves_per_decade = extend, solves_per_decade
        self._scheme(), self._density(), self._chosen_solver(), self._pool(), self._memory_budget()
        self._set_model(model)

    def _assign(self, **alternatives: Any) -> None:
        """Set the one that is given, of several ways to state a property."""
        given = {name: value for name, value in alternatives.items() if value is not None}
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} are both given; give only one.")
        for name, value in given.items():
            if name.endswith("Map"):
                checks.instance(name, value, IdentityMap)
            else:
                cell_values(name, value, self.mesh.n_cells)
            setattr(self, name, value)

    extend: bool = False
    """Whether the mesh's outer cells are continued, and air added, as far as the fields reach."""

    solves_per_decade: float | None = None
    """How many frequencies a decade are solved, to interpolate the others. None solves all."""

    epsilon: ArrayLike | None = None
    """Permittivity (F/m), or None to leave displacement currents out."""

    @property
    def mesh(self) -> Any:
        """The mesh."""
        return self._mesh

    @mesh.setter
    def mesh(self, mesh: Any) -> None:
        self._check_mesh(mesh)
        self._mesh, self._n_cells = mesh, mesh.n_cells
        self._forget()

    def _forget(self) -> None:
        """Drop what is kept between models, since the mesh, survey or scheme has changed."""

    def _check_mesh(self, mesh: Any) -> None:
        checks.instance("mesh", mesh, *self._mesh_kinds)
        if mesh.dim != self._dim:
            raise InputError(
                f"mesh is {mesh.dim}D; {type(self).__name__} needs a {self._dim}D one."
            )
        mesh = tensor_mesh(mesh)
        require_memory(
            f"The factors for a mesh of {mesh.n_nodes:,} nodes",
            batch_memory(
                mesh.n_nodes,
                min(getattr(mesh, "shape_nodes", [mesh.n_nodes**0.5])) ** (mesh.dim - 1),
            ),
            "Use fewer cells, growing away from the stations, or mtfv.design_mesh.",
        )
        for axis, widths in enumerate(getattr(mesh, "h", ())):
            checks.positive(f"mesh.h[{axis}]", widths, "metres")

    @property
    def survey(self) -> Any:
        """The survey."""
        return self._survey

    @survey.setter
    def survey(self, survey: Any) -> None:
        self._data = None if survey is None else self._data_vector(survey)
        self._survey = survey
        self._forget()

    def _data_vector(self, survey: Any) -> DataVector:
        checks.instance("survey", survey, Survey)
        if survey.source and self._dim == 1:
            raise InputError(
                "The survey has a line current, whose field varies along the profile. Use "
                "Simulation2D, or mtfv.forward, which solves layers exactly."
            )
        remedy = "Give fewer frequencies or stations at a time."
        require_memory(f"A survey of {survey.nD:,} data", 160 * survey.nD, remedy)
        return DataVector.of(survey)

    @property
    def solver(self) -> Any:
        """A pymatsolver class, or None for mtfv's own solver."""
        return self._solver.kind

    @solver.setter
    def solver(self, kind: Any) -> None:
        if kind is not None and not (isinstance(kind, type) and hasattr(kind, "solve")):
            raise InputError(
                f"solver is {kind!r}; it must be a pymatsolver class such as "
                "pymatsolver.SolverLU, or None for mtfv's own."
            )
        self._solver = replace(self._solver, kind=kind)

    @property
    def solver_opts(self) -> dict[str, Any]:
        """The options of `solver`."""
        return self._solver.options

    @solver_opts.setter
    def solver_opts(self, options: dict[str, Any]) -> None:
        self._solver = replace(self._solver, options=options)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.mesh.n_cells} cells, {self.survey!r})"

    def _set_model(self, m: ArrayLike | None) -> None:
        if m is None:
            return
        model = checks.finite("model", m)
        taken = model.shape, *map(vars(self).get, _MAPS)
        if taken == self._taken and not self._delete_on_model_update:
            self._model = model  # SimPEG's setter would check the same again, and slowly.
            return
        if model.ndim == 1:
            self._model = None  # SimPEG would compare the two, and fail if their lengths differ.
            with suppress(ValueError):
                self.model, self._taken = model, taken
                return
        if not self.needs_model:
            raise InputError("A model was given, but no map, such as sigmaMap, takes it.")
        sizes = {name: getattr(self, name).shape[1] for name in sorted(self._act_map_names)}
        name = next((name for name in sizes if sizes[name] not in ("*", model.size)), min(sizes))
        raise InputError(
            f"model has shape {model.shape}; {name} takes a vector"
            + ("." if sizes[name] == "*" else f" of {sizes[name]} values.")
        )

    def _stated(self) -> dict[str, Floats]:
        """The properties in the terms that the user chose, by name."""
        own = vars(self)

        def given(name: str) -> bool:
            return own.get(f"_{name}") is not None or own.get(f"_{name}Map") is not None

        names = ["rho" if given("rho") else "sigma", "mu"]
        if any(map(given, POLARISATION)):
            names += POLARISATION if given("exponent") else POLARISATION[:2]
        stated = {}
        for name in names:
            if not given(name):
                raise InputError(f"The simulation has no {name}; give {name} or {name}Map.")
            if (values := own.get(f"_{name}")) is None:
                if self.model is None:
                    raise InputError("The simulation has maps, so it needs a model.")
                with np.errstate(over="ignore", divide="ignore"):
                    values = mapped(own[f"_{name}Map"], self.model)
            stated[name] = cell_values(name, values, self._n_cells)
        return stated

    def _density(self) -> float:
        if self.solves_per_decade is None:
            return np.inf
        name = "solves_per_decade"
        return checks.single(name, checks.positive(name, self.solves_per_decade, "or None for all"))

    def _scheme(self) -> tuple[str, Earth | None]:
        checks.instance("extend", self.extend, bool, np.bool_)
        if checks.choice("formulation", self.formulation, ("total", "secondary")) == "secondary":
            check_background(self.background)
        elif self.background is not None:
            raise InputError("background is given, but only formulation='secondary' uses one.")
        return checks.choice("mass", self.mass, ("lumped", "consistent")), self.background

    def _chosen_solver(self) -> Solver:
        checks.instance("solver_opts", self.solver_opts, dict)
        if self.solver is None and self.solver_opts:
            raise InputError("solver_opts is given without a solver; mtfv's own takes no options.")
        return self._solver

    def _pool(self) -> Pool:
        return Pool(self.workers, self.executor)

    def _memory_budget(self) -> float:
        memory = checks.finite("memory", self.memory, "bytes")
        checks.require("memory", memory, memory >= 0, "zero or more (bytes)")
        return checks.single("memory", memory)
