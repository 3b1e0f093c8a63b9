"""A sounding's posterior, for a few layers whose depths and resistivities are all free."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.constants import mu_0
from scipy.special import ndtr

from mtfv.arrays import Floats
from mtfv.inversion.appraisal.corrected_draws import Draw
from mtfv.inversion.appraisal.random_fields import DECADE, Scales
from mtfv.inversion.appraisal.smc import tempered_smc
from mtfv.inversion.objective.forward_model import ForwardModel
from mtfv.inversion.objective.misfit import PHASE, RESISTIVITY
from mtfv.inversion.objective.problem import InverseProblem
from mtfv.parallel import Pool
from mtfv.physics.layered.plane_wave import layered_impedance

IN_A_RUN = 50  # models. Particles share ancestors, so each run of the sampler gives only a few.
_PARTICLES, _ISLANDS, _MOVES = 32, 6, 40
_CELLS_IN_A_LAYER = 2.7  # on average, for a correlation length of one depth
_MOST_CONTACTS = 30
_PASSED_ON = 0.5  # the chance for a cell that holds hardly any of a conductor; see `_on_cells`


def is_plain_sounding(problem: InverseProblem) -> bool:
    """Whether the earth is 1D and isotropic, and nothing is known of any one of its cells."""
    parameters = problem.parameters
    return bool(
        parameters.cells.layered
        and parameters.axes == 1
        and not problem.constraints
        and np.isnan(parameters.fixed).all()
        and np.ptp(problem.prior.reference[: parameters.of_earth]) < 1e-6
    )


@dataclass(frozen=True, eq=False)
class FreeLayers:
    """Layers about the log conductivity `level`, under data whose squares have `weights`.

    A contact is as likely in any cell of the mesh as in another, and the layers are independent.
    A particle holds the contacts' places, the value under each, that of the top layer, and then any
    static shifts.
    """

    forward: ForwardModel
    level: float
    scales: Scales
    weights: Floats

    def draw(self, seeds: np.ndarray) -> list[Draw]:
        """A model for each seed, from one run of the sampler."""
        shape = _PARTICLES, _ISLANDS, 2 * self._contacts + 1 + len(self._shift_factor)
        rng, drawn = np.random.default_rng(seeds[0]), []
        z = tempered_smc(self._log_likelihood, shape, _MOVES, rng).reshape(-1, shape[2])
        for contacts, sigma, shifts in zip(*self._layers(z[: len(seeds)]), strict=True):
            m = np.r_[np.log(self._on_cells(contacts, sigma, rng))[::-1], shifts]
            drawn.append(Draw.of(self.forward.predict(m, Pool(1)), self.forward.misfit))
        return drawn

    def _on_cells(self, contacts: Floats, sigma: Floats, rng: np.random.Generator) -> Floats:
        """The conductivity of each cell from the top down, which keeps the layers' conductance.

        A cell that holds a little of a conductor would count as its top, which would thus always
        be too shallow. So the less it holds, the more often it passes that on to the next cell.
        """
        lines, ends = np.r_[self._tops, 2 * self._tops[-1]], np.r_[0, contacts, np.inf]
        thickness, heights = (
            np.diff(lines[:, None].clip(ends[:-1], ends[1:]), axis=0),
            np.diff(lines),
        )
        conductance = thickness @ sigma
        for above, cell in enumerate(np.searchsorted(lines, contacts, "right") - 1):
            downward = sigma[above + 1] > sigma[above]
            layer, further = above + downward, cell + (1 if downward else -1)
            part, chance = thickness[cell, layer], rng.random()
            filled = 0 <= further < len(heights) and thickness[further, layer] == heights[further]
            if filled and chance < _PASSED_ON * (1 - part / heights[cell]):
                moved = part * abs(sigma[above + 1] - sigma[above])
                conductance[[cell, further]] += -moved, moved
        return conductance / heights

    @cached_property
    def _tops(self) -> Floats:
        """The depth of each cell, from the ground down."""
        z = self.forward.parameters.cells.z[:0:-1, 0]
        return z[0] - z

    @cached_property
    def _contacts(self) -> int:
        count = len(self._tops) / (_CELLS_IN_A_LAYER * self.scales.vertical)
        return int(np.clip(round(count), 2, _MOST_CONTACTS))

    @cached_property
    def _shift_factor(self) -> Floats:
        """It turns standard normal rows into log shifts from their prior."""
        rows = self.forward.parameters.shifts.rows(self.forward.misfit.data.x.values)
        return np.linalg.inv(np.linalg.cholesky(rows.T @ rows))

    def _layers(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The contacts' depths and the conductivities from the top down, and the log shifts."""
        k, each, n = self._contacts, np.arange(len(z))[:, None], len(self._tops)
        order = np.argsort(z[:, :k], axis=1)
        contacts = np.interp((n - 1) * ndtr(z[each, order]), np.arange(n), self._tops)
        values = np.hstack([z[:, 2 * k, None], z[each, k + order]])
        logs = self.level + DECADE * self.scales.spread * values
        sigma = np.exp(logs.clip(*self.forward.parameters.bounds))
        return contacts, sigma, z[:, 2 * k + 1 :] @ self._shift_factor

    @cached_property
    def _linear_misfit(self) -> tuple[Floats, Floats]:
        """A and b, such that the residuals are b - A (log |Z|, phase in radians, log shifts)."""
        misfit, free = self.forward.misfit, self.forward.parameters.shifts.free
        (frequency, mode, component, station), hertz = misfit.indices, misfit.data.frequency.values
        at, values = np.eye(len(hertz))[frequency], misfit.values[misfit.used]
        shifted = np.eye(free.size)[mode * free.shape[1] + station][:, free.ravel()]
        resistivity, phase = component == RESISTIVITY, component == PHASE
        A = np.where(
            phase[:, None],
            np.degrees(np.c_[0 * at, at, 0 * shifted]),
            np.c_[2 * at, 0 * at, shifted] / DECADE,
        )
        squared_impedance = values + np.log10(2 * np.pi * mu_0 * hertz[frequency])
        b = np.where(phase, (values + 135) % 360 - 135, squared_impedance)
        scales = np.sqrt(self.weights) / misfit.errors[misfit.used] * (resistivity | phase)
        # Both modes see the same layers, so fewer rows give the same squares but for a constant.
        Q, R = np.linalg.qr(A * scales[:, None])
        return R, Q.T @ (b * scales)

    def _log_likelihood(self, z: Floats) -> Floats:
        (thickness, sigma, shifts), (A, b) = self._layers(z), self._linear_misfit
        thickness[:, 1:] = np.diff(thickness)
        Z = layered_impedance(1 / sigma, np.maximum(thickness, 1e-9), self.forward.band.wanted)
        r = b - np.hstack([np.log(abs(Z)), np.arctan(Z.imag / Z.real), shifts]) @ A.T
        return -np.einsum("ij,ij->i", r, r) / 2
