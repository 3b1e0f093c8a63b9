"""A model's data without the error of its mesh, by Richardson's extrapolation from finer ones."""

from collections.abc import Iterator

import numpy as np

from mtfv.arrays import Floats
from mtfv.inversion.objective.forward_model import Correction, ForwardModel, Predicted
from mtfv.inversion.objective.misfit import DataMisfit, root_mean_square
from mtfv.inversion.objective.parameters import Parameters
from mtfv.inversion.objective.simulator import ROUGH_PER_DECADE
from mtfv.parallel import Pool

# Errors fall as the cells' size to these powers. TM's is below the scheme's 2, as its electric
# field is singular at the corners of cells that differ.
_ORDERS = {"te": 2.0, "tm": 1.6, "det": 1.7}
_LEFT = 0.5  # what an extrapolation leaves, as a share of what it removes
# What may be left in a datum: this share of its error, or else the following in each component.
_SHARE = 0.25
_NEGLIGIBLE = np.array([0.02 / np.log(10), np.degrees(0.01), 0.005, 0.005])
_FACE = 2  # the rise in conductivity from one column to the next that makes a conductor's face
_SKINS = 3.0 ** np.arange(4)  # where the column behind a face is cut, in its skin depths


def extrapolated(
    misfit: DataMisfit, coarse: Predicted, fine: Predicted, *, ratio: float = 2
) -> Predicted:
    """The limit of two predictions of some data, whose cells' sizes are in this `ratio`."""
    orders = np.array([_ORDERS[mode] for mode in misfit.data.mode.values])[:, None, None]
    log_factor, term = Correction.between(coarse, fine)
    left = Correction(log_factor / (ratio**orders - 1), term / (ratio ** _ORDERS["te"] - 1))
    return left.applied(fine)


def without_mesh_error(
    forward: ForwardModel, m: Floats, finest: int, pool: Pool
) -> Iterator[tuple[Predicted, float]]:
    """Ever better data of a model, each with about the RMS that the mesh still accounts for.

    Cells are cut in two each way, and if need be in up to `finest`. A few frequencies show what
    that changes, and the change is made to real solves at all of them.
    """
    misfit, parameters = forward.misfit, forward.parameters
    band = forward.seafloor.band(ROUGH_PER_DECADE)
    first = forward.predict(m, pool, band=band).data
    exact = forward.predict(m, pool, band=misfit.band(np.inf)).data if band.sparse else first
    allowed = np.maximum(_SHARE, _NEGLIGIBLE[misfit.indices[2]] / misfit.errors[misfit.used])
    cuts = _skins_beyond_the_line(parameters, m, misfit.layout.x)

    def solved(split: int) -> Predicted:
        model = ForwardModel(misfit, parameters, split, ROUGH_PER_DECADE, cuts=cuts)
        return model.predict(m, pool).data

    finer = solved(1) if cuts else first
    for split in range(2, finest + 1):
        coarser, finer = finer, solved(split)
        limit = extrapolated(misfit, coarser, finer, ratio=split / (split - 1))
        removed = misfit.difference(limit, finer)
        yield Correction.between(first, limit).applied(exact), root_mean_square(removed)
        if (_LEFT * abs(removed) < allowed).all():
            return


def _skins_beyond_the_line(parameters: Parameters, m: Floats, stations: Floats) -> list[float]:
    """Where to cut the padding's columns, for them to follow the field into a conductor's side.

    Stations feel it most when their own skin depth is its distance. Its own is then less by the
    root of the contrast. In columns far wider than that, errors do not yet follow their orders.
    """
    cells = parameters.cells
    sigma = parameters.conductivity(m, cells).max(axis=0).reshape(cells.shape)[: cells.ground]
    depths = (cells.elevation(cells.centres[0]) - cells.centres[1])[: cells.ground]
    cuts: list[float] = []
    for outward, station in ((-1, stations.min()), (1, stations.max())):
        end = int(np.searchsorted(cells.x[1:-1], station))
        for column in range(end + outward, -1 if outward < 0 else cells.shape[1], outward):
            near, far = cells.x[column : column + 2][::outward]
            distance, own = abs(near - station), sigma[:, column]
            face = (own > _FACE * sigma[:, column - outward]) & (depths[:, column] < distance)
            if face.any():
                offsets = _SKINS * distance / np.sqrt((own / sigma[:, end])[face].max())
                cuts += list(near + outward * offsets[offsets < abs(far - near) / 2])
    return cuts
