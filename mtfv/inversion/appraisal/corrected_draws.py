"""Draws from Laplace's approximation, moved until they fit the data as it says that they do.

A departure x from the centre should change the residuals by -J x. What they do beyond that is
removed by damped Gauss-Newton steps with the centre's Hessian, which are combined as in Pulay's
(1980) acceleration. The first takes the centre's Jacobian too (the chord method), and is mostly
enough. A model thus costs two solves, and no Jacobian.

Where fine structure breaks a conductor that channels TM's current, or lies under TE on the
seafloor, a model's Jacobian is far from the centre's. So any later steps follow its own gradient.
If they fail too, the draw goes on from where they ended, with less of that structure.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtfv.arrays import Floats
from mtfv.inversion.appraisal.laplace import Laplace
from mtfv.inversion.appraisal.random_fields import blurred
from mtfv.inversion.objective.forward_model import ForwardModel, Prediction
from mtfv.inversion.objective.misfit import DataMisfit, root_mean_square
from mtfv.parallel import Pool

_CLOSE = 0.39  # the RMS that may be left to remove. It adds 7 % to a misfit of 1.
_STALLED = 1.35  # times those squares may be left where steps stall, rather than narrow the draw
_SCATTER = 6  # roots of the freedom: some three standard deviations of a draw's squares
# On the prior at each step, so that what the data hardly determine stays as it was drawn. A model's
# own gradient needs far more than the centre's, as the centre's Hessian misses some of it.
_DAMPINGS = (170, 5000, 3000, 2000, 1500)
_REACH = 1.8  # the most by which one of the later steps divides the excess of squares
# Rows and columns: within the first the data see only a mean, and within the second a cell's
# neighbours lie.
_FINE, _FINEST = (3, 4.5), (1, 1.5)
_PILOTS = 4
_HOPELESS = 4  # times the excess of squares that is allowed
_LESSER = 0.8  # about what one more restraint leaves of the correction


class _Restraint(NamedTuple):
    """The most `variance` of a conductor's fine structure in log σ, and whether it is `smoothed`.

    Last of all, only a `share` of the whole departure is kept.
    """

    variance: float
    smoothed: bool = False
    share: float = 1.0


_RESTRAINTS = (
    *(_Restraint(variance) for variance in (np.inf, 2, 0.7)),
    *(_Restraint(variance, smoothed=True) for variance in (0.7, 0.3, 0.12)),
    *(_Restraint(0.1, smoothed=True, share=share) for share in (0.6, 0.3)),
)


class Draw(NamedTuple):
    """A model, its RMS and that with any robust weights, and the share of fine structure kept."""

    model: Floats
    rms: float
    misfit: float
    share: float

    @staticmethod
    def of(point: Prediction, misfit: DataMisfit, share: float = 1) -> "Draw":
        """That of a model's prediction."""
        rms = root_mean_square(misfit.residuals(*point.data))
        return Draw(point.model, rms, misfit.weighted_rms(point.residuals), share)


