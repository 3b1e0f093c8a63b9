"""A simulation whose model is a few numbers that shape an earth."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from simpeg.simulation import BaseSimulation

from mtfv import checks
from mtfv.arrays import Complex, Floats, Indices
from mtfv.data.survey import Survey
from mtfv.earth.model import Earth
from mtfv.earth.stations import Stations
from mtfv.errors import InputError, keeps_warnings, warn
from mtfv.fem.kept_meshes import KeptMeshes
from mtfv.fem.motion import Parts
from mtfv.memory import usable_memory
from mtfv.parallel import Pool
from mtfv.simulation.exact import over_layers
from mtfv.simulation.forward import by_elements, checked_rtol, survey_response
from mtfv.simulation.many_models import is_batch, of_each
from mtfv.simulation.neighbours import Neighbours
from mtfv.simulation.sensitivities import checked_vector, checked_weights
from mtfv.staggered.data_vector import DataVector

_ROUNDING = 1e-13  # a change of Z (ohm) or T that is none
_CACHES = dict.fromkeys(["_meshes", "_solved", "_stations", "_jacobian"])


class _DataByMode(DataVector):
    """Data that are picked from the transfer functions by mode, and not from fields."""

    def transfer_table(self, fields: Complex) -> Complex:
        return fields

    def places(self, *, coupled: bool) -> tuple[Indices, Indices]:
        return self.mode, self.transfer


@dataclass(frozen=True, eq=False)
class TransferFunctions:
    """What `fields` gives: a `model`, its stations' `z`, and `values` by mode and frequency."""

    model: Floats
    z: Floats
    values: Complex


