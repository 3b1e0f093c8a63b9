"""The earths a small step away in each parameter, whose differences give the chain rule."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from mtfv.arrays import Complex, Floats
from mtfv.earth.stations import Stations
from mtfv.errors import InputError
from mtfv.fem.motion import Contacts, Parts, altered, as_complex, as_rows, bends, lifts
from mtfv.physics.coefficients import C, coefficients
from mtfv.physics.conductivity import MU, XZ
from mtfv.physics.layered.recursion import recurse

_STEP = 1e-5  # of a parameter, or of 1 if that is more
_LINEAR = 1e-3  # the most by which a step may change a rock or a line's length, relatively
_SHRINKINGS = 8  # of the step, tenfold each
_PARTING = 1e-3  # of the corners' motion, by which rounding may let lines miss a vertex
_ASIDE = 2e-3  # of the shortest line, by which what touches is parted for a derivative
_ENDLESS = 1e12  # metres


class Neighbours:
    """The earths beside that of a `model`, in which some `stations` lie.

    Attributes
    ----------
    sides : list of Parts
        Above and below each parameter in turn. The earth itself stands for one of the two, unless
        it is layered and so has exact data, which deserve central differences.
    steps : (n_parameters,)
        How far apart those are.
    parting : (n_parameters,)
        Which parameters part what touches, so that the data have a kink.
    """

    def __init__(self, build: Callable[[Floats], Parts], model: Floats, stations: Stations) -> None:
        assert isinstance(stations.section, Parts)
        self._stations, self._parts = stations, (parts := stations.section)
        ends = as_complex(np.clip(parts.corners, -_ENDLESS, _ENDLESS))[parts.lines]
        levels = np.unique(ends.imag[(abs(ends.real) == _ENDLESS).all(axis=1)])
        lengths = np.r_[abs(np.diff(ends)[:, 0]), np.diff(levels)]
        self._shortest = min(lengths[lengths > parts.gap].min(), _ENDLESS)

        found = [self._beside(build, model, k) for k in range(len(model))]
        self.sides = [side for pair, _ in found for side in pair]
        self.steps = np.array([step for _, step in found])
        self._shifts = shifts = np.array([parts.shifts_to(side) for side in self.sides])
        self._contacts = Contacts(parts, stations.places)
        self._moves, misses = self._contacts.moved(
            shifts, lifts(stations, parts.of_terrain(shifts))
        )
        self._speeds, tears = (abs(self._rates(values)).max(axis=1) for values in (shifts, misses))
        rounding = 4 * np.spacing(abs(parts.corners[np.isfinite(parts.corners)]).max())
        self.parting = tears > _PARTING * self._speeds + rounding / self.steps

    def _beside(
        self, build: Callable[[Floats], Parts], model: Floats, k: int
    ) -> tuple[list[Parts], float]:
        step, parts = _STEP * max(abs(model[k]), 1), self._parts
        for _ in range(_SHRINKINGS):
            pair, values = [parts, parts], [model[k], model[k]]
            for side, value in enumerate((model[k] + step, model[k] - step)):
                if pair[0] is parts or parts.layered:
                    with suppress(InputError):  # It is past a limit, as of a chargeability of 0.
                        pair[side] = build(np.where(np.arange(len(model)) == k, value, model))
                        values[side] = value
            if values[0] > values[1] and all(one is parts or self._near(one) for one in pair):
                return pair, values[0] - values[1]
            step /= 10
        raise InputError(
            f"earth(m) is not smooth in m[{k}] at {model[k]:.10g}: it jumps there, changes its "
            "layers, bodies or corners, or is no valid earth on either side."
        )

    def _near(self, other: Parts) -> bool:
        if (shifts := self._parts.shifts_to(other)) is None:
            return False
        rows, old, new = [*range(XZ), MU], self._parts.medium, other.medium
        ratios = [(new.properties[rows] / old.properties[rows]).ravel()]
        if old.polarisation is not None and new.polarisation is not None:
            charged = old.polarisation[0] * new.polarisation[0] > 0
            ratios.append(new.polarisation[1, charged] / old.polarisation[1, charged])
        change = max(abs(np.concatenate(ratios) - 1).max(), abs(shifts).max() / self._shortest)
        return bool(change <= _LINEAR)

    def _rates(self, values: Any) -> Any:
        """The derivatives along a first axis, from the `values` of the `sides`."""
        values = np.asarray(values)
        return ((values[::2] - values[1::2]).T / self.steps).T

    @property
    def aside(self) -> Floats:
        """A change of the model that parts what touches; unequal, lest two move together."""
        change, speeds = np.zeros(len(self.steps)), self._speeds[self.parting]
        change[self.parting] = _ASIDE * self._shortest * np.linspace(1, 2, len(speeds)) / speeds
        return change

    @property
    def bends_at_a_station(self) -> bool:
        """Whether the ground bends beneath a station that has no dipole."""
        at, parts = self._stations, self._parts
        each = [bends(altered(at, parts.medium, own)) for own in parts.of_terrain(self._shifts)]
        return bool((abs(self._rates(each)).T * self._shortest > _PARTING * self._speeds).any())

    @property
    def layered(self) -> bool:
        """Whether the earth is of layers alone, and stays so."""
        parts = self._parts
        level = parts.lines[np.diff(parts.corners[parts.lines, 1])[:, 0] == 0]
        return parts.layered and not np.diff(self._shifts.imag[:, level]).any()

    def of_layers(
        self, exact: Callable[[Stations], Complex], omega: Floats, modes: tuple[str, ...]
    ) -> Complex:
        """The derivatives of the `exact` results, along a last axis, if the earth is `layered`."""
        at, parts, sides = self._stations, self._parts, []
        for side, shifts, moves in zip(self.sides, self._shifts, self._moves, strict=True):
            # A section's own edges are rounded, which a difference would magnify.
            sides.append(moved := altered(at, side.medium, parts.of_terrain(shifts)))
            ends = parts.edges.ends + as_rows(moves[self._contacts.edges[:, :1]])
            vars(moved.section)["edges"] = parts.edges._replace(ends=ends)
        values = exact(at)
        if parts.medium.coupled or at.line:  # These have no derivatives in closed form.
            found = self._rates([exact(side)[:, :, : values.shape[2]] for side in sides])
            return np.moveaxis(found, 0, -1)
        found = np.zeros((*values.shape, len(self.steps)), complex)
        for i, mode in enumerate(modes):
            y, mu, h = _columns(at, mode, omega)
            dy, dmu, dh = map(
                self._rates, zip(*(_columns(s, mode, omega) for s in sides), strict=True)
            )
            impedance = np.empty((len(h), len(omega)), complex)
            slopes = np.empty((len(h), 2, *y.shape), complex)
            recurse(
                omega, np.tile(y, (len(h), 1, 1)), np.tile(mu, (len(h), 1)), h, impedance, slopes
            )
            # μ acts on the wavenumber as y does, and on the intrinsic impedance the other way.
            dy, dh = dy / y - (dmu / mu)[..., None], dh + h * (dmu / mu)[:, None, :-1]
            change = np.einsum("slf,plf->fsp", slopes[:, 0], dy)
            change += np.einsum("slf,psl->fsp", slopes[:, 1, :-1], dh)
            found[i, :, 0] = change * (values[i, :, 0] / impedance.T)[..., None]  # for any tilt
        return found


def _columns(stations: Stations, mode: str, omega: Floats) -> tuple[Complex, Floats, Floats]:
    """Each layer's admittivity by frequency, its μ, and its thickness beneath each station."""
    medium, tops = (layers := stations.section.layers()).medium, layers.tops
    y = coefficients(medium, mode, 1, omega[0])[C, :, None] * np.ones(len(omega), complex)
    if medium.dispersive:
        y[:] = np.transpose([coefficients(medium, mode, 1, w)[C] for w in omega])
    return y, medium.properties[MU], -np.diff(np.minimum(tops, stations.z[:, None]))
