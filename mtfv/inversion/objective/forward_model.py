"""From an inversion's parameters to its residuals, and the exact gradient of their squares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtfv.arrays import Complex, Floats
from mtfv.inversion.objective.misfit import DataMisfit
from mtfv.inversion.objective.parameters import Parameters
from mtfv.inversion.objective.seafloor import Seafloor
from mtfv.inversion.objective.simulator import Simulator
from mtfv.parallel import Pool
from mtfv.physics.interpolation import FrequencyBand
from mtfv.staggered.problem import Solution

Predicted = tuple[Complex, Complex]  # the impedance in each of the data's modes, and the tipper


class Correction(NamedTuple):
    """From one prediction to another: a factor on the impedance, and a term for the tipper."""

    log_factor: Complex | float = 0.0
    term: Complex | float = 0.0

    @classmethod
    def between(cls, old: Predicted, new: Predicted) -> "Correction":
        """That which turns the `old` into the `new`."""
        return cls(np.log1p((new[0] - old[0]) / old[0]), new[1] - old[1])

    def applied(self, data: Predicted) -> Predicted:
        """Any prediction, corrected."""
        return data[0] * np.exp(self.log_factor), data[1] + self.term


@dataclass(eq=False)
class Prediction:
    """A model with its transfer functions, the data that they predict, and any solution."""

    model: Floats
    transfer: Complex
    impedance: Complex
    tipper: Complex
    residuals: Floats
    solution: Solution | None

    @property
    def data(self) -> Predicted:
        """The impedance and the tipper."""
        return self.impedance, self.tipper


class ForwardModel:
    """One mesh for all stations: the parameters' cells, each cut `split` times each way."""

    def __init__(
        self,
        misfit: DataMisfit,
        parameters: Parameters,
        split: int,
        per_decade: float,
        *,
        thinned: bool = False,
        cuts: Sequence[float] = (),
    ) -> None:
        """So many frequencies are solved `per_decade`, and the others interpolated.

        A `thinned` mesh has fewer rows above the ground, and is for use with a `correction`.
        Columns are parted at any `cuts`, in x, before they are split.
        """
        self.misfit, self.parameters, self.correction = misfit, parameters, Correction()
        self.split, self.per_decade, self.seafloor = split, per_decade, Seafloor(misfit, parameters)
        self.band = self.seafloor.band(per_decade)
        cells = parameters.cells
        index = np.arange(parameters.fixed.size).reshape(cells.shape)
        if thinned:
            rows = self.seafloor.thinned_rows()
            cells, index = replace(cells, z=cells.z[rows]), index[rows[:-1]]
        if cuts:
            x = np.union1d(cells.x, cuts)
            index = index[:, np.searchsorted(cells.x, x[1:]) - 1]
            cells = replace(cells, x=x, z=np.array([np.interp(x, cells.x, row) for row in cells.z]))
        self.cells, parents = cells.split(split, misfit.data.x.values)
        self.parents = index.ravel()[parents]

    @cached_property
    def simulator(self) -> Simulator:
        """Its discrete problem."""
        numbers, fixed = self.parameters.numbers.ravel(), self.parameters.fixed.ravel()
        return Simulator(self.cells, numbers[self.parents], fixed[self.parents], self.misfit.layout)

    def predict(
        self,
        m: Floats,
        pool: Pool,
        memory: float | None = None,
        *,
        band: FrequencyBand | None = None,
    ) -> Prediction:
        """Solve. For a `gradient` to follow, give the `memory` that its factors may keep."""
        band, simulator = band or self.band, self.simulator
        problem = simulator.problem(self.parameters.log_conductivity(m), band)
        solution = None if memory is None else problem.solve(pool, memory)
        fields = solution.at_receivers if solution else problem.at_receivers(pool)
        transfer = simulator.transfer(fields, band)
        predicted = self.misfit.predicted(transfer, self.parameters.static_shifts(m))
        predicted = self.correction.applied(predicted)
        return Prediction(m, transfer, *predicted, self.seafloor.residuals(*predicted), solution)

    def correct(self, point: Prediction, data: Predicted) -> Prediction:
        """From now on predict these more accurate `data` for its model, and to match for others."""
        own = self.misfit.predicted(point.transfer, self.parameters.static_shifts(point.model))
        self.correction, residuals = Correction.between(own, data), self.seafloor.residuals(*data)
        return replace(point, impedance=data[0], tipper=data[1], residuals=residuals)

    def gradient(self, point: Prediction, w: Floats, pool: Pool) -> Floats:
        """Jᵀ w, with J the derivative of the predicted data in errors. It frees the solution."""
        parameters, simulator, band = self.parameters, self.simulator, self.band
        frequency, mode, _, station = self.misfit.indices
        slopes, of_shift = self.seafloor.slopes(point.transfer, point.impedance, point.tipper)
        of_transfer = np.zeros_like(point.transfer)
        np.add.at(of_transfer.transpose(1, 2, 0), (frequency, station), slopes * w[:, None])
        of_solved = (simulator.interpolation(band).transpose(0, 2, 1) @ of_transfer).real

        log_sigma = parameters.log_conductivity(point.model)
        solution = point.solution or simulator.problem(log_sigma, band).solve(pool, 0)
        point.solution = None
        jacobian = simulator.jacobian(log_sigma, solution, band)
        in_cells = jacobian.transposed_times(of_solved.transpose(2, 0, 1).ravel(), pool)
        in_shifts = np.zeros(parameters.shifts.sizes.shape)
        np.add.at(in_shifts, (mode, station), of_shift * w)

        values, of_bounds = parameters.bounded(point.model)
        chain = parameters.on_cells(values)[1]
        return of_bounds * (chain.T @ np.r_[in_cells, in_shifts[parameters.shifts.free]])