class ParametricSimulation(BaseSimulation):
    """A SimPEG simulation whose model is the argument of a function that builds an earth.

    It solves as `forward` does, but keeps the mesh and moves its nodes with the contacts, so that
    the data are smooth in the model. It meshes anew when the tolerance calls for that.

    Parameters
    ----------
    earth : callable
        From a vector of parameters to an `Earth`. It must be smooth, and keep its layers, bodies
        and corners in one order.
    survey : Survey
        Stations that are given by x alone ride on the ground.
    rtol, workers, memory : optional
        As for `forward`.

    Examples
    --------
    The change of apparent resistivity with a conductor's depth, in ohm m for each metre:

    >>> import mtfv
    >>> def earth(m):
    ...     return mtfv.Earth([mtfv.Layer(100)], [mtfv.Rectangle(1, (-500, 500), (-2000, -m[0]))])
    >>> survey = mtfv.Survey([10], [0], modes=["te"], components=["apparent_resistivity"])
    >>> mtfv.ParametricSimulation(earth, survey).getJ([250]).round(2).tolist()
    [[0.06]]
    """

    needs_model = True
    _meshes: KeptMeshes | None
    _solved: TransferFunctions | None
    _stations: Stations | None  # in the earth that was solved
    _jacobian: tuple[Floats, Floats] | None  # with its model

    def __init__(
        self,
        earth: Callable[[Floats], Earth],
        survey: Survey,
        rtol: float = 0.01,
        *,
        workers: int | None = None,
        memory: float = 2e9,
    ) -> None:
        if not callable(earth):
            raise InputError(
                f"earth is {earth!r}; it must be a function from the parameters to an Earth."
            )
        self._earth, self._rtol, self._pool = earth, checked_rtol(rtol), Pool(workers)
        self._memory = checks.single("memory", checks.positive("memory", memory, "bytes"))
        self._model: Floats | None = None
        self._dispersive = False
        super().__init__(survey=survey)

    @property
    def earth(self) -> Callable[[Floats], Earth]:
        """The function from the model to an earth."""
        return self._earth

    @property
    def rtol(self) -> float:
        """The tolerance."""
        return self._rtol

    @property
    def survey(self) -> Survey:
        """The survey."""
        return self._survey

    @survey.setter
    def survey(self, survey: Survey) -> None:
        checks.instance("survey", survey, Survey)
        self._survey, self._data = survey, _DataByMode.of(survey)
        self._frequencies, self._order = np.unique(survey.frequencies, return_inverse=True)
        self.__dict__.update(_CACHES)

    @property
    def model(self) -> Floats | None:
        """The last parameters that were given."""
        return self._model

    @model.setter
    def model(self, m: ArrayLike | None) -> None:
        model = None if m is None else np.array(checks.finite("model", m), float)
        if model is not None and (model.ndim != 1 or not model.size):
            raise InputError(f"model has shape {model.shape}; it must be a vector of parameters.")
        self._model = model

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle has no mesh yet."""
        return vars(self) | _CACHES

    def __repr__(self) -> str:
        name = getattr(self.earth, "__name__", type(self.earth).__name__)
        return f"{type(self).__name__}({name}, {self.survey!r}, rtol={self.rtol:g})"

    def fields(self, m: ArrayLike | None = None) -> TransferFunctions:
        """Solve for a model, by default the last. The result serves as the `f` of other methods."""
        return self._solution(self._taken(m), keep=True)

    def _solution(self, model: Floats, *, keep: bool) -> TransferFunctions:
        """With `keep` the factors stay for the Jacobian, which takes a little longer."""
        if self._solved is None or not np.array_equal(self._solved.model, model):
            stations, meshes = Stations.of(self._parts(model), self.survey), self._meshes
            if stations.section.layered:
                values: Complex | None = self._exact(stations)
            else:
                values = meshes.values(keep=keep) if meshes and meshes.move(stations) else None
            values = self._mesh_anew(stations) if values is None else values
            self._solved = TransferFunctions(model.copy(), stations.z, values[:, self._order])
            self._stations = stations
        return self._solved

    def dpred(self, m: ArrayLike | None = None, f: TransferFunctions | None = None) -> Floats:
        """The data, in rows for models in rows. The fields `f` of another model are ignored."""
        if is_batch(m):
            rows = list(of_each(self.dpred, np.asarray(m)))
            return np.reshape(rows, (len(rows), len(self._data)))
        if f is not None:
            checks.instance("f", f, TransferFunctions)
        if f is None or not (m is None or np.array_equal(f.model, self._taken(m))):
            f = self._solution(self._taken(m), keep=False)
        return self._data.values(f.values)

    @keeps_warnings
    def response(self, m: ArrayLike | None = None) -> xr.Dataset:
        """Impedance, apparent resistivity, phase and tipper, over mode, frequency and station."""
        solved = self._solution(self._taken(m), keep=False)
        return survey_response(self.survey, solved.z, solved.values.copy())

    def getJ(self, m: ArrayLike, f: TransferFunctions | None = None) -> Floats:
        """The Jacobian, of shape (n_data, n_parameters). It is kept for the other three methods."""
        model, data = self._taken(m), self._data
        if self._jacobian is None or not np.array_equal(self._jacobian[0], model):
            slopes = data.slopes(self.fields().values)
            changes = self._derivatives(model, self._stations)
            kind, station = np.divmod(data.transfer, len(data.x))
            picked = changes[data.mode, self._order[data.frequency], kind, station]
            self._jacobian = model.copy(), (slopes[:, None] * picked).real
        return self._jacobian[1].copy()

    def Jvec(self, m: ArrayLike, v: ArrayLike, f: TransferFunctions | None = None) -> Floats:
        """The change of the data along `v`, a vector like the model."""
        v = checked_vector("v", v, len(self._taken(m)), "model parameter")
        return self.getJ(m, f) @ v

    def Jtvec(self, m: ArrayLike, v: ArrayLike, f: TransferFunctions | None = None) -> Floats:
        """The transposed Jacobian times `v`, a vector like the data."""
        return checked_vector("v", v, len(self._data), "datum") @ self.getJ(m, f)

    def getJtJdiag(self, m: ArrayLike, W: Any = None, f: TransferFunctions | None = None) -> Floats:
        """The diagonal of Jᵀ Wᵀ W J, for a diagonal `W` or its diagonal."""
        return checked_weights(W, len(self._data)) ** 2 @ self.getJ(m, f) ** 2

    def _taken(self, m: ArrayLike | None) -> Floats:
        if m is not None:
            self.model = m  # type: ignore[assignment]
        if self._model is None:
            raise InputError("The simulation needs a model, the argument of its earth.")
        return self._model

    def _parts(self, model: Floats, *, coupled: bool = False) -> Parts:
        earth = self.earth(model.copy())
        checks.instance("What earth(m) returns", earth, Earth)
        return Parts(earth, coupled=coupled or self._data.coupled, dispersive=self._dispersive)

    def _exact(self, stations: Stations) -> Complex:
        return over_layers(stations, self._frequencies, self.survey.modes, self.rtol)[0]

    def _mesh_anew(self, stations: Stations) -> Complex:
        answers: list[Any] = []
        task, memory = (self._frequencies, self.survey.modes), min(self._memory, usable_memory())
        values, _ = by_elements(
            stations, *task, self.rtol, memory, self._pool, lambda *_: None, answers.append
        )
        self._meshes = KeptMeshes(answers, *task, self._pool)
        return values

    def _derivatives(
        self, model: Floats, stations: Stations | None = None, *, aside: bool = False
    ) -> Complex:
        """Those of the transfer functions, by mode, frequency, kind, station and parameter."""
        stations = stations or Stations.of(self._parts(model), self.survey)
        medium, modes = stations.section.medium, self.survey.modes
        near = Neighbours(partial(self._parts, coupled=medium.coupled), model, stations)
        if not medium.dispersive and any(side.medium.dispersive for side in near.sides):
            self._dispersive = True
            return self._derivatives(model, aside=aside)
        if near.parting.any():
            return self._beside_kink(model, near, give_up=aside)
        if near.layered:
            return near.of_layers(self._exact, 2 * np.pi * self._frequencies, modes)
        if "tm" in modes and near.bends_at_a_station:
            warn(
                "The parameters bend the ground right at a station, where TM has no derivative. "
                "Give the Survey a dipole_length, or move the point of the terrain aside."
            )
        if not (self._meshes and self._meshes.move(stations)):
            self._mesh_anew(stations)
        assert self._meshes
        wanted = [np.unique(self._data.transfer[self._data.mode == i]) for i in range(len(modes))]
        return self._meshes.derivatives(near.sides, near.steps, wanted)

    def _beside_kink(self, model: Floats, near: Neighbours, *, give_up: bool) -> Complex:
        """The derivatives on one side of a model at which they differ between the sides."""
        cause = (
            f"The data have no derivative by m{np.flatnonzero(near.parting).tolist()}, which moves "
            "a contact off another contact or a station that it touches."
        )
        kept, sides = self._meshes, {}
        for side, sign in () if give_up else (("above", 1), ("below", -1)):
            with suppress(InputError):
                sides[side] = self._derivatives(model + sign * near.aside, aside=True)
                # A corner that rises into the air changes nothing, which would strand a fit there.
                if abs(sides[side] @ near.aside).max() > _ROUNDING:
                    break
        self._meshes = kept
        if not sides:
            raise InputError(f"{cause} Part the two, or let the same parameters move both.")
        side, found = sides.popitem()
        warn(f"{cause} The Jacobian is that just {side} this value.")
        return found
