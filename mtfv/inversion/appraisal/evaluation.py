"""The misfit of another model, to a result's data."""

from typing import Any

import numpy as np
import xarray as xr

from mtfv import checks
from mtfv.arrays import Complex, Floats
from mtfv.data.response import AXES, response_of
from mtfv.data.survey import Survey
from mtfv.earth.model import Earth
from mtfv.errors import InputError, warn
from mtfv.inversion.objective.extrapolation import extrapolated
from mtfv.inversion.objective.misfit import DataMisfit, root_mean_square
from mtfv.inversion.objective.simulator import Simulator
from mtfv.inversion.occam.corrections import MESH_SHARE
from mtfv.inversion.occam.steps import EVALUATED, Step
from mtfv.inversion.storage.dataset import on_cells, stored_misfit, with_own_units
from mtfv.mesh.draped import DrapedMesh
from mtfv.parallel import Pool
from mtfv.physics.conductivity import AIR_LIMIT
from mtfv.physics.transfer import by_mode, transfer_functions
from mtfv.simulation.forward import forward
from mtfv.simulation.properties import cell_values


def evaluated(stored: xr.Dataset, cells: DrapedMesh, model: Any) -> xr.Dataset:
    """A result's Dataset with the prediction of an `Earth`, or of its cells' conductivity."""
    misfit, shifts = stored_misfit(stored), stored.static_shift
    if isinstance(model, Earth):
        sigma, layout = model.conductivity(cells.mesh()), misfit.layout
        survey = Survey(
            stored.frequency,
            layout.x,
            layout.modes,
            dipole_length=layout.dipoles,
            tilt=layout.tilts,
        )
        responses = [forward(model, survey)]
    else:
        sigma = _checked(model, stored.conductivity.values.reshape(np.prod(cells.shape), -1))
        responses = [_response(misfit, cells, sigma, split) for split in (1, 2)]
    predictions = [_predicted(misfit, response, shifts.values) for response in responses]
    predicted, mesh_error = predictions[0], np.nan
    if len(predictions) > 1:
        predicted = extrapolated(misfit, *predictions)
        mesh_error = root_mean_square(misfit.difference(predicted, predictions[1]))
    residuals = misfit.residuals(*predicted)

    record = {key: value for key, value in stored.record.items() if key != "warnings"}
    rms, fit = root_mean_square(residuals), misfit.weighted_rms(residuals)
    if mesh_error > 2 * MESH_SHARE * max(fit, stored.target_rms):
        warn(f"The mesh is too coarse for this model, and accounts for an RMS of {mesh_error:.2g}.")
    line = dict.fromkeys(Step._fields, np.nan) | {"rms": rms, "misfit": fit}
    variables = {
        **{name: ("iteration", [value]) for name, value in line.items()},
        "conductivity": on_cells(cells, sigma),
        "predicted_impedance": (AXES, predicted[0]),
        "predicted_tipper": (AXES[1:], predicted[1]),
    }
    edited = stored.isel(iteration=[0]).drop_vars("conductivity").copy(deep=True).assign(variables)
    return with_own_units(edited).assign_attrs(
        status=EVALUATED, mesh_error=mesh_error, least_misfit=np.nan, fingerprint="", record=record
    )


def _checked(model: Any, own: Floats) -> Floats:
    """The conductivity of each cell, with air where the result's `own` has it."""
    sigma, n = checks.finite("model", model, "S/m"), len(own)
    if sigma.shape not in ((n,), (n, 3), (n, 6)):
        raise InputError(
            f"model has shape {sigma.shape}; it must be an Earth, or the conductivity (S/m) of "
            f"each of the mesh's {n} cells, with one column, three or six."
        )
    table, air = sigma.reshape(n, -1).copy(), own.max(axis=1) <= AIR_LIMIT
    checks.positive("model", sigma if sigma.ndim == 1 else sigma[:, :3], "S/m")
    table[air, :3], table[air, 3:] = own[air, :1], 0
    cell_values("sigma", table, n)  # A tensor must be positive definite.
    return table.reshape(sigma.shape)


def _response(misfit: DataMisfit, cells: DrapedMesh, sigma: Floats, split: int) -> xr.Dataset:
    """Real solves at every frequency, with each cell cut `split` times each way."""
    fine, parents = cells.split(split, np.zeros(0))
    table, band = sigma.reshape(len(sigma), -1).T[:, parents], misfit.band(np.inf)
    layout, dipping = misfit.layout, len(table) == 6
    simulator = Simulator(fine, parents, table.max(axis=0), layout, dipping=dipping)
    fields = simulator.tensor_problem(table, band).at_receivers(Pool())
    transfer = by_mode(transfer_functions(fields), layout.modes)
    return response_of(layout.modes, band.solved, layout.x, simulator.mesh.z, transfer)


def _predicted(misfit: DataMisfit, response: xr.Dataset, shifts: Floats) -> tuple[Complex, Complex]:
    """The data's impedance and tipper. Where modes are coupled, the determinant gains Zxx Zyy."""
    modes, tippers = response.impedance.values, [response.tipper.values] * misfit.layout.tipper
    impedance, tipper = misfit.predicted(np.array([*modes, *tippers]), shifts)
    if "diagonal" in response:
        gain = np.sqrt(1 + np.prod(response["diagonal"].values / modes, axis=0))
        impedance[misfit.data.mode.values == "det"] *= gain
    return impedance, tipper