@dataclass(frozen=True, eq=False)
class CorrectedDraws:
    """All that it takes to draw models in any process.

    Each starts under the restraint `first`, with the `usual` correction. It may keep factors that
    take `memory` bytes.
    """

    forward: ForwardModel
    laplace: Laplace
    memory: float
    first: int = 0
    usual: Floats | float = 0.0

    def calibrated(self) -> "CorrectedDraws":
        """The same with the least restraint under which a few draws fit, and their correction."""
        pilots, (due, _, most) = self.laplace.draw(0, _PILOTS), self._squares
        for level, restraint in enumerate(_RESTRAINTS):
            usual, excesses = 0 * pilots[0], []
            for departure in pilots:
                start, x, _ = self._restrained(departure, restraint)
                point, squares = self._corrected(start + usual, x)
                excesses.append((squares - due) / (most - due))
                if not excesses[-1] < _HOPELESS:
                    break
                usual += (point.model - start - usual) / len(excesses)
            else:
                if np.median(excesses[1:]) <= 1:  # The first had no correction to start from.
                    return replace(self, first=level, usual=usual)
        return replace(self, first=level)

    def draw(self, seeds: np.ndarray) -> list[Draw]:
        """A model for each seed."""
        return [self._fitted(self.laplace.draw(seed, 1)[0]) for seed in seeds]

    def _fitted(self, departure: Floats) -> Draw:
        correction = self.usual
        for restraint in _RESTRAINTS[self.first :]:
            start, x, share = self._restrained(departure, restraint)
            point, squares = self._corrected(start + correction, x)
            if squares <= self._squares[2]:
                return Draw.of(point, self.forward.misfit, share)
            correction = _LESSER * (point.model - start)
        return Draw.of(self.laplace.centre, self.forward.misfit, 0)

    def _restrained(self, departure: Floats, restraint: _Restraint) -> tuple[Floats, Floats, float]:
        """A model to start from, its departure, and the share of the fine structure in that."""
        laplace, (variance, smoothed, share) = self.laplace, restraint
        kept = fine = departure - self._blurred(departure, _FINE)
        if variance < np.inf:
            kept = 2 * self._blurred(fine, _FINEST) if smoothed else fine  # A blur about halves it.
            kept = kept / np.sqrt(1 + self._contrast * self._blurred(kept**2, _FINEST) / variance)
            # What the data saw of the part that is lost is put back.
            seen = laplace.covariance.of_data(lost := fine - kept)
            departure = departure - lost + laplace.covariance.solve(seen, laplace.problem.beta)
        # The data see its conductance, to which a conductive cell adds more than a resistive one
        # takes away. So it is skewed toward resistors.
        start = laplace.centre.model + share * departure - (np.hypot(share * kept, 2) - 2)
        left = np.linalg.norm(kept) / np.linalg.norm(fine) if fine.any() else 1
        return start, share * departure, float(share * left)

    def _blurred(self, values: Floats, blur: tuple[float, float]) -> Floats:
        """Those of the cells, with those of any static shifts as they are."""
        parameters = self.forward.parameters
        cells, shifts = np.split(values, [parameters.of_earth])
        axes = (blurred(parameters, one, blur) for one in np.split(cells, parameters.axes))
        return np.concatenate([*axes, shifts])

    @cached_property
    def _contrast(self) -> Floats:
        """The centre's conductivity over that around it, which tells where current gathers."""
        sigma = np.exp(self.forward.parameters.bounded(self.laplace.centre.model)[0])
        return sigma / self._blurred(sigma, _FINE)

    @cached_property
    def _squares(self) -> tuple[float, float, float]:
        """A draw's weighted squares of the residuals: those due, those that will do, and the most.

        A model that fits as well as the result never has too many.
        """
        laplace, values = self.laplace, self.laplace.covariance.eigenvalues
        freedom, variance = np.sum(values / (values + laplace.problem.beta)), laplace.noise**2
        due = laplace.weights @ laplace.centre.residuals**2 + freedom * variance
        # With few data, even a linear problem's draws would scatter by more than what is close.
        excess = max(_CLOSE**2 * laplace.weights.sum(), _SCATTER * np.sqrt(freedom)) * variance
        count = self.forward.misfit.weights(laplace.centre.residuals)[1]
        return due, due + excess, max(due + _STALLED * excess, count * variance)

    def _corrected(self, m: Floats, departure: Floats) -> tuple[Prediction, float]:
        """The best model that steps from m reach, and its weighted squares."""
        laplace, pool, (due, enough, most) = self.laplace, Pool(1), self._squares
        centre, weights, covariance = laplace.centre, laplace.weights, laplace.covariance
        points, squares, gradients = [], [], []
        for step in range(len(_DAMPINGS) + 1):
            points.append(point := self.forward.predict(m, pool, self.memory if step else None))
            squares.append(weights @ point.residuals**2)
            left = len(_DAMPINGS) - step
            hopeless = step and min(squares) - due > (most - due) * _REACH**left
            if not left or hopeless or not squares[-1] > (most if step > 1 else enough):
                break
            changes = np.array([one.residuals - centre.residuals for one in points])
            # The gradient frees the solution of its point, so the centre is copied.
            at = point if step else replace(centre)
            gradients.append(self.forward.gradient(at, weights * changes[-1], pool))
            gram = (weights * changes) @ changes.T
            mixture = np.linalg.lstsq(gram, np.ones(len(points)), 1e-10)[0]
            mixture /= mixture.sum()
            descent = mixture @ gradients + covariance.of_data(departure)
            m = mixture @ [point.model for point in points]
            m += covariance.solve(descent, _DAMPINGS[step] * laplace.problem.beta)
        point.solution = None
        best = np.argmin(np.nan_to_num(squares, nan=np.inf))
        return points[best], float(squares[best])
