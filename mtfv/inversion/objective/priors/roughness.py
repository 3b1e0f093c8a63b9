"""The usual prior on an inversion's cells, as rows D of a roughness |D (m - reference)|².

D takes the steps in log conductivity between neighbouring cells, and has further rows that tie
cells to the reference, a cell's three conductivities to each other, and static shifts to nil.
"""

import numpy as np
import scipy.sparse as sp

from mtfv.arrays import Floats, Indices
from mtfv.inversion.objective.parameters import Parameters
from mtfv.inversion.objective.priors.prior import Prior
from mtfv.inversion.objective.priors.sharp import Sharp

KINDS = ("smooth", "sharp")

# The weights that tie a model to its reference: over about a hundred cells, and over about three.
# The second is for data that leave the level of resistivity open, and would drift to the smoothest.
SMALLNESS, FIRM_SMALLNESS = 1e-4, 0.1
# On a cell's departures from isotropy, and on their steps. Roughness alone would use them to spare
# whichever conductivity the data see least.
_ANISOTROPY, _ANISOTROPY_STEPS = 0.05, 15
_LAYERING = 3  # on a sharp model's horizontal steps, which keeps a level sheet in one piece


def roughness_prior(
    parameters: Parameters,
    reference: Floats,
    x: Floats,
    horizontal: float,
    kind: str,
    smallness: Floats | float = SMALLNESS,
    factors: Floats | float = 1.0,
) -> Prior:
    """That of one of the `KINDS`, for stations at `x`.

    `horizontal` weighs horizontal steps, and `factors` the step between each two `neighbours`.
    """
    pairs, weights = neighbours(parameters, horizontal * (_LAYERING if kind == "sharp" else 1))
    weights = weights * factors
    in_cells = _cell_rows(pairs, weights, len(parameters.free), parameters.axes, smallness)
    rows = sp.csr_array(sp.block_diag([in_cells, parameters.shifts.rows(x)]))
    rows.eliminate_zeros()
    signature = np.array([horizontal, kind == "sharp"])
    if kind == "sharp":
        return Sharp(reference, rows, signature, _sides(pairs, parameters), parameters.axes)
    return Prior(reference, rows, signature)


def neighbours(parameters: Parameters, horizontal: float) -> tuple[Indices, Floats]:
    """The pairs of free cells that share a side, (2, n), and the weight on each squared step.

    Each step counts alike, so that shallow layers may be as thin as they are shallow. Where cells
    are taller than wide, the gradient in metres counts.
    """
    numbers, (widths, heights) = parameters.numbers, parameters.cells.sizes
    tall = np.maximum(heights / widths, 1) ** (not parameters.cells.layered)
    found = []
    for index, weights in ((numbers.T, horizontal * tall.T), (numbers, 1 / tall)):
        both = (index[:-1] >= 0) & (index[1:] >= 0)
        found.append((index[:-1][both], index[1:][both], (weights[:-1] + weights[1:])[both] / 2))
    first, second, shares = map(np.concatenate, zip(*found, strict=True))
    return np.array([first, second]), shares


def _sides(pairs: Indices, parameters: Parameters) -> Indices:
    """Which of the `pairs` each free cell has on its four sides, as `Sharp` takes them."""
    columns = parameters.free[pairs] % parameters.cells.shape[1]
    upward, sides = (
        (columns[0] == columns[1]).astype(int),
        np.full((2, 2, len(parameters.free)), -1),
    )
    sides[upward, 1, pairs[0]] = sides[upward, 0, pairs[1]] = np.arange(len(upward))
    return sides


def step_rows(pairs: Indices, weights: Floats, n: int) -> sp.csr_array:
    """The rows that take the weighted step within each of the `pairs`, of `n` cells."""
    places = np.tile(np.arange(len(weights)), 2), pairs.ravel()
    return sp.csr_array((np.outer([-1, 1], np.sqrt(weights)).ravel(), places), (len(weights), n))


def _cell_rows(
    pairs: Indices, weights: Floats, n: int, axes: int, smallness: Floats | float
) -> sp.coo_array:
    """The rows for `n` cells. The steps come first, for each axis in turn."""
    steps = step_rows(pairs, weights, n)
    # An isotropic model is as rough with three conductivities as with one.
    blocks = sp.eye_array(axes) / np.sqrt(axes)
    ties = sp.diags_array(np.sqrt(smallness) * np.ones(n))
    rows = [sp.kron(blocks, steps), sp.kron(blocks, ties)]
    if axes > 1:
        costs = np.sqrt(_ANISOTROPY) * sp.eye_array(n), np.sqrt(_ANISOTROPY_STEPS) * steps
        rows += [sp.kron(np.eye(axes) - 1 / axes, cost) for cost in costs]
    return sp.vstack(rows)
