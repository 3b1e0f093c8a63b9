"""An inverse problem: all that decides its result."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mtfv.arrays import Floats
from mtfv.earth.constraints import Constraint
from mtfv.inversion.objective.misfit import DataMisfit
from mtfv.inversion.objective.parameters import Parameters
from mtfv.inversion.objective.priors.prior import Prior
from mtfv.mesh.draped import DrapedMesh

# Data that need hardly any structure let β grow without end. Beyond this, what is known of the
# cells grows with it, or the smoothest model would be one that ignores it.
_STIFF_BETA = 100.0


@dataclass(frozen=True, eq=False)
class InverseProblem:
    """Minimise the squared residuals plus β times the prior's cost.

    `beta` is NaN if it is to be the largest that meets the `target` misfit. The `constraints`
    are already part of the prior and of the parameters' bounds. The result is to be on the cells
    that are `shown`, or else on those that were modelled. If logs guide the cells beside them,
    `unlogged` is the prior without them.
    """

    misfit: DataMisfit
    parameters: Parameters
    prior: Prior
    target: float
    beta: float
    constraints: tuple[Constraint, ...] = ()
    shown: DrapedMesh | None = None
    unlogged: Prior | None = None

    def after(self, beta: float) -> "InverseProblem":
        """The problem for the step that follows one with `beta`, which is NaN at the start."""
        chosen = float(np.fmin(beta, _STIFF_BETA / self.prior.scale))
        return replace(self, prior=self.prior.at(self.beta if self.beta > 0 else chosen))

    def reweighted(self, m: Floats, steps: int) -> "InverseProblem":
        """The problem for the step from m, so many `steps` after the data were first fitted."""
        return replace(self, prior=self.prior.reweighted(m, steps))

    def fingerprint(self, start: Floats) -> str:
        """A digest that is the same only for the same problem, from the same `start`."""
        misfit, parameters, data = self.misfit, self.parameters, self.misfit.data
        modes = (data.mode == "te") + 2 * (data.mode == "det")
        # Checkpoints of format version 2 are known by this order.
        arrays: list[Any] = [misfit.values, misfit.errors, data.frequency, data.x, modes]
        arrays += [parameters.cells.x, parameters.cells.z, parameters.fixed, parameters.bounds]
        arrays += [parameters.shifts.sizes, self.prior.signature, self.beta, start]
        arrays += [self.prior.reference, self.target, misfit.robust]
        arrays += [own for own in (misfit.layout.tilts, misfit.layout.dipoles) if own.any()]
        arrays += [self.shown.shape] if self.shown else []
        # Single precision hides how another processor or library rounds.
        values = np.nan_to_num(np.concatenate([np.ravel(array) for array in arrays]))
        content = np.clip(values, -1e30, 1e30).astype(np.float32).tobytes()
        names = repr(data.station.values.tolist()).encode()
        return hashlib.sha256(content + names).hexdigest()
