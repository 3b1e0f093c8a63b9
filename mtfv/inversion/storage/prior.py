"""An inversion's prior and constraints, as variables and attributes of its Dataset."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import scipy.sparse as sp
import xarray as xr

from mtfv.earth.constraints import Borehole, Constraint, Horizon, Region
from mtfv.earth.parts import Polygon, Rectangle
from mtfv.inversion.objective.priors.guided import Guided, Targets
from mtfv.inversion.objective.priors.prior import Prior
from mtfv.inversion.objective.priors.sharp import Sharp

_TARGETS = ("guide", "expected")
_SPARSE = ("value", "column", "row_start")
PRIOR_VARIABLES = [
    *(f"{name}_{part}" for name in ("prior", *_TARGETS) for part in _SPARSE),
    *(f"{name}_target" for name in _TARGETS),
    "prior_signature",
    "prior_side",
    "prior_scale",
]
_KINDS = {kind.__name__: kind for kind in (Horizon, Borehole, Region)}


def prior_variables(prior: Prior) -> dict[str, Any]:
    """Its rows, those that have targets, and the steps around each cell if it is sharp."""
    roughness = prior.roughness if isinstance(prior, Guided) else prior
    sides = roughness.sides.ravel() if isinstance(roughness, Sharp) else np.zeros(0, int)
    variables: dict[str, Any] = _sparse("prior", prior.rows) | {
        "prior_signature": ("prior_setting", prior.signature),
        "prior_side": ("prior_cell_side", sides),
        "prior_scale": ((), prior.scale),
    }
    for name in _TARGETS if isinstance(prior, Guided) else ():
        rows, values = getattr(prior, name)
        variables |= _sparse(name, rows) | {f"{name}_target": (f"{name}_row", values)}
    return variables


def stored_prior(stored: xr.Dataset, axes: int) -> Prior:
    """The prior of `prior_variables`, for cells with so many `axes`."""
    signature, sides = stored.prior_signature.values, np.ravel(stored.get("prior_side", []))
    parts = stored.reference.values, _rows(stored, "prior"), signature
    scale = float(stored.get("prior_scale", 1))
    roughness = (
        Sharp(*parts, sides.reshape(2, 2, -1), axes) if len(sides) else Prior(*parts, scale=scale)
    )
    if "expected_target" not in stored:
        return roughness
    guide, expected = (Targets(_rows(stored, n), stored[f"{n}_target"].values) for n in _TARGETS)
    return Guided.of(roughness, guide, expected, signature)


def _sparse(name: str, rows: sp.csr_array) -> dict[str, tuple[str, np.ndarray]]:
    """A matrix in the compressed sparse row format."""
    return {
        f"{name}_value": (f"{name}_entry", rows.data),
        f"{name}_column": (f"{name}_entry", rows.indices),
        f"{name}_row_start": (f"{name}_row_bound", rows.indptr),
    }


def _rows(stored: xr.Dataset, name: str) -> sp.csr_array:
    values, columns, starts = (stored[f"{name}_{part}"].values for part in _SPARSE)
    return sp.csr_array((values, columns, starts), (len(starts) - 1, stored.reference.size))


def constraint_records(constraints: Sequence[Constraint]) -> list[dict[str, Any]]:
    """Each one's kind and arguments, as numbers and text."""
    return [
        {"kind": type(one).__name__} | (asdict(one) if isinstance(one, Region) else vars(one))
        for one in constraints
    ]


def stored_constraints(stored: xr.Dataset) -> tuple[Constraint, ...]:
    """Those of the `constraint_records`."""
    found = []
    for arguments in map(dict, stored.attrs["constraints"]):
        if body := arguments.get("body"):
            arguments["body"] = (Polygon if "vertices" in body else Rectangle)(**body)
        found.append(_KINDS[arguments.pop("kind")](**arguments))
    return tuple(found)
